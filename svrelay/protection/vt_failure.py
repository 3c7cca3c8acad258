"""VT failure supervision (ANSI 60).

A real loss of voltage at a machine's terminals drives current; a blown fuse does not. So it is a VT
failure when a phase voltage is lost and either it fell within two cycles while no current changed,
or the voltages stay unbalanced while the currents are not. An earth fault on an unearthed system
also takes one phase to zero with no change in current, but it leaves the positive and negative
sequence alone.

An inverter answers an unbalanced fault with balanced currents. So once a loss has come with a
change of current, unbalance counts only at a synchronous machine, or when the current is as before.

A loss takes up to a cycle to show in the phasors, and the fastest functions would not wait for it.
For that long, a voltage that falls with no change in current is suspect, and may not trip.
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
_SAG_PU = 0.03
_SUSPECT_PASSES = round(1.25 * PASSES_PER_CYCLE)  # the longest cycle that is tracked


class VtSupervision(Record):
    lost_pu: float
    current_change_pu: float
    restored_pu: float
    has_rating: bool  # without one, a change of current is judged against the current itself
    is_synchronous: bool
    passes: int
    good_passes: int
    unbalanced_passes: int
    restored_passes: int
    sagging_passes: int
    is_fault: bool  # the voltage was lost with a change of current, and is not restored
    before_fault_pu: float  # the current
    is_suspect: bool
    failed: bool
    lowest_phase_pu: Annotated[Floats, _SLOTS]
    positive_pu: Annotated[Floats, _SLOTS]
    positive_current_pu: Annotated[Floats, _SLOTS]
    currents: Annotated[Complexes, _SLOTS, 3]


@inline_kernel
def _judge_fall(
    state: VtSupervision, voltage: VoltageMeter, current: CurrentMeter, limit_pu: float
) -> None:
    before = (state.passes - _LOOK_BACK) & (_SLOTS - 1)
    was_healthy = (
        state.good_passes > _LOOK_BACK and state.lowest_phase_pu[before] > state.restored_pu
    )
    if not was_healthy or state.lowest_phase_pu[before] - voltage.lowest_phase_pu < _SAG_PU:
        state.sagging_passes = 0
        return
    state.sagging_passes += 1
    change_pu = 0.0
    for phase in range(3):
        change = current.i.phasors[phase] - state.currents[before, phase]
        change_pu = max(change_pu, magnitude(change))
    state.is_suspect = change_pu <= limit_pu and state.sagging_passes <= _SUSPECT_PASSES
    if voltage.lowest_phase_pu >= state.lost_pu or state.is_fault:
        return
    if change_pu > limit_pu:
        state.is_fault, state.before_fault_pu = True, state.positive_current_pu[before]
    elif state.positive_pu[before] - voltage.positive_pu > _SEQUENCE_PU:
        state.failed = True


@kernel
def supervise_vt(state: VtSupervision, voltage: VoltageMeter, current: CurrentMeter) -> None:
    """Call once a pass. Sets `state.failed` and `state.is_suspect`."""
    state.is_suspect = False
    if voltage.cause:
        state.good_passes = state.unbalanced_passes = 0
        return
    is_restored = voltage.lowest_phase_pu > state.restored_pu
    state.restored_passes = state.restored_passes + 1 if is_restored else 0
    state.failed &= state.restored_passes < _RESTORED_PASSES
    state.is_fault &= not is_restored

    state.passes += 1
    state.good_passes = 0 if current.cause else state.good_passes + 1
    slot, current_pu = state.passes & (_SLOTS - 1), magnitude(current.i.positive)
    state.lowest_phase_pu[slot] = voltage.lowest_phase_pu
    state.positive_pu[slot], state.positive_current_pu[slot] = voltage.positive_pu, current_pu
    for phase in range(3):
        state.currents[slot, phase] = current.i.phasors[phase]
    limit_pu = state.current_change_pu * (1.0 if state.has_rating else current_pu)
    _judge_fall(state, voltage, current, limit_pu)

    is_unbalanced = (
        voltage.lowest_phase_pu < state.lost_pu
        and voltage.highest_phase_pu > state.restored_pu
        and magnitude(voltage.u.negative) > _SEQUENCE_PU
        and magnitude(current.i.negative) <= limit_pu
        and not current.cause
    )
    if state.is_fault and not state.is_synchronous:
        is_unbalanced &= abs(current_pu - state.before_fault_pu) <= limit_pu
    state.unbalanced_passes = state.unbalanced_passes + 1 if is_unbalanced else 0
    state.failed |= state.unbalanced_passes > _LOOK_BACK
