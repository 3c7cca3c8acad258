from typing import Literal

from svrelay.config.base import setting
from svrelay.config.functions.stages import running_only_setting
from svrelay.config.functions.variant import VariantSettings


class ConfirmationSettings(VariantSettings):
    """Settings that vector shift and ROCOF both use."""

    variant: Literal["default", "conventional"] = setting(
        "default", "Confirmed by the cycles that follow, or operating at once"
    )
    confirm_cycles: int = setting(
        10, "Cycles that must all be longer, or all shorter, than before", ge=5, le=50
    )
    dead_band_hz: float = setting(
        0.02, "A cycle this near the earlier frequency is neither", unit="Hz", ge=0.005, le=1
    )
    swing_per_shift: float = setting(
        2.0, "A tied machine may swing by this many times the phase jump", ge=0, le=20
    )
    swing_per_dip_deg: float = setting(
        300.0, "And by this much for each per unit that the voltage dipped", unit="°", ge=0, le=2000
    )
    max_swing_deg: float = setting(120.0, "But by no more than this", unit="°", ge=0, le=360)
    hold_s: float = setting(
        1.2, "A start awaits confirmation, and an operation is held, this long",
        unit="s", ge=0.2, le=10,
    )  # fmt: skip
    hysteresis: float = setting(0.05, "Drop-out margin, as a share of the threshold", ge=0, le=0.5)
    min_voltage_pu: float = setting(
        0.1, "Blocked while a line voltage is lower", unit="pu", ge=0.05, le=1
    )
    running_only: bool = running_only_setting()
