import pytest

from tests.support.commissioning import (
    assert_operates_after,
    assert_picks_up_and_drops_out,
    on_every_grid,
    shot,
    stairs,
    stepped,
)


@on_every_grid
@pytest.mark.parametrize(
    ("function", "levels"),
    [
        ("undervoltage", (1, 0.852, 0.848, 0.858, 0.862)),
        ("overvoltage", (1, 1.098, 1.102, 1.092, 1.088)),
    ],
)
def test_pick_up_and_drop_out(function, levels, grid):
    assert_picks_up_and_drops_out(shot(function, {}, 2.5, voltage=stairs(*levels), **grid))


@on_every_grid
@pytest.mark.parametrize(
    ("function", "voltage", "delay_s"),
    [
        ("undervoltage", 0.84, 3),
        ("undervoltage", 0.792, 0.3),
        ("undervoltage", 0.5, 0.3),
        ("overvoltage", 1.212, 0.1),
        ("overvoltage", 1.6, 0.1),
    ],
)
def test_default_times_on_no_load(function, voltage, delay_s, grid):
    signal = {"voltage": stepped(1, voltage), "current": 0, **grid}
    assert_operates_after(shot(function, {}, delay_s + 0.7, machine=None, **signal), delay_s)


def test_slow_overvoltage_stage():
    assert_operates_after(shot("overvoltage", {}, 61, voltage=stepped(1, 1.12)), 60)


def test_each_of_four_stages_keeps_its_own_time():
    rows = [(0.9, 0.8), (0.5, 0.0), (0.8, 0.5), (0.7, 0.2)]
    settings = {"stages": [{"threshold_pu": pu, "delay_s": s} for pu, s in rows], "action": "alarm"}
    for threshold, delay_s in rows:
        outcome = shot("undervoltage", settings, 1.5, voltage=stepped(1, threshold - 0.05))
        assert_operates_after(outcome, delay_s, "alarm")
        assert not outcome.of("trip")


def test_a_break_restarts_the_time():
    voltage = stairs(1, 1, 0.6, 1, 0.6, 1, every_s=0.25)
    outcome = shot("undervoltage", {}, 1.5, voltage=voltage)
    assert (len(outcome.of("start")), outcome.of("trip")) == (2, [])


@pytest.mark.parametrize(
    ("measure", "reading"),
    [("phase", 0.5), ("line", (1.75 / 3) ** 0.5), ("positive_sequence", 2.5 / 3)],
)
def test_one_low_phase_by_each_measure(measure, reading):
    outcome = shot("undervoltage", {"measure": measure}, 3.6, voltage=(stepped(1, 0.5), 1, 1))
    assert outcome.of("trip")[0]["values"]["voltage_pu"] == pytest.approx(reading, rel=0.002)


@pytest.mark.parametrize("function", ["undervoltage", "overvoltage"])
def test_earth_fault_on_an_unearthed_system_leaves_line_voltages_alone(function):
    high = stepped(1, 3**0.5)
    signal = {
        "voltage": (stepped(1, 0), high, high),
        "voltage_deg": (0, stepped(0, -30), stepped(0, 30)),
    }
    assert not shot(function, {}, 1.2, **signal).of("start")
    assert shot(function, {"measure": "phase"}, 1.2, **signal).of("trip")
