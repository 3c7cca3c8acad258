import math

import numpy as np
import pytest

from svrelay.engine.engine import Engine
from tests.support.bus import without
from tests.support.injection import Signal, inject, make_config, step
from tests.support.unit import Unit, sequences, unit_config


def tables(**settings):
    return {"wired": (), "thermal": {"time_constant_s": 2} | settings}


def time_s(current, before, heat=1.0):
    return 2 * math.log((current**2 - before**2) / (current**2 - heat * 1.1**2))


@pytest.mark.parametrize(("current", "before"), [(1.5, 0), (3, 0), (1.3, 1.0)])
def test_alarm_and_trip_follow_the_formula(current, before):
    unit = Unit(2, load=before).set(0.2, current=sequences(current))
    outcome = unit.run(**tables(initial_heat=(before / 1.1) ** 2))
    assert outcome.first("trip") == pytest.approx(0.21 + time_s(current, before), abs=0.01)
    assert outcome.first("alarm") == pytest.approx(0.21 + time_s(current, before, 0.9), abs=0.01)


def test_the_highest_allowed_current_never_trips():
    assert Unit(6, load=1.095).trip_s(**tables(time_constant_s=1, initial_heat=0.95)) is None


def test_harmonics_heat_too():
    unit = Unit(2, load=0).set(0.2, current=sequences(1.2))
    unit.current += unit.wave(sequences(0, 0.9), 0.2, order=2)
    assert unit.trip_s(**tables()) == pytest.approx(0.21 + time_s(1.5, 0), abs=0.03)


def test_the_heat_is_kept_through_a_gap():
    unit = Unit(3, load=0).set(0.2, current=sequences(1.5))
    unit.current[unit.during(1, 2)] = np.nan
    assert 0 < unit.trip_s(**tables()) - 1.2 - time_s(1.5, 0) < 0.1


def test_it_cools_and_resets():
    outcome = Unit(1.5, load=0).set(0.2, 0.6, current=sequences(3)).run(**tables())
    heat = (3 / 1.1) ** 2 * (1 - math.exp(-0.4 / 2))
    assert outcome.first("reset") == pytest.approx(0.61 + 2 * math.log(heat / 0.98), abs=0.02)


def test_the_heat_is_kept_through_a_reload():
    frames = Unit(2, load=0).set(0.2, current=sequences(1.5)).frames("stream")
    engine = Engine(unit_config(**tables()))
    engine.feed(frames.take(slice(4000)))
    engine.request_settings(unit_config(overvoltage={}, **tables(alarm_heat=0.8)))
    (trip,) = (e for e in engine.feed(frames.take(slice(4000, None))) if e["event"] == "trip")
    assert trip["t"] == pytest.approx(0.21 + time_s(1.5, 0), abs=0.01)


def test_its_alarm_outlasts_a_silent_stream_and_ends_as_the_stator_cools():
    signal = Signal(4, current=step(2, 1.08, 0.3))
    config = make_config(thermal={"time_constant_s": 2, "initial_heat": 0.92})
    outcome = inject(config, without(signal.frames(), 0.5, 1.5))
    raised_s, cleared_s = (e["t"] for e in outcome.events if e.get("condition") == "thermal")
    assert outcome.times("blocked", "thermal")[-1] > 0.5 > raised_s and 2 < cleared_s < 2.3
