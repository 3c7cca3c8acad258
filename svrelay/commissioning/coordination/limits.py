"""The curves that bound an under-excited machine, each as Q against P at a given voltage.

All is per unit, and Q is negative while vars are absorbed, so the curve that is met first as the
field weakens has the highest Q. NaN is "not known at this load" and −∞ "never met".

Protection is fixed in the admittance plane, Y = (P − jQ)/U², and so is the stability limit: in P-Q
both shrink with U². A limiter that does not is overtaken by protection as the voltage falls.
"""

import numpy as np

from svrelay.commissioning.coordination.plant import Plant
from svrelay.compiled.records import Complexes, Floats
from svrelay.config.coordination import Limiter, PowerPoint
from svrelay.protection import admittance, loei_zone
from svrelay.protection.function import Characteristic
from svrelay.protection.registry import FUNCTIONS
from svrelay.protection.settings import FunctionSettings
from svrelay.report.zones import outlines_in

VOLTAGES_PU = (1.0, 0.95, 0.9)
BY_NAME = {function.name: function for function in FUNCTIONS}

_LOAD_STEPS = 80
_LEAST_MARGIN_BASE_PU = 0.1  # a share of next to no vars would be no margin


def loads(plant: Plant) -> Floats:
    """From none to rated, with the corners of the given curves."""
    curves = [plant.data.capability or [], *(one.points for one in plant.limiters.values())]
    corners = np.array([point.p_mw / plant.mva for curve in curves for point in curve])
    even = np.linspace(0, plant.rated_load, _LOAD_STEPS + 1)
    return np.union1d(even, corners[corners < plant.rated_load])


def margin_base(q: Floats) -> Floats:
    return np.maximum(abs(q), _LEAST_MARGIN_BASE_PU)


def inside(q: Floats, margin: float) -> Floats:
    """The curve that keeps this margin from `q`."""
    return q + margin * margin_base(q)


def stability_circle(plant: Plant, voltage: float) -> tuple[float, float]:
    """The steady-state limit without a voltage regulator: Q at its centre, and its radius."""
    outward, inward = voltage**2 / 2 / plant.x_external, voltage**2 / 2 / plant.xd
    return outward - inward, outward + inward


def stability_limit(plant: Plant, p: Floats, voltage: float) -> Floats:
    """At a load beyond the circle no Q is stable, and this gives the centre's."""
    centre, radius = stability_circle(plant, voltage)
    return centre - np.sqrt(np.maximum(radius**2 - p**2, 0))


def stator_limit(p: Floats) -> Floats:
    """Rated current at rated voltage."""
    return -np.sqrt(np.maximum(1 - p**2, 0))


def per_unit(plant: Plant, points: list[PowerPoint]) -> tuple[Floats, Floats]:
    p, q = np.array([(point.p_mw, point.q_mvar) for point in points]).T / plant.mva
    return p, q


def capability_limit(plant: Plant, p: Floats) -> Floats:
    """Known between its points alone, and taken to be the same at every voltage."""
    if not plant.data.capability:
        return np.full_like(p, np.nan)
    return np.interp(p, *per_unit(plant, plant.data.capability), left=np.nan, right=np.nan)


def limiter_limit(plant: Plant, limiter: Limiter, p: Floats, voltage: float) -> Floats:
    """Its first and last segments run on beyond their points."""
    scale = voltage**limiter.voltage_exponent
    corners_p, corners_q = (scale * part for part in per_unit(plant, limiter.points))
    if len(corners_p) == 1:
        return np.full_like(p, corners_q[0])
    segment = np.searchsorted(corners_p[1:-1], p)
    slopes = np.diff(corners_q) / np.diff(corners_p)
    return corners_q[segment] + slopes[segment] * (p - corners_p[segment])


def zone_outlines(plant: Plant, settings: FunctionSettings) -> list[Complexes]:
    """A function's own characteristic in the admittance plane, with NaN where it is infinite."""
    characteristic = BY_NAME[settings.table].characteristic
    assert characteristic
    return outlines_in("admittance", characteristic(settings, plant.machine))


def steady_trip_zone(plant: Plant, settings: FunctionSettings) -> Characteristic:
    """Where a function trips a machine that runs steadily. Part of a zone may be only an alarm."""
    if isinstance(settings, loei_zone.LoeiSettings):
        return loei_zone.steady_zone(settings, plant.machine)
    if isinstance(settings, admittance.AdmittanceSettings):
        return admittance.steady_zone(settings, plant.machine)
    characteristic = BY_NAME[settings.table].characteristic
    assert characteristic
    return characteristic(settings, plant.machine)


def pick_up_limit(plant: Plant, settings: FunctionSettings, p: Floats, voltage: float) -> Floats:
    """Where the function's first stage picks up: the lowest B at which an outline crosses G."""
    conductance, lowest = p[:, None] / voltage**2, np.full_like(p, np.inf)
    for outline in zone_outlines(plant, settings):
        start, step = outline[:-1], np.diff(outline)
        with np.errstate(divide="ignore", invalid="ignore"):
            share = (conductance - start.real) / step.real
            crossings = np.where(abs(share - 0.5) <= 0.5001, start.imag + share * step.imag, np.inf)
        lowest = np.minimum(lowest, crossings.min(axis=1))
    return -lowest * voltage**2
