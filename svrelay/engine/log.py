"""Writes events, stamped with `core.moment`, for another thread to read."""

import math

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.pointers import memory_fence
from svrelay.engine.state import EVENT_SLOTS, NOBODY, Bay, Core, Event, Feed
from svrelay.protection.element import VALUES, Element
from svrelay.streams.causes import ELSEWHERE, Conditions, is_active
from svrelay.streams.state import sample_time_ns

KINDS = (
    "start", "operate", "reset", "held", "blocked", "still_blocked", "unblocked", "alarm",
    "alarm_cleared", "raised", "cleared", "mode", "input", "output",
)  # fmt: skip
START, OPERATE, RESET, HELD, BLOCKED, STILL_BLOCKED, UNBLOCKED, ALARM, ALARM_CLEARED = range(9)
RAISED, CLEARED, MODE, INPUT, OUTPUT = range(9, len(KINDS))
SLOTS_FOR_TRIPS = 1024  # the last free ones, so that chatter cannot keep a trip out of the ring


@inline_kernel
def stamp_with_sample(core: Core, feed: Feed, index: int) -> None:
    timing, moment = feed.stream.timing, core.moment
    time_ns = sample_time_ns(index, core.grid_rate)
    moment.t_ns, moment.time_ns = time_ns - timing.origin_ns, time_ns + timing.utc_shift_ns
    moment.feed = feed.number


@kernel
def stamp_with_clock(core: Core, feed: Feed) -> None:
    """For what no sample decides: the stream's last sample time, plus the time since it came."""
    moment = core.moment
    if feed.run == 0:
        moment.t_ns = max(0, core.now_ns - core.origin_ns) if core.has_origin else 0
        moment.time_ns, moment.feed = core.now_ns, feed.number
        return
    since_ns = max(0, core.now_ns - feed.stream.in_order.arrival_ns)
    stamp_with_sample(core, feed, feed.newest)
    moment.t_ns += since_ns
    moment.time_ns += since_ns


@kernel
def _draft(core: Core, kind: int, bay: int, subject: int, cause: int) -> Event:
    """The slot after the newest is always free, so it can be filled before the ring is checked."""
    event = core.log.events[core.log.written & (EVENT_SLOTS - 1)]
    event.kind, event.stream, event.bay = kind, NOBODY, bay
    event.subject, event.cause = subject, cause
    event.t_ns, event.time_ns = core.moment.t_ns, core.moment.time_ns
    return event


@kernel
def _commit(core: Core) -> None:
    """It comes before the step returns, and so before the GOOSE that tells of it can be sent."""
    is_operation = core.log.events[core.log.written & (EVENT_SLOTS - 1)].kind == OPERATE
    if core.log.written - core.log.taken < EVENT_SLOTS - (1 if is_operation else SLOTS_FOR_TRIPS):
        memory_fence()
        core.log.written += 1
    else:
        core.log.overflowed += 1


@kernel
def log_event(core: Core, kind: int, bay: int, subject: int, cause: int, value: float) -> None:
    _draft(core, kind, bay, subject, cause).values[0] = value
    _commit(core)


@kernel
def log_element(core: Core, kind: int, bay: Bay, element: Element, cause: int) -> None:
    event = _draft(core, kind, bay.number, element.plan.kind, cause)
    event.action, event.stages, event.phases = (
        element.plan.action,
        element.timed_out,
        element.phases,
    )
    for value in range(VALUES):
        event.values[value] = element.values[value] if kind <= HELD else math.nan
    _commit(core)


@kernel
def log_conditions(core: Core, conditions: Conditions, stream: int, bay: int) -> None:
    """One event for each condition that has come or gone since the last call."""
    changed = conditions.active ^ conditions.reported
    conditions.reported = conditions.active
    for cause in range(ELSEWHERE):
        if changed >> cause & 1:
            is_raised = is_active(conditions, cause)
            conditions.raised[cause] += is_raised
            event = _draft(core, RAISED if is_raised else CLEARED, bay, NOBODY, cause)
            event.stream, event.values[0] = stream, conditions.value[cause]
            _commit(core)
