"""Settings that change while something happens, with every function on."""

import math

import numpy as np
import pytest
from open61850.goose import decode_goose_frame

from svrelay.config.relay import Config, load_config
from svrelay.engine.engine import Engine
from svrelay.engine.in_force import settings_in_force
from svrelay.protection.registry import FUNCTIONS
from svrelay.simulator import Simulation, frame_batches, load_scenario
from svrelay.wire.frames import FrameBatch
from tests.support.injection import START_NS, Signal, make_config, step
from tests.support.needs import ROOT
from tests.support.station import whole_unit_data
from tests.support.unit import Unit, unit_config


def run(config, frames, *reloads):
    """Each reload is a time and a config. Returns the events, and the GOOSE frames."""
    sent, events, fed = [], [], 0
    engine, t = Engine(config, send=sent.extend), (frames.time_ns - frames.time_ns[0]) / 1e9
    for at_s, new in reloads:
        events += engine.feed(frames.take(slice(fed, fed := int(np.searchsorted(t, at_s)))))
        engine.request_settings(new)
    return events + engine.feed(frames.take(slice(fed, None))), sent


def times(events, kind):
    return [event["t"] for event in events if event["event"] == kind]


def is_tripping(frame):
    return decode_goose_frame(frame)[1].all_data[0].value


def about(*times_s, within_s=0.02):
    return [pytest.approx(t, abs=within_s) for t in times_s]


def frames_of(unit, config):
    return FrameBatch.merge([unit.frames(key) for key in config.streams])


@pytest.mark.parametrize("scenario", ["stator-phase-fault", "stator-earth-fault", "through-fault"])
def test_reloads_of_another_function_leave_every_event_and_goose_frame_as_it_was(scenario):
    config = load_config(ROOT / "configs/unit.toml")
    data = config.model_dump(exclude_unset=True, by_alias=True)
    data["bays"]["g1"]["thermal"] = {"alarm_heat": 0.8}
    either = Config.model_validate(data), config
    frames = FrameBatch.merge(list(frame_batches(Simulation(load_scenario(scenario)))))
    events, sent = run(config, frames)
    first_s = min(times(events, "start"))
    reloads = [(first_s - 0.02 + 0.013 * n, either[n % 2]) for n in range(50)]
    assert run(config, frames, *reloads) == (events, sent)


def test_the_heat_is_kept_and_goes_on_with_the_new_time_constant():
    def config(time_constant_s):
        return make_config(thermal={"max_current_pu": 1, "time_constant_s": time_constant_s})

    events, _ = run(config(8), Signal(2, current=2).frames(), (1.0, config(4)))
    heat = 4 * (1 - math.exp(-1 / 8))
    assert times(events, "trip") == about(1 + 4 * math.log((4 - heat) / (4 - 1)), within_s=0.06)


def overcurrent(*stages, **keys):
    stages = [{"threshold_pu": threshold, "delay_s": delay_s} for threshold, delay_s in stages]
    return make_config(overcurrent={"stages": stages} | keys)


@pytest.mark.parametrize(("threshold_pu", "trips_s"), [(1.5, [0.5]), (3, [])])
def test_an_alarm_becomes_a_trip_only_if_the_new_settings_ask_for_one(threshold_pu, trips_s):
    reload = 0.5, overcurrent((threshold_pu, 0.1))
    alarming = overcurrent((1.5, 0.1), action="alarm")
    events, sent = run(alarming, Signal(1, current=2).frames(), reload)
    assert times(events, "alarm") and times(events, "trip") == about(*trips_s, within_s=0.002)
    on_s = [(ns - START_NS) / 1e9 for ns, frame in sent if is_tripping(frame)]
    assert on_s[:1] == about(*trips_s, within_s=0.005)


@pytest.mark.parametrize("mode", ["on", "test", "blocked"])
def test_a_trip_names_the_mode_unless_it_is_a_real_one(mode):
    config = make_config(relay={"mode": mode}, overcurrent={})
    events, _ = run(config, Signal(1, current=9).frames())
    assert [e.get("mode", "on") for e in events if e["event"] == "trip"] == [mode]


def test_a_definite_stage_that_becomes_inverse_keeps_its_share_of_the_time():
    inverse = make_config(overcurrent={"stages": [{"threshold_pu": 1.2, "multiplier": 0.1}]})
    events, _ = run(overcurrent((1.2, 2)), Signal(3, current=2.4).frames(), (1.57, inverse))
    assert times(events, "trip") == about(1.57 + (1 - 1.5 / 2) * 0.1 * 0.14 / (2**0.02 - 1))


def staged(**stage):
    return make_config(overcurrent={"stages": [stage]})


@pytest.mark.parametrize(("multiplier", "left"), [(0.2, 0.25), (0.05, 1)])
def test_with_a_raised_threshold_it_keeps_that_share_only_if_it_is_slower(multiplier, left):
    reload = 1.57, staged(threshold_pu=1.5, multiplier=multiplier)
    events, _ = run(overcurrent((1.2, 2)), Signal(3, current=2.4).frames(), reload)
    assert times(events, "trip") == about(1.57 + left * multiplier * 0.14 / (1.6**0.02 - 1))


