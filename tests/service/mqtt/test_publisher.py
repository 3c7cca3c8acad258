import asyncio
import contextlib
import os
import signal
import subprocess

import pytest

from svrelay.engine.engine import Engine
from svrelay.service.mqtt import publisher as module
from svrelay.service.mqtt.publisher import Publisher
from tests.support import needs
from tests.support.broker import Broker
from tests.support.outputs import PHASE_V, config_of, free_port, island, until

SECRET = "correct hörse"


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(module, "RETRY_S", 0.05)


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


@contextlib.asynccontextmanager
async def publishing(port, **settings):
    config = config_of(mqtt={"port": port} | settings)
    engine = Engine(config)
    publisher = Publisher(engine, config.mqtt)
    publisher.start()
    try:
        yield engine, publisher
    finally:
        await publisher.close()


def numbered(numbers, kind="start"):
    return [{"event": kind, "id": n} for n in numbers]


def first_deliveries(broker):
    return list(dict.fromkeys(event["id"] for event in broker.heard("events")))


def test_events_status_and_measurements(broker):
    async def check():
        async with publishing(broker.port, measurements_every_s=0.1) as (engine, publisher):
            (status,) = await until(lambda: broker.heard("status"))
            assert status["status"] == "online" and "no samples yet" in status["reason"]
            publisher.take(events := engine.feed(island()))
            await until(lambda: broker.heard("status")[-1]["available"])
            await until(lambda: broker.heard("measurements", 0)[-1]["bays"]["g1"]["general_trip"])
            assert broker.retained_status()["available"]
            publisher.take([engine.summary()])
        await until(lambda: len(broker.heard("events")) > len(events))
        assert broker.heard("events") == [*events, engine.summary()]
        assert publisher.published == len(events) + 1

    asyncio.run(check())
    first, *_, last = (message["bays"]["g1"] for message in broker.heard("measurements", 0))
    assert first["frequency_hz"] is None and last["frequency_hz"] == pytest.approx(51, abs=0.01)
    assert last["voltage_rms"] == pytest.approx([PHASE_V] * 3, rel=1e-3)
    assert broker.retained_status() == {
        "status": "offline",
        "available": False,
        "reason": "stopped",
    }
    assert "SUBSCRIBE from svrelay" not in broker.log.read_text()


def test_events_of_two_outages_arrive_in_order(broker, caplog):
    async def check():
        broker.stop()
        async with publishing(broker.port) as (_, publisher):
            for start in (0, 300):
                publisher.take(numbered(range(start, start + 300)))
                errors = publisher.trouble.count + 2
                await until(lambda errors=errors: publisher.trouble.count > errors)
                assert (publisher.connected, len(publisher.queue)) == (False, 300)
                broker.start()
                await until(lambda start=start: start + 299 in first_deliveries(broker))
                await until(lambda: not publisher.queue)
                broker.stop()
                await until(lambda: not publisher.connected)

    asyncio.run(check())
    assert first_deliveries(broker) == list(range(600))
    assert caplog.text.count(": connected") == 2 and len(caplog.records) < 12


def test_a_broker_that_hangs_is_given_up_and_loses_nothing(broker, monkeypatch, caplog):
    monkeypatch.setattr(module, "TIMEOUT_S", 1)

    async def check():
        async with publishing(broker.port) as (_, publisher):
            await until(lambda: publisher.connected)
            descriptors = len(os.listdir("/proc/self/fd"))  # noqa: PTH208
            broker.process.send_signal(signal.SIGSTOP)
            publisher.take(numbered(range(50)))
            await until(lambda: publisher.trouble.count >= 3)
            assert not publisher.connected
            assert len(os.listdir("/proc/self/fd")) <= descriptors + 1  # noqa: PTH208
            broker.process.send_signal(signal.SIGCONT)
            await until(lambda: 49 in first_deliveries(broker) and publisher.connected)
            assert "connection lost" in [status.get("reason") for status in broker.heard("status")]
            assert broker.retained_status()["status"] == "online"
            broker.process.send_signal(signal.SIGSTOP)
            publisher.take(numbered([50]))

    asyncio.run(check())
    assert first_deliveries(broker) == list(range(50))
    assert "stopping with 1 events not delivered" in caplog.text
    assert {record.name for record in caplog.records} == {"svrelay.service.trouble"}


def test_a_full_queue_keeps_the_trip(caplog):
    async def check():
        async with publishing(free_port(), queue_events=10) as (_, publisher):
            publisher.take(numbered([0], "trip") + numbered(range(1, 100)))
        return publisher.queue

    queue = asyncio.run(check())
    assert queue.dropped == 90 and "trip" in queue.oldest(1)[0].line
    assert "the queue is full" in caplog.text


def certificate(folder, name, *options):
    files = ["-keyout", folder / f"{name}.key", "-out", folder / f"{name}.pem"]
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj".split()  # noqa: SIM905
    command = [needs.program("openssl"), *request, f"/CN={name}", *files, *options]
    subprocess.run(command, check=True, capture_output=True)


def test_tls_with_a_client_certificate_and_a_password(tmp_path, monkeypatch, caplog):
    certificate(tmp_path, "ca", "-addext", "keyUsage=keyCertSign")
    signed = "-CA", tmp_path / "ca.pem", "-CAkey", tmp_path / "ca.key"
    signed += "-addext", "basicConstraints=CA:false", "-addext", "subjectAltName=IP:127.0.0.1"
    for name in ("broker", "relay"):
        certificate(tmp_path, name, *signed)
    add_user = needs.program("mosquitto_passwd", "mosquitto"), "-c", "-b", tmp_path / "users"
    subprocess.run([*add_user, "relay", SECRET], check=True)
    (tmp_path / "secret").write_text(SECRET + "\r\n")
    monkeypatch.chdir(tmp_path)
    good = {"ca_file": "ca.pem", "cert_file": "relay.pem", "key_file": "relay.key"}
    good |= {"username": "relay", "password_file": "secret"}

    async def connects(settings):
        async with publishing(broker.port, **settings) as (_, publisher):
            await until(lambda: publisher.connected or publisher.trouble.count)
            return publisher.connected

    listener = "cafile ca.pem", "certfile broker.pem", "keyfile broker.key", "password_file users"
    with Broker(tmp_path, *listener, "require_certificate true") as broker:
        assert asyncio.run(connects(good))
        assert not asyncio.run(connects(good | {"ca_file": None}))
        assert not asyncio.run(connects(good | {"host": "localhost"}))
        assert not asyncio.run(connects({"username": "relay", "password_file": "secret"}))
        monkeypatch.setenv("SVRELAY_MQTT_PASSWORD", "wrong hörse")
        assert not asyncio.run(connects(good))
    assert "certificate verify failed" in caplog.text and "Not authorized" in caplog.text
    assert "hörse" not in caplog.text
