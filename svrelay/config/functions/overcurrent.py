from typing import Any, Literal, Self

from pydantic import model_validator

from svrelay.config.base import REQUIRED, SettingError, Settings, setting
from svrelay.config.functions import FunctionSettings
from svrelay.config.functions.stages import stages_setting

Curve = Literal[
    "definite", "iec_standard", "iec_very", "iec_extremely",
    "ieee_moderately", "ieee_very", "ieee_extremely",
]  # fmt: skip


class OvercurrentStage(Settings):
    """A definite-time stage if it has `delay_s`, or else an inverse-time one."""

    threshold_pu: float = setting(REQUIRED, "Current to start above", unit="pu", ge=0.02, le=40)
    curve: Curve = setting("iec_standard", 'The time curve; "definite" where delay_s is given')
    multiplier: float | None = setting(
        None, "Time multiplier of an inverse curve; 0.1 unless given", ge=0.01, le=20
    )
    delay_s: float | None = setting(None, "Time of a definite stage", unit="s", ge=0, le=3600)

    @model_validator(mode="before")
    @classmethod
    def _apply_curve_defaults(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if data.get("delay_s") is not None:
            return {"curve": "definite"} | data
        return data if data.get("multiplier") is not None else data | {"multiplier": 0.1}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.curve != "definite" and self.delay_s is not None:
            raise SettingError(("delay_s",), "an inverse curve is timed by multiplier; remove one")
        if self.curve == "definite" and self.delay_s is None:
            raise SettingError(("delay_s",), "missing; a definite-time stage needs it")
        if self.curve == "definite" and self.multiplier is not None:
            raise SettingError(("multiplier",), "a definite stage is timed by delay_s; remove one")
        return self


class OvercurrentSettings(FunctionSettings):
    """Phase overcurrent (ANSI 50/51)."""

    table = "overcurrent"
    needs_machine = ("rated_mva",)

    stages: list[OvercurrentStage] = stages_setting(
        [OvercurrentStage(threshold_pu=1.2)], "Inverse-time and definite-time stages"
    )
    hysteresis: float = setting(0.05, "Drop-out margin, as a share of the threshold", ge=0, le=0.5)
