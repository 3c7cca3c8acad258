"""IDI: islanding detection index (Ostojić, 2018).

IDI = C(u_ref, u) in each phase: the cosine of the angle between generator and grid, which stays
small while they are tied and runs away in an island.

As published it also trips on feeder faults and on swings. The default takes rms values over half a
cycle, waits longer, and does not operate while the tie check finds the source tied. It is blocked
while any voltage is depressed, until the source is plainly adrift, as in an overloaded island.

A second stage is faster where the island takes a step in load with it. More load slows a machine
that is on its own, and less speeds it up. So half the angle is enough, counted from where it stood,
if it runs the way that the step drives it and the load does not give way as it would on a tie.

It also distrusts an angle that is already beyond the threshold when pairing begins: a wrong clock
or vector group gives a standing angle, and an island a moving one, so it waits until the angle has
been inside the threshold or has moved by as much.
"""

import math
from typing import Any, ClassVar

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Record
from svrelay.config.base import setting
from svrelay.config.machine import Machine
from svrelay.measure.comparator import Comparator, feed, highest_cosine
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs, Pair
from svrelay.measure.meter import sample_at, squared, wrapped_deg
from svrelay.protection import needs
from svrelay.protection.element import Element
from svrelay.protection.function import Function, Plant
from svrelay.protection.gaps import end_hold, real_passes
from svrelay.protection.off_line import OffLine, block_off_line
from svrelay.protection.settings import Variant, running_only_setting, variant_setting
from svrelay.protection.tie import (
    TIED,
    USUAL_S,
    Tie,
    TieSettings,
    follow_tie,
    is_adrift,
    is_driven_away,
    is_tied,
)
from svrelay.protection.timers import is_below, is_picked_up, restrain, run_stage
from svrelay.streams import causes

_ANGLE, _DRIFT = 0, 1  # stages
_BALANCED_PU = 0.05  # a pole that is still closed leaves more unbalance than this
# An angle that stands at the threshold could cross it before the load has shown the tie.
_MOVED_SHARE = 0.1  # of the threshold
_VOLTAGE_RETURN = 1.02
_SLIPPING_HZ = 0.05  # above the error of two estimates, and a turn in 20 s


class IdiSettings(TieSettings):
    """Islanding, by the angle between generator and grid voltage."""

    table = "idi"
    variant_defaults: ClassVar[dict[str, dict[str, Any]]] = {
        "published": {
            "delay_s": 0.01,
            "min_voltage_pu": 0.0,
            "fault_voltage_pu": 0.0,
            "max_tie_pu": 0.0,
            "running_only": False,
        }
    }

    variant: Variant = variant_setting()
    angle_deg: float = setting(
        15.0, "The function starts when all three phases are further than this from the reference",
        unit="°", ge=2, le=90,
    )  # fmt: skip
    drift_deg: float | None = setting(
        None,
        "After a step in the machine's load, stage 2 needs the angle to move only this far; half "
        "of angle_deg unless given, and 0 switches the stage off",
        unit="°",
        ge=0,
        le=90,
    )
    delay_s: float = setting(0.025, "How long the angle must stay there", unit="s", ge=0, le=60)
    hysteresis_deg: float = setting(
        0.5, "The function drops out this far inside angle_deg", unit="°", ge=0, le=1.9
    )
    min_voltage_pu: float = setting(
        0.1, "The function is blocked while a phase voltage at either end is below this",
        unit="pu", ge=0, le=1,
    )  # fmt: skip
    fault_voltage_pu: float = setting(
        0.8,
        "A phase voltage below this is taken for a fault, and blocks the function until the "
        "machine has drifted 90° with no sign of a tie",
        unit="pu",
        ge=0,
        le=1,
    )
    running_only: bool = running_only_setting()


class Idi(Record):
    angle_deg: float
    drift_deg: float
    delay_s: float
    fault_voltage_pu: float
    threshold: float
    hysteresis: float
    max_tie_pu: float
    running_only: bool
    is_published: bool


class IdiState(Record):
    is_armed: bool
    has_moved: bool
    pair_run: int
    first_angle_deg: float
    usual_deg: float
    drifted_s: float
    comparator: Comparator
    tie: Tie
    off_line: OffLine


def _threshold(settings: IdiSettings, _machine: Machine) -> float:
    return math.cos(math.radians(settings.angle_deg))


def _derive(settings: IdiSettings, _machine: Machine, _nominal_hz: float) -> IdiSettings:
    if settings.drift_deg is not None:
        return settings
    return settings.model_copy(update={"drift_deg": settings.angle_deg / 2})


def _configure(own: Idi, settings: IdiSettings, plant: Plant) -> None:
    own.threshold = _threshold(settings, plant.machine)
    drop_out = math.cos(math.radians(settings.angle_deg - settings.hysteresis_deg))
    own.hysteresis = drop_out - own.threshold
    own.is_published = settings.variant == "published"


@inline_kernel
def _compare(comparator: Comparator, inputs: Inputs) -> None:
    """The reference is turned as a transformer would turn it, each sequence its own way."""
    n, grid, turn = inputs.n, inputs.reference, inputs.to_bay
    zero = 0.0
    if turn != 1:
        zero = (sample_at(grid, n, 0) + sample_at(grid, n, 1) + sample_at(grid, n, 2)) * (1 / 3)
    for phase in range(3):
        across = sample_at(grid, n, (phase + 1) % 3) - sample_at(grid, n, (phase + 2) % 3)
        turned = turn.real * (sample_at(grid, n, phase) - zero) - turn.imag * across / math.sqrt(3)
        feed(comparator, n, phase, turned, sample_at(inputs.voltage, n, phase))