def test_an_inverse_stage_that_is_made_definite_and_higher_counts_no_earlier_time():
    frames, reload = Signal(3, current=step(1.4, 1.3, 2)).frames(), overcurrent((1.5, 0.5))
    events, _ = run(staged(threshold_pu=1.2, multiplier=1), frames, (1.5, reload))
    assert times(events, "trip") == about(2.0)


@pytest.mark.parametrize(("threshold_pu", "trip_s"), [(1.5, 2.0), (1.15, 1.5)])
def test_a_faster_stage_counts_earlier_time_only_if_that_was_beyond_it(threshold_pu, trip_s):
    frames, reload = Signal(3, current=step(1.4, 1.3, 2)).frames(), overcurrent((threshold_pu, 0.5))
    events, _ = run(overcurrent((1.2, 60)), frames, (1.5, reload))
    assert times(events, "trip") == about(trip_s)


def test_a_raised_threshold_that_is_not_reached_inherits_no_pick_up():
    reload = 1.0, overcurrent((1.65, 0.5))
    events, _ = run(overcurrent((1.3, 20)), Signal(2, current=1.6).frames(), reload)
    assert not times(events, "trip") and times(events, "reset") == about(1.0)


@pytest.mark.parametrize("threshold_pu", [1.5, 1.4])
def test_a_timer_goes_with_its_stage_when_another_is_put_in_front(threshold_pu):
    reload = 0.6, overcurrent((1.9, 0.7), (threshold_pu, 1.0))
    frames = Signal(1.5, current=step(0.2, 0.5, 2)).frames()
    events, _ = run(overcurrent((1.5, 1.0)), frames, reload)
    (trip,) = (event for event in events if event["event"] == "trip")
    assert (trip["stage"], trip["t"]) == (2, *about(1.21))


def test_and_so_does_its_heat():
    """I2 is 0.2, so I2² t = k after 2.5 s."""
    stages = [{"threshold_pu": 0.08, "k_s": 0.1}, {"threshold_pu": 0.6, "delay_s": 20}]
    old, new = (make_config(unbalance={"stages": each}) for each in (stages, stages[::-1]))
    frames = Signal(3, current=(1.1, 0.5, 0.5)).frames()
    assert times(run(old, frames, (1.5, new))[0], "trip") == about(2.5, within_s=0.1)


def test_a_definite_stage_inherits_no_heat_from_another():
    def config(threshold_pu, delay_s):
        stages = [{"threshold_pu": threshold_pu, "delay_s": delay_s}]
        return make_config(overexcitation={"stages": stages})

    frames = Signal(3, voltage=lambda t: 1.12 + step(2.0, 0, 0.23)(t)).frames()
    events, _ = run(config(1.1, 2), frames, (1.8, config(1.3, 0.5)))
    assert times(events, "trip") == about(2.5, within_s=0.05)


def test_a_stage_that_comes_back_has_forgotten_its_time():
    one, two = overcurrent((5, 0.1)), overcurrent((5, 0.1), (1.5, 0.5))
    events, _ = run(two, Signal(1.5, current=2).frames(), (0.45, one), (0.8, two))
    assert times(events, "trip") == about(1.3)


def test_a_function_that_is_switched_on_decides_on_nothing_that_came_before():
    unit = Unit(1.6)
    for from_s, until_s in ((0.7, 0.8), (1.3, 1.4)):
        unit.neutral[unit.during(from_s, until_s)] *= 4
    before, after = unit_config(), unit_config(differential={})
    events, _ = run(before, frames_of(unit, after), (1.0, after))
    assert times(events, "trip") == about(1.31) and min(times(events, "blocked")) >= 1.0


def single_changes(config):
    """Each number of each function halved and doubled, and each switch or variant reversed."""
    in_force = settings_in_force(config)["bays"]["g1"]
    for name in (function.name for function in FUNCTIONS):
        for key, value in in_force[name].items():
            if isinstance(value, bool):
                yield name, {key: not value}
            elif isinstance(value, int | float):
                yield from ((name, {key: type(value)(value * factor)}) for factor in (0.5, 2))
            elif key == "variant":
                yield name, {key: "published"}


def test_on_a_healthy_unit_no_change_starts_or_blocks_what_a_restart_would_not():
    unit = Unit(0.9, hz=50.15)
    unit.neutral_voltage += unit.wave(0.015, order=3)
    unit.voltage += unit.wave(np.full(3, 0.015), order=3)
    config = Config.model_validate(whole_unit_data())
    frames, tried = frames_of(unit, config), 0

    def troubles(events, from_s):
        return {
            (event["event"], event.get("function"))
            for event in events
            if event["t"] >= from_s and event["event"] in ("start", "trip", "alarm", "blocked")
        }

    for name, table in single_changes(config):
        try:
            new = Config.model_validate(whole_unit_data(**{name: table}))
        except ValueError:
            continue
        tried += 1
        if found := troubles(run(config, frames, (0.6, new))[0], 0.6):
            assert {function for _, function in found} <= {name, "breaker_failure"}, table
            assert found <= troubles(run(new, frames)[0], 0), (name, table)
    assert tried > 150
