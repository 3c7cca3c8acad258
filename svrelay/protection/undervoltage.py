"""Undervoltage (ANSI 27): definite-time stages on the fundamental of the lowest voltage."""

from svrelay.compiled.callback import callback
from svrelay.compiled.records import Record
from svrelay.config.base import REQUIRED, Settings, setting
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import magnitude
from svrelay.protection import needs
from svrelay.protection.arming import NOT_RUNNING, Arming, is_tied
from svrelay.protection.element import Element
from svrelay.protection.function import Function
from svrelay.protection.settings import delay_setting, running_only_setting, stages_setting
from svrelay.protection.stages import BELOW, is_clear
from svrelay.protection.voltage_level import (
    VoltageLevel,
    VoltageSettings,
    configure_voltage_level,
    refuse_phase_voltages,
    run_voltage_level,
)
from svrelay.supervision.machine_state import IDLE_PU, LOADED_PU

_LEFT_OF_A_DECAY = 0.25  # after two and a half cycles, with a time constant of two


class UndervoltageStage(Settings):
    """One definite-time stage."""

    threshold_pu: float = setting(
        REQUIRED, "The stage starts when the voltage is below this", unit="pu", ge=0.05, le=1
    )
    delay_s: float = delay_setting()


class UndervoltageSettings(VoltageSettings):
    """Undervoltage (ANSI 27)."""

    table = "undervoltage"

    stages: list[UndervoltageStage] = stages_setting(
        [
            UndervoltageStage(threshold_pu=0.85, delay_s=3.0),
            UndervoltageStage(threshold_pu=0.8, delay_s=0.3),
        ],
        "Definite-time stages",
    )
    running_only: bool = running_only_setting()


class State(Record):
    arming: Arming
    is_in_fault: bool  # it has started under load, and no breaker has cut the current since


@callback
def step(element: Element, level: VoltageLevel, state: State, inputs: Inputs) -> None:
    is_healthy = is_clear(level.stages, run_voltage_level(level, element, inputs.voltage))
    is_armed = is_tied(state.arming, inputs.machine, is_healthy)
    # A fault's current may decay to nothing, since the field is fed from the terminals.
    current, scale = inputs.current, inputs.machine.load_scale
    earlier = current.earlier[0], current.earlier[1], current.earlier[2]
    earlier_pu = max(magnitude(earlier[0]), magnitude(earlier[1]), magnitude(earlier[2]))
    is_cut = current.highest_pu < _LEFT_OF_A_DECAY * earlier_pu - IDLE_PU / 2 * scale
    state.is_in_fault |= is_armed and current.highest_pu > LOADED_PU * scale
    state.is_in_fault &= element.started and not (element.operated or is_cut)
    element.blocks_itself = level.running_only and not (is_armed or state.is_in_fault)


FUNCTION = Function(
    settings=UndervoltageSettings,
    title="Undervoltage",
    ansi="27",
    logical_node=("Uv", "PTUV"),
    needs=needs.VOLTAGE | needs.ON_LINE,
    parameters=VoltageLevel,
    state=State,
    refusal=refuse_phase_voltages,
    step=step,
    configure=lambda level, settings, _: configure_voltage_level(level, settings, BELOW),
    values=("voltage_pu",),
    index_label="Lowest voltage (pu)",
    operates_above=False,
    threshold=lambda settings, _: max(stage.threshold_pu for stage in settings.stages),
    memory_s=lambda settings: max(stage.delay_s for stage in settings.stages),
    own_block=NOT_RUNNING,
)
