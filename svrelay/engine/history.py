"""Reads back the recent samples and traces, if the engine was built to keep any.

Places are grid indices of a stream. What the ring does not hold (a gap, a faulty sample, or too
long ago) is NaN. The engine may be running meanwhile.
"""

from dataclasses import dataclass

import numpy as np

from svrelay.compiled.records import Floats, Floats32, Integers
from svrelay.config.relay import Config
from svrelay.engine.state import FIRST_ELEMENT, TRACE_COLUMNS, State
from svrelay.measure.grid import SAMPLES_PER_PASS
from svrelay.protection.dispatch import functions_of
from svrelay.streams.state import sample_time_ns
from svrelay.wire.frames import NS_PER_S


@dataclass(frozen=True)
class Trace:
    """One row for each pass."""

    grid_index: Integers
    measurements: dict[str, Floats32]  # by the names in TRACE_COLUMNS
    index: dict[str, Floats32]  # by function
    status: dict[str, Floats32]  # by function; positions in STATUSES


class History:
    def __init__(self, config: Config, state: State) -> None:
        self._config, self._state = config, state
        self._feeds = dict(zip(config.streams, state.feeds, strict=True))
        self.rate = int(state.core.grid_rate)

    def newest(self, stream: str) -> int | None:
        feed = self._feeds[stream]
        return int(feed.newest) if feed.run else None

    def index_at(self, stream: str, t: float) -> int:
        """The stream's sample nearest to an event's `t`."""
        time_ns = round(t * NS_PER_S) + int(self._feeds[stream].stream.timing.origin_ns)
        return (time_ns * self.rate + NS_PER_S // 2) // NS_PER_S

    def t_of(self, stream: str, index: int) -> float:
        origin_ns = int(self._feeds[stream].stream.timing.origin_ns)
        return (sample_time_ns(index, self.rate) - origin_ns) / NS_PER_S

    def utc_ns_of(self, stream: str, index: int) -> int:
        return sample_time_ns(index, self.rate) + int(
            self._feeds[stream].stream.timing.utc_shift_ns
        )

    def reference_shift(self, bay: str) -> int:
        """Added to an index of the bay's stream, it gives the reference's for the same instant."""
        return int(self._state.bays[list(self._config.bays).index(bay)].alignment.shift)

    def _holds(self, stream: str, indices: Integers) -> np.ndarray:
        ring = self._state.history[self._feeds[stream].number]
        return ring["index"][indices % len(ring)] == indices

    def samples(self, stream: str, first: int, stop: int) -> Floats:
        """Columns va vb vc ia ib ic in primary volts and amperes, as protection saw them.

        That is after scale and polarity, and with b and c exchanged for `rotation = "acb"`.
        """
        ring, indices = self._state.history[self._feeds[stream].number], np.arange(first, stop)
        values = ring["values"][indices % len(ring)].astype(np.float64)
        values[~self._holds(stream, indices)] = np.nan  # checked last, in case of overwriting
        return values

    def trace(self, bay: str, first: int, stop: int) -> Trace:
        """Two-stream functions fill their part as late as the reference arrives."""
        settings = self._config.bays[bay]
        ring = self._state.traces[list(self._config.bays).index(bay)]
        indices = np.arange(first + -first % SAMPLES_PER_PASS, stop, SAMPLES_PER_PASS)
        rows = ring[indices // SAMPLES_PER_PASS % len(ring)]
        rows[~self._holds(settings.stream, indices)] = np.nan
        names = [function.name for function, _ in functions_of(settings)]
        return Trace(
            indices,
            dict(zip(TRACE_COLUMNS, rows.T, strict=False)),
            dict(zip(names, rows.T[FIRST_ELEMENT::2], strict=False)),
            dict(zip(names, rows.T[FIRST_ELEMENT + 1 :: 2], strict=False)),
        )
