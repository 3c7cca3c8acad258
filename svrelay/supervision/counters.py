"""Finds a merging unit that comes back from a break with its smpCnt out of step.

Such a stream seems to arrive earlier or later than before, and its angle has turned by as much. But
a disturbance may hide that turn. So the burden of proof is reversed: if the arrivals have moved
across a break, the counter is suspect until the angle shows that only the latency has changed.

After a plain gap the suspicion soon lapses, so that it cannot hide a fault. After a jump of smpCnt
it becomes a finding. Once the angle has borne a step out, that stands until the arrivals move.
"""

import math

from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Record
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import angle_rad, squared, wrapped_deg
from svrelay.supervision.clocks import (
    CONFIRMING_S,
    FORGETTING_S,
    LATENCY_CHANGE_S,
    TELLING_DEG,
    tolerance_deg,
)

_UNMOVED_S = 0.04  # longer than a disturbed angle takes to pass its old value


class CounterWatch(Record):
    """Of one stream against the leading one. Its skew is the least of the last second or so."""

    runs: int  # of the two streams together
    jumps: int  # those of them that began with a jump of smpCnt
    has_jumped: bool  # since it was last free of suspicion
    usual_skew_ns: float
    steady: complex  # the product of the two phasors before the break
    step_s: float  # that the angle has borne out
    unmoved_s: float
    back_in_step_s: float  # by the arrivals
    explained_s: float
    unexplained_s: float
    is_suspect: bool
    is_borne_out: bool
    has_failed: bool


@kernel
def _weigh_angle(watch: CounterWatch, turn: complex, step_s: float, inputs: Inputs) -> None:
    step_deg, turned_deg = 360 * step_s * inputs.frequency.median_hz, math.degrees(angle_rad(turn))
    is_telling, is_live = abs(step_deg) > TELLING_DEG, squared(turn) > 0
    near_deg = max(tolerance_deg(step_deg), TELLING_DEG / 2)
    is_unmoved = is_live and abs(turned_deg) < near_deg
    is_explained = is_live and is_telling and abs(wrapped_deg(turned_deg - step_deg)) < near_deg
    watch.back_in_step_s = 0.0 if is_telling else watch.back_in_step_s + inputs.pass_s
    # A step of whole cycles leaves the angle as it was, and so does a longer path after a gap.
    if is_explained and (watch.has_jumped or not is_unmoved):
        watch.explained_s += inputs.pass_s
        watch.unmoved_s = watch.unexplained_s = 0.0
        watch.is_borne_out, watch.step_s = watch.explained_s > CONFIRMING_S, step_s
        watch.has_failed |= watch.is_borne_out
        return
    watch.unmoved_s = watch.unmoved_s + inputs.pass_s if is_unmoved else 0.0
    watch.unexplained_s += inputs.pass_s
    # A disturbance reaches the two streams a step apart, and between those moments nothing fits.
    is_overdue = watch.unexplained_s > LATENCY_CHANGE_S + abs(step_s)
    watch.has_failed |= is_overdue and is_telling
    has_lapsed = watch.back_in_step_s > LATENCY_CHANGE_S or (is_overdue and not watch.has_jumped)
    if watch.unmoved_s > _UNMOVED_S or has_lapsed:
        watch.is_suspect = watch.has_failed = False
        watch.usual_skew_ns += 1e9 * step_s


@kernel
def watch_counter(
    watch: CounterWatch, product: complex, skew_ns: int, runs: int, jumps: int, inputs: Inputs
) -> None:
    """`product` is from `live_product`. The caller keeps `steady` up while nothing is suspect."""
    if not watch.runs:
        watch.usual_skew_ns = skew_ns
    step_s, telling_s = (
        1e-9 * (skew_ns - watch.usual_skew_ns),
        TELLING_DEG / 360 / inputs.nominal_hz,
    )
    watch.is_borne_out &= abs(step_s - watch.step_s) < telling_s
    if runs != watch.runs:
        watch.has_jumped = jumps != watch.jumps or (watch.has_jumped and watch.is_suspect)
        watch.runs, watch.jumps, watch.is_suspect = runs, jumps, abs(step_s) > telling_s
        watch.unmoved_s = watch.explained_s = watch.unexplained_s = 0.0
        watch.has_failed &= watch.is_suspect
    if not watch.is_suspect:
        watch.usual_skew_ns += 1e9 * step_s * (inputs.pass_s / FORGETTING_S)
    elif not watch.is_borne_out:
        _weigh_angle(watch, product * watch.steady.conjugate(), step_s, inputs)
