"""What /metrics, /healthz and /readyz answer."""

from collections.abc import Callable
from http import HTTPStatus

from svrelay.engine.engine import Engine
from svrelay.engine.readings import read_bays, read_mode
from svrelay.service.availability import blocks, unavailable
from svrelay.service.metrics.collector import Collector
from svrelay.service.metrics.server import Page, text_page

_PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"


def routes(
    engine: Engine, collector: Collector, engine_fault: Callable[[], str]
) -> dict[str, Callable[[], Page]]:
    """`engine_fault` says why the engine is not running, or gives an empty text."""

    def metrics() -> Page:
        return Page(HTTPStatus.OK, collector.render(), _PROMETHEUS_TEXT)

    def health() -> Page:
        if fault := engine_fault():
            return text_page(HTTPStatus.SERVICE_UNAVAILABLE, fault)
        return text_page(HTTPStatus.OK, "ok")

    def readiness() -> Page:
        bays = read_bays(engine.config, engine.state)
        fault = engine_fault()
        if reasons := [fault] if fault else unavailable(read_mode(engine.state), bays):
            return text_page(HTTPStatus.SERVICE_UNAVAILABLE, "not ready", *reasons)
        blocked = (line for name, bay in bays.items() for line in blocks(name, bay))
        return text_page(HTTPStatus.OK, "ready", *blocked)

    return {"/metrics": metrics, "/healthz": health, "/readyz": readiness}
