"""Phasors, rms values and symmetrical components of three phases, over one measured cycle.

Samples are in per unit of the nominal peak, so a phasor's size and an rms value are both 1 at
nominal. Phasors are taken against a rotor that turns at the tracked frequency.
"""

import cmath
import math
from typing import Annotated

from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Complexes, Floats, Record
from svrelay.measure.grid import RING
from svrelay.measure.sliding import accumulate, refresh, window_mean

_REAL, _IMAGINARY, _SQUARE = 0, 3, 6
_A = cmath.exp(2j * math.pi / 3)


class ThreePhase(Record):
    samples: Annotated[Floats, RING, 3]  # sample n is in row n & (RING - 1)
    totals: Annotated[Floats, RING, 9]
    phasors: Annotated[Complexes, 3]
    rms: Annotated[Floats, 3]  # with harmonics and offset
    positive: complex
    negative: complex


@inline_kernel
def magnitude(phasor: complex) -> float:
    """Faster than abs(), whose care against overflow is not needed in per unit."""
    return math.sqrt(phasor.real * phasor.real + phasor.imag * phasor.imag)


@inline_kernel
def impedance(voltage: complex, current: complex) -> complex:
    """Without a current it is a large resistance, never NaN."""
    squared = current.real * current.real + current.imag * current.imag
    return voltage * current.conjugate() * (1 / squared) if squared > 1e-6 else complex(1e3, 0.0)


@inline_kernel
def space_vector(a: float, b: float, c: float) -> complex:
    """The turning phasor of a balanced set; the zero sequence drops out."""
    return complex((2 * a - b - c) * (1 / 3), (b - c) * (1 / math.sqrt(3)))


@inline_kernel
def sample_at(signal: ThreePhase, n: int, phase: int) -> float:
    return signal.samples[n & (RING - 1), phase]


@inline_kernel
def add_sample(signal: ThreePhase, n: int, phase: int, value: float, rotor: complex) -> None:
    """Call for phases 0, 1 and 2 in turn."""
    signal.samples[n & (RING - 1), phase] = value
    accumulate(signal.totals, n, _REAL + phase, value * rotor.real)
    accumulate(signal.totals, n, _IMAGINARY + phase, value * rotor.imag)
    accumulate(signal.totals, n, _SQUARE + phase, value * value)
    if phase == 2:
        refresh(signal.totals, n)


@inline_kernel
def read_phasors(signal: ThreePhase, n: int, period: float) -> None:
    for phase in range(3):
        real = window_mean(signal.totals, n, period, _REAL + phase)
        imaginary = window_mean(signal.totals, n, period, _IMAGINARY + phase)
        signal.phasors[phase] = complex(2 * real, 2 * imaginary)
        mean_square = window_mean(signal.totals, n, period, _SQUARE + phase)
        signal.rms[phase] = math.sqrt(max(0.0, 2 * mean_square))
    a, b, c = signal.phasors[0], signal.phasors[1], signal.phasors[2]
    signal.positive = (a + _A * b + _A.conjugate() * c) * (1 / 3)
    signal.negative = (a + _A.conjugate() * b + _A * c) * (1 / 3)
