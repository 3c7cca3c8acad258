"""Follows a power swing by E' = U + (Rs + jX'd)·I, and by the power that flows behind X'd.

The swing circle lies on the X axis of the impedance plane, from −X'd to the reach. A slip whose
centre is within the reach shows in one of three ways:

- Crossing. The impedance passes smoothly through the circle from one side to the other, so that
  the power changes sign. A neighbour that slips also moves it so, as does a swing back through 0°
  with the field forced. So E' itself must be turning that way, fast enough to account for it.
- During a fault. A close fault hides the grid, so the turn of E' is counted until the fault is
  cleared. The angle to the voltage at the reach is then measured, and the count says only which
  turn it is on. A finite grid turns too, so the least turn that its ROCOF allows is taken.
- Without flux. A machine that has lost its flux slips as an induction machine, and its power never
  changes sign. E' then sinks smoothly below a share of U, and the power falls away with it.

Any other slip must go right round before it counts; see `loop`.
"""

import math

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Record
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import angle_rad, magnitude, scaled, wrapped_deg
from svrelay.protection.element import Element
from svrelay.protection.loop import OWN_SHARE, Loop, forget_loop, has_closed_loop
from svrelay.protection.switching import Switching, has_just_settled, is_smooth, watch_switching

# The locus is followed as X'd·S/E'², which is j at a terminal fault. The swing circle is then the
# half plane above X'd/(X'd + reach).
_CLOSE = 0.45  # a fault within about X'd of the terminals lies above this
_BLINDER = 0.03  # per unit; less than this is within the instruments' errors of zero
_QUARTER_TURN_DEG = 90.0  # the circle's edge, and the most that the angle at the reach is out by
_LEAST_GAIN_DEG = 60.0  # the rotor's share of the way from a heavy load's angle to 180°
_SURE_SHARE = 0.75  # of a slip's speed; the far side then moves a third as fast at most
_SHAFT_MARGIN = 0.2  # a share, for losses and the governor
_SHAFT_S, _GRID_S = 5.0, 2.0  # a turbine's lag, and a slow swing's period: times to forget in
_BRAKING = 2.5  # only the shafts speed a grid up, but a fault's losses can be several times theirs
_DEAD_PU = 0.02


class SwingRules(Record):
    behind: complex  # Rs + jX'd
    circle: float  # X'd/(X'd + reach)
    swing_voltage_pu: float
    slip_angle_deg: float
    grid_rocof_hz_per_s: float
    drained_share: float
    loop_top: float  # that a loop must rise to
    verdict_s: float  # for which a loop, or a slip during a fault, is told afterwards


class Swing(Record):
    passes: int  # since the samples were last unfit
    unfit_s: float
    inner: complex  # E'
    power_pu: float  # across the air gap
    switching: Switching
    # From before the swing:
    grid_hz: float
    shaft_pu: float
    # The crossing:
    close_s: float
    advance_deg: float
    side: int  # the sign of the power within the circle; 0 if not known
    side_real: float  # the locus and the advance when it was last on that side
    side_deg: float
    own_share: float  # of the speed of the last crossings, which the turn of E' explains
    has_crossed: bool
    loop: Loop
    looped_s: float  # still to go
    # The fault:
    fault_s: float  # 0 while there is none
    before: complex  # the locus as it began
    fault_deg: float  # the turn of E' since
    switching_deg: float  # and its turn during a switching, not yet added to that
    verdict_s: float  # still to go
    # The flux:
    has_had_flux: bool
    least_share: float
    is_drained: bool


@inline_kernel
def is_past_return(swing: Swing, side: int) -> bool:
    """Whether a rotor that has swung ahead (1) or behind (-1) is no longer being pulled back."""
    return side * (swing.shaft_pu - swing.power_pu) > _SHAFT_MARGIN * abs(swing.shaft_pu)


@inline_kernel
def is_short_of_slipping(swing: Swing) -> bool:
    """In a close fault, where what is left of the voltage turns with the neighbours."""
    return swing.fault_s > 0 and abs(swing.advance_deg) < _QUARTER_TURN_DEG


@inline_kernel
def has_crossed(swing: Swing) -> bool:
    return (swing.has_crossed and is_past_return(swing, -swing.side)) or swing.looped_s > 0


@inline_kernel
def _grid_turn_deg(rules: SwingRules, swing: Swing) -> float:
    """The most that the grid can have turned that way since the fault began."""
    braking = _BRAKING if swing.fault_deg < 0 else 1.0
    return 360 * braking * rules.grid_rocof_hz_per_s * swing.fault_s**2 / 2


