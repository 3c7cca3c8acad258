"""Where a machine runs as it was built to, and a warning of a zone that would trip it there."""

import math
from typing import NamedTuple

import numpy as np

from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Complexes, Floats
from svrelay.config.coordination import CoordinationSettings, PowerPoint
from svrelay.config.machine import Machine
from svrelay.measure.inputs import Inputs
from svrelay.protection.function import Characteristic, Plant
from svrelay.protection.settings import FunctionSettings

WITHIN = "the machine is within its capability"
RATED_POWER_FACTOR = 0.85
_LEADING_POWER_FACTOR = 0.95  # at which every generator can give its rated power
LEADING_SLOPE = math.tan(math.acos(_LEADING_POWER_FACTOR))
_LOAD_STEPS = 81
_LEAST_RATED_PU = 0.95  # of the voltage, down to which a machine gives its rated power
LEAST_VOLTAGE_PU, _MOST_CURRENT_PU = 0.94, 1.08  # the same, allowing for the instruments
# No steady state lies beyond B = 1/Xd. Yet 0.95 leading at rated current and 0.95 pu is at 0.35,
# and no machine's core takes more than about 0.6 pu of vars.
_LEAST_CAPABILITY_PU, MOST_CAPABILITY_PU = 0.4, 0.7
EDGE_MARGIN = 1.03  # for the instruments
_LEAST_FIELD_PU = 0.1  # that any machine is run with


class Cut(NamedTuple):
    """A place where a healthy machine may run, and would be tripped."""

    p_mw: float
    q_mvar: float
    text: str


def steady_limit_pu(machine: Machine) -> float:
    """The susceptance beyond which no healthy machine stays."""
    return min(max(1 / machine.given("xd"), _LEAST_CAPABILITY_PU), MOST_CAPABILITY_PU)


def light_load_limit_pu(machine: Machine) -> float:
    """The susceptance that a machine may be run to at light load, with its least field."""
    return min(EDGE_MARGIN * (1 - _LEAST_FIELD_PU) / machine.given("xd"), MOST_CAPABILITY_PU)


@inline_kernel
def is_within(inputs: Inputs, edge_pu: float) -> bool:
    """Short of this susceptance, at a healthy voltage and current. An edge of 0 leaves no room."""
    voltage_pu = inputs.voltage.positive_pu
    is_rated = voltage_pu > LEAST_VOLTAGE_PU and inputs.current.positive_pu < _MOST_CURRENT_PU
    return is_rated and max(-inputs.power.imag, 0.0) < edge_pu * voltage_pu**2


def most_leading_load(machine: Machine, data: CoordinationSettings) -> float:
    """The conductance up to which it may run at 0.95 leading: at rated power, or else current."""
    if data.rated_mw:
        return data.rated_mw / machine.rated_mva
    return _LEADING_POWER_FACTOR / _LEAST_RATED_PU


def _curve(points: list[PowerPoint], mva: float, p: Floats) -> Floats:
    corners_p, corners_q = np.array([(point.p_mw, point.q_mvar) for point in points]).T / mva
    return np.interp(p, corners_p, corners_q)


def _is_inside(zone: Characteristic, outline: Complexes, admittance: Complexes) -> Floats:
    if zone.plane == "admittance":
        return np.asarray(admittance.imag > np.interp(admittance.real, outline.real, outline.imag))
    spokes = outline - 1 / (admittance[:, None] + 1e-9)
    turns = np.angle(spokes[:, 1:] * spokes[:, :-1].conjugate()).sum(axis=1) / math.tau
    return np.asarray(abs(turns) > 0.5)


def cut_into_capability(
    zone: Characteristic, machine: Machine, data: CoordinationSettings, share: float = 1.0
) -> Cut | None:
    """The highest load at which the zone takes in a healthy machine, if there is one.

    The machine may run up to its capability curve, or up to its limiter if that comes first. With
    no curve given, it may run at 0.95 leading. `share` moves that edge in.
    """
    mva = machine.rated_mva
    is_drawn = not data.rated_mw and (data.capability or data.limiter)
    most = RATED_POWER_FACTOR if is_drawn else most_leading_load(machine, data)
    p = np.linspace(0, most, _LOAD_STEPS)
    if data.capability:
        q, edge = _curve(data.capability, mva, p), "the capability curve"
    else:
        q = -p * LEADING_SLOPE
        edge = f"the capability curve, taken as {_LEADING_POWER_FACTOR} leading"
    if data.limiter:
        q = np.maximum(q, _curve(data.limiter.points, mva, p))
    is_cut = np.any([_is_inside(zone, line, p - 1j * share * q) for line in zone.outlines], axis=0)
    if not is_cut.any():
        return None
    last = np.flatnonzero(is_cut)[-1]
    mva /= max(1.0, math.hypot(p[last], q[last]) ** 2) if not data.rated_mw else 1.0  # U is lower
    p_mw, q_mvar = float(p[last] * mva), float(q[last] * mva)
    place = f"{p_mw:.4g} MW and {q_mvar:.3g} Mvar"
    return Cut(p_mw, q_mvar, f"cuts into {edge}, so it would trip a healthy machine at {place}")


def capability_warnings(
    key: str, settings: FunctionSettings, zone: Characteristic, plant: Plant
) -> list[str]:
    """`zone` is where the function trips a machine that runs steadily, and `key` sets it."""
    cut = cut_into_capability(zone, plant.machine, plant.coordination or CoordinationSettings())
    if settings.action != "trip" or not cut:
        return []
    cure = "Move it out, or give a limiter that keeps clear of it; `svrelay settings` draws both"
    return [f"{key}: the trip zone {cut.text}. {cure}"]
