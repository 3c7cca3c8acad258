"""The same island trips at the same sample, however its samples travel."""

import functools

import numpy as np
import pytest

from svrelay.wire.frames import FrameBatch
from svrelay.wire.merging_unit import MergingUnit, ber
from tests.support.bus import (
    ISLAND_AT_S,
    delayed,
    island,
    part,
    rewritten,
    stalled,
    without,
)
from tests.support.injection import GRID_UNIT, START_S, Signal, inject, make_config, step

FORMATS = [(4000, 1), (4800, 1), (4800, 2), (5760, 1), (12800, 8), (14400, 6), (15360, 8)]
GRID = Signal(1.2)


def trips(*batches, nominal_hz=50, **tables):
    outcome = inject(make_config(nominal_hz, dzf={}, idi={}, **tables), *batches)
    return {e["function"]: e["t"] for e in outcome.of("trip")}, outcome


@functools.cache
def plain(nominal_hz=50):
    times, _ = trips(
        island(nominal_hz).frames(), Signal(1.2, nominal_hz).grid_frames(), nominal_hz=nominal_hz
    )
    return pytest.approx(times, abs=0.002)


def assert_as_plain(*batches, lost=0, **tables):
    times, outcome = trips(*batches, **tables)
    assert times == plain(tables.get("nominal_hz", 50))
    assert sum(stream["lost"] for stream in outcome.summary["streams"].values()) == lost
    return outcome


def test_the_plain_island_trips_when_physics_says():
    times, _ = trips(island().frames(), GRID.grid_frames())
    # 0.2 Hz after 0.1 s, seen a cycle late, plus the delay; 15° when 360 · t² = 15, likewise.
    assert times["dzf"] == pytest.approx(ISLAND_AT_S + 0.1 + 0.02 + 0.1, abs=0.002)
    assert times["idi"] == pytest.approx(ISLAND_AT_S + (15 / 360) ** 0.5 + 0.005 + 0.025, abs=0.002)


@pytest.mark.parametrize("nominal_hz", [50, 60])
@pytest.mark.parametrize("which", range(len(FORMATS)))
def test_every_rate_beside_another(nominal_hz, which):
    (rate, asdus), (grid_rate, grid_asdus) = FORMATS[which], FORMATS[which - 3]
    outcome = assert_as_plain(
        island(nominal_hz, rate).frames(asdus_per_frame=asdus),
        Signal(1.2, nominal_hz, rate=grid_rate).grid_frames(asdus_per_frame=grid_asdus),
        nominal_hz=nominal_hz,
    )
    assert [s["sample_rate"] for s in outcome.summary["streams"].values()] == [rate, grid_rate]
    assert len(outcome.of("blocked")) == 2  # at the start


@pytest.mark.parametrize(
    ("local_s", "grid_s"), [(0, 0.003), (0, 0.05), (0, 0.1), (0.1, 0), (0.08, 0.1)]
)
def test_any_latency(local_s, grid_s):
    outcome = assert_as_plain(
        island().frames(latency_s=local_s), GRID.grid_frames(latency_s=grid_s)
    )
    assert max(outcome.times("blocked")) < 0.1


@pytest.mark.parametrize(
    "offset_s", [-0.51, -0.5, -0.499, 0.25, 0.47, 0.497, 0.5, 0.503, 1234.5, -1.7e9]
)
@pytest.mark.parametrize("grid_s", [0.003, 0.06])
def test_any_offset_from_the_host_clock(offset_s, grid_s):
    frames = FrameBatch.merge([island().frames(), GRID.grid_frames(latency_s=grid_s)])
    assert_as_plain(delayed(frames, offset_s))


@pytest.mark.parametrize("speed", [0.5, 0.83, 0.98, 1.2, 1000])
def test_a_replay_at_the_wrong_speed(speed):
    frames = FrameBatch.merge([island().frames(), GRID.grid_frames(latency_s=0.003)])
    assert_as_plain(delayed(frames, (frames.time_ns - frames.time_ns[0]) / 1e9 * (1 / speed - 1)))


def test_timestamps_in_bursts():
    frames = FrameBatch.merge([island().frames(), GRID.grid_frames()])
    assert_as_plain(delayed(frames, -(frames.time_ns % 2_000_000) / 1e9))


