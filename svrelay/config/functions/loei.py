from typing import Any, ClassVar

from svrelay.config.base import setting
from svrelay.config.functions.dc_element import DcElementSettings
from svrelay.config.functions.variant import Variant, variant_setting


class LoeiSettings(DcElementSettings):
    """Loss of excitation, by three comparators that bound a zone of the admittance plane."""

    table = "loei"
    needs_machine = ("xd",)
    variant_defaults: ClassVar[dict[str, dict[str, Any]]] = {
        "published": {"delay_s": 0.0, "dc_hold_s": 0.0}
    }

    variant: Variant = variant_setting()
    reach: float = setting(0.9, "The upright boundary is at B = reach / xd", ge=0.3, le=2)
    leaning_reach: float = setting(1.0, "The leaning ones cross G = 0 at this / xd", ge=0.3, le=2)
    lean_deg: float = setting(20.0, "Their angle from upright", unit="°", ge=0, le=45)
    delay_s: float = setting(0.6, "Time in the zone", unit="s", ge=0, le=60)
    dc_hold_s: float = setting(
        2.0, "The time counts only once the DC element is down this long", unit="s", ge=0, le=60
    )
    collapse_pu: float = setting(
        0.15,
        "Trips sooner, after a fault too, if the flux has sunk this much in about a second",
        unit="pu",
        ge=0.02,
        le=2,
    )
    collapse_delay_s: float = setting(
        0.2, "And has been sinking this long within the zone", unit="s", ge=0.1, le=60
    )
    hysteresis: float = setting(0.01, "The zone grows by this share once entered", ge=0, le=0.2)
    min_voltage_pu: float = setting(
        0.1, "Blocked while a phase voltage is lower", unit="pu", ge=0.05, le=1
    )