@inline_kernel
def has_slipped_in_fault(rules: SwingRules, swing: Swing) -> bool:
    least_deg = max(rules.slip_angle_deg, _grid_turn_deg(rules, swing))
    return (swing.fault_s > 0 and abs(swing.fault_deg) > least_deg) or swing.verdict_s > 0


@inline_kernel
def _take_side(swing: Swing, side: int, point: complex) -> None:
    swing.side, swing.side_real, swing.side_deg = side, point.real, swing.advance_deg


@inline_kernel
def _judge_crossing(swing: Swing, point: complex) -> None:
    # Against a grid of 1 pu the locus is a circle, whose radius is its top over 1 + E'.
    radius = point.imag / (1 + magnitude(swing.inner))
    slip_deg = math.degrees(abs(point.real - swing.side_real) / radius)
    share = swing.side * (swing.advance_deg - swing.side_deg) / slip_deg
    # Half of the last share counts too, for a plant that slips on against a grid that gives way.
    swing.own_share = min(max(swing.own_share / 2 + share, 0.0), 1.0)
    gained_deg = swing.side * swing.advance_deg
    # A fault's losses may brake the whole grid, so a turn against the shaft must be beyond doubt.
    is_driven = swing.side * swing.shaft_pu > (_BLINDER if swing.fault_s else -_BLINDER)
    is_driven |= gained_deg > 2 * _LEAST_GAIN_DEG and share > _SURE_SHARE and not swing.fault_s
    is_own = swing.own_share > OWN_SHARE and gained_deg > _LEAST_GAIN_DEG
    is_own |= point.imag > 1  # no neighbour's centre is in here
    is_coming_back = gained_deg < -_QUARTER_TURN_DEG
    swing.has_crossed = is_driven and is_own and not is_coming_back


@inline_kernel
def _watch_crossing(swing: Swing, point: complex, is_inside: bool) -> None:
    if not is_inside:
        swing.side, swing.has_crossed = 0, False
    elif abs(point.real) > _BLINDER:
        side = 1 if point.real > 0 else -1
        if side == -swing.side:
            _judge_crossing(swing, point)
        _take_side(swing, side, point)


@inline_kernel
def _angle_deg(rules: SwingRules, point: complex) -> float:
    """Of E' against the voltage at the reach. It is 90° on the swing circle."""
    return math.degrees(math.atan2(point.real, rules.circle - point.imag))


@kernel
def _judge_fault(rules: SwingRules, swing: Swing, point: complex) -> None:
    """Once it is cleared."""
    side = 1 if swing.fault_deg > 0 else -1
    counted_deg = side * (_angle_deg(rules, swing.before) + swing.fault_deg)
    least_deg = counted_deg - _QUARTER_TURN_DEG - _grid_turn_deg(rules, swing)
    angle_deg = least_deg + (side * _angle_deg(rules, point) - least_deg) % 360
    if angle_deg > counted_deg + _QUARTER_TURN_DEG:  # the two do not agree
        angle_deg = 0.0
    # A fault that has only changed also reads as 180°, so the count must be beyond that too.
    has_slipped = min(angle_deg, counted_deg) > (180 if is_past_return(swing, side) else 360)
    if has_slipped or has_slipped_in_fault(rules, swing):
        swing.verdict_s = rules.verdict_s
    elif angle_deg > _QUARTER_TURN_DEG:
        _take_side(swing, side, point)  # it is followed on from the side that it came in by


@inline_kernel
def _watch_fault(
    rules: SwingRules, swing: Swing, point: complex, turn_deg: float, pass_s: float
) -> None:
    """One switching into the close region begins a fault, and the next ends it."""
    # A fault further out hides the grid as well, if it leaves the machine no power.
    is_cut_off = point.imag > rules.circle and abs(point.real) < 2 * _BLINDER
    is_close = point.imag > _CLOSE or is_cut_off
    swing.switching_deg += turn_deg
    if swing.fault_s:
        swing.fault_s += pass_s
    if not is_smooth(swing.switching):
        return
    # A weak E' may whirl round as the current steps, and only its net turn is the rotor's.
    swing.fault_deg, swing.switching_deg = swing.fault_deg + wrapped_deg(swing.switching_deg), 0.0
    # No swing is close while the rotor has hardly moved, so such a fault has only changed.
    is_same_fault = is_close and swing.fault_s > 0 and abs(swing.fault_deg) < _QUARTER_TURN_DEG / 2
    if has_just_settled(swing.switching) and not is_same_fault:
        if swing.fault_s:
            _judge_fault(rules, swing, point)
        is_first = swing.passes > 2 * PASSES_PER_CYCLE and not swing.fault_s
        if not (swing.fault_s and is_cut_off):  # or else it has only moved
            swing.fault_s = pass_s if is_close and is_first else 0.0
    if not (is_close and swing.fault_s):
        swing.fault_s, swing.fault_deg, swing.before = 0.0, 0.0, point


