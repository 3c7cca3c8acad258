"""What follows each pass of a lane: supervision, the functions, and the bay's outputs."""

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.pointers import call_at
from svrelay.engine.availability import block_cause, hold_cause, restraint_cause
from svrelay.engine.elements import block, drop_out, note_peak, show_cause, show_hold, show_outputs
from svrelay.engine.log import stamp_with_sample
from svrelay.engine.state import Bay, Core, Lane, bay_at, element_at, feed_at
from svrelay.engine.wiring_checks import check_stream
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.protection.element import ALL_PHASES, Element
from svrelay.streams import causes

_FIRST_PASS = round(1.25 * PASSES_PER_CYCLE)  # before that not even a dead signal can be told
_LONGEST_HOLD_PASSES = 15 * PASSES_PER_CYCLE  # a function that is held for longer is blocked


@inline_kernel
def _step(lane: Lane, element: Element) -> None:
    element.start = element.operate = element.alarm = element.blocks_itself = False
    element.restraint = element.timed_out = 0
    element.pass_s, element.phases, plan = lane.inputs.pass_s, ALL_PHASES, element.plan
    call_at(plan.step_address, (element, plan.parameters_address, plan.state_address, lane.inputs))


@kernel
def _conclude(core: Core, lane: Lane, bay: Bay, element: Element) -> None:
    """Acts on a step whose windows held only real samples."""
    if element.blocks_itself:
        drop_out(core, bay, element)
        show_cause(core, bay, element, element.own_cause or causes.OWN)
        return
    show_cause(core, bay, element, causes.NONE)
    element.start |= element.operate
    held_by = -element.restraint
    if element.operate and not element.operated:
        held_by = restraint_cause(lane, element.plan.needs)
        element.operate = not held_by
    show_outputs(core, bay, element)
    element.confirmed = element.picked_up
    if element.operated:
        element.operated_stages = element.timed_out if element.operate else element.operated_stages
    show_hold(core, bay, element, held_by if element.started and not element.operated else 0)


@inline_kernel
def _run(core: Core, lane: Lane, bay: Bay, element: Element, samples: int) -> None:
    cause = block_cause(core, lane, bay, element)
    held_by = causes.NONE if cause else hold_cause(lane, element)
    element.held_passes = element.held_passes + 1 if held_by else 0
    if element.held_passes > _LONGEST_HOLD_PASSES:
        cause = held_by
    element.is_blocked, element.is_held = cause != causes.NONE, held_by != causes.NONE
    if cause:
        block(core, bay, element, cause)
        if element.plan.steps_while_blocked:
            _step(lane, element)
        return
    _step(lane, element)
    element.passes += 1
    if held_by and not element.is_held:  # the step has judged on real measurements alone
        held_by = element.held_passes = 0
    if held_by:
        if element.cause == causes.NOT_STARTED:
            show_cause(core, bay, element, held_by)
        elif element.passes > 1 and element.cause % causes.ELSEWHERE == causes.SILENT:
            show_cause(core, bay, element, causes.NONE)  # it was a gap, and it is over
        if element.operate and element.started and not element.operated:
            show_hold(core, bay, element, held_by)
        return
    note_peak(element, samples)
    is_astir = element.start | element.operate | element.started | element.blocks_itself
    if is_astir or element.cause or element.alarm != element.alarmed:
        _conclude(core, lane, bay, element)
    else:
        element.confirmed = element.picked_up


@callback
def decide(core: Core, lane: Lane) -> None:
    lead = feed_at(lane.lead_address, 0)
    stamp_with_sample(core, lead, lane.cursor)
    if lane.watches_feed:
        check_stream(lead, lane.inputs)
    if not lane.bay_address:
        return
    bay = bay_at(lane.bay_address, 0)
    if lane.inputs.n > _FIRST_PASS:
        call_at(core.supervise_address, (core, lane, bay))
        samples = feed_at(core.feeds_address, bay.stream).delivered
        for position in range(lane.plan.element_count):
            _run(core, lane, bay, element_at(lane.plan.elements[position], 0), samples)
        if bay.control_block.changed or bay.general_trip or bay.watches_gates:
            call_at(core.publish_address, (core, bay))
    if core.trace_rows:
        call_at(core.trace_pass_address, (core, lane, bay))
