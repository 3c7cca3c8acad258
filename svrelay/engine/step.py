"""The engine's one entry point.

It has no socket and no clock. Frames are taken one at a time, and whatever falls due between two of
them is done at its own time, so the outcome does not depend on how frames are batched.
"""

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.pointers import (
    CACHE_LINE_BYTES,
    call_at,
    integers_at,
    prefetch,
)
from svrelay.engine.clock import serve_bay, serve_feed, set_clock_back, start_clock
from svrelay.engine.routing import take_frame
from svrelay.engine.state import EVENT_SLOTS, OUTBOX_SLOTS, Batch, Core, bay_at, feed_at
from svrelay.streams.causes import FOR_EVER
from svrelay.wire.frames import NS_PER_S

# A callback that raises, as one may when bounds are checked, returns 0.
FAILED, DONE, CALL_AGAIN = range(3)
NO_TIME = -1

_READ_AHEAD_FRAMES = 8
_USUAL_FRAME_LINES = 3
_CLOCK_STEP_NS = NS_PER_S  # frames from several interfaces are out of order by less
_LONGEST_CATCH_UP_NS = 10 * NS_PER_S  # heartbeats of a longer pause are not made up for


@callback
def serve(core: Core) -> None:
    """Do what is due at `core.now_ns`, and find the next deadline."""
    if core.patch_count or core.requested_mode != core.mode or core.simulation_changed:
        call_at(core.take_requests_address, (core,))
    deadline_ns = FOR_EVER
    for number in range(core.feed_count):
        deadline_ns = min(deadline_ns, serve_feed(core, feed_at(core.feeds_address, number)))
    core.flush_requested = False
    for number in range(core.bay_count):
        deadline_ns = min(deadline_ns, serve_bay(core, bay_at(core.bays_address, number)))
    core.deadline_ns = deadline_ns


@kernel
def _advance(core: Core, until_ns: int) -> bool:
    """False if the outbox must be emptied before time can go on."""
    if not core.started:
        start_clock(core, until_ns)
    elif until_ns < core.now_ns - _CLOCK_STEP_NS:
        set_clock_back(core, until_ns)
    while core.deadline_ns <= max(until_ns, core.now_ns):
        if core.outbox.count > OUTBOX_SLOTS // 2:
            return False
        core.now_ns = max(core.now_ns, core.deadline_ns, until_ns - _LONGEST_CATCH_UP_NS)
        call_at(core.serve_address, (core,))
    core.now_ns = max(core.now_ns, until_ns)
    return True


@inline_kernel
def _read_ahead(batch: Batch, position: int) -> None:
    offset = integers_at(batch.offset_address, batch.count)
    coming = batch.data_address + offset[min(position + _READ_AHEAD_FRAMES, batch.count - 1)]
    for line in range(_USUAL_FRAME_LINES):
        prefetch(coming + line * CACHE_LINE_BYTES)
    ahead_bytes = offset.itemsize * position + _READ_AHEAD_FRAMES * CACHE_LINE_BYTES
    prefetch(batch.offset_address + ahead_bytes)
    prefetch(batch.length_address + ahead_bytes)
    prefetch(batch.time_address + ahead_bytes)


@callback
def step(core: Core, batch: Batch) -> int:
    """Take the batch's frames, then let time pass to its `until_ns`, unless that is NO_TIME.

    Returns DONE, or CALL_AGAIN once the outbox is emptied and the events are taken. Every call
    makes progress, even if nobody takes the events.
    """
    if core.stopped:
        return DONE
    if core.requests != core.requests_seen:
        core.requests_seen, core.deadline_ns = core.requests, core.now_ns
    offset = integers_at(batch.offset_address, batch.count)
    length = integers_at(batch.length_address, batch.count)
    time_ns = integers_at(batch.time_address, batch.count)
    events_before = core.log.written
    while batch.position < batch.count:
        position = batch.position
        arrival_ns = time_ns[position]
        if core.now_ns <= arrival_ns < core.deadline_ns:
            core.now_ns = arrival_ns
        elif not _advance(core, arrival_ns):
            return CALL_AGAIN
        core.arrival_ns = arrival_ns
        _read_ahead(batch, position)
        core.frame_address = batch.data_address + offset[position]
        core.frame_bytes = min(length[position], batch.data_bytes - offset[position])
        take_frame(core)
        core.arrival_ns, batch.position = 0, position + 1
        is_busy = core.log.written - events_before > EVENT_SLOTS // 4
        if is_busy or core.outbox.count > (0 if batch.is_live else OUTBOX_SLOTS // 2):
            return CALL_AGAIN
    until_ns = core.now_ns if batch.until_ns == NO_TIME else batch.until_ns
    if (batch.until_ns != NO_TIME or core.started) and not _advance(core, until_ns):
        return CALL_AGAIN
    if core.stop_requested:
        call_at(core.stop_address, (core,))
    return DONE