def prp_trailer(lan):
    return lambda frame: frame + bytes([0, 7, lan << 4, len(frame) - 8]) + b"\x88\xfb"


ENVELOPES = {
    "vlan": lambda f: f[:12] + bytes.fromhex("81008064") + f[12:],
    "priority tag": lambda f: f[:12] + bytes.fromhex("81008000") + f[12:],
    "qinq": lambda f: f[:12] + bytes.fromhex("88a8000781008064") + f[12:],
    "hsr": lambda f: f[:12] + bytes.fromhex("892f00700001") + f[12:],
    "hsr in a vlan": lambda f: f[:12] + bytes.fromhex("81008064892f00700001") + f[12:],
    "prp": prp_trailer(0xA),
    "padding and fcs": lambda f: f + bytes(9) + b"\xde\xad\xbe\xef",
    "length 4 short": lambda f: f[:17] + bytes([f[17] - 4]) + f[18:],
}


@pytest.mark.parametrize("name", ENVELOPES)
def test_every_envelope(name):
    frames = FrameBatch.merge([island().frames(), GRID.grid_frames()])
    assert_as_plain(rewritten(frames, ENVELOPES[name]), gen={"vlan": 100})


@pytest.mark.parametrize("smp_rate", [80, 4000])
def test_every_optional_field(smp_rate):
    def with_options(frame):
        identity, counter, data = frame[31:38], frame[38:42], frame[-66:]
        asdu = identity + ber(0x81, b"MU/LLN0$PhsMeas1") + counter + ber(0x83, bytes(4))
        asdu += ber(0x84, bytes(8)) + ber(0x85, b"\2") + ber(0x86, smp_rate.to_bytes(2)) + data
        asdu += ber(0x88, bytes(2)) + ber(0x89, bytes(8))
        return frame[:22] + ber(0x60, ber(0x80, b"\1") + ber(0xA2, ber(0x30, asdu)))

    assert_as_plain(rewritten(island().frames(), with_options), GRID.grid_frames())


@pytest.mark.parametrize("lag_s", [0, 0.002, 0.08])
def test_prp_with_each_lan_losing_frames(lag_s):
    frames = FrameBatch.merge([island().frames(), GRID.grid_frames()])
    lan_a, lan_b = rewritten(frames, prp_trailer(0xA)), rewritten(frames, prp_trailer(0xB))
    outcome = assert_as_plain(without(lan_a, 0.7, 2), delayed(without(lan_b, 0.2, 0.3), lag_s))
    gen = outcome.summary["streams"]["gen"]
    assert (gen["samples"], gen["discarded"]) == (4800, {"duplicate": pytest.approx(2400, abs=2)})
    assert not outcome.conditions()


def test_reordering_is_mended():
    frames = FrameBatch.merge([island().frames(), GRID.grid_frames()])
    jitter_s = np.random.default_rng(1).uniform(0, 0.003, len(frames)) * (
        np.arange(len(frames)) > 9
    )
    outcome = assert_as_plain(delayed(frames, jitter_s))
    assert outcome.summary["streams"]["gen"]["reordered"] > 1000


@pytest.mark.parametrize("missing", [1, 2, 4])
def test_gaps_up_to_a_millisecond_are_interpolated(missing):
    kept = (np.arange(4800) + 50) % 100 >= missing
    outcome = assert_as_plain(
        island().frames().take(kept), GRID.grid_frames().take(kept), lost=96 * missing
    )
    assert max(outcome.times("blocked")) < 0.1


@pytest.mark.parametrize("stall_s", [0.01, 0.09, 0.3])
def test_a_late_reference_shows_as_blocked_and_timers_carry_on(stall_s):
    outcome = assert_as_plain(island().frames(), stalled(GRID.grid_frames(), 0.75, 0.75 + stall_s))
    blocked = outcome.of("blocked", "dzf")[1]
    assert (blocked["reason"], blocked["t"]) == (
        "reference stream silent",
        pytest.approx(0.754, abs=0.001),
    )


