"""One bay's samples and traces around a trip, as plain data that needs no engine and no config.

So it can be saved while it is being collected, and made into a record in another thread or by
another run of the relay.
"""

import json
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from svrelay import __version__
from svrelay.compiled.records import Floats, Floats32
from svrelay.engine.events import JsonObject
from svrelay.io.comtrade import (
    CLOCK_LOCKED,
    CLOCK_UNRELIABLE,
    AnalogChannel,
    DigitalChannel,
    Recording,
)

HEADER_FORMAT = 1
_SPARE_S = 2  # so that the trips that follow the first do not each move the whole record


class Waveform(NamedTuple):
    stream: str
    channel: str
    ratio: tuple[float, float] | None


class Column(NamedTuple):
    """Of the trace. It is a digital channel if it has no unit."""

    name: str
    unit: str | None


@dataclass
class About:
    station: str
    bay: str
    device: str
    frequency_hz: int
    rate: int  # rows of samples a second
    samples_per_pass: int  # rows of samples to a row of the trace
    first_t: float
    trigger_row: int
    trigger_ns: int
    waveforms: list[Waveform]  # the bay's own stream first
    columns: list[Column]
    optional_columns: list[str]  # left out of the record if they are empty
    settings: JsonObject
    is_clock_locked: bool = True
    trips: list[JsonObject] = field(default_factory=list)
    inputs: dict[str, list[tuple[float, bool]]] = field(default_factory=dict)  # t, new value
    outputs: dict[str, list[tuple[float, bool]]] = field(default_factory=dict)


class Excerpt:
    """What has not been copied into it is NaN."""

    def __init__(self, about: About, key: str = "") -> None:
        """A recovered one is given the key that it had."""
        self.about, self.bay = about, about.bay
        self.key, self.is_recovered = key or secrets.token_hex(6), bool(key)
        self.samples: Floats32 = np.empty((0, len(about.waveforms)), np.float32)
        self.trace: Floats32 = np.empty((0, len(about.columns)), np.float32)
        self._room = self.samples, self.trace

    @property
    def trips(self) -> list[JsonObject]:
        return self.about.trips

    def lengthen_to(self, rows: int) -> None:
        if rows > len(self._room[0]):
            room = slice(0, rows + _SPARE_S * self.about.rate)
            self._room = (
                _padded(self.samples, room.stop),
                _padded(self.trace, self.passes(room).stop),
            )
        if rows > len(self.samples):
            self.samples = self._room[0][:rows]
            self.trace = self._room[1][self.passes(slice(0, rows))]

    def passes(self, rows: slice) -> slice:
        """The rows of the trace that belong to these rows of samples."""
        step = self.about.samples_per_pass
        return slice(rows.start // step, -(-rows.stop // step))

    @property
    def is_overwritten(self) -> bool:
        """Whether the trip's own sample had left the engine before it could be copied."""
        own = [each.stream == self.about.waveforms[0].stream for each in self.about.waveforms]
        row = self.about.trigger_row
        return bool(np.isnan(self.samples[row:][:1, own]).all()) and self._has_no_earlier(own)

    def _has_no_earlier(self, columns: list[bool]) -> bool:
        """A trip can also fall in a gap of this stream."""
        return bool(np.isnan(self.samples[: self.about.trigger_row, columns]).all())

    def _span(self) -> slice:
        """Leaves out the ends where no stream had samples."""
        held = np.flatnonzero(~np.isnan(self.samples).all(axis=1))
        rows = np.append(held, self.about.trigger_row)
        return slice(int(rows.min()), int(rows.max()) + 1)

    def recording(self) -> Recording:
        about, span = self.about, self._span()
        rows = np.arange(span.start, span.stop)
        traced = list(zip(about.columns, self.trace[rows // about.samples_per_pass].T, strict=True))
        self._sharpen_trips({column.name: values for column, values in traced}, span.start)
        measured = (
            AnalogChannel(f"{self.bay}_{name}", "", unit, values, self.bay)
            for (name, unit), values in traced
            if unit is not None and not (name in about.optional_columns and np.isnan(values).all())
        )
        # Where there were no samples, a function counts as blocked and every other state as off.
        states = (
            DigitalChannel(
                f"{self.bay}_{name}",
                values != 0 if name.endswith("_blocked") else values == 1,
                self.bay,
            )
            for (name, unit), values in traced
            if unit is None
        )
        lead_ns = round((about.trigger_row - span.start) * 1e9 / about.rate)
        return Recording(
            station=about.station,
            device=self.bay,
            frequency_hz=about.frequency_hz,
            start_ns=about.trigger_ns - lead_ns,
            trigger_ns=about.trigger_ns,
            times_s=np.arange(len(rows)) / about.rate,
            analog=[*self._waveforms(span), *measured],
            digital=[*states, *self._signals(about.first_t + (rows + 0.5) / about.rate)],
            header=self._header(),
            time_quality=CLOCK_LOCKED if about.is_clock_locked else CLOCK_UNRELIABLE,
        )

    def _sharpen_trips(self, columns: dict[str, Floats32], first_row: int) -> None:
        """The trace has a row for several samples, but a trip's own sample is known."""
        about = self.about
        for trip in self.trips:
            row = about.trigger_row + round((trip["t"] - self.trips[0]["t"]) * about.rate)
            start = row - row % about.samples_per_pass - first_row
            for name in ("TRIP", f"{trip['function']}_operate"):
                if name in columns and 0 < start < len(values := columns[name]):
                    values[start : row - first_row] = values[start - 1]
                    # A record that a crash has ended here has no later row to show it.
                    if name != "TRIP" or "blocked" not in trip.get("mode", ""):
                        values[row - first_row : start + about.samples_per_pass] = 1

    def _waveforms(self, span: slice) -> Iterator[AnalogChannel]:
        columns = zip(self.about.waveforms, self.samples[span].T, strict=True)
        for (stream, channel, ratio), values in columns:
            name, unit = f"{stream}_{channel.upper()}", "V" if channel[0] == "v" else "A"
            yield AnalogChannel(name, channel[1:].upper(), unit, values, stream, ratio=ratio)

    def _signals(self, t: Floats) -> Iterator[DigitalChannel]:
        """An input and an output may both be called "breaker"."""
        outputs = ((f"output_{name}", changes) for name, changes in self.about.outputs.items())
        for name, changes in (*self.about.inputs.items(), *outputs):
            times, values = map(np.array, zip(*changes, strict=True))
            latest = np.maximum(np.searchsorted(times, t, side="right") - 1, 0)
            yield DigitalChannel(f"{self.bay}_{name}", values[latest], self.bay)

    def _header(self) -> str:
        header = {"format": HEADER_FORMAT, "version": __version__, "trips": self.trips}
        header |= {"recovered": True} if self.is_recovered else {}
        return json.dumps(header | {"settings": self.about.settings}, indent=1) + "\n"


def _padded(rows: Floats32, count: int) -> Floats32:
    return np.pad(rows, ((0, count - len(rows)), (0, 0)), constant_values=np.nan)
