"""The live relay: starts the engine thread, passes its events to the outputs, and stops it.

Nothing here is on the trip path. If this loop stood still, trips would leave all the same.
"""

import asyncio
import os
import secrets
import signal
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from svrelay import __version__
from svrelay.config.groups import with_groups
from svrelay.config.relay import Config
from svrelay.engine.engine import Engine, require_sv_ids
from svrelay.engine.events import JsonObject, utc_text
from svrelay.errors import RelayError
from svrelay.io.raw_socket import RawSocket
from svrelay.service.console import EventPrinter, LogPrinter, hold_standard_descriptors
from svrelay.service.control.commands import Source
from svrelay.service.control.selection import Selection, in_each_group
from svrelay.service.control.settings import LiveSettings
from svrelay.service.engine_thread import EngineThread
from svrelay.service.links import Link, interfaces_of, links_summary, subscribe
from svrelay.service.metrics import catalogue
from svrelay.service.outputs import Host, Output, configured_outputs
from svrelay.service.records.lengths import history_s
from svrelay.service.trip_reset import reset_by_signal
from svrelay.service.trouble import Trouble

if TYPE_CHECKING:
    from svrelay.service.records.safekeeping import Safekeeping

_TICK_S = 0.1
_GIVE_UP_TICKS = 100  # of an engine thread that makes no progress
_STOP_S = 5.0


def run_relay(config: Config, source: Source, as_json: bool) -> None:
    """Until SIGTERM or SIGINT. Raises RelayError if the engine thread dies."""
    hold_standard_descriptors()
    config = source.applied_to(config)
    require_sv_ids(config, str(source.path))
    interfaces, addresses = interfaces_of(config, str(source.path)), []
    for interface in interfaces:  # so that a wrong name fails before any wait
        with RawSocket(interface, ethertypes=()) as probe:
            addresses.append(probe.mac)
    with LogPrinter(), ExitStack() as stack:
        keeping = None
        if config.records:
            from svrelay.service.records.safekeeping import Safekeeping

            keeping = stack.enter_context(closing(Safekeeping(Path(config.records.directory))))
        selection = Selection(config)
        in_force = with_groups(config, selection.wanted(config))
        # PRP wants one source address on both LANs.
        engine = Engine(
            in_force,
            history_s=_history_s(config),
            source_mac=addresses[0],
            memory=keeping.memory if keeping else None,
            is_live=True,
        )
        relay = _Relay(engine, interfaces, addresses[0], keeping)
        asyncio.run(relay.run(config, selection, source, EventPrinter(as_json)))


def _history_s(config: Config) -> float:
    """Enough for the records of every setting group."""
    if not config.records:
        return 0.0
    warn = Trouble("records").warn  # which says a thing once
    return max(history_s(each, warn) for each in in_each_group(config))


