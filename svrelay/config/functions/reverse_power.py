from svrelay.config.base import REQUIRED, Settings, setting
from svrelay.config.functions import FunctionSettings
from svrelay.config.functions.stages import delay_setting, stages_setting


class ReversePowerStage(Settings):
    """One definite-time stage."""

    threshold_pu: float = setting(
        REQUIRED, "Active power to start below, of rated_mva", unit="pu", ge=-2, le=-0.001
    )
    delay_s: float = delay_setting()


class ReversePowerSettings(FunctionSettings):
    """Reverse power (ANSI 32R)."""

    table = "reverse_power"
    needs_machine = ("rated_mva",)

    stages: list[ReversePowerStage] = stages_setting(
        [ReversePowerStage(threshold_pu=-0.02, delay_s=5.0)], "Definite-time stages"
    )
    hysteresis: float = setting(0.05, "Drop-out margin, as a share of the threshold", ge=0, le=0.5)
