"""Runs the supervision of a lane's instruments, and raises the bay's conditions."""

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.pointers import address_of, call_at
from svrelay.compiled.vectors import copy_record
from svrelay.engine.log import log_conditions
from svrelay.engine.state import (
    BREAKER,
    NOBODY,
    Bay,
    Core,
    Feed,
    Lane,
    Source,
    feed_at,
    input_at,
    meter_at,
)
from svrelay.engine.wiring_checks import check_angle, vouch_for
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import CURRENT, REFERENCE, VOLTAGE, Inputs
from svrelay.measure.meter import Meter, scaled, squared
from svrelay.streams import causes
from svrelay.streams.causes import hold_condition, is_active
from svrelay.streams.timing import recent_offset_ns, reset_offset
from svrelay.supervision.clocks import (
    LIVE_PU,
    is_too_soon_to_tell,
    live_product,
    watch_clock,
    watch_jump,
)
from svrelay.supervision.counters import has_kept_its_size, has_moved_in_gap, watch_counter
from svrelay.supervision.ct import supervise_ct
from svrelay.supervision.machine_state import LOADED_PU, track_machine
from svrelay.supervision.reference import read_pair, supervise_reference
from svrelay.supervision.vt import supervise_vt
from svrelay.wire.frames import NS_PER_S

_CONTACT_WRONG_S = 0.2  # longer than a breaker takes to clear after its contact has opened
_FIRST_CT_METER = CURRENT.bit_length() - 1
_REFERENCE_METER = REFERENCE.bit_length() - 1


@inline_kernel
def _watch_gap(
    source: Source, lead: Feed, other: Feed, latest_ns: int, passes: int, inputs: Inputs
) -> None:
    """A short gap counts as a break if the arrivals have moved. Earlier ones are then forgotten."""
    if has_moved_in_gap(source.counter, latest_ns, passes, inputs):
        source.counter.gaps += 1
        source.alignment.skew_ns = latest_ns
        for stream in (lead.stream, other.stream):
            reset_offset(stream.timing, stream.timing.offset_ns, stream.order.progress_ns)


@inline_kernel
def _watch_source(core: Core, lane: Lane, source: Source, own: Meter) -> None:
    lead, other = feed_at(lane.lead_address, 0), feed_at(source.feed_address, 0)
    peer = meter_at(address_of(lane.inputs), source.peer_meter)
    product = live_product(own, peer)
    own_timing, lead_timing = other.stream.timing, lead.stream.timing
    shift_ns = source.alignment.shift * NS_PER_S // core.grid_rate
    skew_ns = recent_offset_ns(own_timing) - recent_offset_ns(lead_timing) + shift_ns
    quotient = scaled(product, 1 / max(squared(peer.positive), 1e-12))
    source.clock.is_same_size = has_kept_its_size(source.counter, quotient)
    source.clock.has_counter_stepped = source.counter.has_failed
    watch_clock(source.clock, product, skew_ns, lane.inputs)
    # An island moves the reference's angle at will, so there a step is never merely presumed.
    if source.own_meter != _REFERENCE_METER:
        latest_ns = own_timing.offset_ns - lead_timing.offset_ns + shift_ns
        source.clock.is_suspect |= is_too_soon_to_tell(source.clock, latest_ns, lane.inputs)
        source.counter.is_filling = bool(own.cause or peer.cause)
        source.counter.has_signal = max(own.highest_pu, peer.highest_pu) > LIVE_PU
        passes = lane.inputs.n - max(own.made_up_at, peer.made_up_at)
        if passes <= PASSES_PER_CYCLE and not source.counter.is_through_current:
            _watch_gap(source, lead, other, latest_ns, passes, lane.inputs)
        runs, jumps = lead.run + other.run + source.counter.gaps, lead.jumps + other.jumps
        watch_counter(source.counter, quotient, source.alignment.skew_ns, runs, jumps, lane.inputs)
        if source.counter.is_through_current and not source.is_optional:
            call_at(core.watch_repeats_address, (core, lane, source))


