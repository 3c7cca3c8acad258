"""Frequency, from how far the positive-sequence phasor turns in one cycle.

The voltage's space vector is brought to rest at nominal frequency and averaged over a nominal
cycle. Its angle now, less its angle one measured cycle ago, gives the deviation. Harmonics and
unbalance repeat each cycle, so they cancel in that difference at any frequency. The estimate is
one cycle old.

A phase jump, as at a fault, disturbs the estimate for two cycles. Windows therefore follow the
median of three estimates that lie further apart than that.
"""

import cmath
import math
from typing import Annotated

import numpy as np

from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Floats, Record
from svrelay.measure.grid import (
    HIGHEST_TRACKED_PU,
    LOWEST_TRACKED_PU,
    PASSES_PER_CYCLE,
    RING,
    SAMPLES_PER_CYCLE,
    SAMPLES_PER_PASS,
)
from svrelay.measure.phasors import magnitude
from svrelay.measure.sliding import accumulate, refresh, window_mean

_NOMINAL_ROTOR = np.exp(-2j * np.pi * np.arange(SAMPLES_PER_CYCLE) / SAMPLES_PER_CYCLE)
_MEDIAN_SPACING = round(2.2 * PASSES_PER_CYCLE)
_LIVE_PU = 0.04
_COARSE_LAG = SAMPLES_PER_CYCLE // 4


class FrequencyMeter(Record):
    totals: Annotated[Floats, 2 * RING, 2]
    rotor_step: int
    live_samples: int  # since the voltage was dead or faulty
    is_valid: bool
    is_tracking: bool
    estimate_pu: float
    estimates_pu: Annotated[Floats, RING]  # one a pass
    passes: int
    median_pu: float
    period: float  # in samples, for windows


@inline_kernel
def restart_frequency(meter: FrequencyMeter) -> None:
    meter.live_samples = 0
    meter.is_valid = meter.is_tracking = False


@inline_kernel
def add_space_vector(meter: FrequencyMeter, n: int, vector: complex) -> None:
    at_rest = vector * _NOMINAL_ROTOR[meter.rotor_step]
    meter.rotor_step = meter.rotor_step + 1 if meter.rotor_step + 1 < SAMPLES_PER_CYCLE else 0
    accumulate(meter.totals, n, 0, at_rest.real)
    accumulate(meter.totals, n, 1, at_rest.imag)
    refresh(meter.totals, n)


@inline_kernel
def _phasor(meter: FrequencyMeter, n: int) -> complex:
    length = float(SAMPLES_PER_CYCLE)
    return complex(window_mean(meter.totals, n, length, 0), window_mean(meter.totals, n, length, 1))


@inline_kernel
def _estimate_pu(meter: FrequencyMeter, n: int, now: complex) -> float:
    whole = int(meter.period)
    before = _phasor(meter, n - whole)
    before += (meter.period - whole) * (_phasor(meter, n - whole - 1) - before)
    turn_rad = cmath.phase(now * before.conjugate())
    # Far from nominal the phasor turns by more than half a turn; a shorter look counts the turns.
    coarse = now * _phasor(meter, n - _COARSE_LAG).conjugate()
    if coarse.real < 2 * abs(coarse.imag):
        expected_rad = cmath.phase(coarse) * meter.period / _COARSE_LAG
        turn_rad += 2 * math.pi * round((expected_rad - turn_rad) / (2 * math.pi))
    return 1 + turn_rad / (2 * math.pi) * SAMPLES_PER_CYCLE / meter.period


@inline_kernel
def _track(meter: FrequencyMeter) -> None:
    estimates = meter.estimates_pu
    if meter.is_valid and not meter.is_tracking:
        meter.is_tracking = True
        for slot in range(RING):
            estimates[slot] = meter.estimate_pu
    meter.passes += 1
    newest = meter.estimate_pu if meter.is_valid else meter.median_pu
    estimates[meter.passes & (RING - 1)] = newest
    if meter.is_tracking:
        older = estimates[(meter.passes - _MEDIAN_SPACING) & (RING - 1)]
        oldest = estimates[(meter.passes - 2 * _MEDIAN_SPACING) & (RING - 1)]
        meter.median_pu = max(min(newest, older), min(max(newest, older), oldest))
    tracked_pu = min(max(meter.median_pu, LOWEST_TRACKED_PU), HIGHEST_TRACKED_PU)
    meter.period = SAMPLES_PER_CYCLE / tracked_pu


@inline_kernel
def read_frequency(meter: FrequencyMeter, n: int) -> None:
    """Call once a pass."""
    now = _phasor(meter, n)
    meter.live_samples = meter.live_samples + SAMPLES_PER_PASS if magnitude(now) > _LIVE_PU else 0
    meter.is_valid = meter.live_samples > SAMPLES_PER_CYCLE + meter.period + SAMPLES_PER_PASS
    if meter.is_valid:
        meter.estimate_pu = _estimate_pu(meter, n, now)
    _track(meter)
