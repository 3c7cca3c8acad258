"""Copies one bay's samples and traces around a trip out of the engine's rings, as they come.

Copying begins at the trip, so the time before it is safe whatever the streams or the disk do next.
A long time before it is copied in pieces, oldest first, so that the trip is told without delay.
Places are grid indices of the bay's own stream.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from svrelay.compiled.records import Floats32
from svrelay.config.relay import Config
from svrelay.config.streams import SIGNALS, StreamSettings
from svrelay.engine.events import JsonObject
from svrelay.engine.history import History, Trace
from svrelay.engine.layout import State
from svrelay.engine.readings import read_stream
from svrelay.engine.state import BLOCKED, OPERATED, STARTED
from svrelay.measure.grid import SAMPLES_PER_PASS
from svrelay.protection.registry import functions_of
from svrelay.service.records.excerpt import About, Column, Excerpt, Waveform

_APART_S = 0.35  # more than a bay's streams can be apart and still be paired
_PIECE_S = 6.0
_GLOBAL_CLOCK = 2  # smpSynch
_CLOCKS_AGREE_S = 0.25  # the host's clock picks the second, so it must be well within half of one
_UNITS = {"hz": "Hz", "pu": "pu", "deg": "deg"}


class Recordable(Protocol):
    """An engine, or what a crash has left of one."""

    @property
    def config(self) -> Config: ...

    @property
    def state(self) -> State: ...


def _unit_of(name: str) -> str:
    return _UNITS.get(name.rpartition("_")[2], "")


def _whole_passes(index: int) -> int:
    return index - index % SAMPLES_PER_PASS


def _state(is_on: np.ndarray, known: Floats32) -> Floats32:
    return np.where(np.isnan(known), np.nan, is_on).astype(np.float32)


def _columns(config: Config, bay: str, trace: Trace) -> Iterator[tuple[Column, Floats32]]:
    """In the order of the record's channels."""
    measurements = dict(trace.measurements)
    yield Column("TRIP", None), measurements.pop("general_trip")
    for function, _ in functions_of(config.bays[bay]):
        name, status = function.name, trace.status[function.name]
        yield Column(f"{name}_index", _unit_of(function.values[0])), trace.index[name]
        yield Column(f"{name}_start", None), _state(status >= STARTED, status)
        yield Column(f"{name}_operate", None), _state(status == OPERATED, status)
        yield Column(f"{name}_blocked", None), _state(status <= BLOCKED, status)
    for name, values in measurements.items():
        yield Column(name, _unit_of(name)), values


def _ratio(stream: StreamSettings, channel: str) -> tuple[float, float] | None:
    """Of the channel's CT or VT, in amperes or volts."""
    primary, secondary = {
        "v": (stream.vt_primary_kv, stream.vt_secondary_v),
        "i": (stream.ct_primary_a, stream.ct_secondary_a),
        "vn": (stream.earth_vt_primary_kv, stream.earth_vt_secondary_v or stream.vt_secondary_v),
        "in": (stream.earth_ct_primary_a, stream.earth_ct_secondary_a or stream.ct_secondary_a),
    }[channel if channel.endswith("n") else channel[0]]
    return (primary * (1000 if channel[0] == "v" else 1), secondary) if primary else None


def _waveforms(config: Config, name: str) -> list[Waveform]:
    stream = config.streams[name]
    return [Waveform(name, channel, _ratio(stream, channel)) for channel in stream.signals]


