"""A bay's general trip and outputs."""

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import kernel
from svrelay.compiled.pointers import call_at
from svrelay.engine.data_set import has_tripping_function
from svrelay.engine.gates import run_gates
from svrelay.engine.goose_schedule import send_goose
from svrelay.engine.state import (
    MODE_BLOCKED,
    MODE_OFF,
    MODE_TEST_BLOCKED,
    Bay,
    Core,
    element_at,
    feed_at,
    min_trip_end_ns,
)
from svrelay.protection.element import TRIP
from svrelay.streams.causes import FOR_EVER
from svrelay.streams.state import SMP_SYNCH_GLOBAL


@kernel
def _is_young(core: Core, bay: Bay) -> bool:
    """The trip's least time is counted in samples, and by the clock only while there are none."""
    feed = feed_at(core.feeds_address, bay.trip_feed)
    if feed.outage:
        return core.now_ns < min_trip_end_ns(core, bay)
    return feed.delivered - bay.trip_samples < bay.plan.min_trip_samples


@kernel
def _update_general_trip(core: Core, bay: Bay, are_outputs_off: bool) -> None:
    is_demanded = False
    for position in range(bay.plan.element_count):
        element = element_at(bay.plan.elements[position], 0)
        is_demanded |= element.operated and element.plan.action == TRIP
    if is_demanded and not bay.general_trip:
        bay.trip_feed, bay.trip_ns = core.moment.feed, core.now_ns
        bay.trip_samples = feed_at(core.feeds_address, bay.trip_feed).delivered
    is_latched = bay.plan.latch and not bay.reset_requested
    is_held = bay.general_trip and not bay.is_dropping and (is_latched or _is_young(core, bay))
    is_on = (is_demanded or is_held) and not are_outputs_off
    # A reset waits for the least time only. Another thread sets it, so write only to clear it.
    if bay.reset_requested and (is_demanded or not is_on):
        bay.reset_requested = False
    if is_on != bay.general_trip:
        if is_on:
            bay.trip_on_time_ns = core.moment.time_ns
        else:
            bay.trip_off_time_ns = core.moment.time_ns
        bay.control_block.changed = True
        bay.general_trip = is_on
        bay.general_trips += is_on


@callback
def update_outputs(core: Core, bay: Bay, can_trip: int, is_reset: int, is_off: int) -> None:
    run_gates(core, bay, can_trip != 0, is_reset != 0, is_off != 0)


@callback
def publish(core: Core, bay: Bay) -> None:
    """Call after anything of the bay may have changed, with `core.moment` set."""
    block = bay.control_block
    are_outputs_off = core.stopped or core.mode in (MODE_BLOCKED, MODE_TEST_BLOCKED, MODE_OFF)
    _update_general_trip(core, bay, are_outputs_off)
    is_reset = bay.unlatch_requested
    if is_reset:
        bay.unlatch_requested = False
    bay.watches_gates, bay.gates_due_ns = False, FOR_EVER
    if bay.plan.gate_count:
        facts = int(has_tripping_function(bay)), int(is_reset), int(are_outputs_off)
        call_at(core.update_outputs_address, (core, bay, facts[0], facts[1], facts[2]))
    bay.is_dropping = False
    if bay.revision != bay.plan.revision:
        bay.revision, block.changed = bay.plan.revision, True
    if block.changed:
        smp_synch = feed_at(core.feeds_address, core.moment.feed).stream.publisher.smp_synch
        block.message.time_ns = core.moment.time_ns
        block.message.synchronised = smp_synch == SMP_SYNCH_GLOBAL  # a local clock is not UTC
    if block.changed or block.due_ns <= core.now_ns:
        send_goose(core, bay)
