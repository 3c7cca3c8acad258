from typing import Literal

from svrelay.config.base import REQUIRED, Settings, setting
from svrelay.config.functions import FunctionSettings
from svrelay.config.functions.stages import delay_setting, machine_keys, stages_setting

_REACTANCES = ("xd", "xd_transient")


class MhoStage(Settings):
    """A circle on the X axis. One that reaches above the origin is cut by the directional line."""

    diameter_pu: float = setting(REQUIRED, "Its diameter", unit="pu", ge=0.05, le=10)
    offset_pu: float = setting(
        REQUIRED, "X of its top; negative below the origin", unit="pu", ge=-2, le=2
    )
    delay_s: float = delay_setting()


def _data_needed(settings: "MhoSettings") -> tuple[str, ...]:
    if settings.stages:
        return ()
    lacks_xe = settings.scheme == "positive_offset" and settings.x_external is None
    return (*_REACTANCES, "x_transformer") if lacks_xe else _REACTANCES


class MhoSettings(FunctionSettings):
    """Loss of field (ANSI 40), by circles in the impedance plane."""

    table = "mho"
    needs_machine = machine_keys(_REACTANCES, _data_needed)

    scheme: Literal["negative_offset", "positive_offset"] = setting(
        "negative_offset", "Which circles are derived where stages is not given"
    )
    stages: list[MhoStage] | None = stages_setting(
        None, "The circles; unless given, derived from the machine's reactances"
    )
    x_external: float | None = setting(
        None, "Positive offset: reactance to the grid; x_transformer unless given",
        unit="pu", gt=0, le=2,
    )  # fmt: skip
    directional_deg: float = setting(
        13.0, "Positive offset: the directional line, below the R axis", unit="°", ge=0, le=45
    )
    undervoltage_pu: float = setting(
        0.87, "Positive offset: a lower voltage speeds the stage up", unit="pu", ge=0, le=1
    )
    undervoltage_delay_s: float = setting(
        1.0, "Positive offset: its time at that voltage", unit="s", ge=0, le=60
    )
    hysteresis: float = setting(0.02, "A circle grows by this share once entered", ge=0, le=0.2)
    min_voltage_pu: float = setting(
        0.1, "Blocked while the positive-sequence voltage is lower", unit="pu", ge=0.05, le=1
    )
