"""One bay's samples and traces around a trip, copied out of the engine's rings as they come.

Copying begins at the trip, so the time before it is safe whatever the streams or the disk do next.
Places are grid indices of the bay's own stream.
"""

import json
from collections.abc import Iterator, Sequence

import numpy as np

from svrelay import __version__
from svrelay.compiled.records import Floats, Floats32
from svrelay.config.relay import Config
from svrelay.config.streams import CHANNELS
from svrelay.engine.events import JsonObject
from svrelay.engine.history import History
from svrelay.engine.state import BLOCKED, FIRST_ELEMENT, OPERATED, STARTED, TRACE_COLUMNS
from svrelay.io.comtrade import AnalogChannel, DigitalChannel, Recording
from svrelay.measure.grid import SAMPLES_PER_PASS
from svrelay.protection.dispatch import functions_of

HEADER_FORMAT = 1
_APART_S = 0.35  # more than a bay's streams can be apart and still be paired
_UNITS = {"hz": "Hz", "pu": "pu", "deg": "deg"}


def _unit_of(name: str) -> str:
    return _UNITS.get(name.rpartition("_")[2], "")


def _whole_passes(index: int) -> int:
    return index - index % SAMPLES_PER_PASS


class Disturbance:
    def __init__(self, config: Config, history: History, trip: JsonObject, before_s: float) -> None:
        self._config, self._history = config, history
        self.bay: str = trip["bay"]
        self.trips: list[JsonObject] = []
        self.inputs: dict[str, Sequence[tuple[float, bool]]] = {}  # changes: t and the new value
        settings = config.bays[self.bay]
        self._stream, self._functions = settings.stream, [f for f, _ in functions_of(settings)]
        self._shifts = {settings.stream: 0}
        if settings.reference:
            self._shifts[settings.reference] = history.reference_shift(self.bay)

        self._trigger = history.index_at(self._stream, trip["t"])
        self._first = _whole_passes(self._trigger - round(before_s * history.rate))
        self._stop = self._copied = self._first
        self._first_t = history.t_of(self._stream, self._first)
        self._trigger_ns = history.utc_ns_of(self._stream, self._trigger)
        self._samples = {name: np.empty((0, len(CHANNELS)), np.float32) for name in self._shifts}
        self._trace: Floats32 = np.empty((0, FIRST_ELEMENT + 2 * len(self._functions)), np.float32)

    def add_trip(self, trip: JsonObject, after_s: float) -> None:
        self.trips.append(trip)
        last = self._history.index_at(self._stream, trip["t"] + after_s)
        more = max(0, _whole_passes(last) + SAMPLES_PER_PASS - self._stop)
        self._stop += more
        self._trace = _longer(self._trace, more // SAMPLES_PER_PASS)
        self._samples = {name: _longer(rows, more) for name, rows in self._samples.items()}

    def copy_new(self) -> bool:
        """Returns whether the record is complete."""
        history = self._history
        ends = [
            self._first if (newest := history.newest(name)) is None else newest - shift
            for name, shift in self._shifts.items()
        ]
        first, stop = self._copied, min(self._stop, max(ends) + 1)
        if first < stop:
            for name, shift in self._shifts.items():
                kept = self._samples[name][first - self._first : stop - self._first]
                np.copyto(
                    kept, history.samples(name, first + shift, stop + shift), where=np.isnan(kept)
                )
            self._copy_trace(first, stop)
        # Rows are copied again until the later stream has come and completed them.
        settled = max(min(ends), ends[0] - round(_APART_S * history.rate)) - SAMPLES_PER_PASS
        self._copied = min(max(first, _whole_passes(settled)), self._stop)
        return self._copied == self._stop

    def _copy_trace(self, first: int, stop: int) -> None:
        trace = self._history.trace(self.bay, first, stop)
        columns = [*trace.measurements.values(), *trace.index.values(), *trace.status.values()]
        rows = np.column_stack(columns)
        kept = self._trace[(first - self._first) // SAMPLES_PER_PASS :][: len(rows)]
        np.copyto(kept, rows, where=~np.isnan(rows))

    def _span(self) -> slice:
        """Leaves out the ends where no stream had samples."""
        held = np.any([~np.isnan(rows).all(axis=1) for rows in self._samples.values()], axis=0)
        places = np.append(np.flatnonzero(held), self._trigger - self._first)
        return slice(int(places.min()), int(places.max()) + 1)

    @property
    def is_overwritten(self) -> bool:
        """Whether the trip's own sample had left the ring before it could be copied."""
        return bool(np.isnan(self._samples[self._stream][self._trigger - self._first]).all())

    def recording(self) -> Recording:
        """Reads nothing of the engine, so it may run in any thread and at any time."""
        span, rate = self._span(), self._history.rate
        places = np.arange(span.start, span.stop)
        columns = self._trace[places // SAMPLES_PER_PASS].T
        measurements = dict(zip(TRACE_COLUMNS, columns, strict=False))
        indices, statuses = np.split(columns[FIRST_ELEMENT:], 2)
        general_trip = DigitalChannel(
            f"{self.bay}_TRIP", measurements.pop("general_trip") == 1, self.bay
        )
        lead_ns = round((self._trigger - self._first - span.start) * 1e9 / rate)
        return Recording(
            station=self._config.relay.name,
            device=self.bay,
            frequency_hz=self._config.relay.frequency_hz,
            start_ns=self._trigger_ns - lead_ns,
            trigger_ns=self._trigger_ns,
            times_s=np.arange(len(places)) / rate,
            analog=[*self._waveforms(span), *self._measured(measurements, indices)],
            digital=[
                general_trip,
                *self._states(statuses),
                *self._inputs(self._first_t + places / rate),
            ],
            header=self._header(),
        )

    def _waveforms(self, span: slice) -> Iterator[AnalogChannel]:
        for stream, rows in self._samples.items():
            channels = CHANNELS if self._config.streams[stream].has_currents else CHANNELS[:3]
            for channel, values in zip(channels, rows[span].T, strict=False):
                name, unit = f"{stream}_{channel.upper()}", "V" if channel[0] == "v" else "A"
                yield AnalogChannel(name, channel[1].upper(), unit, values, stream)

    def _measured(
        self, measurements: dict[str, Floats], indices: Floats32
    ) -> Iterator[AnalogChannel]:
        for function, values in zip(self._functions, indices, strict=True):
            unit = _unit_of(function.values[0])
            yield AnalogChannel(f"{self.bay}_{function.name}_index", "", unit, values, self.bay)
        for name, values in measurements.items():
            if not np.isnan(values).all():
                unit = _unit_of(name)
                yield AnalogChannel(f"{self.bay}_{name}", "", unit, values, self.bay)

    def _states(self, statuses: Floats32) -> Iterator[DigitalChannel]:
        for function, status in zip(self._functions, statuses, strict=True):
            states = {
                "start": status >= STARTED,
                "operate": status == OPERATED,
                "blocked": ~(status > BLOCKED),  # also where there were no samples
            }
            for name, values in states.items():
                yield DigitalChannel(f"{self.bay}_{function.name}_{name}", values, self.bay)

    def _inputs(self, t: Floats) -> Iterator[DigitalChannel]:
        for name, changes in self.inputs.items():
            times, values = map(np.array, zip(*changes, strict=True))
            latest = np.maximum(np.searchsorted(times, t, side="right") - 1, 0)
            yield DigitalChannel(f"{self.bay}_{name}", values[latest], self.bay)

    def _header(self) -> str:
        wanted: JsonObject = {"relay": True, "streams": set(self._shifts), "bays": {self.bay}}
        settings = self._config.model_dump(
            mode="json", by_alias=True, exclude_none=True, include=wanted
        )
        about = {"format": HEADER_FORMAT, "version": __version__, "trips": self.trips}
        return json.dumps(about | {"settings": settings}, indent=1) + "\n"


def _longer(rows: Floats32, more: int) -> Floats32:
    return np.pad(rows, ((0, more), (0, 0)), constant_values=np.nan)
