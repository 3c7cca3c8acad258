"""Carries a stream's samples from arrival to its ring, and wakes the lanes that read it."""

import math

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.pointers import CACHE_LINE_BYTES, address_of, call_at, integers_at, prefetch
from svrelay.compiled.vectors import copy_record
from svrelay.engine.log import log_conditions, stamp_with_clock, stamp_with_sample
from svrelay.engine.modes import drop_decisions
from svrelay.engine.state import NOBODY, Core, Feed, feed_at, history_row_at, lane_at, row_at
from svrelay.measure.grid import SAMPLES_PER_PASS
from svrelay.streams import causes
from svrelay.streams.causes import expire_conditions, is_active
from svrelay.streams.locking import hold
from svrelay.streams.ordering import next_in_order, place, take_if_next
from svrelay.streams.resampling import next_on_grid, push, restart_resampler
from svrelay.streams.state import ALL_CHANNELS, CAUSE_SHIFT, CHANNELS, NO_INDEX, Sample
from svrelay.streams.timing import offset_of, reset_offset
from svrelay.wire.frames import NS_PER_S


@inline_kernel
def _wake_lanes(core: Core, feed: Feed, all_of_them: bool) -> None:
    addresses = integers_at(feed.lanes.address, feed.lanes.count)
    for position in range(feed.lanes.count):
        lane = lane_at(addresses[position], 0)
        if all_of_them:
            lane.due = NO_INDEX
        if feed_at(lane.lead_address, 0).newest >= lane.due:
            call_at(core.run_lane_address, (core, lane))


@kernel
def _keep_history(core: Core, feed: Feed, sample: Sample) -> None:
    row = history_row_at(feed.history_address, sample.index % core.history_rows)
    row.index = sample.index
    for channel in range(CHANNELS):
        row.values[channel] = math.nan if sample.flaws >> channel & 1 else sample.values[channel]


@kernel
def _show_conditions(core: Core, feed: Feed) -> None:
    stamp_with_sample(core, feed, feed.newest)
    expire_conditions(feed.stream.conditions, core.now_ns)
    log_conditions(core, feed.stream.conditions, feed.number, NOBODY)


@inline_kernel
def _take_grid_sample(core: Core, feed: Feed, sample: Sample) -> None:
    row = row_at(feed.rows_address, sample.index & feed.row_mask)
    prefetch(address_of(row) + 2 * CACHE_LINE_BYTES)  # with many streams the ring has gone cold
    conditions = feed.stream.conditions
    for channel in range(CHANNELS):
        row.values[channel] = sample.values[channel]
    row.flaws, row.clock = sample.flaws, sample.clock
    is_first = feed.outage != causes.NONE or sample.index == feed.run_start
    feed.newest, feed.outage = sample.index, causes.NONE
    feed.delivered += 1
    if core.history_rows:
        _keep_history(core, feed, sample)
    if conditions.active | conditions.reported and sample.index % SAMPLES_PER_PASS == 0:
        _show_conditions(core, feed)
    _wake_lanes(core, feed, is_first)


@kernel
def _take_sample(core: Core, feed: Feed, sample: Sample) -> None:
    stream = feed.stream
    feed.last_index = sample.index
    if stream.is_resampled:
        push(stream, sample)
        while next_on_grid(stream):
            _take_grid_sample(core, feed, stream.on_grid)
    else:
        _take_grid_sample(core, feed, sample)


@kernel
def _resume(core: Core, feed: Feed) -> None:
    """A short gap is filled with samples marked as missing. Any other break begins a new run."""
    stream, after = feed.stream, feed.stream.in_order
    cause, stream.restart = stream.restart, causes.NONE
    missing = after.index - feed.last_index - 1
    is_short = 0 <= missing <= stream.subscription.ride_through_s * stream.rate
    if cause == causes.GAP and is_short and feed.run:
        filler = stream.filler
        filler.flaws, filler.clock = ALL_CHANNELS | causes.GAP << CAUSE_SHIFT, after.clock
        for index in range(feed.last_index + 1, after.index):
            filler.index = index
            _take_sample(core, feed, filler)
        return
    if cause in (causes.GAP, causes.JUMP):  # the counter or the latency may have stepped
        reset_offset(stream.timing, offset_of(after, after.index, stream.rate), after.arrival_ns)
    feed.jumps += cause == causes.JUMP
    if feed.run and feed.is_simulated != stream.publisher.simulated:
        drop_decisions(core, feed.lanes, feed.is_simulated)
    feed.is_simulated = stream.publisher.simulated
    restart_resampler(stream)
    feed.run += 1
    feed.run_start = stream.resampler.next_grid_index if stream.is_resampled else after.index
    feed.newest, feed.run_cause = feed.run_start - 1, cause
    quiet_samples = stream.quiet_ns // (NS_PER_S // core.grid_rate)
    feed.backlog_end = feed.run_start + (quiet_samples if stream.quiet_ns > NS_PER_S // 2 else 0)
    feed.run_arrival_ns, stream.quiet_ns = after.arrival_ns, 0


@kernel
def _show_outage(core: Core, feed: Feed, outage: int) -> None:
    stamp_with_clock(core, feed)
    expire_conditions(feed.stream.conditions, core.now_ns)
    log_conditions(core, feed.stream.conditions, feed.number, NOBODY)
    if outage != feed.outage:
        feed.outage = outage
        core.deadline_ns = core.now_ns  # a trip that is on must now end by the clock
        _wake_lanes(core, feed, True)


@callback
def deliver(core: Core, feed: Feed, is_incoming: int) -> None:
    """Place `stream.incoming`, if there is one, and pass on every sample that is then in order."""
    stream, held, has_incoming = feed.stream, feed.stream.held, is_incoming != 0
    if has_incoming and take_if_next(stream, stream.incoming):
        _take_sample(core, feed, stream.incoming)
        return
    while True:
        if has_incoming and stream.locked:
            place(stream, stream.incoming)
        elif has_incoming:
            hold(stream, stream.incoming)
        while stream.locked and next_in_order(stream):
            if stream.restart:
                _resume(core, feed)
            _take_sample(core, feed, stream.in_order)
        if not stream.locked and held.count and (has_incoming or core.flush_requested):
            call_at(core.try_lock_address, (core, feed))
        has_incoming = held.release_next < held.release_end
        if not has_incoming:
            break
        copy_record(stream.incoming, held.samples[held.release_next])
        held.release_next += 1

    if is_active(stream.conditions, causes.SILENT):
        _show_outage(core, feed, causes.SILENT)
    elif not stream.locked:
        _show_outage(core, feed, stream.outage)
