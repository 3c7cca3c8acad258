"""Vector shift and ROCOF with confirmation, where the published logic has gaps."""

import numpy as np
import pytest

from svrelay.wire.frames import FrameBatch
from tests.support.bus import part, without
from tests.support.commissioning import STEP_S, operations, shot, simulated_shot, stepped
from tests.support.injection import GRID_UNIT, Signal, inject, make_config, ramp, step
from tests.support.simulated import event

BOTH = {"vector_shift": {}, "rocof": {}}
CONVENTIONAL = {name: {"variant": "conventional"} for name in BOTH}
each_function = pytest.mark.parametrize("function", BOTH)


def assert_only_starts(outcome):
    assert outcome.of("start") and not outcome.of("trip")


@each_function
@pytest.mark.parametrize("grid_hz", [47.6, 49.98, 50.02, 51.4])
def test_a_grid_off_nominal_confirms_nothing(function, grid_hz):
    assert_only_starts(shot(function, {}, 2.5, frequency_hz=grid_hz, voltage_deg=stepped(0, 12)))


@each_function
@pytest.mark.parametrize("after_s", [0.01, 0.02, 0.03])
def test_nor_does_a_jump_within_the_first_estimate_of_frequency_after_a_gap(function, after_s):
    signal = Signal(2.5, current=0.5, voltage_deg=lambda t: 6.0 * (t > 1.05 + after_s))
    frames = FrameBatch.merge([part(signal, 0, 1), part(signal, 1.05, 2.5)])
    outcome = inject(make_config(**{function: {}}), frames)
    assert outcome.times("unblocked")[-1] > 1.05 and not outcome.of("trip")


@each_function
@pytest.mark.parametrize("rate", [0.2, -0.35])
def test_nor_does_a_grid_that_was_already_ramping(function, rate):
    signal = {"frequency_hz": ramp(0.4, 50, rate), "voltage_deg": lambda t: 12.0 * (t > 2)}
    assert_only_starts(shot(function, {}, 4, **signal))


@each_function
def test_nor_does_a_swing_in_keeping_with_the_jump(function):
    def angle(t):
        since_s = np.maximum(t - STEP_S, 0)
        return 10 * (t > STEP_S) * np.exp(-since_s) * np.cos(2 * np.pi * since_s)

    assert_only_starts(shot(function, {}, 3, voltage_deg=angle))


@each_function
@pytest.mark.parametrize("nominal_hz", [50, 60])
@pytest.mark.parametrize("left", [0.05, 0.15, 0.55])
@pytest.mark.parametrize("dip_s", [0.15, 0.25])
def test_an_injected_dip_with_a_jump_is_ridden_through(function, nominal_hz, left, dip_s):
    signal = {
        "voltage": stepped(1, left, STEP_S + dip_s),
        "voltage_deg": stepped(0, -25, STEP_S + dip_s),
        "current": stepped(0.5, 2, STEP_S + dip_s),
    }
    assert not shot(function, {}, 2.5, nominal_hz=nominal_hz, **signal).of("trip")


@pytest.mark.parametrize("system", ["feeder", "feeder-inverter", "biomass"])
@pytest.mark.parametrize("dip_s", [0.15, 0.25])
def test_a_simulated_dip_trips_only_the_conventional_forms(system, dip_s):
    def dip(_site):
        return [event("grid_voltage", STEP_S, remaining=0.05, duration_s=dip_s)]

    assert operations(simulated_shot(system, 3, dip, **BOTH)) == []
    assert operations(simulated_shot(system, 3, dip, **CONVENTIONAL))


@pytest.mark.parametrize("system", ["feeder", "feeder-inverter"])
def test_a_simulated_island_trips_both(system):
    def island(site):
        return [event("open", STEP_S, breaker=site.ties()[-1])]

    outcome = simulated_shot(system, 1.5, island, **BOTH)
    assert sorted(operations(outcome)) == sorted(BOTH)


@each_function
def test_an_island_whose_frequency_moved_during_a_fault(function):
    signal = {
        "voltage": stepped(1, 0.25, 0.8),
        "current": stepped(0.5, 3, 0.8),
        "voltage_deg": stepped(0, -20, 0.8),
        "frequency_hz": lambda t: 50 - 6 * np.clip(t - STEP_S, 0, 0.2),
    }
    assert shot(function, {}, 2, **signal).of("trip")


def jump_and_ramp(**keys):
    return Signal(1.4, frequency_hz=ramp(STEP_S, 50, -2), voltage_deg=stepped(0, -6), **keys)


def beside(function, reference_frames, **settings):
    config = make_config(grid={}, **{function: settings})
    return inject(config, jump_and_ramp().frames(), reference_frames)


@each_function
@pytest.mark.parametrize("smp_synch", [2, 0])
def test_a_reference_that_moves_with_the_machine_restrains(function, smp_synch):
    outcome = beside(function, jump_and_ramp().grid_frames(latency_s=0.005, smp_synch=smp_synch))
    assert_only_starts(outcome)
    assert any("whole grid" in held["reason"] for held in outcome.of("held"))


@pytest.mark.parametrize("at_s", [0.6, 0.9])
@pytest.mark.parametrize("fault", ["angle", "counter"])
def test_a_step_at_the_reference_does_not_end_its_restraint(fault, at_s):
    def falling(jump_deg):
        angle_deg = step(at_s, 0, jump_deg)
        return Signal(2, frequency_hz=lambda t: 50 - np.maximum(t - 0.5, 0), voltage_deg=angle_deg)

    reference = falling(20 if fault == "angle" else 0).grid_frames()
    if fault == "counter":
        stepped_frames = part(falling(0), at_s, 2, counter_shift=9, **GRID_UNIT)
        reference = FrameBatch.merge([without(reference, at_s, 3), stepped_frames])
    frames = falling(0).frames()
    assert inject(make_config(rocof={}), frames).of("trip")
    outcome = inject(make_config(grid={}, rocof={}), frames, reference)
    assert outcome.of("start") and not outcome.of("trip")


@each_function
def test_the_conventional_forms_ignore_the_reference(function):
    threshold = {"angle_deg": 5} if function == "vector_shift" else {"threshold_hz_per_s": 1}
    frames = jump_and_ramp().grid_frames()
    assert beside(function, frames, variant="conventional", **threshold).of("trip")


@each_function
@pytest.mark.parametrize(
    "reference",
    [
        lambda: Signal(1.4).grid_frames(latency_s=0.05),
        lambda: without(Signal(1.4).grid_frames(), 0.2, 2),
        lambda: without(Signal(1.4).grid_frames(), STEP_S, 2),
        lambda: Signal(1.4, voltage=stepped(1, 0)).grid_frames(),
    ],
    ids=["steady", "lost before", "lost with the grid", "dead"],
)
def test_the_reference_costs_no_island(function, reference):
    alone = inject(make_config(**{function: {}}), jump_and_ramp().frames()).first("trip")
    assert beside(function, reference()).first("trip") == pytest.approx(alone, abs=0.06)
