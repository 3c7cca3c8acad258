"""Tells a field that has failed from one that is only set low, by how its flux falls.

The field winding's flux shows at the terminals as E'q, and its current as E. With no field voltage
the flux falls at E/T'd0, and keeps falling. A regulator moves it fast only briefly. So a follower
tracks the flux at no more than E/T, where T is longer than any machine's T'd0, and the *shortfall*
is how far the flux has dropped below that follower. A slow move leaves none. A faster one
eases off as it nears its end, while an unfed field keeps its pace, the fall for each unit of E.

The flux also dips on each forward swing, but there the machine gives more power than its shaft
does, and a machine that is losing its field does not.
"""

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Record
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import magnitude, scaled

_PASSES = 4  # the flux is slow, so one pass in this many will do
_STEP_S = 0.1  # values are averaged over a step, to take out noise
_SKIPPED_S = 0.03  # of each step, so that no sudden change is in the phasors of two
_FALLING_STEPS = 3  # a sudden change then shows as two falls at most
_KEPT_PACE = 0.75  # of the last second's; the rest is for errors in E
_SWING_POWER_PU = 0.05
_SWING_S = 2.0  # after a fault, when the power says nothing of the shaft's
_RECOVERY_S = 20.0  # after a fault, when the flux may still be coming back
_SUNK_PU = 0.02  # a later swing of a healthy machine may be a little deeper than the first
_RECOVERY_PU, _CREEP_PU = 0.001, 0.0002  # above the noise of E', and of its smoothed forms
_RECENT_S, _SLOW_S, _SHAFT_S, _USUAL_S = 0.4, 1.0, 2.0, 10.0  # time constants


class FluxRules(Record):
    xd: float
    xq: float
    xd_transient: float
    field_time_constant_s: float


class Flux(Record):
    has_begun: bool
    step_s: float
    summed_s: float
    sums: complex  # of E'q + j·|E'| over this step
    means: complex  # over the last
    follower_pu: float
    pace: float  # of the fall of E'q, smoothed; the follower's is 1
    falls: int  # steps in a row in which E'q outran the follower and kept its pace
    size_falls: int  # and in which |E'| fell
    recent_pu: float  # |E'|, smoothed
    slow_pu: float  # more so
    shaft_pu: float
    lowest_pu: float  # of `recent_pu`, in the last fault and its swing
    has_sunk: bool  # below that since
    # What the stages ask:
    usual_voltage_pu: float  # faults and their swings aside
    field_pu: float  # E
    size_pu: float  # of E'
    shortfall_pu: float
    is_falling: bool
    is_swinging: bool  # forwards
    collapse_pu: float  # what |E'| has lost in about a second, while it is still falling
    is_recovering: bool  # from a fault


@inline_kernel
def _end_step(flux: Flux, most_pu: float) -> None:
    means = scaled(flux.sums, 1 / flux.summed_s)
    fall = flux.means - means
    pace = fall.real / max(most_pu, _CREEP_PU / 2)
    flux.pace += (pace - flux.pace) * _STEP_S / _SLOW_S
    flux.falls = flux.falls + 1 if pace > max(1.0, _KEPT_PACE * flux.pace) else 0
    flux.size_falls = flux.size_falls + 1 if fall.imag > _RECOVERY_PU else 0
    flux.follower_pu += min(max(means.real - flux.follower_pu, -most_pu), most_pu)
    flux.shortfall_pu = flux.follower_pu - means.real
    flux.means, flux.sums, flux.step_s, flux.summed_s = means, 0j, 0.0, 0.0


@inline_kernel
def _watch_recovery(flux: Flux, calm_s: float) -> None:
    """A failed field's flux rises too on each swing back, but its troughs grow deeper."""
    if calm_s < _SWING_S:
        is_new = flux.has_sunk or not flux.lowest_pu
        flux.lowest_pu = flux.recent_pu if is_new else min(flux.lowest_pu, flux.recent_pu)
        flux.has_sunk = False
    elif flux.recent_pu < flux.lowest_pu - _SUNK_PU or calm_s > _RECOVERY_S:
        flux.has_sunk = True
    is_rising = flux.size_pu > flux.recent_pu + _RECOVERY_PU
    is_rising |= flux.recent_pu > flux.slow_pu + _CREEP_PU
    flux.is_recovering = is_rising and not flux.has_sunk


@kernel
def track_flux(rules: FluxRules, flux: Flux, inputs: Inputs, calm_s: float) -> None:
    """Call on every pass. `calm_s` is the time since the last fault."""
    if inputs.n % _PASSES:
        return
    u, i, pass_s = inputs.voltage.positive, inputs.current.positive, _PASSES * inputs.pass_s
    if inputs.voltage.cause or inputs.current.cause or inputs.voltage.has_failed:
        flux.is_falling, flux.collapse_pu = False, 0.0
        return
    q_axis = u + complex(0.0, rules.xq) * i
    to_rotor = scaled(q_axis.conjugate(), 1 / max(magnitude(q_axis), 1e-6))
    inner = u + complex(0.0, rules.xd_transient) * i
    size_pu, power_pu = magnitude(inner), abs(inputs.power.real)
    flux.size_pu = size_pu
    now = complex((inner * to_rotor).real, size_pu)
    if not flux.has_begun:
        flux.has_begun, flux.means, flux.follower_pu = True, now, now.real
        flux.field_pu, flux.usual_voltage_pu = size_pu, inputs.voltage.positive_pu
        flux.shaft_pu, flux.slow_pu, flux.recent_pu = power_pu, size_pu, size_pu

    if flux.step_s >= _SKIPPED_S:
        flux.sums += scaled(now, pass_s)
        flux.summed_s += pass_s
    flux.step_s += pass_s
    if flux.step_s >= _STEP_S:
        flux.field_pu = ((u + complex(0.0, rules.xd) * i) * to_rotor).real
        _end_step(flux, abs(flux.field_pu) * flux.step_s / rules.field_time_constant_s)
    flux.slow_pu += (size_pu - flux.slow_pu) * pass_s / _SLOW_S
    flux.recent_pu += (size_pu - flux.recent_pu) * pass_s / _RECENT_S
    if calm_s > _SWING_S:
        flux.shaft_pu += (power_pu - flux.shaft_pu) * pass_s / _SHAFT_S
        rise_pu = inputs.voltage.positive_pu - flux.usual_voltage_pu
        flux.usual_voltage_pu += rise_pu * pass_s / _USUAL_S

    flux.is_swinging = power_pu > flux.shaft_pu + _SWING_POWER_PU
    if flux.is_swinging:
        flux.falls = flux.size_falls = 0
        if calm_s < _RECOVERY_S:  # what a fault's swing takes from the flux is no collapse
            flux.slow_pu = min(flux.slow_pu, size_pu)
    flux.is_falling = flux.falls >= _FALLING_STEPS
    flux.collapse_pu = flux.slow_pu - size_pu if flux.size_falls >= _FALLING_STEPS else 0.0
    _watch_recovery(flux, calm_s)
