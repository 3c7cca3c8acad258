from svrelay.config.base import setting
from svrelay.config.functions import FunctionSettings
from svrelay.config.functions.stages import machine_keys


def _data_needed(settings: "ImpedanceSlipSettings") -> tuple[str, ...]:
    return () if settings.reverse_reach_pu else ("xd_transient",)


class ImpedanceSlipSettings(FunctionSettings):
    """Out of step (ANSI 78), by a rectangle in the impedance plane."""

    table = "impedance_slip"
    needs_machine = machine_keys(("xd_transient",), _data_needed)

    reverse_reach_pu: float | None = setting(
        None, "Reach into the machine; xd_transient unless given", unit="pu", ge=0.02, le=5
    )
    forward_reach_pu: float | None = setting(
        None, "Reach towards the grid; 0.9·x_transformer unless given", unit="pu", ge=0, le=5
    )
    resistance_pu: float | None = setting(
        None, "Half its width; unless given, for a rotor angle of 120°", unit="pu", ge=0.005, le=5
    )
    transit_s: float = setting(0.02, "A slip takes this long to cross it", unit="s", ge=0, le=1)
    delay_s: float = setting(0.01, "Time on the far side", unit="s", ge=0, le=0.2)
    slips: int = setting(1, "Slips to operate", ge=1, le=20)
    hold_s: float = setting(
        2.0, "A slip is counted, and an operation held, this long", unit="s", ge=0.1, le=60
    )
    hysteresis: float = setting(0.02, "It grows by this share once entered", ge=0, le=0.2)
    min_current_pu: float = setting(
        0.1, "A lower current has no impedance", unit="pu", ge=0.02, le=5
    )
