import numpy as np
import pytest

from tests.support.current_transformer import through_ct
from tests.support.injection import inject
from tests.support.unit import Unit, polar, sequences, unit_config

ON = {"wired": (), "interturn": {}}
MACHINE_PU = polar(0.2, 85)


def unbalance(unit, current, impedance, from_s=0.3, until_s=np.inf):
    """A negative-sequence current out of the terminals, and as much change of positive sequence."""
    unit.current += unit.wave(sequences(current, current), from_s, until_s)
    voltage = current * impedance
    unit.voltage += unit.wave(sequences(-abs(voltage), voltage), from_s, until_s)
    return unit


@pytest.mark.parametrize("grid", [polar(0.05, 30), polar(0.2, 88), polar(0.8, 5)])
@pytest.mark.parametrize(("size", "trips"), [(0.013, False), (0.018, True), (0.4, True)])
def test_negative_sequence_out_of_the_machine_trips(grid, size, trips):
    trip_s = unbalance(Unit(0.5, hz=49.2), polar(size, 70), grid).trip_s(**ON)
    assert 0.345 < trip_s < 0.39 if trips else trip_s is None


def test_it_sees_through_a_larger_standing_unbalance_and_stays_operated():
    unit = unbalance(Unit(1.0), 0.08, -MACHINE_PU, from_s=0)
    outcome = unbalance(unit, 0.03j, polar(0.15, 80)).run(**ON)
    assert len(outcome.of("trip")) == 1 and not outcome.of("reset")


@pytest.mark.parametrize("size", [0.03, 0.3, 2])
@pytest.mark.parametrize("lasting_s", [0.03, 0.08, 0.3])
def test_an_external_unbalance_and_its_clearing_do_not_trip(size, lasting_s):
    unit = unbalance(Unit(0.9), polar(size, -80), -MACHINE_PU, 0.3, 0.3 + lasting_s)
    assert unit.trip_s(**ON) is None


def test_it_is_ready_again_after_an_external_fault():
    unit = unbalance(Unit(0.9), polar(2, -80), -MACHINE_PU, 0.3, 0.4)
    assert 0.6 < unbalance(unit, 0.05, polar(0.15, 80), 0.6).trip_s(**ON) < 0.69


@pytest.mark.parametrize("knee", [4, 10, 30])
@pytest.mark.parametrize("negative", [0, 1])
def test_an_external_fault_with_a_saturated_ct_does_not_trip(knee, negative):
    unit = Unit(0.9)
    fault = unit.fault(3, 0.3, offset_s=0.15, until_s=0.6)
    fault = np.outer(fault[:, 0], [1, -1, 0]) if negative else fault
    unit.current += fault
    unit.voltage -= 0.2 * np.gradient(fault, unit.angle, axis=0)
    unit.current[:, 0] = through_ct(unit.current[:, 0], knee, 0.5)
    assert unit.trip_s(**ON) is None


def test_a_swing_does_not_trip_with_mismatched_instruments():
    unit = Unit(2.0)
    rotor = np.exp(1j * (0.6 + 1.2 * np.sin(2 * np.pi * 1.5 * np.maximum(unit.t - 0.3, 0))))
    current = (1.1 * rotor - 1) / 0.55j
    turning = np.exp(1j * unit.angle)
    unit.current = np.outer(current * turning, sequences(1)).real * [1.03, 0.98, 1]
    unit.voltage = np.outer((1 + 0.25j * current) * turning, sequences(1)).real * [0.99, 1.01, 1]
    assert unit.trip_s(**ON) is None


@pytest.mark.parametrize("signal", ["current", "voltage"])
def test_a_failed_instrument_does_not_trip(signal):
    unit = Unit(0.7, load=0.2)
    unit.voltage += np.random.default_rng(1).normal(0, 0.01, unit.voltage.shape)
    getattr(unit, signal)[unit.during(0.3), 2] = 0
    assert unit.trip_s(**ON) is None


@pytest.mark.parametrize("sign", [1, -1])
def test_a_wild_sample_on_current_and_voltage_together_does_not_trip(sign):
    unit = Unit(0.7)
    unit.current[1400, 0] += 60
    unit.voltage[1400, 0] += 10 * sign
    assert unit.trip_s(**ON) is None


@pytest.mark.parametrize("angle_deg", range(0, 360, 45))
def test_a_balanced_step_with_an_offset_does_not_even_start_it(angle_deg):
    unit = Unit(0.7)
    unit.current += unit.fault(0.4, 0.3, angle_deg, until_s=0.5)
    unit.voltage += unit.wave(sequences(polar(0.08, angle_deg - 90)), 0.3, 0.5)
    assert not unit.run(**ON).of("start")


def test_it_does_not_stay_operated_once_the_unbalance_has_gone():
    outcome = unbalance(Unit(1.6), 0.1, polar(0.15, 80), 0, 0.3).run(**ON)
    assert len(outcome.of("reset")) == len(outcome.of("trip"))


def test_a_ct_that_recovers_from_saturation_does_not_trip():
    """Its lost current comes back while an unbalance in the grid's voltage fades."""
    unit = Unit(0.8, load=0.3)
    unit.current[unit.during(0, 0.4), 0] *= 0.2
    unit.voltage -= unit.wave(sequences(0, unit.load * 0.8 / 3 * polar(0.15, 60)), 0, 0.4)
    assert unit.trip_s(**ON) is None


@pytest.mark.parametrize("standing", [0, 0.05])
@pytest.mark.parametrize("size", [0.0155, 0.017, 0.04])
@pytest.mark.parametrize("lasting_s", [0.07, 0.2])
def test_a_pulse_trips_at_most_once_and_resets(standing, size, lasting_s):
    """It lessens the standing unbalance, so its end adds to it."""
    unit = unbalance(Unit(2.0), standing, -MACHINE_PU, from_s=0)
    outcome = unbalance(unit, -size, polar(0.15, 80), 0.3, 0.3 + lasting_s).run(**ON)
    assert (size > 0.03) <= len(outcome.of("trip")) == len(outcome.of("reset")) <= 1


def run_without(unit, is_lost):
    frames = unit.frames("stream")
    return inject(unit_config(**ON), frames.take(~is_lost(unit.t)))


@pytest.mark.parametrize("from_s", [0.28, 0.2825, 0.285, 0.2875])
@pytest.mark.parametrize("angle_deg", range(0, 360, 60))
def test_a_balanced_step_amid_gaps_does_not_trip(from_s, angle_deg):
    """The gaps fall on one part of each cycle, which so keeps its old values."""
    unit, change = Unit(0.7), polar(0.4, angle_deg)
    unit.current += unit.wave(sequences(change), 0.3)
    unit.voltage -= unit.wave(sequences(change * MACHINE_PU), 0.3)
    outcome = run_without(unit, lambda t: unit.during(from_s, 0.45) & ((t - from_s) % 0.02 < 0.005))
    assert not outcome.of("start")


@pytest.mark.parametrize("size", [0.02, 0.2])
@pytest.mark.parametrize("from_s", np.arange(0.2, 0.3, 0.0125))
def test_bursts_of_loss_delay_it_by_less_than_60_ms(size, from_s):
    unit = unbalance(Unit(0.7), polar(size, 70), polar(0.15, 80), 0.4)
    outcome = run_without(unit, lambda t: (t > from_s) & ((t - from_s) % 0.1 < 0.01))
    assert outcome.first("trip") - unit.trip_s(**ON) < 0.06
