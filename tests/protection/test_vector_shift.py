import pytest

from tests.support.commissioning import STEP_S, assert_operates_after, on_every_grid, shot, stepped
from tests.support.injection import ramp, step

CONVENTIONAL = {"variant": "conventional"}


@on_every_grid
@pytest.mark.parametrize(
    ("settings", "angle_deg"), [({}, 4), (CONVENTIONAL, 8), (CONVENTIONAL, -8)]
)
def test_pick_up_at_any_point_on_the_wave(settings, angle_deg, grid):
    for at_s in (0.5, 0.5023, 0.5047, 0.5081):
        for share, starts in [(0.99, False), (1.01, True)]:
            jump = step(at_s, 0, share * angle_deg)
            outcome = shot("vector_shift", settings, 0.7, None, current=0, voltage_deg=jump, **grid)
            assert bool(outcome.of("start")) == starts


@on_every_grid
@pytest.mark.parametrize("angle_deg", [8.2, -12, 40])
def test_conventional_trips_at_once_and_drops_out(angle_deg, grid):
    outcome = shot("vector_shift", CONVENTIONAL, 2, voltage_deg=stepped(0, angle_deg), **grid)
    assert_operates_after(outcome, 0)
    assert outcome.times("reset") == [pytest.approx(STEP_S + 1.24, abs=0.03)]


@on_every_grid
@pytest.mark.parametrize("sign", [1, -1])
def test_a_jump_and_a_drift_are_an_island(sign, grid):
    signal = grid | {"frequency_hz": ramp(STEP_S, grid["frequency_hz"], sign * 2)}
    outcome = shot("vector_shift", {}, 1.2, voltage_deg=stepped(0, sign * 6), **signal)
    assert len(outcome.of("trip")) == 1
    assert 10 / grid["nominal_hz"] < outcome.first("trip") - STEP_S < 0.3


@pytest.mark.parametrize("after_hz", [49.5, 50.1])
def test_so_are_a_jump_and_a_new_steady_frequency(after_hz):
    signal = {"voltage_deg": stepped(0, 6), "frequency_hz": stepped(50, after_hz)}
    assert shot("vector_shift", {}, 1.2, **signal).of("trip")


def test_a_drift_without_a_jump_does_not_start_it():
    assert not shot("vector_shift", {}, 2, frequency_hz=ramp(STEP_S, 50, -2)).of("start")


@pytest.mark.parametrize(("phases", "trips"), [("one", [1, 1]), ("two", [0, 1]), ("all", [0, 0])])
def test_how_many_line_voltages_must_jump(phases, trips):
    """Turning phase a turns lines ab and ca by half as much; turning a and b turns ab in full."""
    jumps = [(stepped(0, 10), stepped(0, 10), 0), (stepped(0, 20), 0, 0)]
    settings = CONVENTIONAL | {"phases": phases}
    assert [
        len(shot("vector_shift", settings, 0.8, voltage_deg=j).of("trip")) for j in jumps
    ] == trips


@on_every_grid
def test_a_step_in_voltage_is_no_jump(grid):
    outcome = shot("vector_shift", {"phases": "one"}, 1, voltage=stepped(1, 0.5, 0.75), **grid)
    assert not outcome.of("trip")
    assert not shot("vector_shift", CONVENTIONAL, 1, voltage=stepped(1, 0.5, 0.75), **grid).of(
        "trip"
    )
