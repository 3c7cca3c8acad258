"""Finds a merging unit that comes back from a break with its smpCnt out of step.

Such a stream seems to arrive earlier or later than before, and its angle has turned. But a
disturbance may hide that turn. So the burden of proof is reversed: if the arrivals have moved
across a break, the counter is suspect until the angle shows that only the latency has changed.

| The angle between the two streams  | The suspicion                                     |
|------------------------------------|---------------------------------------------------|
| is as it was before the break      | ends                                              |
| has turned, and no size has moved  | is borne out, and stands until the arrivals move  |
| is anything else                   | lapses after a gap; is a finding after a jump     |

A change of load also turns a current against a voltage, so there the turn must match the arrivals,
or be large and leave the sizes quite as they were.
"""

import math

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Record
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import angle_rad, magnitude, scaled, squared, wrapped_deg
from svrelay.supervision.clocks import (
    CONFIRMING_S,
    FORGETTING_S,
    LATENCY_CHANGE_S,
    TELLING_DEG,
    tolerance_deg,
)

_UNMOVED_S = 0.04  # longer than a disturbed angle takes to pass its old value
_UNTOUCHED_SIZE, _FAR_DEG = 0.02, 30.0
_SAME_SIZE = 0.1  # what two CTs of a protection class may differ by


class CounterWatch(Record):
    """Of one stream against the leading one. Its skew is the least of the last second or so."""

    is_through_current: bool  # the two signals are one current, at two ends of a zone
    steady: complex  # the quotient of their phasors before the break; 0 while it is not known
    ratio: float  # its size, which stays as it is while a clock turns it
    usual_skew_ns: float
    runs: int  # of the two streams together
    jumps: int  # those of them that began with a jump of smpCnt

    # The skew of the latest frames, in the cycle after a short gap:
    least_skew_ns: int
    most_skew_ns: int
    gaps: int  # across which the arrivals have moved

    # The caller says, of either stream:
    is_filling: bool
    has_signal: bool

    is_in_doubt: bool
    has_jumped: bool
    back_in_step_s: float  # by the arrivals
    unmoved_s: float
    explained_s: float
    unexplained_s: float
    is_borne_out: bool
    step_s: float  # that the angle has borne out

    is_suspect: bool
    has_failed: bool


@inline_kernel
def has_kept_its_size(watch: CounterWatch, quotient: complex) -> bool:
    """A clock can only turn a phasor. True also while there is nothing to compare with."""
    return abs(magnitude(quotient) - watch.ratio) < _SAME_SIZE * watch.ratio or not watch.ratio


@inline_kernel
def has_moved_in_gap(watch: CounterWatch, latest_ns: int, passes: int, inputs: Inputs) -> bool:
    """Call for a cycle, with the `passes` since the last made-up sample. Jitter is allowed for."""
    if passes <= PASSES_PER_CYCLE // 4:  # the lane has caught up with the frames after the gap
        watch.least_skew_ns = watch.most_skew_ns = latest_ns
    least_ns = watch.least_skew_ns = min(watch.least_skew_ns, latest_ns)
    most_ns = watch.most_skew_ns = max(watch.most_skew_ns, latest_ns)
    moved_ns = max(least_ns - watch.usual_skew_ns, watch.usual_skew_ns - most_ns)
    moved_deg = 360e-9 * (moved_ns - (most_ns - least_ns)) * inputs.nominal_hz
    return moved_deg > TELLING_DEG and passes == PASSES_PER_CYCLE and not watch.is_in_doubt


@inline_kernel
def end_doubt(watch: CounterWatch, skew_ns: int) -> None:
    watch.usual_skew_ns = skew_ns
    watch.is_in_doubt = watch.is_suspect = watch.has_failed = watch.is_borne_out = False