class _Relay:
    def __init__(
        self,
        engine: Engine,
        interfaces: list[str],
        source_mac: bytes,
        keeping: "Safekeeping | None",
    ) -> None:
        self._engine, self._interfaces, self._source_mac = engine, interfaces, source_mac
        self._thread = EngineThread(engine)
        self._links: list[Link] = []
        self._outputs: list[Output] = []
        self._raised: list[JsonObject] = []
        self._keeping = keeping
        self._run_id, self._events = keeping.run if keeping else secrets.token_hex(8), 0
        self._is_stopping = asyncio.Event()
        self._trouble = Trouble("an output failed")

    async def run(
        self, config: Config, selection: Selection, source: Source, printer: EventPrinter
    ) -> None:
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, self._is_stopping.set)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
            loop.add_signal_handler(signal.SIGHUP, self._is_stopping.set)
        loop.add_signal_handler(signal.SIGUSR1, self._reset_trips)
        self._printer, engine, thread = printer, self._engine, self._thread
        self._settings = LiveSettings(engine, config, selection, self._raise_event, thread.wake)
        host = Host(
            engine=engine,
            thread=thread,
            links=self._links,
            settings=self._settings,
            raise_event=self._raise_event,
            flush_events=self._flush_events,
            readings={catalogue.CONSOLE: printer},
        )
        try:
            for output in list(configured_outputs(host, printer, source, self._keeping)):
                await output.start()
                self._outputs.append(output)
            with ExitStack() as stack:
                sockets = [stack.enter_context(subscribe(config, n)) for n in self._interfaces]
                await self._protect(sockets)
        finally:
            await asyncio.gather(*(output.stop() for output in self._outputs))

    async def _protect(self, sockets: list[RawSocket]) -> None:
        loop, thread = asyncio.get_running_loop(), self._thread
        for socket, sender in zip(sockets, thread.path.senders, strict=False):
            self._links.append(Link(socket, sender, self._raise_event))
        thread.start(sockets)
        try:
            self._hand_out([self._stamped(self._ready())])
            loop.add_reader(thread.news, self._pass_events)
            fault = await self._supervise()
        finally:
            loop.remove_reader(thread.news)
            thread.stop(_STOP_S)
        if fault:
            self._raise_event({"event": "alarm", "condition": "engine_failed", "reason": fault})
        self._pass_events()
        self._hand_out([self._engine.summary() | {"interfaces": links_summary(self._links)}])
        if fault:
            raise RelayError(f"{fault}, so nothing is protected; start the relay again")

    def _ready(self) -> JsonObject:
        config = self._engine.config
        return {
            "event": "ready",
            "interface": "+".join(self._interfaces),
            "relay": config.relay.name,
            "version": __version__,
            "streams": len(config.streams),
            "bays": len(config.bays),
        }

    async def _supervise(self) -> str:
        """Returns the engine's fault, or nothing if it was asked to stop."""
        while not self._is_stopping.is_set():
            self._thread.check()
            if not self._thread.is_alive or self._thread.idle_checks >= _GIVE_UP_TICKS:
                return self._thread.fault()
            for link in self._links:
                link.check()
            self._follow_address()
            self._pass_events()
            with suppress(TimeoutError):
                async with asyncio.timeout(_TICK_S):
                    await self._is_stopping.wait()
        return ""

    def _follow_address(self) -> None:
        """An interface that is made anew has another, and a switch may drop frames from the old."""
        if (address := self._links[0].address) and address != self._source_mac:
            self._source_mac = address
            self._readdressing = asyncio.create_task(self._settings.send_goose_from(address))

    async def _flush_events(self) -> None:
        if self._thread.is_alive:  # nothing may come before `ready` or after the summary
            self._pass_events()
        await asyncio.to_thread(self._printer.before_printing)

    def _reset_trips(self) -> None:
        for event in reset_by_signal(self._engine):
            self._raise_event(event)
        self._thread.wake()

    def _stamped(self, event: JsonObject) -> JsonObject:
        core, now_ns = self._engine.state.core, time.time_ns()
        t_ns = max(0, now_ns - int(core.origin_ns)) if core.has_origin else 0
        return {
            "event": event["event"],
            "t": round(t_ns / 1e9, 6),
            "time": utc_text(now_ns),
        } | event

    def _raise_event(self, event: JsonObject) -> None:
        self._raised.append(self._stamped(event))
        os.eventfd_write(self._thread.news, 1)

    def _pass_events(self) -> None:
        with suppress(BlockingIOError):
            os.eventfd_read(self._thread.news)
        raised, self._raised = self._raised, []
        self._hand_out(raised + self._engine.take_events())

    def _hand_out(self, events: list[JsonObject]) -> None:
        for event in events:
            self._events += 1
            event["id"] = f"{self._run_id}-{self._events}"
        for output in self._outputs:
            try:
                output.take(events)
            except Exception as error:  # a fault of one output must not end protection
                self._trouble.report(f"{type(output).__name__.strip('_')}: {error!r}")
