"""Earth overcurrent (ANSI 50N/51N), on the earthing current, or else on the terminal residual."""

from svrelay.compiled.callback import callback
from svrelay.config.base import REQUIRED, setting
from svrelay.measure.fault_current import fault_current_pu
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import magnitude
from svrelay.protection import needs
from svrelay.protection.curves import (
    Curves,
    OvercurrentStage,
    Peak,
    configure_curves,
    curves_memory_s,
    run_curves,
)
from svrelay.protection.element import Element
from svrelay.protection.function import Function, Plant
from svrelay.protection.settings import FunctionSettings, stages_setting


class EarthOvercurrentStage(OvercurrentStage):
    """A definite-time stage if it has `delay_s`, or else an inverse-time one."""

    threshold_pu: float = setting(
        REQUIRED,
        "The stage starts when the earth current is above this",
        unit="pu",
        ge=0.0001,
        le=40,
    )


class EarthOvercurrentSettings(FunctionSettings):
    """Earth overcurrent (ANSI 50N/51N)."""

    table = "earth_overcurrent"
    needs_machine = ("rated_mva",)

    stages: list[EarthOvercurrentStage] = stages_setting(
        [EarthOvercurrentStage(threshold_pu=0.1, multiplier=0.2)],
        "Inverse-time and definite-time stages",
    )
    hysteresis: float = setting(
        0.05,
        "A stage drops out once the value is back from its threshold by this share of it",
        ge=0,
        le=0.5,
    )


def _needs(_settings: EarthOvercurrentSettings, plant: Plant) -> int:
    if plant.wired & needs.EARTH_CURRENT:
        return needs.EARTH_CURRENT | needs.ANY_HIGH_VALUE
    return needs.CURRENT | needs.HEALTHY_CTS | needs.CLIPPED_VALUES


@callback
def step(element: Element, curves: Curves, peak: Peak, inputs: Inputs) -> None:
    if element.plan.needs & needs.EARTH_CURRENT:
        current_pu = fault_current_pu(inputs.earth_current, inputs.n, 0)
    else:
        current_pu = 3 * magnitude(inputs.current.zero)
    run_curves(curves, peak, element, current_pu)


FUNCTION = Function(
    settings=EarthOvercurrentSettings,
    title="Earth overcurrent",
    ansi="50N/51N",
    logical_node=("Gnd", "PTOC"),
    needs=_needs,
    step=step,
    state=Peak,
    parameters=Curves,
    configure=lambda curves, own, _: configure_curves(curves, own.stages, own.hysteresis),
    values=("earth_current_pu", "curve_progress"),
    index_label="Earth current (pu)",
    operates_above=True,
    threshold=lambda settings, _: min(stage.threshold_pu for stage in settings.stages),
    memory_s=lambda settings: curves_memory_s(settings.stages),
)
