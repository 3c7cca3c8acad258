"""Turns what a function decides, or why it cannot, into events."""

import math

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.engine import log
from svrelay.engine.log import log_element
from svrelay.engine.state import BLOCKED, MODE_OFF, OPERATED, READY, STARTED, Bay, Core
from svrelay.protection import function
from svrelay.protection.element import PEAK_PERIOD_BITS, PEAK_PERIODS, STAGES, VALUES, Element
from svrelay.streams import causes

_VOLTAGE_RETURN = 1.02  # a block for low voltage ends this far above its setting


@inline_kernel
def is_paired(element: Element) -> bool:
    return element.needs & function.REFERENCE != 0


@inline_kernel
def status_of(element: Element) -> int:
    if element.cause:
        return BLOCKED
    return OPERATED if element.operated else STARTED if element.started else READY


@inline_kernel
def commanded_block(core: Core, bay: Bay, element: Element) -> int:
    """A cause that does not come from the samples of this pass."""
    if core.mode == MODE_OFF:
        return causes.MODE_OFF
    if bay.block.value and element.obeys_block_input:
        return causes.BLOCK_INPUT
    if not bay.breaker.value and element.needs & function.ON_LINE:
        return causes.BREAKER_OPEN
    if bay.vt.failed and element.needs & function.VOLTAGE:
        return causes.VT_FAILURE
    return causes.NONE


@inline_kernel
def is_voltage_low(element: Element, voltage_pu: float) -> bool:
    was_low = element.cause % causes.AT_REFERENCE == causes.LOW_VOLTAGE
    return voltage_pu < element.min_voltage_pu * (_VOLTAGE_RETURN if was_low else 1.0)


@kernel
def show_cause(core: Core, bay: Bay, position: int, cause: int) -> None:
    """Show the element as blocked, or as available for cause 0. Its timers are left as they are."""
    element = bay.elements[position]
    before = element.cause
    if cause == before:
        return
    element.cause = cause
    bay.control_block.changed |= not (cause and before)
    if not cause:
        log_element(core, log.UNBLOCKED, bay, position, cause)
    elif before in (causes.NONE, causes.NOT_STARTED):
        log_element(core, log.BLOCKED, bay, position, cause)
    elif cause % causes.AT_REFERENCE not in (causes.FILLING, causes.STOPPED):
        log_element(core, log.STILL_BLOCKED, bay, position, cause)


@kernel
def _show_outputs(core: Core, bay: Bay, position: int) -> None:
    element = bay.elements[position]
    bay.control_block.changed = True
    if not element.start:
        element.started = element.operated = False
        log_element(core, log.RESET, bay, position, causes.NONE)
        return
    if not element.started:
        element.started = True
        element.starts += 1
        log_element(core, log.START, bay, position, causes.NONE)
    if element.operate:
        element.operated = True
        element.operations += 1
        log_element(core, log.OPERATE, bay, position, causes.NONE)


@kernel
def _drop_out(core: Core, bay: Bay, position: int) -> None:
    element = bay.elements[position]
    element.start = element.operate = False
    if element.started:
        _show_outputs(core, bay, position)
    for stage in range(STAGES):
        element.picked_up[stage], element.elapsed_passes[stage] = False, 0


@kernel
def block(core: Core, bay: Bay, position: int, cause: int) -> None:
    """Block the element and restart its timers."""
    element = bay.elements[position]
    if element.passes:
        _drop_out(core, bay, position)
        element.passes = 0
        for value in range(VALUES):
            element.values[value] = math.nan
    show_cause(core, bay, position, cause)


@kernel
def block_all(core: Core, bay: Bay, cause: int, paired_only: bool) -> None:
    for position in range(bay.element_count):
        if is_paired(bay.elements[position]) or not paired_only:
            block(core, bay, position, cause)


@inline_kernel
def begin_decision(element: Element) -> None:
    element.start = element.operate = element.blocks_itself = False


@inline_kernel
def _note_peak(element: Element, n: int) -> None:
    """Keep the index's furthest value of each second, so that a short excursion is not missed."""
    period = n >> PEAK_PERIOD_BITS
    element.peak_period = max(element.peak_period, period - PEAK_PERIODS)
    while element.peak_period < period:
        element.peak_period += 1
        element.peaks[element.peak_period & (PEAK_PERIODS - 1)] = -math.inf
    reach = element.direction * element.values[0]
    if reach > element.peaks[period & (PEAK_PERIODS - 1)]:
        element.peaks[period & (PEAK_PERIODS - 1)] = reach


@inline_kernel
def end_decision(core: Core, bay: Bay, position: int, n: int) -> None:
    """`n` is the local stream's count of samples."""
    element = bay.elements[position]
    element.passes += 1
    _note_peak(element, n)
    if element.blocks_itself:
        _drop_out(core, bay, position)
        show_cause(core, bay, position, element.own_cause or causes.OWN)
        return
    if element.cause:
        show_cause(core, bay, position, causes.NONE)
    element.start |= element.operate
    if bay.vt.is_suspect and element.needs & function.VOLTAGE:
        element.operate &= element.operated
    if element.start != element.started or (element.operate and not element.operated):
        _show_outputs(core, bay, position)
