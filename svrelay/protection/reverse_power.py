"""Reverse power (ANSI 32R): a generator that has lost its drive runs on as a motor.

The stages watch the positive-sequence active power, which harmonics and unbalance leave alone.
"""

from svrelay.compiled.kernel import kernel
from svrelay.config.functions.reverse_power import ReversePowerSettings
from svrelay.config.machine import Machine
from svrelay.measure.current import CurrentMeter
from svrelay.measure.voltage import VoltageMeter
from svrelay.protection import function
from svrelay.protection.element import Element
from svrelay.protection.stages import BELOW, Stages, configure_stages, run_stages


def _configure(state: Stages, settings: ReversePowerSettings, _machine: Machine) -> None:
    share = settings.hysteresis
    rows = [(s.threshold_pu, -share * s.threshold_pu, s.delay_s) for s in settings.stages]
    configure_stages(state, BELOW, rows)


@kernel
def decide(state: Stages, element: Element, _: VoltageMeter, current: CurrentMeter) -> None:
    element.values[0], element.values[1] = current.power.real, current.power.imag
    run_stages(state, element, current.power.real, 0.0)


FUNCTION = function.Function(
    settings=ReversePowerSettings,
    title="Reverse power",
    logical_node=("Rev", "PDOP"),
    needs=function.POWER,
    state=Stages,
    decide=decide,
    configure=_configure,
    values=("active_power_pu", "reactive_power_pu"),
    index_label="Active power (pu)",
    operates_above=False,
    threshold=lambda settings, _: max(stage.threshold_pu for stage in settings.stages),
    memory_s=lambda settings: max(stage.delay_s for stage in settings.stages),
)
