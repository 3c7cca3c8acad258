"""Writes frames as a pcap file with nanosecond times, gzipped if its name ends in `.gz`."""

import gzip
import struct
from collections.abc import Iterable
from contextlib import ExitStack
from io import BufferedIOBase
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np

from svrelay.compiled.kernel import entry
from svrelay.compiled.records import Bytes, Integers
from svrelay.errors import InputError
from svrelay.io.atomic import replacing
from svrelay.io.capture.containers import PCAP_HEADER
from svrelay.io.capture.links import LINKTYPE_ETHERNET
from svrelay.io.formats import PCAP_NANOSECONDS, writing
from svrelay.wire.frames import NS_PER_S, FrameBatch

_SNAP_BYTES = 262144
_RECORD_HEADER_BYTES = 16
_FRAMES_PER_WRITE = 8192
_GZIP_LEVEL = 3  # samples are close to noise, so higher levels cost time and gain little


@entry
def _pack(headers: Bytes, data: Bytes, offset: Integers, length: Integers, out: Bytes) -> None:
    at = 0
    for frame in range(offset.size):
        for byte in range(_RECORD_HEADER_BYTES):
            out[at + byte] = headers[frame, byte]
        at += _RECORD_HEADER_BYTES
        source, target = data[offset[frame] :], out[at:]
        for byte in range(length[frame]):
            target[byte] = source[byte]
        at += length[frame]


def _records(batch: FrameBatch) -> Bytes:
    offset, length = np.array(batch.offset, np.int64), np.array(batch.length, np.int64)
    if min(offset.min(), length.min()) < 0 or (offset + length).max() > batch.data.size:
        raise ValueError("a frame lies outside its batch")
    headers = np.column_stack([*np.divmod(batch.time_ns, NS_PER_S), length, length]).astype("<u4")
    out = np.empty(headers.nbytes + int(length.sum()), np.uint8)
    _pack(headers.view(np.uint8), batch.data, offset, length, out)
    return out


class CaptureWriter:
    """A context manager. The file takes its name when the block ends without an error."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.frames = 0

    def __enter__(self) -> Self:
        with writing(self.path), ExitStack() as stack:
            self._file: BinaryIO | BufferedIOBase = stack.enter_context(replacing(self.path))
            if self.path.suffix.lower() == ".gz":
                packer = gzip.GzipFile("", "wb", _GZIP_LEVEL, self._file, mtime=0)
                self._file = stack.enter_context(packer)
            header = (PCAP_NANOSECONDS, 2, 4, 0, 0, _SNAP_BYTES, LINKTYPE_ETHERNET)
            self._file.write(struct.pack("<" + PCAP_HEADER, *header))
            self._stack = stack.pop_all()
        return self

    def write(self, batch: FrameBatch) -> None:
        if len(batch) and not 0 <= batch.time_ns.min() <= batch.time_ns.max() < NS_PER_S << 32:
            raise InputError(f"{self.path}: a pcap file holds only times from 1970 to 2105")
        with writing(self.path):
            for first in range(0, len(batch), _FRAMES_PER_WRITE):
                self._file.write(_records(batch.take(slice(first, first + _FRAMES_PER_WRITE))).data)
        self.frames += len(batch)

    def __exit__(self, *error: Any) -> None:
        with writing(self.path):
            self._stack.__exit__(*error)


def write_capture(path: Path, batches: Iterable[FrameBatch]) -> int:
    """Returns the number of frames written."""
    with CaptureWriter(path) as writer:
        for batch in batches:
            writer.write(batch)
    return writer.frames
