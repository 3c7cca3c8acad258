"""Receives frames in batches, each with the kernel's time of arrival and as it was on the wire.

Linux takes the outer VLAN tag off a frame and reports it on the side. Frames are received four
bytes into their slot, so that the addresses can move forward and the tag go back in.

Several sockets are merged in order of arrival. A socket that filled its slots may hold more, so
the merge stops when its slots are used up: nothing later overtakes what is still in the kernel.
"""

import select
import time
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from svrelay.compiled.kernel import entry, inline_kernel, kernel
from svrelay.compiled.records import Bytes, Integers, Record, dtype_of, new_records
from svrelay.io.raw_socket import RawSocket
from svrelay.io.system_calls import (
    MSG_DONTWAIT,
    Message,
    Timespec,
    Vector,
    address_of,
    addresses,
    recvmmsg,
)
from svrelay.wire.frames import MAX_FRAME_BYTES, NS_PER_S, FrameBatch

SLOTS = 64  # a socket; few enough that a trip does not wait long for the rest of its batch
_TAG_BYTES, _ADDRESS_BYTES = 4, 12
_SLOT_BYTES = MAX_FRAME_BYTES + 64  # not a power of two, or all slots would share cache sets
_STATUS, _VLAN_TCI, _VLAN_TPID = 0, 8, 9  # of struct tpacket_auxdata, in 16-bit words
_VLAN_VALID = 0x10


class Control(Record):
    """The two control messages that come with each frame."""

    stamp_header: Annotated[Integers, 2]
    stamp: Timespec
    auxdata_header: Annotated[Integers, 2]
    auxdata: Annotated[NDArray[np.uint16], 12]


_CONTROL_BYTES = dtype_of(Control).itemsize


class Queue(Record):
    """One socket's slots. Those from `taken` to `count` are yet to be handed on."""

    descriptor: int
    first_byte: int
    taken: int
    count: int
    frames: int
    messages: Annotated[Sequence[Message], SLOTS]
    vectors: Annotated[Sequence[Vector], SLOTS]
    controls: Annotated[Sequence[Control], SLOTS]


class Inbox(NamedTuple):
    """After `receive`, the first entries of the last four are a FrameBatch's."""

    queues: Sequence[Queue]
    data: Bytes
    offset: Integers
    length: Integers
    time_ns: Integers


def new_inbox(sockets: Sequence[RawSocket]) -> Inbox:
    queues: Any = new_records(Queue, len(sockets))
    slots = SLOTS * len(sockets)
    data = np.zeros(slots * _SLOT_BYTES, np.uint8)
    for number, (queue, socket) in enumerate(zip(queues, sockets, strict=True)):
        queue.descriptor, queue.first_byte = socket.fileno(), number * SLOTS * _SLOT_BYTES
        starts = queue.first_byte + _SLOT_BYTES * np.arange(SLOTS)
        queue.vectors["address"] = data.ctypes.data + starts + _TAG_BYTES
        queue.vectors["length"] = MAX_FRAME_BYTES - _TAG_BYTES
        queue.messages["vector_address"] = addresses(queue.vectors)
        queue.messages["vector_count"] = 1
        queue.messages["control_address"] = addresses(queue.controls)
        queue.messages["control_length"] = _CONTROL_BYTES
    offset, length, time_ns = np.zeros((3, slots), np.int64)
    return Inbox(queues, data, offset, length, time_ns)


@inline_kernel
def _next_arrival_ns(queue: Queue) -> int:
    stamp = queue.controls[queue.taken].stamp
    return stamp.seconds * NS_PER_S + stamp.nanoseconds


