"""The loop of the engine thread: wait, receive a batch, step, send.

It is compiled from end to end, so it never takes the GIL and nothing in Python can delay a trip.
Python wakes it through one eventfd, and hears of new events through another.

The engine goes by the kernel's stamps on the frames. The clock is let in only when every frame that
came before it has been taken, so a backlog is never mistaken for silence.

Waking costs more than a frame does. So on a busy bus the thread is not woken by each frame, but
naps for a fraction of a sample period and then takes what has come.
"""

import select
from collections.abc import Sequence
from typing import Annotated

from svrelay.compiled.kernel import entry, inline_kernel, kernel
from svrelay.compiled.pointers import address_of, result_of_call_at
from svrelay.compiled.records import Int32, Integers, Record
from svrelay.engine.state import Batch, Core
from svrelay.engine.step import CALL_AGAIN, FAILED, NO_TIME
from svrelay.io.receiving import Inbox, receive
from svrelay.io.sending import Outbox, Sender, send
from svrelay.io.system_calls import (
    MSG_DONTWAIT,
    MSG_PEEK,
    Timespec,
    clock_ns,
    eventfd_read,
    eventfd_write,
    ppoll,
    recv,
    timespec_address,
)
from svrelay.service.rehearsal import Spare, rehearse
from svrelay.wire.prp import LAN_A, add_trailer

MAX_INTERFACES = 2
LATENCY_BOUNDS_NS = tuple(
    1000 * us for us in (10, 20, 50, 100, 200, 500, 1000, 2000, 3000, 5000, 10000, 50000, 250000)
)
_LONGEST_WAIT_NS = 50_000_000  # so that a live thread always shows progress
_NAP_NS = 100_000
_BUSY_PERIOD_BITS, _BUSY_FRAMES = 20, 64  # in a millisecond: sixteen streams or more
_POLLERR, _POLLNVAL = select.POLLERR << 16, select.POLLNVAL << 16


class Watch(Record):
    """struct pollfd"""

    descriptor: Int32
    events: Int32  # those asked for in the low half, those that came in the high half


class Counter(Record):
    value: int


class TripPath(Record):
    step_address: int
    batch: Batch
    busy_poll: bool
    interfaces: int
    watches: Annotated[Sequence[Watch], 1 + MAX_INTERFACES]  # the waker, then the sockets
    senders: Annotated[Sequence[Sender], MAX_INTERFACES]
    news_descriptor: int
    announced: int  # events that Python has been told of
    prp_sequence: int
    stop_ns: int  # a request: stop once the frames that came before this are taken
    turns: int
    period: int  # about a millisecond long
    frames: Annotated[Integers, 2]  # in this period and the one before
    backlog_ns: int  # how long the latest batch had waited in the kernel
    latency_counts: Annotated[Integers, len(LATENCY_BOUNDS_NS) + 1]
    latency_sum_ns: int
    time: Timespec
    wakes: Counter
    spare: Spare


@kernel
def _count_latencies(path: TripPath, core: Core) -> None:
    sent_ns = clock_ns(path.time)
    for slot in range(core.outbox.count):
        if core.outbox.deciding_arrival_ns[slot]:
            latency_ns = max(0, sent_ns - core.outbox.deciding_arrival_ns[slot])
            bucket = 0
            for bound_ns in LATENCY_BOUNDS_NS:
                bucket += latency_ns > bound_ns
            path.latency_counts[bucket] += 1
            path.latency_sum_ns += latency_ns


@kernel
def _send_goose(path: TripPath, core: Core, outbox: Outbox) -> None:
    goose = core.outbox
    for interface in range(path.interfaces):
        for slot in range(goose.count):
            length = goose.length[slot]
            if path.interfaces > 1:
                sequence = path.prp_sequence + slot
                length = add_trailer(goose.frames[slot], length, sequence, LAN_A + interface)
            outbox.vectors[slot].length = length
        send(path.senders[interface], outbox, 0, goose.count)
    _count_latencies(path, core)
    path.prp_sequence += goose.count
    goose.count = 0


@inline_kernel
def _count_frames(path: TripPath, now_ns: int, count: int) -> None:
    if now_ns >> _BUSY_PERIOD_BITS != path.period:
        is_next = now_ns >> _BUSY_PERIOD_BITS == path.period + 1
        path.period = now_ns >> _BUSY_PERIOD_BITS
        path.frames[1], path.frames[0] = path.frames[0] * is_next, 0
    path.frames[0] += count


@inline_kernel
def _wait(path: TripPath, core: Core) -> bool:
    """Until a frame, a request or the engine's deadline. False if a descriptor has been closed."""
    is_busy = path.frames[1] >= _BUSY_FRAMES
    watched, longest_ns = (1, _NAP_NS) if is_busy else (1 + path.interfaces, _LONGEST_WAIT_NS)
    wait_ns = min(max(0, core.deadline_ns - clock_ns(path.time)), longest_ns)
    if ppoll(address_of(path.watches[0]), watched, timespec_address(path.time, wait_ns), 0) <= 0:
        return True
    if path.watches[0].events >> 16:
        eventfd_read(path.watches[0].descriptor, address_of(path.wakes))
    seen = 0
    for number in range(watched):
        watch = path.watches[number]
        seen |= watch.events
        if watch.events & _POLLERR:  # a link went down; reading the news lets the next wait wait
            recv(watch.descriptor, 0, 0, MSG_PEEK | MSG_DONTWAIT)
    return not seen & _POLLNVAL


@entry
def run_trip_path(path: TripPath, core: Core, inbox: Inbox, outbox: Outbox) -> None:
    """Returns once the engine has stopped, or if it can no longer wait."""
    batch = path.batch
    batch.offset_address, batch.length_address = inbox.offset.ctypes.data, inbox.length.ctypes.data
    batch.time_address = inbox.time_ns.ctypes.data
    batch.data_address, batch.data_bytes = inbox.data.ctypes.data, inbox.data.size
    while not core.stopped:
        now_ns = clock_ns(path.time)
        count, is_drained = receive(inbox)
        path.backlog_ns = max(0, now_ns - inbox.time_ns[0]) if count else 0
        if path.stop_ns and (is_drained or now_ns - path.backlog_ns > path.stop_ns):
            core.stop_requested = True
        batch.position, batch.count, batch.until_ns = 0, count, now_ns if is_drained else NO_TIME
        outcome = CALL_AGAIN
        while outcome == CALL_AGAIN:
            outcome = result_of_call_at(path.step_address, (core, batch))
            if core.outbox.count:
                _send_goose(path, core, outbox)
        if core.log.written != path.announced:
            path.announced = core.log.written
            eventfd_write(path.news_descriptor, 1)
        if outcome == FAILED:
            return
        path.turns += 1
        _count_frames(path, now_ns, count)
        if count and is_drained:
            rehearse(path.spare, core)
        if is_drained and not (path.busy_poll or core.stopped or _wait(path, core)):
            return
