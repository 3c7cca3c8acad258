"""Drafts of the records that are still being collected, from which the next start writes them.

A draft is a hidden file of pieces, only ever appended to. A piece is its length, its checksum, a
line of JSON, and then rows of samples and of the trace. A piece that a crash tore ends the draft.
"""

import json
import os
import re
import struct
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from svrelay.service.records.excerpt import About, Column, Excerpt, Waveform
from svrelay.service.records.journal import sync_directory
from svrelay.service.records.writer import Writer

FORMAT = 1
_NAME = re.compile(r"\.([0-9a-f]{12})\.draft")
_FRAME = struct.Struct("<QI")
_VALUE = np.dtype("<f4")
_QUEUE_BYTES = 256e6


def _piece(record: Excerpt, rows: slice) -> bytes:
    head = {"format": FORMAT, "rows": [rows.start, rows.stop], "length": len(record.samples)}
    line = json.dumps(head | {"about": vars(record.about)}).encode() + b"\n"
    arrays = record.samples[rows], record.trace[record.passes(rows)]
    return b"".join([line, *(np.asarray(array, _VALUE).tobytes() for array in arrays)])


def _pieces(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        while len(frame := file.read(_FRAME.size)) == _FRAME.size:
            length, checksum = _FRAME.unpack(frame)
            piece = file.read(min(length, size))
            if not piece or zlib.crc32(piece) != checksum:
                return
            yield piece


def _read(path: Path, key: str) -> Excerpt | None:
    """None if not even the first piece is whole."""
    record = None
    for piece in _pieces(path):
        line, _, content = piece.partition(b"\n")
        head = json.loads(line)
        if head["format"] != FORMAT:
            raise ValueError(f"format {head['format']!r} is not format {FORMAT}")
        about = About(**head["about"])
        about.waveforms = [Waveform(*each) for each in about.waveforms]
        about.columns = [Column(*each) for each in about.columns]
        record = record or Excerpt(about, key)
        record.about, rows = about, slice(*head["rows"])
        record.lengthen_to(head["length"])
        samples, trace = record.samples[rows], record.trace[record.passes(rows)]
        values = np.frombuffer(content, _VALUE)
        samples[:] = values[: samples.size].reshape(samples.shape)
        trace[:] = values[samples.size :].reshape(trace.shape)
    return record


class DraftWriter(Writer):
    def __init__(self, directory: Path) -> None:
        super().__init__("drafts", directory)
        self._queue: deque[tuple[Path, bytes | None]] = deque()  # None deletes the file
        self._added_bytes = self._written_bytes = 0
        self._discarded: set[Path] = set()  # their queued pieces are no longer needed
        self.unsynced: set[Path] = set()

    def left_behind(self) -> list[Excerpt]:
        """The records that an earlier run did not finish, oldest first."""
        records = []
        for path in self._directory.iterdir():
            if match := _NAME.fullmatch(path.name):
                try:
                    if record := _read(path, match[1]):
                        records.append(record)
                    else:
                        path.unlink()
                except (OSError, ValueError, KeyError, TypeError) as error:
                    self.trouble.warn(f"{path}: no record can be made of this draft: {error}")
        return sorted(records, key=lambda record: record.about.trigger_ns)

    def add(self, record: Excerpt, rows: slice) -> None:
        if self._added_bytes - self._written_bytes > _QUEUE_BYTES:
            return self.trouble.warn("the disk is too slow; a crash now would lose a record")
        piece = _piece(record, rows)
        self._added_bytes += len(piece)
        self._put(record, piece)

    def discard(self, record: Excerpt) -> None:
        self._discarded.add(self._path_of(record))
        self._put(record, None)

    def sync(self) -> None:
        """Against a loss of power. A crash of the relay alone loses nothing that was written."""
        while self.unsynced:
            with suppress(OSError), self.unsynced.pop().open("rb") as file:
                os.fsync(file.fileno())
                sync_directory(self._directory)

    @property
    def is_up_to_date(self) -> bool:
        return not self._queue

    def _path_of(self, record: Excerpt) -> Path:
        return self._directory / f".{record.key}.draft"

    def _put(self, record: Excerpt, piece: bytes | None) -> None:
        self._queue.append((self._path_of(record), piece))
        self._wake.set()

    def _write_next(self) -> bool:
        if not self._queue:
            return False
        path, piece = self._queue[0]
        if piece is None:
            path.unlink(missing_ok=True)
            self._discarded.discard(path)
        elif path not in self._discarded:
            self._append(path, _FRAME.pack(len(piece), zlib.crc32(piece)) + piece)
        with self._progress:
            self._queue.popleft()
            self._written_bytes += len(piece or b"")
            self.written += 1
        return True

    def _append(self, path: Path, content: bytes) -> None:
        with path.open("ab", buffering=0) as file:
            size, rest = file.tell(), memoryview(content)
            try:
                while rest:
                    rest = rest[file.write(rest) :]
            except OSError:
                file.truncate(size)
                raise
        self.unsynced.add(path)

    def _waiting(self) -> int:
        return len(self._queue)

    def _unwritten(self) -> str:
        return ""
