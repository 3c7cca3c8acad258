import numpy as np
import pytest

from tests.support.commissioning import (
    assert_operates_after,
    assert_picks_up_and_drops_out,
    on_every_grid,
    shot,
    stairs,
    stepped,
)

RATING = {"rated_mva": 10.0}


def currents(negative, positive=0.8):
    def phase(k):
        return lambda t: positive + negative(t) * np.exp(4j * np.pi * k / 3)

    phases = [phase(k) for k in range(3)]
    return {
        "current": tuple(lambda t, i=i: abs(i(t)) for i in phases),
        "current_deg": tuple(lambda t, i=i: np.degrees(np.angle(i(t))) for i in phases),
    }


@on_every_grid
def test_pick_up_and_drop_out(grid):
    signal = currents(stairs(0, 0.0793, 0.0807, 0.0767, 0.0753))
    assert_picks_up_and_drops_out(shot("unbalance", {}, 2.5, RATING, **signal, **grid))


@on_every_grid
@pytest.mark.parametrize(("negative", "positive"), [(1, 1), (2, 0)])
def test_default_curve(negative, positive, grid):
    time_s, signal = 10 / negative**2, currents(stepped(0, negative), positive)
    assert_operates_after(shot("unbalance", {}, time_s + 0.7, RATING, **signal, **grid), time_s)


def test_a_definite_stage_beside_a_thermal_one():
    stages = [{"threshold_pu": 0.05, "delay_s": 1}, {"threshold_pu": 0.1, "k_s": 0.1}]
    for negative, time_s in [(0.06, 1), (0.5, 0.4)]:
        signal = currents(stepped(0, negative))
        assert_operates_after(shot("unbalance", {"stages": stages}, 1.7, **signal), time_s)


@pytest.mark.parametrize(("cooling_s", "left_s"), [(240, 0.25), (2, 0.4375), (0, 0.75)])
def test_heat_is_kept_between_faults(cooling_s, left_s):
    settings = {"stages": [{"threshold_pu": 0.1, "k_s": 0.75}], "cooling_s": cooling_s}
    outcome = shot("unbalance", settings, 2.5, **currents(stairs(0, 1, 0, 1)))
    assert outcome.first("trip") == pytest.approx(1.5 + left_s, abs=0.04)


def test_a_step_in_balanced_current_does_not_trip_a_warm_rotor():
    settings = {"stages": [{"threshold_pu": 0.08, "k_s": 0.01}]}
    outcome = shot("unbalance", settings, 1, current=stepped(0.2, 10))
    assert outcome.of("start")
    assert not outcome.of("trip")
