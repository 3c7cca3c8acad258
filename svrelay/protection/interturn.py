"""Faults between turns or branches of one phase, by where a change of negative sequence comes from.

Such a fault leaves the currents at both ends of the winding equal, so no differential sees it. It
does make the machine a source of negative sequence. Then ΔV2/ΔI2 at the terminals is the impedance
of the grid, at 0° to 90°. For any unbalance outside the machine, as it comes and as it goes, that
ratio is minus the machine's own impedance, at about −90°.

Changes are taken over four cycles, which removes standing unbalance and instruments' errors.
Phasors are referred to the positive-sequence voltage and averaged over a further cycle, which
removes what an offset or a drifting frequency leaks into them.

Stand-ins mixed with the real samples of a disturbance look unbalanced, and would still be compared
with four cycles after the gap. So the time for which the function is held is left out altogether.
To make up for it, a change is then confirmed sooner if it stands still.
"""

import cmath
import math
from typing import Annotated

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Complexes, Integers, Record
from svrelay.config.base import setting
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import impedance, magnitude
from svrelay.protection import needs
from svrelay.protection.distortion import DISTORTION_RESTRAINT, is_distorted
from svrelay.protection.element import Element
from svrelay.protection.function import Function
from svrelay.protection.settings import FunctionSettings
from svrelay.protection.timers import restrain, run_stage

_I2, _V2, _I1, _V1 = range(4)
_LOOKS_PER_CYCLE = 4
_LOOK_PASSES = PASSES_PER_CYCLE // _LOOKS_PER_CYCLE
_KEPT = 32
_BACK = 4 * _LOOKS_PER_CYCLE
# A wild sample, or a balanced step, has passed through both windows by then. It starts no sooner.
_CONFIRMING_PASSES = round(2.25 * PASSES_PER_CYCLE)
_LEAST_PASSES = PASSES_PER_CYCLE + _LOOK_PASSES  # the newest window is clear of them by then
_STILL = 0.25  # of the change
_GRID_DIRECTION = cmath.rect(1, math.radians(50))
_SECTOR = math.cos(math.radians(65))
# A change of current alone is a CT's fault, and a change of voltage alone is a VT's.
_LEAST_GRID_PU, _MOST_GRID_PU = 0.02, 2.0
_VOLTAGE_DRIFT_PU = 0.02
_NOISE_MARGIN = 3.5  # times the mean; random noise exceeds that once in 15,000, and never for long
_NOISE_LOOKS = 8 * _LOOKS_PER_CYCLE
_HEALTHY_CURRENT_PU, _HEALTHY_VOLTAGE_PU = 1.5, 0.7
# More residual than this is an earth fault, or a CT that has yet to recover from a fault.
_RESIDUAL_PU, _RESIDUAL_SHARE = 0.05, 0.3
_HOLD_S = 1.0
_PLAIN = 2.0  # times the pick-up
_HYSTERESIS = 0.1


class InterturnSettings(FunctionSettings):
    """Faults between turns or branches, by the direction of a change of negative sequence."""

    table = "interturn"
    needs_machine = ("rated_mva",)

    threshold_pu: float = setting(
        0.015,
        "The least change of negative-sequence current that operates",
        unit="pu",
        ge=0.005,
        le=2,
    )
    slope: float = setting(
        0.15, "Each change must also exceed this share of the positive sequence's", ge=0.05, le=0.5
    )
    delay_s: float = setting(
        0.0, "Time before it operates; it takes at least 2.25 cycles", unit="s", ge=0, le=60
    )
    min_voltage_pu: float = setting(
        0.25,
        "The function is blocked while the positive-sequence voltage is below this",
        unit="pu",
        ge=0.05,
        le=1,
    )


class Parameters(Record):
    threshold_pu: float
    slope: float
    delay_s: float


class State(Record):
    looks: int  # since it was last blocked
    newest: Annotated[Complexes, _LOOKS_PER_CYCLE, 4]
    means: Annotated[Complexes, _KEPT, 4]
    was_healthy: Annotated[Integers, _KEPT]
    before: Annotated[Complexes, 4]  # what the changes are taken from
    is_before_healthy: bool
    noise_pu: float  # the mean change of I2 from one cycle to the next
    is_inside: bool
    is_plain: bool  # a large change that has added to the unbalance
    is_still: bool  # the newest look is as the mean is
    inside_passes: int
    held_passes: int  # since shortly before the change
    change_pu: float
    ratio: complex


@kernel
def _look(state: State, inputs: Inputs, passes: int) -> None:
    voltage, current = inputs.voltage, inputs.current
    turn = voltage.positive.conjugate() * (1 / voltage.positive_pu)
    newest, slot = passes // _LOOK_PASSES % _LOOKS_PER_CYCLE, state.looks & (_KEPT - 1)
    state.newest[newest, _I2], state.newest[newest, _V2] = (
        current.negative * turn,
        voltage.negative * turn,
    )
    state.newest[newest, _I1], state.newest[newest, _V1] = (
        current.positive * turn,
        voltage.positive_pu,
    )
    for quantity in range(4):
        total = 0j
        for look in range(_LOOKS_PER_CYCLE):
            total += state.newest[look, quantity]
        state.means[slot, quantity] = total * (1 / _LOOKS_PER_CYCLE)
    state.was_healthy[slot] = (
        state.looks >= _LOOKS_PER_CYCLE - 1
        and current.highest_pu < _HEALTHY_CURRENT_PU
        and voltage.positive_pu > _HEALTHY_VOLTAGE_PU
        and 3 * magnitude(current.zero) < _RESIDUAL_PU + _RESIDUAL_SHARE * current.highest_pu
    )


