import itertools

import numpy as np
import pytest

from svrelay.errors import InputError
from tests.support.current_transformer import through_ct
from tests.support.injection import inject
from tests.support.unit import Unit, polar, sequences, unit_config

ON = {"differential": {}}
OPEN_CT = "differential_open_ct"
A = np.array([1.0, 0.0, 0.0])


def external_fault(size, knee, remanence, end="current", angle_deg=0, until_s=None, offset_s=0.1):
    unit = Unit(0.7)
    fault = unit.fault(size, 0.2, angle_deg, offset_s=offset_s, until_s=until_s)
    unit.current += fault
    unit.neutral += fault
    getattr(unit, end)[:, 0] = through_ct(unit.current[:, 0], knee, remanence)
    return unit


@pytest.mark.parametrize(
    ("restraint", "pick_up"), [(0.11, 0.2), (0.8, 0.2), (1.5, 0.3), (4, 0.4 + 0.5 * 2)]
)
@pytest.mark.parametrize("hz", [15, 47.5, 51.5])
def test_the_pick_up_follows_the_two_slopes(restraint, pick_up, hz):
    for share in (0.97, 1.03):
        unit = Unit(25 / hz + 0.3, load=restraint, hz=hz)
        half = unit.wave(polar(share * pick_up / 2, -25) * A, 20 / hz + 0.2)
        unit.neutral += half
        unit.current -= half
        assert (unit.trip_s(**ON) is not None) == (share > 1)


@pytest.mark.parametrize(("nominal_hz", "angle_deg"), [(50, 0), (50, 90), (60, 45), (60, 135)])
def test_a_heavy_fault_trips_in_half_a_cycle_and_names_its_phases(nominal_hz, angle_deg):
    unit = Unit(0.3, nominal_hz=nominal_hz)
    fault = np.outer(unit.fault(5, 0.2, angle_deg)[:, 0], [0, 1, -1])
    unit.neutral += fault
    unit.current -= fault
    (trip,) = unit.run(**ON).of("trip")
    assert 0.2 < trip["t"] < 0.2 + 0.5 / nominal_hz
    assert "".join(trip["phases"]).lower() == "bc"


def test_a_fault_with_the_breaker_open_trips_though_its_ct_saturates():
    unit = Unit(0.4, load=0)
    unit.neutral[:, 0] = through_ct(unit.fault(8, 0.2)[:, 0], 2, 0.8)
    assert 0.2 < unit.trip_s(**ON) < 0.25


@pytest.mark.parametrize(
    ("size", "knee", "remanence"), list(itertools.product((1.5, 4, 12), (2, 8, 30), (-0.8, 0, 0.8)))
)
def test_an_external_fault_with_a_saturated_ct_does_not_trip(size, knee, remanence):
    for end, angle_deg, until_s in (
        ("current", 0, 0.35),
        ("neutral", 200, None),
        ("current", 90, 0.5),
    ):
        assert external_fault(size, knee, remanence, end, angle_deg, until_s).trip_s(**ON) is None


@pytest.mark.parametrize("offset_s", [0.06, 0.15])
@pytest.mark.parametrize("burden_x_over_r", [0.2, 0.45])
@pytest.mark.parametrize(("size", "knees"), [(2.5, (15, 45)), (3.5, (20, 50)), (4.8, (15, 65))])
def test_nor_does_one_that_saturates_both_cts_through_inductive_burdens(
    size, knees, burden_x_over_r, offset_s
):
    for remanence in (-0.5, 0, 0.5):
        unit = Unit(0.5, load=0.3)
        primary = unit.current[:, 0] + unit.fault(size, 0.2, offset_s=offset_s)[:, 0]
        for end, knee in zip((unit.current, unit.neutral), knees, strict=True):
            end[:, 0] = through_ct(primary, knee, remanence, burden_x_over_r=burden_x_over_r)
        assert unit.trip_s(**ON) is None