class Disturbance:
    def __init__(self, engine: Recordable, trip: JsonObject, before_s: float) -> None:
        self._engine, config, bay = engine, engine.config, trip["bay"]
        history, settings = History(config, engine.state), config.bays[bay]
        self._stream = settings.stream
        self._shifts = {name: history.shift(bay, name) for name in settings.streams.values()}
        trigger = history.index_at(self._stream, trip["t"])
        self.before_s, self._piece = before_s, _whole_passes(round(_PIECE_S * history.rate))
        relay_start = history.index_at(self._stream, -_APART_S)
        first = min(max(trigger - round(before_s * history.rate), relay_start), trigger)
        self._first = self._past_copied = _whole_passes(first)
        self._past_stop = max(self._first, _whole_passes(trigger) - self._piece)
        self._stop = self._copied = self._past_stop
        no_trace = history.trace(bay, 0, 0)
        wanted: JsonObject = {"relay": True, "streams": set(self._shifts), "bays": {bay}}
        about = About(
            station=config.relay.name,
            bay=bay,
            device=config.device_instance(bay),
            frequency_hz=config.relay.frequency_hz,
            rate=history.rate,
            samples_per_pass=SAMPLES_PER_PASS,
            first_t=history.t_of(self._stream, self._first),
            trigger_row=trigger - self._first,
            trigger_ns=history.utc_ns_of(self._stream, trigger),
            waveforms=[each for stream in self._shifts for each in _waveforms(config, stream)],
            columns=[column for column, _ in _columns(config, bay, no_trace)],
            optional_columns=list(no_trace.measurements),
            settings=config.model_dump(
                mode="json", by_alias=True, exclude_none=True, include=wanted
            ),
        )
        self.excerpt = Excerpt(about)

    @property
    def is_complete(self) -> bool:
        return self._copied == self._stop

    @property
    def lacks_past(self) -> bool:
        return self._past_copied < self._past_stop

    def _history(self) -> History:
        """Made anew, since the settings can change at any moment while a record is open."""
        self._config = self._engine.config
        return History(self._config, self._engine.state)

    def add_trip(self, trip: JsonObject, after_s: float) -> None:
        self.excerpt.trips.append(trip)
        last = self._history().index_at(self._stream, trip["t"] + after_s)
        self._stop = max(self._stop, _whole_passes(last) + SAMPLES_PER_PASS)
        self.excerpt.lengthen_to(self._stop - self._first)

    def copy_new(self) -> slice:
        """Returns the rows of the excerpt that it has copied."""
        history = self._history()
        ends = [
            self._first if (newest := history.newest(name)) is None else newest - shift
            for name, shift in self._shifts.items()
        ]
        first = self._copied
        stop = max(first, min(self._stop, max(ends) + 1))
        rows = self._copy(history, first, stop)
        # Rows are copied again until the later stream has come and completed them.
        settled = max(min(ends), ends[0] - round(_APART_S * history.rate)) - SAMPLES_PER_PASS
        self._copied = min(max(first, _whole_passes(settled)), self._stop)
        return rows

    def copy_past(self) -> slice:
        """The next piece of what `copy_new` leaves out. Returns its rows."""
        first = self._past_copied
        self._past_copied = min(first + self._piece, self._past_stop)
        return self._copy(self._history(), first, self._past_copied)

    def _copy(self, history: History, first: int, stop: int) -> slice:
        rows = slice(first - self._first, stop - self._first)
        if first < stop:
            self._copy_samples(history, first, stop, self.excerpt.samples[rows])
            self._copy_trace(history, first, stop, self.excerpt.trace[self.excerpt.passes(rows)])
            self._check_clock()
        return rows

    def _copy_samples(self, history: History, first: int, stop: int, kept: Floats32) -> None:
        streams = {
            name: history.samples(name, first + shift, stop + shift)
            for name, shift in self._shifts.items()
        }
        for column, (stream, channel, _) in zip(kept.T, self.excerpt.about.waveforms, strict=True):
            np.copyto(column, streams[stream][:, SIGNALS.index(channel)], where=np.isnan(column))

    def _copy_trace(self, history: History, first: int, stop: int, kept: Floats32) -> None:
        bay = self.excerpt.bay
        traced = dict(_columns(self._config, bay, history.trace(bay, first, stop)))
        for column, named in zip(kept.T, self.excerpt.about.columns, strict=True):
            if named in traced:
                np.copyto(column, traced[named], where=~np.isnan(traced[named]))

    def _check_clock(self) -> None:
        number = list(self._engine.config.streams).index(self._stream)
        stream = read_stream(self._engine.state.feeds[number])
        if stream.smp_synch != _GLOBAL_CLOCK or abs(stream.latency_s) > _CLOCKS_AGREE_S:
            self.excerpt.about.is_clock_locked = False
