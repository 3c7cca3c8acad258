"""A lost fuse raises an alarm and blocks; a fault or an island does neither."""

import numpy as np
import pytest

from svrelay.config.reading import validate
from svrelay.config.relay import Config
from svrelay.protection.needs import ANY_VT_STATE, VOLTAGE
from svrelay.protection.registry import FUNCTIONS
from tests.campaign.disturbed import sound_case
from tests.support.bus import without
from tests.support.commissioning import (
    STEP_S,
    UNIT,
    on_every_grid,
    operations,
    simulated_shot,
    stepped,
)
from tests.support.injection import Signal, config_data, inject, make_config, ramp, step
from tests.support.simulated import event
from tests.support.station import every_function

DEFAULTS = every_function()
FASTEST = DEFAULTS | {
    **{name: {"variant": "published"} for name in ("dzf", "idi", "osi", "loei")},
    "vector_shift": {"variant": "conventional", "phases": "one"},
    "rocof": {"variant": "conventional"},
    "mho": {"scheme": "positive_offset"},
    "undervoltage": {"stages": [{"threshold_pu": 0.9, "delay_s": 0}]},
}


def is_guarded(function):
    return isinstance(function.needs, int) and function.needs & (VOLTAGE | ANY_VT_STATE) == VOLTAGE


GUARDED = {function.name for function in FUNCTIONS if is_guarded(function)} & set(DEFAULTS)
GUARDED.add("neutral_overvoltage")  # with no `vn`, it takes the residual of the voltages
each_count_of_fuses = pytest.mark.parametrize("fuses", [1, 2, 3])


def losing(fuses, voltage):
    return (voltage,) * fuses + (1,) * (3 - fuses)


def run(duration_s, tables=DEFAULTS, grid=None, reference_voltage=1, **signal):
    grid = grid or {"nominal_hz": 50}
    return inject(
        make_config(grid["nominal_hz"], machine=UNIT, **tables),
        Signal(duration_s, **grid, **signal).frames(),
        Signal(duration_s, voltage=reference_voltage, **grid).grid_frames(),
    )


def alarms_s(outcome):
    return outcome.times("alarm", "vt_failure")


@on_every_grid
@each_count_of_fuses
def test_it_alarms_within_a_cycle_and_blocks_what_needs_voltage(fuses, grid):
    outcome = run(1, grid=grid, voltage=losing(fuses, stepped(1, 0)))
    (alarm_s,) = alarms_s(outcome)
    assert 0 < alarm_s - STEP_S <= 1 / grid["frequency_hz"]
    assert {"dzf", "idi", "osi", "loei", "undervoltage"} < GUARDED
    dead = {"overexcitation": "voltage too low"} if fuses == 3 else {}
    assert outcome.summary["bays"]["g1"]["blocked"] == dict.fromkeys(GUARDED, "VT failure") | dead
    assert operations(outcome) == ["vt_failure"]


@each_count_of_fuses
@pytest.mark.parametrize("tables", [DEFAULTS, FASTEST], ids=["default", "fastest"])
@pytest.mark.parametrize(("current", "current_deg"), [(0.9, -25), (0.5, 30), (0.38, 90), (0, 0)])
def test_nothing_trips_as_a_fuse_goes_or_is_put_back(fuses, tables, current, current_deg):
    for at_s, left in [(0.5, 0), (0.5045, 0.28), (0.5073, 0.1)]:
        voltage = losing(fuses, step(at_s, 1, left, 1.0))
        outcome = run(1.5, tables, voltage=voltage, current=current, current_deg=current_deg)
        assert operations(outcome) == ["vt_failure"]
        assert outcome.summary["bays"]["g1"]["blocked"] == {}


@each_count_of_fuses
@pytest.mark.parametrize(("left", "alarms"), [(0.297, 1), (0.303, 0)])
def test_pick_up(fuses, left, alarms):
    assert len(alarms_s(run(0.7, voltage=losing(fuses, stepped(1, left))))) == alarms


@pytest.mark.parametrize("fuses", [1, 2])
@pytest.mark.parametrize("voltage", [0, ramp(STEP_S, 1, -2)], ids=["from the start", "fading"])
def test_a_loss_that_was_not_seen_as_a_step(fuses, voltage):
    assert operations(run(1, voltage=losing(fuses, voltage))) == ["vt_failure"]


