"""Phasors, rms values and symmetrical components of one input, over one measured cycle.

Values are in per unit of the nominal peak, so a phasor's size and an rms value are both 1 at
nominal. `n` counts passes. Every input of a bay is sampled on the same passes, so all phasors share
one angle, and a harmonic is one more bin of the same window.
"""

import cmath
import math
from typing import Annotated

import numpy as np

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Complexes, Floats, Floats32, Integers, Record
from svrelay.measure.grid import PASSES_PER_CYCLE

KEPT_PASSES = 64  # of instantaneous values: over three cycles
KEPT_PHASORS = 32
ROTORS = np.exp(-2j * np.pi * np.arange(PASSES_PER_CYCLE) / PASSES_PER_CYCLE)

_SINE_120 = math.sqrt(3) / 2
_ONE_PASS = cmath.exp(2j * math.pi / PASSES_PER_CYCLE)
_HALF_CYCLE = PASSES_PER_CYCLE // 2
_TO_PHASOR = 2 / PASSES_PER_CYCLE
_LEAST_OFFSET = 0.04  # of the fundamental; a smaller mean may be left by a swing's slip
_FASTEST_DECAY = 2.5 / PASSES_PER_CYCLE  # in a pass: a time constant of under half a cycle
_OFFSET_PASSES = 3
# A mean over one pass passes each harmonic a little less than the fundamental.
_ORDERS = np.arange(PASSES_PER_CYCLE // 2)
_HARMONIC_GAINS = np.sinc(1 / PASSES_PER_CYCLE) / np.sinc(_ORDERS / PASSES_PER_CYCLE)


class Meter(Record):
    """Three phases. A single signal, such as `vn`, reads the same in all three."""

    cause: int  # why it is not to be believed; 0 when it is
    made_up_at: int  # the last pass on which a value stood in for a missing one
    clipped_at: int  # the last pass with a value at the end of the merging unit's range
    is_timed: bool  # its stream has the clock of the other inputs, so angles can be compared
    is_reversed: bool  # the phases peak in the wrong order
    is_suspect: bool  # supervision has yet to tell a fault from a failed VT or CT
    has_failed: bool  # it has found a failed VT or CT

    phasors: Annotated[Complexes, 3]  # currents are without their DC offset
    sizes_pu: Annotated[Floats, 3]
    positive: complex
    negative: complex
    zero: complex
    positive_pu: float
    lowest_pu: float
    highest_pu: float
    lowest_line_pu: float  # voltages only
    highest_line_pu: float
    earlier: Annotated[Complexes, 3]  # the phasors two to two and a half cycles ago

    # Settings:
    is_current: bool
    source: int  # which of its lane's streams it comes from
    first_channel: int
    channel_step: int  # 1, or 0 for a single signal

    # Quality, by phase:
    fault: int  # the cause of the last failure
    failed_at: Annotated[Integers, 3]
    missing_at: Annotated[Integers, 3]
    missing_s: Annotated[Floats, 3]
    as_received: Annotated[Floats, 3]
    still_passes: int
    has_dropped_out: bool  # it is zero, and the bay's other currents show that this is wrong
    live_passes: int

    offset_at: Annotated[Integers, 3]  # the last pass on which a phase showed an offset
    offset_passes: Annotated[Integers, 3]  # for how many passes running it has decayed

    # Sums over the window:
    turned: Annotated[Complexes, 3]
    totals: Annotated[Floats, 3]
    squares: Annotated[Floats, 3]
    samples: Annotated[Floats32, KEPT_PASSES, 3]
    half_cycles: Annotated[Complexes, 4, 3]
    leading: Annotated[Complexes, KEPT_PHASORS]  # the larger sequence, for the frequency


@inline_kernel
def squared(phasor: complex) -> float:
    return phasor.real * phasor.real + phasor.imag * phasor.imag


@inline_kernel
def magnitude(phasor: complex) -> float:
    """Faster than abs(), whose care against overflow is not needed in per unit."""
    return math.sqrt(phasor.real * phasor.real + phasor.imag * phasor.imag)


@inline_kernel
def scaled(phasor: complex, factor: float) -> complex:
    """Faster than `*`, which makes the factor complex first."""
    return complex(phasor.real * factor, phasor.imag * factor)


@kernel
def angle_rad(phasor: complex) -> float:
    """As `cmath.phase`. Most angles here are small, and for those the series is much faster."""
    if not phasor.real > 16 * abs(phasor.imag):
        return math.atan2(phasor.imag, phasor.real)
    t = phasor.imag / phasor.real
    s = t * t
    return t * (1 - s * (1 / 3 - s * (1 / 5 - s * (1 / 7 - s * (1 / 9)))))  # to 1e-14 rad


@inline_kernel
def wrapped_deg(angle_deg: float) -> float:
    """From −180° up to 180°."""
    return angle_deg - 360 * np.floor(angle_deg * (1 / 360) + 0.5)


@inline_kernel
def impedance(voltage: complex, current: complex) -> complex:
    """Without a current it is a large resistance, never NaN."""
    size = squared(current)
    return voltage * current.conjugate() * (1 / size) if size > 1e-6 else complex(1e3, 0.0)


@inline_kernel
def sample_at(meter: Meter, n: int, phase: int) -> float:
    """The instantaneous value on pass `n`, which may be up to KEPT_PASSES − 1 ago."""
    return float(np.float64(meter.samples[n & (KEPT_PASSES - 1), phase]))


@inline_kernel
def rms_pu(meter: Meter, phase: int) -> float:
    """With harmonics and offset."""
    return math.sqrt(max(0.0, _TO_PHASOR * meter.squares[phase]))


@inline_kernel
def mean_pu(meter: Meter, phase: int) -> float:
    return float(meter.totals[phase]) * (1 / PASSES_PER_CYCLE)


@kernel
def harmonic(meter: Meter, n: int, phase: int, order: int) -> complex:
    """The phasor of one harmonic, up to the ninth. It is worked out only when it is asked for."""
    total = 0j
    for back in range(PASSES_PER_CYCLE):
        rotor = ROTORS[(n - back) * order % PASSES_PER_CYCLE]
        total += sample_at(meter, n - back, phase) * rotor
    return total * (_TO_PHASOR * float(_HARMONIC_GAINS[order]))


@kernel
def without_offset(meter: Meter, n: int, phase: int, fall_pu: float, ratio: float) -> complex:
    """The fundamental, less the share of an offset that has fallen by `fall_pu` in a cycle.

    `ratio` is what is left of the offset after one pass.
    """
    divisor = _ONE_PASS - ratio
    error = (
        ROTORS[n % PASSES_PER_CYCLE] * divisor.conjugate() * (ratio * fall_pu / squared(divisor))
    )
    return complex((meter.turned[phase] - error) * _TO_PHASOR)


@kernel
def _offset_free(meter: Meter, n: int, phase: int) -> complex:
    """A decaying offset shows in the window's sum, and in the fall since one cycle ago."""
    total = meter.totals[phase]
    fall_pu = sample_at(meter, n - PASSES_PER_CYCLE, phase) - sample_at(meter, n, phase)
    decay = fall_pu / total
    # A step or a swing that is filling the window can look the same, but only for a moment.
    so_far = meter.offset_passes[phase] if meter.offset_at[phase] == n - 1 else 0
    meter.offset_at[phase] = n
    meter.offset_passes[phase] = so_far + 1 if 0 < decay < _FASTEST_DECAY else 0
    if meter.offset_passes[phase] < _OFFSET_PASSES:
        return complex(meter.turned[phase] * _TO_PHASOR)
    return without_offset(meter, n, phase, fall_pu, 1 / (1 + decay))


@kernel
def _refresh_sums(meter: Meter, n: int) -> None:
    """Running sums are made anew once a cycle, so that rounding errors never add up."""
    for phase in range(3):
        turned, total, square = 0j, 0.0, 0.0
        for back in range(PASSES_PER_CYCLE):
            value = sample_at(meter, n - back, phase)
            turned += scaled(ROTORS[PASSES_PER_CYCLE - 1 - back], value)
            total += value
            square += value * value
        meter.turned[phase], meter.totals[phase], meter.squares[phase] = turned, total, square


@inline_kernel
def _read_phases(meter: Meter, n: int, rotor: complex, removes_offset: bool) -> None:
    for phase in range(3):
        new, old = sample_at(meter, n, phase), sample_at(meter, n - PASSES_PER_CYCLE, phase)
        turned = meter.turned[phase] + scaled(rotor, new - old)
        total = meter.totals[phase] + (new - old)
        meter.turned[phase], meter.totals[phase] = turned, total
        meter.squares[phase] += new * new - old * old
        phasor = scaled(turned, _TO_PHASOR)
        if removes_offset and total * total > (2 * _LEAST_OFFSET) ** 2 * squared(turned) + 1e-6:
            phasor = _offset_free(meter, n, phase)
        meter.phasors[phase], meter.sizes_pu[phase] = phasor, magnitude(phasor)


@inline_kernel
def measure(meter: Meter, n: int, is_tracking: bool) -> None:
    """Call once `meter.samples` has the values of pass `n`.

    Until the passes follow the frequency, a slow wave could be taken for an offset.
    """
    step = n % PASSES_PER_CYCLE
    _read_phases(meter, n, ROTORS[step], meter.is_current and is_tracking)
    a, b, c = meter.phasors[0], meter.phasors[1], meter.phasors[2]
    along, across = a - scaled(b + c, 0.5), scaled(b - c, _SINE_120)
    across = complex(-across.imag, across.real)
    meter.positive, meter.negative = scaled(along + across, 1 / 3), scaled(along - across, 1 / 3)
    meter.zero, meter.positive_pu = scaled(a + b + c, 1 / 3), magnitude(meter.positive)
    sizes = meter.sizes_pu[0], meter.sizes_pu[1], meter.sizes_pu[2]
    meter.lowest_pu, meter.highest_pu = min(sizes), max(sizes)
    is_backwards = squared(meter.negative) > (3 * meter.positive_pu + 0.05) ** 2
    meter.leading[n & (KEPT_PHASORS - 1)] = meter.negative if is_backwards else meter.positive
    if not meter.is_current:
        lines = squared(a - b), squared(b - c), squared(c - a)
        meter.lowest_line_pu = math.sqrt(min(lines) * (1 / 3))
        meter.highest_line_pu = math.sqrt(max(lines) * (1 / 3))
        meter.is_reversed = is_backwards
    if step == PASSES_PER_CYCLE - 1:
        _refresh_sums(meter, n)
    if step % _HALF_CYCLE == 0:
        slot = n // _HALF_CYCLE & 3
        for phase in range(3):
            meter.earlier[phase] = meter.half_cycles[slot, phase]
            meter.half_cycles[slot, phase] = meter.phasors[phase]
