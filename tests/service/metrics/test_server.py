import asyncio
import contextlib
import socket
from http import HTTPStatus

import pytest

from svrelay.engine.engine import Engine
from svrelay.errors import InputError
from svrelay.service.metrics import server
from svrelay.service.metrics.collector import Collector
from svrelay.service.metrics.routes import routes
from svrelay.service.metrics.server import HttpServer, Page, listening_socket
from tests.support.outputs import config_of, frames_of, free_port, get, island, until, waves


@contextlib.asynccontextmanager
async def serving(pages):
    port = free_port()
    http = HttpServer(listening_socket(f"127.0.0.1:{port}", "metrics.listen"), pages)
    task = asyncio.create_task(http.serve())
    try:
        yield http, port
    finally:
        task.cancel()


async def fetch(port, path):
    return await asyncio.to_thread(get, f"http://127.0.0.1:{port}{path}")


async def send(port, request):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    with contextlib.closing(writer), contextlib.suppress(ConnectionError):
        writer.write(request)
        return await reader.read()
    return b""


def answer(engine, path, fault=""):
    page = routes(engine, Collector(engine), lambda: fault)[path]()
    return page.status, page.body.decode().splitlines()


def test_readiness_says_why_not():
    engine = Engine(config_of(functions=["dzf"]))
    assert answer(engine, "/healthz") == (200, ["ok"])
    assert answer(engine, "/readyz") == (503, ["not ready", "bay g1: dzf blocked: no samples yet"])
    engine.feed(island(0.5, 9))
    assert answer(engine, "/readyz") == (200, ["ready"])
    assert answer(engine, "/healthz", "engine stuck") == (503, ["engine stuck"])
    assert answer(engine, "/readyz", "engine stuck") == (503, ["not ready", "engine stuck"])
    engine.request_mode("blocked")
    engine.feed()
    assert answer(engine, "/readyz") == (503, ["not ready", "mode is blocked"])


def test_a_bay_that_can_still_trip_is_ready_and_names_what_it_lacks():
    engine = Engine(config_of(functions=["dzf", "osi"]))
    engine.feed(frames_of(waves(0.3), waves(0.8)))
    lacking = "bay g1: dzf blocked: reference stream silent"
    assert answer(engine, "/readyz") == (200, ["ready", lacking])


def test_a_relay_with_nothing_to_trip_is_not_ready():
    engine = Engine(config_of(functions=[]))
    assert answer(engine, "/readyz") == (503, ["not ready", "no function is set to trip"])


def test_routes_methods_and_what_is_not_http():
    async def check():
        async with serving({"/a": lambda: Page(HTTPStatus.OK, b"text")}) as (_, port):
            assert await fetch(port, "/a?x=1") == (200, "text")
            assert await fetch(port, "/b") == (404, "/a\n")
            assert (await send(port, b"HEAD /a HTTP/1.1\r\n\r\n")).endswith(b"\r\n\r\n")
            assert (await send(port, b"POST /a HTTP/1.1\r\n\r\n")).startswith(b"HTTP/1.1 405")
            assert await send(port, b"\xff" * 100_000) == b""
            assert await fetch(port, "/a") == (200, "text")

    asyncio.run(check())


def test_stuck_clients_give_way_and_are_counted(caplog):
    async def check():
        async with serving({"/a": lambda: Page(HTTPStatus.OK, b"text")}) as (http, port):
            stuck = [await asyncio.open_connection("127.0.0.1", port) for _ in range(100)]
            assert await fetch(port, "/a") == (200, "text")
            assert http.trouble.count >= 101 - server.MAX_CONNECTIONS
            assert await stuck[0][0].read() == b""

    asyncio.run(check())
    assert caplog.text.count("cut off a client") == 1


def test_a_client_that_never_reads_is_cut_off(monkeypatch):
    monkeypatch.setattr(server, "TIMEOUT_S", 0.2)

    async def check():
        async with serving({"/a": lambda: Page(HTTPStatus.OK, bytes(30 << 20))}) as (http, port):
            with socket.create_connection(("127.0.0.1", port)) as client:
                client.sendall(b"GET /a HTTP/1.1\r\n\r\n")
                await until(lambda: http.trouble.count)
            assert http.trouble.count == 1

    asyncio.run(check())


def test_scrapers_that_come_together_share_a_rendering():
    renderings = []

    def render():
        renderings.append(None)
        return Page(HTTPStatus.OK, b"text")

    async def check():
        async with serving({"/a": render}) as (_, port):
            return await asyncio.gather(
                *(send(port, b"GET /a HTTP/1.1\r\n\r\n") for _ in range(40))
            )

    assert all(reply.endswith(b"text") for reply in asyncio.run(check()))
    assert len(renderings) < 10


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as other:
        address = f"127.0.0.1:{other.getsockname()[1]}"
        with pytest.raises(
            InputError, match=f"metrics.listen: .*{address}: address already in use"
        ):
            listening_socket(address, "metrics.listen")
