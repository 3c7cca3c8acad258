"""VT failure supervision (ANSI 60).

A real loss of voltage at a machine's terminals drives current; a blown fuse does not. So it is a VT
failure when a voltage is lost and either no current has changed since the voltage was last steady,
or the voltages stay unbalanced while the currents are not. With no current at all, a slow and even
loss does not count, since a machine that is off line may be de-excited. An earth fault on an
unearthed system also takes one phase to zero with no change in current, but it leaves the positive
and negative sequence alone.

The VTs may also be out when the relay starts, or go just after a change of load. That shows as no
voltage at all, with a current that has never been more than load. Or they may go during a fault,
which shows when the fault is cleared: the current steps back to the load, and the voltage does not.

Or they may fade while the current changes for another reason; `fade` weighs that.

An inverter answers an unbalanced fault with balanced currents. So once a loss has come with a
change of current, unbalance counts only at a synchronous machine, or when the current is as before.

A loss takes time to show, and the fastest functions would not wait for it. So for as long as a
voltage keeps falling with no change in current, it is suspect and may not trip. A slow fall
leaves the frequency right, so it does not hold the functions that go by that.
"""

from typing import Annotated

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Floats, Record
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import DEAD_PU, Inputs
from svrelay.measure.meter import Meter, magnitude, squared
from svrelay.supervision.fade import (
    KEPT_POWER,
    SUDDEN_PASSES,
    Fade,
    is_mostly_unexplained,
    weigh_fall,
)
from svrelay.supervision.fall import Fall, is_falling
from svrelay.supervision.machine_state import IDLE_PU, LOADED_PU

_LOOK_BACK = 2 * PASSES_PER_CYCLE
_HALF_CYCLE = PASSES_PER_CYCLE // 2
_RESTORED_PASSES = 4 * PASSES_PER_CYCLE  # frequency is right again by then
_SEQUENCE_PU = 0.15  # one lost phase moves both sequences by a third
_SAG_PU = 0.03
_MOST_LOAD_PU = 1.2
_BACK_FED_PU = 0.55  # the common fuse of an open delta leaves half of two line voltages
_FIELD_DECAY_PU_PER_S = 2.0  # no field that is switched off takes the voltage down faster
_FAULT_CHANGES = 5  # times `current_change_pu`: a current that far from the load is a fault's
_CLEARING_PASSES = PASSES_PER_CYCLE + _HALF_CYCLE  # the window, and the last pole


class VtSettings(Record):
    lost_pu: float
    current_change_pu: float
    restored_pu: float
    has_rating: bool  # without one, a change of current is judged against the current itself
    is_synchronous: bool
    by_line: bool  # the VTs are between the phases


class VtSupervision(Record):
    fall: Fall  # of the lowest voltage
    fade: Fade
    is_fading: bool  # suspect only for a fall that takes over half a cycle for each step
    good_passes: int
    unbalanced_passes: int
    restored_passes: int
    absent_passes: int
    cleared_passes: int  # since a fault's current stepped back to the load
    fault_at: int  # the last pass with a fault's current
    has_seen_fault: bool  # by its current
    is_fault: bool  # the current has changed since the voltage was last steady
    # As of then:
    steady_at: int
    steady_pu: float  # the lowest voltage; 0 if it has never been steady
    steady_positive_pu: float
    steady_change_squared: float
    steady_hz: float
    steady_load: complex
    steady_power: complex
    steady_currents_pu: Annotated[Floats, 3]


@inline_kernel
def _drift_pu(state: VtSupervision, current: Meter) -> float:
    """The largest change in a current's size since the voltage was last steady."""
    drift_pu = 0.0
    for phase in range(3):
        drift_pu = max(drift_pu, abs(current.sizes_pu[phase] - state.steady_currents_pu[phase]))
    return drift_pu


@inline_kernel
def _change_squared(current: Meter) -> float:
    """Of the phasor that has moved most in the last two cycles."""
    largest = 0.0
    for phase in range(3):
        largest = max(largest, squared(current.phasors[phase] - current.earlier[phase]))
    return largest


@inline_kernel
def _judge_current(
    state: VtSupervision, settings: VtSettings, inputs: Inputs, drift_pu: float, limit_pu: float
) -> None:
    """A fault's current that decays passes the load too, but slowly, and at another angle."""
    current, n = inputs.current, inputs.n
    if drift_pu > _FAULT_CHANGES * limit_pu:
        state.fault_at = n
    turn = current.positive * state.steady_load.conjugate()
    is_back = drift_pu <= limit_pu and turn.real > abs(turn.imag) + IDLE_PU**2
    is_back &= state.cleared_passes > 0 or n - state.fault_at <= _CLEARING_PASSES
    state.cleared_passes = state.cleared_passes + 1 if is_back and settings.is_synchronous else 0
    state.is_fault |= drift_pu > limit_pu
    if state.cleared_passes:
        state.is_fault = False
    elif state.good_passes > _LOOK_BACK + _HALF_CYCLE:
        state.is_fault |= _change_squared(current) > limit_pu**2