@kernel
def _weigh_angle(watch: CounterWatch, quotient: complex, step_s: float, inputs: Inputs) -> bool:
    """Whether the doubt remains."""
    turn = quotient * watch.steady.conjugate()
    step_deg, turned_deg = 360 * step_s * inputs.frequency.median_hz, math.degrees(angle_rad(turn))
    # While a disturbance changes the sizes, the angle may pass any value.
    is_calm = squared(turn) > 0 and has_kept_its_size(watch, quotient)
    near_deg = max(tolerance_deg(step_deg), TELLING_DEG / 2)
    still_deg = TELLING_DEG if watch.is_through_current else near_deg
    is_unmoved = is_calm and abs(turned_deg) < still_deg
    is_explained = abs(wrapped_deg(turned_deg - step_deg)) < near_deg
    # The latency may have changed as well. No change of load turns a current so far and no more.
    has_its_size = abs(magnitude(quotient) - watch.ratio) < _UNTOUCHED_SIZE * watch.ratio
    is_explained |= has_its_size and abs(turned_deg) > _FAR_DEG
    # A step of whole cycles leaves the angle as it was, and so does a longer path after a gap.
    # Between the ends of a zone `pairings` allows for that.
    is_presumed = watch.has_jumped and not watch.is_through_current
    is_explained &= not watch.back_in_step_s and (is_presumed or not is_unmoved)
    is_explained |= watch.is_through_current and not is_unmoved
    if is_explained and is_calm:
        watch.explained_s += inputs.pass_s
        watch.unmoved_s = watch.unexplained_s = 0.0
        watch.is_borne_out, watch.step_s = watch.explained_s > CONFIRMING_S, step_s
        watch.has_failed |= watch.is_borne_out
        return True
    watch.unmoved_s = watch.unmoved_s + inputs.pass_s if is_unmoved else 0.0
    watch.unexplained_s += inputs.pass_s
    # A disturbance reaches the two streams a step apart, and between those moments nothing fits.
    patience_s = CONFIRMING_S if watch.is_through_current else LATENCY_CHANGE_S
    is_overdue = watch.unexplained_s > patience_s + abs(step_s)
    watch.has_failed |= is_overdue and not watch.back_in_step_s
    return watch.unmoved_s <= _UNMOVED_S and (watch.has_jumped or not is_overdue)


@kernel
def watch_counter(
    watch: CounterWatch, quotient: complex, skew_ns: int, runs: int, jumps: int, inputs: Inputs
) -> None:
    """`quotient` is the stream's phasor over the leading one's, or 0 if either is dead."""
    if not watch.runs:
        watch.usual_skew_ns = skew_ns
    step_s = 1e-9 * (skew_ns - watch.usual_skew_ns)
    telling_s = TELLING_DEG / 360 / inputs.nominal_hz
    if runs != watch.runs:
        watch.has_jumped = jumps != watch.jumps or (watch.has_jumped and watch.is_in_doubt)
        watch.runs, watch.jumps, watch.is_in_doubt = runs, jumps, True
        watch.is_suspect |= watch.has_jumped
        watch.back_in_step_s = watch.unmoved_s = watch.explained_s = watch.unexplained_s = 0.0
    if not watch.is_in_doubt:
        share = inputs.pass_s / FORGETTING_S
        watch.usual_skew_ns += 1e9 * step_s * share
        if squared(quotient):
            share = share if watch.ratio else 1.0
            watch.steady += scaled(quotient - watch.steady, share)
            watch.ratio += (magnitude(quotient) - watch.ratio) * share
        return

    watch.back_in_step_s = watch.back_in_step_s + inputs.pass_s if abs(step_s) < telling_s else 0.0
    if watch.is_filling:  # the first frames after a break may have queued
        watch.is_in_doubt = not watch.back_in_step_s
    elif not (watch.has_signal or watch.is_suspect):
        return  # with no current a step does no harm, and cannot be judged until one comes
    elif not (watch.is_borne_out and abs(step_s - watch.step_s) < telling_s):
        watch.is_suspect, watch.is_borne_out = True, False
        watch.is_in_doubt = _weigh_angle(watch, quotient, step_s, inputs)
        watch.is_in_doubt &= watch.back_in_step_s < LATENCY_CHANGE_S
    if not watch.is_in_doubt:
        end_doubt(watch, skew_ns)
