"""A differential whose ends may be out of step by a time that the load's angle does not show."""

import numpy as np
import pytest

from svrelay.wire.frames import FrameBatch
from tests.support.bus import delayed, seconds, without
from tests.support.injection import MVA, inject
from tests.support.unit import Unit, polar, sequences, unit_config

BREAK_S, RATE = 0.5, 4000
TRANSFORMER = {"rated_mva": MVA, "vector_group": 1}
CONFIGS = {
    "neutral": unit_config(differential={}),
    "high_side": unit_config(
        wired=("high_side",), transformer=TRANSFORMER, transformer_differential={}
    ),
}
each_zone = pytest.mark.parametrize("zone", CONFIGS)
each_end = pytest.mark.parametrize("end", [0, 1], ids=["terminals", "other end"])


def unit_with(load, from_s, until_s=np.inf, terminals=0, other=0):
    """The fault adds those phasors at the two ends, and the transformer turns them."""
    unit = Unit(1.6, load)
    unit.current += unit.wave(terminals * np.ones(3), from_s, until_s)
    unit.neutral += unit.wave(other * np.ones(3), from_s, until_s)
    unit.high_side = (unit.neutral - np.roll(unit.neutral, -1, axis=1)) / 3**0.5
    return unit


def run(unit, zone, end, shift=0, gap_s=0.0, later_s=0.0):
    """From BREAK_S on, one stream has other counts and another latency."""
    config = CONFIGS[zone]
    key, other = list(config.streams)[end], list(config.streams)[1 - end]
    streams = {k: s.model_copy(update={"sample_rate": RATE}) for k, s in config.streams.items()}
    shifted = delayed(unit.frames(key, counter_shift=shift), later_s - shift / RATE)
    parts = unit.frames(key).take(unit.during(0, BREAK_S))
    parts = parts, shifted.take(unit.during(BREAK_S + gap_s))
    config = config.model_copy(update={"streams": streams})
    return inject(config, FrameBatch.merge(parts), unit.frames(other))


@each_zone
@each_end
@pytest.mark.parametrize("cycles", [-5, -2, -1, 1, 2, 4])
@pytest.mark.parametrize("gap_s", [0.0, 0.03, 0.3])
@pytest.mark.parametrize("fault", [sequences(-4j), np.array([0, -1, 1]) * 1.5], ids=["abc", "bc"])
def test_whole_cycles_show_at_the_next_external_fault(zone, end, cycles, gap_s, fault):
    outcome = run(unit_with(0.8, 1.2, 1.3, fault, fault), zone, end, 80 * cycles, gap_s)
    assert not outcome.of("trip") and "clock_fault" in outcome.conditions()


@each_zone
@each_end
@pytest.mark.parametrize("load", [0.0, 0.05, 0.8])
@pytest.mark.parametrize(
    ("shift", "gap_s", "later_s"),
    [(13, 0, 0.00325), (30, 0.004, 0.0075), (5, 0.004, 0.01), (-11, 0.02, 0.002), (40, 0.02, 0)],
)
def test_a_step_in_a_short_gap_whatever_the_latency_does(zone, end, load, shift, gap_s, later_s):
    fault = sequences(-2.5j)
    outcome = run(unit_with(load, 0.6, 0.8, fault, fault), zone, end, shift, gap_s, later_s)
    assert not outcome.of("trip") and "clock_fault" in outcome.conditions()


@each_zone
@each_end
@pytest.mark.parametrize("load", [0.0, 0.8])
@pytest.mark.parametrize(("gap_s", "later_s"), [(0.01, 0), (0, 0.02), (0.004, 0.01), (0, 0.06)])
@pytest.mark.parametrize("shares", [(0, 1), (-1, 0), (-1, 1)], ids=["one", "other", "both ends"])
def test_a_gap_or_a_longer_path_costs_no_trip(zone, end, load, gap_s, later_s, shares):
    """With no load to show the angle, a gap may cost as long as it lasted."""
    unit = unit_with(load, 1.2, np.inf, *(share * sequences(-3j) for share in shares))
    usual_s = run(unit, zone, end).first("trip")
    outcome = run(unit, zone, end, 0, gap_s, later_s)
    assert 0 <= outcome.first("trip") - usual_s <= (0.001 if load else gap_s + 0.003)
    assert "clock_fault" not in outcome.conditions()


