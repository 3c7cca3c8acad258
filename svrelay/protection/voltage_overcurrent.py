"""Voltage-dependent overcurrent (ANSI 51V).

A generator's fault current can decay to less than its rated current, but the voltage stays low. So
each phase's pick-up falls with the lower of its two line voltages: in proportion if `restrained`,
or in one step if `controlled`. Without a trustworthy voltage it is a plain overcurrent function.

VTs that were already open when the machine or the relay started show no fall for the supervision to
find. So the voltage is trusted only from when there is some, until the machine next stands still.
"""

from typing import Annotated, Literal

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Integers, Record
from svrelay.config.base import setting
from svrelay.measure.fault_current import fault_current_pu
from svrelay.measure.inputs import DEAD_PU, Inputs
from svrelay.measure.meter import magnitude
from svrelay.protection import needs
from svrelay.protection.curves import (
    Curves,
    OvercurrentStage,
    Peak,
    configure_curves,
    curves_memory_s,
    run_curves,
)
from svrelay.protection.element import Element
from svrelay.protection.function import Alarm, Function, Plant
from svrelay.protection.settings import FunctionSettings, stages_setting
from svrelay.protection.stages import phases_beyond

_VOLTAGE_MARGIN_PU = 0.01
_IDLE_PU = 0.05
_ALARM_S = 0.1  # voltage and current that come together have both shown by then


class VoltageOvercurrentSettings(FunctionSettings):
    """Voltage-restrained or voltage-controlled overcurrent (ANSI 51V)."""

    table = "voltage_overcurrent"
    needs_machine = ("rated_mva",)

    mode: Literal["restrained", "controlled"] = setting(
        "restrained", "Whether the pick-up falls in proportion to the voltage, or in one step"
    )
    stages: list[OvercurrentStage] = stages_setting(
        [OvercurrentStage(threshold_pu=1.5, multiplier=0.3)],
        "Inverse-time and definite-time stages, with their thresholds at full voltage",
    )
    lowest_share: float = setting(
        0.25, "The pick-up falls to this share of the threshold, and no further", ge=0.1, le=1
    )
    control_voltage_pu: float = setting(
        0.8,
        "In the controlled mode, the pick-up steps down below this line voltage",
        unit="pu",
        ge=0.1,
        le=1,
    )
    hysteresis: float = setting(
        0.05,
        "A stage drops out once the value is back from its threshold by this share of it",
        ge=0,
        le=0.5,
    )


class Parameters(Record):
    curves: Curves
    is_controlled: bool
    lowest_share: float
    control_voltage_pu: float


class State(Record):
    peak: Peak
    is_low: Annotated[Integers, 3]
    has_had_voltage: bool
    unexplained_s: float  # for which current has flowed although it has had none


def _configure(parameters: Parameters, settings: VoltageOvercurrentSettings, _plant: Plant) -> None:
    configure_curves(parameters.curves, settings.stages, settings.hysteresis)
    parameters.is_controlled = settings.mode == "controlled"


@kernel
def _share(parameters: Parameters, state: State, inputs: Inputs, phase: int) -> float:
    meter = inputs.voltage
    if meter.cause or meter.has_failed or meter.is_suspect or not state.has_had_voltage:
        return 1.0
    own, others = (
        meter.phasors[phase],
        (meter.phasors[(phase + 1) % 3], meter.phasors[(phase + 2) % 3]),
    )
    voltage_pu = min(magnitude(own - others[0]), magnitude(own - others[1])) / 3**0.5
    if not parameters.is_controlled:
        return min(max(voltage_pu, parameters.lowest_share), 1.0)
    margin_pu = _VOLTAGE_MARGIN_PU if state.is_low[phase] else 0.0
    state.is_low[phase] = voltage_pu < parameters.control_voltage_pu + margin_pu
    return parameters.lowest_share if state.is_low[phase] else 1.0


@kernel
def _watch_for_open_vts(state: State, element: Element, inputs: Inputs) -> None:
    if not (inputs.voltage.cause or element.is_held):
        is_loaded = inputs.current.highest_pu > _IDLE_PU
        is_live = inputs.voltage.highest_pu > DEAD_PU
        state.has_had_voltage = is_live or (state.has_had_voltage and is_loaded)
        is_unexplained = is_loaded and not state.has_had_voltage
        state.unexplained_s = state.unexplained_s + element.pass_s if is_unexplained else 0.0
    element.alarm = state.unexplained_s > _ALARM_S


@callback
def step(element: Element, parameters: Parameters, state: State, inputs: Inputs) -> None:
    _watch_for_open_vts(state, element, inputs)
    a = fault_current_pu(inputs.current, inputs.n, 0) / _share(parameters, state, inputs, 0)
    b = fault_current_pu(inputs.current, inputs.n, 1) / _share(parameters, state, inputs, 1)
    c = fault_current_pu(inputs.current, inputs.n, 2) / _share(parameters, state, inputs, 2)
    run_curves(parameters.curves, state.peak, element, max(a, b, c))
    element.values[2] = inputs.current.highest_pu
    element.phases = phases_beyond(parameters.curves.stages, element, a, b, c)


FUNCTION = Function(
    settings=VoltageOvercurrentSettings,
    title="Voltage-dependent overcurrent",
    ansi="51V",
    logical_node=("Vol", "PVOC"),
    needs=needs.CURRENT | needs.ANY_HIGH_VALUE,
    uses=needs.VOLTAGE,
    refusal=lambda _, plant: (
        "" if plant.wired & needs.VOLTAGE else "the bay has no voltages; use overcurrent instead"
    ),
    step=step,
    parameters=Parameters,
    configure=_configure,
    state=State,
    values=("weighted_current_pu", "curve_progress", "current_pu"),
    index_label="Current over the pick-up's share (pu)",
    operates_above=True,
    threshold=lambda settings, _: min(stage.threshold_pu for stage in settings.stages),
    memory_s=lambda settings: curves_memory_s(settings.stages),
    alarm=Alarm(
        "voltage_overcurrent_no_voltage",
        "current flows, but there has been no voltage: check the VTs; 51V is plain overcurrent",
    ),
)