def test_a_distorted_fault_beside_a_through_current_trips_all_the_same():
    unit = Unit(1.2, load=0.4)
    through = unit.wave(polar(2.5, -60) * A, 0.2)
    unit.current += through
    unit.neutral += through + unit.wave(polar(1.5, -60) * A, 0.3)
    unit.neutral += unit.wave(polar(0.55, 0) * A, 0.3, order=3)
    assert 0.3 < unit.trip_s(**ON) < 0.3 + 0.6


def with_inrush(peak, knee, duration_s=4):
    """A transformer's inrush grows slowly on the load, as it does in sympathy with another's."""
    unit = Unit(duration_s, load=0.4)
    pulses = np.maximum(np.sin(unit.angle) - 0.4, 0) / 0.6 * np.minimum(unit.t / 0.8, 1)
    unit.neutral[:, 0] += peak * pulses
    unit.current[:, 0] = through_ct(unit.neutral[:, 0], knee)
    return unit


@pytest.mark.parametrize(("peak", "knee"), list(itertools.product((0.6, 1, 1.5), (2, 5, 20))))
def test_a_ct_that_a_lasting_offset_saturates_below_the_knee_does_not_trip(peak, knee):
    unit = with_inrush(peak, knee)
    assert abs(unit.neutral - unit.current).max() > 0.25
    assert unit.trip_s(**ON) is None


@pytest.mark.parametrize("size", [0.5, 3])
@pytest.mark.parametrize("knee", [20, 1000], ids=["saturated", "sound"])
def test_a_fault_between_phases_during_such_an_offset_trips(size, knee):
    unit = with_inrush(1, knee, 2.3)
    unit.neutral += np.outer(unit.fault(size, 2, 90)[:, 0], [1, -1, 0])
    assert 2 < unit.trip_s(**ON) < 2.06


def test_an_instrument_s_steady_offset_does_not_slow_it():
    unit = Unit(0.6)
    unit.current[:, 0] += 0.1
    unit.neutral[:, 0] += unit.fault(5, 0.5, 90)[:, 0]
    assert 0.5 < unit.trip_s(**ON) < 0.51


def test_it_says_that_saturation_holds_it_back():
    (held, *_) = external_fault(8, 4, 0.5).run(**ON).of("held")
    assert "saturated" in held["reason"]


@pytest.mark.parametrize("infeed", [0, 1])
def test_an_external_fault_that_evolves_into_the_zone_trips(infeed):
    unit = Unit(0.5)
    unit.neutral += unit.fault(6, 0.2)
    primary = np.where(unit.during(0.26), -infeed, 1) * unit.neutral[:, 0]
    unit.current = np.column_stack([through_ct(primary, 4, 0.6), unit.neutral[:, 1:]])
    assert 0.26 < unit.trip_s(**ON) < 0.33


def test_a_small_fault_just_after_an_external_one_trips():
    unit = external_fault(6, 30, 0, until_s=0.28, offset_s=0.03)
    unit.neutral += unit.wave(polar(0.4, -25) * A, 0.5)
    assert 0.5 < unit.trip_s(**ON) < 0.56


def test_an_external_fault_that_begins_in_a_gap_does_not_trip():
    unit = external_fault(8, 4, 0.6)
    unit.neutral[unit.during(0.198, 0.208)] = np.nan
    assert unit.trip_s(**ON) is None


def test_an_internal_fault_that_begins_in_a_gap_trips():
    unit = Unit(0.4)
    unit.neutral += unit.fault(5, 0.2)
    unit.neutral[unit.during(0.198, 0.208)] = np.nan
    assert 0.2 < unit.trip_s(**ON) < 0.27


@pytest.mark.parametrize("size", [3, -30, 1000])
def test_a_wild_sample_does_not_even_start_it(size):
    unit = Unit(0.6)
    unit.current[803, 1] += size
    # As one sample of a record with 16 a cycle looks once it has been resampled.
    unit.neutral[:, 0] += size * np.sinc((unit.t - 0.4003) * 800) * unit.during(0.38, 0.42)
    assert not unit.run(**ON).of("start")


