from svrelay.config.base import setting
from svrelay.config.functions import ACTION_MEANING, Action, FunctionSettings


class LediSettings(FunctionSettings):
    """Loss of excitation, by the joint change of voltage, reactive power and load angle."""

    table = "ledi"
    needs_machine = ("xd", "xd_transient")

    action: Action = setting("alarm", ACTION_MEANING)
    threshold: float = setting(0.35, "Index to start above", ge=0.001, le=100_000)
    delay_s: float = setting(1.0, "Time above it, without a break", unit="s", ge=0, le=60)
    window_s: float = setting(0.3, "Changes are taken over this time", unit="s", ge=0.05, le=2)
    hysteresis: float = setting(0.05, "Drop-out margin, as a share of the threshold", ge=0, le=0.5)
    min_voltage_pu: float = setting(
        0.25, "Blocked while the positive-sequence voltage is lower", unit="pu", ge=0.05, le=1
    )
