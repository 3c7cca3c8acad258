"""Why an element is blocked, held or restrained on this pass. Each answer is a cause, or 0.

| It is      | When                                    | Its timers | Its outputs     |
|------------|-----------------------------------------|------------|-----------------|
| blocked    | one of its needs is not met             | restart    | go off          |
| held       | its window has a made-up sample         | run on     | stay as they are|
| restrained | an instrument that it needs is suspect  | run on     | may only start  |
"""

import math

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.pointers import address_of
from svrelay.engine.state import BLOCK, MODE_OFF, Bay, Core, Lane, input_at, meter_at
from svrelay.measure.grid import (
    HIGHEST_TRACKED_HZ,
    LOWEST_TRACKED_HZ,
    PASSES_PER_CYCLE,
    SETTLING_PASSES,
)
from svrelay.measure.inputs import ANY_INPUT, INPUT_COUNT
from svrelay.measure.meter import Meter
from svrelay.protection import needs as need
from svrelay.protection.element import Element
from svrelay.streams import causes

_VOLTAGE_RETURN = 1.02  # a block for low voltage ends this far above its setting
_SLOWEST_PU, _FASTEST_PU = 0.8, 1.4
_CURRENTS = need.CURRENT | need.NEUTRAL | need.HIGH_SIDE


@inline_kernel
def _needs_healthy_vts(needs: int) -> bool:
    return needs & (need.VOLTAGE | need.ANY_VT_STATE) == need.VOLTAGE


@inline_kernel
def _is_low(element: Element, voltage: Meter) -> bool:
    needs, voltage_pu = element.plan.needs, math.inf
    if needs & need.EVERY_PHASE:
        voltage_pu = voltage.lowest_pu
    elif needs & need.EVERY_LINE:
        voltage_pu = voltage.lowest_line_pu
    elif needs & need.ANY_PHASE:
        voltage_pu = voltage.highest_pu
    elif needs & need.POSITIVE_SEQUENCE:
        voltage_pu = voltage.positive_pu
    was_low = element.cause & (causes.ELSEWHERE - 1) == causes.LOW_VOLTAGE
    return voltage_pu < element.plan.min_voltage_pu * (_VOLTAGE_RETURN if was_low else 1.0)


@kernel
def _input_cause(lane: Lane, needs: int) -> int:
    """Filling comes last, so that a lasting cause is named from the start."""
    found = causes.NONE
    for number in range(INPUT_COUNT):
        meter = meter_at(address_of(lane.inputs), number)
        if not (needs >> number & 1 and meter.cause):
            continue
        soundest_at = min(meter.failed_at[0], meter.failed_at[1], meter.failed_at[2])
        if needs & need.ANY_HIGH_VALUE and lane.inputs.n - soundest_at >= SETTLING_PASSES:
            continue
        if meter.cause != causes.FILLING:
            return meter.cause + lane.sources[meter.source].place
        found = causes.FILLING
    return found


@kernel
def _ct_cause(lane: Lane, needs: int) -> int:
    voltage = lane.inputs.voltage
    if voltage.is_reversed and not voltage.cause:
        return causes.VOLTAGE_ORDER
    for number in range(INPUT_COUNT):
        meter = meter_at(address_of(lane.inputs), number)
        if (needs & _CURRENTS) >> number & 1:
            if meter.has_failed:
                return causes.CT_FAILURE
            if meter.is_reversed:
                return causes.CURRENT_ORDER
    return causes.NONE


@inline_kernel
def _commanded_block(core: Core, lane: Lane, bay: Bay, element: Element) -> int:
    """A cause that does not come from the samples of this pass."""
    if core.mode == MODE_OFF:
        return causes.MODE_OFF
    if input_at(bay.inputs_address, BLOCK).value and element.plan.obeys_block_input:
        return causes.BLOCK_INPUT
    if not lane.inputs.machine.is_on_line and element.plan.needs & need.ON_LINE:
        return causes.BREAKER_OPEN
    if lane.inputs.voltage.has_failed and _needs_healthy_vts(element.plan.needs):
        return causes.VT_FAILURE
    return causes.NONE