def test_fuses_that_go_one_after_another_are_one_failure():
    outcome = run(2, voltage=tuple(step(at_s, 1, 0) for at_s in (0.5, 0.8, 1.1)))
    assert operations(outcome) == ["vt_failure"]


@each_count_of_fuses
def test_a_fuse_of_the_reference_trips_nothing(fuses):
    outcome = run(1.5, reference_voltage=losing(fuses, stepped(1, 0)))
    assert not outcome.of("trip")
    assert outcome.conditions() == ["reference_dead" if fuses == 3 else "reference_vt_failure"]
    assert "idi" in outcome.summary["bays"]["g1"]["blocked"]


def test_current_functions_stay_in_service():
    outcome = run(1.5, voltage=stepped(1, 0), current=step(0.8, 0.5, 6))
    assert operations(outcome) == ["vt_failure", "overcurrent", "breaker_failure"]


@pytest.mark.parametrize(("current", "operation"), [(0.59, "vt_failure"), (0.61, "undervoltage")])
def test_a_change_of_current_makes_it_a_fault(current, operation):
    """The step comes a cycle ahead, so that all of it shows in the phasors."""
    outcome = run(
        1, {"undervoltage": {}}, voltage=stepped(1, 0.1), current=step(0.48, 0.5, current)
    )
    assert operations(outcome) == [operation]


def test_an_earth_fault_on_an_unearthed_system_is_no_fuse():
    high = stepped(1, 3**0.5)
    turned = (0, stepped(0, -30), stepped(0, 30))
    currents = {"current_deg": (-20, stepped(-20, 10), stepped(-20, -50))}
    assert not alarms_s(run(1, voltage=(stepped(1, 0), high, high), voltage_deg=turned, **currents))


@pytest.mark.parametrize("system", ["turbo", "feeder", "feeder-inverter"])
@pytest.mark.parametrize("kind", ["abc", "bc", "bcg", "ag"])
def test_a_simulated_fault_at_the_terminals_is_no_fuse(system, kind):
    def fault(site):
        return [event("fault", STEP_S, bus=site.unit.bus, type=kind, duration_s=0.4)]

    assert not alarms_s(simulated_shot(system, 1.2, fault, undervoltage={}))


@pytest.mark.parametrize("system", ["feeder", "feeder-inverter"])
def test_nor_is_a_simulated_island_that_collapses(system):
    def island(site):
        return [event("open", STEP_S, breaker=site.ties()[-1])]

    outcome = simulated_shot(system, 2, island, load_level=4, undervoltage={})
    assert operations(outcome) == ["undervoltage"]


@pytest.mark.parametrize(("lost_pu", "trip_s"), [(0, 2.8), (0.3, 4.5)])
def test_a_slow_sag_with_no_change_of_current_trips_once_it_has_come_to_rest(lost_pu, trip_s):
    """It passes 0.8 pu at 2.5 s and ends at 4.5 s. With `lost_pu = 0` nothing is supervised."""
    tables = {"undervoltage": {}, "vt_failure": {"lost_pu": lost_pu}}
    outcome = run(5, tables, voltage=lambda t: np.interp(t, (0.5, 4.5), (1, 0.6)))
    assert 0 < outcome.first("trip") - trip_s < (0.4 if lost_pu else 0.02)
    assert bool(outcome.of("held")) == bool(lost_pu)


@pytest.mark.parametrize("scenario", ["loss-of-field", "motor-loss-of-field"])
def test_a_field_that_decays_holds_nothing(scenario):
    """The voltage falls slowly, and for a second the current only turns."""
    case = sound_case(scenario, 0)
    outcome = inject(case.config, *case.frames.values())
    assert outcome.of("alarm", "ledi")
    assert not [e for e in outcome.of("held") if "voltage falling" in e["reason"]]


@each_count_of_fuses
def test_a_voltage_that_is_lost_while_the_currents_stream_is_out(fuses):
    """All three may be a real collapse, so that trips."""
    data = config_data(undervoltage={}, currents="ct")
    data["streams"]["ct"] = data["streams"]["gen"] | {"sv_id": "G1_CT"}
    signal = Signal(2, voltage=losing(fuses, step(0.6, 1, 0)))
    currents = without(signal.frames("G1_CT", app_id=0x4002), 0.5, 1.5)
    outcome = inject(validate(Config, data, "test config"), signal.frames(), currents)
    assert bool(outcome.of("trip")) == (fuses == 3)
    assert alarms_s(outcome) and (fuses == 3 or outcome.of("held"))
