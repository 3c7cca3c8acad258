"""What the differential functions share: one phase's currents at the two ends of a zone.

The differential current is the size of the difference of the two phasors, and the restraint is the
mean of their sizes. Two things raise a differential current with no fault in the zone.

A wild sample moves a phasor for a whole cycle. So the samples must bear the phasor out.

A CT may saturate in an external fault. It takes a moment to do so, and until then both ends rise
together. It may also saturate at a small current with a lasting offset, such as a transformer's
inrush. A phase that has seen either is *wary* for a while, and then operates only on what no
saturated CT can give: currents that flow in from both ends; a clean sine wave at both ends, or at
the end with far less current; a differential current without gaps, since a CT leaves saturation
each time its current passes zero; or a current that leaves zero far more steeply than the other
end's clean one. A fault that evolves into the zone gives one of these.
"""

import math
from typing import Annotated

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Complexes, Floats, Floats32, Integers, Record
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.meter import ROTORS, magnitude, squared
from svrelay.protection.element import Element
from svrelay.supervision.pairings import THROUGH_STEP_PU

CLEAR, SATURATION, FAULT = range(3)
SATURATION_RESTRAINT = "a CT may be saturated by an external fault"
KEPT = 64

_DROP_OUT = 0.95
_AGREEMENT = 0.6  # of that step; a fault in the zone gives a difference of 2 or more
_WARY_S = 1.0  # outlasts the offset of a fault current near a generator
_RECOVERY_PASSES = 25 * PASSES_PER_CYCLE  # by when the better of two CTs has left saturation
_OFFSET_PU = 0.03  # a CT that loses this much of an offset is out by twice that in its phasor
_OFFSET_CYCLES = 3  # a fault in the zone has an offset too, but has picked up by then
_WILD_SPAN = PASSES_PER_CYCLE + 5  # how long a wild sample stays in a phasor
_LEAST_RUN = 4  # passes; one wild sample of a record with 16 a cycle spreads over three
CLEAN = 0.15  # distortion over fundamental; a decaying offset alone leaves about 0.1
_SPOTLESS = 0.03  # the same, of a CT that is not even slightly saturated
_NIL = 0.02  # of the restraint
_GAP_SPAN = PASSES_PER_CYCLE + 2
_GAP_LEVEL, _GAP_SLOPE = 0.25, 0.15  # of the peak; a sine wave moves by 0.31 a pass near zero
_LEAST_PEAK_PU = 0.5  # or an instrument's offset could hide a gap
_MOST_LOST = 1.3  # of a CT's current, if it is dead; an earth fault is 1.7 times what is removed
_OPPOSED = math.cos(math.radians(105))  # a saturated CT's current leads by less than 90°
_TOO_STEEP = 1.8 * math.tau / PASSES_PER_CYCLE  # in a pass, as a share of a sine wave's peak
_SLOPE_GAIN = 2 * math.sin(math.tau / PASSES_PER_CYCLE)
_BEND_GAIN = 2 - 2 * math.cos(math.tau / PASSES_PER_CYCLE)


class Slopes(Record):
    threshold_pu: float
    slope: float
    knee_pu: float
    high_slope: float
    keeps_gaps: bool  # each end of a phase is one CT, and not a sum of several


class TwoEnds(Record):
    """The function fills `samples` and `phasors`, by end and then by phase."""

    samples: Annotated[Floats32, 2, 3, KEPT]
    phasors: Annotated[Complexes, 2, 3]
    removed_pu: float  # current that the CTs carry, but that the function has taken out
    # By end, and only while a phase is wary:
    unseen_pu: Annotated[Floats, 2]  # the most of that which may be flowing through
    distortion_pu: Annotated[Floats, 2]  # of the CTs themselves, where a phase is a sum of several
    differential_pu: Annotated[Floats, 3]
    restraint_pu: Annotated[Floats, 3]
    wary_s: Annotated[Floats, 3]
    offset_cycles: Annotated[Integers, 3]
    above_passes: Annotated[Integers, 3]  # of the characteristic
    credible_passes: Annotated[Integers, 3]
    verdicts: Annotated[Integers, 3]


@inline_kernel
def pick_up_pu(slopes: Slopes, restraint_pu: float) -> float:
    steeper = (slopes.high_slope - slopes.slope) * max(0.0, restraint_pu - slopes.knee_pu)
    return max(slopes.threshold_pu, slopes.slope * restraint_pu + steeper)


