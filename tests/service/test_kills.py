"""`kill -9` at random moments, with the broker there or away. SVRELAY_KILLS sets how many."""

import itertools
import json
import os
import random
import signal
import socket
import sys
import time
from collections import defaultdict
from datetime import datetime

import pytest
from open61850.goose import decode_goose_frame

from svrelay.io.capture import write_capture
from svrelay.io.comtrade import read_comtrade
from svrelay.service.records.journal import read_journal, run_of
from svrelay.wire.frames import ETHERTYPE_GOOSE
from tests.support import needs
from tests.support.command import write_config
from tests.support.network import PATIENCE_S
from tests.support.outputs import frames_of, waves

pytestmark = pytest.mark.live

KILLS = int(os.environ.get("SVRELAY_KILLS", 4))
WAYS = ["with Python deaf", "after a trip", "at the GOOSE", "once it is ready", "while it starts"]
# As on a host so busy that only the engine's thread runs: no event ever leaves the ring.
DEAF_RELAY = """
from svrelay.cli.main import main
from svrelay.engine.engine import Engine
Engine.take_events = lambda self: []
main()
"""


def start_broker(network, folder):
    """It listens on port 1884. For a relay that is given 1883, the broker is away."""
    lines = "user root", "listener 1884", "allow_anonymous true", "max_queued_messages 0"
    (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
    broker = network.spawn(needs.program("mosquitto"), "-v", "-c", folder / "mosquitto.conf")
    broker.wait_for_text("running")
    options = "-h", "127.0.0.1", "-p", 1884, "-q", 1, "-t", "svrelay/SVR1/events"
    consumer = network.spawn(needs.program("mosquitto_sub", "mosquitto-clients"), *options)
    broker.wait_for_text("SUBACK")
    return consumer


def config_in(folder, port, bay="g1"):
    stages = [{"threshold_hz": 50.5, "delay_s": 0.06}]
    data = {
        "relay": {"frequency_hz": 50, "interface": "relay", "stream_silence_ms": 500},
        "streams": {"g1": {"sv_id": "MU0", "nominal_kv": 10, "sample_rate": 4000}},
        "bays": {bay: {"stream": "g1", "overfrequency": {"stages": stages}}},
        "records": {"directory": str(folder / "records"), "before_s": 4},
        "mqtt": {"port": port},
    }
    return write_config(folder, data)


def kill_at_the_goose(pid):
    """The worst moment: the trip has left, and Python may not have heard of it yet."""
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as bus:
        bus.bind(("bus", ETHERTYPE_GOOSE))
        bus.settimeout(PATIENCE_S)
        while not decode_goose_frame(bus.recv(2000))[1].all_data[0].value:
            pass
    os.kill(pid, signal.SIGKILL)


def kill_once(network, config, way, chance):
    if way == "with Python deaf":
        relay = network.spawn(sys.executable, "-c", DEAF_RELAY, "run", config, "--json")
        relay.wait_for("ready")
    elif way == "while it starts":
        relay = network.svrelay("run", config, "--json")
    else:
        relay = network.relay(config)
    if way in ("at the GOOSE", "with Python deaf"):
        network.call(kill_at_the_goose, relay.popen.pid)
        return relay.finish(-signal.SIGKILL)
    if way == "after a trip":
        relay.wait_for("trip")
    time.sleep(2 * chance.random() if way == "while it starts" else 0.7 * chance.random() ** 2)
    return relay.stop(signal.SIGKILL, status=-signal.SIGKILL)


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def test_every_trip_on_the_wire_reaches_the_journal_the_broker_and_a_record(network, tmp_path):
    consumer, chance, relays = start_broker(network, tmp_path), random.Random(61850), []
    write_capture(tmp_path / "fast.pcap", [frames_of(waves(2, (0.5, 1.5)))])
    watch = network.watch()
    network.publish(tmp_path / "fast.pcap", "--loop")
    for kill in range(KILLS):
        port = chance.choice([1883, 1884]) if kill else 1883
        way = chance.choice(WAYS) if kill >= len(WAYS) else WAYS[kill]
        config = config_in(tmp_path, port, bay=chance.choice(["g1", "g2"]))
        relays.append(kill_once(network, config, way, chance))

    relay = network.relay(config_in(tmp_path, 1884))
    consumer.wait_for("ready", id=relay.events("ready")[0]["id"])
    relays.append(relay.stop())
    consumer.wait_for("summary")
    journal = list(read_journal(tmp_path / "records"))
    by_id, runs = {event["id"]: event for event in journal}, defaultdict(list)
    for event in journal:
        runs[run_of(event["id"])].append(event["id"])
    numbered = [f"{run}-{n + 1}" for run, ids in runs.items() for n in range(len(ids))]
    assert [event["id"] for event in journal] == numbered  # once each, in order, with no gap
    assert all(by_id[event["id"]] == event for relay in relays for event in relay.events())
    assert list({event["id"]: event for event in consumer.events()}.values()) == journal
    assert not {"recovery_failed", "no_crash_memory"} & {e.get("condition") for e in journal}

    trips = [event for event in journal if event["event"] == "trip"]
    pairs = itertools.pairwise([{"values": [False]}, *watch.stop().events("goose")])
    sent = [now["changed_at"] for before, now in pairs if now["values"][0] > before["values"][0]]
    for moment in sent:  # the subscriber gives whole milliseconds
        assert sum(abs(seconds(trip["time"]) - seconds(moment)) < 0.002 for trip in trips) == 1

    records = [read_comtrade(path, str) for path in (tmp_path / "records").glob("*.cfg")]
    recorded = [trip["id"] for record in records for trip in json.loads(record.header)["trips"]]
    assert sorted(recorded) == sorted(trip["id"] for trip in trips)
    assert all(record.digital[0].values.any() for record in records)
    assert not list((tmp_path / "records").glob(".*.draft"))
    recovered = sum("recovered" in json.loads(record.header) for record in records)
    late = sum("an earlier run's trip" in line for relay in relays for line in relay.errors)
    print(
        f"{KILLS} kills: {len(sent)} trips by GOOSE, {len(trips)} journalled, {late} of them by a "
        f"later start, which also wrote {recovered} records"
    )
    assert sent and late and recovered
