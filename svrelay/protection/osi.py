"""OSI: out-of-step index (Ostojić, 2018).

The machine's internal voltage is e = u + Rs·i + X·di/dt, with di/dt per radian. OSI = C(u, e)
reaches −1 when the rotor passes 180° and the swing centre lies inside the machine.

As published, X is the synchronous reactance until the DC element picks up, and that switch can trip
a stable swing. So can the threshold, which a lightly loaded rotor passes and returns from, and so
can an unbalanced fault. The default always uses X'd, needs balanced currents, and in a swing waits
until the rotor is past its point of return. Its other three stages, from `swing`, see the slips
that the index cannot.
"""

import math

import numpy as np

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Record
from svrelay.config.base import setting
from svrelay.config.machine import Machine
from svrelay.measure.comparator import Comparator, feed, highest_cosine
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import sample_at
from svrelay.protection import needs
from svrelay.protection.dc_element import DcElement, DcElementSettings, track_dc_element
from svrelay.protection.element import Element
from svrelay.protection.function import Characteristic, Function, Plant
from svrelay.protection.settings import Variant, variant_setting
from svrelay.protection.swing import (
    Swing,
    SwingRules,
    has_crossed,
    has_slipped_in_fault,
    is_past_return,
    is_short_of_slipping,
    track_swing,
)
from svrelay.protection.switching import is_balanced
from svrelay.protection.timers import (
    is_below,
    restrain,
    run_stage,
)

# Makes the central difference exact for the fundamental.
_PER_RADIAN = 1 / (2 * math.sin(2 * math.pi / PASSES_PER_CYCLE))
_SUDDEN_S = 0.04  # no rotor gets there this fast, but a breaker closed out of phase does
_INDEX, _CROSSING, _IN_FAULT, _DRAINED = range(4)  # stages
_REACH_PER_TRANSIENT, _REACH_PER_TRANSFORMER = 3.0, 2.0
_DRAINED_S = 0.02
_VERDICT_S = 0.1  # outlasts a gap in the samples, or a doubt about the VTs


class OsiSettings(DcElementSettings):
    """Out of step, by the angle between terminal voltage and internal voltage."""

    table = "osi"
    needs_machine = ("xd", "xd_transient")

    variant: Variant = variant_setting()
    threshold: float = setting(
        -0.9, "Stage 1 starts when the index is below this in all three phases", ge=-1, le=0
    )
    reach_pu: float | None = setting(
        None,
        "How far from the terminals stage 2 sees a swing's centre; three times xd_transient or "
        "twice x_transformer, whichever is more, unless given",
        unit="pu",
        ge=0,
        le=10,
    )
    separations: bool | None = setting(
        None,
        "Whether stage 2 also trips for a slip beyond the reach, once the admittance has gone "
        "right round; true unless reach_pu is given",
    )
    swing_voltage_pu: float = setting(
        0.9, "Above this terminal voltage no swing is at 180°, however many vars the machine gives",
        unit="pu", ge=0.3, le=1.2,
    )  # fmt: skip
    slip_angle_deg: float = setting(
        450.0, "Stage 3 does not wait for a close fault to end once the rotor has turned this far",
        unit="°", ge=180, le=720,
    )  # fmt: skip
    grid_rocof_hz_per_s: float = setting(
        2.0, "Stage 3 allows for a grid whose frequency moves this fast during a fault",
        unit="Hz/s", ge=0, le=10,
    )  # fmt: skip
    drained_share: float = setting(
        0.5, "Stage 4 takes the flux for lost when E' is below this share of U; 0 switches it off",
        ge=0, le=0.8,
    )  # fmt: skip
    delay_s: float = setting(0.01, "How long a stage must see the slip", unit="s", ge=0, le=1)
    hold_s: float = setting(
        1.0,
        "The function stays operated this long after a slip, so that a run of slips is one trip",
        unit="s",
        ge=0,
        le=10,
    )
    hysteresis: float = setting(
        0.02, "Stage 1 drops out this far above the threshold", ge=0, le=0.5
    )


class Osi(Record):
    threshold: float
    hysteresis: float
    delay_s: float
    hold_s: float
    dc_threshold_pu: float
    dc_delay_s: float
    rs: float
    xd_transient: float
    x_steady: float  # used while the DC element is down
    is_published: bool
    swing: SwingRules


class OsiState(Record):
    held_s: float  # still to go
    dc: DcElement
    comparator: Comparator
    swing: Swing


def _reach_pu(settings: OsiSettings, machine: Machine) -> float:
    if settings.reach_pu is not None:
        return settings.reach_pu
    transformer_pu = _REACH_PER_TRANSFORMER * (machine.x_transformer or 0.0)
    return round(max(_REACH_PER_TRANSIENT * machine.given("xd_transient"), transformer_pu), 6)


def _derive(settings: OsiSettings, machine: Machine, _nominal_hz: float) -> OsiSettings:
    derived: dict[str, float | bool] = {"reach_pu": _reach_pu(settings, machine)}
    if settings.separations is None:
        derived["separations"] = settings.reach_pu is None
    return settings.model_copy(update=derived)


