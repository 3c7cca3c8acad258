"""Sliding means and delays of any length, whole samples or not.

A ring of running totals, one column a signal, gives the mean over any window as the difference of
two rows. Totals would grow for ever and lose their precision, so each time the ring comes round its
newest row is taken off all rows. `n` counts samples; rings are a power of two long.
"""

from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Floats


@inline_kernel
def accumulate(totals: Floats, n: int, column: int, value: float) -> None:
    mask = totals.shape[0] - 1
    totals[n & mask, column] = totals[(n - 1) & mask, column] + value


@inline_kernel
def refresh(totals: Floats, n: int) -> None:
    """Call once a sample, after its columns are accumulated."""
    mask = totals.shape[0] - 1
    if n & mask == mask:
        for row in range(mask + 1):
            for column in range(totals.shape[1]):
                totals[row, column] -= totals[mask, column]


@inline_kernel
def delayed(ring: Floats, n: int, delay: float, column: int) -> float:
    """The column `delay` samples before `n`, interpolated."""
    mask = ring.shape[0] - 1
    whole = int(delay)
    newer = ring[(n - whole) & mask, column]
    return newer + (delay - whole) * (ring[(n - whole - 1) & mask, column] - newer)


@inline_kernel
def window_mean(totals: Floats, n: int, length: float, column: int) -> float:
    newest = totals[n & (totals.shape[0] - 1), column]
    return (newest - delayed(totals, n, length, column)) * (1 / length)


@inline_kernel
def put(ring: Floats, n: int, column: int, value: float) -> None:
    ring[n & (ring.shape[0] - 1), column] = value


@inline_kernel
def fill(ring: Floats, column: int, value: float) -> None:
    """Make it look as if the column had always had this value."""
    for row in range(ring.shape[0]):
        ring[row, column] = value
