"""Tells a swing, which traces an arc in the P-Q plane, from switching, which makes a corner."""

from typing import Annotated

from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Complexes, Record
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.meter import Meter, magnitude, squared

_ARC_BEND = 0.3  # over one cycle, the arc of a 10 Hz slip bends by this share of its length
_NOISE_BEND = 0.05  # and noise by this much more
# Made-up samples halt the locus and then let it catch up, so they bend it by its own speed.
_GAP_BEND, _MOST_GAP_BEND = 3.0, 0.7  # a share of the length before the gap, and at most
_SETTLING_PASSES = 15  # after the last corner, until the window has left the switching behind
_SLOTS = 32
_UNBALANCED = 0.3  # I2/I1; any unbalanced fault near the machine gives more


class Switching(Record):
    powers: Annotated[Complexes, _SLOTS]
    smooth_passes: int
    length: float  # of the last cycle's locus that had no made-up sample
    doubtful_passes: int  # until the last made-up sample has left `powers`


@inline_kernel
def watch_switching(state: Switching, power: complex, passes: int, is_held: bool) -> None:
    """`power` is at most about 1, and `passes` counts from the last break in the samples."""
    state.powers[passes & (_SLOTS - 1)] = power
    middle = state.powers[(passes - PASSES_PER_CYCLE // 2) & (_SLOTS - 1)]
    oldest = state.powers[(passes - PASSES_PER_CYCLE) & (_SLOTS - 1)]
    state.doubtful_passes = PASSES_PER_CYCLE if is_held else max(state.doubtful_passes - 1, 0)
    length = magnitude(power - oldest)
    allowed = _NOISE_BEND + _ARC_BEND * length
    if state.doubtful_passes:
        allowed += min(_NOISE_BEND + _GAP_BEND * state.length, _MOST_GAP_BEND)
    else:
        state.length = length
    is_arc = passes > PASSES_PER_CYCLE and squared(power - middle - middle + oldest) < allowed**2
    state.smooth_passes = state.smooth_passes + 1 if is_arc else 0


@inline_kernel
def is_balanced(current: Meter) -> bool:
    return squared(current.negative) < _UNBALANCED**2 * squared(current.positive)


@inline_kernel
def is_smooth(state: Switching) -> bool:
    return state.smooth_passes >= _SETTLING_PASSES


@inline_kernel
def has_just_settled(state: Switching) -> bool:
    return state.smooth_passes == _SETTLING_PASSES
