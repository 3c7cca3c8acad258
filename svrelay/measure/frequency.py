"""Frequency, from how far a phasor turns in one cycle, and the passes that follow it.

A phasor stands still when the passes keep step with the signal, and otherwise turns by the
difference. Harmonics and unbalance repeat each cycle, so they cancel in its turn over one. The
estimate is one cycle old.

A phase jump, as at a fault, disturbs the estimate for two cycles. Passes therefore follow the
median of three estimates that lie further apart than that.
"""

import math
from typing import Annotated

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Floats32, Integers, Record
from svrelay.measure.grid import (
    HIGHEST_TRACKED_HZ,
    LOWEST_TRACKED_HZ,
    PASSES_PER_CYCLE,
    SAMPLES_PER_CYCLE,
    SAMPLES_PER_PASS,
)
from svrelay.measure.meter import KEPT_PHASORS, Meter, angle_rad, sample_at, squared

TICKS_PER_SAMPLE = 1 << 16  # lengths of time are whole ticks, so that their sums are exact
ESTIMATE_PASSES = 2 * PASSES_PER_CYCLE  # for which a sample bears on an estimate
MEDIAN_AGE_PASSES = round(2.2 * PASSES_PER_CYCLE)

_KEPT_ESTIMATES = 128
_KEPT_LENGTHS = 32
_LIVE_PU = 0.04
_LEAST_FUNDAMENTAL = 0.15  # of the rms value; 10 Hz leaves 0.19 in a window for 60 Hz
_LEAST_OF_ONE_PHASE = 0.03  # a slow wave of one phase alone leaves that little, twice a cycle
_SMOOTH = 0.25  # of the rms value, in a pass: 20 Hz moves by 0.13, and noise by 1.4
_COARSE_LAG = PASSES_PER_CYCLE // 4


class Frequency(Record):
    hz: float  # the newest estimate; NaN while there is none
    median_hz: float  # 2.2 cycles older, and free of phase jumps; kept while there is no estimate
    passes: int  # since the first estimate of this signal; 0 before it
    estimates_hz: Annotated[Floats32, _KEPT_ESTIMATES]


class PassClock(Record):
    """How long the passes are, in ticks."""

    length: int  # of the next
    cycle: int  # the last 20 together
    spans: int  # 40 times the time between the middles of the last two windows
    lengths: Annotated[Integers, _KEPT_LENGTHS]
    cycle_pairs: Annotated[Integers, _KEPT_LENGTHS]


def prepare_clock(clock: PassClock) -> None:
    clock.lengths[:] = clock.length = SAMPLES_PER_PASS * TICKS_PER_SAMPLE
    clock.cycle = PASSES_PER_CYCLE * clock.length
    clock.cycle_pairs[:] = 2 * clock.cycle
    clock.spans = PASSES_PER_CYCLE * 2 * clock.cycle


@inline_kernel
def count_pass(clock: PassClock, n: int) -> None:
    new, old = n & (_KEPT_LENGTHS - 1), (n - PASSES_PER_CYCLE) & (_KEPT_LENGTHS - 1)
    before = clock.cycle
    clock.cycle += clock.length - clock.lengths[old]
    clock.spans += clock.cycle + before - clock.cycle_pairs[old]
    clock.lengths[new], clock.cycle_pairs[new] = clock.length, clock.cycle + before


@inline_kernel
def set_pace(clock: PassClock, hz: float, nominal_hz: float) -> None:
    tracked_hz = min(max(hz, LOWEST_TRACKED_HZ), HIGHEST_TRACKED_HZ)
    clock.length = int(SAMPLES_PER_PASS * TICKS_PER_SAMPLE * nominal_hz / tracked_hz + 0.5)


@kernel
def _is_slow_wave(meter: Meter, n: int, fundamental: float, mean_square: float) -> bool:
    change = 0.0
    for phase in range(3):
        change += (sample_at(meter, n, phase) - sample_at(meter, n - 1, phase)) ** 2 * (2 / 3)
    return change < _SMOOTH**2 * mean_square and fundamental > _LEAST_OF_ONE_PHASE**2 * mean_square


@inline_kernel
def has_frequency(meter: Meter, n: int) -> bool:
    """Call on every pass. True once the signal has filled two windows."""
    mean_square = (meter.squares[0] + meter.squares[1] + meter.squares[2]) * (
        2 / (3 * PASSES_PER_CYCLE)
    )
    fundamental = squared(meter.leading[n & (KEPT_PHASORS - 1)])
    is_live = mean_square > _LIVE_PU**2
    if is_live and fundamental <= _LEAST_FUNDAMENTAL**2 * mean_square:
        # A current's dying offset is as smooth, so only a voltage is given the benefit.
        is_live = not meter.is_current and _is_slow_wave(meter, n, fundamental, mean_square)
    has_failed = max(meter.failed_at[0], meter.failed_at[1], meter.failed_at[2]) == n
    meter.live_passes = meter.live_passes + 1 if is_live and not has_failed else 0
    return meter.live_passes > 2 * PASSES_PER_CYCLE


@kernel
def estimate_pu(meter: Meter, clock: PassClock, n: int) -> float:
    now = meter.leading[n & (KEPT_PHASORS - 1)]
    turn = now * meter.leading[(n - PASSES_PER_CYCLE) & (KEPT_PHASORS - 1)].conjugate()
    turns = angle_rad(turn) * (1 / math.tau)
    # Far from the passes' pace the phasor turns by over half a turn; a shorter look counts them.
    coarse = now * meter.leading[(n - _COARSE_LAG) & (KEPT_PHASORS - 1)].conjugate()
    if coarse.real < 2 * abs(coarse.imag):
        expected = angle_rad(coarse) / math.tau * PASSES_PER_CYCLE / _COARSE_LAG
        turns += math.floor(expected - turns + 0.5)
    nominal_spans = 2 * PASSES_PER_CYCLE * SAMPLES_PER_CYCLE * TICKS_PER_SAMPLE
    return (1 + turns) * nominal_spans / clock.spans


@kernel
def take_estimate(frequency: Frequency, n: int, hz: float) -> None:
    """Call on every pass, with NaN if there is no estimate."""
    estimates, frequency.hz = frequency.estimates_hz, hz
    if math.isnan(hz):
        hz = frequency.median_hz
        if not frequency.passes:
            return
    elif not frequency.passes:
        for slot in range(_KEPT_ESTIMATES):
            estimates[slot] = hz
    frequency.passes += 1
    estimates[n & (_KEPT_ESTIMATES - 1)] = hz
    older = estimates[(n - MEDIAN_AGE_PASSES) & (_KEPT_ESTIMATES - 1)]
    oldest = estimates[(n - 2 * MEDIAN_AGE_PASSES) & (_KEPT_ESTIMATES - 1)]
    frequency.median_hz = max(min(hz, older), min(max(hz, older), oldest))
