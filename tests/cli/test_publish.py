"""`publish` and `watch` on a veth pair."""

import signal

import numpy as np
import pytest

from svrelay.io.capture import read_capture, write_capture
from svrelay.wire.frames import NS_PER_S, FrameBatch
from svrelay.wire.merging_unit import ber
from tests.support.command import in_process
from tests.support.outputs import START_S, frames_of, waves

pytestmark = pytest.mark.live


def goose(reference, st_num, sq_num, *members):
    fields = {0x80: reference, 0x81: b"\x32", 0x82: b"set", 0x83: b"id"}
    fields |= {0x84: START_S.to_bytes(4) + b"\x80\0\0\0", 0x85: bytes([st_num])}
    fields |= {0x86: bytes([sq_num]), 0x87: b"\0", 0x88: b"\1", 0x89: b"\0"}
    fields |= {0x8A: bytes([len(members)]), 0xAB: b"".join(members)}
    pdu = ber(0x61, b"".join(ber(*field) for field in fields.items()))
    return (
        bytes.fromhex("010ccd01000102000000000788b80009")
        + (8 + len(pdu)).to_bytes(2)
        + bytes(4)
        + pdu
    )


def test_frames_arrive_whole_and_none_before_its_time(network, tmp_path):
    frames = frames_of(waves(0.3), waves(0.3))
    write_capture(tmp_path / "in.pcap", [frames])
    wire = network.record(tmp_path / "wire.pcapng", "relay")
    publisher = network.publish(tmp_path / "in.pcap", "--bypass", "--json").finish()
    summary = publisher.wait_for("summary")
    assert (summary["frames"], summary["failed"]) == (2400, 0)

    def captured():
        batches = read_capture(tmp_path / "wire.pcapng", lambda _: None)
        found = [frame for batch in batches for frame in batch if frame[1][12:14] == b"\x88\xba"]
        return len(found) == 2400 and found

    times_ns, arrived = zip(*wire.wait_until(captured), strict=True)
    assert list(arrived) == [data for _, data in frames]
    start_ns = np.datetime64(publisher.wait_for("playing")["time"][:-1], "ns").astype(np.int64)
    assert start_ns % NS_PER_S == frames.time_ns[0] % NS_PER_S
    late_ms = (np.array(times_ns) - start_ns - (frames.time_ns - frames.time_ns[0])) / 1e6
    assert late_ms.min() >= 0
    assert summary["most_late_ms"] <= late_ms.max() + 0.001


def test_a_loop_ends_on_ctrl_c_with_how_late_it_ran(network):
    publisher = network.publish("island", "--loop", "--stream", "grid")
    publisher.wait_for_text("playing island as GRID_MU")
    assert "ms on average" in publisher.stop(signal.SIGINT).lines[-1]


def test_watch_shows_changes_of_any_publisher_and_its_silence(network, tmp_path):
    quality, number = ber(0x84, b"\x03\x40\x10"), ber(0x87, b"\x08\x3f\xc0\0\0")
    nested = ber(0xA2, ber(0x85, b"\xfe") + ber(0x84, b"\x06\x80"))
    frames = [
        goose(b"A", 1, 0, ber(0x83, b"\0"), quality),
        goose(b"B\x1b[2J", 7, 3, number, nested),
        goose(b"A", 1, 1, ber(0x83, b"\0"), quality),
        goose(b"A", 2, 0, ber(0x83, b"\1"), quality),
    ]
    write_capture(tmp_path / "in.pcap", [FrameBatch.of((START_S * NS_PER_S, f) for f in frames)])
    watch, readable = (
        network.watch(interface="relay"),
        network.svrelay("watch", "-i", "bus", "--all"),
    )
    readable.wait_for_text("listening")
    network.publish(tmp_path / "in.pcap", "--goose").finish()
    watch.wait_for("expired", gocb_ref="A")
    messages = watch.stop().events("goose")
    assert [(m["gocb_ref"], m["st_num"], m["values"]) for m in messages] == [
        ("A", 1, [False, "invalid+test"]),
        ("B\x1b[2J", 7, [1.5, [-2, "10"]]),
        ("A", 2, [True, "invalid+test"]),
    ]
    assert (messages[0]["app_id"], messages[0]["source"]) == (9, "02:00:00:00:00:07")
    assert messages[0]["changed_at"] == "2026-01-01T00:00:00.500000Z"
    text = "\n".join(readable.stop(signal.SIGINT).lines)
    assert "A  stNum 1 sqNum 1  false, invalid+test" in text
    assert "\x1b" not in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["publish", "island", "-i", "absent7"], 'no interface "absent7"'),
        (["publish", "island", "-i", "absent7", "--sv-id", "g1"], "OLD=NEW"),
        (["publish", "island", "-i", "absent7", "--start-at", "5"], "--start-at"),
    ],
)
def test_bad_options_are_refused(capsys, arguments, message):
    assert message in in_process(capsys, *arguments, status=2).err
