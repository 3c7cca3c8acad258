"""The voltage that the under- and overvoltage stages watch."""

from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Record
from svrelay.config.functions.voltage import OvervoltageSettings, UndervoltageSettings
from svrelay.measure.voltage import VoltageMeter
from svrelay.protection.stages import ABOVE, Stages, configure_stages


class VoltageLevel(Record):
    by_line: bool
    by_phase: bool
    stages: Stages


def configure_voltage_level(
    level: VoltageLevel, settings: UndervoltageSettings | OvervoltageSettings, direction: float
) -> None:
    level.by_line, level.by_phase = settings.measure == "line", settings.measure == "phase"
    rows = [(s.threshold_pu, settings.hysteresis_pu, s.delay_s) for s in settings.stages]
    configure_stages(level.stages, direction, rows)


@kernel
def worst_voltage_pu(level: VoltageLevel, voltage: VoltageMeter) -> float:
    is_high = level.stages.direction == ABOVE
    if level.by_line:
        return voltage.highest_line_pu if is_high else voltage.lowest_line_pu
    if level.by_phase:
        return voltage.highest_phase_pu if is_high else voltage.lowest_phase_pu
    return voltage.positive_pu
