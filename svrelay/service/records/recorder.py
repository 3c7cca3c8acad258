"""Decides what to record. It has no thread, clock or file, so a replay uses it as the service does.

A trip opens a record for its bay, and further trips lengthen it, unless they need it to begin
earlier. It ends when the time after the last trip is in hand, or, if the streams stop, by the
engine's clock.
"""

import math
from collections import deque
from collections.abc import Callable

from svrelay.engine.events import JsonObject
from svrelay.service.records.disturbance import Disturbance, Recordable
from svrelay.service.records.excerpt import Excerpt
from svrelay.service.records.lengths import USUAL_S, leads_s, settings_of

_LONGEST_RUN_S = 2.0  # a trip later than this after a record's first opens another
_GRACE_S = 1.0  # how long samples that are due are waited for
_SIGNAL_CHANGES = 256

_Course = deque[tuple[float, bool]]  # of an input or an output: t, and its new value


def _course(first_value: bool) -> _Course:
    return deque([(-math.inf, first_value)], _SIGNAL_CHANGES)


class Recorder:
    """The engine must keep `lengths.history_s`. `on_copy` hears which rows of a record are new."""

    def __init__(
        self, engine: Recordable, on_copy: Callable[[Excerpt, slice], None] = lambda *_: None
    ) -> None:
        self._engine, self._on_copy = engine, on_copy
        self._after_s = settings_of(engine.config).after_s
        self._config, self._leads_s = engine.config, leads_s(engine.config)
        self._deadlines_ns: dict[Disturbance, int] = {}  # of the open records
        self._inputs = {
            name: {key: _course(table.safe_value) for key, table in bay.inputs_by_name.items()}
            for name, bay in engine.config.bays.items()
        }
        self._outputs: dict[str, dict[str, _Course]] = {name: {} for name in engine.config.bays}
        self._list_outputs()

    @property
    def open_records(self) -> int:
        return len(self._deadlines_ns)

    def take(self, events: list[JsonObject]) -> list[Excerpt]:
        """Call a few times a second, with or without events. Returns the records now complete."""
        self._follow_settings()
        tripped, switched = set(), set()
        for event in events:
            if event["event"] == "trip":
                tripped.add(self._add_trip(event))
            elif event["event"] == "input":
                self._inputs[event["bay"]][event["input"]].append((event["t"], event["value"]))
                switched.add(event["bay"])
            elif event["event"] == "output" and event["output"] in self._outputs[event["bay"]]:
                self._outputs[event["bay"]][event["output"]].append((event["t"], event["value"]))
                switched.add(event["bay"])
        complete = []
        for record, deadline_ns in list(self._deadlines_ns.items()):
            excerpt, is_overdue = record.excerpt, self._now_ns() > deadline_ns
            excerpt.about.inputs = {k: list(v) for k, v in self._inputs[excerpt.bay].items()}
            excerpt.about.outputs |= {k: list(v) for k, v in self._outputs[excerpt.bay].items()}
            rows = record.copy_new()
            if rows.stop > rows.start or record in tripped or excerpt.bay in switched:
                self._on_copy(excerpt, rows)
            if record.lacks_past:
                self._on_copy(excerpt, record.copy_past())
            if (record.is_complete or is_overdue) and not record.lacks_past:
                del self._deadlines_ns[record]
                complete.append(excerpt)
        return complete

    def finish(self) -> list[Excerpt]:
        """No more samples will come. Returns the open records, as far as they go."""
        records = self.take([])
        while any(record.lacks_past for record in self._deadlines_ns):
            records += self.take([])
        records += [record.excerpt for record in self._deadlines_ns]
        self._deadlines_ns.clear()
        return records

    def _now_ns(self) -> int:
        return int(self._engine.state.core.now_ns)

    def _add_trip(self, trip: JsonObject) -> Disturbance:
        lead_s = self._leads_s.get((trip["bay"], trip["function"]), USUAL_S)
        fitting = (
            record
            for record in self._deadlines_ns
            if record.excerpt.bay == trip["bay"]
            and (later_s := trip["t"] - record.excerpt.trips[0]["t"]) <= _LONGEST_RUN_S
            and record.before_s + max(later_s, 0) >= lead_s
        )
        record = next(fitting, None) or Disturbance(self._engine, trip, lead_s)
        record.add_trip(trip, self._after_s)
        self._deadlines_ns[record] = self._now_ns() + round((self._after_s + _GRACE_S) * 1e9)
        return record

    def _follow_settings(self) -> None:
        """Of a longer time before a trip, what the history does not reach is left out."""
        if self._config is not self._engine.config:
            self._config, self._leads_s = self._engine.config, leads_s(self._engine.config)
            self._list_outputs()

    def _list_outputs(self) -> None:
        for name, known in self._outputs.items():
            outputs = self._config.bays[name].outputs or ()
            self._outputs[name] = {key: known.get(key) or _course(False) for key in outputs}