@inline_kernel
def _signal_cause(lane: Lane, needs: int) -> int:
    inputs = lane.inputs
    if needs & need.FREQUENCY:
        if not inputs.is_voltage_frequency:
            return causes.LOW_VOLTAGE
        if needs & need.REFERENCE and math.isnan(inputs.reference_frequency.hz):
            return causes.AT_REFERENCE + causes.LOW_VOLTAGE
    if needs & need.TRACKING and not (
        LOWEST_TRACKED_HZ <= inputs.frequency.median_hz <= HIGHEST_TRACKED_HZ
    ):
        return causes.OFF_FREQUENCY
    speed_pu = inputs.frequency.median_hz / inputs.nominal_hz
    if needs & need.NEAR_RATED_SPEED and not _SLOWEST_PU <= speed_pu <= _FASTEST_PU:
        return causes.OFF_FREQUENCY
    if lane.cts[0].has_wrong_order and needs & need.CURRENT and _needs_healthy_vts(needs):
        return causes.CURRENT_ORDER
    if needs & need.HEALTHY_REFERENCE and inputs.reference.has_failed:
        return causes.REFERENCE_VT_FAILURE
    return _ct_cause(lane, needs) if needs & need.HEALTHY_CTS else causes.NONE


@inline_kernel
def block_cause(core: Core, lane: Lane, bay: Bay, element: Element) -> int:
    needs, inputs = element.plan.needs, lane.inputs
    cause = _commanded_block(core, lane, bay, element)
    if not cause and needs & lane.unfit & ANY_INPUT:
        cause = _input_cause(lane, needs)
    if cause and cause != causes.FILLING:
        return cause
    if lane.timing_cause and not needs & need.ANY_CLOCK:
        return lane.timing_cause
    if _needs_healthy_vts(needs) and not cause:
        if inputs.voltage.is_reversed:
            return causes.VOLTAGE_ORDER
        if needs & need.REFERENCE and inputs.reference.is_reversed:
            return causes.AT_REFERENCE + causes.VOLTAGE_ORDER
    if _is_low(element, inputs.voltage):
        return causes.LOW_VOLTAGE
    if needs & need.REFERENCE and _is_low(element, inputs.reference):
        return causes.AT_REFERENCE + causes.LOW_VOLTAGE
    return cause or _signal_cause(lane, needs)


@kernel
def _flaw_cause(lane: Lane, element: Element) -> int:
    plan, since = element.plan, lane.inputs.n - element.plan.window_passes
    if plan.needs & need.REFERENCE and lane.inputs.pair.has_gaps_in_turn:
        since = max(since, lane.inputs.n - PASSES_PER_CYCLE)
    takes_clipped = plan.needs & (need.ANY_HIGH_VALUE | need.CLIPPED_VALUES) != 0
    for number in range(INPUT_COUNT):
        meter = meter_at(address_of(lane.inputs), number)
        if plan.needs >> number & 1 or (plan.uses >> number & 1 and not meter.cause):
            if meter.made_up_at > since:
                return causes.MADE_UP
            if meter.clipped_at > since and not takes_clipped:
                return causes.CLIPPED
    return causes.NONE


@inline_kernel
def hold_cause(lane: Lane, element: Element) -> int:
    inputs = lane.inputs
    is_finding = inputs.frequency.passes <= PASSES_PER_CYCLE and not lane.dead_s
    if is_finding and element.plan.needs & need.TRACKING:
        return causes.FINDING_FREQUENCY
    is_flawed = inputs.n - lane.flawed_at < element.plan.window_passes
    return _flaw_cause(lane, element) if is_flawed else causes.NONE


@kernel
def restraint_cause(lane: Lane, needs: int) -> int:
    inputs = lane.inputs
    is_harmless = lane.vt.is_fading and needs & need.FREQUENCY != 0
    if inputs.voltage.is_suspect and _needs_healthy_vts(needs) and not is_harmless:
        return causes.VT_SUSPECT
    if lane.is_clock_suspect and not needs & need.ANY_CLOCK:
        return causes.CLOCK_SUSPECT
    is_in_doubt = inputs.reference.is_suspect and needs & need.HEALTHY_REFERENCE != 0
    if needs & need.REFERENCE and (is_in_doubt or lane.jump.is_suspect):
        return causes.REFERENCE_SUSPECT
    for number in range(INPUT_COUNT if needs & need.HEALTHY_CTS else 0):
        if (needs & _CURRENTS) >> number & 1 and meter_at(address_of(inputs), number).is_suspect:
            return causes.CT_SUSPECT
    return causes.NONE
