"""Out of step (ANSI 78) in the impedance plane.

In a pole slip the impedance at the terminals crosses the line that joins the machine to the grid.
A rectangle covers that line's part in machine and transformer, and its sides stand where the two
sources are 120° apart. A slip enters by one side and leaves by the other, which takes time; a
stable swing goes back the way it came. A cleared fault may leave by either side, but it leaps
clear, so the impedance must be seen near the far side for a while.
"""

import math

import numpy as np

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Record
from svrelay.config.base import setting
from svrelay.config.machine import Machine
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import impedance, magnitude
from svrelay.protection import needs
from svrelay.protection.element import Element
from svrelay.protection.function import Characteristic, Function, Plant
from svrelay.protection.settings import FunctionSettings, machine_keys
from svrelay.protection.timers import (
    is_below,
    run_stage,
)

_TRANSFORMER_REACH = 0.9
_WIDTH_AT_120_DEG = 0.289  # cot 60° / 2
_NEAR_CORNERS = 2.5  # times the distance from centre to corner
_NEAR_S = 0.01
_FARTHEST = 10.0  # the index at no load


def _data_needed(settings: "ImpedanceSlipSettings") -> tuple[str, ...]:
    return () if settings.reverse_reach_pu else ("xd_transient",)


class ImpedanceSlipSettings(FunctionSettings):
    """Out of step (ANSI 78), by a rectangle in the impedance plane."""

    table = "impedance_slip"
    needs_machine = machine_keys(("xd_transient",), _data_needed)

    reverse_reach_pu: float | None = setting(
        None, "Reach into the machine; xd_transient unless given", unit="pu", ge=0.02, le=5
    )
    forward_reach_pu: float | None = setting(
        None, "Reach towards the grid; 0.9·x_transformer unless given", unit="pu", ge=0, le=5
    )
    resistance_pu: float | None = setting(
        None,
        "Half the rectangle's width; unless given, that of a rotor angle of 120°",
        unit="pu",
        ge=0.005,
        le=5,
    )
    transit_s: float = setting(
        0.02,
        "The least time that a slip takes to cross the rectangle; a fault is faster",
        unit="s",
        ge=0,
        le=1,
    )
    delay_s: float = setting(
        0.01, "How long the impedance must stay beyond the far side", unit="s", ge=0, le=0.2
    )
    slips: int = setting(1, "How many slips make it operate", ge=1, le=20)
    hold_s: float = setting(
        2.0, "A slip is counted, and an operation held, this long", unit="s", ge=0.1, le=60
    )
    hysteresis: float = setting(
        0.02, "The rectangle grows by this share once it is entered", ge=0, le=0.2
    )
    min_current_pu: float = setting(
        0.1, "Below this current the impedance is not measured", unit="pu", ge=0.02, le=5
    )


class ImpedanceSlip(Record):
    transit_s: float
    delay_s: float
    slips: int
    hold_s: float
    hysteresis: float
    min_current_pu: float
    centre_pu: float  # on the X axis
    half_height_pu: float
    half_width_pu: float
    near_pu: float


class SlipState(Record):
    side: int  # where it was last: 1 generating, -1 motoring, 0 not known
    inside_s: float  # since then
    across_s: float  # on the other side
    astray_passes: int  # on another side, without having crossed; it has that side's sign
    counted: int
    since_slip_s: float


def _rectangle(settings: ImpedanceSlipSettings, machine: Machine) -> tuple[float, float, float]:
    """Reverse reach, forward reach and half the width."""
    reverse = settings.reverse_reach_pu or machine.given("xd_transient")
    forward = settings.forward_reach_pu
    if forward is None:
        forward = round(_TRANSFORMER_REACH * (machine.x_transformer or 0.0), 4)
    width = round(_WIDTH_AT_120_DEG * (reverse + forward / _TRANSFORMER_REACH), 4)
    return reverse, forward, settings.resistance_pu or width


