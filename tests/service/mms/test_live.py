"""`svrelay run` on a veth pair, among libiec61850's MMS client and GOOSE publisher."""

import itertools
import json
import os
import signal
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import pytest
from open61850.goose import decode_goose_frame

from svrelay.config.writing import to_toml
from svrelay.io.capture import read_capture, write_capture
from svrelay.service.records.journal import read_journal
from svrelay.wire.frames import FrameBatch
from tests.support import needs
from tests.support.injection import config_data
from tests.support.network import wait_until
from tests.support.station import GOCB, field_loss

pytestmark = pytest.mark.live

METRICS = "http://127.0.0.1:9850/metrics"


def start_relay(network, folder, mms, **bay):
    loei = {"variant": "published", "delay_s": 0.3}
    data = config_data(relay={"interface": "relay"}, loei=loei, latch=True, **bay)
    data |= {"mms": mms, "metrics": {}, "records": {"directory": str(folder / "records")}}
    (folder / "relay.toml").write_text(to_toml(data))
    relay = network.relay(folder / "relay.toml")
    relay.wait_until(lambda: metric(network, "mms_up"))
    return relay


def lose_field(network, folder):
    """Until the process is stopped, so that a pause of a loaded machine only puts the trip off."""
    write_capture(folder / "loss.pcap", [field_loss(1, 0, 9).frames()])
    options = "--loop=0", "--timer=nano", "-i", "bus"
    return network.spawn(needs.program("tcpreplay"), *options, folder / "loss.pcap")


def end(process):
    process.popen.kill()
    process.popen.wait()


def peer(network, *arguments, **options):
    return network.spawn(sys.executable, "-m", "tests.support.station_peers", *arguments, **options)


def ask(client, *request):
    answers = len(client.events("read") + client.events("operated"))
    print(json.dumps(request), file=client.popen.stdin, flush=True)
    others = ("report", "subscribed")
    return client.wait_until(
        lambda: [e for e in client.events() if e["event"] not in others][answers:]
    )[0]


def metric(network, name):
    lines = network.get(METRICS)[1].splitlines()
    return next(float(line.split()[-1]) for line in lines if line.startswith(f"svrelay_{name}"))


def wait_for_silence(network, relay):
    """No function operates once the stream is silent."""
    relay.wait_until(lambda: not metric(network, "stream_up"))


def server_pid(relay):
    pid = relay.popen.pid
    return int(Path(f"/proc/{pid}/task/{pid}/children").read_text())


def test_an_input_blocks_and_goes_stale_and_the_trip_is_reported_and_reset(network, tmp_path):
    relay = start_relay(network, tmp_path, {"controls": True}, block={"gocb_ref": GOCB})
    client = peer(network, "client", stdin=subprocess.PIPE)
    publisher = peer(network, "publisher", "bus", GOCB)
    client.wait_for("report", path="InGGIO1.Ind2", value=True, good=True)
    player = lose_field(network, tmp_path)
    relay.wait_until(lambda: metric(network, "stream_samples_total") > 6000)
    relay.wait_until(lambda: "blocked by its GOOSE input" in network.get(METRICS)[1])
    assert not relay.events("start")
    power_var = relay.wait_until(lambda: ask(client, "read", "MMXU1.TotVAr.mag.f", "MX")["value"])
    assert power_var == pytest.approx(-9e6 * 0.9848, rel=0.01)  # 0.9 pu, leading by 80°

    end(publisher)
    trip = relay.wait_for("trip", function="loei")
    assert "timeAllowedToLive" in relay.events("alarm", condition="block_input_stale")[-1]["reason"]
    trip_ms = datetime.fromisoformat(trip["time"]).timestamp() * 1000
    for path in ("LoeiPDUP1.Op", "PTRC1.Tr"):
        report = client.wait_for("report", path=path, value=True, good=True)
        assert report["time_ms"] == pytest.approx(trip_ms, abs=1.001)
    assert ask(client, "read", "LGOS2.St.stVal", "ST")["value"] is False
    client.wait_for("report", path="RDRE1.FltNum", value=1)
    assert (tmp_path / "records" / relay.wait_for("record", bay="g1")["file"]).exists()

    end(player)
    wait_for_silence(network, relay)
    assert ask(client, "read", "PTRC1.Tr.general", "ST")["value"] is True
    assert ask(client, "operate", "LLN0.LEDRs", True)["accepted"]
    relay.wait_until(lambda: not metric(network, "bay_general_trip"))
    assert ask(client, "operate", "LLN0.Mod", 3)["accepted"]
    client.wait_for("report", path="LLN0.Beh", value=3)
    assert metric(network, 'mms_commands_total{result="accepted"}') == 2
    server = server_pid(relay)
    relay.stop()
    assert not Path(f"/proc/{server}").exists()
    origin = {"origin": "mms", "client": "127.0.0.1", "identity": "HMI 1", "accepted": True}
    controls = [e for e in read_journal(tmp_path / "records") if e["event"] == "control"]
    assert [e["control"] for e in controls if origin.items() <= e.items()] == ["trip_reset", "mode"]
    assert (relay.events()[0]["event"], relay.events()[-1]["event"]) == ("ready", "summary")


def test_the_trip_leaves_whatever_clients_and_the_server_do(network, tmp_path):
    relay = start_relay(network, tmp_path, {})
    peer(network, "nuisance").wait_for("connected")
    recorder = network.record(tmp_path / "bus.pcapng")
    for trips in (1, 2):
        if trips == 2:
            os.kill(
                wait_until(lambda: metric(network, "mms_up") and server_pid(relay)), signal.SIGSTOP
            )
        player = lose_field(network, tmp_path)
        relay.wait_until(lambda: metric(network, "bay_trips_total") == trips)  # noqa: B023
        end(player)
        wait_for_silence(network, relay)
        relay.popen.send_signal(signal.SIGUSR1)
        relay.wait_until(lambda: not metric(network, "bay_general_trip"))
    relay.stop()
    assert len(relay.events("control", origin="signal", bay="g1", accepted=True)) == 2

    def trip_on_the_wire():
        frames = FrameBatch.merge(list(read_capture(tmp_path / "bus.pcapng", lambda _: None)))
        pdus = (found[1] for _, frame in frames if (found := decode_goose_frame(frame)))
        return [is_on for is_on, _ in itertools.groupby(pdu.all_data[0].value for pdu in pdus)]

    recorder.wait_until(lambda: trip_on_the_wire()[-4:] == [True, False, True, False])
