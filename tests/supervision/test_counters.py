"""A merging unit whose smpCnt or time steps while it still claims a good clock."""

import numpy as np
import pytest

from svrelay.config.reading import validate
from svrelay.config.relay import Config
from svrelay.wire.frames import FrameBatch
from tests.support.bus import delayed, during, seconds, stalled, without
from tests.support.injection import KV, inject
from tests.support.unit import Unit, polar, sequences, unit_config, unit_data

BREAK_S, RATE = 0.5, 4000
CONFIG = unit_config(differential={})


def renumbered(unit, key, shift, outage_s=0.0, later_s=0.0):
    """From BREAK_S on, the same samples arrive at the same times under other counts."""
    usual, shifted = unit.frames(key), delayed(unit.frames(key, counter_shift=shift), -shift / RATE)
    returned = delayed(shifted.take(unit.during(BREAK_S + outage_s)), later_s)
    return FrameBatch.merge([usual.take(unit.during(0, BREAK_S)), returned])


@pytest.mark.parametrize("shift", [-1500, -268, -80, -7, 3, 15, 80, 119, 1200])
@pytest.mark.parametrize("fault_s", [0.52, 0.6, 1.5])
@pytest.mark.parametrize("keys", [("stream", "neutral"), ("neutral", "stream")])
def test_a_step_and_an_external_fault_give_a_block_and_no_trip(shift, fault_s, keys):
    through = sequences(-4j)
    unit = Unit(2.5).set(fault_s, fault_s + 0.1, current=through, neutral=through)
    for currents in (unit.current, unit.neutral):  # or a cycle sent again is a mere duplicate
        currents += np.random.default_rng(0).normal(0, 0.001, currents.shape)
    other = stalled(unit.frames(keys[1]), BREAK_S, BREAK_S + 0.09)
    outcome = inject(CONFIG, renumbered(unit, keys[0], shift), other)
    assert not outcome.of("trip") and outcome.summary["bays"]["g1"]["blocked"]
    assert "clock_fault" in outcome.conditions() or abs(shift) > 0.1 * RATE  # too far to pair


@pytest.mark.parametrize("shift", [-268, 15])
def test_a_step_of_both_counters_costs_no_trip(shift):
    unit = Unit(1.5).set(0.7, neutral=sequences(-4j))
    frames = [renumbered(unit, key, shift) for key in CONFIG.streams]
    outcome = inject(CONFIG, *frames)
    assert outcome.first("trip") == pytest.approx(0.705 + shift / RATE, abs=0.005)


@pytest.mark.parametrize("later_s", [0.0, 0.001, 0.007, 0.02, 0.03, 0.04])
@pytest.mark.parametrize(("fault_s", "longest_s"), [(1.35, 0.01), (1.22, 0.2)])
def test_a_unit_that_restarts_with_another_latency_costs_no_trip(later_s, fault_s, longest_s):
    unit = Unit(2).set(fault_s, neutral=sequences(-4j))
    star = without(unit.frames("neutral"), BREAK_S, 1.2)
    outcome = inject(CONFIG, unit.frames("stream"), delayed(star, later_s * (seconds(star) > 1)))
    assert fault_s < outcome.first("trip") < fault_s + longest_s


@pytest.mark.parametrize(
    "fault", [(-40,), (25,), (120,), (-40, 0.02), (25, 0.004), (40, 0.004, 0.004), (30, 0.1, 0.002)]
)
def test_a_step_between_vts_and_cts_stands_through_a_change_of_load_until_it_is_undone(fault):
    data = unit_data(wired=(), terminal={"channels": {"va": 4, "vb": 5, "vc": 6}})
    currents = {"sv_id": "NEUTRAL", "nominal_kv": KV, "channels": {"ia": 0, "ib": 1, "ic": 2}}
    data["streams"]["cts"] = currents
    stage = {"threshold_pu": -0.02, "delay_s": 0.2}
    data["bays"]["g1"] |= {"currents": "cts", "reverse_power": {"stages": [stage]}}
    unit = Unit(4).set(1, neutral=sequences(polar(0.8, 15))).set(3.2, neutral=sequences(-0.2))
    stepped, usual = renumbered(unit, "neutral", *fault), unit.frames("neutral")
    frames = stepped.take(during(stepped, 0, 3)), usual.take(during(usual, 3, 9))
    outcome = inject(validate(Config, data, "test config"), unit.frames("stream"), *frames)
    assert "clock_fault" in outcome.conditions()
    assert outcome.times("trip") == [pytest.approx(3.42, abs=0.02)]