@inline_kernel
def _lost_pu(settings: VtSettings, voltage: Meter) -> float:
    is_back_fed = settings.by_line and settings.lost_pu > 0
    is_back_fed &= voltage.highest_line_pu > settings.restored_pu
    return max(settings.lost_pu, _BACK_FED_PU) if is_back_fed else settings.lost_pu


@kernel
def _looks_like_a_fuse(settings: VtSettings, voltage: Meter, lowest_pu: float) -> bool:
    highest_pu = voltage.highest_line_pu if settings.by_line else voltage.highest_pu
    is_one_lost = lowest_pu < _lost_pu(settings, voltage) and highest_pu > settings.restored_pu
    return is_one_lost and squared(voltage.negative) > _SEQUENCE_PU**2


@inline_kernel
def _is_uneven(voltage: Meter, sag_pu: float) -> bool:
    """One or two phases that sag give a third of it as negative sequence."""
    return squared(voltage.negative) > (sag_pu / 4) ** 2


@inline_kernel
def _has_load_followed(
    state: VtSupervision, settings: VtSettings, inputs: Inputs, limit_pu: float
) -> bool:
    """A light load cannot change by much. But it falls with a real voltage; an inverter's rises.

    As a field decays, the current turns against the voltage long before its size changes.
    """
    voltage, load_pu = inputs.voltage, magnitude(state.steady_load)
    sag_pu = state.steady_positive_pu - voltage.positive_pu
    if sag_pu <= _SAG_PU / 2:
        return False
    fall_pu = load_pu - inputs.current.positive_pu
    change_pu = fall_pu if settings.is_synchronous else abs(fall_pu)
    # The angle of a voltage that falls suddenly or unevenly is not to be believed.
    has_angle = state.fall.pace_passes > _HALF_CYCLE and not _is_uneven(voltage, sag_pu)
    turned = inputs.power - state.steady_power * (voltage.positive_pu / state.steady_positive_pu)
    has_turned = has_angle and magnitude(turned) > limit_pu * voltage.positive_pu
    return has_turned or change_pu > max(IDLE_PU / 2, load_pu * max(sag_pu, _SAG_PU) / 2)


@inline_kernel
def _judge_fade(
    state: VtSupervision, inputs: Inputs, limit_pu: float, lowest_pu: float, lost_pu: float
) -> None:
    """The current has changed, but perhaps not as a loss of voltage would change it."""
    fade, voltage, n = state.fade, inputs.voltage, inputs.n
    if n == state.steady_at + 1:
        fade.voltage_pu, fade.power = state.steady_positive_pu, state.steady_power
        fade.explained_pu = fade.load_like_pu = fade.unexplained_pu = 0.0
        fade.reactive_pu = state.steady_power.imag / max(state.steady_positive_pu, DEAD_PU)
        fade.load_pu = magnitude(state.steady_load)
        fade.has_kept_power, fade.is_powered, fade.is_fault = True, False, False
    power_pu = state.steady_power.real
    fade.has_kept_power &= abs(inputs.power.real - power_pu) < KEPT_POWER * abs(power_pu)
    fade.is_powered |= fade.has_kept_power and fade.load_like_pu > KEPT_POWER
    if state.good_passes <= _LOOK_BACK:  # what went unseen may have had a cause
        fade.explained_pu += max(0.0, fade.voltage_pu - voltage.positive_pu)
        fade.voltage_pu, fade.power = voltage.positive_pu, inputs.power
        return
    is_sudden = n - state.steady_at <= SUDDEN_PASSES
    weigh_fall(fade, inputs, state.steady_hz, is_sudden, limit_pu, lost_pu)
    if state.steady_pu and is_mostly_unexplained(fade, state.steady_positive_pu):
        least_pu = max(_SEQUENCE_PU, fade.explained_pu + fade.load_like_pu / 2)
        is_lost = lowest_pu < lost_pu and fade.unexplained_pu > least_pu
        voltage.is_suspect |= is_lost or n < state.fall.until
        state.is_fading = state.fall.pace_passes > _HALF_CYCLE and not is_lost
        voltage.has_failed |= is_lost and not is_sudden and n - fade.stepped_at > _HALF_CYCLE


