"""Receives frames in batches, each with the kernel's time of arrival and as it was on the wire.

Linux takes the outer VLAN tag off a frame and reports it on the side. Frames are copied four bytes
into their place, so that the addresses can move forward and the tag go back in. Two sockets are
merged in order of arrival.
"""

import select
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from svrelay.compiled.kernel import entry, inline_kernel, kernel
from svrelay.compiled.pointers import address_of, memory_fence
from svrelay.compiled.records import Bytes, Integers
from svrelay.io.raw_socket import RawSocket
from svrelay.io.ring import (
    FILLED,
    HAD_VLAN_TAG,
    QUEUED_WHOLE,
    Ring,
    Slot,
    empty_ring,
)
from svrelay.io.system_calls import MSG_DONTWAIT, memmove, recv
from svrelay.wire.ber import write_big_endian
from svrelay.wire.frames import MAX_FRAME_BYTES, NS_PER_S, FrameBatch

BATCH_FRAMES = 32  # few enough that a trip does not wait long for the rest of its batch
_TAG_BYTES, _ADDRESS_BYTES = 4, 12
_LONGEST_BYTES = MAX_FRAME_BYTES + 1  # so that the engine can tell an oversized frame


class Inbox(NamedTuple):
    """After `receive`, the first entries of the last four are a FrameBatch's."""

    rings: tuple[Ring, Ring]
    data: Bytes
    offset: Integers
    length: Integers
    time_ns: Integers


def new_inbox(sockets: Sequence[RawSocket], frames: int = BATCH_FRAMES) -> Inbox:
    """For up to two sockets."""
    first, second = [*(socket.ring for socket in sockets), empty_ring(), empty_ring()][:2]
    offset, length, time_ns = np.zeros((3, frames), np.int64)
    data = np.zeros(frames * (_TAG_BYTES + _LONGEST_BYTES), np.uint8)
    return Inbox((first, second), data, offset, length, time_ns)


@inline_kernel
def _next_arrival_ns(ring: Ring) -> int:
    """0 if no frame waits."""
    slot = ring.slots[ring.cursor.position]
    if not slot.status & FILLED:
        return 0
    memory_fence()
    return int(np.int64(slot.seconds) * NS_PER_S + np.int64(slot.nanoseconds))


@inline_kernel
def _copy_frame(ring: Ring, slot: Slot, target: int) -> int:
    """To that address. The result is its length, or negative if it is lost."""
    length = int(np.int64(slot.length))
    if slot.status & QUEUED_WHOLE:
        length = recv(ring.cursor.descriptor, target, _LONGEST_BYTES, MSG_DONTWAIT)
        if length < 0:  # that was the news of a link gone down, which is told once
            length = recv(ring.cursor.descriptor, target, _LONGEST_BYTES, MSG_DONTWAIT)
    elif slot.length < slot.whole_length:
        length = -1
    else:
        memmove(target, address_of(slot) + np.int64(slot.frame_start), length)
    return length


@inline_kernel
def _take(ring: Ring, data: Bytes, start: int) -> tuple[int, int]:
    """Moves the next frame to `start` or just after, and gives its start and length."""
    cursor = ring.cursor
    slot = ring.slots[cursor.position]
    length = _copy_frame(ring, slot, int(np.int64(data.ctypes.data)) + start + _TAG_BYTES)
    if length < 0:
        cursor.lost_long_frames += 1
    elif slot.status & HAD_VLAN_TAG:
        for byte in range(start, start + _ADDRESS_BYTES):
            data[byte] = data[byte + _TAG_BYTES]
        tag = np.int64(slot.vlan_tpid) << 16 | np.int64(slot.vlan_tci)
        write_big_endian(data, start + _ADDRESS_BYTES, int(tag), _TAG_BYTES)
        length += _TAG_BYTES
    else:
        start += _TAG_BYTES
    memory_fence()
    slot.status = 0  # back to the kernel
    cursor.position = cursor.position + 1 if cursor.position + 1 < len(ring.slots) else 0
    return start, length


@kernel
def receive(inbox: Inbox) -> tuple[int, bool]:
    """Never waits. The number of frames, and whether all that came before this call are in."""
    count = used = 0
    first, second = inbox.rings
    for _ in range(len(inbox.offset)):
        first_ns, second_ns = _next_arrival_ns(first), _next_arrival_ns(second)
        if not (first_ns or second_ns):
            return count, True
        is_second = second_ns != 0 and (first_ns == 0 or second_ns < first_ns)
        start, length = _take(second if is_second else first, inbox.data, used)
        if length >= 0:
            inbox.offset[count], inbox.length[count] = start, length
            inbox.time_ns[count] = second_ns if is_second else first_ns
            count, used = count + 1, start + length
    return count, False


@entry
def _receive_for_python(inbox: Inbox) -> int:
    return receive(inbox)[0]


class Receiver:
    """Frames for Python, as batches of their own."""

    def __init__(self, *sockets: RawSocket) -> None:
        self._sockets = sockets
        self._inbox = new_inbox(sockets, 16384)

    def take(self, timeout_s: float = 0.0) -> FrameBatch:
        """What has arrived. If nothing has, waits for a frame at most so long."""
        count = _receive_for_python(self._inbox)
        if not count and timeout_s > 0:
            for socket in self._sockets:
                socket.forget_error()
            select.select(self._sockets, [], [], timeout_s)
            count = _receive_for_python(self._inbox)
        offset, length, time_ns = (column[:count].copy() for column in self._inbox[2:])
        used = offset[-1] + length[-1] if count else 0
        return FrameBatch(self._inbox.data[:used].copy(), offset, length, time_ns)


def listen(socket: RawSocket, seconds: float) -> Iterator[FrameBatch]:
    """The SV and GOOSE frames of the next `seconds`. No batch is empty."""
    receiver = Receiver(socket)
    end_ns = time.time_ns() + round(seconds * NS_PER_S)
    while True:
        left_s = (end_ns - time.time_ns()) / NS_PER_S
        arrived = receiver.take(left_s)
        if len(batch := arrived.take(arrived.time_ns < end_ns)):
            yield batch
        elif left_s <= 0:
            return
