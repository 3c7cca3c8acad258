"""The settings of LOEI, and the zone in the admittance plane that follows from them."""

import math
from typing import Any, ClassVar

import numpy as np

from svrelay.config.base import setting
from svrelay.config.machine import Machine
from svrelay.protection.capability import MOST_CAPABILITY_PU, capability_warnings, steady_limit_pu
from svrelay.protection.dc_element import DcElementSettings
from svrelay.protection.function import Characteristic, Plant
from svrelay.protection.settings import Variant, variant_setting

NO_FIELD_PU = 0.05  # half the least field that any machine is run with
_MHO_SHARE = 0.97  # of the susceptance at which a mho circle begins, to cover delay_s


class LoeiSettings(DcElementSettings):
    """Loss of excitation, by three comparators that bound a zone of the admittance plane."""

    table = "loei"
    needs_machine = ("xd",)
    variant_defaults: ClassVar[dict[str, dict[str, Any]]] = {
        "published": {"delay_s": 0.0, "dc_hold_s": 0.0}
    }

    variant: Variant = variant_setting()
    reach: float = setting(
        0.9,
        "The zone's upright boundary is at B = reach / xd; unless given, the default variant "
        "lessens it to stay ahead of a mho circle, as far as B = 0.7",
        ge=0.3,
        le=2,
    )
    leaning_reach: float = setting(
        1.0, "The zone's two leaning boundaries meet at B = leaning_reach / xd", ge=0.3, le=2
    )
    lean_deg: float = setting(20.0, "How far they lean from upright", unit="°", ge=0, le=45)
    delay_s: float = setting(
        0.6, "Time in the zone for stages 1 and 2 and for the alarm; half of it at a low voltage",
        unit="s", ge=0, le=60,
    )  # fmt: skip
    dc_hold_s: float = setting(
        2.0, "That time counts only once the DC element has been down this long",
        unit="s", ge=0, le=60,
    )  # fmt: skip
    field_time_constant_s: float = setting(
        20.0,
        "Stage 1 takes a flux for lost if it falls faster than it would with this T'd0 and no "
        "field voltage; about twice the machine's T'd0",
        unit="s",
        ge=1,
        le=100,
    )
    shortfall_pu: float = setting(
        0.15, "How much flux must be lost beyond what so slow a fall explains",
        unit="pu", ge=0.02, le=2,
    )  # fmt: skip
    capability_pu: float | None = setting(
        None,
        "Stage 2 trips within the zone beyond this susceptance; unless given, leaning_reach times "
        "1 / xd, the latter kept between 0.4 and 0.7. With 0 it trips anywhere in the zone",
        unit="pu",
        ge=0,
        le=5,
    )
    undervoltage_pu: float = setting(
        0.9, "With U and E' below this, stage 2 trips anywhere in the zone, in half the time",
        unit="pu", ge=0, le=1,
    )  # fmt: skip
    collapse_pu: float = setting(
        0.15,
        "Stage 3 trips, after a fault too, when E' has sunk this much in about a second",
        unit="pu",
        ge=0.02,
        le=2,
    )
    collapse_delay_s: float = setting(
        0.2, "How long the machine must be in the zone for stage 3", unit="s", ge=0.1, le=60
    )
    hysteresis: float = setting(0.01, "The zone grows by this share once entered", ge=0, le=0.2)
    min_voltage_pu: float = setting(
        0.1, "The function is blocked while a phase voltage is below this",
        unit="pu", ge=0.05, le=1,
    )  # fmt: skip


def _capability_pu(settings: LoeiSettings, machine: Machine) -> float:
    if settings.capability_pu is not None:
        return settings.capability_pu
    return round(settings.leaning_reach * steady_limit_pu(machine), 6)


def _reach(settings: LoeiSettings, machine: Machine) -> float:
    """A mho circle ends at Xd + X'd/2, which with salient poles is well short of B = 0.9/Xd.

    The boundary moves ahead of it only where that lies beyond any machine's capability.
    """
    if "reach" in settings.model_fields_set or settings.variant == "published":
        return settings.reach
    xd = machine.given("xd")
    ahead = _MHO_SHARE * xd / (xd + (machine.xd_transient or 0) / 2)
    return min(settings.reach, round(max(ahead, MOST_CAPABILITY_PU * xd), 3))


def derive_zone(settings: LoeiSettings, machine: Machine, _nominal_hz: float) -> LoeiSettings:
    derived = {"reach": _reach(settings, machine)}
    derived["capability_pu"] = _capability_pu(settings, machine)
    return settings.model_copy(update=derived)


def zone_outlines(settings: LoeiSettings, machine: Machine) -> Characteristic:
    xd = machine.given("xd")
    conductance = np.linspace(-1.5, 1.5, 601)
    leaning = settings.leaning_reach / xd - abs(conductance) * math.tan(
        math.radians(settings.lean_deg)
    )
    boundary = conductance + 1j * np.minimum(_reach(settings, machine) / xd, leaning)
    if settings.variant == "published":
        return Characteristic("admittance", (boundary,))
    limit = np.full_like(conductance, _capability_pu(settings, machine))
    is_idle = abs(conductance) * xd < NO_FIELD_PU
    limit[is_idle] = np.minimum(limit[is_idle], (1 - NO_FIELD_PU) / xd)
    steady = conductance + 1j * np.maximum(boundary.imag, limit)
    return Characteristic("admittance", (boundary, steady))


def steady_zone(settings: LoeiSettings, machine: Machine) -> Characteristic:
    """Where it trips a machine that runs steadily at rated voltage."""
    return Characteristic("admittance", zone_outlines(settings, machine).outlines[-1:])


def zone_warnings(settings: LoeiSettings, plant: Plant) -> list[str]:
    key = "lean_deg" if settings.variant == "published" else "capability_pu"
    return capability_warnings(key, settings, steady_zone(settings, plant.machine), plant)


def zone_figures(settings: LoeiSettings, machine: Machine) -> dict[str, float]:
    return {
        "upright_susceptance_pu": _reach(settings, machine) / machine.given("xd"),
        "leaning_susceptance_pu": settings.leaning_reach / machine.given("xd"),
    }
