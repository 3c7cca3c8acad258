"""Loss of field (ANSI 40) in the admittance plane, G = P/U² and B = −Q/U².

There the machine's stability limit does not move with voltage, and is nearly straight. A stage is a
line through B = b at the angle α: it picks up when B > b − G·cot α. Two slow stages follow the
steady-state limit and a fast one lies beyond the transient limit (Vučićević et al., 2021).

Those slow lines cut into what a regulated machine is built to do, such as 0.95 leading at full
load. So while the machine is within its capability, the derived stages only raise an alarm.
"""

import math
from typing import Annotated

import numpy as np

from svrelay.compiled.callback import callback
from svrelay.compiled.records import Floats, Record
from svrelay.config.base import REQUIRED, Settings, setting
from svrelay.config.machine import Machine
from svrelay.measure.inputs import Inputs
from svrelay.protection import needs
from svrelay.protection.capability import WITHIN, capability_warnings, is_within, steady_limit_pu
from svrelay.protection.element import STAGES, Element
from svrelay.protection.function import Alarm, Characteristic, Function, NoState, Plant
from svrelay.protection.settings import (
    FunctionSettings,
    delay_setting,
    machine_keys,
    stages_setting,
)
from svrelay.protection.stages import ABOVE, Stages, configure_stages
from svrelay.protection.timers import is_above, restrain, run_stage

_ANGLES_DEG = (80.0, 90.0, 100.0)
_DELAYS_S = (6.0, 10.0, 0.3)


_REACTANCES = ("xd", "xd_transient")


class AdmittanceStage(Settings):
    """A straight line in the admittance plane."""

    susceptance_pu: float = setting(
        REQUIRED, "The susceptance at which the line crosses G = 0", unit="pu", ge=0.05, le=25
    )
    angle_deg: float = setting(
        90.0,
        "The line's angle; below 90 it allows fewer vars as the load rises",
        unit="°",
        ge=45,
        le=135,
    )
    delay_s: float = delay_setting()


class AdmittanceSettings(FunctionSettings):
    """Loss of field (ANSI 40), by lines in the admittance plane."""

    table = "admittance"
    needs_machine = machine_keys(_REACTANCES, lambda own: () if own.stages else _REACTANCES)

    stages: list[AdmittanceStage] | None = stages_setting(
        None, "The boundary lines; unless given, three are derived from xd and xd_transient"
    )
    capability_pu: float | None = setting(
        None,
        "Short of this susceptance, at a healthy voltage and current, a stage only raises an "
        "alarm; unless given, 0 with given stages, or else 1 / xd kept between 0.4 and 0.7",
        unit="pu",
        ge=0,
        le=5,
    )
    hysteresis: float = setting(
        0.02, "A stage drops out this share of susceptance_pu short of its line", ge=0, le=0.2
    )
    min_voltage_pu: float = setting(
        0.25,
        "The function is blocked while the positive-sequence voltage is below this",
        unit="pu",
        ge=0.05,
        le=1,
    )


class Admittance(Record):
    capability_pu: float
    lines: Stages
    cotangents: Annotated[Floats, STAGES]


def _stages(settings: AdmittanceSettings, machine: Machine) -> list[AdmittanceStage]:
    if settings.stages:
        return settings.stages
    xd = machine.given("xd")
    first = 0.9 * 2 / (2 * xd + machine.given("xd_transient"))
    return [
        AdmittanceStage(susceptance_pu=round(b, 4), angle_deg=angle_deg, delay_s=delay_s)
        for b, angle_deg, delay_s in zip(
            (first, 0.9 * first, 2 / xd), _ANGLES_DEG, _DELAYS_S, strict=True
        )
    ]


def _capability_pu(settings: AdmittanceSettings, machine: Machine) -> float:
    if settings.capability_pu is not None:
        return settings.capability_pu
    return 0.0 if settings.stages else round(steady_limit_pu(machine), 6)


def _derive(
    settings: AdmittanceSettings, machine: Machine, _nominal_hz: float
) -> AdmittanceSettings:
    stages, capability_pu = _stages(settings, machine), _capability_pu(settings, machine)
    return settings.model_copy(update={"stages": stages, "capability_pu": capability_pu})


def _cotangent(stage: AdmittanceStage) -> float:
    return math.tan(math.radians(90 - stage.angle_deg))


def _configure(zones: Admittance, settings: AdmittanceSettings, plant: Plant) -> None:
    share, stages = settings.hysteresis, _stages(settings, plant.machine)
    rows = [(s.susceptance_pu, share * s.susceptance_pu, s.delay_s) for s in stages]
    configure_stages(zones.lines, ABOVE, rows)
    zones.cotangents[: len(stages)] = [_cotangent(stage) for stage in stages]


@callback
def step(element: Element, zones: Admittance, _state: NoState, inputs: Inputs) -> None:
    squared_pu, lines = inputs.voltage.positive_pu**2, zones.lines
    conductance, susceptance = inputs.power.real / squared_pu, -inputs.power.imag / squared_pu
    furthest = -math.inf
    for stage in range(lines.count):
        beyond = susceptance + conductance * zones.cotangents[stage] - lines.thresholds[stage]
        is_beyond = is_above(element, stage, beyond, 0.0, lines.margins[stage])
        run_stage(element, stage, is_beyond, lines.delays_s[stage])
        furthest = max(furthest, beyond)
    if element.operate and not element.operated and is_within(inputs, zones.capability_pu):
        restrain(element, 1)
        element.alarm, element.timed_out = True, 0
    element.values[0], element.values[1], element.values[2] = furthest, conductance, susceptance


def _characteristic(settings: AdmittanceSettings, machine: Machine) -> Characteristic:
    conductance = np.linspace(-1.5, 1.5, 61)
    lines = (
        conductance + 1j * (stage.susceptance_pu - conductance * _cotangent(stage))
        for stage in _stages(settings, machine)
    )
    return Characteristic("admittance", tuple(lines))


def steady_zone(settings: AdmittanceSettings, machine: Machine) -> Characteristic:
    """Where it trips a machine that runs steadily within its ratings."""
    least_pu = _capability_pu(settings, machine) or -math.inf
    lines = _characteristic(settings, machine).outlines
    return Characteristic(
        "admittance", tuple(line.real + 1j * np.maximum(line.imag, least_pu) for line in lines)
    )


FUNCTION = Function(
    settings=AdmittanceSettings,
    title="Loss of field, admittance",
    ansi="40",
    logical_node=("Adm", "PDUP"),
    needs=needs.POWER,
    parameters=Admittance,
    step=step,
    configure=_configure,
    derive=_derive,
    restraints=(WITHIN,),
    alarm=Alarm(
        "beyond_stability_line",
        "the machine runs beyond a stability line within its capability; raise its excitation",
    ),
    values=("beyond_line_pu", "conductance_pu", "susceptance_pu"),
    index_label="Susceptance beyond the nearest line (pu)",
    operates_above=True,
    threshold=lambda _settings, _machine: 0.0,
    memory_s=lambda settings: max([s.delay_s for s in settings.stages or ()] or _DELAYS_S),
    characteristic=_characteristic,
    warnings=lambda settings, plant: capability_warnings(
        "stages", settings, steady_zone(settings, plant.machine), plant
    ),
)
