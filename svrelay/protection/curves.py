"""Inverse-time stages: t = multiplier · (k / (M^a − 1) + c) at M times the threshold.

A current that varies is timed by adding up dt / t, and the stage operates when the sum reaches 1.
"""

from typing import NamedTuple

from svrelay.compiled.kernel import kernel


class Shape(NamedTuple):
    k_s: float
    a: float
    c_s: float


CURVES = {
    "iec_standard": Shape(0.14, 0.02, 0.0),
    "iec_very": Shape(13.5, 1.0, 0.0),
    "iec_extremely": Shape(80.0, 2.0, 0.0),
    "ieee_moderately": Shape(0.0515, 0.02, 0.114),
    "ieee_very": Shape(19.61, 2.0, 0.491),
    "ieee_extremely": Shape(28.2, 2.0, 0.1217),
}

# An inverse time has no bound near the threshold, so `memory_s` is cut off here.
LONGEST_MEMORY_S = 60.0


@kernel
def curve_time_s(k_s: float, a: float, c_s: float, multiple: float) -> float:
    """For a multiple above 1."""
    return k_s / (multiple**a - 1) + c_s
