"""Overfrequency (ANSI 81O): definite-time stages. In service off line too, against overspeed."""

from svrelay.compiled.kernel import inline_kernel
from svrelay.config.functions.frequency import OverfrequencySettings
from svrelay.measure.current import CurrentMeter
from svrelay.measure.voltage import VoltageMeter
from svrelay.protection import function
from svrelay.protection.element import Element
from svrelay.protection.frequency_level import (
    configure_frequency_level,
    longest_delay_s,
    run_frequency_level,
    with_default_stage,
)
from svrelay.protection.stages import ABOVE, Stages


@inline_kernel
def decide(state: Stages, element: Element, voltage: VoltageMeter, _: CurrentMeter) -> None:
    run_frequency_level(state, element, voltage)


FUNCTION = function.Function(
    settings=OverfrequencySettings,
    title="Overfrequency",
    logical_node=("Of", "PTOF"),
    needs=function.VOLTAGE | function.FREQUENCY | function.POSITIVE_SEQUENCE,
    state=Stages,
    decide=decide,
    configure=lambda state, settings, _: configure_frequency_level(state, settings, ABOVE),
    derive=lambda settings, _, nominal_hz: with_default_stage(settings, ABOVE, nominal_hz),
    values=("above_threshold_hz", "frequency_hz"),
    index_label="Frequency less the first stage's threshold (Hz)",
    operates_above=True,
    threshold=lambda _settings, _machine: 0.0,
    memory_s=longest_delay_s,
)
