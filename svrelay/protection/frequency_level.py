"""The stages of under- and overfrequency.

A step in frequency takes between half a cycle and two to show in the estimate, so half a cycle is
taken off each delay. The index is the distance from the stage nearest to nominal.
"""

from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Record
from svrelay.config.functions.frequency import FrequencySettings, FrequencyStage
from svrelay.measure.voltage import VoltageMeter
from svrelay.protection.element import Element
from svrelay.protection.stages import ABOVE, BELOW, Stages, configure_stages, run_stages

_DEFAULT_PU = {BELOW: 0.95, ABOVE: 1.03}
_DEFAULT_DELAY_S = 0.5


class FrequencyLevel(Record):
    default_pu: float  # of the one stage, where none is given
    stages: Stages  # the nearest to nominal first


def with_default_stage(
    settings: FrequencySettings, direction: float, nominal_hz: float
) -> FrequencySettings:
    threshold_hz = round(_DEFAULT_PU[direction] * nominal_hz, 3)
    default = FrequencyStage(threshold_hz=threshold_hz, delay_s=_DEFAULT_DELAY_S)
    return settings.model_copy(update={"stages": settings.stages or [default]})


def longest_delay_s(settings: FrequencySettings) -> float:
    return max((stage.delay_s for stage in settings.stages or ()), default=_DEFAULT_DELAY_S)


def configure_frequency_level(
    level: FrequencyLevel, settings: FrequencySettings, direction: float
) -> None:
    rows = [(s.threshold_hz, settings.hysteresis_hz, s.delay_s) for s in settings.stages or ()]
    if not rows:
        level.default_pu = _DEFAULT_PU[direction]
        rows = [(0.0, settings.hysteresis_hz, _DEFAULT_DELAY_S)]
    configure_stages(level.stages, direction, sorted(rows, reverse=direction == BELOW))


@kernel
def run_frequency_level(level: FrequencyLevel, element: Element, voltage: VoltageMeter) -> None:
    if level.default_pu:
        level.stages.thresholds[0] = level.default_pu * voltage.nominal_hz
    element.values[0] = voltage.frequency_hz - level.stages.thresholds[0]
    element.values[1] = voltage.frequency_hz
    run_stages(level.stages, element, voltage.frequency_hz, 0.5 / voltage.nominal_hz)