@inline_kernel
def _sample(ends: TwoEnds, end: int, phase: int, n: int) -> float:
    return float(ends.samples[end, phase, n & (KEPT - 1)])


@inline_kernel
def _difference(ends: TwoEnds, phase: int, n: int) -> float:
    return _sample(ends, 0, phase, n) - _sample(ends, 1, phase, n)


@kernel
def peaks_pu(ends: TwoEnds, phase: int, n: int) -> tuple[float, float]:
    """Of the two ends over the last cycle, the lower first."""
    first = second = 0.0
    for back in range(PASSES_PER_CYCLE):
        first = max(first, abs(_sample(ends, 0, phase, n - back)))
        second = max(second, abs(_sample(ends, 1, phase, n - back)))
    return min(first, second), max(first, second)


@kernel
def least_growth_pu(ends: TwoEnds, phase: int, n: int) -> float:
    """The most that a current has moved away from zero since the ends differ, at the lesser end."""
    least = math.inf
    for end in range(2):
        later = growth = 0.0
        for back in range(min(ends.above_passes[phase], PASSES_PER_CYCLE)):
            size = abs(_sample(ends, end, phase, n - back))
            later, growth = max(later, size), max(growth, later - size)
        least = min(least, growth)
    return least


@inline_kernel
def _evidence(ends: TwoEnds, phase: int, n: int) -> float:
    """While a differential current is new, what stood a cycle before says nothing for it."""
    is_new = ends.above_passes[phase] <= _WILD_SPAN
    return _difference(ends, phase, n) - is_new * _difference(ends, phase, n - PASSES_PER_CYCLE)


@kernel
def _is_borne_out(ends: TwoEnds, slopes: Slopes, phase: int, n: int) -> bool:
    peak = 0.0
    for back in range(_WILD_SPAN):
        peak = max(peak, abs(_evidence(ends, phase, n - back)))
    level = max(slopes.threshold_pu / 2, peak / 5)
    run = longest = count = 0
    before = 0.0
    for back in range(_WILD_SPAN):
        value = _evidence(ends, phase, n - back)
        run = 0 if abs(value) <= level else run + 1 if value * before > 0 else 1
        longest, count, before = max(longest, run), count + min(run, 1), value
    # A CT that a fault in the zone saturates at once gives only narrow pulses, but goes on.
    has_lasted = ends.above_passes[phase] > 2 * PASSES_PER_CYCLE
    are_pulses = count >= _LEAST_RUN and ends.differential_pu[phase] > peak / 8
    return longest >= _LEAST_RUN or bool(has_lasted and are_pulses)


@kernel
def _wave(ends: TwoEnds, phase: int, n: int, first: int, second: int) -> tuple[float, float, float]:
    """The last cycle's mean, fundamental and distortion, of the two ends added with these signs."""
    turned, total, squares = 0j, 0.0, 0.0
    for back in range(PASSES_PER_CYCLE):
        value = first * _sample(ends, 0, phase, n - back) + second * _sample(
            ends, 1, phase, n - back
        )
        turned += value * ROTORS[back]
        total += value
        squares += value * value
    mean, fundamental = total / PASSES_PER_CYCLE, magnitude(turned) * 2 / PASSES_PER_CYCLE
    rest = 2 * (squares / PASSES_PER_CYCLE - mean * mean) - fundamental * fundamental
    return mean, fundamental, math.sqrt(max(0.0, rest))


@kernel
def _alternates_without_gap(ends: TwoEnds, phase: int, n: int) -> bool:
    highest = lowest = 0.0
    for back in range(_GAP_SPAN):
        value = _difference(ends, phase, n - back)
        highest, lowest = max(highest, value), min(lowest, value)
    peak = min(highest, -lowest)  # the other half wave may hold what a CT loses to an offset
    for back in range(_GAP_SPAN):
        value, before = _difference(ends, phase, n - back), _difference(ends, phase, n - back - 1)
        if abs(value) < _GAP_LEVEL * peak and abs(value - before) < _GAP_SLOPE * peak:
            # In a gap both ends move together. A CT that a fault in the zone saturates is still.
            first = _sample(ends, 0, phase, n - back) - _sample(ends, 0, phase, n - back - 1)
            second = first - (value - before)
            if first * second > (_GAP_SLOPE / 2 * peak) ** 2:
                return False
    return bool(peak > max(_LEAST_PEAK_PU, _GAP_LEVEL * ends.restraint_pu[phase]))


