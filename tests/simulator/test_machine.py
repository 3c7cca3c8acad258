"""Machines against textbook formulas, and their regulators against their steady-state laws."""

import numpy as np
import pytest
from pytest import approx

from svrelay.errors import InputError
from svrelay.simulator import Simulation, load_flow, load_scenario, simulate
from tests.support.simulated import event, frequency_hz, phasors, power_mva, run, space_vector

HEAVY = {"machines.G1.h_s": 1e9}
OFF_LINE = {"transformers.T1.connected": False}


@pytest.mark.parametrize("name", ["turbo", "hydro"])
def test_the_short_circuit_current_follows_the_data_sheet(name):
    changes = HEAVY | OFF_LINE | {"machines.G1.rs": 0}
    result = run(name, 3, event("fault", 0, bus="generator"), changes=changes)
    m = result.scenario.machines["G1"]
    rated_a = m.rated_mva * 1e3 / 3**0.5 / result.scenario.buses["generator"]
    for t in (0.03, 0.1, 0.3, 1, 2.9):
        expected = (
            1 / m.xd
            + (1 / m.xd_transient - 1 / m.xd) * np.exp(-t / m.td_transient_s)
            + (1 / m.xd_subtransient - 1 / m.xd_transient) * np.exp(-t / m.td_subtransient_s)
        )
        positive = phasors(space_vector(result.streams["g1"].current_a), t + 0.01) / 2**0.5
        assert abs(positive) / rated_a == approx(expected, rel=0.01)


def test_the_offset_decays_with_the_armature_time_constant():
    result = run("turbo", 0.5, event("fault", 0, bus="generator"), changes=HEAVY | OFF_LINE)
    current = space_vector(result.streams["g1"].current_a)
    early, late = (abs(current[start : start + 80].mean()) for start in (400, 1600))
    assert 0.3 / np.log(early / late) == approx(0.189 / (100 * np.pi * 0.00185), rel=0.03)


def test_an_earthed_machine_feeds_an_earth_fault_through_its_resistor():
    earthing = {"machines.G1.earthed": True, "machines.G1.neutral_ohm": 600}
    fault = event("fault", 0, bus="generator", type="ag")
    result = run("turbo", 0.1, fault, changes=OFF_LINE | earthing)
    expected = [10500 / 3**0.5 / 600, 0, 0]
    assert abs(phasors(result.streams["g1"].current_a, 0.1)) == approx(expected, abs=0.02)


@pytest.mark.parametrize(("loss", "time_s", "end"), [
    ({}, 8, 0), ({"remaining": 0.4}, 8, 0.4), ({"discharge_resistance": 3}, 2, 0),
])  # fmt: skip
def test_an_open_circuit_decays_with_its_time_constant(loss, time_s, end):
    result = run("unit-600", 3, event("field_loss", 0.1, machine="G1", **loss), changes=OFF_LINE)
    voltage = abs(space_vector(result.streams["g1"].voltage_v)) * 3**0.5 / 22e3 - end
    # A resistor speeds up the field alone, not the damper's small share of T'd0.
    tolerance = 0.1 if "discharge_resistance" in loss else 1e-3
    assert 2 / np.log(voltage[2000] / voltage[10000]) == approx(time_s, rel=tolerance)
    assert result.truth.field_lost_s == {"G1": 0.1}


@pytest.mark.parametrize(("p", "q"), [(0.8, 0.3), (-0.7, 0.2), (0, -0.5), (0, 0.6)])
def test_generator_motor_and_condenser_have_the_two_reaction_angle(p, q):
    result = run("hydro", 0.5, changes={"machines.G1.p_pu": p, "machines.G1.q_pu": q})
    assert power_mva(result.streams["g1"]) == approx(110 * complex(p, q), abs=1e-4)
    voltage = load_flow(result.scenario).voltage_pu("generator")
    behind_xq = voltage + (0.00322 + 0.7j) * np.conj(complex(p, q) / voltage)
    assert result.rotor_angle_deg["G1"] == approx(np.angle(behind_xq, deg=True) - 30, abs=1e-4)


def test_a_terminal_voltage_can_replace_the_reactive_power():
    stream = run("hydro", 0.1, changes={"machines.G1.voltage_pu": 0.97}).streams["g1"]
    assert abs(space_vector(stream.voltage_v)) == approx(0.97 * 15650 / 3**0.5)
    assert power_mva(stream).real == approx(99)


def slips(scenario, clearing_s):
    return "G1" in simulate(scenario.vary({"events.1.duration_s": clearing_s})).truth.slip_s


@pytest.mark.parametrize("p", [0.5, 0.9])
def test_a_classical_machine_meets_the_equal_area_criterion(p):
    """The criterion ignores stator transients and the speed's effect on torque, so the machine is
    heavy: its swing is slow and its speed barely moves.
    """
    lossless = dict.fromkeys(
        ["machines.G1.rs", "transformers.T1.r", "lines.L1.r_ohm_per_km", "lines.L2.r_ohm_per_km"], 0
    )
    fault = event("fault", 0, bus="plant")
    scenario = load_scenario("turbo").vary(
        lossless
        | {"machines.G1.model": "classical", "machines.G1.h_s": 30, "machines.G1.p_pu": p}
        | {"grids.grid.x_over_r": 30, "duration_s": 4, "events": [fault]}
    )
    voltage = load_flow(scenario).voltage_pu("generator")
    inner = voltage + 0.271j * np.conj(complex(p, 0.2) / voltage)
    reactance = 0.271 + 137.5 * (0.1 / 140 + 4.8 / 110**2 + 1 / 5000)
    start = np.arcsin(p * reactance / abs(inner))
    critical = np.arccos((np.pi - 2 * start) * np.sin(start) - np.cos(start))
    expected_s = np.sqrt(4 * 30 * (critical - start) / (100 * np.pi * p))
    assert not slips(scenario, 0.98 * expected_s)
    assert slips(scenario, 1.02 * expected_s)


