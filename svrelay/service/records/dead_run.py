"""What a relay that ended abruptly still owes: events for the journal, and records of its trips."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from svrelay.engine.events import EventWriter, JsonObject
from svrelay.engine.state import EVENT_SLOTS
from svrelay.service.records.excerpt import Excerpt
from svrelay.service.records.journal import number_of
from svrelay.service.records.recorder import Recorder
from svrelay.service.records.shared_memory import Remains, read_remains, remove_remains
from svrelay.service.records.spool import Standing, read_spool, write_spool


def _in_words(error: Exception) -> str:
    if isinstance(error, OSError):
        return error.strerror or repr(error)
    return str(error) if type(error) is ValueError else "it is damaged"


class DeadRun:
    """Nothing that it finds may keep the next relay from starting; `fault` says what is wrong.

    Reading the same folder again gives the same events with the same ids, so a crash during the
    recovery repeats nothing.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.fault = folder, ""
        self._events: list[JsonObject] = []
        self._safe = 0
        self._remains: Remains | None = None
        try:
            standing, self._events, is_whole = read_spool(folder)
            self._safe = standing.safe if standing else 0
            if standing and not standing.is_drained:
                self._drain(standing, may_rewrite=is_whole)
            if not is_whole:
                raise ValueError("it is damaged, or another version of svrelay wrote it")
        except Exception as error:
            self.fault = _in_words(error)

    @property
    def events(self) -> list[JsonObject]:
        """Those that may be missing from the journal."""
        return [event for event in self._events if number_of(event["id"]) > self._safe]

    @property
    def trips(self) -> list[JsonObject]:
        return [event for event in self.events if event["event"] == "trip"]

    def _drain(self, standing: Standing, may_rewrite: bool) -> None:
        self._remains = config, state, _, numbered, taken = read_remains(self.folder)
        if numbered > standing.numbered:
            standing, may_rewrite = replace(standing, numbered=numbered, taken=taken), False
            self.fault = "it is cut short"
        ring, modes = state.core.log, [e["mode"] for e in self._events if e["event"] == "mode"]
        written, writer = int(ring.written), EventWriter(state, *modes[-1:])
        if not 0 <= written - standing.taken < EVENT_SLOTS:
            raise ValueError("it is damaged")
        numbered = standing.numbered
        for position in range(standing.taken, written):
            if not (event := ring.events[position % EVENT_SLOTS]).time_ns:
                raise ValueError("it is damaged")
            numbered += 1
            described = writer.describe(config, event)
            self._events.append(described | {"id": f"{standing.run}-{numbered}"})
        if may_rewrite and not self.trips:  # so that crashes over a full disk do not fill memory
            with suppress(OSError):
                drained = replace(standing, numbered=numbered, taken=written, is_drained=True)
                write_spool(self.folder, drained, self._events)
                remove_remains(self.folder)
            self._remains = None

    def records(self, recorded: set[str]) -> list[Excerpt]:
        """Of its trips with other ids than these, as far as it still held their samples."""
        wanted = {trip["id"] for trip in self.trips} - recorded
        remains, self._remains = self._remains, None
        if not (wanted and remains and remains.has_history):
            return []
        events = [e for e in self._events if e["event"] != "trip" or e["id"] in wanted]
        try:
            recorder = Recorder(remains)
            records = recorder.take(events) + recorder.finish()
            for record in records:
                record.is_recovered = True
                record.recording()  # so that a damaged one fails here, and not in the writer
        except Exception as error:
            self.fault = self.fault or _in_words(error)
            return []
        return [record for record in records if not record.is_overwritten]
