"""CT supervision: an open circuit, a reversed CT, and phases in the wrong order.

When a CT's circuit opens, one current vanishes and leaves a residual, while the other currents and
the voltages stay as they were. In the plant itself that cannot happen: a fault raises a current,
and a broken conductor unbalances the voltages. Where the third current is made from two CTs there
is no residual, but one current stays as it was, and a broken conductor would turn both by 30°.
For as long as one current keeps falling in either way, it is suspect and may not trip.

Nor can a machine carry currents of one sequence at voltages of the other. CTs are not rewired under
load, so their order is trusted from when it is seen to be right until the current next stops.
"""

from typing import Annotated

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Complexes, Record
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.meter import Meter, magnitude, squared
from svrelay.supervision.fall import Fall, is_falling

_LOADED_PU = 0.05
_IDLE_PU = 0.005
_LOST_SHARE, _RESTORED_SHARE = 0.15, 0.5  # of the highest phase
_RISE_SHARE = 0.1  # a rise by this share and _LOADED_PU within two cycles is a disturbance
_FALL_PU = 0.03
_ALIKE = 0.15  # the share by which the phases of a load may differ
_WHOLE_SHARE = 0.7  # a light load has lost nearly that much before its unbalance shows
_RESIDUAL_SHARE = 0.25  # 3·I0 against the highest phase; one or two open CTs give 1
_HEALTHY_PU, _BALANCED_PU = 0.7, 0.04  # of the positive sequence, and of the other two
_CONFIRMING_PASSES = PASSES_PER_CYCLE // 4
_ORDER_PASSES = 8 * PASSES_PER_CYCLE
_SURELY_REVERSED = 2.0  # times the least load: more than an unbalanced grid drives in a machine


class CtSupervision(Record):
    least_load_pu: float  # a smaller current tells nothing; the caller sets it
    is_disturbed: bool  # a current has risen suddenly, and they are not balanced again
    undisturbed_pu: float  # the highest current before that
    fall: Fall  # of the lowest current, as a share of the highest
    powers: Annotated[Complexes, 3]  # of the phases, when they were last whole
    lost_passes: int
    restored_passes: int
    order_passes: int  # positive while the order is right, negative while it is wrong
    is_order_proved: bool
    has_wrong_order: bool  # for some time, and beyond doubt


@inline_kernel
def _is_healthy(voltage: Meter) -> bool:
    is_balanced = max(squared(voltage.negative), squared(voltage.zero)) < _BALANCED_PU**2
    return not voltage.cause and voltage.positive_pu > _HEALTHY_PU and is_balanced


@kernel
def _judge_order(state: CtSupervision, current: Meter, voltage: Meter) -> None:
    same, opposite = current.positive_pu, magnitude(current.negative)
    if voltage.is_reversed:
        same, opposite = opposite, same
    is_telling = not voltage.cause and voltage.lowest_line_pu > _HEALTHY_PU
    is_opposed = is_telling and opposite > 3 * same and opposite > state.least_load_pu
    current.is_reversed = is_opposed and not state.is_disturbed
    if is_opposed and opposite > _SURELY_REVERSED * state.least_load_pu:
        state.order_passes = min(state.order_passes, 0) - 1
    elif is_telling and same > _LOADED_PU and same > opposite:
        state.order_passes = max(state.order_passes, 0) + 1
    else:
        state.order_passes = 0
    if abs(state.order_passes) == _ORDER_PASSES:
        state.is_order_proved = state.order_passes > 0
        state.has_wrong_order = not state.is_order_proved


@kernel
def _has_one_reversed(state: CtSupervision, current: Meter) -> bool:
    """Three currents of one size then add up to twice that size."""
    are_alike = current.lowest_pu > max(state.least_load_pu, (1 - _ALIKE) * current.highest_pu)
    return are_alike and abs(3 * magnitude(current.zero) / current.highest_pu - 2) < 2 * _ALIKE


@kernel
def _judge_unbalance(state: CtSupervision, current: Meter, voltage: Meter, n: int) -> None:
    sizes = squared(current.earlier[0]), squared(current.earlier[1]), squared(current.earlier[2])
    earlier_pu, is_one_as_before = max(sizes) ** 0.5, False
    for phase in range(3):
        if min(sizes) > _WHOLE_SHARE**2 * max(sizes):
            state.powers[phase] = voltage.earlier[phase] * current.earlier[phase].conjugate()
        change = voltage.phasors[phase] * current.phasors[phase].conjugate() - state.powers[phase]
        is_one_as_before |= squared(change) < _ALIKE**2 * squared(state.powers[phase])
    for phase in range(0 if is_one_as_before else 3):
        state.powers[phase] = 0j  # or a change of load might bring one back by chance
    if not state.is_disturbed:
        state.undisturbed_pu = max(earlier_pu, min(state.undisturbed_pu, current.highest_pu))
    is_risen = current.highest_pu > (1 + _RISE_SHARE) * state.undisturbed_pu + _LOADED_PU
    is_healthy = _is_healthy(voltage)
    state.is_disturbed = is_risen or (state.is_disturbed and not is_healthy)
    residual_pu = 3 * magnitude(current.zero)
    is_going = is_falling(state.fall, current.lowest_pu / current.highest_pu, n)
    is_unexplained = is_healthy and not state.is_disturbed
    is_lost = (
        is_unexplained
        and current.highest_pu > max(state.least_load_pu, earlier_pu * (1 - 2 * _RISE_SHARE))
        and current.lowest_pu < _LOST_SHARE * current.highest_pu
        and (is_one_as_before or residual_pu > _RESIDUAL_SHARE * current.highest_pu)
    )
    is_lost |= is_unexplained and not state.is_order_proved and _has_one_reversed(state, current)
    state.lost_passes = state.lost_passes + 1 if is_lost else 0
    current.is_suspect = is_lost or (
        is_unexplained and is_going and (is_one_as_before or residual_pu > _FALL_PU)
    )
    current.has_failed |= state.lost_passes > _CONFIRMING_PASSES


@inline_kernel
def supervise_ct(state: CtSupervision, current: Meter, voltage: Meter, n: int) -> None:
    """Call on every pass. Sets `has_failed`, `is_suspect` and `is_reversed` of the meter."""
    current.is_suspect = current.is_reversed = False
    if current.cause:
        state.is_order_proved = False
        state.lost_passes = state.order_passes = 0
        return
    if max(squared(current.negative), squared(current.zero)) > (_FALL_PU / 3) ** 2:
        _judge_unbalance(state, current, voltage, n)
    else:
        state.is_disturbed, state.lost_passes = False, 0
        state.fall.level, state.undisturbed_pu = 1.0, 0.0
    is_whole = current.lowest_pu > max(_RESTORED_SHARE * current.highest_pu, _LOADED_PU / 2)
    state.restored_passes = state.restored_passes + 1 if is_whole and not state.lost_passes else 0
    current.has_failed &= state.restored_passes < PASSES_PER_CYCLE
    if state.is_disturbed and is_whole and current.positive_pu > 3 * magnitude(current.negative):
        state.is_disturbed = current.highest_pu > (1 + _RISE_SHARE) * magnitude(current.earlier[0])
    state.is_order_proved &= current.highest_pu > _IDLE_PU
    if not state.is_order_proved:
        _judge_order(state, current, voltage)
