"""Deciding SV frame in to GOOSE out, by dumpcap's timestamps, beside a bare C loop.

The relay is scraped ten times a second, shows its panel, journals every change and writes records.
The first release runs in the same way, but has no panel.
"""

import os
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import released, workload
from benchmarks.bus import METRICS, Bus, Running
from benchmarks.figures import Figure
from benchmarks.processes import build_peer, program
from svrelay.io.capture import read_capture, write_capture
from svrelay.wire.frames import NS_PER_S

_ROUNDS, _ROUND_S = 8, 5  # short turns, so that a noisy minute of the host hits all alike
_PANEL_EVERY_S = 0.5
_PLAIN = "Frame to GOOSE"
_SV, _GOOSE, _GENERATOR = b"\x88\xba", b"\x88\xb8", b"\x40\x00"
_COUNTER_AT = workload.one_second(1).frame(0).index(b"MU_GEN\x82\x02") + 8


class Change(NamedTuple):
    is_on: bool
    counter: int  # the smpCnt that the frame's `t` names


def trip_changes(path: Path) -> list[Change | None]:
    """One for each of the relay's frames; None if it leaves the trip as it was."""
    columns = ["-e", "goose.t", "-e", "goose.boolean"]
    command = [program("tshark"), "-r", str(path), "-Y", "goose", "-T", "fields", *columns]
    changes, was_on = [], None
    for line in subprocess.run(command, capture_output=True, text=True).stdout.splitlines():
        stamp, booleans = line.split("\t")
        is_on = booleans[0] in "1T"
        fraction_s = float("0." + stamp.partition(".")[2][:9])
        change = Change(is_on, round(fraction_s * workload.RATE))
        changes.append(change if was_on not in (None, is_on) else None)
        was_on = is_on
    return changes


def _latencies_us(path: Path, is_relay: bool) -> list[float]:
    changes = trip_changes(path) if is_relay else []
    named = (change.counter if change else None for change in changes)
    arrived_ns: dict[int, int] = {}
    latencies = []
    for batch in read_capture(path, print):
        for time_ns, frame in batch:
            counter: int | None = int.from_bytes(frame[_COUNTER_AT : _COUNTER_AT + 2])
            if frame[12:14] == _SV:
                arrived_ns[counter or 0] = time_ns
            elif (counter := next(named) if is_relay else counter) in arrived_ns:
                latencies.append((time_ns - arrived_ns[counter]) % NS_PER_S / 1000)
    return latencies


def capture_round(bus: Bus, length_s: float) -> Path:
    path = bus.folder / "round.pcapng"
    wanted = "ether proto 0x88b8 or (ether proto 0x88ba and ether[14:2] = 0x4000) or vlan"
    dumpcap = [program("dumpcap", "tshark"), "-q", "-B", 64, "-i", "bus", "-f", wanted, "-w", path]
    capture = Running(bus, dumpcap, "File: ")
    time.sleep(length_s)
    capture.stop()
    return path


def _figures(title: str, ours: list[float], theirs: list[float]) -> Iterator[Figure]:
    median, tail, worst = np.percentile(ours, [50, 99, 100])
    their_median, their_tail, their_worst = np.percentile(theirs, [50, 99, 100])
    yield Figure(f"{title}, median of {len(ours):,}", median, "µs", "C loop", their_median)
    yield Figure("The same, 99th percentile", tail, "µs", "C loop", their_tail)
    yield Figure("The same, worst", worst, "µs", "C loop", their_worst)


def figures(folder: Path, scale: float) -> Iterator[Figure]:
    data = workload.config_following_steps(1)
    data |= {"metrics": {"listen": METRICS}, "records": {"directory": str(folder / "records")}}
    pinned = {"cpu": max(os.sched_getaffinity(0))}
    configs = {
        _PLAIN: data,
        "With `cpu` and `busy_poll`": data | {"realtime": pinned | {"busy_poll": True}},
    }
    reply, theirs = build_peer("reply", folder), []
    ours: dict[str, list[float]] = {title: [] for title in configs}
    tree, first_release = released.unpack(folder), []
    write_capture(folder / "steps.pcap", workload.steps())
    with Bus(folder) as bus:
        bus.publisher(folder / "steps.pcap")
        for _ in range(_ROUNDS):
            peer = bus.receiver(reply, "relay", _COUNTER_AT, workload.STEP_SAMPLES)
            theirs += _latencies_us(capture_round(bus, _ROUND_S * scale), is_relay=False)
            peer.stop()
            relay, scraper = bus.relay(workload.write_config(folder, data), tree), bus.scraper(0.1)
            first_release += _latencies_us(capture_round(bus, _ROUND_S * scale), is_relay=True)
            assert scraper.stop() and relay.stop()
            for title, config in configs.items():
                relay, scraper = bus.relay(workload.write_config(folder, config)), bus.scraper(0.1)
                panel = bus.scraper(_PANEL_EVERY_S, "/panel/state")
                path = capture_round(bus, _ROUND_S * scale)
                assert panel.stop() and len(scraper.stop()) > 9 * _ROUND_S * scale
                assert any(event["event"] == "record" for event in relay.stop())
                ours[title] += _latencies_us(path, is_relay=True)
    for title in configs:
        yield from _figures(title, ours[title], theirs)
    for measure, share in (("median", 50), ("99th percentile", 99)):
        now, then = (np.percentile(each, share) for each in (ours[_PLAIN], first_release))
        yield Figure(f"{_PLAIN}, {measure}", float(now), "µs", released.NAME, float(then))
