"""An injection set for a whole unit: terminals, star point, high side and reference.

Signals are arrays in per unit of the rated peak, with one row a sample. Edit them freely.
"""

import numpy as np

from svrelay.config.reading import validate
from svrelay.config.relay import Config
from svrelay.wire.merging_unit import AMPERES_PER_COUNT, VOLTS_PER_COUNT, MergingUnit
from tests.support.current_transformer import fault_current
from tests.support.injection import KV, MACHINE, PEAK_AMPERES, PEAK_VOLTS, START_S, inject

HIGH_KV = 110.0
PHASE_DEG = np.array([0.0, -120.0, 120.0])
STAR_CHANNELS = {"ia": 0, "ib": 1, "ic": 2, "in": 3, "vn": 7}


def polar(size, angle_deg):
    return size * np.exp(1j * np.radians(angle_deg))


def sequences(positive=0.0, negative=0.0, zero=0.0):
    """The three phases' phasors."""
    return positive * polar(1, PHASE_DEG) + negative * polar(1, -PHASE_DEG) + zero


def unit_data(nominal_hz=50, *, wired=("neutral",), star=STAR_CHANNELS, terminal=None, **tables):
    """`wired` has the bay's keys for streams beside its own."""
    streams = {
        "stream": {"nominal_kv": KV} | (terminal or {}),
        "neutral": {"nominal_kv": KV, "channels": star},
        "high_side": {"nominal_kv": HIGH_KV},
        "reference": {"nominal_kv": KV},
    }
    keys = ("stream", *wired)
    bay = {key: key for key in keys} | {"machine": MACHINE | {"x_transformer": 0.125}} | tables
    return {
        "relay": {"frequency_hz": nominal_hz},
        "streams": {key: streams[key] | {"sv_id": key.upper()} for key in keys},
        "bays": {"g1": bay},
    }


def unit_config(nominal_hz=50, **tables):
    return validate(Config, unit_data(nominal_hz, **tables), "test config")


class Unit:
    """A healthy unit at rated voltage. `hz` may be a function of time."""

    def __init__(self, duration_s, load=0.8, hz=None, nominal_hz=50):
        self.nominal_hz, self.rate = nominal_hz, 80 * nominal_hz
        self.t = np.arange(round(duration_s * self.rate)) / self.rate
        frequency = hz(self.t) if callable(hz) else np.full_like(self.t, hz or nominal_hz)
        self.hz = frequency[0]
        self.angle = 2 * np.pi * (np.cumsum(frequency) - frequency[0]) / self.rate
        self.load = polar(load, -25)
        self.voltage, self.reference = self.wave(sequences(1)), self.wave(sequences(1))
        self.current = self.wave(sequences(self.load))
        self.neutral, self.high_side = self.current.copy(), self.current.copy()
        self.neutral_voltage, self.earth_current = np.zeros((2, len(self.t)))

    def during(self, from_s=0.0, until_s=np.inf):
        return (self.t >= from_s) & (self.t < until_s)

    def wave(self, phasors, from_s=0.0, until_s=np.inf, order=1):
        """Of one phasor or of three, and zero outside the times given."""
        turning = np.exp(1j * order * self.angle) * self.during(from_s, until_s)
        return np.multiply.outer(turning, phasors).real

    def set(self, from_s, until_s=np.inf, **phasors):
        """Replaces signals, as in `set(0.3, voltage=sequences(0.5))`."""
        during = self.during(from_s, until_s)
        for name, value in phasors.items():
            getattr(self, name)[during] = self.wave(value)[during]
        return self

    def fault(self, size, at_s, angle_deg=0.0, **shape):
        """The currents of a three-phase fault; phase A is fully offset at 0°."""
        shape["hz"] = self.hz
        return np.column_stack(
            [fault_current(self.t, size, at_s, angle_deg=angle_deg + d, **shape) for d in PHASE_DEG]
        )

    def frames(self, key, sample_rate_hz=None, counter_shift=0, **sender):
        ratio = HIGH_KV / KV if key == "high_side" else 1.0
        currents = getattr(self, key) if key in ("neutral", "high_side") else self.current
        voltages = self.reference if key == "reference" else self.voltage
        amperes = np.column_stack([currents, self.earth_current]) * PEAK_AMPERES / ratio
        volts = np.column_stack([voltages, self.neutral_voltage]) * PEAK_VOLTS * ratio
        counts = np.hstack([amperes / AMPERES_PER_COUNT, volts / VOLTS_PER_COUNT])
        rate = sample_rate_hz or self.rate
        if rate != self.rate:
            t = np.arange(int(self.t[-1] * rate)) / rate
            counts = np.column_stack([np.interp(t, self.t, column) for column in counts.T])
        quality = np.isnan(counts).astype(np.int64)
        return MergingUnit(key.upper(), rate, **sender).raw_frames(
            np.rint(np.nan_to_num(counts)).astype(np.int64), quality, START_S * rate + counter_shift
        )

    def run(self, *more_frames, senders=None, **tables):
        """`senders` has further fields of MergingUnit, by stream."""
        config = unit_config(self.nominal_hz, **tables)
        batches = [self.frames(key, **(senders or {}).get(key, {})) for key in config.streams]
        return inject(config, *batches, *more_frames)

    def trip_s(self, **tables):
        """When the first trip comes, or None."""
        return self.run(**tables).first("trip")
