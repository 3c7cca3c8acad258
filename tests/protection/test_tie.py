"""The tie check, through DZF and IDI."""

import numpy as np
import pytest

from tests.support.injection import MACHINE, Signal, inject, make_config, ramp, step
from tests.support.studies import bench_of, site_of

FUNCTIONS = pytest.mark.parametrize("function", ["dzf", "idi"])


def tied(angle_deg, x_tie, duration_s=2.0, nominal_hz=50):
    """A terminal voltage at this angle to the grid's, and the current that the tie then carries."""
    voltage = np.exp(1j * np.radians(angle_deg(Signal(duration_s, nominal_hz).t)))
    admittance = 0.3 + (1 - 1 / voltage) / (1j * x_tie)
    current = {"current": abs(admittance), "current_deg": np.degrees(np.angle(admittance))}
    return Signal(duration_s, nominal_hz, voltage_deg=angle_deg, **current)


def swing(t):
    return 25 * np.sin(2 * np.pi * 1.2 * np.maximum(t - 0.4, 0))


def run(signal, function, machine=MACHINE, latency_s=0.08, **settings):
    config = make_config(signal.nominal_hz, machine=machine, **{function: settings})
    grid = Signal(signal.duration_s, signal.nominal_hz)
    return inject(config, signal.frames(), grid.grid_frames(latency_s=latency_s))


@FUNCTIONS
@pytest.mark.parametrize(("x_tie", "nominal_hz"), [(0.15, 50), (0.8, 60)])
def test_a_swing_against_the_grid_starts_but_does_not_trip(function, x_tie, nominal_hz):
    signal = tied(swing, x_tie, nominal_hz=nominal_hz)
    secure = run(signal, function)
    assert secure.of("start")[-1]["values"]["tied"] and not secure.of("trip")
    assert run(signal, function, variant="published").of("trip")


@FUNCTIONS
def test_nor_does_a_swing_on_a_tie_that_other_machines_share(function):
    """A quarter of the tie's power is this machine's, so to it 0.8 pu looks like 3.2."""
    signal = tied(swing, 4 * 0.8)
    assert not run(signal, function).of("trip")
    assert run(signal, function, max_tie_pu=1).of("trip")


@pytest.mark.parametrize(
    ("current_deg", "trips"), [(-80, False), (-35, False), (-25, True), (-15, True)]
)
def test_a_fault_hides_the_tie_but_an_overload_is_an_island(current_deg, trips):
    """Both draw a steady 2.5 pu of admittance at half the voltage, while the angle runs."""
    drawn = {"current": step(0.4, 0.5, 1.25), "current_deg": step(0.4, -20, current_deg)}
    signal = Signal(0.9, frequency_hz=step(0.4, 50, 51), voltage=step(0.4, 1, 0.5), **drawn)
    assert bool(run(signal, "dzf").of("trip")) == trips


def test_a_fault_that_lasts_into_an_island_trips_after_one_turn():
    drawn = {"current": step(0.4, 0.5, 1.25), "current_deg": step(0.4, -20, -80)}
    signal = Signal(1.2, frequency_hz=step(0.4, 50, 52), voltage=step(0.4, 1, 0.5), **drawn)
    assert run(signal, "dzf").first("trip") == pytest.approx(0.4 + 0.5, abs=0.05)


@FUNCTIONS
def test_the_same_angle_with_a_steady_load_trips(function):
    assert run(Signal(2, voltage_deg=swing), function).first("trip") < 0.6


@FUNCTIONS
@pytest.mark.parametrize("current", [0.5, 1.5])
@pytest.mark.parametrize("angle_deg", [ramp(0.4, 0, 110), ramp(0.4, 0, -720), step(0.4, 0, 20)])
def test_a_voltage_that_turns_while_the_current_is_held_is_no_tie(function, current, angle_deg):
    signal = Signal(1, voltage_deg=angle_deg, current=current, current_deg=lambda t: -angle_deg(t))
    unchecked = run(signal, function, max_tie_pu=0)
    assert unchecked.of("start")
    assert run(signal, function).times("trip") == unchecked.times("trip")


@FUNCTIONS
def test_it_needs_a_rating_and_can_be_switched_off(function):
    assert run(tied(swing, 0.15), function, machine=None).of("trip")
    assert run(tied(swing, 0.15), function, max_tie_pu=0).of("trip")


@FUNCTIONS
def test_an_angle_that_runs_away_trips_even_if_tied(function):
    assert run(tied(ramp(0.4, 0, 360), 0.3), function).first("trip") == pytest.approx(
        0.4 + 360 / 360, abs=0.08
    )


@FUNCTIONS
def test_an_island_after_a_step_in_load_is_no_later_for_it(function):
    island = Signal(1.2, frequency_hz=ramp(0.4, 50, -2), current=step(0.4, 0.4, 0.9))
    assert run(island, function).first("trip") <= run(island, function, max_tie_pu=0).first("trip")


def test_idi_trips_an_overloaded_island_once_it_has_drifted_a_quarter_turn():
    sagging = {"voltage": step(0.4, 1, 0.5), "current": step(0.4, 0.5, 1.1)}
    outcome = run(Signal(1.5, frequency_hz=step(0.4, 50, 49.5), **sagging), "idi")
    assert outcome.of("blocked")[-1]["reason"] == "voltage too low"
    assert outcome.first("trip") == pytest.approx(0.4 + 90 / 180 + 0.025, abs=0.05)


def test_a_long_feeder_fault_and_its_swing_trip_the_published_forms_only():
    fault = {"kind": "fault", "at_s": 1.0, "bus": "3", "duration_s": 0.4}
    forms = {
        variant: {name: {"variant": variant} for name in ("dzf", "idi")}
        for variant in ("default", "published")
    }
    bench = bench_of(site_of("feeder"), [fault], **forms).run(4)
    assert bench.slip_s is None
    assert bench.first_s("trip", "published") and not bench.first_s("trip", "default")