@kernel
def _judge_fall(
    state: VtSupervision, settings: VtSettings, inputs: Inputs, lowest_pu: float, lost_pu: float
) -> None:
    voltage, current, n = inputs.voltage, inputs.current, inputs.n
    limit_pu = settings.current_change_pu * (1.0 if settings.has_rating else current.positive_pu)
    drift_pu, sag_pu = _drift_pu(state, current), state.steady_pu - lowest_pu
    _judge_current(state, settings, inputs, drift_pu, limit_pu)

    is_sagging = not state.is_fault and sag_pu > _SAG_PU
    if is_sagging and not _has_load_followed(state, settings, inputs, limit_pu):
        is_telling = (
            current.positive_pu > IDLE_PU
            or _is_uneven(voltage, sag_pu)
            or sag_pu > _FIELD_DECAY_PU_PER_S * (n - state.steady_at) * inputs.pass_s
        )
        is_lost = lowest_pu < lost_pu
        is_lost &= state.steady_positive_pu - voltage.positive_pu > _SEQUENCE_PU
        voltage.is_suspect = is_telling and lost_pu > 0 and (n < state.fall.until or is_lost)
        state.is_fading = state.fall.pace_passes > _HALF_CYCLE and not is_lost
        # A stand-in for a missing current never changes, so it proves nothing.
        is_proved = n - current.made_up_at > _HALF_CYCLE
        is_proved &= not 0 < state.cleared_passes <= _LOOK_BACK
        voltage.has_failed |= is_telling and is_lost and is_proved

    if settings.is_synchronous and settings.has_rating and lost_pu > 0:
        _judge_fade(state, inputs, limit_pu, lowest_pu, lost_pu)

    # A machine answers an uneven voltage with a far more uneven current, and no fault is this slow.
    is_one_sided = sag_pu > _SAG_PU and _is_uneven(voltage, sag_pu) and lost_pu > 0
    is_one_sided &= squared(current.negative) < squared(voltage.negative)
    if is_one_sided and n < state.fall.until and state.fall.pace_passes > _HALF_CYCLE // 2:
        voltage.is_suspect, state.is_fading = True, state.fall.pace_passes > _HALF_CYCLE

    is_unbalanced = (
        _looks_like_a_fuse(settings, voltage, lowest_pu)
        and squared(current.negative) <= limit_pu**2
        and (settings.is_synchronous or not state.is_fault or drift_pu <= limit_pu)
    )
    state.unbalanced_passes = state.unbalanced_passes + 1 if is_unbalanced else 0
    voltage.is_suspect |= is_unbalanced
    state.is_fading &= not is_unbalanced
    voltage.has_failed |= state.unbalanced_passes > _LOOK_BACK

    is_load = current.lowest_pu > LOADED_PU and current.highest_pu < _MOST_LOAD_PU
    state.has_seen_fault |= current.highest_pu >= _MOST_LOAD_PU
    has_load_moved_first = state.steady_change_squared > (limit_pu / 2) ** 2
    is_unexplained = not state.steady_pu or (has_load_moved_first and settings.is_synchronous)
    is_absent = voltage.highest_pu < min(DEAD_PU, settings.lost_pu) and is_unexplained
    if is_absent and is_load and settings.has_rating and not state.has_seen_fault:
        state.absent_passes += 1
        voltage.is_suspect = True
        voltage.has_failed |= state.absent_passes > _LOOK_BACK
    else:
        state.absent_passes = 0


@inline_kernel
def supervise_vt(state: VtSupervision, settings: VtSettings, inputs: Inputs) -> None:
    """Call on every pass. Sets `has_failed` and `is_suspect` of the voltage's meter."""
    voltage, current, n = inputs.voltage, inputs.current, inputs.n
    voltage.is_suspect = state.is_fading = False
    if voltage.cause:
        state.good_passes = state.unbalanced_passes = state.steady_at = 0
        return
    lowest_pu = voltage.lowest_line_pu if settings.by_line else voltage.lowest_pu
    is_restored = lowest_pu > settings.restored_pu
    state.restored_passes = state.restored_passes + 1 if is_restored else 0
    voltage.has_failed &= state.restored_passes < _RESTORED_PASSES
    if current.cause:
        # With no currents to ask, what looks like a fuse may not trip. An even collapse may.
        voltage.is_suspect = _looks_like_a_fuse(settings, voltage, lowest_pu)
        state.good_passes = state.unbalanced_passes = 0
        return
    state.good_passes += 1
    is_steady = not is_falling(state.fall, lowest_pu, n) and n - state.fall.stepped_at > _LOOK_BACK
    is_steady |= lowest_pu >= state.steady_pu
    # Until a cleared fault has left the earlier phasors, it would pass for a new change of current.
    if is_restored and is_steady and not 0 < state.cleared_passes <= _LOOK_BACK + _HALF_CYCLE:
        state.steady_at, state.steady_load, state.steady_power = n, current.positive, inputs.power
        state.steady_pu, state.steady_positive_pu = lowest_pu, voltage.positive_pu
        state.steady_hz = inputs.frequency.median_hz
        for phase in range(3):
            state.steady_currents_pu[phase] = current.sizes_pu[phase]
        is_filled = state.good_passes > _LOOK_BACK + _HALF_CYCLE
        state.steady_change_squared = _change_squared(current) if is_filled else 0.0
        state.is_fault = state.has_seen_fault = False
        state.unbalanced_passes = state.cleared_passes = state.fault_at = 0
    else:
        _judge_fall(state, settings, inputs, lowest_pu, _lost_pu(settings, voltage))
