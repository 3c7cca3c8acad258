"""Overexcitation (ANSI 24): the flux in machine and transformer follows volts per hertz.

The voltage is the highest line voltage, which neither an earth fault nor one blown fuse changes.
Each stage is a measure of the iron's heat: it fills while the stage is picked up, and empties at a
steady rate while it is not, so that spells in quick succession add up.
"""

import math
from typing import Annotated, Self

from pydantic import model_validator

from svrelay.compiled.callback import callback
from svrelay.compiled.records import Floats, Record
from svrelay.config.base import REQUIRED, SettingError, Settings, setting
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs
from svrelay.protection import needs
from svrelay.protection.curves import LONGEST_MEMORY_S
from svrelay.protection.element import STAGES, Element
from svrelay.protection.function import Function, Plant
from svrelay.protection.settings import FunctionSettings, stages_setting
from svrelay.protection.timers import is_above, is_picked_up, run_stage, time_out

# A phase jump reads as a lower frequency for two cycles, which must not trip warm iron.
_LEAST_PASSES = round(2.25 * PASSES_PER_CYCLE)
_BLOWN = 0.2  # of the remaining phase; at low speed the VT supervision cannot tell


class OverexcitationStage(Settings):
    """Give `delay_s` for a definite time, or `multiplier` for an inverse one."""

    threshold_pu: float = setting(
        REQUIRED,
        "The stage starts when the volts per hertz are above this",
        unit="pu",
        ge=0.8,
        le=3,
    )
    delay_s: float | None = setting(None, "Time of a definite stage", unit="s", ge=0, le=3600)
    multiplier: float | None = setting(
        None,
        "At M times the threshold, an inverse stage takes multiplier / (M − 1)^exponent",
        unit="s",
        ge=0.001,
        le=600,
    )
    exponent: float = setting(2.0, "The steepness of an inverse stage", ge=0.5, le=4)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.delay_s is None) == (self.multiplier is None):
            raise SettingError(("delay_s",), "give either delay_s or multiplier")
        return self


class OverexcitationSettings(FunctionSettings):
    """Overexcitation, or volts per hertz (ANSI 24)."""

    table = "overexcitation"

    stages: list[OverexcitationStage] = stages_setting(
        [
            OverexcitationStage(threshold_pu=1.1, delay_s=45.0),
            OverexcitationStage(threshold_pu=1.18, delay_s=2.0),
        ],
        "Definite-time and inverse-time stages",
    )
    cooling_s: float = setting(
        240.0, "Time for a stage to cool from operating to cold", unit="s", ge=0, le=36000
    )
    hysteresis_pu: float = setting(
        0.01,
        "A stage drops out once the value is this far back from its threshold",
        unit="pu",
        ge=0,
        le=0.1,
    )


class Parameters(Record):
    cooling_s: float
    hysteresis_pu: float
    has_phase_voltages: bool
    count: int
    thresholds_pu: Annotated[Floats, STAGES]
    times_s: Annotated[Floats, STAGES]
    exponents: Annotated[Floats, STAGES]  # 0 for a definite stage


class State(Record):
    heat: Annotated[Floats, STAGES]  # 1 operates


def _configure(parameters: Parameters, settings: OverexcitationSettings, plant: Plant) -> None:
    parameters.has_phase_voltages = not plant.has_line_voltages
    parameters.count = len(settings.stages)
    for number, stage in enumerate(settings.stages):
        parameters.thresholds_pu[number] = stage.threshold_pu
        parameters.times_s[number] = stage.multiplier or stage.delay_s or 1e-9
        parameters.exponents[number] = stage.exponent if stage.multiplier else 0.0


@callback
def step(element: Element, parameters: Parameters, state: State, inputs: Inputs) -> None:
    voltage = inputs.voltage
    if element.is_blocked and voltage.cause:
        return  # nothing is known of the flux, so the heat is kept
    # With two fuses blown, only the remaining phase voltage is right. Line VTs always keep a line.
    others_pu = voltage.sizes_pu[0] + voltage.sizes_pu[1] + voltage.sizes_pu[2] - voltage.highest_pu
    is_alone = voltage.has_failed or others_pu < _BLOWN * voltage.highest_pu
    is_alone &= parameters.has_phase_voltages
    voltage_pu = voltage.highest_pu if is_alone else voltage.highest_line_pu
    frequency_pu = inputs.frequency.hz / inputs.nominal_hz
    flux_pu = voltage_pu / frequency_pu if frequency_pu > 0 and not element.is_blocked else 0.0
    hottest = 0.0
    for stage in range(parameters.count):
        threshold_pu = parameters.thresholds_pu[stage]
        is_over = is_above(element, stage, flux_pu, threshold_pu, parameters.hysteresis_pu)
        run_stage(element, stage, is_over, math.inf)
        if is_picked_up(element, stage):
            excess = max(0.0, flux_pu / threshold_pu - 1) ** parameters.exponents[stage]
            heat = state.heat[stage] + element.pass_s * excess / parameters.times_s[stage]
            if heat >= 1 and element.elapsed_s[stage] >= _LEAST_PASSES * element.pass_s:
                time_out(element, stage)
        else:
            heat = state.heat[stage] - element.pass_s / max(parameters.cooling_s, element.pass_s)
        state.heat[stage] = min(max(heat, 0.0), 1.0)
        hottest = max(hottest, state.heat[stage])
    element.values[0], element.values[1] = flux_pu, hottest


FUNCTION = Function(
    settings=OverexcitationSettings,
    title="Overexcitation",
    ansi="24",
    logical_node=("Flx", "PVPH"),
    needs=needs.VOLTAGE | needs.FREQUENCY | needs.ANY_VT_STATE | needs.ANY_HIGH_VALUE,
    window_cycles=2.0,
    step=step,
    parameters=Parameters,
    configure=_configure,
    state=State,
    steps_while_blocked=True,
    values=("volts_per_hertz_pu", "heat"),
    index_label="Volts per hertz (pu)",
    operates_above=True,
    threshold=lambda settings, _: min(stage.threshold_pu for stage in settings.stages),
    memory_s=lambda _: LONGEST_MEMORY_S,
)
