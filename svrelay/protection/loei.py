"""LOEI: loss-of-excitation index (Ostojić, 2018).

A machine without field draws its magnetising current from the grid, so its admittance moves to
B ≈ 1/Xd. With i90 the current a quarter cycle ago, three comparators bound that zone:

    upright     C(Xd/0.9·i90 − u, u)     > 0     B > 0.9/Xd
    generating  C(Xd·i90 − u, u20)       > 0     through B = 1/Xd, leaning 20°
    motoring    C(Xd·i90 − u, u160)      < 0     its mirror image

A healthy machine at 0.95 leading is in that zone too, and a stable swing after a fault crosses it.
So in the default the zone alone is an alarm. It trips by one of three stages:

1. The flux falls as only that of a failed field does; see `flux`.
2. The machine stays where no healthy one runs: beyond its capability, or at a low voltage.
3. The flux collapses, so that the machine could slip before the other two have timed out.

A regulator can lower E'q as fast as a failure does, but it stops at the capability's edge. So
stages 1 and 3 wait until the machine has passed that edge, unless it comes into the zone heavily
loaded and with its flux already falling fast.
A failure also lowers the voltage. While the voltage is raised, it is the grid that drives the vars
in, and the limiter is given room to act.

The first two stages wait until a fault's swing is over, counted from its DC offset or its dip.
"""

import math

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Record
from svrelay.measure.comparator import Comparator, cosine, feed
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import sample_at, squared
from svrelay.protection import needs
from svrelay.protection.capability import (
    EDGE_MARGIN,
    LEAST_VOLTAGE_PU,
    WITHIN,
    is_within,
)
from svrelay.protection.dc_element import DcElement, track_dc_element
from svrelay.protection.element import Element
from svrelay.protection.flux import Flux, FluxRules, track_flux
from svrelay.protection.function import Alarm, Function, Plant
from svrelay.protection.gaps import has_real_power
from svrelay.protection.loei_zone import (
    NO_FIELD_PU,
    LoeiSettings,
    derive_zone,
    zone_figures,
    zone_outlines,
    zone_warnings,
)
from svrelay.protection.timers import is_picked_up, restrain, run_stage

_TYPICAL_TRANSIENT_SHARE = 0.15  # of xd
_FALLING, _STEADY, _COLLAPSE = range(3)  # stages
_AFTER_FAULT, _RECOVERING, _HEALTHY, _WITHIN, _RAISED = range(1, 6)  # restraints
# Below about half load, or one that the no-load field carries, a slip is many seconds away.
_LIGHT_LOAD_PU, _LIGHT_FIELD_PU = 0.55, 1.1
_LINGERING_S = 0.4  # after delay_s, by when a field that failed outside the zone has shown it
_RAISED_PU = 0.005  # above the voltage's noise
_LIMITER_OVERSHOOT = 1.2  # of the capability, while the voltage is raised
_IDLE_PU = 0.1  # a load under this / Xd never drives B beyond 1/Xd
_SURE_FALL_PU = 0.02  # of the flux, which without load has little to lose
_OFFSET_GONE_S = 0.3
_FAULTED_PU = 0.4
_HIDDEN_FAULT_PU = 0.2  # a failed field takes about a second to move the power this far
_UNSURE_S = 0.25  # a swing that is passing its starting point has left it by then
_DIP_SHARE = 0.7  # of the voltage two cycles ago; no field fails that fast


class Loei(Record):
    xd: float
    reach: float
    leaning_reach: float
    hysteresis: float
    delay_s: float
    dc_hold_s: float
    collapse_pu: float
    collapse_delay_s: float
    dc_threshold_pu: float
    dc_delay_s: float
    shortfall_pu: float
    capability_pu: float
    undervoltage_pu: float
    light_load_pu: float
    flux: FluxRules
    is_published: bool
    # A delay that is not a whole number of passes is a weighted sum of two samples.
    lean_passes: int
    newer_weight: float
    older_weight: float


class LoeiState(Record):
    growth: float  # of the zone, once entered
    clear_s: float  # in the zone, and clear of a fault
    unsure_s: float  # still to go since a break in the samples
    power: complex  # the last that rested on real samples
    dc: DcElement
    flux: Flux
    upright: Comparator
    generating: Comparator
    motoring: Comparator


