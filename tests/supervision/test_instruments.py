"""An instrument's fault raises a named alarm, trips nothing, and costs no needed trip."""

import numpy as np
import pytest

from svrelay.engine.engine import Engine
from svrelay.wire.frames import FrameBatch
from tests.support.bus import GRID_UNIT, delayed, part, seconds, without
from tests.support.commissioning import UNIT
from tests.support.injection import PEAK_AMPERES, Signal, inject, make_config, ramp, step
from tests.support.station import every_function

AT_S = 0.6
QUICK = {
    "undervoltage": {"stages": [{"threshold_pu": 0.8, "delay_s": 0.1}]},
    "unbalance": {"stages": [{"threshold_pu": 0.08, "delay_s": 0.2}]},
}
at_50_and_60_hz = pytest.mark.parametrize("hz", [50, 60])


def run(hz, frames, grid=None, duration_s=2, **tables):
    config = make_config(hz, machine=UNIT, **every_function() | QUICK | tables)
    return inject(config, frames, Signal(duration_s, hz).grid_frames() if grid is None else grid)


def tripped(outcome):
    return {event["function"] for event in outcome.of("trip")} - {"breaker_failure"}


def fading(length_s):
    return lambda t: np.clip(1 - (t - AT_S) / length_s, 0, 1)


def frozen(signal):
    at = round(AT_S * signal.rate) + 7
    signal.volts[at:], signal.amperes[at:] = signal.volts[at], signal.amperes[at]
    return signal


@at_50_and_60_hz
@pytest.mark.parametrize("length_s", [0.02, 0.3, 1.0])
@pytest.mark.parametrize("phases", [1, 2, 3])
def test_a_vt_that_fades(hz, length_s, phases):
    voltage = (fading(length_s),) * phases + (1,) * (3 - phases)
    outcome = run(hz, Signal(2, hz, voltage=voltage).frames())
    assert "vt_failure" in outcome.conditions() and not tripped(outcome)


@pytest.mark.parametrize("gap_s", [0.005, 0.03, 0.07, 0.3])
@pytest.mark.parametrize("phases", [1, 3])
def test_a_vt_that_is_lost_in_a_gap(gap_s, phases):
    voltage = (step(AT_S, 1, 0),) * phases + (1,) * (3 - phases)
    frames = without(Signal(2, voltage=voltage).frames(), AT_S - gap_s / 2, AT_S + gap_s / 2)
    outcome = run(50, frames)
    assert "vt_failure" in outcome.conditions() and not tripped(outcome)


def test_a_real_sag_that_fades_in_still_trips():
    signal = Signal(2, voltage=lambda t: 0.5 + 0.5 * fading(0.3)(t), current=ramp(AT_S, 0.5, 1))
    outcome = run(50, signal.frames())
    assert "undervoltage" in tripped(outcome) and "vt_failure" not in outcome.conditions()


@at_50_and_60_hz
@pytest.mark.parametrize("is_reference", [False, True])
def test_a_unit_that_freezes(hz, is_reference):
    own, grid = (frozen(Signal(2, hz)), Signal(2, hz))[:: -1 if is_reference else 1]
    outcome = run(hz, own.frames(), grid.grid_frames())
    assert "frozen" in outcome.conditions() and not tripped(outcome)


@at_50_and_60_hz
@pytest.mark.parametrize("load_pu", [0.3, 1.0])
@pytest.mark.parametrize("opened", [(0,), (2,), (0, 1)])
def test_a_ct_that_opens(hz, load_pu, opened):
    current = tuple(step(AT_S, load_pu, 0 if phase in opened else load_pu) for phase in range(3))
    outcome = run(hz, Signal(2, hz, current=current).frames())
    assert "ct_failure" in outcome.conditions() and not tripped(outcome)


def test_an_open_ct_leaves_a_fault_in_another_phase_to_trip():
    signal = Signal(2, current=(step(AT_S, 0.8, 0), step(1.0, 0.8, 5), 0.8))
    overcurrent = {"stages": [{"threshold_pu": 2, "delay_s": 0.1}]}
    assert (
        1.1 < run(50, signal.frames(), overcurrent=overcurrent).first("trip", "overcurrent") < 1.12
    )


def test_a_broken_conductor_unbalances_the_voltage_too_and_trips():
    signal = Signal(2, voltage=(step(AT_S, 1, 1.15), 1, 1), current=(step(AT_S, 0.8, 0), 0.8, 0.8))
    outcome = run(50, signal.frames())
    assert "unbalance" in tripped(outcome) and "ct_failure" not in outcome.conditions()


@pytest.mark.parametrize("exchanged", ["volts", "amperes", "both"])
def test_the_wrong_phase_order(exchanged):
    signal = Signal(2, current=0.8)
    for name in ("volts", "amperes") if exchanged == "both" else (exchanged,):
        setattr(signal, name, getattr(signal, name)[:, [0, 2, 1]])
    outcome = run(50, signal.frames())
    assert any("phase_order" in key for key in outcome.conditions()) and not tripped(outcome)


