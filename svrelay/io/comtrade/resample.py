"""Takes channels of a record to one even sample rate, with no delay.

A record is cut into stretches: runs of present samples with no pause and no sudden change of rate.
Inside a stretch, a value is a windowed-sinc sum centred on the wanted time, which also removes what
the new rate cannot carry. Near a stretch's ends, and where samples are uneven, that window does
not fit, and a polynomial through the six nearest samples stands in. Nothing is ever made up
between stretches: there the result is NaN.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from svrelay.compiled.kernel import entry, kernel
from svrelay.compiled.records import Booleans, Floats, Integers
from svrelay.errors import InputError
from svrelay.io.comtrade.recording import Recording

MAX_RESAMPLED_VALUES = 1 << 27
MIN_SAMPLES_PER_CYCLE = 3.5  # some relays record 4; anything slower is a trend of rms values
_POLYNOMIAL_SAMPLES_PER_CYCLE = 9.5  # below this the polynomial errs by over 0.2 %
_POLYNOMIAL_POINTS = 6
_HALF_WIDTH = 16  # samples of the slower rate; flat within 1e-4 up to 0.8 of its Nyquist frequency
_KAISER_BETA = 10.0
_TABLE_STEPS = 2048  # a sample
_EVEN_STEP_RATIO = 1.04  # allows for timestamps rounded to the microsecond
_RATE_CHANGE_RATIO = 1.5
_SAME_TIME_STEPS = 1e-5


class _Stretches(NamedTuple):
    """For each step between samples: its stretch's first and last sample, or -1 twice."""

    first: Integers
    last: Integers
    uneven_before: Integers  # a running count of changes in step length
    is_waveform: Booleans  # for each sample: present, and not in a slow part


def resample(
    recording: Recording, names: Sequence[str], rate_hz: int, warn: Callable[[str], None]
) -> Floats:
    """One row a channel. Column k is the value `k / rate_hz` after `recording.start_ns`.

    Skew is corrected. Missing data, pauses and parts too slowly sampled to be a waveform are NaN;
    `warn` hears of the last, and a record that is all too slow is refused.
    """
    channels = [recording.channel(name) for name in names]
    times_s = np.ascontiguousarray(recording.times_s, np.float64)
    count = math.floor(times_s[-1] * rate_hz + _SAME_TIME_STEPS / 2) + 1
    if count * max(len(channels), 1) > MAX_RESAMPLED_VALUES:
        raise InputError(
            f"the record spans {times_s[-1]:.0f} s, which at {rate_hz} samples a second is past "
            f"the limit of {MAX_RESAMPLED_VALUES} values; export a shorter time"
        )
    cycle_s = 1 / (recording.frequency_hz if 10 <= recording.frequency_hz <= 1000 else 50)
    usable = _waveform_steps(recording, cycle_s, warn)
    table = _sinc_table()
    result = np.full((len(channels), count), np.nan)
    unbroken = _stretches(np.diff(times_s), usable, np.ones(len(times_s), np.bool_))
    for channel, row in zip(channels, result, strict=True):
        values = np.ascontiguousarray(channel.values, np.float64)
        present = np.isfinite(values)
        stretches = unbroken if present.all() else _stretches(np.diff(times_s), usable, present)
        _interpolate(times_s, values, stretches, table, cycle_s, channel.skew_s, 1 / rate_hz, row)
    return result


def _waveform_steps(recording: Recording, cycle_s: float, warn: Callable[[str], None]) -> Booleans:
    steps_s, gaps = np.diff(recording.times_s), recording.gaps()
    slow = (steps_s > cycle_s / MIN_SAMPLES_PER_CYCLE) & ~gaps
    if (slow | gaps).all():
        rate = f"{1 / steps_s.min():.4g} samples a second" if steps_s.size else "one sample"
        raise InputError(
            f"the record has only {rate}, too few for a waveform; export the oscillography"
        )
    if slow.any():
        first = int(np.argmax(slow))
        warn(
            f"{steps_s[slow].sum():.3f} s of the record, from {recording.times_s[first]:.3f} s, "
            f"has {1 / steps_s[first]:.4g} samples a second, too few for a waveform, and counts "
            "as missing"
        )
    return ~(slow | gaps)


