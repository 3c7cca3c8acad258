"""One random bay: its frequency, load, wiring and noise. A case says what happens to it."""

from typing import NamedTuple

import numpy as np

from svrelay.config.reading import validate
from svrelay.config.relay import Config
from svrelay.wire.frames import FrameBatch
from tests.support.bus import without
from tests.support.commissioning import UNIT
from tests.support.injection import PEAK_AMPERES, PEAK_VOLTS, Signal, config_data, inject
from tests.support.station import every_function
from tests.unit_campaign.trial import Dice

QUICK = {
    "undervoltage": {"stages": [{"threshold_pu": 0.8, "delay_s": 0.3}]},
    "overvoltage": {"stages": [{"threshold_pu": 1.2, "delay_s": 0.1}]},
    "unbalance": {"stages": [{"threshold_pu": 0.08, "delay_s": 0.3}]},
}
_LINES = {"ia": 0, "ib": 1, "ic": 2, "vab": 4, "vbc": 5}


class Right(NamedTuple):
    """`function` trips once within `window_s`, counted from `at_s`. With none, nothing trips."""

    alarms: tuple = ()  # one of these is raised; with none, no instrument is blamed
    function: str | None = None
    window_s: tuple = (0.0, 0.0)


class Bay(Dice):
    def __init__(self, name, seed):
        super().__init__(name, seed)
        self.hz, self.at_s = self.one_of(50, 60), self.between(0.6, 0.62)
        self.load = self.one_of(0, self.spread(0.03, 0.2), self.between(0.2, 1), 1)
        # From 0.8 lagging at full load, or less at light load, to 0.95 leading.
        self.load_deg = self.between(-60, 18)
        self.by_line, self.has_two_cts, self.is_split = (self.one_of(0, 0, 1) for _ in range(3))
        self.tables, self.gap_s, self.more_frames, self.notes = every_function() | QUICK, (), [], {}

    def times_since(self, lasting_s):
        """Of each sample, since `at_s`; 0 before it."""
        rate = 80 * self.hz
        return np.maximum(np.arange(round((self.at_s + lasting_s) * rate)) / rate - self.at_s, 0)

    def begin(self, lasting_s, **changes):
        """Makes `own` and `grid`, whose samples the case may then spoil as an instrument would."""
        common = {"harmonics": self.one_of({}, {5: 0.02, 7: 0.01})}
        common |= {"frequency_hz": changes.pop("both_hz", self.hz + self.between(-0.2, 0.2))}
        self.grid = Signal(self.at_s + lasting_s, self.hz, **common, **changes.pop("grid", {}))
        usual = common | {"current": self.load, "current_deg": self.load_deg}
        self.own = Signal(self.at_s + lasting_s, self.hz, **usual | changes)
        if self.by_line:
            self.own.volts = self.own.volts - np.roll(self.own.volts, -1, axis=1)

    def _own_frames(self):
        own, noise_pu = self.own, self.one_of(0, self.spread(0.0003, 0.003))
        for values, peak in ((own.volts, PEAK_VOLTS), (own.amperes, PEAK_AMPERES)):
            is_live = np.diff(values, axis=0, append=values[-1:]) != 0  # a frozen value has none
            values += self.random.normal(0, noise_pu * peak, values.shape) * is_live
        if self.has_two_cts:
            own.amperes[:, 1] = -own.amperes[:, 0] - own.amperes[:, 2]
        frames = own.frames()
        frames = without(frames, *self.gap_s) if self.gap_s else frames
        if self.is_split:
            return FrameBatch.merge([frames, own.frames("G1_CT", app_id=0x4002, latency_s=0.003)])
        return frames

    def _config(self):
        tables, gen = dict(self.tables), {"channels": _LINES} if self.by_line else {}
        if self.by_line:
            tables.pop("neutral_overvoltage", None)
        data = config_data(self.hz, machine=UNIT, gen=gen, grid={}, **tables)
        if self.is_split:
            data["streams"]["ct"] = data["streams"]["grid"] | {"sv_id": "G1_CT"}
            data["bays"]["g1"]["currents"] = "ct"
        return validate(Config, data, "test config")

    def judge(self, case):
        """What is wrong, or ""."""
        right = case(self)
        frames = self._own_frames(), self.grid.grid_frames(), *self.more_frames
        outcome = self.outcome = inject(self._config(), *frames)
        trips = [(e["function"], round(e["t"] - self.at_s, 3)) for e in outcome.of("trip")]
        raised = set(outcome.conditions())
        if right.function:
            times_s = [t for function, t in trips if function == right.function]
            is_right = len(times_s) == 1 and right.window_s[0] <= times_s[0] <= right.window_s[1]
        else:
            is_right = not trips
        blamed = raised & set(right.alarms or ("vt_failure", "ct_failure", "frozen"))
        if is_right and bool(blamed) == bool(right.alarms):
            return ""
        shown = ("hz", "load", "load_deg", "by_line", "has_two_cts", "is_split")
        notes = {key: getattr(self, key) for key in shown} | self.notes
        notes = {k: round(v, 3) if isinstance(v, float) else v for k, v in notes.items()}
        return f"trips {trips[:4]}, conditions {sorted(raised)}, {notes}"
