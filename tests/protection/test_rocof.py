import numpy as np
import pytest

from tests.support.commissioning import STEP_S, assert_operates_after, on_every_grid, shot, stepped
from tests.support.injection import ramp

CONVENTIONAL = {"variant": "conventional"}


def ramping(grid, rate):
    return grid | {"frequency_hz": ramp(STEP_S, grid["frequency_hz"], rate)}


@on_every_grid
@pytest.mark.parametrize(
    ("settings", "rate"), [({}, 0.5), ({}, -0.5), (CONVENTIONAL, 2), (CONVENTIONAL, -2)]
)
def test_pick_up(settings, rate, grid):
    for share, trips in [(0.99, 0), (1.01, 1)]:
        outcome = shot("rocof", settings, 1.5, None, current=0, **ramping(grid, share * rate))
        assert len(outcome.of("trip")) == trips


@on_every_grid
@pytest.mark.parametrize("rate", [1, -3])
def test_confirmation_takes_ten_cycles(rate, grid):
    outcome = shot("rocof", {}, 1, **ramping(grid, rate))
    cycle_s = 1 / grid["nominal_hz"]
    assert outcome.first("start") - STEP_S == pytest.approx(
        (1 + 4 * 0.5 / abs(rate)) * cycle_s, abs=0.01
    )
    assert -0.001 <= outcome.first("trip") - outcome.first("start") - 10 * cycle_s <= 0.04


@on_every_grid
@pytest.mark.parametrize("rate", [1.1, -2, 5])
def test_conventional_delay_counts_from_the_start_of_the_ramp(rate, grid):
    settings = CONVENTIONAL | {"threshold_hz_per_s": 1, "delay_s": 0.5}
    assert_operates_after(shot("rocof", settings, 1.2, **ramping(grid, rate)), 0.5)


@pytest.mark.parametrize(("rate", "drops_out"), [(1.92, False), (1.88, True)])
def test_drop_out(rate, drops_out):
    def frequency(t):
        return 48 + 2.1 * np.clip(t - STEP_S, 0, 0.3) + rate * np.maximum(t - 0.8, 0)

    outcome = shot("rocof", CONVENTIONAL | {"delay_s": 10}, 1.5, frequency_hz=frequency)
    assert (len(outcome.of("start")), bool(outcome.of("reset"))) == (1, drops_out)


def test_an_island_that_settles_at_a_new_frequency():
    assert shot("rocof", {}, 1, frequency_hz=lambda t: 50 + 5 * np.clip(t - STEP_S, 0, 0.1)).of(
        "trip"
    )


def test_a_small_phase_jump_trips_only_the_conventional_form():
    jump = {"voltage_deg": stepped(0, 3)}
    assert len(shot("rocof", CONVENTIONAL, 1, **jump).of("trip")) == 1
    outcome = shot("rocof", {}, 2.5, **jump)
    assert [len(outcome.of(event)) for event in ("start", "reset", "trip")] == [1, 1, 0]