@functools.cache
def _sinc_table() -> Floats:
    distance = np.arange(_HALF_WIDTH * _TABLE_STEPS + 1) / _TABLE_STEPS
    window = np.kaiser(2 * distance.size - 1, _KAISER_BETA)[distance.size - 1 :]
    return np.append(np.sinc(distance) * window, 0.0)


def _stretches(steps_s: Floats, waveform: Booleans, present: Booleans) -> _Stretches:
    usable = waveform & present[:-1] & present[1:]
    change = np.maximum(steps_s[1:], steps_s[:-1]) / np.minimum(steps_s[1:], steps_s[:-1])
    breaks = (change > _RATE_CHANGE_RATIO) | ~usable[1:] | ~usable[:-1]
    starts = np.concatenate([[0], np.flatnonzero(breaks) + 1, [steps_s.size]])
    stretch = np.concatenate([[0], np.cumsum(breaks)])
    return _Stretches(
        np.where(usable, starts[stretch], -1),
        np.where(usable, starts[stretch + 1], -1),
        np.concatenate([[0], np.cumsum(change > _EVEN_STEP_RATIO)]),
        present & (np.concatenate([waveform, [False]]) | np.concatenate([[False], waveform])),
    )


@kernel
def _sinc_sum(values: Floats, position: float, bandwidth: float, table: Floats) -> float:
    """`bandwidth` is the part of the record's band to keep."""
    total = weights = 0.0
    reach = _HALF_WIDTH / bandwidth
    for sample in range(math.floor(position - reach) + 1, math.ceil(position + reach)):
        place = min(abs(sample - position) * bandwidth, _HALF_WIDTH) * _TABLE_STEPS
        below = int(place)
        weight = table[below] + (place - below) * (table[below + 1] - table[below])
        total += weight * values[sample]
        weights += weight
    return total / weights


@kernel
def _polynomial(times_s: Floats, values: Floats, first: int, time_s: float) -> float:
    """Lagrange's form."""
    total = 0.0
    for node in range(first, first + _POLYNOMIAL_POINTS):
        term = values[node]
        for other in range(first, first + _POLYNOMIAL_POINTS):
            if other != node:
                term *= (time_s - times_s[other]) / (times_s[node] - times_s[other])
        total += term
    return total


@entry
def _interpolate(
    times_s: Floats,
    values: Floats,
    stretches: _Stretches,
    table: Floats,
    cycle_s: float,
    skew_s: float,
    new_step_s: float,
    out: Floats,
) -> None:
    step = 0
    for column in range(out.size):
        time_s = column * new_step_s - skew_s
        while step < times_s.size - 2 and times_s[step + 1] <= time_s:
            step += 1
        step_s = times_s[step + 1] - times_s[step]
        fraction = (time_s - times_s[step]) / step_s
        if not -1 <= fraction <= 2:  # skew may reach one step past the record's ends
            continue
        first, last = stretches.first[step], stretches.last[step]
        bandwidth = min(step_s / new_step_s, 1.0)
        nearest = step + (fraction > 0.5)
        is_on_sample = abs(step + fraction - nearest) < _SAME_TIME_STEPS
        reach = math.ceil(_HALF_WIDTH / bandwidth)
        if (
            is_on_sample
            and stretches.is_waveform[nearest]
            and (bandwidth > 1 - _SAME_TIME_STEPS or first < 0)
        ):
            out[column] = values[nearest]
        elif first < 0:
            continue
        elif (
            first <= step - reach
            and step + reach < last
            and stretches.uneven_before[step - reach] == stretches.uneven_before[step + reach]
        ):
            out[column] = _sinc_sum(values, step + fraction, bandwidth, table)
        elif (
            last - first + 1 >= _POLYNOMIAL_POINTS
            and step_s * _POLYNOMIAL_SAMPLES_PER_CYCLE <= cycle_s
        ):
            start = min(
                max(step + 1 - _POLYNOMIAL_POINTS // 2, first), last + 1 - _POLYNOMIAL_POINTS
            )
            out[column] = _polynomial(times_s, values, start, time_s)
