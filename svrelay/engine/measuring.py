"""One pass of a lane: its meters, its frequency, and the length of the next pass."""

import math

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.pointers import address_of, call_at
from svrelay.engine.sampling import sum_pass, take_pass
from svrelay.engine.state import Core, Lane, meter_at
from svrelay.measure.frequency import (
    TICKS_PER_SAMPLE,
    count_pass,
    estimate_pu,
    has_frequency,
    set_pace,
    take_estimate,
)
from svrelay.measure.grid import PASSES_PER_CYCLE, SAMPLES_PER_CYCLE, SETTLING_PASSES
from svrelay.measure.inputs import REFERENCE, VOLTAGE
from svrelay.measure.meter import ROTORS, measure
from svrelay.streams import causes

# What a mean over one pass leaves of the fundamental.
_PASS_GAIN = math.sin(math.pi / PASSES_PER_CYCLE) / (
    SAMPLES_PER_CYCLE / PASSES_PER_CYCLE * math.sin(math.pi / SAMPLES_PER_CYCLE)
)
_SNAP_TICKS = TICKS_PER_SAMPLE // 64  # a pass does not wait for a sample that it barely reaches
_DEAD_S = 0.1  # with no signal for this long, the passes return to nominal frequency
_CLOCK_PASSES = PASSES_PER_CYCLE + 5  # until a sample on another clock has left the windows


@inline_kernel
def plan_pass(lane: Lane) -> None:
    end_ticks = lane.used_ticks + lane.clock.length
    lane.due = lane.cursor + (end_ticks - _SNAP_TICKS - 1) // TICKS_PER_SAMPLE


@inline_kernel
def _track_frequency(lane: Lane) -> None:
    """By the voltage, or else by the first set of currents that has a signal."""
    inputs, n = lane.inputs, lane.inputs.n
    hz, is_live, inputs.is_voltage_frequency = math.nan, False, False
    for position in range(lane.meter_count):
        number = lane.meters[position]
        meter = meter_at(address_of(inputs), number)
        if not meter.channel_step:
            continue
        has_estimate = has_frequency(meter, n)
        if 1 << number == REFERENCE:
            own_hz = estimate_pu(meter, lane.clock, n) if has_estimate else math.nan
            inputs.reference_frequency.passes *= meter.live_passes > 0
            take_estimate(inputs.reference_frequency, n, own_hz * inputs.nominal_hz)
            continue
        is_live |= meter.live_passes > 0
        if has_estimate and math.isnan(hz):
            hz = estimate_pu(meter, lane.clock, n) * inputs.nominal_hz
            inputs.is_voltage_frequency = 1 << number == VOLTAGE
    lane.dead_s = 0.0 if is_live else lane.dead_s + inputs.pass_s
    if lane.dead_s > _DEAD_S:
        inputs.frequency.passes, inputs.frequency.median_hz = 0, inputs.nominal_hz
    take_estimate(inputs.frequency, n, hz)


@callback
def measure_pass(core: Core, lane: Lane) -> None:
    inputs, length = lane.inputs, lane.clock.length
    inputs.n += 1
    n, samples = inputs.n, length * (1 / TICKS_PER_SAMPLE)
    inputs.pass_s, inputs.rotor = samples / core.grid_rate, ROTORS[n % PASSES_PER_CYCLE]
    count_pass(lane.clock, n)
    scale, unfit = 1 / (samples * _PASS_GAIN), -1
    for number in range(lane.source_count):
        sum_pass(lane, lane.sources[number])
    for position in range(lane.meter_count):
        number = lane.meters[position]
        meter = meter_at(address_of(inputs), number)
        take_pass(core, lane, meter, scale * lane.plan.per_unit[number])
        measure(meter, n, inputs.frequency.passes > 0)
        failed_at = max(meter.failed_at[0], meter.failed_at[1], meter.failed_at[2])
        meter.cause = meter.fault if n - failed_at < SETTLING_PASSES else causes.NONE
        meter.is_timed = n - lane.sources[meter.source].untimed_at > _CLOCK_PASSES
        unfit ^= int(meter.cause == causes.NONE) << number
    lane.unfit = unfit
    if lane.has_two_ends:
        call_at(core.watch_dropouts_address, (lane,))
    inputs.power = inputs.voltage.positive * inputs.current.positive.conjugate()
    _track_frequency(lane)

    lane.used_ticks += length - (lane.due - lane.cursor) * TICKS_PER_SAMPLE
    lane.cursor = lane.due
    # A phasor tells of the middle of its window, so the two angles are compared there.
    middle = lane.cursor % SAMPLES_PER_CYCLE - 0.5
    middle += (lane.used_ticks - lane.clock.cycle / 2) * (1 / TICKS_PER_SAMPLE)
    own_turns = (n % PASSES_PER_CYCLE - (PASSES_PER_CYCLE - 1) / 2) * (1 / PASSES_PER_CYCLE)
    lane.frame_turns = own_turns - middle * (1 / SAMPLES_PER_CYCLE)
    set_pace(lane.clock, inputs.frequency.median_hz, inputs.nominal_hz)
    plan_pass(lane)
