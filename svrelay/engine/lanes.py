"""Runs a lane's passes, as far as all of its streams have come.

While a stream that it needs is only late, its functions show as blocked and keep their timers. They
restart once samples are really lost, or have left the ring. A stream that it merely uses is waited
for as long as `max_latency_ms` allows, and then done without.
"""

import math

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.pointers import address_of, call_at
from svrelay.engine.log import stamp_with_clock, stamp_with_sample
from svrelay.engine.measuring import plan_pass
from svrelay.engine.sampling import fail
from svrelay.engine.state import Core, Feed, Lane, Source, bay_at, feed_at, meter_at, row_at
from svrelay.engine.warming import warm
from svrelay.measure.frequency import TICKS_PER_SAMPLE
from svrelay.measure.grid import SAMPLES_PER_CYCLE, SAMPLES_PER_PASS
from svrelay.streams import causes
from svrelay.streams.alignment import align, is_other_silent, waiting_cause
from svrelay.streams.state import NO_INDEX, is_one_clock
from svrelay.wire.frames import NS_PER_S

_START_GRACE_SAMPLES = 1200  # another stream's latency, and the time to find its rate
_REFILL_SAMPLES = 5 * SAMPLES_PER_CYCLE  # a lane that has rested fills its windows from the ring


@inline_kernel
def _oldest(feed: Feed) -> int:
    """A pass also reads the sample before its first."""
    return max(feed.run_start, feed.newest - feed.row_mask + 1)


@kernel
def _show(core: Core, lane: Lane, cause: int, restarts_timers: bool) -> None:
    if not lane.bay_address or (cause == lane.shown_cause and not restarts_timers):
        return
    lead, bay = feed_at(lane.lead_address, 0), bay_at(lane.bay_address, 0)
    if lead.outage:
        stamp_with_clock(core, lead)
    else:
        stamp_with_sample(core, lead, lead.newest)
    lane.shown_cause = cause
    if lane.is_pairing:
        bay.pair.is_fit = False
        bay.pair.reference_frequency_hz = bay.pair.angle_deg = math.nan
    call_at(core.block_lane_address, (core, lane, cause, int(restarts_timers)))
    if bay.control_block.changed or bay.general_trip:
        call_at(core.publish_address, (core, bay))


@kernel
def _restart(lane: Lane, first: int, cause: int) -> None:
    """The windows start afresh, at or just after the leading stream's sample `first`."""
    lane.cursor, lane.used_ticks = first + -first % SAMPLES_PER_PASS, TICKS_PER_SAMPLE
    lane.resume_at = lane.inputs.frequency.passes = 0
    lane.inputs.pair.run += 1
    for position in range(lane.meter_count):
        meter = meter_at(address_of(lane.inputs), lane.meters[position])
        fail(meter, lane.inputs.n, 0b111, cause)
        meter.cause, meter.live_passes = cause, 0


@kernel
def _note_new_shift(lane: Lane, number: int) -> None:
    """The stream's angle jumps, so its functions are held as if samples were missing."""
    for position in range(lane.meter_count):
        meter = meter_at(address_of(lane.inputs), lane.meters[position])
        if meter.source == number:
            meter.made_up_at = lane.flawed_at = lane.inputs.n + 1


@inline_kernel
def _await(core: Core, lane: Lane, number: int) -> int:
    """Aligns another stream with the leading one. Returns why the lane must wait, if it must."""
    source, lead = lane.sources[number], feed_at(lane.lead_address, 0)
    other, alignment = feed_at(source.feed_address, 0), source.alignment
    if not other.run or other.outage not in (causes.NONE, causes.SILENT):
        source.is_awaited = False
        return causes.NONE if source.is_optional else source.place + other.outage
    shift = alignment.shift
    align(alignment, lead.stream, other.stream)
    if shift != alignment.shift:
        _note_new_shift(lane, number)
    apart = lead.newest + alignment.shift - other.newest
    if source.is_optional:
        source.is_awaited = not other.outage and apart <= alignment.max_apart_samples
        return causes.NONE
    source.is_awaited = True
    is_silent = is_other_silent(alignment, lead.stream, other.stream)
    cause = waiting_cause(alignment, apart, is_silent, core.now_ns)
    return source.place + cause if cause == causes.SILENT else cause


