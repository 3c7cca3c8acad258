"""A merging unit that sends zeros with good quality, while the load flows on elsewhere."""

import numpy as np
import pytest

from svrelay.wire.frames import FrameBatch
from tests.support.injection import MVA, inject
from tests.support.unit import Unit, sequences, unit_config

CONFIG = unit_config(
    wired=("neutral", "high_side"),
    transformer={"rated_mva": MVA, "vector_group": 0},
    differential={},
    transformer_differential={},
    undervoltage={},
)
each_stream = pytest.mark.parametrize("stream", CONFIG.streams)


def run(unit, stream, from_s, until_s, **sender):
    dead = Unit(unit.t[-1] + 1 / unit.rate)
    for name in ("voltage", "current", "neutral", "high_side"):
        setattr(dead, name, getattr(unit, name) * ~unit.during(from_s, until_s)[:, None])
    others = [unit.frames(key) for key in CONFIG.streams if key != stream]
    return inject(CONFIG, FrameBatch.merge([dead.frames(stream, **sender), *others]))


@each_stream
@pytest.mark.parametrize("load", [0.15, 0.5, 1.0])
@pytest.mark.parametrize("length_s", [0.003, 0.01, 0.05, 0.4, np.inf])
@pytest.mark.parametrize("sender", [{}, {"sample_rate_hz": 4800, "latency_s": 0.004}])
def test_zeros_trip_nothing(stream, load, length_s, sender):
    outcome = run(Unit(2.2, load), stream, 0.6012, 0.6012 + length_s, **sender)
    assert not outcome.of("trip")
    assert length_s < 0.05 or "frozen" in outcome.conditions()


@each_stream
def test_nor_does_an_external_fault_while_they_last(stream):
    unit = Unit(1.2).set(
        0.8, 0.9, **dict.fromkeys(("current", "neutral", "high_side"), sequences(-4j))
    )
    assert not run(unit, stream, 0.6, np.inf).of("trip")


@each_stream
@pytest.mark.parametrize("length_s", [0.005, 0.1])
def test_a_fault_just_after_them_trips(stream, length_s):
    unit = Unit(1.2).set(0.6 + length_s + 0.1, neutral=sequences(-4j))
    assert 0 < run(unit, stream, 0.6, 0.6 + length_s).first("trip") - 0.7 - length_s < 0.02


@pytest.mark.parametrize("at_s", 0.6 + np.arange(8) * 0.00275)
@pytest.mark.parametrize("end", ["current", "high_side"])
def test_a_fault_that_takes_one_ends_current_away_trips_as_soon_as_if_some_were_left(at_s, end):
    times_s = []
    for left_pu in (0, 0.02):
        unit = Unit(0.8).set(at_s, current=sequences(-3j), neutral=sequences(-3j))
        unit.set(at_s, **{"high_side": sequences(left_pu), end: sequences(left_pu)})
        times_s.append(inject(CONFIG, *map(unit.frames, CONFIG.streams)).first("trip"))
    assert at_s < times_s[0] <= times_s[1] + 0.001


def test_a_breaker_that_opens_is_no_frozen_unit():
    unit = Unit(1.2).set(0.6, **dict.fromkeys(("current", "neutral", "high_side"), sequences(0)))
    outcome = inject(CONFIG, *map(unit.frames, CONFIG.streams))
    assert not outcome.of("trip") and not outcome.conditions()
