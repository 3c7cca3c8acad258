"""Decides what to record. It has no thread, clock or file, so a replay uses it as the service does.

A trip opens a record for its bay, and further trips lengthen it. It ends when the time after the
last trip is in hand, or, if the streams stop, by the engine's clock.
"""

import math
from collections import deque

from svrelay.engine.engine import Engine
from svrelay.engine.events import JsonObject
from svrelay.engine.history import History
from svrelay.service.records.disturbance import Disturbance
from svrelay.service.records.lengths import before_s, settings_of

_LONGEST_RUN_S = 2.0  # a trip later than this after a record's first opens another
_GRACE_S = 1.0  # how long samples that are due are waited for
_INPUT_CHANGES = 256


class Recorder:
    """The engine must keep `lengths.history_s`."""

    def __init__(self, engine: Engine) -> None:
        self._config, self._core = engine.config, engine.state.core
        self._history = History(engine.config, engine.state)
        self._before_s, self._after_s = before_s(engine.config), settings_of(engine.config).after_s
        self._deadlines_ns: dict[Disturbance, int] = {}  # of the open records
        self._inputs = {
            name: {
                key: deque([(-math.inf, table.safe_value)], _INPUT_CHANGES)
                for key, table in bay.inputs.items()
            }
            for name, bay in engine.config.bays.items()
        }

    @property
    def open_records(self) -> int:
        return len(self._deadlines_ns)

    def take(self, events: list[JsonObject]) -> list[Disturbance]:
        """Call a few times a second, with or without events. Returns the records now complete."""
        for event in events:
            if event["event"] == "trip":
                self._add_trip(event)
            elif event["event"] == "input":
                self._inputs[event["bay"]][event["input"]].append((event["t"], event["value"]))
        return [
            self._end(record)
            for record, deadline_ns in list(self._deadlines_ns.items())
            if record.copy_new() or self._core.now_ns > deadline_ns
        ]

    def finish(self) -> list[Disturbance]:
        """No more samples will come. Returns the open records, as far as they go."""
        return self.take([]) + [self._end(record) for record in list(self._deadlines_ns)]

    def _add_trip(self, trip: JsonObject) -> None:
        bay, earliest_t = trip["bay"], trip["t"] - _LONGEST_RUN_S
        recent = (r for r in self._deadlines_ns if r.bay == bay and r.trips[0]["t"] >= earliest_t)
        record = next(recent, None) or Disturbance(
            self._config, self._history, trip, self._before_s[bay]
        )
        record.add_trip(trip, self._after_s)
        self._deadlines_ns[record] = int(self._core.now_ns) + round(
            (self._after_s + _GRACE_S) * 1e9
        )

    def _end(self, record: Disturbance) -> Disturbance:
        del self._deadlines_ns[record]
        record.inputs = {key: list(changes) for key, changes in self._inputs[record.bay].items()}
        return record
