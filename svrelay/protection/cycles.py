"""Cycle timing, for vector shift and ROCOF.

A cycle's length is the time the voltage's phasor takes to turn once, which is what the frequency
estimate measures. Unlike a zero crossing it is known on every pass, and neither harmonics nor a
step in amplitude move it. A phase jump is shared between two successive cycles, so their excess
over the median cycle, which a jump does not reach, adds up to the jump at any point on the wave.
"""

from typing import Annotated

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Floats, Record
from svrelay.measure.frequency import ESTIMATE_PASSES, MEDIAN_AGE_PASSES
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs
from svrelay.measure.sliding import delayed, fill, put
from svrelay.protection.gaps import real_passes

_SLOTS = 512  # over 25 cycles
_ESTIMATE, _MEDIAN, _VOLTAGE = 0, 1, 2
_SAG_CYCLES = 2.0
_SPREAD_PASSES = PASSES_PER_CYCLE // 2  # so that a start can still be timed after the gap


class Cycles(Record):
    passes: int  # since the samples were last unfit
    history: Annotated[Floats, _SLOTS, 3]
    nominal_hz: float
    cycle_s: float
    last_hz: float
    last_but_one_hz: float
    estimate_hz: float
    real_hz: float  # the last estimate with no made-up sample in it
    median_hz: float  # 2.2 cycles older than the estimate, and free of jumps
    shift_deg: float  # of the positive sequence; positive if it jumped ahead
    is_spread: bool  # the shift is taken over three cycles, for a gap
    earlier_pu: float  # the lowest phase voltage two cycles ago
    sag_pu: float  # its fall since


@inline_kernel
def _ago(cycles: Cycles, count: float, column: int) -> float:
    return delayed(cycles.history, cycles.passes, count * PASSES_PER_CYCLE, column)


@inline_kernel
def _keep(cycles: Cycles, column: int, value: float) -> None:
    if cycles.passes == 1:
        fill(cycles.history, column, value)
    put(cycles.history, cycles.passes, column, value)


@kernel
def time_cycles(cycles: Cycles, inputs: Inputs) -> None:
    """Call on every pass, blocked or not."""
    voltage = inputs.voltage
    # After a break, the frequency from before it would make a jump of any change since.
    if voltage.cause or not (cycles.passes or inputs.is_voltage_frequency):
        cycles.passes, cycles.shift_deg, cycles.sag_pu = 0, 0.0, 0.0
        return
    cycles.cycle_s = PASSES_PER_CYCLE * inputs.pass_s
    if not cycles.passes:
        cycles.median_hz = inputs.frequency.hz
    elif cycles.passes > MEDIAN_AGE_PASSES:
        cycles.median_hz = inputs.frequency.median_hz
    newest_hz = inputs.frequency.hz if inputs.is_voltage_frequency else cycles.median_hz
    cycles.passes += 1
    cycles.nominal_hz = inputs.nominal_hz
    if cycles.passes == 1:
        cycles.last_hz = cycles.last_but_one_hz = newest_hz
    # The mean of three passes takes out the ripple that the 5th and 7th harmonic leave.
    cycles.estimate_hz = (newest_hz + cycles.last_hz + cycles.last_but_one_hz) * (1 / 3)
    cycles.last_hz, cycles.last_but_one_hz = newest_hz, cycles.last_hz
    if cycles.passes == 1 or real_passes(inputs, voltage) >= ESTIMATE_PASSES:
        cycles.real_hz = cycles.estimate_hz
    _keep(cycles, _ESTIMATE, cycles.estimate_hz)
    _keep(cycles, _MEDIAN, cycles.median_hz)
    _keep(cycles, _VOLTAGE, voltage.lowest_pu)
    before_hz = _ago(cycles, 1.0, _ESTIMATE)
    cycles.shift_deg = (
        360 * cycles.cycle_s * (cycles.estimate_hz + before_hz - 2 * cycles.median_hz)
    )
    cycles.is_spread = real_passes(inputs, voltage) <= ESTIMATE_PASSES + _SPREAD_PASSES
    if cycles.is_spread:
        # Stand-ins from before a jump spread it over a third cycle.
        three_hz = cycles.estimate_hz + before_hz + _ago(cycles, 2.0, _ESTIMATE)
        spread_deg = 360 * cycles.cycle_s * (three_hz - 3 * _ago(cycles, 1.0, _MEDIAN))
        cycles.shift_deg = (
            spread_deg if abs(spread_deg) > abs(cycles.shift_deg) else cycles.shift_deg
        )
    cycles.earlier_pu = _ago(cycles, _SAG_CYCLES, _VOLTAGE)
    cycles.sag_pu = cycles.earlier_pu - voltage.lowest_pu


@kernel
def rate_hz_per_s(cycles: Cycles, window_cycles: float) -> float:
    change_hz = cycles.estimate_hz - _ago(cycles, window_cycles, _ESTIMATE)
    return change_hz / (window_cycles * cycles.cycle_s)


@kernel
def trend_hz_per_s(cycles: Cycles, window_cycles: float) -> float:
    """The rate without phase jumps, and without what began in the last two cycles."""
    change_hz = cycles.median_hz - _ago(cycles, window_cycles, _MEDIAN)
    return change_hz / (window_cycles * cycles.cycle_s)
