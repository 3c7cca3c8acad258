"""What the service asks of an output, and the outputs that a config switches on.

An output's libraries are imported only if it is on.
"""

import asyncio
import itertools
from collections.abc import Awaitable, Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

from svrelay.config.groups import groups_of
from svrelay.config.services import MetricsSettings, MqttSettings
from svrelay.engine.engine import Engine
from svrelay.engine.events import JsonObject
from svrelay.service.console import EventPrinter
from svrelay.service.control.client import socket_path
from svrelay.service.control.commands import Commands, Source
from svrelay.service.control.server import ControlServer
from svrelay.service.control.settings import LiveSettings
from svrelay.service.engine_thread import EngineThread
from svrelay.service.links import Link
from svrelay.service.metrics import catalogue
from svrelay.service.metrics.catalogue import Group
from svrelay.service.trip_path import LATENCY_BOUNDS_NS

if TYPE_CHECKING:
    from prometheus_client import Metric

    from svrelay.service.records.output import RecordsOutput
    from svrelay.service.records.safekeeping import Safekeeping


class Output(Protocol):
    """All three are called on the event loop, and must not block it."""

    async def start(self) -> None:
        """Before the relay subscribes. An InputError stops it from starting."""

    def take(self, events: list[JsonObject]) -> None:
        """Called as events come, and ten times a second with none. The summary is the last."""

    async def stop(self) -> None:
        """Finishes what it can in a limited time."""


@dataclass(frozen=True)
class Host:
    """What an output may use of the service."""

    engine: Engine
    thread: EngineThread  # call its `wake` after a request of the engine
    links: Sequence[Link]  # empty until the relay subscribes
    settings: LiveSettings
    raise_event: Callable[[JsonObject], None]  # adds the time and the id, and tells every output
    flush_events: Callable[[], Awaitable[None]]  # returns when those raised are in the journal
    readings: dict[Group, Any]  # objects for the metrics of an output to be read from


def configured_outputs(
    host: Host, printer: EventPrinter, source: Source, keeping: "Safekeeping | None"
) -> Iterator[Output]:
    """In the order in which they must be given each event."""
    config, records = host.engine.config, None
    if config.records and keeping:
        from svrelay.service.records.output import RecordsOutput

        yield (records := RecordsOutput(host.engine, config.records, keeping, host.raise_event))
        host.readings[catalogue.RECORDER] = records.recorder
        host.readings[catalogue.JOURNAL] = records.journal
        printer.before_printing = records.journal.wait
    yield printer
    yield host.settings
    if config.mqtt:
        yield _Mqtt(host, config.mqtt, records)
    if config.mms:
        from svrelay.service.mms.output import MmsOutput

        mms = MmsOutput(host.engine, config.mms, host.raise_event, host.thread.wake, host.settings)
        host.readings[catalogue.MMS] = mms
        yield mms
    if config.metrics:
        yield _Metrics(host, config.metrics)  # when the others have added their readings
    if config.control:
        path = socket_path(source.path, config.control.socket)
        yield ControlServer(path, Commands(host, source).answer)


class _Mqtt:
    def __init__(self, host: Host, settings: MqttSettings, records: "RecordsOutput | None") -> None:
        from svrelay.service.mqtt.publisher import Publisher
        from svrelay.service.records.bookmark import Bookmark

        self._bookmark = Bookmark(records.directory, records.journal.wait) if records else None
        self._publisher, self._records = Publisher(host.engine, settings, self._bookmark), records
        host.readings[catalogue.MQTT] = self._publisher

    async def start(self) -> None:
        if self._bookmark:
            self._bookmark.start()
        if self._records:  # a disk that is still full keeps them out of the journal
            self._publisher.take(self._records.recovered)
        self._publisher.start()

    def take(self, events: list[JsonObject]) -> None:
        self._publisher.take(events)

    async def stop(self) -> None:
        await self._publisher.close()
        if self._bookmark:
            await asyncio.to_thread(self._bookmark.close)


def _setting_groups(settings: LiveSettings) -> Iterator[tuple[tuple[str], dict[str, bool]]]:
    for name, bay in settings.config.bays.items():
        yield (name,), {group: group == settings.active[name] for group in groups_of(bay)}


class _Metrics:
    def __init__(self, host: Host, settings: MetricsSettings) -> None:
        from svrelay.service.metrics.collector import Collector
        from svrelay.service.metrics.routes import routes
        from svrelay.service.metrics.server import HttpServer, listening_socket

        self._path = host.thread.path
        self._collector = collector = Collector(host.engine)
        listener = listening_socket(settings.listen, "metrics.listen")
        self._server = HttpServer(listener, routes(host.engine, collector, host.thread.fault))
        readings = {catalogue.ENGINE: self._path, catalogue.HTTP: self._server} | host.readings
        for group, reading in readings.items():
            collector.add(group, [((), reading)].copy)
        collector.add(catalogue.INTERFACE, lambda: [((k.name,), k.read()) for k in host.links])
        collector.add(catalogue.SETTING_GROUP, lambda: _setting_groups(host.settings))
        collector.registry.register(self)

    def collect(self) -> Iterator["Metric"]:
        from prometheus_client.core import HistogramMetricFamily

        bounds = [*(str(bound_ns / 1e9) for bound_ns in LATENCY_BOUNDS_NS), "+Inf"]
        counts = itertools.accumulate(self._path.latency_counts.tolist())
        yield HistogramMetricFamily(
            f"{catalogue.PREFIX}frame_to_goose_seconds",
            "From the kernel's stamp on the deciding frame until its GOOSE was sent",
            buckets=list(zip(bounds, counts, strict=True)),
            sum_value=int(self._path.latency_sum_ns) / 1e9,
        )

    async def start(self) -> None:
        self._serving = asyncio.create_task(self._server.serve())

    def take(self, events: list[JsonObject]) -> None:
        self._collector.take(events)

    async def stop(self) -> None:
        self._serving.cancel()
        await asyncio.wait([self._serving])
