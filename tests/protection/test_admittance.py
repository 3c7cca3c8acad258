import numpy as np
import pytest

from tests.support.commissioning import (
    assert_operates_after,
    assert_picks_up_and_drops_out,
    drawing,
    on_every_grid,
    shot,
    stairs,
    stepped,
)

HEALTHY = 0.8 - 0.3j
B1 = 0.9 * 2 / (2 * 2.0 + 0.3)
COT_80 = 1 / np.tan(np.radians(80))


@on_every_grid
@pytest.mark.parametrize(
    ("g", "b", "voltage"), [(0.8, B1, 1.0), (0.8, B1, 0.5), (0.0, 0.9 * B1, 1.0)]
)
def test_pick_up_and_drop_out(g, b, voltage, grid):
    levels = [g + 1j * (share * b - g * COT_80) for share in (0.995, 1.005, 0.985, 0.975)]
    signal = drawing(stairs(HEALTHY, *levels), voltage)
    assert_picks_up_and_drops_out(shot("admittance", {}, 2.5, **signal, **grid))


@on_every_grid
@pytest.mark.parametrize(
    ("admittance", "delay_s"), [(0.5 + 1.08j, 6), (0.39j, 10), (0.5 + 1.1j, 0.3)]
)
def test_default_times(admittance, delay_s, grid):
    signal = drawing(stepped(HEALTHY, admittance), 0.9)
    assert_operates_after(shot("admittance", {}, delay_s + 0.7, **signal, **grid), delay_s)


@pytest.mark.parametrize(
    ("power", "voltage"), [(0.95 - 0.312j, 1.0), (0.9 - 0.296j, 0.95), (-0.45j, 1.0)]
)
def test_within_the_capability_the_derived_stages_only_raise_an_alarm(power, voltage):
    signal = drawing(stepped(HEALTHY, np.conj(power) / voltage**2), voltage)
    outcome = shot("admittance", {}, 7, **signal)
    assert outcome.conditions() == ["beyond_stability_line"] and not outcome.of("trip")
    assert "capability" in outcome.of("held")[-1]["reason"]
    assert shot("admittance", {"capability_pu": 0}, 7, **signal).of("trip")


def test_time_spent_within_the_capability_counts_once_the_machine_leaves_it():
    signal = drawing(lambda t: 0.8 + 1j * np.where(t < 6.5, 0.4, 0.52))
    assert shot("admittance", {}, 7, **signal).times("trip") == [pytest.approx(6.5, abs=0.025)]


def test_given_stages_need_no_reactances():
    settings = {"stages": [{"susceptance_pu": 0.545, "angle_deg": 80, "delay_s": 0.2}]}
    signal = drawing(stepped(HEALTHY, 0.8 + 0.41j))  # Vrla 1: -6.5 Mvar at 12.8 MW, on 16 MVA
    assert_operates_after(shot("admittance", settings, 1, {"rated_mva": 10}, **signal), 0.2)


def test_low_voltage_blocks():
    outcome = shot("admittance", {}, 1.2, **drawing(stepped(HEALTHY, 8j), stepped(1, 0.24)))
    assert not outcome.of("trip")
    assert outcome.summary["bays"]["g1"]["blocked"] == {"admittance": "voltage too low"}
