"""Things that a process bus does to frames."""

import dataclasses

import numpy as np

from svrelay.wire.frames import NS_PER_S, FrameBatch
from svrelay.wire.merging_unit import MergingUnit
from tests.support.injection import GRID_UNIT, START_NS, START_S, Signal, ramp

ISLAND_AT_S = 0.6
GEN_UNIT = {"sv_id": "G1_MU"}
UNITS = {"gen": GEN_UNIT, "grid": GRID_UNIT}


def island(nominal_hz=50, rate=0, duration_s=1.2):
    """The generator's side of an island that slows at 2 Hz/s."""
    return Signal(duration_s, nominal_hz, ramp(ISLAND_AT_S, nominal_hz, -2), rate=rate)


def seconds(batch):
    return (batch.time_ns - START_NS) / NS_PER_S


def during(batch, from_s, until_s):
    return (seconds(batch) >= from_s) & (seconds(batch) < until_s)


def delayed(batch, by_s):
    """`by_s` is one number, or one for each frame."""
    return dataclasses.replace(
        batch, time_ns=batch.time_ns + np.rint(by_s * NS_PER_S).astype(np.int64)
    )


def stalled(batch, from_s, until_s):
    """The frames of that time all arrive, in order, at its end."""
    return delayed(batch, np.where(during(batch, from_s, until_s), until_s - seconds(batch), 0))


def without(batch, from_s, until_s):
    return batch.take(~during(batch, from_s, until_s))


def rewritten(batch, change):
    return FrameBatch.of((time_ns, change(frame)) for time_ns, frame in batch)


def part(signal, from_s, until_s, counter_shift=0, **unit):
    """A stretch of the signal, arriving on time, with smpCnt moved by `counter_shift`."""
    sender = MergingUnit(**GEN_UNIT | {"sample_rate_hz": signal.rate} | unit)
    per_frame = sender.asdus_per_frame
    first, stop = (round(t * signal.rate / per_frame) * per_frame for t in (from_s, until_s))
    first_sample = START_S * signal.rate + first + counter_shift
    frames = sender.frames(signal.volts[first:stop], signal.amperes[first:stop], first_sample)
    return delayed(frames, -counter_shift / signal.rate)


def with_part_changed(signal, from_s, until_s, unit=GEN_UNIT, **changes):
    """The whole signal, with a stretch of it sent differently."""
    return FrameBatch.merge(
        [
            part(signal, 0, from_s, **unit),
            part(signal, from_s, until_s, **unit | changes),
            part(signal, until_s, signal.duration_s, **unit),
        ]
    )


def with_quality(signal, from_s, until_s, channel, bits, unit=GEN_UNIT):
    """9-2LE frames in which one channel has these quality bits, and nonsense, for a time."""
    frames = part(signal, 0, signal.duration_s, **unit)
    chosen = during(frames, from_s, until_s)
    at = (frames.offset + frames.length)[chosen] - 64 + 8 * channel  # in a frame's last ASDU
    frames.data[at + 6], frames.data[at + 7] = bits >> 8, bits & 0xFF
    if bits & 3:
        frames.data[at] = 0x55
    return frames
