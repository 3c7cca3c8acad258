"""osi on slips that only a whole loop shows: between areas, and backwards."""

import numpy as np
import pytest

from tests.support.bus import without
from tests.support.injection import MACHINE, Signal, inject, make_config

TRANSIENT = 1j * MACHINE["xd_transient"]


def area(own_deg, far_deg=lambda t: 0 * t, tie=3.0, load=0.6, duration_s=3.0, nominal_hz=50):
    """A classical machine feeds a load at its terminals, and a far source through a weak tie."""
    t = Signal(duration_s, nominal_hz).t
    inner, far = 1.1 * np.exp(1j * np.radians(own_deg(t))), np.exp(1j * np.radians(far_deg(t)))
    voltage = (inner / TRANSIENT + far / (1j * tie)) / (1 / TRANSIENT + 1 / (1j * tie) + load)
    current = (inner - voltage) / TRANSIENT
    return Signal(
        duration_s,
        nominal_hz,
        voltage=abs(voltage),
        voltage_deg=np.angle(voltage, deg=True),
        current=abs(current),
        current_deg=np.angle(current / voltage, deg=True),
    )


def running_away(slip_hz):
    """From 30°, it passes 540° after 510° of turning."""
    return lambda t: 30 + 360 * slip_hz * np.maximum(t - 0.5, 0)


def turned_deg(slip_hz, frames, nominal_hz=50, **settings):
    """How far it had turned when it tripped, or None."""
    outcome = inject(make_config(nominal_hz, osi=settings), frames)
    assert outcome.of("unblocked")
    trip_s = outcome.first("trip")
    return trip_s and 360 * abs(slip_hz) * (trip_s - 0.5)


@pytest.mark.parametrize("nominal_hz", [50, 60])
@pytest.mark.parametrize("slip_hz", [0.7, 2, -1.5])
@pytest.mark.parametrize("tie", [3, 6])
def test_an_area_that_runs_away_trips_before_its_second_slip(tie, slip_hz, nominal_hz):
    frames = area(running_away(slip_hz), tie=tie, nominal_hz=nominal_hz).frames()
    assert 330 < turned_deg(slip_hz, frames, nominal_hz) < 510


@pytest.mark.parametrize("slip_hz", [1, -1, 3, -3])
def test_the_area_that_stays_does_not_trip(slip_hz):
    signal = area(lambda t: 60 + 0 * t, running_away(slip_hz))
    assert turned_deg(slip_hz, signal.frames()) is None


@pytest.mark.parametrize("drift_hz_per_s", [0, 1, -1])
@pytest.mark.parametrize("peak_deg", [60, 120, 165])
def test_a_stable_swing_between_areas_does_not_trip(peak_deg, drift_hz_per_s):
    def far_deg(t):
        return 180 * drift_hz_per_s * np.maximum(t - 0.5, 0) ** 2

    def own_deg(t):
        return far_deg(t) + peak_deg * np.sin(np.pi * np.maximum(t - 0.5, 0))

    assert turned_deg(1, area(own_deg, far_deg, duration_s=5).frames()) is None


@pytest.mark.parametrize(
    ("settings", "trips"),
    [
        ({"separations": False}, False),
        ({"reach_pu": 0.5}, False),
        ({"reach_pu": 0.5, "separations": True}, True),
    ],
)
def test_a_separation_can_be_left_to_the_lines_relays(settings, trips):
    assert bool(turned_deg(1, area(running_away(1)).frames(), **settings)) == trips


@pytest.mark.parametrize("separations", [True, False])
def test_a_generator_that_slips_backwards_within_the_reach_trips(separations):
    frames = area(running_away(-2), tie=0.5, load=0).frames()
    assert 200 < turned_deg(2, frames, separations=separations) < 510


@pytest.mark.parametrize("first_s", [0.5, 0.53, 0.56])
def test_ten_gaps_a_second_cost_no_loop(first_s):
    frames = area(running_away(1)).frames()
    for at_s in np.arange(first_s, 3, 0.1):
        frames = without(frames, at_s, at_s + 0.01)
    assert 330 < turned_deg(1, frames) < 510


def test_noise_and_harmonics_cost_no_loop():
    signal = area(running_away(1), tie=6)
    random = np.random.default_rng(1)
    for wave in (signal.volts, signal.amperes):
        wave += abs(wave).max() * (0.01 * random.normal(size=wave.shape))
        wave += abs(wave).max() * 0.03 * np.sin(2 * np.pi * 250 * signal.t)[:, None]
    assert 330 < turned_deg(1, signal.frames()) < 510
