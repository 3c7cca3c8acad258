"""A short form of `make campaign`."""

import pytest

from tests.campaign.disturbed import (
    SCENARIOS,
    bursts_in_turn,
    lasting_fault,
    replayed,
    run_case,
    sound_case,
)

CASES_EACH = 20


@pytest.mark.parametrize("name", SCENARIOS)
def test_called_for_trips_come_in_time_and_no_others(name):
    for seed in range(SCENARIOS.index(name), CASES_EACH * len(SCENARIOS), len(SCENARIOS)):
        outcome = run_case(seed)
        assert not (outcome.false_trips or outcome.too_late), outcome


@pytest.mark.parametrize("seed", [7003166, 9103506], ids=["whole cycles", "under inrush"])
def test_a_counter_that_steps_while_another_stream_is_late(seed):
    assert not run_case(seed).false_trips


def test_a_short_gap_in_a_distorted_voltage_is_no_jump():
    assert not run_case(1083851, 2, bursts_in_turn).too_late


def test_a_counter_that_jumps_just_before_a_ct_saturates():
    assert not run_case(10417598, 0, lasting_fault).false_trips


@pytest.mark.parametrize("name", SCENARIOS)
def test_on_a_sound_bus_no_merging_unit_is_blamed(name):
    case = sound_case(name, 0)
    raised = {event.get("condition") for event in replayed(case.config, case.frames.values())}
    assert not raised & {"frozen", "clock_fault", "counter_jump"}


@pytest.mark.parametrize(
    ("name", "functions"),
    [
        ("island", {"dzf", "idi"}),
        ("pole-slip", {"osi", "impedance_slip"}),
        ("loss-of-field", {"loei"}),
        ("stator-phase-fault", {"differential"}),
        ("transformer-fault", {"transformer_differential"}),
    ],
)
def test_the_disturbances_do_call_for_trips(name, functions):
    assert functions <= {function for _, function in sound_case(name, 0).called_for}
