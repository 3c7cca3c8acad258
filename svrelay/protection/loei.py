"""LOEI: loss-of-excitation index (Ostojić, 2018).

A machine without field draws its magnetising current from the grid, so its admittance moves to
B ≈ 1/Xd. With i90 the current a quarter cycle ago, three comparators bound that zone:

    upright     C(Xd/0.9·i90 − u, u)     > 0     B > 0.9/Xd
    generating  C(Xd·i90 − u, u20)       > 0     through B = 1/Xd, leaning 20°
    motoring    C(Xd·i90 − u, u160)      < 0     its mirror image

A stable swing after a fault also crosses the zone. As published, the DC element blocks only while
it is up, which is not long enough. The default times the stay in the zone, and only once the DC
element has been down for a while and the flux has stopped recovering. A heavily loaded machine can
slip before that time is up, so a flux that sinks steadily within the zone trips sooner.
"""

import math

import numpy as np

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Record
from svrelay.config.functions.loei import LoeiSettings
from svrelay.config.machine import Machine
from svrelay.measure.comparator import Comparator, cosine, feed
from svrelay.measure.current import CurrentMeter
from svrelay.measure.phasors import sample_at
from svrelay.measure.sliding import delayed
from svrelay.measure.voltage import VoltageMeter
from svrelay.protection import function
from svrelay.protection.dc_element import DcElement, configure_dc_element, track_dc_element
from svrelay.protection.element import Element, run_stage
from svrelay.protection.flux import Flux, track_flux

_TYPICAL_TRANSIENT_SHARE = 0.15  # of xd
_STAY, _COLLAPSE = 0, 1  # stages


class Loei(Record):
    xd: float
    reach: float
    leaning_reach: float
    lean_deg: float
    hysteresis: float
    delay_s: float
    dc_hold_s: float
    collapse_pu: float
    collapse_delay_s: float
    is_published: bool
    growth: float  # of the zone, once entered
    dc: DcElement
    flux: Flux
    upright: Comparator
    generating: Comparator
    motoring: Comparator


def _configure(state: Loei, settings: LoeiSettings, machine: Machine) -> None:
    configure_dc_element(state.dc, settings)
    state.is_published = settings.variant == "published"
    state.flux.xd_transient = machine.xd_transient or _TYPICAL_TRANSIENT_SHARE * machine.given("xd")
    for comparator in (state.upright, state.generating, state.motoring):
        comparator.full_cycle_rms = state.is_published


@kernel
def sample(state: Loei, voltage: VoltageMeter, current: CurrentMeter) -> None:
    track_dc_element(state.dc, voltage, current)
    if voltage.on_pass and not state.is_published:
        track_flux(state.flux, voltage, current, state.dc.down_s)
    n, period = voltage.n, voltage.period
    lean = period * state.lean_deg / 360
    x_upright = state.xd * (1 + state.growth) / state.reach
    x_leaning = state.xd * (1 + state.growth) / state.leaning_reach
    for phase in range(3):
        u = sample_at(voltage.u, n, phase)
        i90 = delayed(current.i.samples, n, period / 4, phase)
        u20 = delayed(voltage.u.samples, n, lean, phase)
        u160 = delayed(voltage.u.samples, n, period / 2 - lean, phase)
        feed(state.upright, n, phase, x_upright * i90 - u, u)
        feed(state.generating, n, phase, x_leaning * i90 - u, u20)
        feed(state.motoring, n, phase, x_leaning * i90 - u, u160)


@inline_kernel
def _run_timers(state: Loei, element: Element, is_in_zone: bool) -> None:
    flux = state.flux
    run_stage(element, _COLLAPSE, is_in_zone and flux.is_sinking, state.collapse_delay_s)
    element.operate &= flux.lost_pu > state.collapse_pu
    is_calm = state.dc.down_s > state.dc_hold_s and not flux.is_recovering
    run_stage(element, _STAY, is_in_zone and is_calm, state.delay_s)


@kernel
def decide(state: Loei, element: Element, voltage: VoltageMeter, current: CurrentMeter) -> None:
    n, period = voltage.n, voltage.period
    index = math.inf
    for phase in range(3):
        upright = cosine(state.upright, n, period, phase, 0.0)
        generating = cosine(state.generating, n, period, phase, 0.0)
        motoring = -cosine(state.motoring, n, period, phase, 0.0)
        index = min(index, max(upright, generating, motoring))
    element.values[0] = index
    element.values[1], element.values[2] = current.power.real, current.power.imag
    # The margin covers the half cycle that the grown zone takes to show in the comparators.
    element.start = index > (-state.hysteresis if element.started else 0.0)
    state.growth = state.hysteresis if element.start else 0.0
    _run_timers(state, element, element.start)


def _characteristic(settings: LoeiSettings, machine: Machine) -> function.Characteristic:
    xd = machine.given("xd")
    conductance = np.linspace(-1.5, 1.5, 601)
    leaning = settings.leaning_reach / xd - abs(conductance) * math.tan(
        math.radians(settings.lean_deg)
    )
    boundary = conductance + 1j * np.minimum(settings.reach / xd, leaning)
    return function.Characteristic("admittance", (boundary,))


def _figures(settings: LoeiSettings, machine: Machine) -> dict[str, float]:
    return {
        "upright_susceptance_pu": settings.reach / machine.given("xd"),
        "leaning_susceptance_pu": settings.leaning_reach / machine.given("xd"),
    }


FUNCTION = function.Function(
    settings=LoeiSettings,
    title="Loss-of-excitation index",
    logical_node=("Loei", "PDUP"),
    needs=function.VOLTAGE
    | function.CURRENT
    | function.TRACKING
    | function.EVERY_PHASE
    | function.ON_LINE,
    state=Loei,
    decide=decide,
    sample=sample,
    configure=_configure,
    figures=_figures,
    values=("index", "active_power_pu", "reactive_power_pu"),
    index_label="LOEI, above 0 in the zone",
    operates_above=True,
    threshold=lambda _settings, _machine: 0.0,
    memory_s=lambda settings: settings.delay_s + settings.dc_hold_s,
    characteristic=_characteristic,
)
