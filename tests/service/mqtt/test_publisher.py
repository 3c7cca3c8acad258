import asyncio
import contextlib
import os
import signal
import socket
import ssl
import subprocess
import threading

import pytest

from svrelay.engine.engine import Engine
from svrelay.service.mqtt import connection
from svrelay.service.mqtt import publisher as module
from svrelay.service.mqtt.publisher import Publisher
from svrelay.service.records.bookmark import Bookmark
from svrelay.service.records.writers import JournalWriter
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
async def publishing(port, bookmark=None, **settings):
    config = config_of(mqtt={"port": port} | settings)
    engine = Engine(config)
    publisher = Publisher(engine, config.mqtt, bookmark)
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
    monkeypatch.setattr(connection, "TIMEOUT_S", 1)
    monkeypatch.setattr(module, "STOP_S", 0.2)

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
    assert queue.dropped == 90 and "trip" in queue.oldest(1)[0]
    assert "the queue is full" in caplog.text


@contextlib.asynccontextmanager
async def journalling(port, directory, run, **settings):
    """One run of a relay. It gives the publisher, and a function that raises numbered events."""
    journal = JournalWriter(
        config_of(records={"directory": str(directory), "journal_mb": 1}).records
    )
    bookmark = Bookmark(directory, journal.wait)
    journal.start()
    bookmark.start()

    def tell(numbers):
        events = [{"event": "start", "padding": "x" * 400, "id": f"{run}-{n}"} for n in numbers]
        journal.take(events)
        publisher.take(events)
        return [event["id"] for event in events]

    async with publishing(port, bookmark, **settings) as (_, publisher):
        yield publisher, tell
    journal.close()
    bookmark.close()


def test_what_earlier_runs_and_a_full_queue_left_is_sent_once_from_the_journal(broker, tmp_path):
    async def check():
        async with journalling(broker.port, tmp_path, "a") as (_, tell):
            told = tell(range(1, 4))
        async with journalling(free_port(), tmp_path, "b") as (_, tell):
            told += tell(range(1, 500))  # over several of the journal's files
        async with journalling(broker.port, tmp_path, "c", queue_events=10) as (publisher, tell):
            told += tell([1])
            await until(lambda: publisher.published == 500)
            broker.stop()
            await until(lambda: not publisher.connected)
            told += tell(range(2, 300))
            broker.start()
            await until(lambda: not publisher.queue)
            assert publisher.queue.dropped == 0
        async with journalling(broker.port, tmp_path, "d") as (publisher, tell):
            told += tell([1])
        assert publisher.published == 1
        await until(lambda: "d-1" in first_deliveries(broker))
        assert first_deliveries(broker) == told

    asyncio.run(check())
    assert len(list(tmp_path.glob("events-*.jsonl"))) > 1


def test_a_journal_from_before_mqtt_was_switched_on_is_not_sent(broker, tmp_path):
    (tmp_path / "events.jsonl").write_text(
        '{"event": "journal", "format": 1}\n{"event": "trip", "id": "a-1"}\n{"event": "tr'
    )

    async def check():
        async with journalling(broker.port, tmp_path, "b") as (_, tell):
            tell([1])
        assert await until(lambda: first_deliveries(broker)) == ["b-1"]

    asyncio.run(check())


@pytest.mark.parametrize(
    ("limit", "explanation"),
    [
        ("retain_available false", "keeps no retained messages"),
        ("max_packet_size 300", "maximum packet size is 300 bytes"),
        ("max_packet_size 130", "maximum packet size is 130 bytes"),
        ("max_qos 0", "only QoS 0"),
    ],
)
def test_a_broker_with_limits_gets_every_event_and_the_log_says_what_it_refuses(
    limit, explanation, tmp_path, caplog
):
    async def check():
        async with publishing(broker.port) as (engine, publisher):
            events = [*engine.feed(island()), engine.summary()]
            publisher.take(events := [event | {"id": n} for n, event in enumerate(events)])
            await until(lambda: broker.heard("status", qos))
        await until(lambda: broker.heard("status", qos)[-1]["status"] == "offline")
        return events

    qos = int("qos" not in limit)
    with Broker(tmp_path, "allow_anonymous true", limit) as broker:
        events = asyncio.run(check())
        heard = {event["id"]: event for event in broker.heard("events", qos)}
    assert list(heard) == list(range(len(events)))
    for event, arrived in zip(events, heard.values(), strict=True):
        assert arrived.pop("shortened", False) == (arrived != event)
        assert arrived.items() <= event.items()
        assert arrived.get("function") == event.get("function")
        assert arrived == event or "packet" in limit
    assert explanation in caplog.text


def test_a_broker_that_does_not_name_its_limits_has_the_cure_logged(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(Publisher, "_ask_for_limits", lambda _: None)

    async def check(**settings):
        async with publishing(broker.port, **settings) as (_, publisher):
            publisher.take(numbered([1]))
            await until(lambda: publisher.published or publisher.trouble.count)
        return publisher.published

    with Broker(tmp_path, "allow_anonymous true", "retain_available false") as broker:
        assert not asyncio.run(check())
        assert "retained); unless it has stopped, it may have limits: set retain" in caplog.text
        assert asyncio.run(check(retain=False))


def test_the_stop_does_not_wait_for_a_connection_that_hangs(monkeypatch, caplog):
    has_begun, released, has_ended = (threading.Event() for _ in range(3))

    def hang(*_arguments, **_options):
        has_begun.set()
        released.wait(60)
        has_ended.set()
        raise TimeoutError

    async def check():
        async with publishing(free_port()) as (_, publisher):
            publisher.take(numbered([1]))
            await until(has_begun.is_set)

    monkeypatch.setattr(socket, "create_connection", hang)
    monkeypatch.setattr(module, "STOP_S", 0.05)
    asyncio.run(check())
    assert not has_ended.is_set() and "1 events not delivered" in caplog.text
    released.set()


def test_tls_with_plain_certificates_where_python_is_strict(tmp_path, monkeypatch):
    """An authority without a key usage, and a broker that is named in its common name only."""

    def strict_context(create=ssl.create_default_context, **options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT  # as from Python 3.13 on
        return context

    async def connects():
        async with publishing(broker.port, host="localhost", ca_file="ca.pem") as (_, publisher):
            await until(lambda: publisher.connected or publisher.trouble.count)
            return publisher.connected

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ssl, "create_default_context", strict_context)
    certificate(tmp_path, "ca")
    for command in (
        "req -new -newkey rsa:2048 -nodes -keyout broker.key -subj /CN=localhost -out broker.csr",
        "x509 -req -in broker.csr -CA ca.pem -CAkey ca.key -CAcreateserial -out broker.pem",
    ):
        subprocess.run(["openssl", *command.split()], check=True, capture_output=True)
    listener = "allow_anonymous true", "certfile broker.pem", "keyfile broker.key"
    with Broker(tmp_path, *listener) as broker:
        assert asyncio.run(connects())
        certificate(tmp_path, "ca")  # another authority of the same name
        assert not asyncio.run(connects())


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
