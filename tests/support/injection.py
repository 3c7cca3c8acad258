"""A secondary injection set: made-up three-phase signals, as SV frames, into the real engine.

Wherever a quantity is asked for, give a number, an array with one value a sample, or a function of
time such as `step` or `ramp`. Magnitudes and angles may also be a tuple with one for each phase.
"""

from dataclasses import dataclass, field

import numpy as np

from svrelay.config.reading import validate
from svrelay.config.relay import Config
from svrelay.engine.engine import Engine
from svrelay.wire.frames import NS_PER_S, FrameBatch
from svrelay.wire.merging_unit import MergingUnit

START_S = 1_780_000_000
START_NS = START_S * NS_PER_S
KV, MVA = 10.0, 10.0
PEAK_VOLTS = KV * 1000 * np.sqrt(2 / 3)
PEAK_AMPERES = MVA * 1000 / KV * np.sqrt(2 / 3)
MACHINE = {"rated_mva": MVA, "xd": 2.0, "xq": 1.9, "xd_transient": 0.3, "rs": 0.002}
GRID_UNIT = {"sv_id": "GRID_MU", "app_id": 0x4001, "source": bytes.fromhex("020000000002")}


def step(at_s, before, after, until_s=np.inf):
    return lambda t: np.where((t >= at_s) & (t < until_s), after, before)


def ramp(at_s, before, per_second):
    return lambda t: before + per_second * np.maximum(t - at_s, 0)


def _sampled(quantity, t):
    return np.broadcast_to(quantity(t) if callable(quantity) else quantity, t.shape)


def _by_phase(quantity, t):
    phases = quantity if isinstance(quantity, tuple) else (quantity,) * 3
    return np.column_stack([_sampled(phase, t) for phase in phases])


@dataclass
class Signal:
    """Per unit of KV and MVA. `current_deg` is against the voltage: −90 delivers vars."""

    duration_s: float
    nominal_hz: int = 50
    frequency_hz: object = None  # nominal unless given
    voltage: object = 1.0
    voltage_deg: object = 0.0
    current: object = 0.5
    current_deg: object = -20.0
    harmonics: dict = field(default_factory=dict)  # order: share of the fundamental
    rate: int = 0  # 80 a cycle unless given

    def __post_init__(self):
        self.rate = self.rate or 80 * self.nominal_hz
        self.t = np.arange(round(self.duration_s * self.rate)) / self.rate
        frequency = _sampled(
            self.frequency_hz if self.frequency_hz is not None else self.nominal_hz, self.t
        )
        cycles = np.r_[0, np.cumsum((frequency[1:] + frequency[:-1]) / 2)] / self.rate
        angle = 2 * np.pi * (cycles[:, None] - np.arange(3) / 3)
        angle = angle + np.radians(_by_phase(self.voltage_deg, self.t))
        current_angle = angle + np.radians(_by_phase(self.current_deg, self.t))
        self.volts = PEAK_VOLTS * _by_phase(self.voltage, self.t) * self._wave(angle)
        self.amperes = PEAK_AMPERES * _by_phase(self.current, self.t) * self._wave(current_angle)

    def _wave(self, angle):
        return np.cos(angle) + sum(share * np.cos(n * angle) for n, share in self.harmonics.items())

    def frames(self, sv_id="G1_MU", **unit):
        """`unit` are further fields of MergingUnit. Edit `volts` or `amperes` first, if need be."""
        sender = MergingUnit(sv_id, self.rate, **unit)
        return sender.frames(self.volts, self.amperes, START_S * self.rate)

    def grid_frames(self, **unit):
        return self.frames(**GRID_UNIT | unit)


def config_data(nominal_hz=50, *, machine=MACHINE, relay=None, gen=None, grid=None, **bay):
    """One bay "g1" on stream "gen". Keywords are its tables and keys, as in `dzf={}`.

    It gets the reference "grid" if dzf, idi or `grid` is given.
    """
    streams = {"gen": {"sv_id": "G1_MU", "nominal_kv": KV} | (gen or {})}
    bay = {"stream": "gen"} | ({"machine": machine} if machine else {}) | bay
    if grid is not None or "dzf" in bay or "idi" in bay:
        streams["grid"] = {"sv_id": "GRID_MU", "nominal_kv": KV} | (grid or {})
        bay["reference"] = "grid"
    return {
        "relay": {"frequency_hz": nominal_hz} | (relay or {}),
        "streams": streams,
        "bays": {"g1": bay},
    }


def make_config(nominal_hz=50, **tables):
    return validate(Config, config_data(nominal_hz, **tables), "test config")


@dataclass
class Outcome:
    engine: Engine
    events: list
    goose: list  # of (time_ns, frame)

    def of(self, event, function=None):
        return [
            e for e in self.events if e["event"] == event and function in (None, e.get("function"))
        ]

    def times(self, event, function=None):
        return [e["t"] for e in self.of(event, function)]

    def first(self, event, function=None):
        """Its `t`, or None."""
        return next(iter(self.times(event, function)), None)

    def conditions(self):
        """The keys of the conditions raised, in order."""
        return [e["condition"] for e in self.events if "condition" in e and e["event"] != "cleared"]

    @property
    def summary(self):
        return self.engine.summary()


def inject(config, *batches, until_s=None, history_s=0.0):
    """Merge the batches by arrival and run them, then let the clock go on to `until_s`."""
    goose = []
    engine = Engine(config, history_s=history_s, send=goose.extend)
    events = engine.feed(FrameBatch.merge(batches)) + engine.finish()
    if until_s is not None:
        events += engine.feed(until_ns=START_NS + round(until_s * NS_PER_S))
    return Outcome(engine, events, goose)
