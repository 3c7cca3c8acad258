"""When a bay's GOOSE leaves.

A change leaves at once with a new stNum. Repeats follow at doubling waits, up to the heartbeat.
"""

from svrelay.compiled.kernel import kernel
from svrelay.compiled.pointers import call_at
from svrelay.engine.state import OUTBOX_SLOTS, Bay, Core

_NS_PER_MS = 1_000_000
_LARGEST_COUNT = 0xFFFFFFFF


@kernel
def send_goose(core: Core, bay: Bay) -> None:
    """Queue the change if there is one, or else a repeat. If the outbox is full it stays due."""
    block, outbox = bay.control_block, core.outbox
    message = block.message
    if outbox.count == OUTBOX_SLOTS:
        block.due_ns = core.deadline_ns = core.now_ns
        return
    outbox.deciding_arrival_ns[outbox.count] = core.arrival_ns if block.changed else 0
    if block.changed:
        message.st_num, message.sq_num = message.st_num % _LARGEST_COUNT + 1, 0
        block.changed, block.wait_ms = False, bay.plan.first_repeat_ms
    else:
        message.sq_num = message.sq_num % _LARGEST_COUNT + 1
        block.wait_ms = min(2 * block.wait_ms, bay.plan.heartbeat_ms)
    message.time_allowed_ms = bay.plan.time_allowed_factor * block.wait_ms
    if core.write_frame_address:
        call_at(core.write_frame_address, (core, bay))
    block.sent += 1
    block.due_ns = core.now_ns + block.wait_ms * _NS_PER_MS
    core.deadline_ns = min(core.deadline_ns, block.due_ns)
