"""Vector shift: when the grid goes, the machine's current changes and its voltage's angle jumps.

So it does at a fault, which is why the conventional form trips on faults far away. The default only
starts on the jump, and operates once the cycles that follow confirm an island.
"""

import cmath
import math
from typing import Annotated

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Floats, Record
from svrelay.config.functions.vector_shift import VectorShiftSettings
from svrelay.config.machine import Machine
from svrelay.measure.current import CurrentMeter
from svrelay.measure.grid import SAMPLES_PER_PASS
from svrelay.measure.sliding import delayed, fill, put
from svrelay.measure.voltage import VoltageMeter
from svrelay.protection import confirmation, function
from svrelay.protection.confirmation import (
    Confirmation,
    hold_start,
    is_confirmed,
    is_ready,
    least_delay_s,
    track_confirmation,
)
from svrelay.protection.element import Element, run_stage

_SLOTS = 64
_WINDOW_CYCLES = 2.0
_LINES = {"one": 1, "two": 2, "all": 3}


class VectorShift(Record):
    angle_deg: float
    hysteresis: float
    lines: int  # that must jump
    confirmation: Confirmation
    line_angles_deg: Annotated[Floats, _SLOTS, 3]  # against the positive sequence


def _configure(state: VectorShift, settings: VectorShiftSettings, _machine: Machine) -> None:
    confirmation.configure_confirmation(state.confirmation, settings)
    state.lines = _LINES[settings.phases]


@inline_kernel
def sample(state: VectorShift, voltage: VoltageMeter, current: CurrentMeter) -> None:
    if voltage.on_pass:
        track_confirmation(state.confirmation, voltage, current)


@kernel
def _line_shift_deg(state: VectorShift, passes: int, voltage: VoltageMeter, line: int) -> float:
    phasor = voltage.u.phasors[line] - voltage.u.phasors[(line + 1) % 3]
    angle_deg = math.degrees(cmath.phase(phasor * voltage.u.positive.conjugate()))
    angle_deg = (angle_deg + 120 * line + 150) % 360  # 180 when balanced, far from the wrap
    if not passes:
        fill(state.line_angles_deg, line, angle_deg)
    put(state.line_angles_deg, passes, line, angle_deg)
    window_passes = _WINDOW_CYCLES * voltage.period / SAMPLES_PER_PASS
    own_deg = angle_deg - delayed(state.line_angles_deg, passes, window_passes, line)
    return abs(state.confirmation.cycles.shift_deg + own_deg)


@kernel
def decide(state: VectorShift, element: Element, voltage: VoltageMeter, _: CurrentMeter) -> None:
    a = _line_shift_deg(state, element.passes, voltage, 0)
    b = _line_shift_deg(state, element.passes, voltage, 1)
    c = _line_shift_deg(state, element.passes, voltage, 2)
    least, most = min(a, b, c), max(a, b, c)
    shift_deg = (
        most if state.lines == 1 else least if state.lines == 3 else a + b + c - least - most
    )
    after = state.confirmation
    margin_deg = state.hysteresis * state.angle_deg
    has_jumped = is_ready(after, element, _WINDOW_CYCLES) and shift_deg > state.angle_deg - (
        margin_deg if element.operated else 0.0
    )
    run_stage(element, 0, has_jumped, least_delay_s(after))
    hold_start(after, element, element.operate)
    if not after.is_conventional:
        element.operate = is_confirmed(after)
    element.values[0], element.values[1] = shift_deg, voltage.frequency_hz
    element.values[2] = after.drift_deg


FUNCTION = function.Function(
    settings=VectorShiftSettings,
    title="Vector shift",
    logical_node=("Vs", "PPAM"),
    needs=confirmation.NEEDS,
    state=VectorShift,
    decide=decide,
    sample=sample,
    configure=_configure,
    values=("shift_deg", "frequency_hz", "drift_deg"),
    index_label="Vector shift (°)",
    operates_above=True,
    threshold=lambda settings, _: settings.angle_deg,
    memory_s=confirmation.confirmation_memory_s,
    own_block=confirmation.NOT_READY,
)
