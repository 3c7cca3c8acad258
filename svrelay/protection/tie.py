"""The tie check: tells a source that swings against the grid from one that drifts in an island.

Tied through an impedance Z, a source cannot turn its voltage by Δθ against the grid's unless its
admittance I/U changes by at least Δθ/Z. In an island it sees only its load, so the angle runs on
while the admittance stays. The source therefore counts as tied from the moment that its admittance
has moved by 3°/Z.

Where machines share the tie, two modes of a swing can cancel in the admittance for a moment. So the
source is free again only once the angle has moved this far and the admittance has not:

- 6° as a rule;
- 3° if a large step in load is driving it that way;
- 12° if it has lately swung back, if its load is braking it, or if only the current stands still.

A tie changes the current by as much as the admittance. So a current that stands still against the
grid, as a test set's may, shows no tie.
"""

import math

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Record
from svrelay.config.base import setting
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs, Pair
from svrelay.measure.meter import magnitude, scaled, squared, wrapped_deg
from svrelay.protection.element import Element
from svrelay.protection.gaps import has_real_power, real_passes
from svrelay.protection.settings import VariantSettings

TIED = "the machine's load follows its angle, so it is still tied to the grid"

_STEP_DEG = 3.0  # well above what noise and harmonics do to an angle
# A fault between source and grid hides the tie. Unlike a load, it draws more than the rated vars.
_FAULT_SUSCEPTANCE_PU, _FAULT_VOLTAGE_PU = 1.0, 0.8
_LOAD_VARS = 0.5  # for each watt; an overload above 0.9 power factor may draw that too
_REFERENCE_FAULT_PU = 0.5  # the angle of a voltage this low is the fault's, not the grid's
PROOF_DEG, _DOUBTFUL_DEG = 6.0, 12.0
_SWING_S = 3.0  # over half the period of the slowest swings between areas
_ADRIFT_DEG = 90.0
_TURN_DEG = 360.0  # no stable swing goes this far, whatever the admittance does
_STILL_S = 0.5  # an angle that takes longer over a step stands still, but for the clocks' drift
_DEAD_PU = 0.01
_LOAD_STEP_PU = 0.03  # a smaller step is lost among the changes of ordinary running
_LARGE_STEP_PU = 0.25  # a tie that can make up for this much is too stiff to hide for long
USUAL_S = 2.0  # the time constant of what a step in load counts from


class TieSettings(VariantSettings):
    """The setting of the tie check, which all four islanding functions use."""

    max_tie_pu: float = setting(
        10.0,
        "Tie check: the most that the angle to the reference can move, in radians, while the "
        "machine's load moves by 1 pu; 0 switches the check off",
        unit="pu",
        ge=0,
        le=50,
    )


class Tie(Record):
    is_seen: bool
    has_been_seen: bool
    seen_s: float  # since it last was
    age_s: float  # since the last pass that it could use
    angle_deg: float  # at that pass
    power_pu: float
    has_load: bool
    usual_pu: float  # of the power
    from_admittance: complex  # at the beginning of this step
    from_current: complex  # likewise, against the reference
    step_deg: float
    step_s: float
    free_deg: float  # turned since the admittance last moved, in whole steps
    leg_deg: float  # a step that the admittance does not cut short
    leg_s: float
    swinging_s: float  # still to go since the angle last turned back
    travel_deg: float  # turned one way without a stop, free or not


@inline_kernel
def _follow_travel(tie: Tie, turn_deg: float, pass_s: float) -> None:
    """The turns that a machine made before it was synchronised end as it stops or swings back."""
    tie.leg_deg += turn_deg
    tie.leg_s += pass_s
    tie.swinging_s -= pass_s
    if abs(tie.leg_deg) > _STEP_DEG or tie.leg_s > _STILL_S:
        goes_on = tie.leg_deg * tie.travel_deg > 0 and tie.leg_s <= _STILL_S
        if not goes_on and abs(tie.travel_deg) > _DOUBTFUL_DEG:
            tie.swinging_s = _SWING_S
        tie.travel_deg = tie.leg_deg + (tie.travel_deg if goes_on else 0.0)
        tie.leg_deg = tie.leg_s = 0.0


@inline_kernel
def _admittance(pair: Pair) -> complex:
    voltage_squared = max(squared(pair.voltage), _DEAD_PU**2)
    return scaled(pair.current * pair.voltage.conjugate(), 1 / voltage_squared)


@inline_kernel
def _has_moved(tie: Tie, pair: Pair, max_tie_pu: float) -> bool:
    change = squared(_admittance(pair) - tie.from_admittance)
    return change * max_tie_pu**2 > math.radians(_STEP_DEG) ** 2


@inline_kernel
def _braking_pu(tie: Tie, turn_deg: float) -> float:
    """How far the load has lately changed so as to brake this turn."""
    return math.copysign(1.0, turn_deg) * (tie.power_pu - tie.usual_pu)


