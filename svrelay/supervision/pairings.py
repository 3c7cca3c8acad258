"""Says how far the two ends of a differential's zone may be out of step, unseen.

A counter that steps moves its stream's arrivals by as much, and so does a change of latency. A step
and a change of latency together may even look like a plain gap. Load current tells them apart, but
only by its angle, so it cannot show a step of whole cycles.

| After                      | The step may be                 | Until                             |
|----------------------------|---------------------------------|-----------------------------------|
| the arrivals have moved    | up to that move                 | load is alike at both ends        |
| the same                   | any whole cycles in that move   | a change shows at both together   |
| a break                    | more by as long as the break    | load is alike at both ends        |

Times are in samples of the grid. A *skew* is how much later the other stream arrives than the
leading one. A *lag* is how much later the leading stream shows what the other does.
"""

import math

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Record
from svrelay.measure.grid import PASSES_PER_CYCLE, SAMPLES_PER_CYCLE, SAMPLES_PER_PASS
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import Meter, magnitude
from svrelay.supervision.clocks import LIVE_PU, TELLING_DEG

LEAST_LAG = 2  # 9°; a smaller step gives no differential current that operates
THROUGH_STEP_PU = 0.25  # more than load changes by in a cycle

_STARTING_PASSES = 3 * PASSES_PER_CYCLE  # the first frames may have queued
_MOST_HIDDEN = 1.25 * SAMPLES_PER_CYCLE  # any angle; more would only delay a trip
_SAME_SIZE, _NOISE_PU = 0.02, 0.005
_FOLLOWING_PASSES = 3 * PASSES_PER_CYCLE  # a change has then reached a meter's `earlier`
_TAP_RANGE, _LEARNING_PASSES = 0.2, 10 * PASSES_PER_CYCLE
_ALIKE = math.tan(math.radians(TELLING_DEG))


class Pairings(Record):
    # The caller sets the usual skew, and how far the latest frames are from it.
    skew: float
    least_skew: float
    most_skew: float
    lone_jumps: int  # of the stream's smpCnt, less those of the leading one's

    passes: int
    counted_skew: float  # when the ends were last known to be in step
    turned_skew: float  # when they were last known to be in step but for whole cycles
    hidden: float
    mismatch: float  # the share by which taps and CTs make the stream's load larger
    alike_skew: float
    alike_passes: int  # for which load has been alike at that skew
    is_broken: bool
    was_blocked: bool
    judged_jumps: int
    jumped_side: int  # above 0 if the last lone jump was the stream's, below if the leader's
    own_pu: float  # before the break
    peer_pu: float

    # The search for a repeat:
    fault_passes: int  # for which no pairing has explained the differential current
    explained_passes: int
    repeating_passes: int
    lag: int
    is_suspect: bool
    has_failed: bool


@inline_kernel
def _has_kept_its_size(meter: Meter, before_pu: float) -> bool:
    return abs(meter.highest_pu - before_pu) < _SAME_SIZE * before_pu + _NOISE_PU


@kernel
def _judge_break(watch: Pairings, own: Meter, peer: Meter) -> None:
    """If the arrivals are as before, a fault in the break is far likelier than a hidden step."""
    moved = max(watch.most_skew - watch.turned_skew, watch.turned_skew - watch.least_skew)
    is_calm = _has_kept_its_size(own, watch.own_pu) and _has_kept_its_size(peer, watch.peer_pu)
    is_restart = watch.was_blocked and watch.own_pu < LIVE_PU
    has_jumped = watch.lone_jumps != watch.judged_jumps
    watch.jumped_side = watch.lone_jumps - watch.judged_jumps if has_jumped else watch.jumped_side
    has_stepped = watch.has_failed or has_jumped
    watch.has_failed &= not has_jumped  # it may have stepped back, so it is judged anew
    if moved < LEAST_LAG / 2 and (is_restart or not is_calm) and not has_stepped:
        watch.hidden = 0.0
    watch.judged_jumps = watch.lone_jumps
    watch.is_broken = watch.was_blocked = False


