"""The journal and the recorder in the live service.

A trip goes to the disk in this order: the draft of its record, then its line in the journal. Only
then is it printed or sent to MQTT. Until then, `safekeeping` has it.
No step waits long for the one before, so a disk that hangs holds nothing up.
"""

import errno
import fcntl
import os
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from svrelay.config.services import RecordsSettings
from svrelay.engine.engine import Engine
from svrelay.engine.events import JsonObject
from svrelay.errors import InputError
from svrelay.service.backlog import Backlog
from svrelay.service.records.dead_run import DeadRun
from svrelay.service.records.drafts import DraftWriter
from svrelay.service.records.excerpt import Excerpt
from svrelay.service.records.journal import Journal, is_up_to, last_id_of_run, number_of, run_of
from svrelay.service.records.recorder import Recorder
from svrelay.service.records.spool import QUEUE_EVENTS
from svrelay.service.records.store import RecordStore
from svrelay.service.records.writer import Writer
from svrelay.service.trouble import Trouble

DRAFT_WAIT_S = 0.25
JOURNAL_WAIT_S = 0.5
_LINES_AT_ONCE = 200
_MB = 1e6


def claim_directory(directory: Path) -> int | None:
    """Refuses a wrong setting, but not a full disk. The descriptor holds the claim while open."""
    cure = "give a directory that the relay may write to"
    try:
        directory.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(directory, os.O_RDONLY)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO):
            return None
        raise InputError(f"records.directory: {directory}: {error.strerror}; {cure}") from None
    fault = "" if os.access(directory, os.W_OK | os.X_OK) else f"not writable; {cure}"
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        fault = "another relay is writing there; give each its own"
    except OSError:
        pass  # a file system without locks
    if fault:
        os.close(descriptor)
        raise InputError(f"records.directory: {directory}: {fault}")
    return descriptor


class JournalWriter(Writer):
    def __init__(
        self, settings: RecordsSettings, wait_for_drafts: Callable[[], None] = lambda: None
    ) -> None:
        super().__init__("journal", Path(settings.directory))
        warn, self._wait_for_drafts = Trouble("journal").warn, wait_for_drafts
        self._journal = Journal(self._directory, settings.journal_mb * _MB, warn)
        self.queue = Backlog(QUEUE_EVENTS)

    def take(self, events: list[JsonObject]) -> None:
        if self.queue.add(events):
            self.trouble.warn("the queue is full; dropping the oldest events, trips last")
        if events:
            self._wake.set()

    def make_good(self, events: list[JsonObject]) -> list[JsonObject]:
        """Adds and returns the events of earlier runs that the journal lacks."""
        runs: dict[str, dict[int, JsonObject]] = {}
        for event in events:
            runs.setdefault(run_of(event["id"]), {})[number_of(event["id"])] = event
        missing = []
        for run, numbered in runs.items():
            last = ""
            with suppress(OSError):
                last = last_id_of_run(self._directory, run)
            missing += [e for _, e in sorted(numbered.items()) if not is_up_to(e["id"], last)]
        self.take(missing)
        return missing

    def wait(self) -> None:
        self.wait_until_written(JOURNAL_WAIT_S)

    def _write_next(self) -> bool:
        if entries := self.queue.oldest(_LINES_AT_ONCE):
            self._wait_for_drafts()
            self._journal.append([entry.line for entry in entries])
            with self._progress:
                self.queue.confirm(entries[-1])
                self.written += len(entries)
        return bool(entries)

    def _waiting(self) -> int:
        return len(self.queue)

    def _unwritten(self) -> str:
        return f"{len(self.queue)} events" if self.queue else ""


class RecordWriter(Writer):
    """It begins with the records that a crash interrupted."""

    def __init__(
        self, engine: Engine, settings: RecordsSettings, dead_runs: Sequence[DeadRun] = ()
    ) -> None:
        super().__init__("recorder", Path(settings.directory))
        self._drafts = DraftWriter(self._directory)
        self._recorder = Recorder(engine, self._save_draft)
        self._queue: deque[Excerpt] = deque()
        self._capacity = 2 * len(engine.config.bays) + 8
        self.store = RecordStore(engine.config, self._directory, settings.quota_mb * _MB)
        self.dropped = 0
        self.news: deque[JsonObject] = deque()  # an event for each record written
        with suppress(OSError):
            self._queue += self._drafts.left_behind()
            self.store.remove_unfinished_files()
            self.store.make_room()
        self.interrupted_trips = [trip for record in self._queue for trip in record.trips]
        if any(run.trips for run in dead_runs):
            self._recover(dead_runs)

    def _recover(self, dead_runs: Sequence[DeadRun]) -> None:
        """The trips that did not even reach a draft."""
        recorded = self.store.recorded_trips() | {trip["id"] for trip in self.interrupted_trips}
        for run in dead_runs:
            self._queue += (records := run.records(recorded))
            recorded |= {trip["id"] for record in records for trip in record.trips}
            if lost := [trip["time"] for trip in run.trips if trip["id"] not in recorded]:
                self.dropped += len(lost)
                self.trouble.warn(
                    f"no record of the trip at {', '.join(lost)}: no samples are left"
                )

    @property
    def has_drafted_all(self) -> bool:
        return self._drafts.is_up_to_date

    @property
    def is_recovering(self) -> bool:
        return any(record.is_recovered for record in self._queue.copy())

    @property
    def pending(self) -> int:
        return len(self._queue) + self._recorder.open_records

    def start(self) -> None:
        self._drafts.start()
        super().start()

    def take(self, events: list[JsonObject]) -> None:
        self._add(self._recorder.take(events))
        if self._drafts.unsynced:
            self._wake.set()

    def wait_for_drafts(self) -> None:
        self._drafts.wait_until_written(DRAFT_WAIT_S)

    def finish(self) -> None:
        self._add(self._recorder.finish())

    def close(self) -> None:
        super().close()
        self._drafts.close()

    def _save_draft(self, record: Excerpt, rows: slice) -> None:
        if not record.is_overwritten:
            self._drafts.add(record, rows)

    def _add(self, records: list[Excerpt]) -> None:
        for record in records:
            is_full = len(self._queue) >= self._capacity
            if is_full or record.is_overwritten:
                self.dropped += 1
                why = "too many wait for the disk" if is_full else "its samples were overwritten"
                trip_time = record.trips[0]["time"]
                self.trouble.warn(f"no record of bay {record.bay!r} at {trip_time}: {why}")
                self._drafts.discard(record)
            else:
                self._queue.append(record)
                self._wake.set()

    def _write_next(self) -> bool:
        if not self._queue:
            self._drafts.sync()  # here, so that no other trip's draft waits for it
            return False
        record = self._queue[0]
        path = (record.is_recovered and self.store.find(record)) or self.store.write(record)
        news = {"event": "record", "bay": record.bay, "file": path.name}
        self.news.append(news | ({"recovered": True} if record.is_recovered else {}))
        self._drafts.discard(record)
        self._queue.popleft()
        self.written += 1
        return True

    def _unwritten(self) -> str:
        return f"{len(self._queue)} records" if self._queue else ""
