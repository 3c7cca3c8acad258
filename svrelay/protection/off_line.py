"""Tells a machine that has not been synchronised from one in an island, with no breaker input.

Both turn against the reference, and an island may have no load. But an island was once in step. So
a machine that is first seen idle and slipping, or comes up so after a stop, is off line until it
carries current.
"""

from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Record
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import squared
from svrelay.protection.element import Element
from svrelay.streams import causes
from svrelay.supervision.machine_state import IDLE_PU

_IN_STEP_HZ = 0.02  # above the error of two estimates
_FIRST_PASSES = 5 * PASSES_PER_CYCLE  # later, a slip may only be passing through zero


class OffLine(Record):
    has_begun: bool
    is_off_line: bool
    stops: int  # the machine's count on the last pass
    passes: int  # since it came up


@kernel
def block_off_line(state: OffLine, element: Element, inputs: Inputs) -> bool:
    """Call before the stages. True if it has blocked the function."""
    pair, machine = inputs.pair, inputs.machine
    if not (element.passes or (state.has_begun and state.stops == machine.stops)):
        state.has_begun, state.is_off_line, state.passes = True, True, 0
    state.stops, state.passes = machine.stops, state.passes + 1
    is_in_step = abs(pair.frequency_hz - pair.reference_frequency_hz) < _IN_STEP_HZ
    is_idle = squared(pair.current) < IDLE_PU**2  # a current that is not known is not
    if machine.has_contact or not is_idle or (is_in_step and state.passes < _FIRST_PASSES):
        state.is_off_line = False
    if state.is_off_line:
        element.blocks_itself, element.own_cause = True, causes.BREAKER_OPEN
        element.passes = -1  # the function begins anew on the pass after, as after any block
    return state.is_off_line
