from svrelay.config.base import REQUIRED, Settings, setting
from svrelay.config.functions import FunctionSettings
from svrelay.config.functions.stages import delay_setting, machine_keys, stages_setting

_REACTANCES = ("xd", "xd_transient")


class AdmittanceStage(Settings):
    """A straight line in the admittance plane."""

    susceptance_pu: float = setting(REQUIRED, "Where it crosses G = 0", unit="pu", ge=0.05, le=25)
    angle_deg: float = setting(
        90.0, "Its angle; under 90 it leans towards less absorption", unit="°", ge=45, le=135
    )
    delay_s: float = delay_setting()


class AdmittanceSettings(FunctionSettings):
    """Loss of field (ANSI 40), by lines in the admittance plane."""

    table = "admittance"
    needs_machine = machine_keys(_REACTANCES, lambda own: () if own.stages else _REACTANCES)

    stages: list[AdmittanceStage] | None = stages_setting(
        None, "The lines; unless given, three are derived from xd and xd_transient"
    )
    hysteresis: float = setting(0.02, "Drop-out margin, as a share of susceptance_pu", ge=0, le=0.2)
    min_voltage_pu: float = setting(
        0.25, "Blocked while the positive-sequence voltage is lower", unit="pu", ge=0.05, le=1
    )
