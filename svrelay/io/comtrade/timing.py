"""When each sample was taken.

Where a record states its rates they rule, because its timestamps may be empty, rounded or wrapped
at 16 bits. But many recorders store separate stretches as parts of one record, and only the
timestamps show the pause between them. Joining such parts would make a phase jump that never
happened, so timestamps that otherwise agree with the rates are believed about pauses.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from svrelay.compiled.records import Floats
from svrelay.errors import InputError
from svrelay.io.comtrade.configuration import Configuration
from svrelay.io.comtrade.recording import GAP_STEPS

MAX_SPAN_S = 366 * 86400
UNKNOWN_PAUSE_S = 0.1


def sample_times_s(
    path: Path,
    configuration: Configuration,
    numbers: Floats,
    stamps: Floats,
    warn: Callable[[str], None],
) -> Floats:
    stamp_steps_s = _unwrapped_steps(stamps) * configuration.tick_s
    if configuration.rates:
        steps_s = _rate_steps_s(path, configuration, np.diff(numbers), stamp_steps_s, warn)
    else:
        steps_s = stamp_steps_s
    # Summed as differences from the first step, so that one rate gives exact multiples.
    first_s = min(steps_s[:3], default=0.0)
    times_s = np.arange(stamps.size) * first_s + np.r_[0, np.cumsum(steps_s - first_s)]
    if not (rising := np.diff(times_s) >= 1e-10).all():
        raise InputError(
            f"{path}: the timestamp of sample {np.argmin(rising) + 2} is missing or not after the "
            "one before, and no sample rate stands in; put the rate into the .cfg file"
        )
    if times_s[-1] > MAX_SPAN_S:
        raise InputError(f"{path} spans over a year; check its sample rates and time multiplier")
    return times_s


def _unwrapped_steps(stamps: Floats) -> Floats:
    """A 16-bit counter may have been widened with its sign."""
    signed = np.where(stamps >= 2**31, stamps - 2**32, stamps)
    modulus = 2**32 if (np.abs(signed) >= 2**16).any() else 2**16
    steps = np.diff(signed if modulus == 2**16 else stamps)
    steps[steps < -modulus / 2] += modulus
    return steps


def _rate_steps_s(
    path: Path,
    configuration: Configuration,
    number_steps: Floats,
    stamp_steps_s: Floats,
    warn: Callable[[str], None],
) -> Floats:
    rates_hz, lasts = (np.array(column) for column in zip(*configuration.rates, strict=True))
    part = np.searchsorted(lasts[:-1], np.arange(stamp_steps_s.size + 1), side="right")
    before_s, steps_s = 1 / rates_hz[part[:-1]], 1 / rates_hz[part[1:]]
    tolerance_s = steps_s / 4 + abs(configuration.tick_s)
    agrees = np.abs(stamp_steps_s - steps_s) <= tolerance_s
    at_joint = part[:-1] != part[1:]
    if agrees[~at_joint].sum() <= 0.9 * np.sum(~at_joint) or not (stamp_steps_s > 0).any():
        return steps_s
    # Writers differ on which part's rate spans the joint between two.
    steps_s = np.where(np.abs(stamp_steps_s - before_s) < tolerance_s / 4, before_s, steps_s)
    steps_s = np.where(agrees, 1 / rates_hz[part[1:]], steps_s)
    lost = (number_steps > 1) & (np.abs(stamp_steps_s - number_steps * steps_s) <= tolerance_s)
    longest_s = np.maximum(before_s, steps_s)
    forward = ~agrees & (stamp_steps_s > GAP_STEPS * longest_s)
    pause = at_joint & forward & ~lost
    backward = at_joint & (stamp_steps_s < 0)
    steps_s = np.where(lost, number_steps * steps_s, np.where(pause, stamp_steps_s, steps_s))
    steps_s = np.where(backward, UNKNOWN_PAUSE_S + 2 * longest_s, steps_s)
    notes = {
        "samples are missing or recording pauses": pause | lost,
        "the timestamps go back between parts, so a short pause is put in": backward,
        "the timestamps jump, but the stated rate is followed": forward & ~at_joint & ~lost,
    }
    for note, where in notes.items():
        if (after := np.flatnonzero(where) + 1).size:
            listed = ", ".join(map(str, after[:6])) + (" and more" if after.size > 6 else "")
            warn(f"{path}: after sample {listed} {note}")
    return steps_s
