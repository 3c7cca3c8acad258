"""A bay's GOOSE frame. An engine whose frames nobody takes does without this part."""

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import kernel
from svrelay.engine.state import Bay, Core, element_at, gate_at, is_test_mode
from svrelay.protection.element import TRIP
from svrelay.wire.goose_encode import (
    QUALITY_GOOD,
    QUALITY_INVALID,
    QUALITY_TEST,
    add_boolean,
    add_quality,
    clear_members,
    write_goose,
)


@kernel
def has_tripping_function(bay: Bay) -> bool:
    """Whether any function that trips is available."""
    for position in range(bay.plan.element_count):
        element = element_at(bay.plan.elements[position], 0)
        if element.plan.action == TRIP and not element.cause:
            return True
    return False


@kernel
def _fill_members(core: Core, bay: Bay) -> None:
    message, can_trip = bay.control_block.message, has_tripping_function(bay)
    flags = QUALITY_TEST if is_test_mode(core.mode) else QUALITY_GOOD
    clear_members(message)
    add_boolean(message, bay.general_trip)
    # Subscribers may ignore a value of bad quality, so a trip that is on is always valid.
    add_quality(
        message, (QUALITY_GOOD if bay.general_trip or can_trip else QUALITY_INVALID) | flags
    )
    for position in range(bay.plan.element_count):
        element = element_at(bay.plan.elements[position], 0)
        add_boolean(message, element.started)
        add_boolean(message, element.operated)
        add_quality(message, (QUALITY_INVALID if element.cause else QUALITY_GOOD) | flags)
    for position in range(bay.plan.gate_count - bay.plan.output_count, bay.plan.gate_count):
        output = gate_at(bay.plan.gates_address, position)
        add_boolean(message, output.value)
        add_quality(message, (QUALITY_GOOD if output.is_available else QUALITY_INVALID) | flags)


@callback
def write_frame(core: Core, bay: Bay) -> None:
    """Into the outbox. Only the first frame of a stNum has new values."""
    outbox, message = core.outbox, bay.control_block.message
    if message.sq_num == 0:
        _fill_members(core, bay)
    outbox.length[outbox.count] = write_goose(outbox.frames[outbox.count], 0, message)
    outbox.time_ns[outbox.count] = core.now_ns
    outbox.count += 1
