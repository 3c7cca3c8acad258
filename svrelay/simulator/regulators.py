"""The voltage regulator and the governor, after the common SEXS and TGOV1 block diagrams.

Both act on the change from the starting point, so they start at rest. Their time constants are
many steps long, and each lag takes a forward Euler step.
"""

import math

from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Record
from svrelay.simulator.elements import Exciter, Governor
from svrelay.simulator.ramp import Ramp, clamp, follow, hold

_TRANSDUCER_S = 0.02
# The under-excitation limiter adds to the reference by a PI law, as type UEL2 of IEEE 421.5 does.
_LIMITER_GAIN, _LIMITER_S = 0.3, 1.0


class ExciterState(Record):
    regulating: bool
    bus_fed: bool
    gain: float
    time_s: float
    lead_s: float
    lag_s: float
    min_pu: float
    max_pu: float
    droop: float
    limiter_pu: float
    limiter_excess: float
    limiter_integral: float
    reference: float
    measured: float
    lagged_error: float
    start_field_voltage: float
    field_voltage: float


class GovernorState(Record):
    regulating: bool
    droop: float
    valve_s: float
    turbine_s: float
    prompt_fraction: float
    min_pu: float
    max_pu: float
    set_point: Ramp
    start_speed: float
    valve: float
    lagged_valve: float


def _configure(
    state: ExciterState | GovernorState, settings: Exciter | Governor | None, start: float
) -> None:
    if settings is not None:
        for name, value in settings:
            setattr(state, name, math.inf if value is None else value)
        state.regulating = True
        # Limits that shut out the operating point would start the run with a transient.
        state.min_pu, state.max_pu = min(state.min_pu, start), max(state.max_pu, start)


def start_exciter(
    state: ExciterState,
    settings: Exciter | None,
    field_voltage: float,
    voltage: complex,
    current: complex,
) -> None:
    bus_fed = settings is not None and settings.bus_fed
    _configure(state, settings, field_voltage / (abs(voltage) if bus_fed else 1))
    state.field_voltage = state.start_field_voltage = field_voltage
    state.limiter_pu = max(state.limiter_pu, (current / voltage).imag)
    state.reference = state.measured = _compensated_voltage(state, voltage, current)


def start_governor(
    state: GovernorState, settings: Governor | None, power: float, speed: float
) -> None:
    _configure(state, settings, power)
    hold(state.set_point, power)
    state.valve = state.lagged_valve = power
    state.start_speed = speed


@kernel
def _compensated_voltage(exciter: ExciterState, voltage: complex, current: complex) -> float:
    return abs(voltage) + exciter.droop * (voltage * current.conjugate()).imag


@kernel
def _limiter_boost(
    exciter: ExciterState, voltage: complex, current: complex, step_s: float
) -> float:
    if math.isinf(exciter.limiter_pu):
        return 0.0
    excess = (current * voltage.conjugate()).imag - exciter.limiter_pu * abs(voltage) ** 2
    exciter.limiter_excess += (excess - exciter.limiter_excess) * step_s / _TRANSDUCER_S
    integral = exciter.limiter_integral + exciter.limiter_excess * step_s / _LIMITER_S
    exciter.limiter_integral = max(integral, 0.0)
    return _LIMITER_GAIN * max(exciter.limiter_excess + exciter.limiter_integral, 0.0)


@kernel
def excite(exciter: ExciterState, voltage: complex, current: complex, step_s: float) -> None:
    if not exciter.regulating:
        return
    compensated = _compensated_voltage(exciter, voltage, current)
    exciter.measured += (compensated - exciter.measured) * step_s / _TRANSDUCER_S
    error = exciter.reference - exciter.measured + _limiter_boost(exciter, voltage, current, step_s)
    error_rate = (error - exciter.lagged_error) / exciter.lag_s
    exciter.lagged_error += error_rate * step_s
    demand = exciter.gain * (exciter.lagged_error + exciter.lead_s * error_rate)
    shortfall = exciter.start_field_voltage + demand - exciter.field_voltage
    supply = abs(voltage) if exciter.bus_fed else 1.0
    exciter.field_voltage = clamp(
        exciter.field_voltage + shortfall * step_s / exciter.time_s,
        exciter.min_pu * supply,
        exciter.max_pu * supply,
    )


@kernel
def govern(governor: GovernorState, speed: float, step_s: float) -> float:
    """The shaft power."""
    demand = follow(governor.set_point)
    if not governor.regulating:
        return demand
    demand += (governor.start_speed - speed) / governor.droop
    opening = governor.valve + (demand - governor.valve) * step_s / governor.valve_s
    governor.valve = clamp(opening, governor.min_pu, governor.max_pu)
    ahead = governor.valve - governor.lagged_valve
    governor.lagged_valve += ahead * step_s / governor.turbine_s
    return governor.lagged_valve + governor.prompt_fraction * ahead