@at_50_and_60_hz
@pytest.mark.parametrize("phases", [1, 2, 3])
@pytest.mark.parametrize("length_s", [0.001, 0.2])
def test_a_vt_of_the_reference(hz, phases, length_s):
    grid = Signal(2, hz, voltage=(fading(length_s),) * phases + (1,) * (3 - phases))
    outcome = run(hz, Signal(2, hz).frames(), grid.grid_frames())
    assert {"reference_vt_failure", "reference_dead"} & set(outcome.conditions())
    assert not tripped(outcome)


def with_a_clock_that_lags(lag_s, hz=50, signal=None, **unit):
    """A unit whose clock lags samples late and sends late."""
    grid = signal or Signal(3, hz, voltage_deg=lambda t: 360 * hz * lag_s(t))
    frames = part(grid, 0, grid.duration_s, **GRID_UNIT | unit)
    return delayed(frames, lag_s(seconds(frames) - 0.0005))


@at_50_and_60_hz
@pytest.mark.parametrize("lag_s", [-0.003, -0.001, 0.001, 0.002, 0.007])
def test_a_clock_that_steps(hz, lag_s):
    grid = with_a_clock_that_lags(step(AT_S, 0, lag_s), hz, latency_s=0.004)
    outcome = run(hz, Signal(3, hz).frames(), grid)
    assert "clock_fault" in outcome.conditions() and not tripped(outcome)


@pytest.mark.parametrize("drift", [-5e-4, 4e-4, 1e-3])
def test_local_clocks_that_drift_apart(drift):
    grid = with_a_clock_that_lags(ramp(0, 0, drift), smp_synch=1, latency_s=0.004)
    outcome = run(50, Signal(3).frames(smp_synch=1), grid)
    assert "clock_fault" in outcome.conditions() and not tripped(outcome)


@pytest.mark.parametrize("drift", [-2e-4, 1e-4, 2e-4])
@pytest.mark.parametrize("asdus", [1, 2])
def test_and_whose_frames_have_a_millisecond_of_jitter(drift, asdus):
    signal = Signal(12, voltage_deg=lambda t: 18000 * drift * t)
    grid = with_a_clock_that_lags(ramp(0, 0, drift), 50, signal, smp_synch=1, asdus_per_frame=asdus)
    arrival_s = seconds(grid) + np.random.default_rng(0).uniform(0, 0.001, len(grid))
    grid = delayed(grid, np.maximum.accumulate(arrival_s) - seconds(grid))
    outcome = run(50, Signal(12).frames(smp_synch=1), grid)
    assert "clock_fault" in outcome.conditions() and not tripped(outcome)
    assert not outcome.of("cleared")


@pytest.mark.parametrize("swing_deg", [-40, 25])
def test_a_clock_fault_stands_through_a_short_swing(swing_deg):
    grid = with_a_clock_that_lags(step(AT_S, 0, 0.002), latency_s=0.004)
    swing = Signal(
        3, voltage_deg=lambda t: swing_deg * np.sin(np.pi * np.clip(t - 1.5, 0, 0.25) * 4)
    )
    outcome = run(50, swing.frames(), grid)
    assert not outcome.of("cleared") and outcome.first("trip", "idi") is None


def test_but_ends_in_an_island():
    grid = with_a_clock_that_lags(step(AT_S, 0, 0.002), latency_s=0.004)
    island = Signal(3, frequency_hz=step(1.5, 50, 49))
    assert 1.5 < run(50, island.frames(), grid).first("trip", "idi") < 2.2


def test_an_island_still_trips_after_a_clock_has_stepped():
    grid = with_a_clock_that_lags(step(AT_S, 0, 0.002), latency_s=0.004)
    island = Signal(3, frequency_hz=ramp(1.5, 50, -2))
    assert 1.5 < run(50, island.frames(), grid).first("trip", "dzf") < 1.8


def test_an_island_still_trips_while_the_latency_changes():
    island = Signal(3, frequency_hz=ramp(1.0, 50, -2)).frames()
    grid = Signal(3).grid_frames()
    outcome, usual = (
        run(50, island, delayed(grid, 0.002 * (seconds(grid) > 1.05))),
        run(50, island, grid),
    )
    for function in ("dzf", "idi"):
        assert outcome.first("trip", function) == pytest.approx(
            usual.first("trip", function), abs=0.06
        )


@pytest.mark.parametrize("range_pu", [3.5, 5])
@pytest.mark.parametrize("is_flagged", [True, False])
def test_a_clipped_current_is_at_least_that_large(range_pu, is_flagged):
    signal = Signal(1, current=step(AT_S, 0.5, 12))
    is_beyond = abs(signal.amperes) > range_pu * PEAK_AMPERES
    signal.amperes = signal.amperes.clip(-range_pu * PEAK_AMPERES, range_pu * PEAK_AMPERES)
    frames = signal.frames()
    for phase in range(3 * is_flagged):  # questionable, and out of range
        frames.data[(frames.offset + frames.length)[is_beyond[:, phase]] - 57 + 8 * phase] = 0x0B
    config = make_config(overcurrent={"stages": [{"threshold_pu": 3, "delay_s": 0.1}]})
    outcome = inject(config, FrameBatch.merge([frames]))
    assert 0.1 < outcome.first("trip") - AT_S < 0.125
    assert ("clipped" in outcome.conditions()) == is_flagged


