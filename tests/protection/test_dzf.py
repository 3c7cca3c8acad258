import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.equations import trace
from tests.support.injection import Signal, inject, make_config, ramp, step


def run(local, grid, nominal_hz=50, history_s=0.0, **dzf):
    config = make_config(nominal_hz, dzf=dzf)
    return inject(config, local.frames(), grid.grid_frames(latency_s=0.02), history_s=history_s)


@settings(max_examples=15)
@given(local_hz=st.floats(47.5, 51.5), grid_hz=st.floats(47.5, 51.5))
def test_index_is_the_difference_of_the_frequencies(local_hz, grid_hz):
    local, grid = Signal(0.4, frequency_hz=local_hz), Signal(0.4, frequency_hz=grid_hz)
    rows, _ = trace(run(local, grid, history_s=1), 0.4)
    np.testing.assert_allclose(rows.index["dzf"], abs(local_hz - grid_hz), atol=1e-3)


@pytest.mark.parametrize(("nominal_hz", "grid_hz"), [(50, 50), (50, 47.8), (60, 60), (60, 61.4)])
@pytest.mark.parametrize("sign", [1, -1])
def test_picks_up_within_10_mhz_and_trips_after_its_delay(nominal_hz, grid_hz, sign):
    grid = Signal(1, nominal_hz, grid_hz)
    below, above = (
        run(Signal(1, nominal_hz, step(0.5, grid_hz, grid_hz + sign * by_hz)), grid, nominal_hz)
        for by_hz in (0.19, 0.21)
    )
    assert not below.of("start")
    assert 0.5 < above.first("start") < 0.545  # the estimate spans two cycles
    assert -0.0003 < above.first("trip") - above.first("start") - 0.1 < 0.0014  # within a pass


def test_a_ramp_of_the_whole_grid_is_no_difference_at_100_ms_of_latency():
    signal = Signal(1.2, frequency_hz=ramp(0.2, 50, -2.5))
    outcome = inject(make_config(dzf={}), signal.frames(), signal.grid_frames(latency_s=0.1))
    assert outcome.of("unblocked") and not outcome.of("start")


def test_a_phase_jump_starts_it_but_does_not_trip():
    outcome = run(Signal(1, voltage_deg=step(0.5, 0, 40)), Signal(1))
    assert outcome.of("start") and outcome.of("reset") and not outcome.of("trip")


def test_drops_out_only_below_the_hysteresis():
    def frequency(t):
        return 50 + np.select([t < 0.3, t < 0.6, t < 0.9], [0, 0.3, 0.17], 0.13)

    outcome = run(Signal(1.2, frequency_hz=frequency), Signal(1.2), hysteresis_hz=0.05)
    assert len(outcome.of("trip")) == 1
    assert 0.9 < outcome.first("reset") < 0.95


@pytest.mark.parametrize(
    ("end", "reason"), [(0, "voltage too low"), (1, "reference voltage too low")]
)
def test_a_dead_end_blocks_it(end, reason):
    signals = [Signal(0.8), Signal(0.8)]
    dead = {"voltage": step(0.3, 1, 0.08), "current": step(0.3, 0.5, 3)}
    signals[end] = Signal(0.8, frequency_hz=step(0.3, 50, 49), **dead)
    outcome = run(*signals)
    assert not outcome.of("trip")
    assert outcome.summary["bays"]["g1"]["blocked"] == {"dzf": reason}


def test_alarm_action_reports_and_leaves_the_general_trip_off():
    outcome = run(Signal(0.6, frequency_hz=50.5), Signal(0.6), action="alarm")
    assert outcome.of("alarm", "dzf") and not outcome.of("trip")
    assert outcome.engine.state.bays[0].general_trips == outcome.summary["trips"] == 0


def close_island(slip_hz, load=0.51):
    return Signal(2, frequency_hz=step(0.4, 50, 50 + slip_hz), current=step(0.4, 0.5, load))


@pytest.mark.parametrize("slip_hz", [0.06, -0.15])
def test_the_slow_stage_trips_a_close_island(slip_hz):
    (trip,) = run(close_island(slip_hz), Signal(2)).of("trip")
    assert trip["stage"] == 2 and 1.4 < trip["t"] < 1.55


@pytest.mark.parametrize(
    ("signal", "settings"),
    [
        (close_island(0.04), {}),
        (close_island(0.15, load=0.5), {}),
        (close_island(0.15), {"threshold_hz": 0.8}),
        (close_island(0.15), {"slow_threshold_hz": 0}),
        (close_island(0.15), {"variant": "published"}),
    ],
    ids=["too slow", "no change of load", "a higher threshold", "switched off", "published"],
)
def test_what_the_slow_stage_leaves_alone(signal, settings):
    outcome = run(signal, Signal(2), **settings)
    assert outcome.of("unblocked") and not outcome.of("start")


def stepped_island(hz_per_s, load):
    return Signal(1.5, frequency_hz=ramp(0.4, 50, hz_per_s), current=step(0.4, 0.5, load))


@pytest.mark.parametrize(("hz_per_s", "load"), [(0.5, 0.44), (-0.5, 0.56), (-0.3, 0.54)])
def test_after_a_step_in_load_half_the_difference_is_enough(hz_per_s, load):
    (trip,) = run(stepped_island(hz_per_s, load), Signal(1.5)).of("trip")
    assert trip["stage"] == 3
    assert trip["t"] == pytest.approx(0.4 + 0.1 / abs(hz_per_s) + 0.1 + 0.02, abs=0.02)


@pytest.mark.parametrize(
    ("load", "settings"),
    [(0.56, {}), (0.48, {}), (0.44, {"step_threshold_hz": 0}), (0.44, {"variant": "published"})],
    ids=["against the step", "a small step", "switched off", "published"],
)
def test_otherwise_it_takes_the_whole_difference(load, settings):
    (trip,) = run(stepped_island(0.5, load), Signal(1.5), **settings).of("trip")
    assert trip["stage"] == 1
    assert trip["t"] == pytest.approx(0.4 + 0.2 / 0.5 + 0.1 + 0.02, abs=0.02)
