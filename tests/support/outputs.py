"""What the tests of metrics, MQTT, journal and recorder share."""

import asyncio
import contextlib
import functools
import resource
import socket
import subprocess
import time
import urllib.error
import urllib.request

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from svrelay.config.relay import Config
from svrelay.wire.frames import FrameBatch
from svrelay.wire.merging_unit import MergingUnit

RATE = 4000
START_S = 1_767_225_600
PATIENCE_S = 60
MACHINE = {"rated_mva": 2.5, "xd": 1.32, "xd_transient": 0.35}
PHASE_V, PHASE_A, LAG_RAD = 10_000 / np.sqrt(3), 100.0, 0.3


def config_of(bays=("g1",), functions=("dzf", "idi", "osi", "loei"), **tables):
    """Each bay has a stream of its own name, and all share the reference `grid`."""
    streams = {
        name: {"sv_id": f"MU{n}", "nominal_kv": 10} for n, name in enumerate(["grid", *bays])
    }
    bay = {"reference": "grid", "machine": MACHINE} | {name: {} for name in functions}
    plain = {
        "relay": {"frequency_hz": 50},
        "streams": streams,
        "bays": {name: {"stream": name} | bay for name in bays},
    }
    return Config.model_validate(plain | tables)


def waves(seconds, *slips, rate=RATE):
    """10 kV and 100 A at 50 Hz, which is 51 Hz from the first to the second time of each slip."""
    t = np.arange(round(seconds * rate)) / rate
    turns = 50 * t + sum(np.clip(t, start, stop) - start for start, stop in slips)
    angle = 2 * np.pi * (turns[:, None] - np.arange(3) / 3)
    return np.sqrt(2) * PHASE_V * np.cos(angle), np.sqrt(2) * PHASE_A * np.cos(angle - LAG_RAD)


def frames_of(*streams):
    """The grid's waves come first."""
    return FrameBatch.merge(
        [MergingUnit(f"MU{n}").frames(*each, START_S * RATE) for n, each in enumerate(streams)]
    )


@functools.cache
def island(seconds=1.5, at_s=0.5):
    return frames_of(waves(seconds), waves(seconds, (at_s, np.inf)))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def get(url):
    """Status and text, straight from loopback whatever proxy the environment names."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(url, timeout=PATIENCE_S) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as reply:
        return reply.code, reply.read().decode()


def series(text):
    """Values by name and then label values, the labels in alphabetical order."""
    samples = (s for family in text_string_to_metric_families(text) for s in family.samples)
    return {(s.name, *(s.labels[key] for key in sorted(s.labels))): s.value for s in samples}


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError):
            if result := condition():
                return result
        time.sleep(0.02)
    raise AssertionError("waited in vain")


async def until(condition):
    return await asyncio.to_thread(wait_for, condition)


@contextlib.contextmanager
def running(*command, **options):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([str(word) for word in command], **quiet | options) as process:
        try:
            yield process
        finally:
            process.kill()


def stretches(engine, frames):
    """The events of each tenth of a second."""
    tenth = frames.time_ns // 100_000_000
    for number in np.unique(tenth):
        yield engine.feed(frames.take(tenth == number))


def trips_of(events):
    return [(e["bay"], e["function"], e["time"]) for e in events if e["event"] == "trip"]


@contextlib.contextmanager
def file_size_limit(size_bytes):
    """Writes fail part way, as on a full disk. Python ignores SIGXFSZ."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
