"""Out of step (ANSI 78) in the impedance plane.

In a pole slip the impedance at the terminals crosses the line that joins the machine to the grid.
A rectangle covers that line's part in machine and transformer, and its sides stand where the two
sources are 120° apart. A slip enters by one side and leaves by the other, which takes time; a
stable swing goes back the way it came. A cleared fault may leave by either side, but it leaps
clear, so the impedance must be seen near the far side for a while.
"""

import math

import numpy as np

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Record
from svrelay.config.functions.impedance_slip import ImpedanceSlipSettings
from svrelay.config.machine import Machine
from svrelay.measure.current import CurrentMeter
from svrelay.measure.phasors import impedance, magnitude
from svrelay.measure.voltage import VoltageMeter
from svrelay.protection import function
from svrelay.protection.element import Element, is_below, run_stage

_TRANSFORMER_REACH = 0.9
_WIDTH_AT_120_DEG = 0.289  # cot 60° / 2
_NEAR_CORNERS = 2.5  # times the distance from centre to corner
_NEAR_S = 0.01
_FARTHEST = 10.0  # the index at no load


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
    side: int  # where it was last: 1 generating, -1 motoring, 0 not known
    inside_s: float  # since then
    across_s: float  # on the other side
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


def _configure(state: ImpedanceSlip, settings: ImpedanceSlipSettings, machine: Machine) -> None:
    reverse, forward, state.half_width_pu = _rectangle(settings, machine)
    state.centre_pu, state.half_height_pu = (forward - reverse) / 2, (forward + reverse) / 2
    state.near_pu = _NEAR_CORNERS * math.hypot(state.half_width_pu, state.half_height_pu)


@inline_kernel
def _reach_side(state: ImpedanceSlip, side: int, z: complex, pass_s: float) -> None:
    is_near = magnitude(complex(z.real, z.imag - state.centre_pu)) < state.near_pu
    has_crossed = side == -state.side and state.inside_s > state.transit_s
    has_crossed &= is_near or state.across_s >= _NEAR_S
    state.across_s = state.across_s + pass_s if has_crossed else 0.0
    if has_crossed and state.across_s <= state.delay_s:
        return
    if has_crossed:
        state.counted, state.since_slip_s = state.counted + 1, 0.0
    state.side, state.inside_s = side, 0.0


@kernel
def decide(
    state: ImpedanceSlip, element: Element, voltage: VoltageMeter, current: CurrentMeter
) -> None:
    z = impedance(voltage.u.positive, current.i.positive)
    has_current = magnitude(current.i.positive) > state.min_current_pu
    across = z.real / state.half_width_pu
    index = max(abs(across), abs(z.imag - state.centre_pu) / state.half_height_pu)
    is_inside = has_current and is_below(element, 0, index, 1.0, state.hysteresis)
    run_stage(element, 0, is_inside, math.inf)

    state.since_slip_s += element.pass_s
    if not element.passes or (state.since_slip_s > state.hold_s and not is_inside):
        state.counted = 0
    if not (element.passes and has_current):
        state.side, state.inside_s = 0, 0.0
    elif is_inside:
        state.inside_s, state.across_s = state.inside_s + element.pass_s, 0.0
    elif abs(across) > 1:
        _reach_side(state, 1 if across > 0 else -1, z, element.pass_s)
    element.start |= state.counted > 0 or (state.side != 0 and state.inside_s > state.transit_s)
    element.operate = state.counted >= state.slips
    element.values[0], element.values[3] = min(index, _FARTHEST), state.counted
    element.values[1], element.values[2] = z.real, z.imag


def _characteristic(settings: ImpedanceSlipSettings, machine: Machine) -> function.Characteristic:
    reverse, forward, width = _rectangle(settings, machine)
    resistance = width * np.array([1, 1, -1, -1, 1])
    reactance = np.array([-reverse, forward, forward, -reverse, -reverse])
    return function.Characteristic("impedance", (resistance + 1j * reactance,))


FUNCTION = function.Function(
    settings=ImpedanceSlipSettings,
    title="Out of step, impedance",
    logical_node=("Imp", "PPAM"),
    needs=function.VOLTAGE | function.CURRENT | function.ON_LINE,
    state=ImpedanceSlip,
    decide=decide,
    configure=_configure,
    derive=_derive,
    values=("distance", "resistance_pu", "reactance_pu", "slips"),
    index_label="Distance from the rectangle's centre, 1 at its edge",
    operates_above=False,
    threshold=lambda _settings, _machine: 1.0,
    memory_s=lambda settings: settings.slips * settings.hold_s,
    characteristic=_characteristic,
)
