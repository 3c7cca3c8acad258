"""Takes one pass of an input from its stream's ring, and judges its quality.

A value that is missing, bad or frozen is replaced by the one a cycle earlier. That keeps every
phasor where it was, so that timers and trackers ride through. After `ride_through_ms` the phase has
failed: it reads as zero, and its windows must fill again.
"""

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.vectors import add_weighted
from svrelay.engine.state import Core, Feed, Lane, Source, feed_at, row_at
from svrelay.measure.frequency import TICKS_PER_SAMPLE
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.meter import KEPT_PASSES, Meter, sample_at
from svrelay.streams import causes
from svrelay.streams.causes import raise_condition
from svrelay.streams.state import (
    CAUSE_SHIFT,
    CHANNELS,
    CLIPPED_SHIFT,
    CONDITION_HOLD_NS,
    merged_flaws,
)

NO_SIGNAL_PU = 0.01
_STILL_PU = 1e-6  # what resampling leaves of a constant
_FROZEN_PU = 0.05  # a smaller constant is the offset of a dead input
_CLIPPING_PU = 2.0  # a larger one may be the flat top of a clipped wave
_LONGEST_FLAT_TOP = PASSES_PER_CYCLE // 2 + 2
_PARTLY_MISSING_PASSES = 2  # a gap reaches into one more pass at each end


@kernel
def fail(meter: Meter, n: int, phases: int, cause: int) -> None:
    meter.fault = cause
    for phase in range(3):
        if phases >> phase & 1:
            meter.failed_at[phase], meter.samples[n & (KEPT_PASSES - 1), phase] = n, 0.0


@kernel
def _stand_in(lane: Lane, meter: Meter, feed: Feed, phases: int, cause: int) -> None:
    n, pass_s = lane.inputs.n, lane.inputs.pass_s
    longest_s = feed.stream.subscription.ride_through_s + _PARTLY_MISSING_PASSES * pass_s
    for phase in range(3):
        if not phases >> phase & 1:
            continue
        so_far_s = meter.missing_s[phase] if meter.missing_at[phase] == n - 1 else 0.0
        meter.missing_at[phase], meter.missing_s[phase] = n, so_far_s + pass_s
        if so_far_s > longest_s or n - meter.failed_at[phase] <= PASSES_PER_CYCLE:
            fail(meter, n, 1 << phase, cause)
        else:
            earlier = sample_at(meter, n - PASSES_PER_CYCLE, phase)
            meter.samples[n & (KEPT_PASSES - 1), phase] = earlier
            meter.made_up_at = lane.flawed_at = n


@kernel
def _judge_flaws(lane: Lane, meter: Meter, feed: Feed, flaws: int) -> None:
    channels = flaws >> meter.first_channel
    mask = 0b111 if meter.channel_step else 1
    if channels >> CLIPPED_SHIFT & mask:
        meter.clipped_at = lane.flawed_at = lane.inputs.n
    if channels & mask:
        phases = channels & mask if meter.channel_step else 0b111
        _stand_in(lane, meter, feed, phases, flaws >> CAUSE_SHIFT)


@kernel
def _judge_stillness(core: Core, lane: Lane, meter: Meter, feed: Feed, level_pu: float) -> None:
    """All three phases are as on the last pass, which no alternating signal can be."""
    meter.still_passes += 1
    if level_pu < _CLIPPING_PU or meter.still_passes > _LONGEST_FLAT_TOP:
        _stand_in(lane, meter, feed, 0b111, causes.FROZEN)
    if meter.still_passes > _LONGEST_FLAT_TOP:
        raise_condition(feed.stream.conditions, causes.FROZEN, core.now_ns + CONDITION_HOLD_NS)


@inline_kernel
def _add_row(source: Source, feed: Feed, index: int, weight: float) -> None:
    row = row_at(feed.rows_address, index & feed.row_mask)
    add_weighted(source.sums, row.values, weight)
    if row.flaws:
        source.flaws = merged_flaws(source.flaws, row.flaws)


@inline_kernel
def sum_pass(lane: Lane, source: Source) -> None:
    """Sums every channel of a stream over the pass. A sample at either end counts by its share."""
    feed, count = feed_at(source.feed_address, 0), lane.due - lane.cursor
    first = lane.cursor + source.alignment.shift
    begin = lane.used_ticks * (1 / TICKS_PER_SAMPLE)
    end = begin + lane.clock.length * (1 / TICKS_PER_SAMPLE) - count
    # The part of a sample before a boundary differs from its share by this much of the slope.
    begin_slope, end_slope = begin * (begin - 1) / 2, end * (end - 1) / 2
    for channel in range(CHANNELS):
        source.sums[channel] = 0.0
    source.flaws, weight = 0, 1 - begin - begin_slope
    _add_row(source, feed, first - 1, begin_slope)
    for index in range(first, first + count - 1):
        _add_row(source, feed, index, weight)
        weight = 1.0
    _add_row(source, feed, first + count - 1, weight - end_slope)
    _add_row(source, feed, first + count, end + end_slope)


@inline_kernel
def take_pass(core: Core, lane: Lane, meter: Meter, scale: float) -> None:
    """The input's sums over the pass, times `scale`."""
    source, n = lane.sources[meter.source], lane.inputs.n
    if source.absence:
        fail(meter, n, 0b111, source.absence)
        return
    feed, sums, flaws = feed_at(source.feed_address, 0), source.sums, source.flaws
    first, step = meter.first_channel, meter.channel_step
    a, b, c = sums[first & 7], sums[(first + step) & 7], sums[(first + 2 * step) & 7]
    a, b, c = a * scale, b * scale, c * scale
    slot, last = n & (KEPT_PASSES - 1), meter.as_received
    meter.samples[slot, 0], meter.samples[slot, 1], meter.samples[slot, 2] = a, b, c
    change_pu = abs(a - last[0]) + abs(b - last[1]) + abs(c - last[2])
    last[0], last[1], last[2] = a, b, c
    level_pu = max(abs(a), abs(b), abs(c))
    is_still = level_pu > _FROZEN_PU and change_pu < _STILL_PU * (1 + level_pu)
    if flaws:
        _judge_flaws(lane, meter, feed, flaws)
    elif step and (
        is_still or (level_pu < NO_SIGNAL_PU and feed.delivered < feed.dropped_out_until)
    ):
        _judge_stillness(core, lane, meter, feed, level_pu)
    else:
        meter.still_passes = 0
