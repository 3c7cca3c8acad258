"""The thread that runs the trip path, as the rest of the service sees it."""

import os
import select
import signal
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np

from svrelay.compiled import cache
from svrelay.compiled.callback import compile_ahead
from svrelay.compiled.kernel import compile_for
from svrelay.compiled.records import new_record
from svrelay.config.realtime import RealtimeSettings
from svrelay.engine.engine import Engine
from svrelay.engine.state import OUTBOX_SLOTS, Core
from svrelay.engine.step import step
from svrelay.io.libc import wake_promptly
from svrelay.io.raw_socket import RawSocket
from svrelay.io.receiving import new_inbox
from svrelay.io.sending import new_outbox
from svrelay.io.system_calls import MSG_DONTWAIT, addresses
from svrelay.service import realtime
from svrelay.service.rehearsal import prepare_spare
from svrelay.service.trip_path import TripPath, run_trip_path

_STUCK_CHECKS = 10


def compile_trip_path() -> None:
    compile_for(run_trip_path, new_record(TripPath), new_record(Core), new_inbox([]), new_outbox(1))


class EngineThread:
    """Making one compiles the trip path, or loads it from the cache."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._settings = engine.config.realtime or RealtimeSettings()
        self._thread: threading.Thread | None = None
        self._failure = ""
        self._turns_seen = self.idle_checks = 0
        self._waker, self.news = (os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC) for _ in range(2))

        state = engine.state
        self._outbox = new_outbox(OUTBOX_SLOTS)
        vectors: Any = self._outbox.vectors
        vectors["address"] = addresses(state.core.outbox.frames)
        # Touched now, so that no trip waits for a page fault.
        np.asarray(state.core.log.events).view(np.uint8).fill(0)
        self.path = path = new_record(TripPath)
        path.busy_poll, path.news_descriptor = self._settings.busy_poll, self.news
        path.step_address, path.batch.is_live = step.address, True
        prepare_spare(path.spare)
        if cache.awaits(run_trip_path):
            compile_ahead([f"{__name__}:{compile_trip_path.__name__}"])
        compile_trip_path()

    def start(self, sockets: Sequence[RawSocket]) -> None:
        """Raises InputError if a [realtime] setting is refused."""
        path = self.path
        path.interfaces = len(sockets)
        descriptors = [self._waker, *(socket.fileno() for socket in sockets)]
        for watch, descriptor in zip(path.watches, descriptors, strict=False):
            watch.descriptor, watch.events = descriptor, select.POLLIN
        for sender, socket in zip(path.senders, sockets, strict=False):
            sender.descriptor, sender.send_flags = socket.fileno(), MSG_DONTWAIT
        is_set_up: Future[None] = Future()
        self._thread = threading.Thread(
            target=self._run, args=(sockets, is_set_up), name="engine", daemon=True
        )
        self._thread.start()
        is_set_up.result()

    def _run(self, sockets: Sequence[RawSocket], is_set_up: "Future[None]") -> None:
        try:
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM, signal.SIGHUP})
            inbox = new_inbox(sockets)
            wake_promptly()
            realtime.apply_to_this_thread(self._settings)
        except Exception as error:
            return is_set_up.set_exception(error)
        is_set_up.set_result(None)
        try:
            run_trip_path(self.path, self._engine.state.core, inbox, self._outbox)
        except Exception as error:
            self._failure = f": {error!r}"

    def wake(self) -> None:
        """Call after making a request of the engine."""
        os.eventfd_write(self._waker, 1)

    def check(self) -> None:
        """Call regularly. Checks are counted, not seconds: a pause of the process is no fault."""
        turns = int(self.path.turns)
        self.idle_checks = self.idle_checks + 1 if turns == self._turns_seen else 0
        self._turns_seen = turns

    @property
    def is_alive(self) -> bool:
        return bool(self._thread and self._thread.is_alive())

    def fault(self) -> str:
        """Why the engine is not running; empty if it is."""
        if not self._thread:
            return "the engine is starting"
        if not self.is_alive:
            return f"the engine thread has ended{self._failure}"
        return "the engine thread is stuck" if self.idle_checks >= _STUCK_CHECKS else ""

    def stop(self, timeout_s: float) -> None:
        """The last GOOSE has left when this returns, unless the thread is dead or stuck."""
        self.path.stop_ns = time.time_ns()
        self.wake()
        if self._thread:
            self._thread.join(timeout_s)
