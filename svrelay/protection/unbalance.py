"""Unbalance (ANSI 46): negative-sequence current heats the rotor's surface.

A thermal stage adds up I2²·dt while it is picked up, and operates at the machine's constant K. It
cools at a steady rate while it is not, so that faults in quick succession add up. A block changes
nothing in the rotor, so the heat is kept through one.
"""

import math
from typing import Annotated

from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Floats, Record
from svrelay.config.functions.unbalance import UnbalanceSettings
from svrelay.config.machine import Machine
from svrelay.measure.current import CurrentMeter
from svrelay.measure.phasors import magnitude
from svrelay.measure.voltage import VoltageMeter
from svrelay.protection import function
from svrelay.protection.curves import LONGEST_MEMORY_S
from svrelay.protection.element import STAGES, Element
from svrelay.protection.stages import ABOVE, Stages, configure_stages, run_stages

# Any change of balanced current looks unbalanced for a cycle, which must not trip a warm rotor.
_LEAST_PASSES = 25


class Unbalance(Record):
    cooling_s: float
    stages: Stages  # a thermal stage has no end to its delay there
    k_s: Annotated[Floats, STAGES]  # infinite for a definite stage
    heat: Annotated[Floats, STAGES]  # 1 operates


def _configure(state: Unbalance, settings: UnbalanceSettings, _machine: Machine) -> None:
    share, stages = settings.hysteresis, settings.stages
    rows = [(s.threshold_pu, share * s.threshold_pu, s.delay_s or math.inf) for s in stages]
    configure_stages(state.stages, ABOVE, rows)
    state.k_s[: len(stages)] = [stage.k_s or math.inf for stage in stages]


def _memory_s(settings: UnbalanceSettings) -> float:
    times_s = (s.k_s / s.threshold_pu**2 if s.k_s else s.delay_s or 0.0 for s in settings.stages)
    return min(max(times_s), LONGEST_MEMORY_S)


@kernel
def decide(state: Unbalance, element: Element, _: VoltageMeter, current: CurrentMeter) -> None:
    negative_pu = magnitude(current.i.negative)
    run_stages(state.stages, element, negative_pu, 0.0)
    hottest = 0.0
    for stage in range(state.stages.count):
        if element.picked_up[stage]:
            heat = state.heat[stage] + negative_pu * negative_pu * element.pass_s / state.k_s[stage]
            element.operate |= heat >= 1 and element.elapsed_passes[stage] >= _LEAST_PASSES
        else:
            heat = state.heat[stage] - element.pass_s / max(state.cooling_s, element.pass_s)
        state.heat[stage] = min(max(heat, 0.0), 1.0)
        hottest = max(hottest, state.heat[stage])
    element.values[0], element.values[1] = negative_pu, hottest


FUNCTION = function.Function(
    settings=UnbalanceSettings,
    title="Unbalance",
    logical_node=("Neg", "PTOC"),
    needs=function.CURRENT | function.TRACKING,
    state=Unbalance,
    decide=decide,
    configure=_configure,
    values=("negative_sequence_pu", "heat"),
    index_label="Negative-sequence current (pu)",
    operates_above=True,
    threshold=lambda settings, _: min(stage.threshold_pu for stage in settings.stages),
    memory_s=_memory_s,
)