@kernel
def _steepest_growth_pu(ends: TwoEnds, end: int, phase: int, n: int) -> float:
    """Away from zero, in one pass of the last cycle. Saturation can only lessen that."""
    steepest = 0.0
    for back in range(PASSES_PER_CYCLE):
        value, before = _sample(ends, end, phase, n - back), _sample(ends, end, phase, n - back - 1)
        steepest = max(steepest, value - max(before, 0.0), min(before, 0.0) - value)
    return steepest


@inline_kernel
def swing_pu(ends: TwoEnds, phase: int, n: int) -> float:
    """The size of the sine wave, with any offset, through the last three differential samples."""
    now, last = _difference(ends, phase, n), _difference(ends, phase, n - 1)
    before = _difference(ends, phase, n - 2)
    slope, bend = (now - before) / _SLOPE_GAIN, (now - 2 * last + before) / _BEND_GAIN
    return math.sqrt(slope * slope + bend * bend)


@kernel
def _highest_pu(ends: TwoEnds, end: int) -> float:
    a, b, c = ends.phasors[end, 0], ends.phasors[end, 1], ends.phasors[end, 2]
    return max(magnitude(a), magnitude(b), magnitude(c)) + ends.unseen_pu[end]


@inline_kernel
def _are_opposed(ends: TwoEnds, slopes: Slopes, phase: int) -> bool:
    """Where a phase is a sum, another CT's error can reverse it, so all three count together."""
    along = first = second = 0.0
    for each in range(3):
        if each == phase or not slopes.keeps_gaps:
            along += (ends.phasors[0, each] * ends.phasors[1, each].conjugate()).real
            first += squared(ends.phasors[0, each])
            second += squared(ends.phasors[1, each])
    return along < _OPPOSED * math.sqrt(first * second)


@kernel
def _is_no_saturation(ends: TwoEnds, slopes: Slopes, phase: int, n: int) -> bool:
    _, size_0, distortion_0 = _wave(ends, phase, n, 1, 0)
    _, size_1, distortion_1 = _wave(ends, phase, n, 0, 1)
    offset, differential, distortion = _wave(ends, phase, n, 1, -1)
    if differential < _MOST_LOST * ends.removed_pu:
        return False
    nil = _NIL * ends.restraint_pu[phase]
    has_two_currents = min(size_0, size_1) > 10 * nil
    if has_two_currents and _are_opposed(ends, slopes, phase):
        return True
    distortion_0 = max(distortion_0, ends.distortion_pu[0])
    distortion_1 = max(distortion_1, ends.distortion_pu[1])
    # Two CTs that are both a little saturated look nearly clean, while current flows through.
    is_doubtful = has_two_currents and differential < ends.restraint_pu[phase]
    share = _SPOTLESS if is_doubtful and ends.above_passes[phase] < _RECOVERY_PASSES else CLEAN
    slight = max(nil, slopes.threshold_pu / 5)
    is_clean = distortion_0 < share * size_0 + slight, distortion_1 < share * size_1 + slight
    # Two saturated CTs need not leave saturation together.
    would_show_gaps = slopes.keeps_gaps and (is_clean[0] or is_clean[1])
    if would_show_gaps and _alternates_without_gap(ends, phase, n):
        return True
    if would_show_gaps and has_two_currents and is_clean[0] != is_clean[1]:
        clean_pu, distorted = (size_0, 1) if is_clean[0] else (size_1, 0)
        if _steepest_growth_pu(ends, distorted, phase, n) > _TOO_STEEP * clean_pu:
            return True
    # What a CT loses to an offset is mostly offset itself. It loses everything only while the
    # offset is so large that the current never passes zero.
    if abs(offset) > (0.5 if has_two_currents else 0.95) * differential:
        return False
    if min(size_0 + distortion_0, size_1 + distortion_1) < nil and differential > slopes.knee_pu:
        return True
    lost_pu = differential / _MOST_LOST
    return bool(
        (is_clean[0] and is_clean[1] and distortion < 2 * CLEAN * differential)
        or (is_clean[0] and max(size_1 / 2, lost_pu) > _highest_pu(ends, 0))
        or (is_clean[1] and max(size_0 / 2, lost_pu) > _highest_pu(ends, 1))
    )


