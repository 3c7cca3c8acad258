from typing import Any, Self

from pydantic import model_validator

from svrelay.config.base import REQUIRED, SettingError, Settings, setting
from svrelay.config.functions import FunctionSettings
from svrelay.config.functions.stages import stages_setting


class UnbalanceStage(Settings):
    """A definite-time stage if it has `delay_s`, or else a thermal one."""

    threshold_pu: float = setting(
        REQUIRED, "Negative-sequence current to start above", unit="pu", ge=0.01, le=5
    )
    k_s: float | None = setting(
        None, "The I2²·t of a thermal stage; 10 unless given", unit="s", ge=0.01, le=200
    )
    delay_s: float | None = setting(None, "Time of a definite stage", unit="s", ge=0.04, le=3600)

    @model_validator(mode="before")
    @classmethod
    def _apply_thermal_default(cls, data: Any) -> Any:
        is_untimed = isinstance(data, dict) and data.get("delay_s") is data.get("k_s") is None
        return data | {"k_s": 10.0} if is_untimed else data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.k_s is not None and self.delay_s is not None:
            raise SettingError(("delay_s",), "a stage is timed by k_s or by delay_s; remove one")
        return self


class UnbalanceSettings(FunctionSettings):
    """Negative-sequence overcurrent (ANSI 46)."""

    table = "unbalance"
    needs_machine = ("rated_mva",)

    stages: list[UnbalanceStage] = stages_setting(
        [UnbalanceStage(threshold_pu=0.08)], "Thermal and definite-time stages"
    )
    cooling_s: float = setting(
        240.0, "Time for a thermal stage to cool from operating to cold", unit="s", ge=0, le=3600
    )
    hysteresis: float = setting(0.05, "Drop-out margin, as a share of the threshold", ge=0, le=0.5)
