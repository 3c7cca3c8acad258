from typing import Any, ClassVar, Literal

from svrelay.config.base import setting
from svrelay.config.functions.confirmation import ConfirmationSettings


class VectorShiftSettings(ConfirmationSettings):
    """Islanding, by a jump in the voltage's angle."""

    table = "vector_shift"
    variant_defaults: ClassVar[dict[str, dict[str, Any]]] = {"conventional": {"angle_deg": 8.0}}

    angle_deg: float = setting(4.0, "Jump to start", unit="°", ge=2, le=60)
    phases: Literal["one", "two", "all"] = setting("all", "How many line voltages must jump")