@kernel
def _supervise_clocks(core: Core, lane: Lane) -> int:
    """Sets `timing_cause` and `is_clock_suspect`. Returns the conditions found."""
    lead, inputs, found = feed_at(lane.lead_address, 0).stream, lane.inputs, 0
    lane.timing_cause, lane.is_clock_suspect = causes.NONE, False
    for number in range(1, lane.source_count):
        source = lane.sources[number]
        other = feed_at(source.feed_address, 0).stream
        own = meter_at(address_of(inputs), source.own_meter)
        is_timed = source.alignment.by_sample_time
        # A differential has no fallback for want of a clock, so there its loss is an alarm too.
        is_differential = not source.is_optional and (
            inputs.neutral.cause != causes.NOT_WIRED or inputs.high_side.cause != causes.NOT_WIRED
        )
        are_both_set = lead.publisher.clock and other.publisher.clock
        if not (is_timed or source.absence) and (is_differential or are_both_set):
            found |= 1 << causes.CLOCKS_DIFFER
        if source.peer_meter != NOBODY and is_timed:
            _watch_source(core, lane, source, own)
        has_moved = source.clock.has_failed | source.counter.has_failed | source.pairings.has_failed
        has_moved &= is_timed
        has_moved |= source.own_meter == _REFERENCE_METER and lane.jump.has_failed
        found |= int(has_moved) << causes.CLOCK_FAULT
        if not source.is_optional:
            lane.is_clock_suspect |= source.clock.is_suspect | source.counter.is_suspect
            lane.is_clock_suspect |= source.pairings.is_suspect
            if not is_timed or not (own.is_timed or own.cause):
                lane.timing_cause = causes.NO_COMMON_CLOCK
            elif has_moved:
                lane.timing_cause = causes.CLOCK_FAULT
        own.is_timed &= not has_moved
    return found


@kernel
def _supervise_pair(lane: Lane, bay: Bay) -> int:
    """Returns the conditions found."""
    inputs, reference = lane.inputs, lane.inputs.reference
    supervise_reference(lane.reference, lane.plan.vt, inputs)
    read_pair(lane.reference, inputs, lane.plan.vt.has_rating, reference.is_timed)
    watch_jump(lane.jump, inputs)
    inputs.pair.is_fit &= not (lane.jump.is_suspect or lane.is_clock_suspect)
    if lane.is_pairing:
        copy_record(bay.pair, inputs.pair)
        check_angle(lane.angle_verdict, bay, inputs)
        vouch_for(feed_at(lane.sources[reference.source].feed_address, 0), inputs)
    found = int(reference.has_failed) << causes.REFERENCE_VT_FAILURE
    return found | int(lane.reference.is_dead) << causes.REFERENCE_DEAD


@kernel
def _hold_conditions(lane: Lane, bay: Bay, found: int) -> None:
    for cause in range(causes.ELSEWHERE):
        if (found ^ lane.conditions) >> cause & 1:
            hold_condition(bay.conditions, cause, 1 if found >> cause & 1 else -1)
    lane.conditions = found


@callback
def supervise(core: Core, lane: Lane, bay: Bay) -> None:
    inputs, machine, breaker = (
        lane.inputs,
        lane.inputs.machine,
        input_at(bay.inputs_address, BREAKER),
    )
    inputs.to_bay, inputs.is_tripping = lane.plan.to_bay, bay.general_trip
    machine.has_contact, machine.is_contact_closed = breaker.is_live, breaker.value
    track_machine(machine, inputs, lane.plan.vt.has_rating)
    least_load_pu = LOADED_PU * machine.load_scale
    is_loaded = not lane.unfit & CURRENT and inputs.current.highest_pu > least_load_pu
    is_wrong = is_loaded and breaker.is_live and not breaker.value
    lane.contact_wrong_s = lane.contact_wrong_s + inputs.pass_s if is_wrong else 0.0
    found = int(lane.contact_wrong_s > _CONTACT_WRONG_S) << causes.CONTACT_WRONG

    if inputs.current.cause == causes.NOT_WIRED:  # a lane that has the currents may have found it
        inputs.voltage.has_failed = is_active(bay.conditions, causes.VT_FAILURE)
    else:
        supervise_vt(lane.vt, lane.plan.vt, inputs)
        found |= int(inputs.voltage.has_failed) << causes.VT_FAILURE
    for number in range(len(lane.cts) if inputs.voltage.cause != causes.NOT_WIRED else 0):
        current = meter_at(address_of(inputs), _FIRST_CT_METER + number)
        if current.cause != causes.NOT_WIRED:
            lane.cts[number].least_load_pu = least_load_pu
            supervise_ct(lane.cts[number], current, inputs.voltage, inputs.n)
            found |= int(current.has_failed) << causes.CT_FAILURE
            found |= int(lane.cts[number].has_wrong_order) << causes.CURRENT_ORDER

    if lane.source_count > 1:
        found |= _supervise_clocks(core, lane)
    if inputs.reference.cause != causes.NOT_WIRED:
        found |= _supervise_pair(lane, bay)
    elif bay.has_reference and not lane.unfit & VOLTAGE:
        copy_record(inputs.pair, bay.pair)
    if found != lane.conditions:
        _hold_conditions(lane, bay, found)
    if bay.conditions.active != bay.conditions.reported:
        log_conditions(core, bay.conditions, NOBODY, bay.number)
