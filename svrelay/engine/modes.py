"""Changes of mode and of simulation, and the stop.

What was decided under one mode says nothing under the next: a trip that was raised in a test must
never leave as a real one. So each change drops trips, latches and timers. When a test ends, so does
all that the functions remember of it, their heat included.
"""

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import kernel
from svrelay.compiled.pointers import bytes_at, call_at, integers_at
from svrelay.engine import log
from svrelay.engine.log import log_event, stamp_with_clock
from svrelay.engine.state import (
    MODE_OFF,
    NOBODY,
    Core,
    Lane,
    LaneList,
    bay_at,
    element_at,
    feed_at,
    is_test_mode,
    lane_at,
)
from svrelay.streams import causes


@kernel
def _forget(lane: Lane) -> None:
    """Its windows start afresh with samples that have yet to come."""
    for position in range(lane.plan.element_count):
        plan = element_at(lane.plan.elements[position], 0).plan
        state = bytes_at(plan.state_address, plan.state_bytes)
        for byte in range(plan.state_bytes):
            state[byte] = 0
    for position in range(lane.source_count):
        source = lane.sources[position]
        if position == 0 or not source.alignment.is_apart:
            newest = feed_at(source.feed_address, 0).newest - source.alignment.shift
            lane.resume_at = max(lane.resume_at, newest + 1)


@kernel
def _block_lanes(core: Core, lanes: LaneList, cause: int, forgets: bool) -> None:
    """With no cause, they only drop out.

    Nothing is published, since other lanes of the bay may still hold an old decision.
    """
    addresses = integers_at(lanes.address, lanes.count)
    for position in range(lanes.count):
        lane = lane_at(addresses[position], 0)
        if lane.bay_address and (lane.inputs.n or cause):
            stamp_with_clock(core, feed_at(lane.lead_address, 0))
            call_at(core.block_lane_address, (core, lane, cause, 1))
            bay_at(lane.bay_address, 0).is_dropping = True
            if forgets:
                _forget(lane)


@kernel
def drop_decisions(core: Core, lanes: LaneList, was_a_test: bool) -> None:
    _block_lanes(core, lanes, causes.NONE, was_a_test)
    core.deadline_ns = core.now_ns  # so that the bays publish it at once


@kernel
def change_mode(core: Core) -> None:
    ends_a_test = is_test_mode(core.mode) and not is_test_mode(core.requested_mode)
    core.mode = core.requested_mode
    stamp_with_clock(core, feed_at(core.feeds_address, 0))
    log_event(core, log.MODE, NOBODY, NOBODY, core.mode, 0.0)
    for number in range(core.feed_count):
        feed_at(core.feeds_address, number).stream.subscription.accept_test = is_test_mode(
            core.mode
        )
    cause = causes.MODE_OFF if core.mode == MODE_OFF else causes.NONE
    for number in range(core.bay_count):
        bay = bay_at(core.bays_address, number)
        bay.control_block.changed = True
        _block_lanes(core, bay.plan.lanes, cause, ends_a_test)


@kernel
def change_simulation(core: Core) -> None:
    core.simulation_changed = False
    for number in range(core.feed_count):
        feed = feed_at(core.feeds_address, number)
        drop_decisions(core, feed.lanes, feed.is_simulated)


@callback
def stop(core: Core) -> None:
    """Leave a last GOOSE with no trip and invalid quality, so that nobody goes on trusting us."""
    core.stopped = True
    for number in range(core.bay_count):
        bay = bay_at(core.bays_address, number)
        stamp_with_clock(core, feed_at(core.feeds_address, bay.stream))
        _block_lanes(core, bay.plan.lanes, causes.STOPPED, False)
        bay.control_block.changed = True
        call_at(core.publish_address, (core, bay))
