"""Keeps a connection to the broker, and publishes on it. It never subscribes.

An event leaves the outbox only when the broker has acknowledged it. What was in flight when a
connection broke is sent again, so delivery is at least once, and first deliveries are in order.
Events go before the status and the measurements, so that a broker which refuses those gets them.

The event loop reads the engine. A thread talks to the broker; it is a daemon, so that a name
server or a host that does not answer cannot hold up the stop.
"""

import asyncio
import math
import threading
import time
from collections import deque
from contextlib import suppress
from typing import TYPE_CHECKING

from svrelay.config.services import MqttSettings
from svrelay.engine.engine import Engine
from svrelay.engine.events import JsonObject
from svrelay.engine.readings import read_bays, read_mode
from svrelay.service.availability import accepts_simulated
from svrelay.service.mqtt import messages
from svrelay.service.mqtt.access import read_access
from svrelay.service.mqtt.connection import Connection, Dropped
from svrelay.service.mqtt.limits import Limits, Message
from svrelay.service.mqtt.outbox import Outbox
from svrelay.service.trouble import Trouble

if TYPE_CHECKING:
    from svrelay.service.records.bookmark import Bookmark

RETRY_S = 1.0
STOP_S = 2.5  # so that the whole stop takes less than 3 s
_STATUS_EVERY_S = 1.0
_IDLE_S = 0.25
_IN_FLIGHT = 20
_LIMITS_CURE = (
    "unless it has stopped, it may have limits: set retain or max_packet_bytes under [mqtt]"
)


class Publisher:
    def __init__(
        self, engine: Engine, settings: MqttSettings, bookmark: "Bookmark | None" = None
    ) -> None:
        self._engine, self._settings, self._access = engine, settings, read_access(settings)
        self._topic = f"svrelay/{engine.config.relay.name}"
        # With one identifier, the broker ends an old connection before it accepts the new.
        self._identifier = self._topic.replace("/", "-")
        self._limits = self._given_limits = Limits.of(settings.retain, settings.max_packet_bytes)
        self._wake, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="mqtt", daemon=True)
        self._status = ""
        self._measurements: deque[str] = deque(maxlen=1)
        self._has_journal = bookmark is not None
        self.trouble = Trouble(f"MQTT broker {settings.host}:{settings.port}")
        self.queue = Outbox(settings.queue_events, bookmark, self.trouble.warn)
        self.connected, self.published = False, 0

    def start(self) -> None:
        self._reading = asyncio.create_task(self._read_engine())
        self._thread.start()

    def take(self, events: list[JsonObject]) -> None:
        if events:
            self.queue.add(events)
            self._wake.set()

    async def close(self) -> None:
        """Gives the broker a last, limited chance to take what is queued."""
        self._reading.cancel()
        self._closing.set()
        self._wake.set()
        await asyncio.to_thread(self._thread.join, STOP_S)
        if self.queue:
            later = "; the next start sends them from the journal" * self._has_journal
            self.trouble.warn(f"stopping with {len(self.queue)} events not delivered{later}")

    async def _read_engine(self) -> None:
        every_s = self._settings.measurements_every_s
        due_s = 0.0 if every_s else math.inf
        while True:
            engine, now_s = self._engine, time.monotonic()
            bays = read_bays(engine.config, engine.state)
            self._status = messages.online(
                read_mode(engine.state), bays, accepts_simulated(engine.state)
            )
            if now_s >= due_s:
                due_s = now_s + every_s
                self._measurements.append(messages.measurements(bays))
            self._wake.set()
            await asyncio.sleep(min(now_s + _STATUS_EVERY_S, due_s) - time.monotonic())

    def _keep_connected(self) -> None:
        while True:
            is_last_try = self._closing.is_set()
            try:
                with Connection(self._settings, self._access, self._identifier) as connection:
                    return self._publish_until_closing(connection)
            except Exception as error:  # the library raises many kinds on a peer's nonsense
                was_connected, self.connected = self.connected, False
                if isinstance(error, ConnectionRefusedError):  # it may come back set otherwise
                    self._limits = self._given_limits
                if not self._explain(error, was_connected):
                    if is_last_try:
                        return
                    self._closing.wait(RETRY_S)

    def _explain(self, error: Exception, was_connected: bool) -> bool:
        """Logs why the connection failed. Returns whether the next will do better."""
        fault = str(error) or repr(error)
        if isinstance(error, Dropped | ConnectionResetError | BrokenPipeError):
            told = self._ask_for_limits()
            if told and (limits := self._limits.within(told)) != self._limits:
                self._limits = limits
                self.trouble.warn("; ".join(told.consequences()))
                return True
            if not told and ("after" in fault or not was_connected):
                fault += f"; {_LIMITS_CURE}"
        self.trouble.report(f"{fault}; keeping events and trying again")
        return False

    def _ask_for_limits(self) -> Limits | None:
        """None if the broker does not speak MQTT 5."""
        with (
            suppress(Exception),
            Connection(self._settings, self._access, self._identifier, version_5=True) as asking,
        ):
            limits = asking.open()
            asking.say_goodbye()
            return limits
        return None

    def _publish_until_closing(self, connection: Connection) -> None:
        will = self._status_message(messages.offline("connection lost"))
        login = self._identifier, self._access.username, self._access.password
        connection.open(self._limits.last_will(will, *login))
        status = ""
        while True:
            self._wake.clear()
            is_closing = self._closing.is_set()
            is_drained = self._publish_events(connection)
            if is_closing and is_drained:
                break
            self._publish_measurements(connection)
            if status != self._status:
                self._publish_status(connection, status := self._status)
                self.connected = True
                self.trouble.clear("connected")
            if is_drained:
                self._wake.wait(_IDLE_S)
                connection.keep_alive()
        self._publish_status(connection, messages.offline("stopped"))
        connection.say_goodbye()

    def _publish_events(self, connection: Connection) -> bool:
        """Until the status is due again. Returns whether none is left."""
        until_s = time.monotonic() + _STATUS_EVERY_S
        while lines := self.queue.oldest(_IN_FLIGHT):
            fitted = [self._limits.shortened(Message(f"{self._topic}/events", e)) for e in lines]
            receipts = connection.publish(list(filter(None, fitted)))
            for message in fitted:
                if message:
                    next(receipts)
                    self.published += 1
                else:
                    self._warn_of_size("events")
                self.queue.confirm(is_sent=message is not None)
            if time.monotonic() > until_s:
                return False
        return True

    def _publish_measurements(self, connection: Connection) -> None:
        if self._measurements:
            message = Message(f"{self._topic}/measurements", self._measurements.pop(), qos=0)
            self._publish(connection, self._limits.allowed(message), "measurements")

    def _status_message(self, status: str) -> Message:
        return Message(f"{self._topic}/status", status, retain=True)

    def _publish_status(self, connection: Connection, status: str) -> None:
        self._publish(connection, self._limits.shortened(self._status_message(status)), "status")

    def _publish(self, connection: Connection, message: Message | None, topic: str) -> None:
        if message:
            next(connection.publish([message]))
        else:
            self._warn_of_size(topic)

    def _warn_of_size(self, topic: str) -> None:
        size = f"the maximum packet size of {self._limits.packet_bytes} bytes"
        self.trouble.warn(f"{topic} not sent: too long for {size}; raise it")
