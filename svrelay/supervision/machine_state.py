"""Tells a running machine from one that is dead, starting or stopping.

The machine is on line while its breaker's contact is closed or current flows, so a contact that is
wrongly open disarms nothing. No current alone does not mean off line: a relay under test is given
voltages only. The machine is stopping when no current flows and it is dead, or its frequency keeps
falling together with its voltage or after it has shed its load. Where currents are not measured, it
is never taken to be stopping.
"""

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import DEAD_PU, Inputs, MachineState

LOADED_PU = 0.05
IDLE_PU = 0.02
_NEAR_RATED_PU = 0.9
_LOAD_TIME_S = 1.0  # so that a fault's current adds little to the largest load
_STEP_PASSES = 4 * PASSES_PER_CYCLE
_SLOWING_STEPS = 3  # a sudden change shows in two steps at most
# Changes within one step:
_MOVING_PU = 1e-4  # 0.06 Hz/s at 50 Hz
_STEADY_PU = 4e-4


@kernel
def _judge_step(state: MachineState, inputs: Inputs, frequency_pu: float, is_loaded: bool) -> None:
    rise_pu = frequency_pu - state.step_frequency_pu
    voltage_rise_pu = inputs.voltage.positive_pu - state.step_voltage_pu
    is_near_rated = inputs.is_voltage_frequency and frequency_pu > _NEAR_RATED_PU
    is_run_up = max(rise_pu, voltage_rise_pu) >= _MOVING_PU
    state.is_steady = is_near_rated and abs(rise_pu) < _STEADY_PU
    state.is_under_load |= is_loaded and is_near_rated and not is_run_up
    is_let_go = state.has_been_loaded or voltage_rise_pu < rise_pu / 2
    is_slowing = state.is_idle and is_let_go and rise_pu < -_MOVING_PU
    state.slowing_steps = state.slowing_steps + 1 if is_slowing else 0


@inline_kernel
def _largest_load_pu(state: MachineState, inputs: Inputs) -> float:
    """At a high voltage, the noise of a dead CT may be a good share of the base of 1 MVA."""
    is_load = inputs.voltage.lowest_line_pu > _NEAR_RATED_PU and not inputs.current.cause
    rise_pu = max(0.0, inputs.current.lowest_pu - state.load_scale) if is_load else 0.0
    return max(1.0, state.load_scale + rise_pu * inputs.pass_s / _LOAD_TIME_S)


@inline_kernel
def track_machine(state: MachineState, inputs: Inputs, has_rating: bool) -> None:
    """Call on every pass, once the contact's state is set."""
    voltage, current = inputs.voltage, inputs.current
    state.load_scale = 1.0 if has_rating else _largest_load_pu(state, inputs)
    load = current.highest_pu / state.load_scale
    is_loaded = not current.cause and load > LOADED_PU
    state.is_on_line = state.is_contact_closed or (not current.cause and load > IDLE_PU / 2)
    if voltage.cause:
        state.passes = 0
        return
    state.has_been_loaded |= is_loaded
    if not current.cause:
        state.is_idle = load < (LOADED_PU if state.is_idle else IDLE_PU)
    frequency = inputs.frequency
    hz = frequency.hz if inputs.is_voltage_frequency else frequency.median_hz
    frequency_pu = hz / inputs.nominal_hz
    if state.passes % _STEP_PASSES == 0:
        if state.passes:
            _judge_step(state, inputs, frequency_pu, is_loaded)
        state.step_voltage_pu, state.step_frequency_pu = voltage.positive_pu, frequency_pu
    else:
        fall_pu = state.step_frequency_pu - frequency_pu
        is_in_step = fall_pu / 2 < state.step_voltage_pu - voltage.positive_pu < 4 * fall_pu
        is_let_go = is_in_step or (state.has_been_loaded and fall_pu > 0)
        state.is_coasting = state.is_idle and is_let_go
    state.passes += 1
    is_dead = state.is_idle and voltage.highest_pu < DEAD_PU
    state.is_stopping = is_dead or state.slowing_steps >= _SLOWING_STEPS
    if state.is_stopping:
        state.stops += 1
        state.is_under_load = state.is_steady = False
