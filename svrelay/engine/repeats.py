"""Holds a differential while one end of its zone only repeats the other, earlier or later.

`supervision.pairings` says at which lags the ends may be out of step. At each, the newest samples
that both streams have are compared. A fault in the zone makes them differ at every lag, and a
current that flows through does not. Where a counter's step has moved the arrivals, the samples for
its lag have already come, so this costs no time.

The three currents are compared as one space vector, which a transformer merely turns.
"""

import math

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.pointers import address_of
from svrelay.engine.state import Core, Lane, Source, feed_at, meter_at, row_at
from svrelay.measure.frequency import TICKS_PER_SAMPLE
from svrelay.measure.grid import PASSES_PER_CYCLE, SAMPLES_PER_PASS
from svrelay.measure.inputs import HIGH_SIDE
from svrelay.measure.meter import magnitude, scaled
from svrelay.protection.distortion import is_distorted
from svrelay.streams.timing import lowest_offset_ns
from svrelay.supervision.clocks import CONFIRMING_S
from svrelay.supervision.counters import end_doubt
from svrelay.supervision.pairings import (
    THROUGH_STEP_PU,
    Pairings,
    is_possible,
    lags_since,
    track_pairings,
)
from svrelay.wire.frames import NS_PER_S

_POINTS = PASSES_PER_CYCLE + 5  # one a pass, for as long as a sample stays in a phasor
_LEAST_PU, _LEAST_SHARE = 0.03, 0.05  # no differential is set below these
_FAULT_PU, _PLAIN_FAULT_PU = 0.1, 1.0
_ERROR_PU, _ERROR_SHARE = 0.05, 0.12  # two CTs' errors, and half a sample of lag
_TELLING_PASSES = 3
_NO_VALUE = complex(math.nan, math.nan)


@kernel
def _vector(lane: Lane, number: int, index: int) -> complex:
    """Of that meter, at the leading stream's sample `index`. NaN where there is no real sample."""
    meter = meter_at(address_of(lane.inputs), number)
    source, first = lane.sources[meter.source], meter.first_channel
    feed, index = feed_at(source.feed_address, 0), index + source.alignment.shift
    row = row_at(feed.rows_address, index & feed.row_mask)
    if index < max(feed.run_start, feed.newest - feed.row_mask) or row.flaws >> first & 0b111:
        return _NO_VALUE
    a, b, c = row.values[first], row.values[first + 1], row.values[first + 2]
    vector = complex((2 * a - b - c) / 3, (b - c) / math.sqrt(3))
    return scaled(vector, lane.plan.per_unit[number])


@kernel
def _miss_pu(
    lane: Lane, source: Source, turn: complex, lag: int, last: int, enough_pu: float
) -> float:
    """The second largest difference of the ends, back to a break. One sample may be wild."""
    largest_pu = second_pu = 0.0
    for back in range(_POINTS):
        index = last - back * lane.clock.length // TICKS_PER_SAMPLE
        peer = _vector(lane, source.peer_meter, index)
        miss_pu = magnitude(_vector(lane, source.own_meter, index - lag) - turn * peer)
        if math.isnan(miss_pu) or second_pu > enough_pu:
            break
        largest_pu, second_pu = max(largest_pu, miss_pu), max(second_pu, min(largest_pu, miss_pu))
    return second_pu


@inline_kernel
def _newest(lane: Lane, source: Source, lag: int) -> int:
    """The last of the leading stream's samples whose partner has come."""
    own_newest = feed_at(source.feed_address, 0).newest - source.alignment.shift
    return min(feed_at(lane.lead_address, 0).newest, own_newest + lag)


@inline_kernel
def _find_lag(lane: Lane, source: Source, turn: complex, size_pu: float, cycle: float) -> int:
    """A lag at which the ends agree far better than they do as they are paired, or 0."""
    watch, farthest = source.pairings, source.alignment.max_apart_samples
    least, most = lags_since(watch, watch.counted_skew, watch.hidden + cycle / 8)
    nearer = lags_since(watch, watch.turned_skew, watch.hidden + 1)
    least, most = max(min(least, nearer[0]), -farthest), min(max(most, nearer[1]), farthest)
    found, best_pu, has_jumped = 0, -1.0, source.counter.has_jumped and source.counter.is_in_doubt
    for lag in range(int(least), int(most) + 1):
        if is_possible(watch, lag, cycle):
            if best_pu < 0:
                paired_pu = _miss_pu(lane, source, turn, 0, lane.cursor, math.inf)
                for number in (source.own_meter, source.peer_meter):  # phasors lag behind
                    size_pu = max(size_pu, magnitude(_vector(lane, number, lane.cursor)))
                # After a jump the step is likely, and there may be inrush on top of it.
                error_pu = math.inf if has_jumped else _ERROR_PU + _ERROR_SHARE * size_pu
                best_pu = min(paired_pu / 2, error_pu)
            miss_pu = _miss_pu(lane, source, turn, lag, _newest(lane, source, lag), best_pu)
            if miss_pu <= best_pu:
                found, best_pu = lag, miss_pu
    return found


