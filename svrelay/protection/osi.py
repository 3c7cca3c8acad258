"""OSI: out-of-step index (Ostojić, 2018).

The machine's internal voltage is e = u + Rs·i + X·di/dt, with di/dt per radian. OSI = C(u, e)
reaches −1 when the rotor passes 180° and the swing centre lies inside the machine.

As published, X is the synchronous reactance until the DC element picks up, and that switch can trip
a stable swing. The default always uses X'd. Given the step-up transformer's reactance it adds a
second comparator, which sees a swing centre in the transformer, once the power has reversed.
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

# Makes the central difference exact at nominal frequency.
_PER_RADIAN = 1 / (2 * math.sin(2 * math.pi / SAMPLES_PER_CYCLE))
_TRANSFORMER_REACH = 0.9
_MACHINE, _TRANSFORMER = 0, 1  # stages


class Osi(Record):
    threshold: float
    transformer_threshold: float
    hysteresis: float
    delay_s: float
    hold_s: float
    held_s: float  # still to go
    rs: float
    xd_transient: float
    x_steady: float  # used while the DC element is down
    x_outward: float  # 0: no second comparator
    dc: DcElement
    in_machine: Comparator
    in_transformer: Comparator


def _configure(state: Osi, settings: OsiSettings, machine: Machine) -> None:
    configure_dc_element(state.dc, settings)
    if settings.variant == "published":
        state.x_steady = machine.xq or machine.given("xd")
        state.in_machine.full_cycle_rms = True
    else:
        state.x_steady = machine.given("xd_transient")
        state.x_outward = _TRANSFORMER_REACH * (machine.x_transformer or 0)


@kernel
def sample(state: Osi, voltage: VoltageMeter, current: CurrentMeter) -> None:
    track_dc_element(state.dc, voltage, current)
    n = voltage.n
    x = state.x_steady if state.dc.down_s > 0 else state.xd_transient
    for phase in range(3):
        # The central difference belongs to the sample before this one.
        u = sample_at(voltage.u, n - 1, phase)
        behind_rs = u + state.rs * sample_at(current.i, n - 1, phase)
        slope = (sample_at(current.i, n, phase) - sample_at(current.i, n - 2, phase)) * _PER_RADIAN
        feed(state.in_machine, n, phase, u, behind_rs + x * slope)
        if state.x_outward:
            outer, inner = u - state.x_outward * slope, behind_rs + 2 * state.xd_transient * slope
            feed(state.in_transformer, n, phase, outer, inner)


@kernel
def decide(state: Osi, element: Element, voltage: VoltageMeter, current: CurrentMeter) -> None:
    index = highest_cosine(state.in_machine, voltage.n, voltage.period)
    element.values[0], element.values[2] = index, current.mean_power
    is_opposed = is_below(element, _MACHINE, index, state.threshold, state.hysteresis)
    run_stage(element, _MACHINE, is_opposed, state.delay_s)
    if state.x_outward:
        index = element.values[1] = highest_cosine(state.in_transformer, voltage.n, voltage.period)
        threshold = state.transformer_threshold
        is_opposed = is_below(element, _TRANSFORMER, index, threshold, state.hysteresis)
        run_stage(element, _TRANSFORMER, is_opposed and current.mean_power < 0, state.delay_s)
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
    values=("index", "transformer_index", "power_pu"),
    index_label="OSI, cosine of the angle from u to e",
    operates_above=False,
    threshold=lambda settings, _: settings.threshold,
    memory_s=lambda settings: settings.delay_s + 2,
)
