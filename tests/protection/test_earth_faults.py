"""Neutral overvoltage, the third harmonic and earth overcurrent."""

import numpy as np
import pytest

from svrelay.errors import InputError
from tests.support.injection import inject
from tests.support.unit import Unit, sequences, unit_config

LINE_VOLTAGES = {"channels": {"vab": 4, "vbc": 5, "ia": 0, "ib": 1, "ic": 2}}
BY_RESIDUAL, BY_STAR_POINT = (), ("neutral",)


def earth_fault(unit, place, at_s):
    """At this share of phase A's winding, on a machine earthed through a high resistance."""
    unit.neutral_voltage += unit.wave(-place, at_s)
    unit.voltage += unit.wave(-place, at_s)[:, None]
    return unit


def third_harmonic(unit, whole, share):
    wave = unit.wave(1, order=3) * whole
    unit.neutral_voltage -= share * wave
    unit.voltage += ((1 - share) * wave)[:, None]
    return unit


@pytest.mark.parametrize("wired", [BY_RESIDUAL, BY_STAR_POINT])
@pytest.mark.parametrize(("place", "hz"), [(0.049, 47.5), (0.051, 51.5), (1, 50)])
def test_neutral_overvoltage_covers_95_percent_beside_third_harmonic(wired, place, hz):
    unit = third_harmonic(earth_fault(Unit(1.4, hz=hz), place, 0.3), 0.2, 0.5)
    trip_s = unit.trip_s(wired=wired, neutral_overvoltage={})
    assert 1.3 < trip_s < 1.33 if place > 0.05 else trip_s is None


@pytest.mark.parametrize(("wired", "trips"), [(BY_RESIDUAL, False), (BY_STAR_POINT, True)])
def test_a_blown_fuse_blocks_only_the_residual_form(wired, trips):
    unit = earth_fault(Unit(1.7), 0.2 * trips, 0.5)
    unit.voltage[unit.during(0.3), 1] = 0
    assert (unit.trip_s(wired=wired, neutral_overvoltage={}) is not None) == trips


@pytest.mark.parametrize(
    ("name", "wired"), [("neutral_overvoltage", ()), ("third_harmonic", BY_STAR_POINT)]
)
def test_line_voltages_are_refused(name, wired):
    with pytest.raises(InputError, match="line voltages hold no"):
        unit_config(wired=wired, terminal=LINE_VOLTAGES, **{name: {}})


@pytest.mark.parametrize(("place", "hz"), [(0, 50), (0.05, 47.5), (0.145, 50), (0.155, 51.5)])
def test_the_third_harmonic_covers_the_star_points_end(place, hz):
    unit = Unit(1.5, hz=hz)
    third_harmonic(earth_fault(unit, place, 0.3), 0.02, np.where(unit.during(0.3), place, 0.55))
    trip_s = unit.trip_s(third_harmonic={})
    assert 1.3 < trip_s < 1.34 if place < 0.15 else trip_s is None


def test_a_third_harmonic_that_changes_with_load_does_not_trip():
    unit = Unit(2)
    outcome = third_harmonic(unit, np.where(unit.during(0.3), 0.008, 0.08), 0.4).run(
        third_harmonic={}
    )
    assert not outcome.of("start") and outcome.of("unblocked")


def test_too_little_third_harmonic_blocks_until_there_is_more():
    unit = Unit(2.7)
    outcome = third_harmonic(unit, np.where(unit.during(1.5), 0.01, 0.002), 0).run(
        third_harmonic={"needs_collapse": False}
    )
    assert "too little third harmonic" in outcome.of("still_blocked")[-1]["reason"]
    assert outcome.first("trip") == pytest.approx(2.52, abs=0.02)