def test_unsynchronised_streams_block_it():
    unit = Unit(0.5)
    unit.neutral = np.roll(unit.neutral, 10, axis=0)
    outcome = unit.run(senders={"neutral": {"smp_synch": 0}}, **ON)
    assert not outcome.of("trip") and not outcome.of("unblocked")
    assert outcome.of("alarm")


@pytest.mark.parametrize(("end", "at_s"), [("current", 0.3), ("neutral", 0.305), ("current", 0)])
def test_an_open_ct_raises_an_alarm_and_trips_only_if_so_set(end, at_s):
    unit = Unit(0.8)
    getattr(unit, end)[unit.during(at_s, 0.6), 0] = 0
    outcome = unit.run(**ON)
    assert OPEN_CT in outcome.conditions() and not outcome.of("trip")
    assert OPEN_CT in [event["condition"] for event in outcome.of("cleared")]
    outcome = unit.run(differential={"open_ct_blocks": False})
    assert OPEN_CT in outcome.conditions() and outcome.of("trip")


@pytest.mark.parametrize(
    ("phases", "is_inside"), [([1, -1, 0], True), (A, True), ([1, -1, 0], False)]
)
def test_faults_are_still_told_apart_with_an_open_ct(phases, is_inside):
    unit = Unit(0.7)
    fault = np.outer(unit.fault(5, 0.5)[:, 0], phases)
    unit.neutral += fault
    unit.current += fault * (not is_inside)
    unit.current[unit.during(0.3), 0] = 0
    trip_s = unit.trip_s(**ON)
    assert 0.5 < trip_s < 0.53 if is_inside else trip_s is None


def test_a_fault_that_raises_no_current_trips_once_an_open_ct_is_ruled_out():
    unit = Unit(0.4).set(0.2, current=sequences(-polar(0.5, -25)))
    assert 0.2 < unit.trip_s(**ON) < 0.245


def test_it_is_refused_without_star_point_currents():
    with pytest.raises(InputError, match="neutral"):
        unit_config(wired=(), **ON)


def test_a_wild_sample_on_top_of_a_standing_error_does_not_trip():
    unit = Unit(0.4, load=1)
    unit.neutral[:, 0] += 0.1 + unit.wave(0.15)
    unit.neutral[:, 0] += 0.8 * np.sinc((unit.t - 0.3) * 800) * unit.during(0.28, 0.32)
    assert unit.trip_s(**ON) is None


def test_a_wild_sample_does_not_hide_the_start_of_an_external_fault():
    unit = external_fault(8, 4, 0.6)
    unit.neutral[780, 0] += 40
    assert unit.trip_s(**ON) is None


def test_a_fault_trips_beside_an_external_one_that_keeps_a_ct_saturated():
    unit = external_fault(8, 4, 0.6, offset_s=0.03)
    unit.neutral[:, 0] *= np.where(unit.during(0.35), 1.8, 1)
    assert 0.35 < unit.trip_s(**ON) < 0.42


def test_a_clock_that_is_lost_in_service_blocks_it_until_it_is_back():
    unit, config = Unit(1.2), unit_config(**ON)
    unit.neutral += unit.fault(5, 1.0)
    in_step = unit.frames("neutral")
    unit.neutral = np.roll(unit.neutral, 10, axis=0)
    adrift, is_lost = unit.frames("neutral", smp_synch=0), unit.during(0.3, 0.6)
    outcome = inject(config, unit.frames("stream"), in_step.take(~is_lost), adrift.take(is_lost))
    assert 0.3 <= outcome.first("alarm") < 0.31 and 0.3 <= outcome.times("blocked")[-1] < 0.31
    assert 1 < outcome.first("trip") < 1.01


@pytest.mark.parametrize("before", [0, 0.05])
@pytest.mark.parametrize("at_s", [0.3, 0.3025, 0.305, 0.3075])
def test_a_ct_that_opened_at_no_load_does_not_trip_when_load_comes(before, at_s):
    unit, load = Unit(0.5, load=before), sequences(polar(0.85, -25))
    unit.set(at_s, current=load, neutral=load).neutral[:, 0] = 0
    outcome = unit.run(**ON)
    assert OPEN_CT in outcome.conditions() and not outcome.of("trip")
