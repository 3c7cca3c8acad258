"""The time to compile, and to be ready afterwards, beside Python importing numba."""

import os
import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

from benchmarks import workload
from benchmarks.bus import METRICS, Bus
from benchmarks.figures import Figure
from benchmarks.processes import SVRELAY, cost_of
from svrelay.io.capture import write_capture

_ROUNDS = 5


def _ready_s(bus: Bus, config: Path) -> float:
    start = time.perf_counter()
    relay = bus.relay(config)
    ready_s = time.perf_counter() - start
    relay.stop()
    return ready_s


def figures(folder: Path, _scale: float) -> Iterator[Figure]:
    outputs = {"metrics": {"listen": METRICS}, "records": {"directory": str(folder / "records")}}
    config = workload.write_config(folder, workload.config_data(1) | outputs)
    write_capture(folder / "short.pcap", workload.seconds(2, 1))
    replay = [*SVRELAY, "replay", folder / "short.pcap", "--config", config]
    with Bus(folder) as bus, mock.patch.dict(os.environ, SVRELAY_CACHE_DIR=str(folder / "cache")):
        cold_s = _ready_s(bus, config)
        cost_of(replay)
        importing = [sys.executable, "-c", "import numba"]
        rounds = [
            (_ready_s(bus, config), cost_of(replay).wall_s, cost_of(importing).wall_s)
            for _ in range(_ROUNDS)
        ]
    ready_s, replay_s, numba_s = map(statistics.median, zip(*rounds, strict=True))
    for measure, ours_s, target_s in (
        ("`run` ready, compiling first", cold_s, 60),
        ("`run` ready, cache warm", ready_s, 2),
        ("`replay` of 1 s, cache warm", replay_s, 1.5),
    ):
        target = f"under {target_s} s", ours_s < target_s
        yield Figure(measure, ours_s, "s", "`import numba`", numba_s, *target)
