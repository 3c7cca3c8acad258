"""Weighs a falling voltage against what a synchronous machine's current does meanwhile.

A swing or a governor changes the active current, and that explains no loss of voltage. Each stretch
of a real fall comes with one of these:

| The cause                          | What shows it                                             |
|------------------------------------|-----------------------------------------------------------|
| A fault, or switching              | More current than load, or a step in it                   |
| A sagging grid, or a lost field    | A change of reactive current, by at least ΔU / X          |
| Both of these together             | The active power stays as it was                          |
| An island that collapses           | A steady admittance or power, or a frequency that is off  |

A swing may match a stretch by chance, and often looks like an island's load. So the voltage is
suspect if more of its fall has no cause than has a plain one, and the VTs are blamed if most of it
has none. And when a fault is cleared, the voltage must rise by X'' times the current's fall.
"""

import math

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Record
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import DEAD_PU, Inputs
from svrelay.measure.meter import KEPT_PHASORS, Meter, magnitude
from svrelay.supervision.machine_state import LOADED_PU

SUDDEN_PASSES = 2 * PASSES_PER_CYCLE

_STRETCH_PU, _RISE_PU = 0.05, 0.15
_MOST_REACTANCE_PU = 1.5  # of the grid, or of the machine within a few seconds
_SYNCHRONOUS_REACTANCE_PU = 2.2
_LEAST_REACTANCE_PU = 0.08  # below any machine's subtransient one
_FAULT_PU = 1.5  # more than a swing that the machine rides out
KEPT_POWER = 0.12  # a turbine's power stays, but the rotor takes some as its angle grows
_LEVEL, _LEFT, _TURNED = 0.15, 0.7, math.cos(math.radians(20))
_LEAST_FAULT_PASSES = PASSES_PER_CYCLE + PASSES_PER_CYCLE // 2  # no breaker is faster
_OFF_FREQUENCY = 0.02
_STEP_SHARE = 0.4  # a step bends a phasor's path by 0.7 of its size, and a swing by 0.02
_HALF_SPAN = 14  # passes; a step and the last pole of a breaker are through the window in two


class Fade(Record):
    # Where the present stretch began:
    voltage_pu: float
    power: complex
    explained_pu: float
    load_like_pu: float
    has_kept_power: bool  # since the fall began
    is_powered: bool  # it did so for too long to be an impedance
    unexplained_pu: float
    load_pu: float  # the current when the fall began
    reactive_pu: float  # and its reactive part
    is_fault: bool  # it began with a fault's current, and has not risen as it does between slips
    fault_passes: int
    cleared_at: int  # the last pass on which a fault's current had just stepped back to load
    stepped_at: int  # the last pass with a step in the current


@inline_kernel
def _past(meter: Meter, n: int) -> complex:
    return complex(meter.leading[n & (KEPT_PHASORS - 1)])


@inline_kernel
def _has_cause(fade: Fade, inputs: Inputs, steady_hz: float) -> bool:
    voltage_pu = inputs.voltage.positive_pu
    reactive_pu = inputs.power.imag / voltage_pu - fade.power.imag / fade.voltage_pu
    return (
        not LOADED_PU < inputs.current.highest_pu < _FAULT_PU
        or inputs.n - fade.stepped_at < SUDDEN_PASSES
        or abs(reactive_pu) * _MOST_REACTANCE_PU > fade.voltage_pu - voltage_pu
        or abs(inputs.frequency.median_hz - steady_hz) > _OFF_FREQUENCY * inputs.nominal_hz
    )


@inline_kernel
def _is_like_a_load(fade: Fade, inputs: Inputs) -> bool:
    """The power has kept nearer to a steady admittance or power than to a steady current."""
    left, before = inputs.voltage.positive_pu / fade.voltage_pu, fade.power
    is_passive = not fade.is_powered and (
        magnitude(inputs.power - before * left**2) < magnitude(before) * left * (1 - left) / 2
    )
    return is_passive or abs(inputs.power.real - before.real) < abs(before.real) * (1 - left) / 2


