"""The engine as Python sees it: frames and time in, events and GOOSE out."""

import ctypes
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from svrelay.compiled.callback import Callback, load
from svrelay.compiled.records import address_in_memory, new_record
from svrelay.config.explain import dotted
from svrelay.config.relay import Config
from svrelay.engine.build import build_state
from svrelay.engine.data_set import write_frame
from svrelay.engine.deciding import decide
from svrelay.engine.dropouts import watch_dropouts
from svrelay.engine.elements import block_lane
from svrelay.engine.events import EventWriter, JsonObject
from svrelay.engine.inputs import expire_inputs, receive_goose
from svrelay.engine.lanes import run_lane
from svrelay.engine.layout import Memory
from svrelay.engine.measuring import measure_pass
from svrelay.engine.modes import stop
from svrelay.engine.origin import try_lock
from svrelay.engine.pipeline import deliver
from svrelay.engine.planning import Plan
from svrelay.engine.readings import summary
from svrelay.engine.reloading import needs_restart
from svrelay.engine.repeats import watch_repeats
from svrelay.engine.requests import take_requests
from svrelay.engine.routing import decode_frame, take_asdu
from svrelay.engine.state import EVENT_SLOTS, MODES, Batch
from svrelay.engine.step import CALL_AGAIN, FAILED, NO_TIME, serve, step
from svrelay.engine.supervising import supervise
from svrelay.engine.tracing import trace_pass
from svrelay.engine.trip_logic import publish, update_outputs
from svrelay.errors import InputError, RelayError
from svrelay.protection.registry import FUNCTIONS, functions_of
from svrelay.wire.frames import FrameBatch
from svrelay.wire.goose_encode import MAX_GOOSE_BYTES

# The slowest to compile come first. Each has its address in the field of `Core` with its name.
_LARGE = (deliver, supervise, measure_pass, decode_frame, decide, try_lock)
_SMALL = (run_lane, take_asdu, step, publish, serve, block_lane)
_ALWAYS, _FOR_REQUESTS = (*_LARGE, *_SMALL), (take_requests, stop)
_ON_DEMAND = (receive_goose, expire_inputs, update_outputs, trace_pass, write_frame)
_FOR_TWO_ENDS = (watch_repeats, watch_dropouts)
_STEPS = dict.fromkeys(function.step for function in FUNCTIONS)
EVERY_CALLBACK = (*_ALWAYS, *_FOR_REQUESTS, *_FOR_TWO_ENDS, *_ON_DEMAND, *_STEPS)
DEFAULT_SOURCE_MAC = bytes.fromhex("020000005352")  # locally administered

_NO_FRAMES = FrameBatch.of([])
_STEP = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)


