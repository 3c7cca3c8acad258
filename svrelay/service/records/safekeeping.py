"""Keeps what is not yet on the disk where the next start finds it, should this relay be killed.

    engine ─▶ ring ─▶ spool ─▶ draft and journal ─▶ printing and MQTT
              └── in a tmpfs ┘ └── on the disk ─┘

Each run has a private folder in the tmpfs, named after the records directory. It is deleted once
the disk has everything: by the run itself at a clean stop, or else by the next. If it cannot be
had, the relay says so and protects all the same.
"""

import ctypes
import fcntl
import hashlib
import os
import secrets
import shutil
import stat
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from svrelay.engine.events import JsonObject
from svrelay.engine.layout import Memory
from svrelay.engine.state import EventLog
from svrelay.io.libc import call_libc
from svrelay.service.records import spool
from svrelay.service.records.dead_run import DeadRun
from svrelay.service.records.shared_memory import SharedMemory
from svrelay.service.records.writers import claim_directory

VARIABLE = "SVRELAY_MEMORY_DIR"
_TMPFS_MAGIC = 0x01021994
_STATFS_WORDS = 32  # more than `struct statfs` has; the first is the file system's type
_CURE = f"set {VARIABLE} to a tmpfs with room for the relay's recent samples"


def _is_tmpfs(path: Path) -> bool:
    name, facts = ctypes.create_string_buffer(os.fsencode(path)), (ctypes.c_long * _STATFS_WORDS)()
    call_libc("statfs", ctypes.addressof(name), ctypes.addressof(facts))
    return bool(facts[0] == _TMPFS_MAGIC)


def _is_private(path: Path) -> bool:
    """Anybody may write in /dev/shm, but must not get events into the journal that way."""
    found = path.lstat()
    return stat.S_ISDIR(found.st_mode) and found.st_uid == os.geteuid() and not found.st_mode & 0o77


def _hold(folder: Path) -> int | None:
    """None if its relay is alive, as one in another container with the same paths may be."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        return None
    return descriptor


def _remove(folder: Path) -> None:
    """The spool goes first: a folder without one owes nothing."""
    with suppress(OSError):
        (folder / spool.FILE).unlink()
    shutil.rmtree(folder, ignore_errors=True)


class Safekeeping:
    """Make it before the engine, with `memory`. It holds the claim on the records directory."""

    def __init__(self, directory: Path) -> None:
        self._claims = [claim_directory(directory)]
        self._root = Path(os.environ.get(VARIABLE) or "/dev/shm")
        key = hashlib.sha256(os.fsencode(os.path.realpath(directory))).hexdigest()[:16]
        self.run = secrets.token_hex(8)
        self._folder = self._root / f"svrelay-{key}-{time.monotonic_ns():020d}-{self.run}"
        self.dead_runs: list[DeadRun] = []  # oldest first
        self.news: deque[JsonObject] = deque()  # events to be raised
        self.memory, self._has_failed, self._is_short = Memory(), False, False
        self._spool: spool.Spool | None = None
        try:
            if not _is_tmpfs(self._root):
                raise OSError(0, "not a tmpfs, so a trip could have to wait for it")
            for folder in sorted(self._root.glob(f"svrelay-{key}-*")):
                self._take_over(folder)
            self._folder.mkdir(0o700)
            self._claims.append(_hold(self._folder))
            self.memory = SharedMemory(self._folder, self._note_shortage, self._give_up)
        except OSError as error:
            self._give_up(error)

    def _take_over(self, folder: Path) -> None:
        if not _is_private(folder):
            self.report_loss(f"{folder} is not this user's alone, so it was not read; delete it")
        elif claim := _hold(folder):
            os.close(claim)
            if (folder / spool.FILE).exists():
                self.dead_runs.append(DeadRun(folder))
            else:
                _remove(folder)

    def report_loss(self, why: str) -> None:
        reason = f"the last events or records of an earlier run may be missing: {why}"
        self.news.append({"event": "warning", "condition": "recovery_failed", "reason": reason})

    def _warn(self, what: str, error: OSError) -> None:
        reason = f"a crash could lose {what}: {self._root}: {error.strerror}; {_CURE}"
        self.news.append({"event": "warning", "condition": "no_crash_memory", "reason": reason})

    def _note_shortage(self, error: OSError) -> None:
        if not (self._is_short or self._has_failed):
            self._is_short = True
            self._warn("the record of a trip", error)

    def _give_up(self, error: OSError) -> None:
        """The next start would number the events wrongly if it found only a part."""
        if not self._has_failed:
            self._has_failed = True
            _remove(self._folder)
            self._warn("a trip's event and record", error)

    def begin(self, ring: EventLog) -> None:
        """Before the engine takes its first frame."""
        self._ring = ring
        try:
            if isinstance(self.memory, SharedMemory) and not self._has_failed:
                self.memory.require(ring)
                self._spool, self._spooled = (
                    spool.Spool(self._folder, self.run),
                    self.memory.spooled,
                )
        except OSError as error:
            self._give_up(error)

    def keep(self, events: list[JsonObject], were_safe: bool) -> None:
        """Before any output has them. `were_safe` says that the disk has all the earlier ones."""
        try:
            if self._spool and not self._has_failed:
                if were_safe:
                    self._spool.mark_safe()
                if events:
                    self._spool.add(events, int(self._ring.taken))
                    self._spooled[1] = self._spool.standing.taken
                    self._spooled[0] = self._spool.standing.numbered  # which vouches for the other
        except OSError as error:
            self._give_up(error)

    def forget_dead_runs(self) -> None:
        while self.dead_runs:
            _remove(self.dead_runs.pop(0).folder)

    def close(self) -> None:
        now = self._spool and self._spool.standing
        if not now or (now.safe == now.numbered and now.taken == self._ring.written):
            _remove(self._folder)
        for claim in filter(None, self._claims):
            os.close(claim)