@FUNCTIONS
def test_the_turns_made_before_it_came_into_step_do_not_count_against_a_later_swing(function):
    def angle_deg(t):
        return np.interp(t, [0, 1.5], [-720, 0]) + swing(t - 2)

    outcome = run(tied(angle_deg, 0.3, 4), function)
    assert outcome.times("start")[-1] > 2.4 and not [t for t in outcome.times("trip") if t > 2]


@FUNCTIONS
@pytest.mark.parametrize("is_island", [False, True])
def test_after_a_swing_a_load_that_pauses_is_no_island_but_one_that_stays_is(function, is_island):
    """On its second way out the angle runs at 100°/s, and the load stands for 7° or for good.

    It stands below its usual level, so that only the swing back speaks against an island.
    """
    times_s, last_deg = [0.4, 0.7, 1.3, 2.2], 70
    t = Signal(2.2).t
    angle_deg = np.interp(t, times_s, [0, 20, -20, last_deg])
    felt_deg = np.minimum(angle_deg, -5) + np.maximum(angle_deg - 2, 0) * (not is_island)
    felt_deg = np.where(t < times_s[2], angle_deg, felt_deg)
    signal = tied(lambda _t: felt_deg, 1.0, 2.2)
    drawn = {"current": signal.current, "current_deg": signal.current_deg}
    trips = run(Signal(2.2, voltage_deg=angle_deg, **drawn), function).times("trip")
    assert bool(trips) == is_island and all(1.45 + 0.12 < t < 1.75 for t in trips)


@FUNCTIONS
@pytest.mark.parametrize("is_island", [False, True])
def test_so_it_is_on_the_first_swing_once_the_load_is_braking_the_machine(function, is_island):
    """The angle runs out at 100°/s. From 30° on, the load stands for 7° or for good."""
    angle_deg = np.interp(Signal(1.1).t, [0.4, 1.1], [0, 70])
    felt_deg = np.minimum(angle_deg, 30) + np.maximum(angle_deg - 37, 0) * (not is_island)
    signal = tied(lambda _t: felt_deg, 1.0, 1.1)
    drawn = {"current": signal.current, "current_deg": signal.current_deg}
    trips = run(Signal(1.1, voltage_deg=angle_deg, **drawn), function).times("trip")
    assert trips == ([pytest.approx(0.7 + 0.12 + 0.02, abs=0.04)] if is_island else [])


@FUNCTIONS
@pytest.mark.parametrize("is_island", [False, True])
def test_a_load_that_rests_just_after_a_line_trip_is_no_island_either(function, is_island):
    """A lighter neighbour takes up the tie's answer over the first 7°, or there is no tie."""
    t = Signal(1.1).t
    angle_deg = np.interp(t, [0.4, 1.1], [0, 70]) + 12 * (t >= 0.4)
    answer_pu = np.radians(np.maximum(angle_deg - 12 - 7, 0)) * (not is_island)
    signal = Signal(1.1, voltage_deg=angle_deg, current=0.5 - 0.15 * (t >= 0.4) + answer_pu)
    assert bool(run(signal, function).of("trip")) == is_island


@FUNCTIONS
def test_nor_is_a_swing_in_which_the_current_stands_still_for_a_moment(function):
    """The admittance moves all the time, but from 30° to 39° it only undoes the voltage's turn."""
    angle_deg = np.interp(Signal(1.1).t, [0.4, 1.1], [0, 70])
    still_deg = np.clip(angle_deg - 30, 0, 9)
    load_pu = 0.8 - 0.24 * (angle_deg > 0) + 0.25 * np.radians(angle_deg - still_deg)
    signal = Signal(1.1, voltage_deg=angle_deg, current=load_pu, current_deg=-still_deg)
    outcome = run(signal, function)
    assert outcome.of("start") and not outcome.of("trip")


def slipping(from_s, current, duration_s=3.0, **keys):
    """0.3 Hz fast from `from_s` on."""
    angle_deg = lambda t: 108 * np.maximum(t - from_s, 0)  # noqa: E731
    return Signal(duration_s, voltage_deg=angle_deg, current=current, **keys)


@FUNCTIONS
@pytest.mark.parametrize("voltage", [1.0, step(0.5, 0, 1)], ids=["spinning", "excited later"])
def test_a_machine_that_was_never_in_step_is_off_line(function, voltage):
    outcome = run(slipping(0, 0.0, voltage=voltage), function)
    assert not outcome.of("start")
    assert outcome.summary["bays"]["g1"]["blocked"][function] == "breaker open"
    assert run(slipping(0, 0.0, voltage=voltage), function, running_only=False).of("trip")


@FUNCTIONS
@pytest.mark.parametrize(
    "signal",
    [
        slipping(1, step(1, 0.5, 0)),
        slipping(1, 0.0),
        slipping(0, 0.3),
        slipping(0, step(1, 0, 0.3)),
    ],
    ids=["load rejection", "voltages only", "found with load", "closed onto a dead bus"],
)
def test_but_any_island_trips(function, signal):
    assert run(signal, function).of("trip")


@FUNCTIONS
def test_synchronising_does_not_trip_and_the_island_after_it_does(function):
    def angle_deg(t):
        return 108 * (np.minimum(t - 4, 0) + np.maximum(t - 5.5, 0))

    outcome = run(Signal(6.5, voltage_deg=angle_deg, current=step(4, 0, 0.1)), function)
    assert 5.5 < outcome.first("trip") < 5.8