def callbacks_for(
    config: Config, keeps_history: bool = False, sends: bool = False
) -> list[Callback]:
    """All that an engine for this config has to compile or load."""
    bays, needed = config.bays.values(), list(_LARGE)
    needed += [function.step for bay in bays for function, _ in functions_of(bay)]
    if any(bay.inputs_by_name for bay in bays):
        needed += [receive_goose, expire_inputs]
    if any(bay.outputs for bay in bays):
        needed.append(update_outputs)
    if keeps_history:
        needed.append(trace_pass)
    if sends:
        needed.append(write_frame)
    if any(bay.neutral or bay.high_side for bay in bays):
        needed += _FOR_TWO_ENDS
    return list(dict.fromkeys((*needed, *_SMALL)))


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
        memory: Memory | None = None,
        is_live: bool = False,
    ) -> None:
        """`history_s` of samples and indices are kept. `feed` hands GOOSE frames to `send`.

        A live relay takes them from the outbox itself.
        """
        require_sv_ids(config, "config")
        self.state = build_state(config, history_s, memory or Memory())
        core = self.state.core
        self._sends = is_live or send is not None
        self._load(config, takes_requests=is_live or config.relay.mode != "on")
        self._source_mac, self._send = source_mac, send
        self._plans = [(config, Plan(self.state, config, source_mac))]  # the newest last
        self._planning = threading.Lock()
        self._batch, self._step = new_record(Batch), _STEP(step.address)
        self._addresses = address_in_memory(core), address_in_memory(self._batch)
        self._writer = EventWriter(self.state)

    def _load(self, config: Config, *, takes_requests: bool) -> None:
        needed = callbacks_for(config, self.state.core.trace_rows > 0, self._sends)
        self._link([*needed, *(_FOR_REQUESTS if takes_requests else ())])

    def _link(self, callbacks: Sequence[Callback]) -> None:
        load(callbacks)
        for each in set(callbacks) - {step, *_STEPS}:  # the shell and the plan hold those
            setattr(self.state.core, f"{each.function.__name__}_address", each.address)

    @property
    def settings_are_in_force(self) -> bool:
        return not self.state.core.patch_count

    @property
    def config(self) -> Config:
        """The one in force."""
        with self._planning:
            return self._plans[-1 if self.settings_are_in_force else 0][0]

    def feed(self, frames: FrameBatch = _NO_FRAMES, until_ns: int = NO_TIME) -> list[JsonObject]:
        """Take the frames, then let time pass to `until_ns`. Returns the events."""
        data, batch = np.ascontiguousarray(frames.data, np.uint8), self._batch
        columns = frames.offset, frames.length, frames.time_ns
        offset, length, time_ns = (np.ascontiguousarray(column, np.int64) for column in columns)
        batch.data_address, batch.data_bytes = data.ctypes.data, data.size
        batch.offset_address, batch.length_address = offset.ctypes.data, length.ctypes.data
        batch.time_address, batch.until_ns = time_ns.ctypes.data, until_ns
        batch.position, batch.count = 0, len(frames)
        events, outcome = [], CALL_AGAIN
        while outcome == CALL_AGAIN:
            outcome = self._step(*self._addresses)
            self._empty_outbox()
            events += self.take_events()
        if outcome == FAILED:
            raise RelayError("the engine's compiled code failed")
        return events

    def finish(self) -> list[JsonObject]:
        """No more frames will come: stop waiting for the missing ones."""
        self.state.core.flush_requested = True
        self.state.core.requests += 1
        return self.feed()

    def take_events(self) -> list[JsonObject]:
        ring = self.state.core.log
        written, slots = int(ring.written), ring.events
        config, numbers = self.config, range(ring.taken, written)
        events = [self._writer.describe(config, slots[n % EVENT_SLOTS]) for n in numbers]
        ring.taken = written
        return events

    def summary(self) -> JsonObject:
        return summary(self.config, self.state)

    # Requests take effect at the next step, and may be made from another thread.

    def request_mode(self, mode: str) -> None:
        self._link(_FOR_REQUESTS)
        self.state.core.requested_mode = MODES.index(mode)
        self.state.core.requests += 1

    def request_simulation(self, accept: bool) -> None:
        inputs = (signal for parts in self.state.parts.values() for signal in parts.inputs.values())
        receivers: list[Any] = [*(feed.stream.subscription for feed in self.state.feeds), *inputs]
        if any(receiver.accept_simulated != accept for receiver in receivers):
            self._link(_FOR_REQUESTS)
            for receiver in receivers:
                receiver.accept_simulated = accept
            self.state.core.simulation_changed = True
            self.state.core.requests += 1

    def request_settings(self, config: Config) -> None:
        """No sample is lost, and a function that stays on keeps its timers and its memory.

        It may have to compile a function that is newly on. `settings_are_in_force` tells when the
        engine has taken the request, and no other may be made before that.
        """
        if keys := needs_restart(self.config, config):
            raise InputError(f"only a restart can change {', '.join(keys)}")
        self._load(config, takes_requests=True)
        self._request_plan(config)

    def request_source_mac(self, source_mac: bytes) -> None:
        """The same holds as for `request_settings`."""
        self._link(_FOR_REQUESTS)
        self._source_mac = source_mac
        self._request_plan(None)

    def _request_plan(self, config: Config | None) -> None:
        core = self.state.core
        with self._planning:
            if not self.settings_are_in_force:
                raise RelayError("the engine has yet to take the last change of settings")
            running = self._plans[-1]
            config = config or running[0]
            plan = Plan(self.state, config, self._source_mac, running[0])
            self._plans = [running, (config, plan)]
            core.patches_address = address_in_memory(plan.patches)
            core.patch_count = len(plan.patches)
            core.requests += 1

    def request_trip_reset(self, bay: str) -> None:
        """Ends a latched trip and latched outputs, unless a function still operates."""
        record = self.state.bays[list(self.config.bays).index(bay)]
        record.reset_requested, record.unlatch_requested = record.general_trip, True
        self.state.core.requests += 1

    def request_stop(self) -> None:
        """The next step leaves a last GOOSE with invalid quality; later steps do nothing."""
        self._link(_FOR_REQUESTS)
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
