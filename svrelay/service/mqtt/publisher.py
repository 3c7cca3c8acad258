"""Keeps a connection to the broker, and publishes on it. It never subscribes.

An event leaves the backlog only when the broker has acknowledged it. A broker that hangs looks like
one that has died, since every wait has a limit. What was in flight then is sent again, so delivery
is at least once, and first deliveries are in order.
"""

import asyncio
import contextlib
import logging
import socket
import time

import aiomqtt

from svrelay.config.services import MqttSettings
from svrelay.engine.engine import Engine
from svrelay.engine.events import JsonObject
from svrelay.engine.readings import read_bays, read_mode
from svrelay.service.backlog import Backlog
from svrelay.service.mqtt import messages
from svrelay.service.mqtt.access import read_access
from svrelay.service.trouble import Trouble

TIMEOUT_S = 3  # for a connection, an acknowledgement and a ping alike
RETRY_S = 1.0
_STATUS_EVERY_S = 1.0
_IN_FLIGHT = 20

# Its failures reach the log once, through Trouble.
_library_log = logging.Logger("aiomqtt", logging.CRITICAL)


class _Client(aiomqtt.Client):
    def abort(self) -> None:
        """Drops the connection without a goodbye, which would cancel the last will."""
        for outcome in (self._connected, self._disconnected):
            if not outcome.cancel() and not outcome.cancelled():
                outcome.exception()  # marks it as seen
        if isinstance(connection := self._client.socket(), socket.socket):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def raise_if_lost(self) -> None:
        if self._disconnected.done():
            raise aiomqtt.MqttError("connection lost")


class Publisher:
    def __init__(self, engine: Engine, settings: MqttSettings) -> None:
        self._engine, self._settings, self._access = engine, settings, read_access(settings)
        self._topic = f"svrelay/{engine.config.relay.name}"
        self._wake, self._is_closing = asyncio.Event(), False
        self._task: asyncio.Task[None] | None = None
        self.queue = Backlog(settings.queue_events)
        self.trouble = Trouble(f"MQTT broker {settings.host}:{settings.port}")
        self.connected, self.published = False, 0

    def start(self) -> None:
        self._task = asyncio.create_task(self._keep_connected())

    def take(self, events: list[JsonObject]) -> None:
        if self.queue.add(events):
            self.trouble.warn("the queue is full; dropping the oldest events, trips last")
        if events:
            self._wake.set()

    async def close(self) -> None:
        """Gives the broker a last, limited chance to take what is queued."""
        self._is_closing = True
        self._wake.set()
        if self._task:
            await asyncio.wait([self._task], timeout=TIMEOUT_S)
            self._task.cancel()
            await asyncio.wait([self._task])
        if self.queue:
            self.trouble.warn(f"stopping with {len(self.queue)} events not delivered")

    def _new_client(self) -> _Client:
        return _Client(
            self._settings.host,
            self._settings.port,
            # With one identifier, the broker ends an old connection before it accepts the new.
            identifier=self._topic.replace("/", "-"),
            username=self._access.username,
            password=self._access.password,
            tls_context=self._access.tls,
            will=aiomqtt.Will(
                f"{self._topic}/status", messages.offline("connection lost"), 1, True
            ),
            timeout=TIMEOUT_S,
            keepalive=TIMEOUT_S,
            logger=_library_log,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    async def _keep_connected(self) -> None:
        while True:
            is_last_try, client = self._is_closing, self._new_client()
            try:
                await client.__aenter__()
                await self._publish_until_closing(client)
                await client.__aexit__(None, None, None)
                return
            except (aiomqtt.MqttError, OSError) as error:
                self.trouble.report(f"{error}; keeping events and trying again")
            finally:
                self.connected = False
                client.abort()
            if is_last_try:
                return
            retry_s = time.monotonic() + RETRY_S
            while time.monotonic() < retry_s and not self._is_closing:
                await self._sleep_until(retry_s)

    async def _sleep_until(self, moment_s: float) -> None:
        """Or until there is something new to do."""
        self._wake.clear()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(moment_s - time.monotonic()):
                await self._wake.wait()

    async def _publish_until_closing(self, client: _Client) -> None:
        config, state = self._engine.config, self._engine.state
        every_s = self._settings.measurements_every_s
        status, status_due_s, measurements_due_s = "", 0.0, 0.0 if every_s else float("inf")
        while self.queue or not self._is_closing:
            client.raise_if_lost()
            now_s = time.monotonic()
            if now_s >= min(status_due_s, measurements_due_s):
                bays, status_due_s = read_bays(config, state), now_s + _STATUS_EVERY_S
                if (latest := messages.online(read_mode(state), bays)) != status:
                    await self._set_status(client, status := latest)
                    self.connected = True
                    self.trouble.clear("connected")
                if now_s >= measurements_due_s:
                    measurements_due_s = now_s + every_s
                    await client.publish(f"{self._topic}/measurements", messages.measurements(bays))
            if self.queue:
                await self._publish_events(client)
            elif not self._is_closing:
                await self._sleep_until(min(status_due_s, measurements_due_s))
        await self._set_status(client, messages.offline("stopped"))

    async def _set_status(self, client: _Client, status: str) -> None:
        await client.publish(f"{self._topic}/status", status, qos=1, retain=True)

    async def _publish_events(self, client: _Client) -> None:
        entries = self.queue.oldest(_IN_FLIGHT)
        sends = (client.publish(f"{self._topic}/events", entry.line, qos=1) for entry in entries)
        failures = await asyncio.gather(*sends, return_exceptions=True)
        for entry, failure in zip(entries, failures, strict=True):
            if failure:
                raise failure
            self.queue.confirm(entry)
            self.published += 1
