"""Loss of field (ANSI 40) in the admittance plane, G = P/U² and B = −Q/U².

There the machine's stability limit does not move with voltage, and is nearly straight. A stage is a
line through B = b at the angle α: it picks up when B > b − G·cot α. Two slow stages follow the
steady-state limit and a fast one lies beyond the transient limit (Vučićević et al., 2021).
"""

import math
from typing import Annotated

import numpy as np

from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Floats, Record
from svrelay.config.functions.admittance import AdmittanceSettings, AdmittanceStage
from svrelay.config.machine import Machine
from svrelay.measure.current import CurrentMeter
from svrelay.measure.voltage import VoltageMeter
from svrelay.protection import function
from svrelay.protection.element import STAGES, Element, is_above, run_stage
from svrelay.protection.stages import ABOVE, Stages, configure_stages

_ANGLES_DEG = (80.0, 90.0, 100.0)
_DELAYS_S = (6.0, 10.0, 0.3)


class Admittance(Record):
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


def _cotangent(stage: AdmittanceStage) -> float:
    return math.tan(math.radians(90 - stage.angle_deg))


def _configure(state: Admittance, settings: AdmittanceSettings, machine: Machine) -> None:
    share, stages = settings.hysteresis, _stages(settings, machine)
    rows = [(s.susceptance_pu, share * s.susceptance_pu, s.delay_s) for s in stages]
    configure_stages(state.lines, ABOVE, rows)
    state.cotangents[: len(stages)] = [_cotangent(stage) for stage in stages]


@kernel
def decide(
    state: Admittance, element: Element, voltage: VoltageMeter, current: CurrentMeter
) -> None:
    squared_pu, lines = voltage.positive_pu * voltage.positive_pu, state.lines
    conductance, susceptance = current.power.real / squared_pu, -current.power.imag / squared_pu
    furthest = -math.inf
    for stage in range(lines.count):
        beyond = susceptance + conductance * state.cotangents[stage] - lines.thresholds[stage]
        is_beyond = is_above(element, stage, beyond, 0.0, lines.margins[stage])
        run_stage(element, stage, is_beyond, lines.delays_s[stage])
        furthest = max(furthest, beyond)
    element.values[0], element.values[1], element.values[2] = furthest, conductance, susceptance


def _characteristic(settings: AdmittanceSettings, machine: Machine) -> function.Characteristic:
    conductance = np.linspace(-1.5, 1.5, 61)
    lines = (
        conductance + 1j * (stage.susceptance_pu - conductance * _cotangent(stage))
        for stage in _stages(settings, machine)
    )
    return function.Characteristic("admittance", tuple(lines))


FUNCTION = function.Function(
    settings=AdmittanceSettings,
    title="Loss of field, admittance",
    logical_node=("Adm", "PDUP"),
    needs=function.POWER,
    state=Admittance,
    decide=decide,
    configure=_configure,
    derive=lambda settings, machine, _: settings.model_copy(
        update={"stages": _stages(settings, machine)}
    ),
    values=("beyond_line_pu", "conductance_pu", "susceptance_pu"),
    index_label="Susceptance beyond the nearest line (pu)",
    operates_above=True,
    threshold=lambda _settings, _machine: 0.0,
    memory_s=lambda settings: max([s.delay_s for s in settings.stages or ()] or _DELAYS_S),
    characteristic=_characteristic,
)