@inline_kernel
def _proof_deg(tie: Tie, has_admittance_moved: bool) -> float:
    """How far the angle must move with no sign of a tie."""
    braking_pu = _braking_pu(tie, tie.step_deg)
    if tie.swinging_s > 0 or braking_pu > _LOAD_STEP_PU or has_admittance_moved:
        return _DOUBTFUL_DEG
    return _STEP_DEG if braking_pu < -_LARGE_STEP_PU else PROOF_DEG


@kernel
def track_tie(tie: Tie, pair: Pair, max_tie_pu: float, pass_s: float, is_new: bool) -> None:
    """`is_new` tells of a break in the samples. A tie that was seen outlasts a break."""
    admittance = _admittance(pair)
    current = scaled(admittance * pair.direction, max(magnitude(pair.voltage), _DEAD_PU))
    has_load = max_tie_pu > 0 and not math.isnan(admittance.real)
    if not has_load:
        admittance, current, tie.is_seen = tie.from_admittance, tie.from_current, False
    if is_new:
        tie.from_admittance, tie.from_current = admittance, current
        tie.angle_deg = pair.cycle_angle_deg
        tie.step_deg = tie.free_deg = tie.travel_deg = 0.0
    share = 1.0 if is_new or not tie.has_load else min(pass_s / USUAL_S, 1.0)
    tie.power_pu = admittance.real * squared(pair.voltage)
    tie.usual_pu += (tie.power_pu - tie.usual_pu) * share
    tie.has_load = has_load
    turn_deg = wrapped_deg(pair.cycle_angle_deg - tie.angle_deg)
    tie.angle_deg = pair.cycle_angle_deg
    _follow_travel(tie, turn_deg, pass_s)
    tie.step_deg += turn_deg
    tie.step_s += pass_s
    tie.seen_s += pass_s

    # Across a gap in the samples the angle may have taken several steps at once.
    least = math.radians(max(_STEP_DEG, abs(tie.step_deg))) ** 2
    has_admittance_moved = squared(admittance - tie.from_admittance) * max_tie_pu**2 > least
    has_current_moved = squared(current - tie.from_current) * max_tie_pu**2 > least
    is_faulted = -admittance.imag > max(_FAULT_SUSCEPTANCE_PU, _LOAD_VARS * admittance.real)
    is_faulted &= pair.lowest_phase_pu < _FAULT_VOLTAGE_PU
    is_faulted |= pair.lowest_reference_pu < _REFERENCE_FAULT_PU
    if has_load and (is_faulted or (has_admittance_moved and has_current_moved)):
        tie.is_seen = tie.has_been_seen = True
        tie.free_deg = tie.seen_s = 0.0
    elif abs(tie.step_deg) > _STEP_DEG:
        tie.free_deg += tie.step_deg
        tie.is_seen &= abs(tie.free_deg) < _proof_deg(tie, has_admittance_moved)
    else:
        return
    tie.from_admittance, tie.from_current = admittance, current
    tie.step_deg = tie.step_s = 0.0


@inline_kernel
def follow_tie(tie: Tie, element: Element, inputs: Inputs, max_tie_pu: float) -> None:
    """Stand-ins for the current could hide a change of load, and for the voltage feign one."""
    tie.age_s += element.pass_s
    is_real = has_real_power(inputs) or not (element.is_held and element.passes)
    has_real_current = real_passes(inputs, inputs.current) > PASSES_PER_CYCLE
    if is_real or (has_real_current and not _has_moved(tie, inputs.pair, max_tie_pu)):
        track_tie(tie, inputs.pair, max_tie_pu, tie.age_s, element.passes == 0)
        tie.age_s = 0.0


@inline_kernel
def is_tied(tie: Tie) -> bool:
    return tie.is_seen and abs(tie.travel_deg) < _TURN_DEG


@inline_kernel
def has_changed_within(tie: Tie, time_s: float) -> bool:
    """Whether the load has, as it does when an island forms."""
    return tie.has_been_seen and tie.seen_s < time_s


@inline_kernel
def is_driven_away(tie: Tie, turn_deg: float) -> bool:
    """More load slows a machine that is on its own, and less speeds it up.

    This tells whether a step in load drives it the way of this turn, and no tie has answered.
    """
    has_stepped = -_braking_pu(tie, turn_deg) > _LOAD_STEP_PU and has_changed_within(tie, USUAL_S)
    return has_stepped and turn_deg * tie.free_deg > 0 and not tie.is_seen


@inline_kernel
def is_drifting(tie: Tie, within_s: float) -> bool:
    """Whether the angle has lately moved a step that no tie explains."""
    is_free = tie.free_deg != 0 and not tie.is_seen
    return (is_free and tie.step_s < within_s) or abs(tie.travel_deg) > _TURN_DEG


@inline_kernel
def is_adrift(tie: Tie) -> bool:
    """Not merely with no sign of a tie, but beyond doubt."""
    return abs(tie.free_deg) > _ADRIFT_DEG or abs(tie.travel_deg) > _TURN_DEG