@inline_kernel
def _is_in_backlog(core: Core, feed: Feed) -> bool:
    """After a long silence, samples that come at over twice their pace are of an unknown age."""
    if feed.newest >= feed.backlog_end:
        return False
    taken_ns = feed.stream.order.progress_ns - feed.run_arrival_ns
    return 2 * taken_ns < (feed.newest - feed.run_start) * (NS_PER_S // core.grid_rate)


@inline_kernel
def _check_source(core: Core, lane: Lane, source: Source, lead_clock: int) -> None:
    """Whether another stream has the samples of this pass, and on the same clock."""
    other, index = feed_at(source.feed_address, 0), lane.due + source.alignment.shift
    lead, first = feed_at(lane.lead_address, 0), lane.cursor + source.alignment.shift
    source.absence = causes.NONE
    if not other.run or (index > other.newest and not source.is_awaited):
        source.absence = other.outage or causes.SILENT
    elif source.run != other.run or first < other.run_start:
        source.absence, source.run = other.run_cause, other.run
    elif first < _oldest(other) or _is_in_backlog(core, other) or _is_in_backlog(core, lead):
        source.absence = causes.TOO_FAR_APART
    clock = row_at(other.rows_address, index & other.row_mask).clock
    if source.absence or not (source.alignment.by_sample_time and is_one_clock(lead_clock, clock)):
        source.untimed_at = lane.inputs.n + 1


@callback
def run_lane(core: Core, lane: Lane) -> None:
    """Call when the leading stream has reached `lane.due`, or any stream has come or gone."""
    lead, first = feed_at(lane.lead_address, 0), lane.sources[0]
    if lead.outage:
        if lead.outage != causes.NOT_STARTED:
            _show(core, lane, lead.outage, True)
        lane.due = NO_INDEX
        return
    if not lane.bay_address and lead.newest < lead.vouched_until <= lead.newest + SAMPLES_PER_CYCLE:
        lane.due, lane.resume_at = lead.vouched_until, lead.vouched_until - _REFILL_SAMPLES
        return

    last, cause, is_stopped = lead.newest, causes.NONE, False
    for number in range(1, lane.source_count):
        source = lane.sources[number]
        own_cause = _await(core, lane, number)
        other = feed_at(source.feed_address, 0)
        if source.is_awaited:
            last = min(last, other.newest - source.alignment.shift)
            is_stopped |= source.alignment.is_apart
        elif own_cause:
            if other.run or lead.delivered > _START_GRACE_SAMPLES:
                _show(core, lane, own_cause, True)
            return
        cause = cause or own_cause

    if first.run != lead.run:
        _restart(lane, _oldest(lead), lead.run_cause)
        first.run = lead.run
    elif lane.resume_at:
        _restart(lane, max(lane.resume_at, _oldest(lead)), causes.FILLING)
    elif lane.cursor < _oldest(lead):
        _restart(lane, _oldest(lead), causes.FILLING)
        _show(core, lane, cause or causes.TOO_FAR_APART, True)
    plan_pass(lane)

    while lane.due <= last and not is_stopped:
        warm(lane)
        lead_clock = row_at(lead.rows_address, lane.due & lead.row_mask).clock
        for number in range(1, lane.source_count):
            _check_source(core, lane, lane.sources[number], lead_clock)
        call_at(core.measure_pass_address, (core, lane))
        lane.shown_cause = causes.NONE
        call_at(core.decide_address, (core, lane))
    if cause:
        _show(core, lane, cause, False)
