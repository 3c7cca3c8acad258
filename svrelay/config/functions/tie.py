from svrelay.config.base import setting
from svrelay.config.functions.variant import VariantSettings


class TieSettings(VariantSettings):
    """Settings of the tie check that DZF and IDI both use."""

    max_tie_pu: float = setting(
        1.0,
        "Tie check: the greatest impedance to the reference, on rated_mva; 0 switches it off",
        unit="pu",
        ge=0,
        le=5,
    )
