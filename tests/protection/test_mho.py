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
from tests.support.injection import MACHINE

LOAD = 1.1 + 0.4j
UNIT = MACHINE | {"x_transformer": 0.2}
POSITIVE = {"scheme": "positive_offset"}


def at(impedance, voltage=1.0):
    return drawing(lambda t: 1 / impedance(t), voltage)


@on_every_grid
@pytest.mark.parametrize(
    ("settings", "centre", "radius", "angle_deg"),
    [({}, -1.15j, 1, 0), ({}, -1.15j, 1, -90), ({}, -1.15j, 1, 135), (POSITIVE, -1j, 1.2, 10)],
)
def test_pick_up_and_drop_out(settings, centre, radius, angle_deg, grid):
    edge = radius * np.exp(1j * np.radians(angle_deg))
    levels = [centre + share * edge for share in (1.005, 0.995, 1.015, 1.025)]
    outcome = shot("mho", settings, 2.5, UNIT, **at(stairs(LOAD, *levels)), **grid)
    assert_picks_up_and_drops_out(outcome)


@on_every_grid
@pytest.mark.parametrize(
    ("settings", "impedance", "voltage", "delay_s"),
    [
        ({}, -1.13j, 1, 0.1),
        ({}, -1.17j, 1, 0.5),
        (POSITIVE, -2.18j, 1, 0.25),
        (POSITIVE, 1.1 - 0.8j, 0.88, 10),
        (POSITIVE, 1.1 - 0.8j, 0.86, 1),
    ],
)
def test_default_times(settings, impedance, voltage, delay_s, grid):
    signal = at(stepped(LOAD, impedance), stepped(1, voltage))
    assert_operates_after(shot("mho", settings, delay_s + 0.7, UNIT, **signal, **grid), delay_s)


def test_a_machine_with_xd_under_1_has_only_the_slow_circle():
    hydro = MACHINE | {"xd": 0.95, "xq": 0.7}
    assert_operates_after(shot("mho", {}, 1.2, hydro, **at(stepped(LOAD, -0.6j))), 0.5)


@pytest.mark.parametrize(("angle_deg", "trips"), [(85, 0), (-12, 0), (-14, 1)])
def test_directional_line(angle_deg, trips):
    signal = at(stepped(LOAD, 0.15 * np.exp(1j * np.radians(angle_deg))), stepped(1, 0.5))
    assert len(shot("mho", POSITIVE, 1.7, UNIT, **signal).of("trip")) == trips


@pytest.mark.parametrize("settings", [{}, POSITIVE])
def test_no_current_is_far_outside(settings):
    assert not shot("mho", settings, 1, UNIT, current=0).of("start")
