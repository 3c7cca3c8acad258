"""One random unit, its instruments and its merging units. A case says what happens to it."""

import zlib
from typing import NamedTuple

import numpy as np

from tests.support.current_transformer import through_ct
from tests.support.injection import MVA, START_NS, inject
from tests.support.unit import Unit, polar, sequences, unit_config

CURRENTS = ("current", "neutral", "high_side")
GAP_COST_CYCLES = 4  # the gap, a window of real samples, and the proof that no CT saturates


class Call(NamedTuple):
    """The function must first operate in this span of time, counted from `cause_s`."""

    cause_s: float
    latest_s: float
    earliest_s: float = 0.0


class Result(NamedTuple):
    fault: str
    after_s: float | None = None


class Dice:
    def __init__(self, name, seed):
        self.random = np.random.default_rng([zlib.crc32(name.encode()), seed])

    def between(self, low, high):
        return float(self.random.uniform(low, high))

    def spread(self, low, high):
        """As often in each octave."""
        return float(np.exp(self.between(np.log(low), np.log(high))))

    def one_of(self, *choices):
        return choices[self.random.integers(len(choices))]


class Trial(Dice):
    def __init__(self, name, seed):
        super().__init__(name, seed)
        self.nominal_hz = self.one_of(50, 60)
        self.hz = self.nominal_hz * self.one_of(1, self.between(0.94, 1.04))
        self.cycle_s, self.at_s = 1 / self.hz, self.between(0.5, 0.52)
        self.vector_group, self.rates = self.one_of(0, 1, 5, 11), {}
        self.unclipped = None
        self.tables, self.has_gap, self.notes = {}, self.one_of(False, False, True), {}

    def begin(self, function, lasting_s, load=None):
        """A healthy unit that runs on for `lasting_s` after `at_s`."""
        load = self.between(0, 1.05) if load is None else load
        self.unit = Unit(self.at_s + lasting_s, load, self.hz, self.nominal_hz)
        self.function = function
        self.tables[function] = {}
        return self.unit

    def fault(self, size, kind=None, at_s=None, **shape):
        """Phase currents, with any offset, of a fault between any phases or to earth."""
        shape = {"offset_s": self.spread(0.02, 0.3)} | shape
        three = self.unit.fault(size, at_s or self.at_s, self.between(0, 360), **shape)
        kind = kind or self.one_of("abc", "ab", "ag")
        self.notes |= {"kind": kind, "size": size, "offset_s": shape["offset_s"]}
        shares = np.roll([1, -(kind == "ab"), 0], self.one_of(0, 1, 2))
        return three if kind == "abc" else np.outer(three[:, 0], shares)

    def saturate(self, signal, size):
        """Its CTs carry from a third to three times `size` without offset, or its range ends."""
        knee = max(2.5, size * self.spread(1 / 3, 3))
        self.notes |= {"saturated": signal, "knee": knee}
        values = getattr(self.unit, signal)
        if self.one_of(True, False, False, False) and signal != self.unclipped:
            self.notes["clipped"] = True
            np.clip(values, -knee, knee, out=values)
            return
        core = {"exponent": self.one_of(10, 20, 50), "burden_x_over_r": self.one_of(0, 0, 0.5)}
        first, settling = int((self.at_s - 0.1) * self.unit.rate), int(0.06 * self.unit.rate)
        for phase in self.one_of([0, 1, 2], [np.abs(values).max(axis=0).argmax()]):
            secondary = through_ct(values[first:, phase], knee, self.between(-0.8, 0.8), **core)
            values[first + settling :, phase] = secondary[settling:]

    def turned(self, currents):
        """Terminal currents as the high side carries them."""
        rows = [
            polar(1, 30 * self.vector_group) * sequences(1)[[-k, 1 - k, 2 - k]] for k in range(3)
        ]
        return currents @ (2 / 3 * np.real(rows))

    def _add_errors(self):
        unit, noise_pu = self.unit, self.spread(0.0003, 0.005)
        for signal in (*CURRENTS, "voltage", "reference"):
            values = getattr(unit, signal)
            values *= 1 + self.random.uniform(-1, 1, 3) * (0.02 if signal in CURRENTS else 0.003)
            values += self.random.normal(0, noise_pu, values.shape)
        for values in (unit.earth_current, unit.neutral_voltage):
            values += self.random.normal(0, noise_pu / 10, values.shape)

    def _frames(self, key, has_gap):
        cycle = self.nominal_hz
        rate, asdus = self.one_of((80 * cycle, 1), (4800, 2), (256 * cycle, 8), (14400, 6))
        self.rates[key] = rate
        sender = {"asdus_per_frame": asdus, "latency_s": self.spread(0.0003, 0.02)}
        frames = self.unit.frames(key, rate, **sender)
        sampled_s = (frames.time_ns - START_NS) / 1e9 - sender["latency_s"]
        is_lost = np.arange(len(frames)) % 97 == self.one_of(-1, 50)
        if has_gap:
            from_s = self.at_s + self.between(-0.03, 0.06)
            self.notes["gap"] = f"{key} at {from_s - self.at_s:.3f}"
            is_lost |= (sampled_s > from_s) & (sampled_s < from_s + self.between(0.002, 0.008))
        return frames.take(~is_lost)

    def judge(self, case):
        call = case(self)
        self._add_errors()
        transformer = {"rated_mva": MVA, "vector_group": self.vector_group}
        tables = {"wired": ("neutral", "high_side"), "transformer": transformer} | self.tables
        config = unit_config(self.nominal_hz, **tables)
        broken = self.one_of(*config.streams) if self.has_gap else None
        frames = [self._frames(key, key == broken) for key in config.streams]
        # Over 3 % off nominal, 14400 and 15360 are told apart only as smpCnt wraps, after the case.
        streams = {
            key: stream.model_copy(update={"sample_rate": rate if rate >= 14400 else None})
            for (key, stream), rate in zip(config.streams.items(), self.rates.values(), strict=True)
        }
        self.outcome = inject(config.model_copy(update={"streams": streams}), *frames)
        event = "permit" if self.function == "synchrocheck" else "trip"
        first_s = self.outcome.first(event, self.function)
        notes = {k: round(v, 3) if isinstance(v, float) else v for k, v in self.notes.items()}
        if call is None:
            if not self.outcome.of("unblocked", self.function):
                return Result(f"never in service {notes}")
            return Result(f"operated after {first_s - self.at_s:.3f} s {notes}" if first_s else "")
        if first_s is None:
            return Result(f"never operated {notes}")
        after_s = first_s - call.cause_s
        latest_s = call.latest_s + self.has_gap * GAP_COST_CYCLES * self.cycle_s
        is_right = call.earliest_s <= after_s <= latest_s
        return Result("" if is_right else f"operated after {after_s:.3f} s {notes}", after_s)