@inline_kernel
def is_mostly_unexplained(fade: Fade, steady_pu: float) -> bool:
    """Over a long fall, a machine that loses its flux needs least reactive current for it."""
    moved_pu = abs(fade.power.imag / max(fade.voltage_pu, DEAD_PU) - fade.reactive_pu)
    is_slow_loss = moved_pu * _SYNCHRONOUS_REACTANCE_PU > steady_pu - fade.voltage_pu
    return fade.unexplained_pu > fade.explained_pu and not (is_slow_loss and fade.load_like_pu > 0)


@inline_kernel
def _judge_clearing(fade: Fade, inputs: Inputs, lost_pu: float) -> None:
    """A fault's current may decay as fast, but not from a level start, and it keeps its angle."""
    voltage, current, before = inputs.voltage, inputs.current, inputs.n - 2 * _HALF_SPAN
    fault = _past(current, before)
    fault_pu = magnitude(fault)
    fade.fault_passes = fade.fault_passes + 1 if fault_pu > _FAULT_PU else 0
    was_level = abs(magnitude(current.earlier[0]) - fault_pu) < _LEVEL * fault_pu
    was_level &= fade.fault_passes > _LEAST_FAULT_PASSES
    is_load = current.lowest_pu > LOADED_PU and current.highest_pu < min(
        _FAULT_PU, _LEFT * fault_pu
    )
    has_turned = (
        current.positive * fault.conjugate()
    ).real < _TURNED * current.positive_pu * fault_pu
    if was_level and is_load and has_turned:
        rise_pu = voltage.positive_pu - magnitude(_past(voltage, before))
        has_stayed = rise_pu < _LEAST_REACTANCE_PU * (fault_pu - current.positive_pu)
        fade.explained_pu = fade.load_like_pu = 0.0
        fade.cleared_at, fade.stepped_at = inputs.n, 0
        is_lost = has_stayed and fade.is_fault and voltage.highest_pu < lost_pu
        fade.unexplained_pu = 1.0 if is_lost else 0.0


@kernel
def weigh_fall(
    fade: Fade, inputs: Inputs, steady_hz: float, is_sudden: bool, step_pu: float, lost_pu: float
) -> None:
    """Call on every pass on which the voltage is not steady, and the windows have been good."""
    voltage, current, n = inputs.voltage, inputs.current, inputs.n
    bend = _past(current, n) - 2 * _past(current, n - _HALF_SPAN)
    has_stepped = magnitude(bend + _past(current, n - 2 * _HALF_SPAN)) > _STEP_SHARE * step_pu
    if has_stepped and n - fade.cleared_at > 2 * _HALF_SPAN:
        fade.stepped_at = n
        if is_sudden:  # the voltage may have shown it first
            fade.explained_pu, fade.unexplained_pu = fade.explained_pu + fade.unexplained_pu, 0.0
    # A swing's current is there before the fall, and a fault may well lessen it.
    fade.is_fault |= is_sudden and current.highest_pu > _FAULT_PU > fade.load_pu
    fade.is_fault &= voltage.positive_pu < magnitude(_past(voltage, n - 2 * _HALF_SPAN)) + _RISE_PU
    if n - max(voltage.made_up_at, current.made_up_at) < PASSES_PER_CYCLE:
        return
    _judge_clearing(fade, inputs, lost_pu)
    fall_pu = fade.voltage_pu - voltage.positive_pu
    if abs(fall_pu) < _STRETCH_PU:
        return
    if fall_pu < 0:
        fade.explained_pu = max(0.0, fade.explained_pu + fall_pu)
        fade.unexplained_pu = max(0.0, fade.unexplained_pu + fall_pu)
    elif voltage.positive_pu < DEAD_PU or _has_cause(fade, inputs, steady_hz):
        fade.explained_pu += fall_pu
    elif fade.has_kept_power or _is_like_a_load(fade, inputs):
        fade.load_like_pu += fall_pu
    else:
        fade.unexplained_pu += fall_pu
    fade.voltage_pu, fade.power = voltage.positive_pu, inputs.power
