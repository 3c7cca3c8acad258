"""Warns of a loss-of-field zone that would trip a machine which is running as it was built to."""

import math
from typing import NamedTuple

import numpy as np

from svrelay.compiled.records import Complexes, Floats
from svrelay.config.coordination import CoordinationSettings, PowerPoint
from svrelay.config.machine import Machine
from svrelay.protection.function import Characteristic, Plant
from svrelay.protection.settings import FunctionSettings

RATED_POWER_FACTOR = 0.85
_LEADING_POWER_FACTOR = 0.95  # at which every generator can give its rated power
LEADING_SLOPE = math.tan(math.acos(_LEADING_POWER_FACTOR))
_LOAD_STEPS = 81


class Cut(NamedTuple):
    """A place where a healthy machine may run, and would be tripped."""

    p_mw: float
    q_mvar: float
    text: str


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
    no curve given, it may run at 0.95 leading. `share` moves that edge in. The voltage is rated.
    """
    mva = machine.rated_mva
    p = np.linspace(0, data.rated_mw / mva if data.rated_mw else RATED_POWER_FACTOR, _LOAD_STEPS)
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