@inline_kernel
def _arm(own: Idi, state: IdiState, pair: Pair, index: float) -> None:
    if state.pair_run != pair.run:
        state.pair_run, state.first_angle_deg = pair.run, pair.angle_deg
        state.is_armed = state.has_moved = own.is_published
    if not (state.is_armed and state.has_moved):
        moved_deg = abs(wrapped_deg(pair.angle_deg - state.first_angle_deg))
        state.is_armed |= index >= own.threshold or moved_deg > own.angle_deg
        state.has_moved |= moved_deg > _MOVED_SHARE * own.angle_deg


@inline_kernel
def _voltage_cause(own: Idi, state: IdiState, element: Element, pair: Pair) -> int:
    was_low = element.cause % causes.ELSEWHERE == causes.LOW_VOLTAGE
    least_pu = own.fault_voltage_pu * (_VOLTAGE_RETURN if was_low else 1.0)
    if is_adrift(state.tie) or min(pair.lowest_phase_pu, pair.lowest_reference_pu) >= least_pu:
        return causes.NONE
    return causes.LOW_VOLTAGE + (0 if pair.lowest_phase_pu < least_pu else causes.AT_REFERENCE)


@inline_kernel
def _run_drift_stage(own: Idi, state: IdiState, element: Element, inputs: Inputs) -> None:
    """It starts only as it operates, since every swing would start it."""
    tie, voltage = state.tie, inputs.voltage
    moved_deg = wrapped_deg(tie.angle_deg - state.usual_deg)
    state.usual_deg += moved_deg * (element.pass_s / USUAL_S if element.passes else 1.0)
    has_moved = 0 < own.drift_deg < abs(moved_deg)
    state.drifted_s = state.drifted_s + element.pass_s if has_moved else 0.0
    is_balanced = max(squared(voltage.zero), squared(voltage.negative)) < _BALANCED_PU**2
    is_island = state.drifted_s > own.delay_s and is_driven_away(tie, moved_deg) and is_balanced
    run_stage(element, _DRIFT, is_island, 0.0)


@inline_kernel
def _is_borne_out(
    own: Idi, state: IdiState, element: Element, inputs: Inputs, index: float
) -> bool:
    """The index needs only half a cycle. A gap may still hide a dip, but not from the tie check."""
    passes = min(real_passes(inputs, inputs.voltage), real_passes(inputs, inputs.reference))
    is_same = is_picked_up(element, _ANGLE) == (index < own.threshold)
    is_tie_known = state.tie.age_s <= element.elapsed_s[_ANGLE] or not element.start
    has_check = state.tie.has_load and not own.is_published
    return passes > PASSES_PER_CYCLE // 2 and is_same and is_tie_known and has_check


@callback
def step(element: Element, own: Idi, state: IdiState, inputs: Inputs) -> None:
    _compare(state.comparator, inputs)
    if element.is_blocked or (own.running_only and block_off_line(state.off_line, element, inputs)):
        return
    pair, index = inputs.pair, highest_cosine(state.comparator, inputs.n, own.is_published)
    element.values[0], element.values[1] = index, abs(pair.angle_deg)
    follow_tie(state.tie, element, inputs, own.max_tie_pu)
    element.own_cause = _voltage_cause(own, state, element, pair)
    if not element.own_cause:
        _arm(own, state, pair, index)
    element.blocks_itself = element.own_cause != causes.NONE or not state.is_armed
    is_out = is_below(element, _ANGLE, index, own.threshold, own.hysteresis)
    # An island's angle passes through zero on each turn, which is no return to the grid.
    is_out |= (
        element.operated and abs(pair.frequency_hz - pair.reference_frequency_hz) > _SLIPPING_HZ
    )
    run_stage(element, _ANGLE, is_out, own.delay_s)
    _run_drift_stage(own, state, element, inputs)
    element.values[2] = is_tied(state.tie)
    if element.operate and is_tied(state.tie):
        restrain(element, 1)
    elif element.operate and not state.has_moved:
        restrain(element, 2)
    if element.is_held and _is_borne_out(own, state, element, inputs, index):
        end_hold(element, inputs)


FUNCTION = Function(
    settings=IdiSettings,
    title="Islanding detection index",
    logical_node=("Idi", "PPAM"),
    needs=needs.VOLTAGE
    | needs.FREQUENCY
    | needs.REFERENCE
    | needs.HEALTHY_REFERENCE
    | needs.EVERY_PHASE
    | needs.ON_LINE,
    window_cycles=1.05,  # it decides on the angle alone
    parameters=Idi,
    state=IdiState,
    uses=needs.CURRENT,
    restraints=(TIED, "the angle has stood at the threshold from the first; raise angle_deg"),
    fixed_stages=2,
    step=step,
    derive=_derive,
    steps_while_blocked=True,
    configure=_configure,
    values=("index", "angle_deg", "tied"),
    index_label="IDI, cosine of the angle to the grid",
    operates_above=False,
    threshold=_threshold,
    memory_s=lambda settings: settings.delay_s + 2,
    own_block="standing angle beyond the threshold; check vector_group and the clocks",
)
