from typing import Any, ClassVar

from svrelay.config.base import setting
from svrelay.config.functions.tie import TieSettings
from svrelay.config.functions.variant import Variant, variant_setting


class DzfSettings(TieSettings):
    """Islanding, by the difference in frequency between generator and grid."""

    table = "dzf"
    needs_reference = True
    variant_defaults: ClassVar[dict[str, dict[str, Any]]] = {"published": {"max_tie_pu": 0.0}}

    variant: Variant = variant_setting()
    threshold_hz: float = setting(0.2, "Frequency difference to start", unit="Hz", ge=0.02, le=5)
    delay_s: float = setting(0.1, "Time above it, without a break", unit="s", ge=0, le=60)
    hysteresis_hz: float = setting(0.01, "Drop-out margin", unit="Hz", ge=0, le=0.5)
    min_voltage_pu: float = setting(
        0.1, "Blocked while a line voltage at either end is lower", unit="pu", ge=0.05, le=1
    )
