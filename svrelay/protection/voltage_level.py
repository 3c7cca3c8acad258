"""The voltage that the under- and overvoltage stages watch."""

import math
from typing import Any, Literal

from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Record
from svrelay.config.base import setting
from svrelay.measure.meter import Meter, magnitude
from svrelay.protection.element import Element
from svrelay.protection.function import Plant
from svrelay.protection.settings import FunctionSettings
from svrelay.protection.stages import ABOVE, Stages, configure_stages, phases_beyond, run_stages

_LOST = 0.6  # two phases together, as a share of the third


class VoltageSettings(FunctionSettings):
    measure: Literal["line", "phase", "positive_sequence"] = setting(
        "line",
        "Whether the stages watch the worst line voltage, the worst phase voltage or the positive "
        "sequence",
    )
    hysteresis_pu: float = setting(
        0.01,
        "A stage drops out once the value is this far back from its threshold",
        unit="pu",
        ge=0,
        le=0.1,
    )


class VoltageLevel(Record):
    by_line: bool
    by_phase: bool
    running_only: bool
    stages: Stages


def configure_voltage_level(level: VoltageLevel, settings: Any, direction: float) -> None:
    level.by_line, level.by_phase = settings.measure == "line", settings.measure == "phase"
    rows = [(s.threshold_pu, settings.hysteresis_pu, s.delay_s) for s in settings.stages]
    configure_stages(level.stages, direction, rows)


def refuse_phase_voltages(settings: VoltageSettings, plant: Plant) -> str:
    if settings.measure == "phase" and plant.has_line_voltages:
        return 'line-to-line VTs do not show the phase voltages; set measure = "line"'
    return ""


@kernel
def run_voltage_level(level: VoltageLevel, element: Element, voltage: Meter) -> float:
    """Returns the worst voltage."""
    a = b = c = voltage.positive_pu
    # Only overvoltage is in service after a VT failure. With two phases lost, no line is whole.
    others_pu = voltage.sizes_pu[0] + voltage.sizes_pu[1] + voltage.sizes_pu[2] - voltage.highest_pu
    by_phase = level.by_phase or (voltage.has_failed and others_pu < _LOST * voltage.highest_pu)
    by_line = not by_phase and (level.by_line or voltage.has_failed)
    if by_phase:
        a, b, c = voltage.sizes_pu[0], voltage.sizes_pu[1], voltage.sizes_pu[2]
    elif by_line:
        a = magnitude(voltage.phasors[0] - voltage.phasors[1]) * (1 / math.sqrt(3))
        b = magnitude(voltage.phasors[1] - voltage.phasors[2]) * (1 / math.sqrt(3))
        c = magnitude(voltage.phasors[2] - voltage.phasors[0]) * (1 / math.sqrt(3))
    worst_pu = element.values[0] = max(a, b, c) if level.stages.direction == ABOVE else min(a, b, c)
    run_stages(level.stages, element, worst_pu, 0.0)
    if element.start:
        beyond = phases_beyond(level.stages, element, a, b, c)
        # A line voltage names both of its phases.
        element.phases = (beyond | beyond << 1 | beyond >> 2) & 0b111 if by_line else beyond
    return worst_pu