@inline_kernel
def _watch_flux(rules: SwingRules, swing: Swing, share: float, is_arc: bool) -> None:
    """`share` is E' over U."""
    has_flux = share > rules.drained_share
    swing.has_had_flux = is_arc and (swing.has_had_flux or has_flux)
    is_let_go = abs(swing.power_pu) < (1 - _SHAFT_MARGIN) * abs(swing.shaft_pu)
    # On the way back from a stable swing the power falls away too, but E' is then recovering.
    swing.least_share = share if has_flux else min(swing.least_share, share)
    is_let_go &= share < swing.least_share + _BLINDER
    # A long close fault also drains the flux, of a rotor that may still be in step.
    swing.is_drained = swing.has_had_flux and not has_flux and is_let_go and not swing.fault_s


@kernel
def _restart(swing: Swing, inputs: Inputs) -> None:
    """A short break may end in a fault, so what was known before it is kept."""
    swing.unfit_s += inputs.pass_s
    if swing.unfit_s > _GRID_S or not swing.grid_hz:
        swing.grid_hz, swing.shaft_pu = inputs.frequency.median_hz, swing.power_pu
        swing.unfit_s = math.inf
    swing.close_s = swing.advance_deg = swing.fault_s = swing.fault_deg = swing.verdict_s = 0.0
    swing.side, swing.switching_deg, swing.looped_s = 0, 0.0, 0.0
    swing.has_crossed = swing.has_had_flux = swing.is_drained = False


@kernel
def track_swing(rules: SwingRules, swing: Swing, element: Element, inputs: Inputs) -> None:
    """Call on every pass, so that a fault is followed even while it blocks the function."""
    voltage, current, pass_s = inputs.voltage, inputs.current, inputs.pass_s
    inner = voltage.positive + rules.behind * current.positive
    power, before = inner * current.positive.conjugate(), swing.inner
    swing.inner, swing.power_pu = inner, power.real
    inner_pu, voltage_pu = magnitude(inner), voltage.positive_pu
    is_dead = max(inner_pu, voltage_pu) < _DEAD_PU
    is_unfit = current.cause != 0 or voltage.cause != 0 or voltage.has_failed or is_dead
    swing.passes = 0 if is_unfit else swing.passes + 1
    if swing.passes <= 1:
        _restart(swing, inputs)
        return

    swing.unfit_s = 0.0
    locus = point = scaled(power, rules.behind.imag / max(inner_pu, _DEAD_PU) ** 2)
    if voltage_pu > rules.swing_voltage_pu:  # many vars at a healthy voltage are a forced field
        point = complex(point.real, min(point.imag, 0.0))
    # Scaled like this, the power stays bounded when either voltage vanishes.
    bounded = scaled(power, 2 * rules.behind.imag / (inner_pu**2 + voltage_pu**2))
    watch_switching(swing.switching, bounded, swing.passes, element.is_held)
    is_arc, is_inside = is_smooth(swing.switching), point.imag > rules.circle
    turns = angle_rad(inner * before.conjugate()) * (1 / math.tau) + 1 / PASSES_PER_CYCLE
    slip_hz = turns / pass_s - swing.grid_hz
    turn_deg = 360 * slip_hz * pass_s
    swing.advance_deg += turn_deg
    swing.close_s = swing.close_s + pass_s if point.imag > _CLOSE else 0.0
    if not (is_inside or swing.fault_s):
        swing.advance_deg *= 1 - 2 * pass_s / _GRID_S
        swing.own_share *= 1 - pass_s / _GRID_S
        swing.grid_hz += slip_hz * pass_s / _GRID_S
        swing.shaft_pu += (swing.power_pu - swing.shaft_pu) * pass_s / _SHAFT_S
    swing.loop.turn_deg += turn_deg
    if not element.is_held:
        swing.verdict_s = max(swing.verdict_s - pass_s, 0.0)
        swing.looped_s = max(swing.looped_s - pass_s, 0.0)
    if swing.fault_s or not is_arc:  # in a close fault only a neighbour could draw a loop
        forget_loop(swing.loop, locus)
    elif not element.is_held and has_closed_loop(swing.loop, locus, rules.loop_top):
        swing.looped_s = rules.verdict_s
    _watch_fault(rules, swing, point, turn_deg, pass_s)
    _watch_flux(rules, swing, inner_pu / max(voltage_pu, _DEAD_PU), is_arc)
    if not (element.is_held and is_arc):
        _watch_crossing(swing, point, is_inside and is_arc)
