"""LEDI: loss-of-excitation detection index (Hasani and Haghjoo).

As the field decays, voltage and reactive power fall and the load angle δ grows, steadily and from
the first moment. LEDI = 10⁷·ΔV·ΔQ·Δδ multiplies their changes over 0.3 s; in a swing they change
sign before the delay is over. δ is the angle of V + j·(Xd + X'd)/2·I against V, in radians.

The product is also positive when any two signs are the other way, as when the field is raised, so
the index is given a minus sign unless all three are right. The size of δ serves for a motor too.
"""

import cmath
import math
from typing import Annotated

from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Floats, Record
from svrelay.config.functions.ledi import LediSettings
from svrelay.config.machine import Machine
from svrelay.measure.current import CurrentMeter
from svrelay.measure.sliding import delayed, fill, put
from svrelay.measure.voltage import VoltageMeter
from svrelay.protection import function
from svrelay.protection.element import Element, is_above, run_stage

_GAIN = 1e7
_SLOTS = 128
_VOLTAGE, _REACTIVE, _ANGLE = 0, 1, 2


class Ledi(Record):
    threshold: float
    delay_s: float
    window_s: float
    hysteresis: float
    reactance: float
    history: Annotated[Floats, _SLOTS, 3]  # every few passes, so that any window fits


def _reactance(machine: Machine) -> float:
    return (machine.given("xd") + machine.given("xd_transient")) / 2


def _configure(state: Ledi, _settings: LediSettings, machine: Machine) -> None:
    state.reactance = _reactance(machine)


@kernel
def _change(state: Ledi, element: Element, column: int, value: float) -> float:
    """Over the window; after a block, over the time since, which can only read low."""
    window_passes = state.window_s / element.pass_s
    stride = math.ceil(window_passes / (_SLOTS - 2))
    row, passes_since_row = divmod(element.passes, stride)
    if not element.passes:
        fill(state.history, column, value)
    elif not passes_since_row:
        put(state.history, row, column, value)
    return value - delayed(state.history, row, (window_passes - passes_since_row) / stride, column)


@kernel
def decide(state: Ledi, element: Element, voltage: VoltageMeter, current: CurrentMeter) -> None:
    u = voltage.u.positive
    behind = u + complex(0.0, state.reactance) * current.i.positive
    angle_rad = abs(cmath.phase(behind * u.conjugate()))
    voltage_change = _change(state, element, _VOLTAGE, voltage.positive_pu)
    reactive_change = _change(state, element, _REACTIVE, current.power.imag)
    angle_change = _change(state, element, _ANGLE, angle_rad)
    index = _GAIN * abs(voltage_change * reactive_change * angle_change)
    if max(voltage_change, reactive_change, -angle_change) > 0:
        index = -index
    element.values[0], element.values[1] = index, voltage.positive_pu
    element.values[2], element.values[3] = current.power.imag, math.degrees(angle_rad)
    is_losing = is_above(element, 0, index, state.threshold, state.hysteresis * state.threshold)
    run_stage(element, 0, is_losing, state.delay_s)


FUNCTION = function.Function(
    settings=LediSettings,
    title="Loss-of-excitation detection index",
    logical_node=("Ledi", "PDUP"),
    needs=function.POWER,
    state=Ledi,
    decide=decide,
    configure=_configure,
    figures=lambda _, machine: {"load_angle_reactance_pu": _reactance(machine)},
    values=("index", "voltage_pu", "reactive_power_pu", "load_angle_deg"),
    index_label="LEDI, 10⁷·ΔV·ΔQ·Δδ",
    operates_above=True,
    threshold=lambda settings, _: settings.threshold,
    memory_s=lambda settings: settings.delay_s + settings.window_s,
)