@pytest.mark.parametrize("angle_deg", range(0, 360, 30))
@pytest.mark.parametrize("shares", [(0, 0.4), (-3, 3)], ids=["weak", "from both ends alike"])
def test_a_fault_that_begins_in_a_gap_is_no_step(angle_deg, shares):
    fault = sequences(polar(1, angle_deg))
    unit = unit_with(0.8, BREAK_S + 0.003, np.inf, shares[0] * fault, shares[1] * fault)
    assert BREAK_S < run(unit, "neutral", 1, 0, 0.01).first("trip") < BREAK_S + 0.06


@pytest.mark.parametrize("sooner_s", [0.02, 0.06])
def test_a_path_that_is_shorter_by_whole_cycles_blocks_nothing(sooner_s):
    unit = unit_with(0.8, 1.2, np.inf, 0, sequences(-3j))
    star = without(unit.frames("neutral", latency_s=sooner_s + 0.001), 0.5, 0.503 + sooner_s)
    star = delayed(star, -sooner_s * (seconds(star) > 0.501))
    outcome = inject(CONFIGS["neutral"], unit.frames("stream"), star)
    assert 1.2 < outcome.first("trip") < 1.21 + sooner_s
    assert "clock_fault" not in outcome.conditions()


@each_zone
@pytest.mark.parametrize("load", [0.0, 0.04])
@pytest.mark.parametrize("later_s", [0.001, 0.01])
@pytest.mark.parametrize("shares", [(0, 1), (-1, 1)], ids=["one", "both ends"])
def test_a_restart_with_no_load_to_prove_the_angle_costs_no_trip(zone, load, later_s, shares):
    unit = unit_with(load, 1.2, np.inf, *(share * sequences(-3j) for share in shares))
    assert 1.2 < run(unit, zone, 1, 0, 0.3, later_s).first("trip") < 1.28


@each_zone
@pytest.mark.parametrize("load", [0.0, 0.1, 0.8])
@pytest.mark.parametrize("samples", [6, 25, 55, 70])
def test_a_clock_that_has_slipped_stays_found_through_an_external_fault(zone, load, samples):
    """The unit samples late and sends late, and its counter runs on unbroken."""
    unit = unit_with(load, 1.2, 1.4, sequences(-3j), sequences(-3j))
    values, first = getattr(unit, zone), round(BREAK_S * RATE)
    values[first:-samples] = values[first + samples :].copy()
    outcome = run(unit, zone, 1, 0, 0, samples / RATE)
    assert not outcome.of("trip") and "clock_fault" in outcome.conditions()


@pytest.mark.parametrize("load", [0.02, 0.8])
def test_a_counter_that_steps_back_puts_the_differential_back_in_service(load):
    unit = unit_with(load, 1.4, np.inf, 0, sequences(-3j))
    usual, stepped = (
        unit.frames("neutral"),
        delayed(unit.frames("neutral", counter_shift=-40), 0.01),
    )
    is_stepped = unit.during(BREAK_S, 1)
    frames = unit.frames("stream"), usual.take(~is_stepped), stepped.take(is_stepped)
    assert 1.4 < inject(CONFIGS["neutral"], *frames).first("trip") < 1.46


@pytest.mark.parametrize("phase", range(3))
def test_an_open_terminal_ct_holds_the_transformer_differential_until_there_is_a_fault(phase):
    unit = unit_with(0.8, 1.2, np.inf, 0, sequences(-4j))
    unit.current[unit.during(0.8), phase] = 0
    outcome = run(unit, "high_side", 1)
    assert "ct_failure" in outcome.conditions() and 1.2 < outcome.first("trip") < 1.26


def test_a_shorter_path_that_passes_for_a_jump_costs_no_trip():
    unit = unit_with(0.8, 0.54, np.inf, 0, sequences(-3j))
    star = without(unit.frames("neutral", latency_s=0.004), BREAK_S + 0.004, BREAK_S + 0.008)
    star = delayed(star, -0.003 * (seconds(star) > BREAK_S + 0.006))
    outcome = inject(CONFIGS["neutral"], unit.frames("stream"), star)
    assert "counter_jump" in outcome.conditions() and 0.54 < outcome.first("trip") < 0.7
