import pytest

from tests.support.unit import Unit, sequences


def tables(cooling_s=240.0, **stage):
    stages = [{"threshold_pu": 1.1} | stage]
    return {"wired": (), "overexcitation": {"stages": stages, "cooling_s": cooling_s}}


@pytest.mark.parametrize("hz", [10, 25, 50, 70])
@pytest.mark.parametrize("flux", [1.09, 1.11])
def test_it_measures_volts_per_hertz(hz, flux):
    unit = Unit(2.5, load=0, hz=hz).set(0, voltage=sequences(hz / 50))
    trip_s = unit.set(1.5, voltage=sequences(flux * hz / 50)).trip_s(**tables(delay_s=0.5))
    assert 2 < trip_s < 2 + 1.2 / hz if flux > 1.1 else trip_s is None


def test_the_default_is_fast_above_118_percent():
    unit = Unit(2.4).set(0.2, voltage=sequences(1.2))
    (trip,) = unit.run(wired=(), overexcitation={}).of("trip")
    assert trip["stage"] == 2 and 2.2 < trip["t"] < 2.23


@pytest.mark.parametrize("exponent", [1, 2])
def test_an_inverse_stage_follows_its_formula(exponent):
    unit = Unit(1.6).set(0.2, voltage=sequences(1.1 * 1.2))
    late_s = unit.trip_s(**tables(multiplier=0.05, exponent=exponent)) - 0.2 - 0.05 / 0.2**exponent
    assert 0 < late_s < 0.03


@pytest.mark.parametrize("pause_pu", [1, 0])
def test_it_cools_at_its_rate_whether_the_machine_is_live_or_dead(pause_pu):
    """0.8 of the heat, less 1 s of 4 s of cooling, leaves 0.45 s to go."""
    unit = Unit(2.8, load=0).set(0.2, voltage=sequences(1.3)).set(1, 2, voltage=sequences(pause_pu))
    assert unit.trip_s(**tables(4, delay_s=1)) == pytest.approx(2.48, abs=0.05)


@pytest.mark.parametrize("blown", [[0], [0, 1]])
@pytest.mark.parametrize("flux", [1.05, 1.15])
def test_blown_fuses_neither_block_nor_trip_it(blown, flux):
    unit = Unit(1.3).set(0.6, voltage=sequences(flux))
    for phase in blown:
        unit.voltage[unit.during(0.3), phase] = 0
    assert (unit.trip_s(**tables(delay_s=0.5)) is not None) == (flux > 1.1)


def test_an_earth_fault_does_not_start_it():
    unit = Unit(0.6).set(0.2, voltage=sequences(1, zero=-1))
    assert unit.trip_s(**tables(delay_s=0.1)) is None


@pytest.mark.parametrize("blown", [0, 1])
@pytest.mark.parametrize("flux", [1.05, 1.15])
def test_a_blown_fuse_of_an_open_delta_neither_blocks_nor_trips_it(blown, flux):
    unit = Unit(1.3).set(0.6, voltage=sequences(flux))
    unit.voltage -= unit.voltage[:, [1, 2, 0]]
    unit.voltage[unit.during(0.3), blown] = 0
    terminal = {"channels": {"ia": 0, "ib": 1, "ic": 2, "vab": 4, "vbc": 5}}
    assert (unit.trip_s(terminal=terminal, **tables(delay_s=0.5)) is not None) == (flux > 1.1)
