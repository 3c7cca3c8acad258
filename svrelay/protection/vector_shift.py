"""Vector shift: when the grid goes, the machine's current changes and its voltage's angle jumps.

So it does at a fault, which is why the conventional form trips on faults far away. The default only
starts on the jump, and operates once the cycles that follow confirm an island.
"""

import math
from typing import Annotated, Any, ClassVar, Literal

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Floats, Record
from svrelay.config.base import setting
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import Meter, angle_rad
from svrelay.measure.sliding import delayed, fill, put
from svrelay.protection import confirmation
from svrelay.protection.confirmation import (
    Confirmation,
    ConfirmationSettings,
    ConfirmationState,
    give_verdict,
    hold_start,
    is_confirmed,
    is_ready,
    least_delay_s,
    track_confirmation,
)
from svrelay.protection.element import Element
from svrelay.protection.function import Function, Plant
from svrelay.protection.timers import is_above, run_stage

_SLOTS = 64
_WINDOW_CYCLES = 2.0
_LINES = {"one": 1, "two": 2, "all": 3}


class VectorShiftSettings(ConfirmationSettings):
    """Islanding, by a jump in the voltage's angle."""

    table = "vector_shift"
    variant_defaults: ClassVar[dict[str, dict[str, Any]]] = {"conventional": {"angle_deg": 8.0}}

    angle_deg: float = setting(
        4.0, "The function starts when the angle jumps by more than this", unit="°", ge=2, le=60
    )
    phases: Literal["one", "two", "all"] = setting("all", "How many line voltages must jump")


class VectorShift(Record):
    angle_deg: float
    hysteresis: float
    lines: int  # that must jump
    confirmation: Confirmation


class VectorShiftState(Record):
    after: ConfirmationState
    line_angles_deg: Annotated[Floats, _SLOTS, 3]  # against the positive sequence


def _configure(own: VectorShift, settings: VectorShiftSettings, _plant: Plant) -> None:
    confirmation.configure_confirmation(own.confirmation, settings)
    own.lines = _LINES[settings.phases]


@kernel
def _line_shift_deg(state: VectorShiftState, passes: int, voltage: Meter, line: int) -> float:
    phasor = voltage.phasors[line] - voltage.phasors[(line + 1) % 3]
    angle_deg = math.degrees(angle_rad(phasor * voltage.positive.conjugate()))
    angle_deg = (angle_deg + 120 * line + 150) % 360  # 180 when balanced, far from the wrap
    if not passes:
        fill(state.line_angles_deg, line, angle_deg)
    put(state.line_angles_deg, passes, line, angle_deg)
    window_passes = _WINDOW_CYCLES * PASSES_PER_CYCLE
    own_deg = angle_deg - delayed(state.line_angles_deg, passes, window_passes, line)
    return abs(state.after.cycles.shift_deg + own_deg)


@callback
def step(element: Element, own: VectorShift, state: VectorShiftState, inputs: Inputs) -> None:
    rules, after, voltage = own.confirmation, state.after, inputs.voltage
    track_confirmation(rules, after, inputs)
    if element.is_blocked:
        return
    a = _line_shift_deg(state, element.passes, voltage, 0)
    b = _line_shift_deg(state, element.passes, voltage, 1)
    c = _line_shift_deg(state, element.passes, voltage, 2)
    least, most = min(a, b, c), max(a, b, c)
    shift_deg = most if own.lines == 1 else least if own.lines == 3 else a + b + c - least - most
    margin_deg = own.hysteresis * own.angle_deg
    has_jumped = is_ready(rules, after, element, inputs, _WINDOW_CYCLES)
    has_jumped &= is_above(element, 0, shift_deg, own.angle_deg, margin_deg)
    # A gap leaves too little of a jump to time it. The confirmation is security enough.
    is_glimpse = after.cycles.is_spread and not (rules.is_conventional or element.is_held)
    run_stage(element, 0, has_jumped, 0.0 if is_glimpse else least_delay_s(after))
    hold_start(rules, after, element, element.operate)
    if not rules.is_conventional:
        element.operate = is_confirmed(rules, after)
        give_verdict(rules, after, element, inputs, element.operate)
    element.values[0], element.values[1] = shift_deg, inputs.frequency.hz
    element.values[2] = after.drift_deg


FUNCTION = Function(
    settings=VectorShiftSettings,
    title="Vector shift",
    ansi="78",
    logical_node=("Vs", "PPAM"),
    needs=confirmation.NEEDS,
    parameters=VectorShift,
    state=VectorShiftState,
    restraints=confirmation.RESTRAINTS,
    step=step,
    steps_while_blocked=True,
    configure=_configure,
    values=("shift_deg", "frequency_hz", "drift_deg"),
    index_label="Vector shift (°)",
    operates_above=True,
    threshold=lambda settings, _: settings.angle_deg,
    memory_s=confirmation.confirmation_memory_s,
    own_block=confirmation.NOT_READY,
)
