from typing import Literal

from svrelay.config.base import REQUIRED, Settings, setting
from svrelay.config.functions import FunctionSettings
from svrelay.config.functions.stages import delay_setting, running_only_setting, stages_setting


class UndervoltageStage(Settings):
    """One definite-time stage."""

    threshold_pu: float = setting(REQUIRED, "Voltage to start below", unit="pu", ge=0.05, le=1)
    delay_s: float = delay_setting()


class OvervoltageStage(Settings):
    """One definite-time stage."""

    threshold_pu: float = setting(REQUIRED, "Voltage to start above", unit="pu", ge=1, le=2.5)
    delay_s: float = delay_setting()


class VoltageSettings(FunctionSettings):
    measure: Literal["line", "phase", "positive_sequence"] = setting(
        "line", "The worst line or phase voltage, or the positive sequence"
    )
    hysteresis_pu: float = setting(0.01, "Drop-out margin", unit="pu", ge=0, le=0.1)


class UndervoltageSettings(VoltageSettings):
    """Undervoltage (ANSI 27)."""

    table = "undervoltage"

    stages: list[UndervoltageStage] = stages_setting(
        [
            UndervoltageStage(threshold_pu=0.85, delay_s=3.0),
            UndervoltageStage(threshold_pu=0.8, delay_s=0.3),
        ],
        "Definite-time stages",
    )
    running_only: bool = running_only_setting()


class OvervoltageSettings(VoltageSettings):
    """Overvoltage (ANSI 59)."""

    table = "overvoltage"

    stages: list[OvervoltageStage] = stages_setting(
        [
            OvervoltageStage(threshold_pu=1.1, delay_s=60.0),
            OvervoltageStage(threshold_pu=1.2, delay_s=0.1),
        ],
        "Definite-time stages",
    )
