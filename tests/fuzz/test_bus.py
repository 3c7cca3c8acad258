import numpy as np
import pytest

from svrelay.engine.engine import Engine
from tests.fuzz import bus


def test_damaged_frames_are_counted_and_the_relay_recovers():
    malformed = [bus.run_case(seed) for seed in range(150)]
    assert 15 < np.count_nonzero(malformed) < 135


def outcome(frames, cuts):
    goose = []
    engine = Engine(bus.fuzz_config(), send=goose.extend)
    parts = np.split(np.arange(len(frames)), cuts)
    events = [event for part in parts for event in engine.feed(frames.take(part))]
    return events + engine.finish(), goose, engine.summary()


@pytest.mark.parametrize("seed", range(20))
def test_nothing_depends_on_how_frames_are_batched(seed):
    rng = np.random.default_rng(seed)
    frames = bus.damaged_frames(rng) if seed % 4 else bus.healthy_frames(rng)
    cuts = np.sort(rng.integers(0, len(frames), rng.choice([3, 100, 2000])))
    events, goose, summary = outcome(frames, [])
    assert events and goose
    assert outcome(frames, cuts) == (events, goose, summary)
