"""Overvoltage (ANSI 59): definite-time stages on the fundamental of the highest voltage.

Line voltages are the default, since an earth fault on an unearthed system raises two phase voltages
by √3. It stays in service off line, where a runaway regulator does the most harm.
"""

from svrelay.compiled.kernel import kernel
from svrelay.config.functions.voltage import OvervoltageSettings
from svrelay.measure.current import CurrentMeter
from svrelay.measure.voltage import VoltageMeter
from svrelay.protection import function
from svrelay.protection.element import Element
from svrelay.protection.stages import ABOVE, run_stages
from svrelay.protection.voltage_level import VoltageLevel, configure_voltage_level, worst_voltage_pu


@kernel
def decide(state: VoltageLevel, element: Element, voltage: VoltageMeter, _: CurrentMeter) -> None:
    element.values[0] = worst_voltage_pu(state, voltage)
    run_stages(state.stages, element, element.values[0], 0.0)


FUNCTION = function.Function(
    settings=OvervoltageSettings,
    title="Overvoltage",
    logical_node=("Ov", "PTOV"),
    needs=function.VOLTAGE,
    state=VoltageLevel,
    decide=decide,
    configure=lambda state, settings, _: configure_voltage_level(state, settings, ABOVE),
    values=("voltage_pu",),
    index_label="Highest voltage (pu)",
    operates_above=True,
    threshold=lambda settings, _: min(stage.threshold_pu for stage in settings.stages),
    memory_s=lambda settings: max(stage.delay_s for stage in settings.stages),
)