@pytest.mark.parametrize("lag_s", [0.0007, 0.0015, 0.003, 0.01, 0.035])
@pytest.mark.parametrize("latencies_s", [(0.0005, 0.0005), (0.0005, 0.03), (0.03, 0.0005)])
def test_a_clock_that_steps_with_no_break_does_not_trip_the_differential(lag_s, latencies_s):
    unit = Unit(1.5)
    unit.neutral[unit.during(1)] = unit.wave(sequences(unit.load * polar(1, 18000 * lag_s)))[RATE:]
    star = unit.frames("neutral", latency_s=latencies_s[1])
    star = delayed(star, lag_s * unit.during(1))
    outcome = inject(CONFIG, unit.frames("stream", latency_s=latencies_s[0]), star)
    assert not outcome.of("trip") and "clock_fault" in outcome.conditions()


@pytest.mark.parametrize("jitter_s", [0.0, 0.0005, 0.003])
def test_a_fault_as_the_latency_changes_trips_within_two_cycles(jitter_s):
    unit = Unit(1.5).set(1, neutral=sequences(-4j))
    star, rng = unit.frames("neutral"), np.random.default_rng(0)
    arrival_s = np.maximum.accumulate(unit.t + rng.exponential(jitter_s, len(star)))
    star = delayed(star, arrival_s - unit.t + 0.003 * unit.during(1))
    assert 1 < inject(CONFIG, unit.frames("stream"), star).first("trip") < 1.04


@pytest.mark.parametrize("load", [0.0, 0.8])
@pytest.mark.parametrize("outage_s", [0.06, 0.3])
@pytest.mark.parametrize(("shift", "later_s"), [(5, 0), (-3, 0.002), (13, 0.01), (-40, 0.01)])
def test_a_step_in_an_outage_is_found_whatever_the_latency_and_load(load, outage_s, shift, later_s):
    through = sequences(-3j)
    unit = Unit(2.5, load).set(1.6, 1.8, current=through, neutral=through)
    star = renumbered(unit, "neutral", shift, outage_s, later_s)
    data = unit_data(differential={})
    data["streams"]["neutral"]["sample_rate"] = RATE  # with no current it takes a second to tell
    outcome = inject(validate(Config, data, "test config"), unit.frames("stream"), star)
    assert not outcome.of("trip") and "clock_fault" in outcome.conditions()


@pytest.mark.parametrize("stall_s", [0.7, 1.0, 1.5, 2.03])
@pytest.mark.parametrize("keys", [("stream", "neutral"), ("neutral", "stream")])
def test_a_backlog_of_seconds_is_not_paired_with_the_wrong_second(stall_s, keys):
    through, end_s = sequences(polar(0.3, -60)), BREAK_S + stall_s
    unit = Unit(3.2).set(0.6, current=through, neutral=through)
    unit.set(end_s - 0.4, current=sequences(unit.load), neutral=sequences(unit.load))
    unit.set(end_s + 0.2, neutral=sequences(-4j))
    frames = stalled(unit.frames(keys[0]), BREAK_S, end_s), unit.frames(keys[1])
    (trip_s,) = inject(CONFIG, *frames).times("trip")
    # A stream that has lost count of the seconds dates its events by a later one.
    assert (trip_s - end_s) % 1 == pytest.approx(0.21, abs=0.01)


@pytest.mark.parametrize("outage_s", [0.0, 0.3])
@pytest.mark.parametrize("later_s", [0.002, 0.004, 0.007])
def test_a_fault_that_turns_a_current_as_far_as_the_latency_has_moved_trips(outage_s, later_s):
    unit, back_s = Unit(1.5), BREAK_S + outage_s
    unit.set(back_s + 0.03, neutral=sequences(unit.load * polar(2, 18000 * later_s)))
    star = renumbered(unit, "neutral", 0, outage_s, later_s)
    outcome = inject(CONFIG, unit.frames("stream"), star)
    assert back_s < outcome.first("trip") < back_s + 0.22
    assert "clock_fault" not in outcome.conditions()