def _derive(settings: ImpedanceSlipSettings, machine: Machine, _: float) -> ImpedanceSlipSettings:
    keys = "reverse_reach_pu", "forward_reach_pu", "resistance_pu"
    return settings.model_copy(update=dict(zip(keys, _rectangle(settings, machine), strict=True)))


def _configure(own: ImpedanceSlip, settings: ImpedanceSlipSettings, plant: Plant) -> None:
    reverse, forward, own.half_width_pu = _rectangle(settings, plant.machine)
    own.centre_pu, own.half_height_pu = (forward - reverse) / 2, (forward + reverse) / 2
    own.near_pu = _NEAR_CORNERS * math.hypot(own.half_width_pu, own.half_height_pu)


@inline_kernel
def _reach_side(
    element: Element, own: ImpedanceSlip, state: SlipState, side: int, z: complex
) -> None:
    pass_s = element.pass_s
    is_near = magnitude(complex(z.real, z.imag - own.centre_pu)) < own.near_pu
    has_crossed = side == -state.side and state.inside_s > own.transit_s
    has_crossed &= is_near or state.across_s >= _NEAR_S
    state.across_s = state.across_s + pass_s if has_crossed else 0.0
    if has_crossed and (element.is_held or state.across_s <= own.delay_s):
        return
    if has_crossed:
        state.counted, state.since_slip_s = state.counted + 1, 0.0
    # As a fault enters the phasors' window, the impedance may show on either side for a moment.
    so_far = max(side * state.astray_passes, 0)
    so_far = max(so_far + (not element.is_held), 1)  # made-up samples may linger there
    state.astray_passes = side * so_far if side != state.side else 0
    if has_crossed or not 0 < abs(state.astray_passes) <= PASSES_PER_CYCLE:
        state.side = side
    state.inside_s = 0.0


@callback
def step(element: Element, own: ImpedanceSlip, state: SlipState, inputs: Inputs) -> None:
    voltage, current = inputs.voltage, inputs.current
    z = impedance(voltage.positive, current.positive)
    has_current = magnitude(current.positive) > own.min_current_pu
    across = z.real / own.half_width_pu
    index = max(abs(across), abs(z.imag - own.centre_pu) / own.half_height_pu)
    is_inside = has_current and is_below(element, 0, index, 1.0, own.hysteresis)
    run_stage(element, 0, is_inside, math.inf)

    state.since_slip_s += element.pass_s
    if not element.passes or (state.since_slip_s > own.hold_s and not is_inside):
        state.counted = 0
    if not (element.passes and has_current):
        state.side, state.inside_s, state.astray_passes = 0, 0.0, 0
    elif is_inside:
        state.inside_s, state.across_s = state.inside_s + element.pass_s, 0.0
    elif abs(across) > 1:
        _reach_side(element, own, state, 1 if across > 0 else -1, z)
    element.start |= state.counted > 0 or (state.side != 0 and state.inside_s > own.transit_s)
    element.operate = state.counted >= own.slips
    element.values[0], element.values[3] = min(index, _FARTHEST), state.counted
    element.values[1], element.values[2] = z.real, z.imag


def _characteristic(settings: ImpedanceSlipSettings, machine: Machine) -> Characteristic:
    reverse, forward, width = _rectangle(settings, machine)
    resistance = width * np.array([1, 1, -1, -1, 1])
    reactance = np.array([-reverse, forward, forward, -reverse, -reverse])
    return Characteristic("impedance", (resistance + 1j * reactance,))


FUNCTION = Function(
    settings=ImpedanceSlipSettings,
    title="Out of step, impedance",
    ansi="78",
    logical_node=("Imp", "PPAM"),
    needs=needs.VOLTAGE | needs.CURRENT | needs.ON_LINE,
    parameters=ImpedanceSlip,
    state=SlipState,
    step=step,
    configure=_configure,
    derive=_derive,
    values=("distance", "resistance_pu", "reactance_pu", "slips"),
    index_label="Distance from the rectangle's centre, 1 at its edge",
    operates_above=False,
    threshold=lambda _settings, _machine: 1.0,
    memory_s=lambda settings: settings.slips * settings.hold_s,
    characteristic=_characteristic,
)
