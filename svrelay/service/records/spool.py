"""The events between the engine's ring and the journal, in a file that outlasts the process.

Each line of JSON gives some events, and how things stand after them. So an event leaves the ring
and gets its id in one step, and a line that a crash tore was never acted on. The file is text, so
that any version can read it, and it is written anew whenever it has grown long.
"""

import json
from collections import defaultdict, deque
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from svrelay.engine.events import JsonObject
from svrelay.io.atomic import replacing
from svrelay.service.backlog import Backlog
from svrelay.service.records.journal import number_of

FORMAT = 1
FILE = "spool"
QUEUE_EVENTS = 50_000
_LEAST_GROWTH_BYTES = 1 << 20
_SIGNALS = ("mode", "input", "output")
_SIGNAL_CHANGES = 32


@dataclass(frozen=True)
class Standing:
    run: str
    numbered: int = 0  # events that have an id
    safe: int = 0  # the first so many are in the journal, and their trips in drafts or records
    taken: int = 0  # events that have left the ring
    is_drained: bool = False  # the run has ended, and its ring is of no more use


def _line(standing: Standing, events: list[JsonObject]) -> bytes:
    line = {"format": FORMAT, "standing": asdict(standing), "events": events}
    return json.dumps(line).encode() + b"\n"


def write_spool(folder: Path, standing: Standing, events: list[JsonObject]) -> int:
    """Returns its size in bytes."""
    with replacing(folder / FILE) as file:
        return file.write(_line(standing, events))


def read_spool(folder: Path) -> tuple[Standing | None, list[JsonObject], bool]:
    """How things last stood, the events in their order, and whether every line could be read."""
    events: dict[int, JsonObject] = {}
    standing, is_whole = None, True
    for line in (folder / FILE).read_bytes().split(b"\n")[:-1]:
        try:
            parsed = json.loads(line)
            if parsed["format"] != FORMAT:
                raise ValueError
            events |= {number_of(e["id"]): e for e in parsed["events"] if e["event"]}
            standing = Standing(**parsed["standing"])
        except (ValueError, KeyError, TypeError, AttributeError):
            standing, is_whole = None, False
    return standing, [events[number] for number in sorted(events)], is_whole and bool(standing)


class Spool:
    """It also keeps the last changes of mode, inputs and outputs, which a record starts from."""

    def __init__(self, folder: Path, run: str) -> None:
        self._folder, self.standing = folder, Standing(run)
        self._unsafe = Backlog(QUEUE_EVENTS)
        self._signals: dict[object, deque[JsonObject]] = defaultdict(
            lambda: deque(maxlen=_SIGNAL_CHANGES)
        )
        self._rewrite()

    def add(self, events: list[JsonObject], taken: int) -> None:
        self._unsafe.add(events)
        for event in events:
            if (kind := event["event"]) in _SIGNALS:
                self._signals[kind, event.get("bay"), kind == "mode" or event[kind]].append(event)
        self.standing = replace(self.standing, numbered=number_of(events[-1]["id"]), taken=taken)
        self._append(events)

    def mark_safe(self) -> None:
        """Every event so far."""
        if self.standing.safe < self.standing.numbered:
            self._unsafe = Backlog(QUEUE_EVENTS)
            self.standing = replace(self.standing, safe=self.standing.numbered)
            self._append([])

    def _append(self, events: list[JsonObject]) -> None:
        with (self._folder / FILE).open("r+b") as file:  # not made anew if it was deleted
            file.seek(0, 2)
            file.write(_line(self.standing, events))
            is_long = file.tell() > self._limit_bytes
        if is_long:
            self._rewrite()

    def _rewrite(self) -> None:
        events = [event for changes in self._signals.values() for event in changes]
        events += [json.loads(entry.line) for entry in self._unsafe.oldest(QUEUE_EVENTS)]
        size = write_spool(self._folder, self.standing, events)
        self._limit_bytes = 2 * size + _LEAST_GROWTH_BYTES
