"""A window that slides over a file or pipe, unpacking gzip on the way.

Nothing seeks, so pipes work. Each refill makes a new buffer, so the frames handed on from the last
one stay valid for as long as their user keeps them.
"""

import itertools
import os
import zlib
from collections.abc import Callable, Iterator
from io import BufferedReader
from pathlib import Path

import numpy as np

from svrelay.compiled.records import Bytes
from svrelay.errors import InputError
from svrelay.io.formats import GZIP_MAGIC

CHUNK_BYTES = 1 << 20
_GZIP_WINDOW = 16 + zlib.MAX_WBITS

Progress = Callable[[int, int | None], None]


class Source:
    """`window` holds the bytes not yet used; `position` is its place in the unpacked file."""

    def __init__(self, path: Path, file: BufferedReader, progress: Progress | None) -> None:
        self.path = path
        self.window: Bytes = np.empty(0, np.uint8)
        self.position = 0
        self.is_cut_off = False
        magic = file.read(len(GZIP_MAGIC))
        self._chunks: Iterator[bytes] = itertools.chain([magic], _read(file, len(magic), progress))
        if magic == GZIP_MAGIC:
            self._chunks = self._inflate(self._chunks)

    def need(self, size: int) -> bool:
        """Grow the window to at least `size` bytes. False if the file ends first."""
        parts, held = [self.window], self.window.size
        while held < size and (chunk := next(self._chunks, None)) is not None:
            parts.append(np.frombuffer(chunk, np.uint8))
            held += len(chunk)
        if len(parts) > 1:
            self.window = np.concatenate(parts)
        return held >= size

    def advance(self, size: int) -> None:
        self.window = self.window[size:]
        self.position += size

    def damaged(self, what: str) -> InputError:
        return InputError(
            f"{self.path} is damaged at byte {self.position}: {what}; copy it again, "
            "or save the frames before that point with `editcap`"
        )

    def _inflate(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """Unlike the gzip module, this gives up every byte of a stream that was cut off."""
        member = zlib.decompressobj(_GZIP_WINDOW)
        try:
            for packed in chunks:
                while packed := packed.lstrip(b"\0") if member.eof else packed:
                    if member.eof:
                        member = zlib.decompressobj(_GZIP_WINDOW)
                    yield member.decompress(packed, CHUNK_BYTES)
                    packed = member.unused_data if member.eof else member.unconsumed_tail
            if not member.eof:
                self.is_cut_off = True
                yield member.flush()
        except zlib.error as error:
            raise InputError(
                f"{self.path}: its gzip compression is damaged ({error}); copy it again"
            ) from None


def _read(file: BufferedReader, done_bytes: int, progress: Progress | None) -> Iterator[bytes]:
    total_bytes = os.fstat(file.fileno()).st_size if file.seekable() else None
    while chunk := file.read1(CHUNK_BYTES):
        done_bytes += len(chunk)
        if progress:
            progress(done_bytes, total_bytes)
        yield chunk