@inline_kernel
def _note_break(watch: Pairings, meter: Meter, inputs: Inputs) -> None:
    if meter.cause:
        watch.hidden, watch.was_blocked = _MOST_HIDDEN, True
    elif meter.missing_at[0] == inputs.n:
        missing = meter.missing_s[0] * inputs.nominal_hz * SAMPLES_PER_CYCLE
        watch.hidden = max(watch.hidden, min(missing, _MOST_HIDDEN))
    watch.is_broken = True


@inline_kernel
def track_pairings(
    watch: Pairings, own: Meter, peer: Meter, expected: complex, inputs: Inputs
) -> None:
    """Call on every pass. `expected` is what the peer makes of the stream's positive sequence."""
    if watch.passes < _STARTING_PASSES:
        watch.passes += not (own.cause or peer.cause)
        watch.counted_skew = watch.turned_skew = watch.skew
        watch.judged_jumps = watch.lone_jumps
        return
    is_made_up = inputs.n - max(own.made_up_at, peer.made_up_at) < PASSES_PER_CYCLE
    if own.cause or peer.cause or is_made_up:
        _note_break(watch, own, inputs)
        _note_break(watch, peer, inputs)
        return
    if watch.is_broken:
        _judge_break(watch, own, peer)
    watch.own_pu, watch.peer_pu = own.highest_pu, peer.highest_pu
    turn = own.positive * expected.conjugate()
    is_alike = min(own.positive_pu, peer.positive_pu) > LIVE_PU
    is_alike &= abs(turn.imag) < _ALIKE * turn.real and not watch.explained_passes
    if not is_alike or abs(watch.skew - watch.alike_skew) > LEAST_LAG / 2:
        watch.alike_skew, watch.alike_passes = watch.skew, 0
    if not is_alike:
        return
    watch.alike_passes += 1
    mismatch = own.positive_pu / peer.positive_pu - 1
    if abs(mismatch) < _TAP_RANGE:
        watch.mismatch += (mismatch - watch.mismatch) * (1 / _LEARNING_PASSES)
    # As a fault begins, the angle may pass any value.
    if watch.alike_passes > (_FOLLOWING_PASSES if watch.has_failed else PASSES_PER_CYCLE // 2):
        watch.hidden = 0.0
    # The lane is behind the faster stream by the skew, and may not have reached a step yet.
    reach = max(abs(watch.skew), abs(watch.skew - watch.counted_skew))
    if watch.alike_passes > _FOLLOWING_PASSES + reach / SAMPLES_PER_PASS:
        watch.turned_skew = watch.skew
        if watch.counted_skew != watch.skew and not watch.has_failed:
            own_pu = abs(own.sizes_pu[0] - magnitude(own.earlier[0]))
            peer_pu = abs(peer.sizes_pu[0] - magnitude(peer.earlier[0]))
            if min(own_pu, peer_pu) > THROUGH_STEP_PU and abs(own_pu - peer_pu) < own_pu / 8:
                watch.counted_skew = watch.skew


@inline_kernel
def lags_since(watch: Pairings, skew: float, more: float) -> tuple[float, float]:
    """The least and the greatest that the arrivals' move from that skew allows, and `more`."""
    return min(0.0, watch.least_skew - skew) - more, max(0.0, watch.most_skew - skew) + more


@kernel
def is_possible(watch: Pairings, lag: int, cycle: float) -> bool:
    least, most = lags_since(watch, watch.turned_skew, watch.hidden + 0.5)
    if least <= lag <= most:
        return abs(lag) >= LEAST_LAG
    # Or the same, after whole cycles that load could not show.
    least, most = lags_since(watch, watch.counted_skew, cycle / 8)
    cycles = math.floor(lag / cycle + 0.5)
    return cycles != 0 and least <= lag <= most and abs(lag - cycles * cycle) <= LEAST_LAG
