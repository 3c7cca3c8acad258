"""VT failure supervision (ANSI 60).

A real loss of voltage at a machine's terminals drives current; a blown fuse does not. So it is a VT
failure when a phase voltage is lost and either it fell within two cycles while no current changed,
or the voltages stay unbalanced while the currents are not. An earth fault on an unearthed system
also takes one phase to zero with no change in current, but it leaves the positive and negative
sequence alone.
"""

from typing import Annotated

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Complexes, Floats, Record
from svrelay.measure.current import CurrentMeter
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.phasors import magnitude
from svrelay.measure.voltage import VoltageMeter

_SLOTS = 64
_LOOK_BACK = 2 * PASSES_PER_CYCLE
_RESTORED_PASSES = 4 * PASSES_PER_CYCLE  # frequency is right again by then
_SEQUENCE_PU = 0.15  # one lost phase moves both sequences by a third


class VtSupervision(Record):
    lost_pu: float
    current_change_pu: float
    restored_pu: float
    has_rating: bool  # without one, a change of current is judged against the current itself
    passes: int
    good_passes: int
    unbalanced_passes: int
    restored_passes: int
    failed: bool
    lowest_phase_pu: Annotated[Floats, _SLOTS]
    positive_pu: Annotated[Floats, _SLOTS]
    currents: Annotated[Complexes, _SLOTS, 3]


@inline_kernel
def _current_limit(state: VtSupervision, current: CurrentMeter) -> float:
    return state.current_change_pu * (1.0 if state.has_rating else magnitude(current.i.positive))


@kernel
def _fell_suddenly(state: VtSupervision, voltage: VoltageMeter, current: CurrentMeter) -> bool:
    before = (state.passes - _LOOK_BACK) & (_SLOTS - 1)
    change = 0.0
    for phase in range(3):
        change = max(change, magnitude(current.i.phasors[phase] - state.currents[before, phase]))
    return (
        state.good_passes > _LOOK_BACK
        and state.lowest_phase_pu[before] > state.restored_pu
        and state.positive_pu[before] - voltage.positive_pu > _SEQUENCE_PU
        and change <= _current_limit(state, current)
    )


@kernel
def supervise_vt(state: VtSupervision, voltage: VoltageMeter, current: CurrentMeter) -> None:
    """Call once a pass. Sets `state.failed`."""
    if voltage.cause:
        state.good_passes = state.unbalanced_passes = 0
        return
    is_restored = voltage.lowest_phase_pu > state.restored_pu
    state.restored_passes = state.restored_passes + 1 if is_restored else 0
    state.failed &= state.restored_passes < _RESTORED_PASSES

    state.passes += 1
    state.good_passes = 0 if current.cause else state.good_passes + 1
    slot = state.passes & (_SLOTS - 1)
    state.lowest_phase_pu[slot], state.positive_pu[slot] = (
        voltage.lowest_phase_pu,
        voltage.positive_pu,
    )
    for phase in range(3):
        state.currents[slot, phase] = current.i.phasors[phase]
    if voltage.lowest_phase_pu >= state.lost_pu or current.cause:
        state.unbalanced_passes = 0
        return
    is_unbalanced = (
        magnitude(voltage.u.negative) > _SEQUENCE_PU
        and voltage.highest_phase_pu > state.restored_pu
        and magnitude(current.i.negative) <= _current_limit(state, current)
    )
    state.unbalanced_passes = state.unbalanced_passes + 1 if is_unbalanced else 0
    state.failed |= state.unbalanced_passes > _LOOK_BACK or _fell_suddenly(state, voltage, current)
