from svrelay.config.base import setting
from svrelay.config.functions.dc_element import DcElementSettings
from svrelay.config.functions.variant import Variant, variant_setting


class OsiSettings(DcElementSettings):
    """Out of step, by the angle between terminal voltage and internal voltage."""

    table = "osi"
    needs_machine = ("xd", "xd_transient")

    variant: Variant = variant_setting()
    threshold: float = setting(-0.9, "Index to start below, in all three phases", ge=-1, le=0)
    slip_angle_deg: float = setting(
        230.0, "Also a slip: the rotor turns this far during a fault", unit="°", ge=180, le=720
    )
    delay_s: float = setting(0.01, "Time below it", unit="s", ge=0, le=1)
    hold_s: float = setting(
        1.0,
        "Stays operated this long after a slip, so that a run of slips is one trip",
        unit="s",
        ge=0,
        le=10,
    )
    hysteresis: float = setting(0.02, "Drop-out margin of the index", ge=0, le=0.5)