def _configure(own: Osi, settings: OsiSettings, plant: Plant) -> None:
    own.is_published = settings.variant == "published"
    own.x_steady = plant.machine.xq or plant.machine.given("xd")
    transient_pu = plant.machine.given("xd_transient")
    own.swing.behind = complex(plant.machine.rs, transient_pu)
    own.swing.circle = transient_pu / (transient_pu + _reach_pu(settings, plant.machine))
    own.swing.loop_top = -math.inf if settings.separations else own.swing.circle
    own.swing.verdict_s = settings.delay_s + _VERDICT_S
    for name in SwingRules.__annotations__.keys() & OsiSettings.model_fields.keys():
        setattr(own.swing, name, getattr(settings, name))


@inline_kernel
def _compare(own: Osi, state: OsiState, inputs: Inputs) -> None:
    n, current = inputs.n, inputs.current
    x = own.x_steady if own.is_published and state.dc.down_s > 0 else own.xd_transient
    for phase in range(3):
        # The central difference belongs to the pass before this one.
        u = sample_at(inputs.voltage, n - 1, phase)
        behind_rs = u + own.rs * sample_at(current, n - 1, phase)
        slope = (sample_at(current, n, phase) - sample_at(current, n - 2, phase)) * _PER_RADIAN
        feed(state.comparator, n, phase, u, behind_rs + x * slope)


@inline_kernel
def _supervise_index(element: Element, swing: Swing, inputs: Inputs) -> None:
    is_sudden = swing.close_s - element.elapsed_s[_INDEX] < _SUDDEN_S
    side = 1 if swing.advance_deg > 0 else -1
    is_held_back = is_short_of_slipping(swing) or not is_past_return(swing, side)
    if not is_balanced(inputs.current):
        restrain(element, 2)
    elif is_held_back and not is_sudden:
        restrain(element, 1)
    if not element.operate:
        element.timed_out = 0


@callback
def step(element: Element, own: Osi, state: OsiState, inputs: Inputs) -> None:
    swing = state.swing
    if own.is_published:
        track_dc_element(state.dc, inputs, own.dc_threshold_pu, own.dc_delay_s)
    else:
        track_swing(own.swing, swing, element, inputs)
    _compare(own, state, inputs)
    if element.is_blocked:
        return
    index = highest_cosine(state.comparator, inputs.n, own.is_published)
    element.values[0], element.values[2] = index, inputs.power.real
    is_opposed = is_below(element, _INDEX, index, own.threshold, own.hysteresis)
    run_stage(element, _INDEX, is_opposed, own.delay_s)
    if not own.is_published:
        element.values[1] = swing.advance_deg
        if element.operate:
            _supervise_index(element, swing, inputs)
        run_stage(element, _CROSSING, has_crossed(swing), own.delay_s)
        run_stage(element, _IN_FAULT, has_slipped_in_fault(own.swing, swing), own.delay_s)
        is_drained = swing.is_drained and is_balanced(inputs.current)
        run_stage(element, _DRAINED, is_drained, max(own.delay_s, _DRAINED_S))
    if element.operate:
        state.held_s = own.hold_s
    elif element.operated:
        state.held_s -= element.pass_s
        element.operate = state.held_s > 0


def _characteristic(settings: OsiSettings, machine: Machine) -> Characteristic:
    """The lens of the index, and for the default the swing circle."""
    is_published = settings.variant == "published"
    x = (machine.xq or machine.given("xd")) if is_published else machine.given("xd_transient")
    behind = complex(machine.rs, x)
    # On the lens E/U = 1 + behind/Z has the threshold's angle, and any size.
    sizes = np.tan(np.linspace(0, math.pi / 2, 181))
    turn = np.exp(1j * math.acos(settings.threshold))
    lens = behind / (np.r_[sizes * turn, sizes[::-1] * turn.conjugate()] - 1)
    radius = (x + _reach_pu(settings, machine)) / 2
    circle = 1j * radius - behind + radius * np.exp(2j * np.pi * np.linspace(0, 1, 361))
    return Characteristic("impedance", (lens,) if is_published else (lens, circle))


FUNCTION = Function(
    settings=OsiSettings,
    title="Out-of-step index",
    ansi="78",
    logical_node=("Osi", "PPAM"),
    needs=needs.VOLTAGE | needs.CURRENT | needs.ANY_PHASE | needs.ON_LINE,
    parameters=Osi,
    state=OsiState,
    restraints=("the rotor is still being pulled back", "the currents are unbalanced"),
    fixed_stages=4,
    step=step,
    steps_while_blocked=True,
    configure=_configure,
    derive=_derive,
    characteristic=_characteristic,
    values=("index", "advance_deg", "power_pu"),
    index_label="OSI, cosine of the angle from U to E'",
    operates_above=False,
    threshold=lambda settings, _: settings.threshold,
    memory_s=lambda settings: settings.delay_s + 3,
)