def test_an_unloaded_machine_gains_its_shaft_energy():
    result = run("turbo", 1.1, event("open", 0, breaker="G1"))
    speed = result.speed_pu["G1"]
    assert 4.701 * (speed[4200] ** 2 - speed[200] ** 2) == approx(0.8, rel=0.005)
    assert result.truth.slip_s == {}, "turns made off line are no slip"


@pytest.mark.parametrize("turbine", [{}, {"prompt_fraction": -2, "turbine_s": 0.2, "droop": 0.1}])
def test_a_governor_follows_its_droop(turbine):
    governor = {"turbine_s": 1} | turbine
    falling = event("grid_frequency", 0, offset_hz=-0.25, ramp_s=1)
    result = run("turbo", 15, falling, changes={"machines.G1.governor": governor})
    expected = 0.8 + 0.005 / governor.get("droop", 0.05)
    assert power_mva(result.streams["g1"])[-1].real / 137.5 == approx(expected, abs=1e-3)


def test_the_shaft_power_can_be_ramped_into_motoring():
    result = run("hydro", 10, event("power", 0, source="G1", p_pu=-0.1, ramp_s=4))
    power = power_mva(result.streams["g1"]).real / 110
    assert power[6000:10000].mean() == approx(0.4, abs=0.03)
    assert power[-1] == approx(-0.1, abs=0.01)


@pytest.mark.parametrize(
    ("exciter", "expected"),
    [(None, 1.05), ({"gain": 50}, 1 + 0.05 * 50 / 51), ({"max_pu": 1.02}, 1.02)],
)
def test_a_reference_step_on_open_circuit(exciter, expected):
    step = event("voltage_reference", 0, machine="G1", step_pu=0.05)
    result = run("biomass", 15, step, changes=OFF_LINE | {"machines.G1.exciter": exciter})
    voltage = abs(space_vector(result.streams["g1"].voltage_v)[-1]) * 3**0.5 / 6300
    assert voltage == approx(expected, abs=2e-4)


@pytest.mark.parametrize("limiter_pu", [None, 0.2])
def test_a_limiter_holds_the_susceptance_that_a_low_reference_would_pass(limiter_pu):
    step = event("voltage_reference", 0, machine="G1", step_pu=-0.08)
    changes = {"machines.G1.exciter": {"limiter_pu": limiter_pu}}
    changes |= {"machines.G1.p_pu": 0.3, "machines.G1.q_pu": 0}
    result = run("hydro", 12, step, changes=changes)
    stream, machine = result.streams["g1"], result.scenario.machines["G1"]
    siemens = space_vector(stream.current_a)[-1] / space_vector(stream.voltage_v)[-1]
    susceptance_pu = siemens.imag * result.scenario.buses[machine.bus] ** 2 / machine.rated_mva
    assert susceptance_pu == approx(0.2, abs=0.005) if limiter_pu else susceptance_pu > 0.3


def test_a_bus_fed_exciter_lets_a_terminal_fault_die_away():
    def sustained_pu(bus_fed):
        changes = HEAVY | OFF_LINE | {"machines.G1.exciter.bus_fed": bus_fed}
        result = run("biomass", 3, event("fault", 0, bus="generator"), changes=changes)
        return abs(space_vector(result.streams["g1"].current_a)[-1]) / (6e3 / 6.3 / 3**0.5)

    assert sustained_pu(False) == approx(6 / 2.69, rel=0.01)
    assert sustained_pu(True) < 0.01


def test_machines_without_a_grid_share_load_by_their_ratings():
    regulated = {
        f"machines.{name}.{part}": table
        for name in ("SG1", "SG2")
        for part, table in (("governor", {"turbine_s": 1}), ("exciter", {}))
    }
    fewer_loads = {f"loads.load{n}": None for n in range(1, 9)}
    meters = {"grids": {}, "meters.grid.at": "SG2", "machines.SG2.p_pu": 0.6}
    dropping = event("open", 0.1, breaker="load16")
    result = run("feeder", 20, dropping, changes=regulated | fewer_loads | meters)
    rise = frequency_hz(result.streams["g1"])[-1] / 50 - 1
    for meter, rating in (("g1", 2.5), ("grid", 4)):
        power = power_mva(result.streams[meter]).real
        assert (power[0] - power[-1]) / rating == approx(rise / 0.05, rel=0.1)
    assert rise > 0.003
    assert result.truth.islands == result.truth.slip_s == {}


def test_the_slip_is_the_first_sample_past_180_degrees():
    result = simulate(load_scenario("pole-slip"))
    assert result.truth.slip_s == {"G1": result.time_s[result.rotor_angle_deg["G1"] > 180][0]}
    motor = simulate(load_scenario("motor-loss-of-field").vary({"duration_s": 8}))
    assert motor.truth.slip_s == {"G1": motor.time_s[motor.rotor_angle_deg["G1"] < -180][0]}


def test_time_constants_that_no_machine_has_are_refused():
    with pytest.raises(InputError, match=r"machines.G1: .*time constants"):
        Simulation(load_scenario("unit-600").vary({"machines.G1.td0_subtransient_s": 7}))