@inline_kernel
def _is_change_repeated(lane: Lane, source: Source, lag: int, cycle: float) -> bool:
    """No fault in the zone makes the same change at both ends, half a cycle or more apart."""
    last = _newest(lane, source, lag)
    first = last - int(cycle + 0.5)
    own = _vector(lane, source.own_meter, last - lag) - _vector(lane, source.own_meter, first - lag)
    peer = _vector(lane, source.peer_meter, last) - _vector(lane, source.peer_meter, first)
    own_pu, peer_pu = magnitude(own), magnitude(peer)
    is_same = own_pu > THROUGH_STEP_PU and abs(own_pu - peer_pu) < _ERROR_SHARE * own_pu
    return is_same and abs(lag) > cycle / 2


@inline_kernel
def _read_skews(watch: Pairings, core: Core, lane: Lane, source: Source) -> None:
    """Frames that queue in one stream must not hide a step of the other."""
    own, lead = feed_at(source.feed_address, 0).stream, feed_at(lane.lead_address, 0).stream
    watch.lone_jumps = feed_at(source.feed_address, 0).jumps - feed_at(lane.lead_address, 0).jumps
    per_ns = core.grid_rate / NS_PER_S
    watch.skew = source.alignment.skew_ns * per_ns
    watch.most_skew = watch.skew + (own.timing.offset_ns - lowest_offset_ns(own.timing)) * per_ns
    watch.least_skew = watch.skew - (lead.timing.offset_ns - lowest_offset_ns(lead.timing)) * per_ns


@inline_kernel
def _usual_turn(lane: Lane, source: Source) -> complex:
    """The stream's current over the leading one's, when it flows through."""
    turn = lane.plan.to_high_side if 1 << source.own_meter == HIGH_SIDE else 1 + 0j
    turn = lane.plan.to_high_side.conjugate() if 1 << source.peer_meter == HIGH_SIDE else turn
    return scaled(turn, 1 + source.pairings.mismatch)


@callback
def watch_repeats(core: Core, lane: Lane, source: Source) -> None:
    """Call on every pass. Sets `is_suspect` and `has_failed` of `source.pairings`."""
    watch, inputs, turn = source.pairings, lane.inputs, _usual_turn(lane, source)
    own = meter_at(address_of(inputs), source.own_meter)
    peer = meter_at(address_of(inputs), source.peer_meter)
    _read_skews(watch, core, lane, source)
    track_pairings(watch, own, peer, turn * peer.positive, inputs)
    cycle = lane.clock.cycle / TICKS_PER_SAMPLE
    if watch.has_failed:
        watch.has_failed = is_possible(watch, watch.lag, cycle)
    size_pu = max(own.highest_pu, peer.highest_pu)
    differential_pu = magnitude(own.positive - turn * peer.positive)
    differential_pu += magnitude(own.negative - turn.conjugate() * peer.negative)
    do_differ = differential_pu > max(_LEAST_PU, _LEAST_SHARE * size_pu)
    do_differ &= not (own.cause or peer.cause or watch.has_failed)
    counter = source.counter
    # Saturation or inrush on top of a step would leave that unexplained too.
    is_unclear = counter.is_in_doubt and (
        differential_pu < _PLAIN_FAULT_PU or is_distorted(own) or is_distorted(peer)
    )
    is_open = (counter.is_in_doubt and counter.has_jumped) or source.clock.is_suspect
    is_open |= watch.fault_passes < _TELLING_PASSES
    lag = _find_lag(lane, source, turn, size_pu, cycle) if do_differ and is_open else 0
    # Only its start tells a fault that is fed alike from both ends, so that finding is kept.
    is_fault = watch.fault_passes >= _TELLING_PASSES or differential_pu > _FAULT_PU
    is_fault &= do_differ and not (lag or is_unclear)
    watch.fault_passes = watch.fault_passes + 1 if is_fault else 0
    watch.is_suspect = lag != 0
    # Every step was tried, none explains it, and the lane has seen those currents to be clean.
    moved = abs(watch.skew - watch.turned_skew)
    is_refuted = watch.fault_passes > _POINTS + moved / SAMPLES_PER_PASS
    # A shorter path may pass for a jump ahead, but a jump back is a step, whatever hides its size.
    is_refuted &= (
        not counter.has_jumped or watch.jumped_side * (watch.skew - watch.turned_skew) <= 0
    )
    if counter.is_in_doubt and is_refuted and moved < source.alignment.max_apart_samples:
        end_doubt(counter, source.alignment.skew_ns)
    if not lag:
        watch.explained_passes = watch.repeating_passes = 0
        return
    watch.explained_passes += not watch.is_broken
    is_repeated = _is_change_repeated(lane, source, lag, cycle)
    watch.repeating_passes = watch.repeating_passes + 1 if is_repeated else 0
    lasted_s = (watch.explained_passes - abs(lag) / SAMPLES_PER_PASS) * inputs.pass_s
    watch.has_failed = lasted_s > CONFIRMING_S or watch.repeating_passes >= _TELLING_PASSES
    watch.lag = lag