def _configure(own: Loei, settings: LoeiSettings, plant: Plant) -> None:
    machine, pass_rad = plant.machine, math.tau / PASSES_PER_CYCLE
    own.is_published = settings.variant == "published"
    own.flux.xd = xd = machine.given("xd")
    own.flux.xq = machine.xq or xd
    own.light_load_pu = max(_LIGHT_LOAD_PU, _LIGHT_FIELD_PU / own.flux.xq)
    own.flux.xd_transient = machine.xd_transient or _TYPICAL_TRANSIENT_SHARE * xd
    own.flux.field_time_constant_s = settings.field_time_constant_s
    whole, rest_rad = divmod(math.radians(settings.lean_deg), pass_rad)
    own.lean_passes = int(whole)
    own.newer_weight = math.sin(pass_rad - rest_rad) / math.sin(pass_rad)
    own.older_weight = math.sin(rest_rad) / math.sin(pass_rad)


@inline_kernel
def _compare(own: Loei, state: LoeiState, inputs: Inputs) -> None:
    n, voltage = inputs.n, inputs.voltage
    x_upright = own.xd * (1 + state.growth) / own.reach
    x_leaning = own.xd * (1 + state.growth) / own.leaning_reach
    at_20, at_160 = n - own.lean_passes, n - PASSES_PER_CYCLE // 2 + own.lean_passes
    for phase in range(3):
        u = sample_at(voltage, n, phase)
        i90 = sample_at(inputs.current, n - PASSES_PER_CYCLE // 4, phase)
        u20 = own.newer_weight * sample_at(voltage, at_20, phase)
        u20 += own.older_weight * sample_at(voltage, at_20 - 1, phase)
        u160 = own.newer_weight * sample_at(voltage, at_160, phase)
        u160 += own.older_weight * sample_at(voltage, at_160 + 1, phase)
        feed(state.upright, n, phase, x_upright * i90 - u, u)
        feed(state.generating, n, phase, x_leaning * i90 - u, u20)
        feed(state.motoring, n, phase, x_leaning * i90 - u, u160)


@inline_kernel
def _watch_dips(dc: DcElement, inputs: Inputs) -> None:
    """A fault that begins at the voltage's crest, or in a resistive network, leaves no offset."""
    voltage = inputs.voltage
    earlier = min(
        squared(voltage.earlier[0]), squared(voltage.earlier[1]), squared(voltage.earlier[2])
    )
    if voltage.lowest_pu**2 < _DIP_SHARE**2 * earlier and not voltage.cause:
        dc.has_been_up, dc.down_s = True, 0.0


@inline_kernel
def _watch_outages(state: LoeiState, inputs: Inputs) -> None:
    """A break in the samples may have hidden a fault, if the power is far from what it was."""
    if inputs.voltage.cause or inputs.current.cause:
        state.unsure_s = _UNSURE_S if state.flux.has_begun else 0.0
    elif state.unsure_s > 0:
        state.unsure_s -= inputs.pass_s
        if squared(inputs.power - state.power) > _HIDDEN_FAULT_PU**2:
            state.dc.has_been_up, state.dc.down_s, state.unsure_s = True, 0.0, 0.0
    elif has_real_power(inputs):
        state.power = inputs.power


@inline_kernel
def _is_beyond_capability(own: Loei, state: LoeiState, inputs: Inputs) -> bool:
    """For a machine that is in the zone. G and B are compared as powers, to spare a division."""
    voltage_pu, power = inputs.voltage.positive_pu, inputs.power
    is_idle = abs(power.real) * own.xd < _IDLE_PU * voltage_pu**2
    is_beyond = -power.imag * (1 + state.growth) > own.capability_pu * voltage_pu**2
    is_unexcited = state.flux.field_pu < NO_FIELD_PU * voltage_pu  # salient poles stay in step
    return is_beyond or is_unexcited or (is_idle and state.flux.shortfall_pu > _SURE_FALL_PU)


@inline_kernel
def _excuse(own: Loei, state: LoeiState, element: Element, inputs: Inputs) -> int:
    """The restraint of a machine in the zone that a regulator may have taken there, or 0."""
    is_raised = inputs.voltage.positive_pu > state.flux.usual_voltage_pu + _RAISED_PU
    if is_raised and is_within(inputs, _LIMITER_OVERSHOOT * own.capability_pu):
        return _RAISED
    edge_pu = min(EDGE_MARGIN * own.reach / own.xd, own.capability_pu)
    is_lingering = element.elapsed_s[_FALLING] > own.delay_s + _LINGERING_S
    has_time = is_lingering or abs(inputs.power.real) < own.light_load_pu
    return _WITHIN if has_time and is_within(inputs, edge_pu) else 0


@inline_kernel
def _run_collapse(
    own: Loei, state: LoeiState, element: Element, is_clear: bool, is_excused: bool
) -> None:
    """It starts only as it operates, since its time runs whenever the machine is in the zone."""
    is_clear |= element.is_held and state.clear_s > 0
    state.clear_s = state.clear_s + element.pass_s if is_clear and element.passes else 0.0
    is_collapsing = state.flux.collapse_pu > own.collapse_pu and not is_excused
    run_stage(element, _COLLAPSE, is_collapsing and state.clear_s > own.collapse_delay_s, 0.0)


@inline_kernel
def _run_stages(own: Loei, state: LoeiState, element: Element, inputs: Inputs) -> None:
    flux, is_in_zone, calm_s = state.flux, element.start, state.dc.down_s
    is_calm = is_in_zone and calm_s > own.dc_hold_s and not flux.is_recovering
    is_falling = flux.is_falling and flux.shortfall_pu > own.shortfall_pu
    is_sagging = is_falling and inputs.voltage.positive_pu < LEAST_VOLTAGE_PU
    run_stage(element, _FALLING, is_calm, own.delay_s * (0.5 if is_sagging else 1.0))
    if is_in_zone and not is_picked_up(element, _FALLING):
        element.restraint = _RECOVERING if calm_s > own.dc_hold_s else _AFTER_FAULT
    if own.is_published:
        return
    is_unexplained, excuse = (
        element.operate,
        _excuse(own, state, element, inputs) if is_in_zone else 0,
    )
    if element.operate and (excuse or not is_falling):
        restrain(element, excuse if is_falling or excuse == _RAISED else _HEALTHY)
        element.timed_out = 0
    is_low = max(inputs.voltage.positive_pu, flux.size_pu) < own.undervoltage_pu
    is_low &= not flux.is_swinging
    is_unhealthy = is_low or (_is_beyond_capability(own, state, inputs) and excuse != _RAISED)
    run_stage(element, _STEADY, is_calm and is_unhealthy, own.delay_s * (0.5 if is_low else 1.0))
    is_clear = calm_s > _OFFSET_GONE_S and inputs.voltage.positive_pu > _FAULTED_PU
    _run_collapse(own, state, element, is_in_zone and is_clear, excuse != 0)
    element.alarm = is_unexplained and not (element.operate or element.operated)


@callback
def step(element: Element, own: Loei, state: LoeiState, inputs: Inputs) -> None:
    track_dc_element(state.dc, inputs, own.dc_threshold_pu, own.dc_delay_s)
    if not own.is_published:
        _watch_dips(state.dc, inputs)
        _watch_outages(state, inputs)
        track_flux(own.flux, state.flux, inputs, state.dc.down_s)
    _compare(own, state, inputs)
    if element.is_blocked:
        return
    index = math.inf
    for phase in range(3):
        upright = cosine(state.upright, inputs.n, phase, own.is_published, 0.0)
        generating = cosine(state.generating, inputs.n, phase, own.is_published, 0.0)
        motoring = -cosine(state.motoring, inputs.n, phase, own.is_published, 0.0)
        index = min(index, max(upright, generating, motoring))
    element.values[0] = index
    element.values[1], element.values[2] = inputs.power.real, inputs.power.imag
    # The margin covers the half cycle that the grown zone takes to show in the comparators.
    element.start = index > (-own.hysteresis if element.started else 0.0)
    state.growth = own.hysteresis if element.start else 0.0
    _run_stages(own, state, element, inputs)


FUNCTION = Function(
    settings=LoeiSettings,
    title="Loss-of-excitation index",
    ansi="40",
    logical_node=("Loei", "PDUP"),
    needs=needs.VOLTAGE
    | needs.CURRENT
    | needs.TRACKING
    | needs.NEAR_RATED_SPEED
    | needs.EVERY_PHASE
    | needs.ON_LINE,
    parameters=Loei,
    state=LoeiState,
    restraints=(
        "a recent fault, seen by the DC element or as a dip",
        "the flux is recovering from a fault",
        "the flux is not falling, so the field is healthy",
        WITHIN,
        "the voltage has risen, so the grid drives the vars in",
    ),
    alarm=Alarm(
        "under_excited",
        "the machine runs in the loss-of-field zone with a healthy field; raise its excitation",
    ),
    warnings=zone_warnings,
    derive=derive_zone,
    fixed_stages=3,
    step=step,
    steps_while_blocked=True,
    configure=_configure,
    figures=zone_figures,
    values=("index", "active_power_pu", "reactive_power_pu"),
    index_label="LOEI, above 0 in the zone",
    operates_above=True,
    threshold=lambda _settings, _machine: 0.0,
    memory_s=lambda settings: settings.delay_s + settings.dc_hold_s,
    characteristic=zone_outlines,
)
