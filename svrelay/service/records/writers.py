"""The journal and the recorder in the live service, each with a thread for the disk.

The event loop only queues. What the disk refuses stays queued and is tried again, so a disk that
was full for a while costs nothing until a queue overflows.
"""

import errno
import fcntl
import os
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path

from svrelay.config.services import RecordsSettings
from svrelay.engine.engine import Engine
from svrelay.engine.events import JsonObject
from svrelay.errors import InputError
from svrelay.service.backlog import Backlog
from svrelay.service.records.disturbance import Disturbance
from svrelay.service.records.journal import Journal
from svrelay.service.records.recorder import Recorder
from svrelay.service.records.store import RecordStore
from svrelay.service.trouble import Trouble

RETRY_S = 2.0
STALL_S = 5.0  # at a stop, the disk is waited for while it finishes something this often
_QUEUE_EVENTS = 50_000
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


class _Writer:
    """The thread is a daemon, so that a disk that hangs cannot keep the process alive."""

    def __init__(self, name: str, directory: Path) -> None:
        self._directory = directory
        self._wake, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self.trouble, self.written = Trouble(name), 0

    def _write_next(self) -> bool:
        """Returns whether there was anything to write."""
        raise NotImplementedError

    def _unwritten(self) -> str:
        raise NotImplementedError

    def start(self) -> None:
        self._thread.start()

    def _work(self) -> None:
        while True:
            self._wake.clear()
            is_last_try = self._closing.is_set()
            try:
                while self._write_next():
                    self.trouble.clear("writing again")
            except (OSError, InputError) as error:
                fault = getattr(error.__cause__ or error, "strerror", None) or error
                self.trouble.report(f"cannot write in {self._directory}: {fault}; will try again")
                self._closing.wait(RETRY_S)
                self._wake.set()
            if is_last_try:
                return
            self._wake.wait()

    def close(self) -> None:
        """Blocks while the disk takes what is queued."""
        self._closing.set()
        self._wake.set()
        written = -1
        while self._thread.is_alive() and self.written > written:
            written = self.written
            self._thread.join(STALL_S)
        if unwritten := self._unwritten():
            self.trouble.warn(f"stopping with {unwritten} not written")


class JournalWriter(_Writer):
    def __init__(self, settings: RecordsSettings) -> None:
        super().__init__("journal", Path(settings.directory))
        warn = Trouble("journal").warn
        self._journal = Journal(self._directory, settings.journal_mb * _MB, warn)
        self.queue = Backlog(_QUEUE_EVENTS)

    def take(self, events: list[JsonObject]) -> None:
        if self.queue.add(events):
            self.trouble.warn("the queue is full; dropping the oldest events, trips last")
        if events:
            self._wake.set()

    def _write_next(self) -> bool:
        if entries := self.queue.oldest(_LINES_AT_ONCE):
            self._journal.append([entry.line for entry in entries])
            self.queue.confirm(entries[-1])
            self.written += len(entries)
        return bool(entries)

    def _unwritten(self) -> str:
        return f"{len(self.queue)} events" if self.queue else ""


class RecordWriter(_Writer):
    def __init__(self, engine: Engine, settings: RecordsSettings) -> None:
        super().__init__("recorder", Path(settings.directory))
        self._recorder = Recorder(engine)
        self._queue: deque[Disturbance] = deque()
        self._capacity = 2 * len(engine.config.bays) + 8
        self.store = RecordStore(engine.config, self._directory, settings.quota_mb * _MB)
        self.dropped = 0
        self.news: deque[JsonObject] = deque()  # an event for each record written
        with suppress(OSError):
            self.store.make_room()

    @property
    def pending(self) -> int:
        return len(self._queue) + self._recorder.open_records

    def take(self, events: list[JsonObject]) -> None:
        self._add(self._recorder.take(events))

    def finish(self) -> None:
        self._add(self._recorder.finish())

    def _add(self, records: list[Disturbance]) -> None:
        for record in records:
            is_full = len(self._queue) >= self._capacity
            if is_full or record.is_overwritten:
                self.dropped += 1
                why = "too many wait for the disk" if is_full else "its samples were overwritten"
                trip_time = record.trips[0]["time"]
                self.trouble.warn(f"no record of bay {record.bay!r} at {trip_time}: {why}")
            else:
                self._queue.append(record)
                self._wake.set()

    def _write_next(self) -> bool:
        if not self._queue:
            return False
        path = self.store.write(self._queue[0])
        self.news.append({"event": "record", "bay": self._queue.popleft().bay, "file": path.name})
        self.written += 1
        return True

    def _unwritten(self) -> str:
        return f"{len(self._queue)} records" if self._queue else ""
