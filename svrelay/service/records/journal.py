"""The event journal: JSON lines, only ever appended to.

events.jsonl is the present file, and events-000001.jsonl onwards are the earlier ones. Each opens
with a line that gives the format's version. A line counts once its newline is written; a piece of
one, left by a crash or a full disk, is cut off before anything is added.
"""

import json
import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

from svrelay.engine.events import JsonObject
from svrelay.errors import InputError
from svrelay.io.formats import reading

FORMAT = 1
PRESENT = "events.jsonl"
_HEADER = json.dumps({"event": "journal", "format": FORMAT}).encode() + b"\n"
_FILES = 10  # the quota is shared among so many
_BLOCK_BYTES = 1 << 16
_ID = re.compile(rb'"id": "([0-9a-f]+-[0-9]+)"}\n')  # it ends its line


def _earlier_files(directory: Path) -> dict[int, Path]:
    """By number, oldest first."""
    matches = (re.fullmatch(r"events-([0-9]+)\.jsonl", path.name) for path in directory.iterdir())
    return dict(sorted((int(match[1]), directory / match[0]) for match in matches if match))


def _whole_lines_bytes(descriptor: int) -> int:
    end = os.fstat(descriptor).st_size
    while end:
        start = max(0, end - _BLOCK_BYTES)
        if (newline := os.pread(descriptor, end - start, start).rfind(b"\n")) >= 0:
            return start + newline + 1
        end = start
    return 0


def sync_directory(directory: Path) -> None:
    """Makes new names survive a loss of power."""
    descriptor = os.open(directory, os.O_RDONLY)
    with suppress(OSError):  # some file systems cannot
        os.fsync(descriptor)
    os.close(descriptor)


class Journal:
    """Opens the file for each append, so it carries on if the file is moved or deleted."""

    def __init__(self, directory: Path, quota_bytes: float, warn: Callable[[str], None]) -> None:
        self._directory, self._path = directory, directory / PRESENT
        self._quota_bytes, self._warn = quota_bytes, warn

    def append(self, lines: list[str]) -> None:
        """All the lines are on the disk when this returns, and none if it raises OSError."""
        content = "".join(f"{line}\n" for line in lines).encode()
        self._directory.mkdir(parents=True, exist_ok=True)
        if self._needs_new_file(len(content)):
            self._rotate()
        with self._path.open("a+b", buffering=0) as file:
            size = _whole_lines_bytes(file.fileno())
            if torn := os.fstat(file.fileno()).st_size - size:
                self._warn(f"{self._path}: cut off a torn last line of {torn} bytes")
                file.truncate(size)
            rest = content if size else _HEADER + content
            try:
                while rest:
                    rest = rest[file.write(rest) :]
                os.fsync(file.fileno())
            except OSError:
                with suppress(OSError):
                    file.truncate(size)
                raise
        if not size:
            sync_directory(self._directory)

    def _needs_new_file(self, adding_bytes: int) -> bool:
        if not self._path.exists():
            return False
        with self._path.open("rb") as file:
            is_this_format = _HEADER.startswith(file.read(len(_HEADER)))
            size = file.seek(0, os.SEEK_END)
        is_full = size > len(_HEADER) and size + adding_bytes > self._quota_bytes / _FILES
        return is_full or not is_this_format

    def _rotate(self) -> None:
        number = max(_earlier_files(self._directory), default=0) + 1
        self._path.rename(self._directory / f"events-{number:06d}.jsonl")
        newest, *older = reversed(_earlier_files(self._directory).values())
        kept_bytes = newest.stat().st_size + self._quota_bytes / _FILES
        for path in older:
            kept_bytes += path.stat().st_size
            if kept_bytes > self._quota_bytes:
                path.unlink()


def read_journal(
    path: Path | str, warn: Callable[[str], None] = warnings.warn
) -> Iterator[JsonObject]:
    """The events of a records directory, or of one journal file, oldest first.

    A line that is torn or damaged is skipped, and `warn` hears of it.
    """
    path = Path(path)
    with reading(path):
        files = [*_earlier_files(path).values(), *path.glob(PRESENT)] if path.is_dir() else [path]
    for name in files:
        with reading(name), name.open("rb") as file:
            for number, line in enumerate(file, 1):
                event = _parse(line)
                if event is None:
                    warn(f"{name}, line {number}: not a whole event; skipped")
                elif event["event"] != "journal":
                    yield event
                elif event.get("format") != FORMAT:
                    raise InputError(
                        f"{name}, line {number}: journal format {event.get('format')!r} is not "
                        f"format {FORMAT}; read it with the svrelay that wrote it"
                    )


def _parse(line: bytes) -> JsonObject | None:
    try:
        event = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return event if isinstance(event, dict) and "event" in event else None


def run_of(event_id: str) -> str:
    return event_id.partition("-")[0]


def number_of(event_id: str) -> int:
    return int(event_id.partition("-")[2])


def is_up_to(event_id: str, last_id: str) -> bool:
    """Whether the event is of the same run as the last, and no later."""
    (run, _, number), (last_run, _, last) = event_id.partition("-"), last_id.partition("-")
    return run == last_run and number.isdecimal() and last.isdecimal() and int(number) <= int(last)


def _id_in(line: bytes) -> str:
    found = _ID.search(line)
    return found[1].decode() if found else ""


def _open_files(directory: Path, stack: ExitStack) -> list[BinaryIO]:
    """Oldest first. They stay readable, each of them once, while the journal moves on."""
    files: dict[int, BinaryIO] = {}

    def add(path: Path) -> None:
        with suppress(FileNotFoundError):
            file = stack.enter_context(path.open("rb"))
            files.setdefault(os.fstat(file.fileno()).st_ino, file)

    add(directory / PRESENT)
    present = list(files)
    for path in _earlier_files(directory).values():
        add(path)
    return [files[inode] for inode in sorted(files, key=present.__contains__)]


def last_id(directory: Path) -> str:
    """Of the newest event; empty if there is none."""
    with ExitStack() as stack:
        for file in reversed(_open_files(directory, stack)):
            file.seek(max(0, _whole_lines_bytes(file.fileno()) - _BLOCK_BYTES))
            if found := _ID.findall(file.read()):
                return str(found[-1].decode())
    return ""


def last_id_of_run(directory: Path, run: str) -> str:
    """Empty if the journal has no event of that run."""
    with ExitStack() as stack:
        for file in reversed(_open_files(directory, stack)):
            if found := [
                i for i in map(bytes.decode, _ID.findall(file.read())) if run_of(i) == run
            ]:
                return found[-1]
    return ""


def lines_after(directory: Path, event_id: str) -> Iterator[str]:
    """The events that follow that one. All of them, if the journal no longer reaches back to it."""
    run = run_of(event_id) + "-"
    with ExitStack() as stack:
        files, later = _open_files(directory, stack), []
        is_found = False
        while files and not is_found:
            later.append(file := files.pop())
            first = next((i for i in map(_id_in, file) if i.startswith(run)), "")
            is_found = is_up_to(first, event_id)
            if not is_found:  # else it goes on from the run's first line in this file
                file.seek(0)
        for file in reversed(later):
            for line in file:
                if (found := _id_in(line)) and not is_up_to(found, event_id) and _parse(line):
                    yield line.decode().rstrip("\n")
