"""The time grid that everything is measured on.

Every stream is resampled to the same number of samples in a nominal cycle. Sums take in every
sample; they are read, and protection decides, on every fourth, which is called a pass. Windows
follow the measured frequency, so their length in samples is never assumed.
"""

SAMPLES_PER_CYCLE = 80
SAMPLES_PER_PASS = 4
PASSES_PER_CYCLE = SAMPLES_PER_CYCLE // SAMPLES_PER_PASS

# The range that windows follow, in per unit of nominal frequency.
LOWEST_TRACKED_PU = 0.8
HIGHEST_TRACKED_PU = 1.4
LONGEST_CYCLE_SAMPLES = round(SAMPLES_PER_CYCLE / LOWEST_TRACKED_PU)
RING = 128  # a power of two that holds the longest cycle


def grid_rate(nominal_hz: int) -> int:
    return SAMPLES_PER_CYCLE * nominal_hz
