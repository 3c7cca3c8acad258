from typing import Any, ClassVar

from svrelay.config.base import setting
from svrelay.config.functions.tie import TieSettings
from svrelay.config.functions.variant import Variant, variant_setting


class IdiSettings(TieSettings):
    """Islanding, by the angle between generator and grid voltage."""

    table = "idi"
    needs_reference = True
    variant_defaults: ClassVar[dict[str, dict[str, Any]]] = {
        "published": {
            "delay_s": 0.01,
            "min_voltage_pu": 0.0,
            "fault_voltage_pu": 0.0,
            "max_tie_pu": 0.0,
        }
    }

    variant: Variant = variant_setting()
    angle_deg: float = setting(15.0, "Angle to start, in all three phases", unit="°", ge=2, le=90)
    delay_s: float = setting(0.025, "Time beyond it", unit="s", ge=0, le=60)
    hysteresis_deg: float = setting(0.5, "Drop-out margin", unit="°", ge=0, le=1.9)
    min_voltage_pu: float = setting(
        0.1, "Blocked while one of the six phase voltages is lower", unit="pu", ge=0, le=1
    )
    fault_voltage_pu: float = setting(
        0.8, "Likewise, unless the tie check finds the source adrift", unit="pu", ge=0, le=1
    )
