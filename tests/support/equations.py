"""The measuring equations in plain numpy, over whole arrays, to set beside the kernels.

They hold at nominal frequency, where a cycle is a whole number of samples.
"""

import numpy as np

from svrelay.engine.history import History
from tests.support.injection import START_S

CYCLE = 80


def mean(signal, length):
    """Over the last `length` samples, for each sample and column."""
    window = np.ones(length) / length
    return np.apply_along_axis(lambda column: np.convolve(column, window)[: len(column)], 0, signal)


def delay(signal, samples):
    n = np.arange(len(signal))
    return np.apply_along_axis(lambda column: np.interp(n - samples, n, column), 0, signal)


def comparator(a, b, rms_length=CYCLE // 2):
    with np.errstate(invalid="ignore", divide="ignore"):
        return mean(a * b, CYCLE // 2) / np.sqrt(mean(a * a, rms_length) * mean(b * b, rms_length))


def wander(seed, low, high):
    """A smooth random course between two values, as a function of time."""
    rng = np.random.default_rng(seed)
    rates_hz, phases = rng.uniform(0.5, 6, 3), rng.uniform(0, 2 * np.pi, 3)
    return lambda t: (
        low + (high - low) * (0.5 + np.sin(np.outer(t, 2 * np.pi * rates_hz) + phases).mean(1) / 2)
    )


def trace(outcome, duration_s, from_s=0.1):
    """The engine's trace, and the sample number of each of its rows."""
    history = History(outcome.engine.config, outcome.engine.state)
    first = START_S * history.rate
    rows = history.trace(
        "g1", first + round(from_s * history.rate), first + round(duration_s * history.rate)
    )
    return rows, rows.grid_index - first
