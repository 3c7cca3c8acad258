"""Phase overcurrent (ANSI 50/51), on the fundamental of the highest phase current.

An inverse stage holds its progress within the drop-out margin, and loses it on dropping out.
"""

import math
from typing import Annotated

from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Floats, Record
from svrelay.config.functions.overcurrent import OvercurrentSettings, OvercurrentStage
from svrelay.config.machine import Machine
from svrelay.measure.current import CurrentMeter
from svrelay.measure.phasors import magnitude
from svrelay.measure.voltage import VoltageMeter
from svrelay.protection import function
from svrelay.protection.curves import CURVES, LONGEST_MEMORY_S, Shape, curve_time_s
from svrelay.protection.element import STAGES, Element
from svrelay.protection.stages import ABOVE, Stages, configure_stages, run_stages

_REMEMBERED_MULTIPLE = 1.1


class Overcurrent(Record):
    stages: Stages  # an inverse stage has no end to its delay there
    k_s: Annotated[Floats, STAGES]  # 0 for a definite stage
    a: Annotated[Floats, STAGES]
    c_s: Annotated[Floats, STAGES]
    progress: Annotated[Floats, STAGES]


def _shape(stage: OvercurrentStage) -> Shape:
    if stage.multiplier is None:
        return Shape(0.0, 1.0, stage.delay_s or 0.0)
    k_s, a, c_s = CURVES[stage.curve]
    return Shape(stage.multiplier * k_s, a, stage.multiplier * c_s)


def _configure(state: Overcurrent, settings: OvercurrentSettings, _machine: Machine) -> None:
    rows = []
    for number, stage in enumerate(settings.stages):
        state.k_s[number], state.a[number], state.c_s[number] = _shape(stage)
        delay_s = math.inf if stage.delay_s is None else stage.delay_s
        rows.append((stage.threshold_pu, settings.hysteresis * stage.threshold_pu, delay_s))
    configure_stages(state.stages, ABOVE, rows)


def _memory_s(settings: OvercurrentSettings) -> float:
    times_s = (curve_time_s(*_shape(stage), _REMEMBERED_MULTIPLE) for stage in settings.stages)
    return min(max(times_s), LONGEST_MEMORY_S)


@kernel
def decide(state: Overcurrent, element: Element, _: VoltageMeter, current: CurrentMeter) -> None:
    phasors = current.i.phasors
    current_pu = max(magnitude(phasors[0]), magnitude(phasors[1]), magnitude(phasors[2]))
    run_stages(state.stages, element, current_pu, 0.0)
    furthest = 0.0
    for stage in range(state.stages.count):
        multiple = current_pu / state.stages.thresholds[stage]
        if not element.elapsed_passes[stage]:
            state.progress[stage] = 0.0
        elif state.k_s[stage] and multiple > 1:
            time_s = curve_time_s(state.k_s[stage], state.a[stage], state.c_s[stage], multiple)
            state.progress[stage] += element.pass_s / time_s
        furthest = max(furthest, state.progress[stage])
    element.operate |= furthest >= 1
    element.values[0], element.values[1] = current_pu, min(furthest, 1.0)


FUNCTION = function.Function(
    settings=OvercurrentSettings,
    title="Overcurrent",
    logical_node=("Phs", "PTOC"),
    needs=function.CURRENT,
    state=Overcurrent,
    decide=decide,
    configure=_configure,
    values=("current_pu", "curve_progress"),
    index_label="Highest phase current (pu)",
    operates_above=True,
    threshold=lambda settings, _: min(stage.threshold_pu for stage in settings.stages),
    memory_s=_memory_s,
)
