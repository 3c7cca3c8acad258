"""Ethernet frames in bulk, in the one form that files, sockets and the engine all share."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

ETHERTYPE_SV = 0x88BA
ETHERTYPE_GOOSE = 0x88B8
ETHERTYPE_VLAN = 0x8100
SIMULATION_FLAG = 0x8000  # in Reserved1
MIN_FRAME_BYTES = 60
MAX_FRAME_BYTES = 2048  # a full Ethernet frame with every tag and trailer fits
NS_PER_S = 1_000_000_000


@dataclass(frozen=True)
class FrameBatch:
    """Frame k is `data[offset[k]:][:length[k]]`, seen at `time_ns[k]` after the Unix epoch."""

    data: NDArray[np.uint8]
    offset: NDArray[np.int64]
    length: NDArray[np.int64]
    time_ns: NDArray[np.int64]

    @classmethod
    def of(cls, frames: Iterable[tuple[int, bytes]]) -> "FrameBatch":
        """From pairs of time in nanoseconds and frame."""
        pairs = list(frames)
        length = np.array([len(frame) for _, frame in pairs], np.int64)
        data = np.frombuffer(bytearray().join(frame for _, frame in pairs), np.uint8)
        time_ns = np.array([time_ns for time_ns, _ in pairs], np.int64)
        return cls(data, np.cumsum(length) - length, length, time_ns)

    @classmethod
    def merge(cls, batches: Sequence["FrameBatch"]) -> "FrameBatch":
        """All the frames of one or more batches, in order of time."""
        starts = np.cumsum([0] + [batch.data.size for batch in batches[:-1]])
        joined = cls(
            np.concatenate([batch.data for batch in batches]),
            np.concatenate([b.offset + start for b, start in zip(batches, starts, strict=True)]),
            np.concatenate([batch.length for batch in batches]),
            np.concatenate([batch.time_ns for batch in batches]),
        )
        return joined.take(np.argsort(joined.time_ns, kind="stable"))

    def take(self, which: slice | NDArray[np.int64] | NDArray[np.bool_]) -> "FrameBatch":
        """The chosen frames. The bytes are shared, not copied."""
        return FrameBatch(self.data, self.offset[which], self.length[which], self.time_ns[which])

    def frame(self, index: int) -> bytes:
        start = self.offset[index]
        return self.data[start : start + self.length[index]].tobytes()

    def __len__(self) -> int:
        return len(self.offset)

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        return ((int(self.time_ns[index]), self.frame(index)) for index in range(len(self)))


def ethernet_header(
    destination: bytes, source: bytes, vlan: int | None, priority: int, ethertype: int
) -> bytes:
    """`vlan` None leaves the tag out; 0 gives a priority tag."""
    tag = b"" if vlan is None else (ETHERTYPE_VLAN << 16 | priority << 13 | vlan).to_bytes(4)
    return destination + source + tag + ethertype.to_bytes(2)


def application_header(app_id: int, pdu_bytes: int, simulated: bool) -> bytes:
    """APPID, Length and the two reserved words, which SV and GOOSE share."""
    reserved1 = SIMULATION_FLAG if simulated else 0
    return b"".join(word.to_bytes(2) for word in (app_id, 8 + pdu_bytes, reserved1, 0))


def format_mac(address: bytes) -> str:
    return address.hex(":")
