from svrelay.config.base import setting
from svrelay.config.functions.variant import VariantSettings


class DcElementSettings(VariantSettings):
    """Settings of the fault detector that OSI and LOEI both use."""

    dc_threshold_pu: float = setting(
        0.2, "DC element: one-cycle mean current, of rated rms", unit="pu", ge=0.02, le=5
    )
    dc_delay_s: float = setting(0.02, "DC element: time above it", unit="s", ge=0, le=1)
