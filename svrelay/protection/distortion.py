"""Tells when a current is too distorted for a sensitive function to believe its fundamental."""

import math

from svrelay.compiled.kernel import kernel
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.meter import Meter, magnitude, mean_pu, rms_pu

DISTORTION_RESTRAINT = "a terminal current is distorted, so its CT may be saturated"

_OF_FUNDAMENTAL = 0.1  # what a decaying offset alone leaves
_ALLOWANCE_PU = 0.1  # for the harmonics of a machine and its load


@kernel
def wave_pu(meter: Meter, phase: int) -> tuple[float, float]:
    """The fundamental and the distortion over the last cycle. An offset is no distortion."""
    fundamental = magnitude(meter.turned[phase]) * (2 / PASSES_PER_CYCLE)
    rest = rms_pu(meter, phase) ** 2 - 2 * mean_pu(meter, phase) ** 2 - fundamental**2
    return fundamental, math.sqrt(max(0.0, rest))


@kernel
def is_distorted(meter: Meter) -> bool:
    """In any phase."""
    for phase in range(3):
        fundamental, distortion = wave_pu(meter, phase)
        if distortion > _OF_FUNDAMENTAL * fundamental + _ALLOWANCE_PU:
            return True
    return False
