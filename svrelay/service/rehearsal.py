"""Keeps the code that publishes a trip in the processor's cache.

A trip is rare, so its code would have to be fetched line by line just when it is needed. That takes
as long as all the rest of the engine's work on the frame. So between frames the same code publishes
a change of a spare bay, which has no stream, and the frame is thrown away.
"""

from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.pointers import call_at
from svrelay.compiled.records import Record, address_in_memory
from svrelay.engine.state import Bay, Core
from svrelay.protection.element import Element
from svrelay.wire.goose_encode import set_piece

_USUAL_PIECE_BYTES = 24


class Spare(Record):
    bay: Bay
    element: Element


def prepare_spare(spare: Spare) -> None:
    plan, message = spare.bay.plan, spare.bay.control_block.message
    plan.element_count, plan.elements[0] = 1, address_in_memory(spare.element)
    for piece in (message.link, message.reference, message.names, message.revision):
        set_piece(piece, bytes(_USUAL_PIECE_BYTES))


@inline_kernel
def rehearse(spare: Spare, core: Core) -> None:
    """Call while the outbox is empty. It leaves the engine as it was."""
    deadline_ns = core.deadline_ns
    spare.bay.control_block.changed = True
    call_at(core.publish_address, (core, spare.bay))
    core.outbox.count, core.deadline_ns = 0, deadline_ns
