"""OSI: out-of-step index (Ostojić, 2018).

The machine's internal voltage is e = u + Rs·i + X·di/dt, with di/dt per radian. OSI = C(u, e)
reaches −1 when the rotor passes 180° and the swing centre lies inside the machine.

As published, X is the synchronous reactance until the DC element picks up, and that switch can trip
a stable swing. So can the threshold, which a lightly loaded rotor passes and returns from. The
default always uses X'd, and in a swing waits until the rotor is past its point of return. Slips
that the index cannot see, with the swing centre outside the machine, it finds by `rotor`.
"""

import math

from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Record
from svrelay.config.functions.osi import OsiSettings
from svrelay.config.machine import Machine
from svrelay.measure.comparator import Comparator, feed, highest_cosine
from svrelay.measure.current import CurrentMeter
from svrelay.measure.grid import SAMPLES_PER_CYCLE
from svrelay.measure.phasors import sample_at
from svrelay.measure.voltage import VoltageMeter
from svrelay.protection import function
from svrelay.protection.dc_element import DcElement, configure_dc_element, track_dc_element
from svrelay.protection.element import Element, is_below, run_stage
from svrelay.protection.rotor import Rotor, is_past_return, track_rotor

# Makes the central difference exact at nominal frequency.
_PER_RADIAN = 1 / (2 * math.sin(2 * math.pi / SAMPLES_PER_CYCLE))
_SUDDEN_S = 0.04  # no rotor gets there this fast, but a breaker closed out of phase does
_INDEX, _ROTOR = 0, 1  # stages


class Osi(Record):
    threshold: float
    hysteresis: float
    delay_s: float
    hold_s: float
    held_s: float  # still to go
    rs: float
    xd_transient: float
    x_steady: float  # used while the DC element is down
    is_published: bool
    dc: DcElement
    comparator: Comparator
    rotor: Rotor


def _configure(state: Osi, settings: OsiSettings, machine: Machine) -> None:
    configure_dc_element(state.dc, settings)
    state.is_published = state.comparator.full_cycle_rms = settings.variant == "published"
    x_transient = machine.given("xd_transient")
    state.x_steady = (machine.xq or machine.given("xd")) if state.is_published else x_transient
    state.rotor.impedance = complex(machine.rs, x_transient)
    state.rotor.slip_angle_deg = settings.slip_angle_deg


@kernel
def sample(state: Osi, voltage: VoltageMeter, current: CurrentMeter) -> None:
    if state.is_published:
        track_dc_element(state.dc, voltage, current)
    elif voltage.on_pass:
        track_rotor(state.rotor, voltage, current)
    n = voltage.n
    x = state.x_steady if state.dc.down_s > 0 else state.xd_transient
    for phase in range(3):
        # The central difference belongs to the sample before this one.
        u = sample_at(voltage.u, n - 1, phase)
        behind_rs = u + state.rs * sample_at(current.i, n - 1, phase)
        slope = (sample_at(current.i, n, phase) - sample_at(current.i, n - 2, phase)) * _PER_RADIAN
        feed(state.comparator, n, phase, u, behind_rs + x * slope)


@kernel
def decide(state: Osi, element: Element, voltage: VoltageMeter, current: CurrentMeter) -> None:
    index, rotor = highest_cosine(state.comparator, voltage.n, voltage.period), state.rotor
    element.values[0], element.values[2] = index, current.mean_power
    is_opposed = is_below(element, _INDEX, index, state.threshold, state.hysteresis)
    run_stage(element, _INDEX, is_opposed, state.delay_s)
    if not state.is_published:
        element.values[1] = rotor.advance_deg
        approach_s = rotor.far_s - element.elapsed_passes[_INDEX] * element.pass_s
        side = 1 if rotor.advance_deg > 0 else -1
        element.operate &= approach_s < _SUDDEN_S or is_past_return(rotor, side)
        # Switching takes up to a cycle to show in the phasors.
        run_stage(element, _ROTOR, rotor.has_slipped, max(state.delay_s, 1 / voltage.nominal_hz))
    if element.operate:
        state.held_s = state.hold_s
    elif element.operated:
        state.held_s -= element.pass_s
        element.operate = state.held_s > 0


FUNCTION = function.Function(
    settings=OsiSettings,
    title="Out-of-step index",
    logical_node=("Osi", "PPAM"),
    needs=function.VOLTAGE | function.CURRENT | function.ANY_PHASE | function.ON_LINE,
    state=Osi,
    decide=decide,
    sample=sample,
    configure=_configure,
    values=("index", "advance_deg", "power_pu"),
    index_label="OSI, cosine of the angle from u to e",
    operates_above=False,
    threshold=lambda settings, _: settings.threshold,
    memory_s=lambda settings: settings.delay_s + 3,
)
