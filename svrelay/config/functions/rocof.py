from typing import Any, ClassVar

from svrelay.config.base import setting
from svrelay.config.functions.confirmation import ConfirmationSettings


class RocofSettings(ConfirmationSettings):
    """Islanding, by the rate of change of frequency (ANSI 81R)."""

    table = "rocof"
    variant_defaults: ClassVar[dict[str, dict[str, Any]]] = {
        "conventional": {"threshold_hz_per_s": 2.0}
    }

    threshold_hz_per_s: float = setting(
        0.5, "Rate to start, rising or falling", unit="Hz/s", ge=0.05, le=10
    )
    window_cycles: int = setting(4, "The rate is taken over this many cycles", ge=2, le=25)
    delay_s: float = setting(
        0.0, "Time above the rate, or once confirmed, without a break", unit="s", ge=0, le=60
    )