@inline_kernel
def _hand_on(inbox: Inbox, queue: Queue, position: int) -> None:
    data, auxdata = inbox.data, queue.controls[queue.taken].auxdata
    start = queue.first_byte + queue.taken * _SLOT_BYTES
    length = queue.messages[queue.taken].length
    if auxdata[_STATUS] & _VLAN_VALID:
        for byte in range(start, start + _ADDRESS_BYTES):
            data[byte] = data[byte + _TAG_BYTES]
        tag = start + _ADDRESS_BYTES
        data[tag], data[tag + 1] = auxdata[_VLAN_TPID] >> 8, auxdata[_VLAN_TPID] & 0xFF
        data[tag + 2], data[tag + 3] = auxdata[_VLAN_TCI] >> 8, auxdata[_VLAN_TCI] & 0xFF
        length += _TAG_BYTES
    else:
        start += _TAG_BYTES
    inbox.offset[position], inbox.length[position] = start, length
    inbox.time_ns[position] = _next_arrival_ns(queue)
    queue.messages[queue.taken].control_length = _CONTROL_BYTES
    queue.taken += 1


@kernel
def receive(inbox: Inbox) -> tuple[int, bool]:
    """Never waits. The number of frames, and whether all that came before this call are in."""
    queues, is_drained = inbox.queues, True
    for queue in queues:
        if queue.taken < queue.count:
            is_drained = False
            continue
        count = recvmmsg(queue.descriptor, address_of(queue.messages[0]), SLOTS, MSG_DONTWAIT, 0)
        queue.taken, queue.count = 0, max(count, 0)
        queue.frames += queue.count
    for position in range(len(inbox.offset)):
        earliest = -1
        for number in range(len(queues)):
            if queues[number].taken == SLOTS:
                return position, False
            if queues[number].taken < queues[number].count and (
                earliest < 0
                or _next_arrival_ns(queues[number]) < _next_arrival_ns(queues[earliest])
            ):
                earliest = number
        if earliest < 0:
            return position, is_drained
        _hand_on(inbox, queues[earliest], position)
    return len(inbox.offset), len(queues) == 0


@entry
def _receive_packed(
    inbox: Inbox, data: Bytes, offset: Integers, length: Integers, time_ns: Integers
) -> int:
    """Fills the arrays with frames laid end to end, until they or the sockets run out."""
    frames, used, is_drained = 0, 0, False
    room_frames, room_bytes = len(offset) - len(inbox.offset), len(data) - len(inbox.data)
    while not is_drained and frames <= room_frames and used <= room_bytes:
        count, is_drained = receive(inbox)
        for index in range(count):
            source, target = inbox.data[inbox.offset[index] :], data[used:]
            for byte in range(inbox.length[index]):
                target[byte] = source[byte]
            offset[frames], length[frames] = used, inbox.length[index]
            time_ns[frames] = inbox.time_ns[index]
            frames, used = frames + 1, used + inbox.length[index]
    return frames


class Receiver:
    """Frames for Python, as batches of their own."""

    def __init__(self, *sockets: RawSocket) -> None:
        self._sockets = sockets
        self._inbox = new_inbox(sockets)
        self._data = np.empty(4 << 20, np.uint8)
        self._columns = np.empty((3, 16384), np.int64)

    def take(self, timeout_s: float = 0.0) -> FrameBatch:
        """What has arrived. If nothing has, waits for a frame at most so long."""
        count = _receive_packed(self._inbox, self._data, *self._columns)
        if not count and timeout_s > 0:
            select.select(self._sockets, [], [], timeout_s)
            count = _receive_packed(self._inbox, self._data, *self._columns)
        offset, length, time_ns = self._columns[:, :count].copy()
        return FrameBatch(self._data[: length.sum()].copy(), offset, length, time_ns)


def sniff(interface: str, seconds: float) -> Iterator[FrameBatch]:
    """The SV and GOOSE frames of the next `seconds`. No batch is empty."""
    Receiver().take()  # compiles, before frames can queue up
    with RawSocket(interface) as socket:
        yield from listen(socket, seconds)


def listen(socket: RawSocket, seconds: float) -> Iterator[FrameBatch]:
    """As `sniff`, for a caller that wants the socket's `kernel_drops` afterwards."""
    receiver = Receiver(socket)
    end_ns = time.time_ns() + round(seconds * NS_PER_S)
    while True:
        left_s = (end_ns - time.time_ns()) / NS_PER_S
        arrived = receiver.take(left_s)
        if len(batch := arrived.take(arrived.time_ns < end_ns)):
            yield batch
        elif left_s <= 0:
            return