@pytest.mark.parametrize("wired", [BY_RESIDUAL, BY_STAR_POINT])
@pytest.mark.parametrize("multiple", [0.98, 4, 20])
def test_earth_overcurrent_follows_its_curve(wired, multiple):
    unit = Unit(1.4).set(0.2, earth_current=0.1 * multiple)
    unit.current[:, 0] += unit.earth_current * (not wired)
    outcome = unit.run(wired=wired, earth_overcurrent={})
    if multiple < 1:
        assert not outcome.of("start")
    else:
        assert 0 < outcome.first("trip") - 0.2 - 0.2 * 0.14 / (multiple**0.02 - 1) < 0.03


def test_earth_overcurrent_can_be_set_for_a_few_amperes():
    unit = Unit(0.5).set(0.2, earth_current=0.0021, current=sequences(1))
    stages = [{"threshold_pu": 0.002, "delay_s": 0.1}]
    assert unit.trip_s(earth_overcurrent={"stages": stages}) == pytest.approx(0.32, abs=0.01)


@pytest.mark.parametrize("place", [0, 0.2])
def test_neutral_overvoltage_follows_a_machine_that_is_running_up(place):
    """At a third of its speed, the third harmonic has the nominal frequency."""
    unit = Unit(1.8, load=0, hz=50 / 3).set(0, voltage=sequences(1 / 3))
    trip_s = third_harmonic(earth_fault(unit, place, 0.6), 0.12, 0.5).trip_s(neutral_overvoltage={})
    assert 1.6 < trip_s < 1.66 if place else trip_s is None


@pytest.mark.parametrize("silent_from_s", [0, 0.2, 0.8])
def test_neutral_overvoltage_does_without_the_terminal_stream(silent_from_s):
    unit = earth_fault(Unit(1.6), 0.2, 0.4)
    terminal = unit.frames("stream").take(unit.during(0, silent_from_s))
    outcome = inject(unit_config(neutral_overvoltage={}), terminal, unit.frames("neutral"))
    assert 1.4 < outcome.first("trip") < 1.42


@pytest.mark.parametrize("left", [0.4, 0.6, 0.8])
def test_a_blown_fuse_that_is_fed_back_is_no_earth_fault(left):
    unit = Unit(1.5)
    unit.voltage[unit.during(0.3), 1] *= left
    assert unit.trip_s(wired=BY_RESIDUAL, neutral_overvoltage={}) is None


def test_the_residual_form_trips_for_an_earth_fault_that_draws_current():
    currents = sequences(-1j, -1j, -1j)
    unit = Unit(1.5).set(0.3, voltage=sequences(0.8, -0.2, -0.2), current=currents)
    assert 1.3 < unit.trip_s(wired=BY_RESIDUAL, neutral_overvoltage={}) < 1.33


def test_a_share_that_was_never_healthy_is_an_alarm_and_no_trip():
    outcome = third_harmonic(Unit(1.3), 0.02, 0).run(third_harmonic={})
    assert "third_harmonic_never_healthy" in outcome.conditions() and not outcome.of("trip")


def test_a_passing_earth_fault_does_not_prove_a_low_share_healthy():
    unit = Unit(2.2)
    unit.voltage += unit.wave(0.04, order=3)[:, None]
    unit.neutral_voltage += unit.wave(-0.5, 0.4, 0.9) + unit.wave(0.04, 0.4, 0.9, order=3)
    outcome = unit.run(third_harmonic={})
    assert outcome.of("reset", "third_harmonic") and not outcome.of("trip")


@pytest.mark.parametrize("passed_deg", [40, 60, 90])
@pytest.mark.parametrize("threshold_pu", [2, 3, 4, 5])
def test_a_saturated_ct_makes_no_second_trip_of_earth_overcurrent(passed_deg, threshold_pu):
    """After its first cycle, the CT passes only the beginning of each half wave."""
    unit = Unit(0.8)
    is_passed = (unit.t < 0.42) | (np.degrees(unit.angle) % 180 < passed_deg)
    unit.earth_current += unit.wave(-7j, 0.4) * is_passed
    outcome = unit.run(earth_overcurrent={"stages": [{"threshold_pu": threshold_pu, "delay_s": 0}]})
    assert len(outcome.of("trip")) == 1