def test_the_noise_of_a_dead_ct_is_no_load_where_there_is_no_rating():
    """At 400 kV the base of 1 MVA is 1.4 A."""
    signal = Signal(4, current=step(2, 0.5, 0))
    signal.volts *= 40
    signal.amperes += np.random.default_rng(0).normal(0, 0.4, signal.amperes.shape)
    config = make_config(machine=None, gen={"nominal_kv": 400}, undervoltage={})
    outcome = inject(config, signal.frames())
    assert len(outcome.of("unblocked")) == 1 and not outcome.conditions()


@pytest.mark.parametrize(("current_pu", "is_vt"), [(0.2, True), (1.1, True), (3, False)])
def test_a_relay_that_starts_with_no_voltage(current_pu, is_vt):
    """With a fault's current, the voltage is really gone."""
    outcome = run(50, Signal(2, voltage=0, current=current_pu).frames())
    assert ("vt_failure" in outcome.conditions()) == is_vt
    assert bool(tripped(outcome)) != is_vt


def test_a_stream_with_dead_voltages_finds_its_rate_by_its_currents():
    frames = Signal(0.5, voltage=0, current=step(0.2, 0.8, 6)).frames()
    engine = Engine(make_config(overcurrent={"stages": [{"threshold_pu": 3, "delay_s": 0}]}))
    events = engine.feed(frames.take(seconds(frames) < 0.23))
    assert "trip" in [event["event"] for event in events]


@pytest.mark.parametrize("after_s", [0.012, 0.02, 0.045])
@pytest.mark.parametrize("load_pu", [0.6, 0.98])
def test_a_vt_that_is_lost_just_after_a_step_of_load(after_s, load_pu):
    signal = Signal(2, voltage=step(AT_S + after_s, 1, 0), current=step(AT_S, 0.85, load_pu))
    outcome = run(50, signal.frames())
    assert "vt_failure" in outcome.conditions() and not tripped(outcome)


@pytest.mark.parametrize("reversed_phases", [[0], [2], [0, 1]])
@pytest.mark.parametrize("load_pu", [0.2, 0.9])
def test_a_reversed_ct(reversed_phases, load_pu):
    signal = Signal(2, current=load_pu)
    signal.amperes[:, reversed_phases] *= -1
    outcome = run(50, signal.frames())
    assert outcome.conditions() == ["ct_failure"] and "unbalance" not in tripped(outcome)


def test_a_dead_reference_that_comes_back_is_no_vt_failure():
    grid = Signal(2, voltage=step(AT_S, 1, 0, until_s=1.003))
    assert run(50, Signal(2).frames(), grid.grid_frames()).conditions() == ["reference_dead"]


@at_50_and_60_hz
@pytest.mark.parametrize("speed_hz", [10, 13, 17, 22])
@pytest.mark.parametrize("fuses", [1, 2])
def test_overfluxing_at_low_speed_trips_with_fuses_out_from_the_start(hz, speed_hz, fuses):
    voltage = (0,) * fuses + (1.3 * speed_hz / hz,) * (3 - fuses)
    config = make_config(hz, overexcitation={"stages": [{"threshold_pu": 1.18, "delay_s": 1}]})
    outcome = inject(config, Signal(3, hz, speed_hz, voltage, current=0).frames())
    (trip,) = outcome.of("trip")
    assert outcome.engine.summary()["streams"]["gen"]["frequency_hz"] == pytest.approx(
        speed_hz, 0.01
    )
    assert trip["t"] < 2.5


@pytest.mark.parametrize("phase", range(3))
@pytest.mark.parametrize("at_s", [0.6, 0.603, 0.607])
def test_a_fuse_of_the_reference_starts_dzf_once_at_most(phase, at_s):
    grid = Signal(1, voltage=tuple(step(at_s, 1, float(p != phase)) for p in range(3)))
    assert len(run(50, Signal(1).frames(), grid.grid_frames()).of("start", "dzf")) <= 1


@pytest.mark.parametrize("pu_per_s", [0.05, 0.5])
def test_a_voltage_that_fades_in_an_island_delays_no_frequency_function(pu_per_s):
    falling, steady = (
        run(50, Signal(2, frequency_hz=ramp(1.2, 50, -8), voltage=voltage).frames())
        for voltage in (ramp(1.2 - 0.05 / pu_per_s, 1, -pu_per_s), 1)
    )
    for function in ("dzf", "idi", "vector_shift"):
        usual_s = steady.first("trip", function)
        assert 1.2 < falling.first("trip", function) < usual_s + 0.005
