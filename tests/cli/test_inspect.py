"""`svrelay inspect`, and the two commands from a capture to a result."""

import json
import tomllib

import numpy as np
import pytest

from svrelay.io.capture import write_capture
from svrelay.wire.frames import FrameBatch
from tests.support.bus import island, without
from tests.support.command import in_process, json_lines
from tests.support.injection import PEAK_AMPERES, PEAK_VOLTS, Signal
from tests.support.station import GOCB, publisher


def saved(folder, *batches):
    write_capture(folder / "bus.pcap", [FrameBatch.merge(batches)])
    return folder / "bus.pcap"


def test_it_measures_each_stream(tmp_path, capsys):
    signal = Signal(1.5, 60, 59.7, voltage=(1.0, 0.9, 1.1), rate=14400)
    frames = without(signal.frames(asdus_per_frame=6), 0.7, 0.71)
    path = saved(tmp_path, frames, Signal(1.5, 60).grid_frames(), publisher((0.1, [True])))
    streams = json.loads(in_process(capsys, "inspect", path, "--json").out)["streams"]
    found = next(stream for stream in streams if stream["sv_id"] == "G1_MU")
    assert (found["app_id"], found["sample_rate"], len(streams)) == (0x4000, 14400, 2)
    assert (found["samples"], found["lost"]) == (21600 - 144, 144)
    assert found["frequency_hz"] == pytest.approx(59.7, abs=0.002)
    assert found["voltage_rms"] == pytest.approx(PEAK_VOLTS / 2**0.5 * np.r_[1, 0.9, 1.1], rel=2e-3)
    assert found["current_rms"] == pytest.approx([0.5 * PEAK_AMPERES / 2**0.5] * 3, rel=2e-3)
    text = in_process(capsys, "inspect", path).out
    assert all(word in text for word in ("G1_MU", "GRID_MU", GOCB))


def test_an_sv_id_cannot_steer_the_terminal_or_the_suggestion(tmp_path, capsys):
    path = saved(tmp_path, Signal(0.3).frames("a\x1b[2J"), Signal(0.3).frames('x"]\\[bays'))
    assert "\x1b" not in in_process(capsys, "inspect", path).out
    streams = tomllib.loads(in_process(capsys, "inspect", path, "--suggest-config").out)["streams"]
    assert [stream["sv_id"] for stream in streams.values()] == ['x"]\\[bays']


@pytest.mark.parametrize(("nominal_hz", "vector_group"), [(50, 0), (50, 5), (60, 11)])
def test_the_suggested_config_finds_the_island(nominal_hz, vector_group, tmp_path, capsys):
    grid = Signal(1.2, nominal_hz, voltage=11, voltage_deg=30 * vector_group)
    path = saved(tmp_path, island(nominal_hz).frames(), grid.grid_frames(latency_s=0.02))
    suggested = in_process(capsys, "inspect", path, "--suggest-config").out
    assert tomllib.loads(suggested)["bays"]["g1_mu"]["vector_group"] == vector_group
    (tmp_path / "relay.toml").write_text(suggested, encoding="utf-8")
    events = json_lines(
        in_process(capsys, "replay", path, "-c", tmp_path / "relay.toml", "--json").out
    )
    assert {event["function"] for event in events if event["event"] == "trip"} == {"dzf", "idi"}
    assert not [event for event in events if event["event"] == "warning"]


def test_a_capture_with_no_stream_has_nothing_to_suggest(tmp_path, capsys):
    path = saved(tmp_path, publisher((0.1, [True])))
    assert "no stream" in in_process(capsys, "inspect", path, "--suggest-config", status=2).err
