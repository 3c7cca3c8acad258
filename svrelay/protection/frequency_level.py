"""The stages of under- and overfrequency.

A step in frequency takes between half a cycle and two to show in the estimate, so half a cycle is
taken off each delay. The index is the distance from the stage nearest to nominal.
"""

from svrelay.compiled.kernel import kernel
from svrelay.config.functions.frequency import FrequencySettings, FrequencyStage
from svrelay.measure.voltage import VoltageMeter
from svrelay.protection.element import Element
from svrelay.protection.stages import ABOVE, BELOW, Stages, configure_stages, run_stages

_DEFAULT_PU = {BELOW: 0.95, ABOVE: 1.03}
_DEFAULT_DELAY_S = 0.5


def with_default_stage(
    settings: FrequencySettings, direction: float, nominal_hz: float
) -> FrequencySettings:
    threshold_hz = round(_DEFAULT_PU[direction] * nominal_hz, 3)
    default = FrequencyStage(threshold_hz=threshold_hz, delay_s=_DEFAULT_DELAY_S)
    return settings.model_copy(update={"stages": settings.stages or [default]})


def longest_delay_s(settings: FrequencySettings) -> float:
    return max((stage.delay_s for stage in settings.stages or ()), default=_DEFAULT_DELAY_S)


def configure_frequency_level(
    stages: Stages, settings: FrequencySettings, direction: float
) -> None:
    """The stage nearest to nominal comes first."""
    rows = [(s.threshold_hz, settings.hysteresis_hz, s.delay_s) for s in settings.stages or ()]
    configure_stages(stages, direction, sorted(rows, reverse=direction == BELOW))


@kernel
def run_frequency_level(stages: Stages, element: Element, voltage: VoltageMeter) -> None:
    element.values[0] = voltage.frequency_hz - stages.thresholds[0]
    element.values[1] = voltage.frequency_hz
    run_stages(stages, element, voltage.frequency_hz, 0.5 / voltage.nominal_hz)
