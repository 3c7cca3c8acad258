"""Turns what a function decides, or why it cannot, into events."""

import math

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.engine import log
from svrelay.engine.log import log_element
from svrelay.engine.state import (
    BLOCKED,
    OPERATED,
    READY,
    STARTED,
    Bay,
    Core,
    Lane,
    bay_at,
    element_at,
)
from svrelay.protection.element import PEAK_PERIOD_BITS, PEAK_PERIODS, STAGES, TRIP, VALUES, Element
from svrelay.streams import causes


@inline_kernel
def status_of(element: Element) -> int:
    if element.cause:
        return BLOCKED
    return OPERATED if element.operated else STARTED if element.started else READY


@kernel
def show_cause(core: Core, bay: Bay, element: Element, cause: int) -> None:
    """Show the element as blocked, or as available for cause 0. Its timers are left as they are."""
    before = element.cause
    if cause == before:
        return
    element.cause = cause
    bay.control_block.changed |= not (cause and before)
    if not cause:
        element.has_been_available = True
        log_element(core, log.UNBLOCKED, bay, element, cause)
    elif before in (causes.NONE, causes.NOT_STARTED):
        log_element(core, log.BLOCKED, bay, element, cause)
    elif cause % causes.ELSEWHERE not in (causes.FILLING, causes.STOPPED):
        log_element(core, log.STILL_BLOCKED, bay, element, cause)


@kernel
def show_outputs(core: Core, bay: Bay, element: Element) -> None:
    """Call when `start`, `operate` or `alarm` differs from what was last reported."""
    if element.alarm != element.alarmed:
        element.alarmed = element.alarm
        element.alarms += element.alarm
        log_element(core, log.ALARM if element.alarm else log.ALARM_CLEARED, bay, element, 0)
    if element.started and not element.start:
        element.started = element.operated = False
        element.operated_stages = element.told_holds = element.held_by = 0
        bay.control_block.changed = True
        log_element(core, log.RESET, bay, element, causes.NONE)
    if element.start and not element.started:
        element.started = bay.control_block.changed = True
        element.starts += 1
        log_element(core, log.START, bay, element, causes.NONE)
    if element.operate and not element.operated:
        element.operated = bay.control_block.changed = True
        element.operations += 1
        element.trips += element.plan.action == TRIP
        log_element(core, log.OPERATE, bay, element, causes.NONE)


@kernel
def show_hold(core: Core, bay: Bay, element: Element, held_by: int) -> None:
    """Each reason is told once for each start, so that one that flickers is one event."""
    element.held_by = held_by
    bit = 1 << (held_by if held_by > 0 else causes.ELSEWHERE - 1 + held_by)
    if held_by and not element.told_holds & bit:
        element.told_holds |= bit
        log_element(core, log.HELD, bay, element, held_by)


@kernel
def drop_out(core: Core, bay: Bay, element: Element) -> None:
    element.start = element.operate = False
    show_outputs(core, bay, element)
    element.picked_up = element.confirmed = element.timed_out = 0
    for stage in range(STAGES):
        element.elapsed_s[stage] = element.progress[stage] = 0.0


@kernel
def block(core: Core, bay: Bay, element: Element, cause: int) -> None:
    """Block the element and restart its timers. Bad samples do not show that an alarm is over."""
    is_unknown = causes.FILLING <= cause % causes.ELSEWHERE <= causes.UNSYNCHRONISED
    is_unknown |= cause % causes.ELSEWHERE in (causes.FROZEN, causes.CLIPPED, causes.MADE_UP)
    element.alarm = element.alarmed and is_unknown
    if element.passes or element.alarm != element.alarmed:
        drop_out(core, bay, element)
        element.passes = 0
        for value in range(VALUES):
            element.values[value] = math.nan
    show_cause(core, bay, element, cause)


@callback
def block_lane(core: Core, lane: Lane, cause: int, restarts_timers: int) -> None:
    """Between passes, with `core.moment` set. The caller publishes."""
    bay = bay_at(lane.bay_address, 0)
    for position in range(lane.plan.element_count):
        element = element_at(lane.plan.elements[position], 0)
        if restarts_timers:
            block(core, bay, element, cause or element.cause)
        else:
            show_cause(core, bay, element, cause)


@inline_kernel
def note_peak(element: Element, samples: int) -> None:
    """Keep the index's furthest value of each second, so that a short excursion is not missed."""
    period = samples >> PEAK_PERIOD_BITS
    element.peak_period = max(element.peak_period, period - PEAK_PERIODS)
    while element.peak_period < period:
        element.peak_period += 1
        element.peaks[element.peak_period & (PEAK_PERIODS - 1)] = -math.inf
    reach = element.plan.direction * element.values[0]
    if reach > element.peaks[period & (PEAK_PERIODS - 1)]:
        element.peaks[period & (PEAK_PERIODS - 1)] = reach
