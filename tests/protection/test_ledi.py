import numpy as np
import pytest

from tests.support.commissioning import STEP_S, on_every_grid, shot
from tests.support.injection import ramp

X = (2.0 + 0.3) / 2


def machine_at(voltage, reactive, active=0.6):
    def current(t):
        return (active - 1j * reactive(t)) / voltage(t)

    return {
        "voltage": voltage,
        "current": lambda t: abs(current(t)),
        "current_deg": lambda t: np.degrees(np.angle(current(t))),
    }


def index_at(t, voltage, reactive, active=0.6):
    t = np.array([t - 0.3, t])
    angle = np.arctan2(X * active, voltage(t) ** 2 + X * reactive(t))
    return 1e7 * np.prod(np.diff([voltage(t), reactive(t), angle]))


FALLING = ramp(STEP_S, 1, -0.02), ramp(STEP_S, 0.2, -0.15)


@on_every_grid
@pytest.mark.parametrize("active", [0.6, -0.6], ids=["generator", "motor"])
def test_it_alarms_a_second_after_the_index_passes_the_threshold(active, grid):
    outcome = shot("ledi", {}, 2, **machine_at(*FALLING, active), **grid)
    t = np.arange(STEP_S, 1, 0.001)
    passes_s = next(at for at in t if index_at(at, *FALLING) > 0.35)
    (alarm,) = outcome.of("alarm")
    assert 0 <= alarm["t"] - passes_s - 1 <= 0.04
    assert alarm["values"]["index"] == pytest.approx(
        index_at(alarm["t"] - 0.01, *FALLING), rel=0.02
    )
    assert not outcome.of("trip")


@pytest.mark.parametrize(("share", "starts"), [(0.99, 1), (1.01, 0)])
def test_pick_up(share, starts):
    settings = {"threshold": share * index_at(1.49, *FALLING)}
    assert len(shot("ledi", settings, 1.5, **machine_at(*FALLING)).of("start")) == starts


def test_it_drops_out_when_the_fall_ends():
    stopping = [lambda t, f=f: f(np.minimum(t, 1.0)) for f in FALLING]
    outcome = shot("ledi", {}, 2, **machine_at(*stopping))
    assert 1.2 < outcome.first("reset") < 1.32
    assert not outcome.of("alarm")


def test_a_swing_changes_sign_in_time():
    def swing(t):
        return np.sin(2 * np.pi * 0.8 * np.maximum(t - STEP_S, 0))

    outcome = shot(
        "ledi", {}, 4, **machine_at(lambda t: 1 - 0.05 * swing(t), lambda t: -0.3 * swing(t))
    )
    assert outcome.of("start")
    assert not outcome.of("alarm")


def test_a_rise_in_grid_voltage_is_no_field_loss():
    """V rises while Q and δ fall: two wrong signs, so the plain product is positive."""
    rising = ramp(STEP_S, 1, 0.05), ramp(STEP_S, 0.2, -0.02)
    assert index_at(1.5, *rising) > 0.35
    assert not shot("ledi", {}, 2, **machine_at(*rising)).of("start")
