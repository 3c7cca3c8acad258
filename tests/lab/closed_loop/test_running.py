"""`svrelay publish --closed-loop` against `svrelay run`, judged by what Wireshark captures."""

from datetime import datetime

import pytest

from svrelay.io.capture import read_capture
from svrelay.lab.simulator import load_scenario, relay_config
from tests.support.command import svrelay, write_config
from tests.support.plant import sv_currents

pytestmark = pytest.mark.live

RATE, ISLANDED = 4000, 4000  # samples a second, and the sample at which the line is opened
RELAY = {"name": "SVR1", "frequency_hz": 50, "interface": "relay"}


def publish_island(network, folder, *options):
    """The publisher, and the largest of the generator's currents in each sample."""
    (folder / "long.toml").write_text('system = "island"\nduration_s = 3\n')
    relay = network.relay(
        write_config(folder, relay_config(load_scenario("island")) | {"relay": RELAY})
    )
    capture = network.record(folder / "bus.pcapng", interface="relay")
    publisher = network.publish(folder / "long.toml", "--json", *options).finish()
    relay.wait_for("trip")
    relay.wait_for("blocked", reason="stream silent")
    capture.stop()
    frames = [frame for batch in read_capture(folder / "bus.pcapng", print) for frame in batch]
    return publisher, [max(map(abs, amperes)) for _, amperes in sv_currents(frames, "G1_MU")]


def test_the_relays_trip_stops_the_current(network, tmp_path):
    publisher, amperes = publish_island(network, tmp_path, "--closed-loop")
    (cleared,) = publisher.events("cleared")
    stopped = max(sample for sample, current in enumerate(amperes) if current > 1)
    assert min(amperes[:ISLANDED]) > 100
    assert len(amperes) - stopped > RATE // 4
    assert cleared["cleared_ms"] == pytest.approx(1000 * (stopped - ISLANDED) / RATE, abs=1)
    assert 0 < cleared["decided_ms"] <= cleared["received_ms"]
    assert 50 <= cleared["cleared_ms"] - cleared["received_ms"] < 70
    began = datetime.fromisoformat(publisher.events("playing")[0]["time"])
    after_s = (datetime.fromisoformat(cleared["time"]) - began).total_seconds()
    assert after_s == pytest.approx(1 + cleared["cleared_ms"] / 1000, abs=1e-4)
    assert not [line for line in publisher.errors if "warning" in line]


def test_in_an_open_loop_it_goes_on(network, tmp_path):
    publisher, amperes = publish_island(network, tmp_path)
    assert min(amperes[-RATE:]) > 100
    assert not publisher.events("cleared")


def test_a_breaker_that_hears_no_relay_says_so(network):
    publisher = network.publish("island", "--breaker", "SG1=MAIN2g1").finish()
    assert 'no GOOSE with goID "MAIN2g1"' in publisher.errors[-1]
    assert publisher.lines[1].endswith("island: no trip")


def test_what_cannot_be_a_plant_is_refused(network, tmp_path):
    svrelay("simulate", "island", "-o", tmp_path / "island.pcap")
    for arguments, words in [
        ([tmp_path / "island.pcap"], "give a scenario"),
        (["island", "--copies", 2], "leave out --sv-id, --copies and --goose"),
    ]:
        assert words in network.publish(*arguments, "--closed-loop").finish(2).errors[-1]
