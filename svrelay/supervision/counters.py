"""Finds a merging unit that comes back from a break with its smpCnt out of step.

Such a stream seems to arrive earlier or later than before, and its angle has turned by as much. But
a disturbance may hide that turn. So the burden of proof is reversed: if the arrivals have moved
across a break, the counter is suspect until the angle shows that only the latency has changed.

Once the angle has borne a step out, the finding stands until the arrivals move again.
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
    has_jumped: bool  # the last break of either was no plain gap
    usual_skew_ns: float
    step_s: float  # that the angle has borne out
    unmoved_s: float
    explained_s: float
    unexplained_s: float
    is_suspect: bool
    has_failed: bool


@kernel
def watch_counter(
    watch: CounterWatch, turn: complex, skew_ns: int, runs: int, inputs: Inputs
) -> None:
    """`turn` has the angle by which the two signals have moved apart; it is 0 if one is dead."""
    if not watch.runs:
        watch.usual_skew_ns = skew_ns
    step_s = 1e-9 * (skew_ns - watch.usual_skew_ns)
    step_deg = 360 * step_s * inputs.frequency.median_hz
    is_telling = abs(step_deg) > TELLING_DEG
    if watch.has_failed:
        watch.has_failed = 360 * abs(step_s - watch.step_s) * inputs.nominal_hz < TELLING_DEG
    if runs != watch.runs:
        watch.runs, watch.is_suspect = runs, is_telling
        watch.unmoved_s = watch.explained_s = watch.unexplained_s = 0.0
    if not watch.is_suspect:
        watch.usual_skew_ns += 1e9 * step_s * (inputs.pass_s / FORGETTING_S)
    if watch.has_failed or not watch.is_suspect:
        return

    turned_deg, is_live = math.degrees(angle_rad(turn)), squared(turn) > 0
    near_deg = max(tolerance_deg(step_deg), TELLING_DEG / 2)
    is_unmoved = is_live and abs(turned_deg) < near_deg
    is_explained = is_live and is_telling and abs(wrapped_deg(turned_deg - step_deg)) < near_deg
    # A step of whole cycles leaves the angle as it was, and so does a longer path after a gap.
    if is_explained and (watch.has_jumped or not is_unmoved):
        watch.explained_s += inputs.pass_s
        watch.unmoved_s = watch.unexplained_s = 0.0
        watch.has_failed, watch.step_s = watch.explained_s > CONFIRMING_S, step_s
        return
    watch.unmoved_s = watch.unmoved_s + inputs.pass_s if is_unmoved else 0.0
    watch.unexplained_s += inputs.pass_s
    # A disturbance reaches the two streams a step apart, and between those moments nothing fits.
    if watch.unmoved_s > _UNMOVED_S or watch.unexplained_s > LATENCY_CHANGE_S + abs(step_s):
        watch.usual_skew_ns, watch.is_suspect = skew_ns, False
