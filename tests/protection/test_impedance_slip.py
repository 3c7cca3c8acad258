import numpy as np
import pytest

from tests.support.commissioning import (
    STEP_S,
    UNIT,
    assert_picks_up_and_drops_out,
    drawing,
    on_every_grid,
    shot,
    simulated_shot,
    stairs,
)
from tests.support.injection import ramp
from tests.support.simulated import event

WIDTH = 0.289 * (0.3 + 0.12)


def two_sources(rotor_deg, x_outside=0.12):
    """A machine behind X'd = 0.3 against a grid, both at 1 pu."""

    def current(t):
        return (np.exp(1j * np.radians(rotor_deg(t))) - 1) / (1j * (0.3 + x_outside))

    def voltage(t):
        return 1 + 1j * x_outside * current(t)

    return {
        "voltage": lambda t: abs(voltage(t)),
        "voltage_deg": lambda t: np.degrees(np.angle(voltage(t))),
        "current": lambda t: abs(current(t)),
        "current_deg": lambda t: np.degrees(np.angle(current(t) / voltage(t))),
    }


@on_every_grid
@pytest.mark.parametrize("edge", [WIDTH, -WIDTH, -0.3j, 0.108j])
def test_pick_up_and_drop_out(edge, grid):
    centre = -0.096j
    levels = [centre * (not edge.imag) + share * edge for share in (1.008, 0.992, 1.008, 1.05)]
    signal = drawing(lambda t: 1 / stairs(levels[3], *levels)(t), 0.4)
    assert_picks_up_and_drops_out(
        shot("impedance_slip", {"transit_s": 1}, 2.5, UNIT, **signal, **grid)
    )


@on_every_grid
@pytest.mark.parametrize("slip_hz", [0.5, 2, 8, -2])
def test_it_trips_as_the_first_slip_passes_240_degrees(slip_hz, grid):
    rotor = ramp(STEP_S, np.copysign(30, slip_hz), 360 * slip_hz)
    outcome = shot("impedance_slip", {}, 2, UNIT, **two_sources(rotor), **grid)
    assert len(outcome.of("trip")) == 1
    assert 0 <= outcome.first("trip") - STEP_S - 210 / 360 / abs(slip_hz) <= 0.04


def test_it_counts_slips():
    outcome = shot("impedance_slip", {"slips": 3}, 2.2, UNIT, **two_sources(ramp(STEP_S, 30, 720)))
    assert outcome.first("trip") == pytest.approx(STEP_S + (210 + 720) / 720 + 0.02, abs=0.02)


def test_a_swing_that_turns_back_only_starts_it():
    swing = two_sources(lambda t: 30 + 140 * np.sin(np.pi * np.clip(t - STEP_S, 0, 1)))
    outcome = shot("impedance_slip", {}, 2, UNIT, **swing)
    assert [len(outcome.of(event)) for event in ("start", "reset", "trip")] == [1, 1, 0]


def test_a_slip_centred_in_the_grid_is_out_of_reach():
    slip = two_sources(ramp(STEP_S, 30, 360), x_outside=0.7)
    assert not shot("impedance_slip", {}, 2, UNIT, **slip).of("start")


def test_a_sudden_reversal_of_power_is_no_slip():
    signal = drawing(stairs(0.8, -0.8, 0.8))
    assert not shot("impedance_slip", {}, 1.5, UNIT, **signal).of("trip")


def test_a_fault_after_which_the_machine_motors_is_no_slip():
    """It enters from the generating side, stays for 0.2 s, and leaves by the other."""

    def fault(site):
        return [event("fault", STEP_S, bus=site.unit.bus, resistance_ohm=0.004, duration_s=0.2)]

    light = {"machines.G1.p_pu": 0.1}
    outcome = simulated_shot("turbo", 1.5, fault, light, impedance_slip={})
    assert outcome.of("start") and not outcome.of("trip")