@kernel
def _carries_offset(ends: TwoEnds, phase: int, n: int) -> bool:
    """Both ends show it, or one loses it in pulses. An instrument's own offset is steady."""
    first = second = 0.0
    for back in range(PASSES_PER_CYCLE):
        first += _sample(ends, 0, phase, n - back)
        second += _sample(ends, 1, phase, n - back)
    offset = max(abs(first), abs(second)) / PASSES_PER_CYCLE
    if offset < _OFFSET_PU:
        return False
    lost, _, distortion = _wave(ends, phase, n, 1, -1)
    return bool(abs(lost) < max(offset / 2, distortion))


@inline_kernel
def _watch_for_through_fault(
    ends: TwoEnds, slopes: Slopes, element: Element, phase: int, n: int
) -> None:
    first = _sample(ends, 0, phase, n) - _sample(ends, 0, phase, n - PASSES_PER_CYCLE)
    second = _sample(ends, 1, phase, n) - _sample(ends, 1, phase, n - PASSES_PER_CYCLE)
    through = abs(first + second) / 2
    has_stepped = through > THROUGH_STEP_PU and abs(first - second) < _AGREEMENT * through
    if ends.above_passes[phase]:
        # A fault that began unseen, in a gap or a block, may have been external.
        is_seen = max(ends.verdicts[0], ends.verdicts[1], ends.verdicts[2]) == FAULT
        is_unseen = element.is_held and ends.above_passes[phase] <= _WILD_SPAN and not is_seen
        is_wary = ends.wary_s[phase] > 0 or is_unseen or not element.passes
        is_wary |= has_stepped and ends.verdicts[phase] == CLEAR  # beside a wild sample
    else:
        is_wary = has_stepped or ends.restraint_pu[phase] > slopes.knee_pu
        if n % PASSES_PER_CYCLE == phase:
            has_offset = _carries_offset(ends, phase, n)
            ends.offset_cycles[phase] = ends.offset_cycles[phase] + 1 if has_offset else 0
            is_wary |= ends.offset_cycles[phase] >= _OFFSET_CYCLES
    ends.wary_s[phase] = _WARY_S if is_wary else max(0.0, ends.wary_s[phase] - element.pass_s)


@kernel
def judge_phases(ends: TwoEnds, slopes: Slopes, element: Element, n: int) -> None:
    """Sets each phase's verdict, and the element's first two values."""
    nearest = -1.0
    for phase in range(3):
        first, second = ends.phasors[0, phase], ends.phasors[1, phase]
        differential = ends.differential_pu[phase] = magnitude(first - second)
        restraint = ends.restraint_pu[phase] = (magnitude(first) + magnitude(second)) / 2
        ratio = differential / pick_up_pu(slopes, restraint)
        if ratio > nearest:
            nearest, element.values[0], element.values[1] = ratio, differential, restraint
        passes = ends.above_passes[phase] if element.passes else 0
        ends.above_passes[phase] = passes + 1 if ratio > (_DROP_OUT if passes else 1.0) else 0
        _watch_for_through_fault(ends, slopes, element, phase, n)
        if not (passes and ends.above_passes[phase]):
            ends.verdicts[phase], ends.credible_passes[phase] = CLEAR, 0
        if not ends.above_passes[phase]:
            continue
        if ends.verdicts[phase] == FAULT and element.operated:
            continue
        verdict = FAULT if _is_borne_out(ends, slopes, phase, n) else CLEAR
        if ends.wary_s[phase] > 0:
            is_credible = _is_no_saturation(ends, slopes, phase, n)
            ends.credible_passes[phase] = ends.credible_passes[phase] + 1 if is_credible else 0
            if verdict == FAULT and ends.credible_passes[phase] < _WILD_SPAN:
                verdict = SATURATION
        ends.verdicts[phase] = verdict
    largest_pu = max(ends.differential_pu[0], ends.differential_pu[1], ends.differential_pu[2])
    if ends.removed_pu > THROUGH_STEP_PU and largest_pu < _MOST_LOST * ends.removed_pu:
        ends.wary_s[0] = ends.wary_s[1] = ends.wary_s[2] = _WARY_S