@pytest.mark.parametrize("first", ["interleaved", "local", "reference"])
@pytest.mark.parametrize("pause_s", [0.02, 0.15])
def test_a_pause_of_both_blocks_nothing(pause_s, first):
    batches = [
        stalled(frames, 0.7, 0.7 + pause_s) for frames in (island().frames(), GRID.grid_frames())
    ]
    if first == "interleaved":
        batches = [
            stalled(FrameBatch.merge([island().frames(), GRID.grid_frames()]), 0.7, 0.7 + pause_s)
        ]
    outcome = assert_as_plain(*(batches[::-1] if first == "reference" else batches))
    assert max(outcome.times("blocked")) < 0.1


def test_a_data_set_with_a_channel_map_scale_and_polarity():
    signal = island()
    counts = np.zeros((len(signal.t), 12), np.int64)
    counts[:, [9, 10, 11]] = signal.volts / 0.1 * [1, -1, 1]
    counts[:, [2, 3, 4]] = signal.amperes / 0.001
    quality = np.zeros_like(counts)
    quality[:, 0] = 1  # of a channel that is not in use
    frames = MergingUnit("G1_MU").raw_frames(counts, quality, START_S * 4000)
    channels = {"va": 9, "vb": 10, "vc": 11, "ia": 2, "ib": 3, "ic": 4}
    assert_as_plain(
        frames,
        GRID.grid_frames(),
        gen={"channels": channels, "voltage_scale": 10, "invert": ["vb"]},
    )


def test_acb_rotation():
    local, grid = island(), Signal(1.2)
    for signal in (local, grid):
        signal.volts, signal.amperes = signal.volts[:, [0, 2, 1]], signal.amperes[:, [0, 2, 1]]
    assert_as_plain(
        local.frames(), grid.grid_frames(), gen={"rotation": "acb"}, grid={"rotation": "acb"}
    )


def test_a_sampling_delay_is_corrected():
    lagging = Signal(1.2, voltage_deg=-360 * 50 * 640e-6)
    assert_as_plain(island().frames(), lagging.grid_frames(), grid={"sampling_delay_us": 640})


def test_a_rate_that_is_not_listed_can_be_set():
    assert_as_plain(island(rate=6400).frames(), GRID.grid_frames(), gen={"sample_rate": 6400})


@pytest.mark.parametrize(("local_synch", "grid_synch"), [(0, 0), (2, 0), (0, 2), (1, 2)])
@pytest.mark.parametrize("counter_shift", [0, 1777, -2001])
def test_unsynchronised_streams_serve_dzf_and_block_idi(local_synch, grid_synch, counter_shift):
    grid = part(GRID, 0, 1.2, counter_shift, **GRID_UNIT, smp_synch=grid_synch, latency_s=0.0405)
    times, outcome = trips(island().frames(smp_synch=local_synch), grid, grid={"latency_ms": 40})
    assert times == {"dzf": pytest.approx(plain().expected["dzf"], abs=0.002)}
    assert [e["reason"] for e in outcome.of("blocked", "idi")] == [
        "streams not synchronised to one clock"
    ]


def test_many_bays_share_one_reference():
    data = make_config(dzf={}, idi={}).model_dump(exclude_none=True)
    for number in range(8):
        data["streams"][f"s{number}"] = {"sv_id": f"MU{number}", "nominal_kv": 10}
        data["bays"][f"b{number}"] = {
            "stream": f"s{number}",
            "reference": "grid",
            "dzf": {},
            "idi": {},
        }
    batches = [(island() if n % 2 else GRID).frames(f"MU{n}", latency_s=n / 100) for n in range(8)]
    outcome = inject(
        type(make_config()).model_validate(data), GRID.frames(), GRID.grid_frames(), *batches
    )
    for number in range(8):
        times = {e["function"]: e["t"] for e in outcome.of("trip") if e["bay"] == f"b{number}"}
        assert times == (plain() if number % 2 else {})


def test_t_does_not_move_when_the_reference_locks_while_the_late_stream_is_silent():
    # At 47.8 Hz a cycle of 14400 samples/s passes for 15360, so it locks only when smpCnt wraps.
    grid = Signal(2.0, frequency_hz=47.8, rate=14400).grid_frames(asdus_per_frame=6)
    gen = Signal(2.0, frequency_hz=47.8, voltage=step(1.6, 1.0, 1.3)).frames()
    gen = delayed(without(gen, 0.5, 1.2), 0.08)
    times, _ = trips(gen, grid, overvoltage={})
    assert times == {"overvoltage": pytest.approx(1.6 + 0.1 + 0.02, abs=0.02)}
