"""Phase overcurrent (ANSI 50/51), on the highest phase current.

The current is the fundamental without its DC offset, or its peaks when a CT saturates. An inverse
stage holds its progress within the drop-out margin, and loses it on dropping out.
"""

from svrelay.compiled.callback import callback
from svrelay.config.base import setting
from svrelay.measure.fault_current import fault_current_pu
from svrelay.measure.inputs import Inputs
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
from svrelay.protection.function import Function
from svrelay.protection.settings import FunctionSettings, stages_setting
from svrelay.protection.stages import phases_beyond


class OvercurrentSettings(FunctionSettings):
    """Phase overcurrent (ANSI 50/51)."""

    table = "overcurrent"
    needs_machine = ("rated_mva",)

    stages: list[OvercurrentStage] = stages_setting(
        [OvercurrentStage(threshold_pu=1.2)], "Inverse-time and definite-time stages"
    )
    hysteresis: float = setting(
        0.05,
        "A stage drops out once the value is back from its threshold by this share of it",
        ge=0,
        le=0.5,
    )


@callback
def step(element: Element, curves: Curves, peak: Peak, inputs: Inputs) -> None:
    a = fault_current_pu(inputs.current, inputs.n, 0)
    b = fault_current_pu(inputs.current, inputs.n, 1)
    c = fault_current_pu(inputs.current, inputs.n, 2)
    run_curves(curves, peak, element, max(a, b, c))
    element.phases = phases_beyond(curves.stages, element, a, b, c)


FUNCTION = Function(
    settings=OvercurrentSettings,
    title="Overcurrent",
    ansi="50/51",
    logical_node=("Phs", "PTOC"),
    needs=needs.CURRENT | needs.ANY_HIGH_VALUE,
    step=step,
    state=Peak,
    parameters=Curves,
    configure=lambda curves, own, _: configure_curves(curves, own.stages, own.hysteresis),
    values=("current_pu", "curve_progress"),
    index_label="Highest phase current (pu)",
    operates_above=True,
    threshold=lambda settings, _: min(stage.threshold_pu for stage in settings.stages),
    memory_s=lambda settings: curves_memory_s(settings.stages),
)
