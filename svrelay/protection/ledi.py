"""LEDI: loss-of-excitation detection index (Hasani and Haghjoo).

As the field decays, voltage and reactive power fall and the load angle δ grows, steadily and from
the first moment. LEDI = 10⁷·ΔV·ΔQ·Δδ multiplies their changes over 0.3 s; in a swing they change
sign before the delay is over. δ is the angle of V + j·(Xd + X'd)/2·I against V, in radians.

The product is also positive when any two signs are the other way, as when the field is raised, so
the index is given a minus sign unless all three are right. The size of δ serves for a motor too.
"""

import math
from typing import Annotated

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Floats, Record
from svrelay.config.base import setting
from svrelay.config.machine import Machine
from svrelay.measure.grid import HIGHEST_TRACKED_HZ, PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import angle_rad
from svrelay.measure.sliding import delayed, fill, put
from svrelay.protection import needs
from svrelay.protection.element import Element
from svrelay.protection.function import Function, Plant
from svrelay.protection.settings import (
    ACTION_MEANING,
    Action,
    FunctionSettings,
)
from svrelay.protection.timers import (
    is_above,
    run_stage,
)

_GAIN = 1e7
_SLOTS = 256
_VOLTAGE, _REACTIVE, _ANGLE = 0, 1, 2


class LediSettings(FunctionSettings):
    """Loss of excitation, by the joint change of voltage, reactive power and load angle."""

    table = "ledi"
    needs_machine = ("xd", "xd_transient")

    action: Action = setting("alarm", ACTION_MEANING)
    threshold: float = setting(
        0.35, "The function starts when the index is above this", ge=0.001, le=100_000
    )
    delay_s: float = setting(1.0, "How long the index must stay there", unit="s", ge=0, le=60)
    window_s: float = setting(
        0.3, "The time over which the changes of V, Q and δ are taken", unit="s", ge=0.05, le=2
    )
    hysteresis: float = setting(
        0.05, "The function drops out this share below its threshold", ge=0, le=0.5
    )
    min_voltage_pu: float = setting(
        0.25,
        "The function is blocked while the positive-sequence voltage is below this",
        unit="pu",
        ge=0.05,
        le=1,
    )


class Ledi(Record):
    threshold: float
    delay_s: float
    window_s: float
    hysteresis: float
    reactance: float


class LediState(Record):
    history: Annotated[Floats, _SLOTS, 3]  # every few passes, so that any window fits


def _reactance(machine: Machine) -> float:
    return (machine.given("xd") + machine.given("xd_transient")) / 2


def _configure(own: Ledi, _settings: LediSettings, plant: Plant) -> None:
    own.reactance = _reactance(plant.machine)


@kernel
def _change(
    state: LediState, element: Element, window_s: float, column: int, value: float
) -> float:
    """Over the window; after a block, over the time since, which can only read low."""
    window_passes = window_s / element.pass_s
    stride = math.ceil(window_s * HIGHEST_TRACKED_HZ * PASSES_PER_CYCLE / (_SLOTS - 2))
    row, passes_since_row = divmod(element.passes, stride)
    if not element.passes:
        fill(state.history, column, value)
    elif not passes_since_row:
        put(state.history, row, column, value)
    return value - delayed(state.history, row, (window_passes - passes_since_row) / stride, column)


@callback
def step(element: Element, own: Ledi, state: LediState, inputs: Inputs) -> None:
    voltage, current = inputs.voltage, inputs.current
    u = voltage.positive
    behind = u + complex(0.0, own.reactance) * current.positive
    load_rad = abs(angle_rad(behind * u.conjugate()))
    voltage_change = _change(state, element, own.window_s, _VOLTAGE, voltage.positive_pu)
    reactive_change = _change(state, element, own.window_s, _REACTIVE, inputs.power.imag)
    angle_change = _change(state, element, own.window_s, _ANGLE, load_rad)
    index = _GAIN * abs(voltage_change * reactive_change * angle_change)
    if max(voltage_change, reactive_change, -angle_change) > 0:
        index = -index
    element.values[0], element.values[1] = index, voltage.positive_pu
    element.values[2], element.values[3] = inputs.power.imag, math.degrees(load_rad)
    is_losing = is_above(element, 0, index, own.threshold, own.hysteresis * own.threshold)
    run_stage(element, 0, is_losing, own.delay_s)


FUNCTION = Function(
    settings=LediSettings,
    title="Loss-of-excitation detection index",
    ansi="40",
    logical_node=("Ledi", "PDUP"),
    needs=needs.POWER,
    parameters=Ledi,
    state=LediState,
    step=step,
    configure=_configure,
    figures=lambda _, machine: {"load_angle_reactance_pu": _reactance(machine)},
    values=("index", "voltage_pu", "reactive_power_pu", "load_angle_deg"),
    index_label="LEDI, 10⁷·ΔV·ΔQ·Δδ",
    operates_above=True,
    threshold=lambda settings, _: settings.threshold,
    memory_s=lambda settings: settings.delay_s + settings.window_s,
)