@kernel
def _follow_noise(parameters: Parameters, state: State) -> None:
    """It lags by two cycles, so that a fault does not count as noise before it has picked up."""
    count = state.looks - 4 * _LOOKS_PER_CYCLE + 2
    if count > 0 and not state.is_inside:
        later = state.means[(state.looks - 2 * _LOOKS_PER_CYCLE) & (_KEPT - 1), _I2]
        earlier = state.means[(state.looks - 3 * _LOOKS_PER_CYCLE) & (_KEPT - 1), _I2]
        change_pu = min(magnitude(later - earlier), parameters.threshold_pu)
        state.noise_pu += (change_pu - state.noise_pu) / min(count, _NOISE_LOOKS)


@kernel
def _judge(parameters: Parameters, state: State, inputs: Inputs) -> None:
    slot, back = state.looks & (_KEPT - 1), (state.looks - _BACK) & (_KEPT - 1)
    is_confirmed = state.inside_passes > _CONFIRMING_PASSES
    # Any other change may be the end of a fault whose start was not seen, so it expires.
    is_old = state.inside_passes * inputs.pass_s > parameters.delay_s + _HOLD_S
    if (is_old and not state.is_plain) or not is_confirmed:
        state.is_before_healthy = state.looks >= _BACK and state.was_healthy[back] != 0
        for quantity in range(4):
            state.before[quantity] = state.means[back, quantity]
    if not state.is_before_healthy:
        state.is_inside, state.change_pu, state.ratio = False, 0.0, 0j
        return
    current = state.means[slot, _I2] - state.before[_I2]
    voltage = state.means[slot, _V2] - state.before[_V2]
    state.change_pu, state.ratio = magnitude(current), impedance(voltage, current)
    load_change_pu = magnitude(state.means[slot, _I1] - state.before[_I1])
    dip_pu = magnitude(state.means[slot, _V1] - state.before[_V1]) - _VOLTAGE_DRIFT_PU
    pick_up_pu = max(
        parameters.threshold_pu, parameters.slope * load_change_pu, _NOISE_MARGIN * state.noise_pu
    )
    is_more = magnitude(state.means[slot, _I2]) > magnitude(state.before[_I2])
    state.is_plain = is_more and state.change_pu > _PLAIN * pick_up_pu
    grid_pu = magnitude(state.ratio)
    has_three_currents = inputs.current.lowest_pu > 0.03 * inputs.current.highest_pu
    state.is_inside = (
        state.change_pu > pick_up_pu * (1 - _HYSTERESIS * state.is_inside)
        and magnitude(voltage) > parameters.slope * dip_pu
        and _LEAST_GRID_PU < grid_pu < _MOST_GRID_PU
        and (state.ratio * _GRID_DIRECTION.conjugate()).real > _SECTOR * grid_pu
        and (has_three_currents or magnitude(voltage) > _VOLTAGE_DRIFT_PU)  # or a CT has opened
    )


@kernel
def _is_still(state: State, passes: int) -> bool:
    newest, slot = passes // _LOOK_PASSES % _LOOKS_PER_CYCLE, state.looks & (_KEPT - 1)
    for quantity in (_I2, _V2):
        mean = state.means[slot, quantity]
        change_pu = magnitude(mean - state.before[quantity])
        if magnitude(state.newest[newest, quantity] - mean) > _STILL * change_pu:
            return False
    return True


@callback
def step(element: Element, parameters: Parameters, state: State, inputs: Inputs) -> None:
    if not element.passes:
        state.looks, state.is_inside = 0, False
    if element.passes % _LOOK_PASSES == 0 and not element.is_held:
        _look(state, inputs, element.passes)
        _follow_noise(parameters, state)
        _judge(parameters, state, inputs)
        state.is_still = state.is_inside and _is_still(state, element.passes)
        # The end of a fault is a change from within the machine too, so the history is dropped.
        state.looks = 0 if element.operated and not state.is_inside else state.looks + 1
    state.inside_passes = state.inside_passes + (not element.is_held) if state.is_inside else 0
    if element.is_held:
        state.held_passes = min(state.held_passes + 1, _CONFIRMING_PASSES)
    elif not state.is_inside:
        state.held_passes = max(state.held_passes - 1, 0)
    elif state.is_still and _LEAST_PASSES < state.inside_passes <= _CONFIRMING_PASSES:
        has_lasted = state.inside_passes + state.held_passes > _CONFIRMING_PASSES
        state.inside_passes = _CONFIRMING_PASSES + 1 if has_lasted else state.inside_passes
    delay_s = parameters.delay_s - _CONFIRMING_PASSES * element.pass_s
    run_stage(element, 0, state.inside_passes > _CONFIRMING_PASSES, delay_s)
    element.values[0] = state.change_pu
    element.values[1], element.values[2] = state.ratio.real, state.ratio.imag
    if element.operate and is_distorted(inputs.current):
        restrain(element, 1)


FUNCTION = Function(
    settings=InterturnSettings,
    title="Interturn fault",
    logical_node=("Trn", "PTOC"),
    needs=needs.VOLTAGE | needs.CURRENT | needs.TRACKING | needs.POSITIVE_SEQUENCE | needs.ON_LINE,
    step=step,
    parameters=Parameters,
    state=State,
    values=("negative_sequence_change_pu", "resistance_pu", "reactance_pu"),
    index_label="Change of negative-sequence current (pu)",
    operates_above=True,
    threshold=lambda settings, _: settings.threshold_pu,
    memory_s=lambda settings: settings.delay_s + 0.3,
    restraints=(DISTORTION_RESTRAINT,),
)
