"""The phase comparator: C(a, b) = mean(a·b) / (rms a · rms b), in each of three phases.

Over half a cycle it is the cosine of the angle between two sinusoids. The published form takes the
rms values over a full cycle, so that a step in amplitude alone moves it.
"""

import math
from typing import Annotated

from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Floats, Record
from svrelay.measure.grid import RING
from svrelay.measure.sliding import accumulate, refresh, window_mean

_PRODUCT, _A_SQUARED, _B_SQUARED = 0, 3, 6
_DEAD_MEAN_SQUARE = 1e-8  # a ten-thousandth of the unit


class Comparator(Record):
    full_cycle_rms: bool
    totals: Annotated[Floats, RING, 9]


@inline_kernel
def feed(comparator: Comparator, n: int, phase: int, a: float, b: float) -> None:
    """Call for phases 0, 1 and 2 in turn."""
    accumulate(comparator.totals, n, _PRODUCT + phase, a * b)
    accumulate(comparator.totals, n, _A_SQUARED + phase, a * a)
    accumulate(comparator.totals, n, _B_SQUARED + phase, b * b)
    if phase == 2:
        refresh(comparator.totals, n)


@inline_kernel
def cosine(comparator: Comparator, n: int, period: float, phase: int, if_dead: float) -> float:
    """`period` is in samples. A dead signal has no angle, so the caller names a safe value."""
    rms_length = period if comparator.full_cycle_rms else period / 2
    a_squared = window_mean(comparator.totals, n, rms_length, _A_SQUARED + phase)
    b_squared = window_mean(comparator.totals, n, rms_length, _B_SQUARED + phase)
    if min(a_squared, b_squared) < _DEAD_MEAN_SQUARE:
        return if_dead
    product = window_mean(comparator.totals, n, period / 2, _PRODUCT + phase)
    return product / math.sqrt(a_squared * b_squared)


@inline_kernel
def highest_cosine(comparator: Comparator, n: int, period: float) -> float:
    """Below a threshold only when all three phases are; a dead phase counts as in phase."""
    highest = -math.inf
    for phase in range(3):
        highest = max(highest, cosine(comparator, n, period, phase, 1.0))
    return highest
