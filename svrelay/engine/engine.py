"""The engine as Python sees it: frames and time in, events and GOOSE out."""

from collections.abc import Callable

import numpy as np

from svrelay.config.explain import dotted
from svrelay.config.relay import Config
from svrelay.engine.build import build_state
from svrelay.engine.events import EventWriter, JsonObject
from svrelay.engine.readings import summary
from svrelay.engine.state import EVENT_SLOTS, MODES
from svrelay.engine.step import DONE, NO_TIME, step
from svrelay.errors import InputError
from svrelay.wire.frames import FrameBatch
from svrelay.wire.goose_encode import MAX_GOOSE_BYTES

DEFAULT_SOURCE_MAC = bytes.fromhex("020000005352")  # locally administered

_NO_FRAMES = FrameBatch.of([])


def require_sv_ids(config: Config, source_name: str) -> None:
    """Channel names serve for COMTRADE alone; anything else is subscribed to by svID."""
    for name, stream in config.streams.items():
        if stream.sv_id is None:
            raise InputError(
                f"{source_name}: {dotted(('streams', name, 'sv_id'))}: missing; add the stream's "
                "svID, which `svrelay inspect` shows"
            )
        if stream.channels.are_names:
            raise InputError(
                f"{source_name}: {dotted(('streams', name, 'channels'))}: names serve for COMTRADE "
                "only; give data set positions, or leave it out for 9-2LE"
            )


class Engine:
    """One relay.

    A replay calls `feed`. The live service calls `step` on `state` from its own compiled loop, and
    uses only `take_events`, `summary` and the requests from here.
    """

    def __init__(
        self,
        config: Config,
        *,
        history_s: float = 0.0,
        source_mac: bytes = DEFAULT_SOURCE_MAC,
        send: Callable[[FrameBatch], None] | None = None,
    ) -> None:
        """`history_s` of samples and indices are kept. `feed` hands GOOSE frames to `send`."""
        require_sv_ids(config, "config")
        self.config = config
        self.state = build_state(config, history_s, source_mac)
        self._send = send
        self._writer = EventWriter(config, self.state)

    def feed(self, frames: FrameBatch = _NO_FRAMES, until_ns: int = NO_TIME) -> list[JsonObject]:
        """Take the frames, then let time pass to `until_ns`. Returns the events."""
        # One layout of arrays, so that one compiled version serves.
        data = np.require(frames.data, np.uint8, ["C", "W"])
        columns = frames.offset, frames.length, frames.time_ns
        offset, length, time_ns = (np.require(column, np.int64, ["C", "W"]) for column in columns)
        events, position, count = [], 0, len(frames)
        while position != DONE:
            position = step(self.state, data, offset, length, time_ns, position, count, until_ns)
            self._empty_outbox()
            events += self.take_events()
        return events

    def finish(self) -> list[JsonObject]:
        """No more frames will come: stop waiting for the missing ones."""
        self.state.core.flush_requested = True
        self.state.core.requests += 1
        return self.feed()

    def take_events(self) -> list[JsonObject]:
        ring = self.state.core.log
        written, slots = int(ring.written), ring.events
        events = [self._writer.describe(slots[n % EVENT_SLOTS]) for n in range(ring.taken, written)]
        ring.taken = written
        return events

    def summary(self) -> JsonObject:
        return summary(self.config, self.state)

    # Requests take effect at the next step, and may be made from another thread.

    def request_mode(self, mode: str) -> None:
        self.state.core.requested_mode = MODES.index(mode)
        self.state.core.requests += 1

    def request_simulation(self, accept: bool) -> None:
        for feed in self.state.feeds:
            feed.stream.subscription.accept_simulated = accept
        for bay in self.state.bays:
            for signal in (bay.breaker, bay.block, bay.reset):
                signal.accept_simulated = accept

    def request_trip_reset(self, bay: str) -> None:
        """Ends a latched trip, unless a function still operates."""
        record = self.state.bays[list(self.config.bays).index(bay)]
        record.reset_requested = record.general_trip
        self.state.core.requests += 1

    def request_stop(self) -> None:
        """The next step leaves a last GOOSE with invalid quality; later steps do nothing."""
        self.state.core.stop_requested = True

    def _empty_outbox(self) -> None:
        outbox = self.state.core.outbox
        count, outbox.count = int(outbox.count), 0
        if count and self._send:
            offset = np.arange(count, dtype=np.int64) * MAX_GOOSE_BYTES
            data = outbox.frames[:count].flatten()
            self._send(
                FrameBatch(
                    data, offset, outbox.length[:count].copy(), outbox.time_ns[:count].copy()
                )
            )
