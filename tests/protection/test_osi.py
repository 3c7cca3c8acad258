from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import svrelay
from svrelay.studies.clearing import critical_clearing_s
from tests.support.bus import without
from tests.support.commissioning import drawing
from tests.support.equations import CYCLE, comparator, delay, trace, wander
from tests.support.injection import (
    MACHINE,
    PEAK_AMPERES,
    PEAK_VOLTS,
    Signal,
    inject,
    make_config,
    step,
)
from tests.support.needs import shared
from tests.support.studies import bench_of, site_of


def swing(angle_deg, x_outside, duration_s=2.0, nominal_hz=50, grid_hz=None):
    """A classical machine at this rotor angle against an infinite bus, both of 1 pu."""
    t = Signal(duration_s, nominal_hz).t
    current = (np.exp(1j * np.radians(angle_deg(t))) - 1) / (
        1j * (MACHINE["xd_transient"] + x_outside)
    )
    voltage = 1 + 1j * x_outside * current
    return Signal(
        duration_s,
        nominal_hz,
        grid_hz,
        voltage=abs(voltage),
        voltage_deg=np.degrees(np.angle(voltage)),
        current=abs(current),
        current_deg=np.degrees(np.angle(current / voltage)),
    )


def slip(t):
    """Passes 180° at 1 s, and again each second."""
    return np.maximum(20, 180 + 360 * (t - 1))


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), variant=st.sampled_from(["default", "published"]))
def test_index_agrees_with_the_equation(seed, variant):
    current = tuple(wander(seed + phase, 0.5, 1.2) for phase in range(3))
    signal = Signal(
        0.5, current=current, current_deg=wander(seed + 9, 20, 160), harmonics={3: 0.02}
    )
    config = make_config(osi={"variant": variant, "dc_threshold_pu": 5})
    rows, n = trace(inject(config, signal.frames(), history_s=1), 0.5)

    u, i = delay(signal.volts / PEAK_VOLTS, 4), signal.amperes / PEAK_AMPERES
    di_dt = (i - delay(i, 8)) / (2 * np.sin(8 * np.pi / CYCLE))  # over a pass each way
    x, rms_length = (
        (MACHINE["xq"], CYCLE) if variant == "published" else (MACHINE["xd_transient"], CYCLE // 2)
    )
    e = u + MACHINE["rs"] * delay(i, 4) + x * di_dt
    np.testing.assert_allclose(
        rows.index["osi"], comparator(u, e, rms_length).max(axis=1)[n], atol=0.02
    )


@pytest.mark.parametrize("nominal_hz", [50, 60])
def test_a_slip_through_the_machine_trips_once_as_the_rotor_nears_180_degrees(nominal_hz):
    signal = swing(slip, 0.15, 2.5, nominal_hz)
    trips = inject(make_config(nominal_hz, osi={}), signal.frames()).times("trip")
    assert trips == [pytest.approx(1.0, abs=0.06)]


@pytest.mark.parametrize("x_outside", [0.15, 0.42, 1.2], ids=["machine", "transformer", "grid"])
@pytest.mark.parametrize("sign", [1, -1], ids=["forwards", "backwards"])
def test_the_first_slip_trips_wherever_its_centre_is(x_outside, sign):
    signal = swing(lambda t: sign * slip(t), x_outside)
    assert 0.94 < inject(make_config(osi={}), signal.frames()).first("trip") < 1.1


@pytest.mark.parametrize("x_outside", [0.15, 0.3, 0.6])
@pytest.mark.parametrize("slip_hz", [3, 6, -4])
def test_a_fast_slip_trips_before_the_next(x_outside, slip_hz):
    signal = swing(lambda t: 360 * slip_hz * np.maximum(t - 0.5, 0), x_outside, 1.5)
    turns = (inject(make_config(osi={}), signal.frames()).first("trip") - 0.5) * abs(slip_hz)
    assert 0.4 < turns < 1.2


@pytest.mark.parametrize("share", [1.2, 1.5, 1.8, 2.2, 2.6])
def test_a_fault_that_lasts_well_past_critical_trips_on_the_first_slip(share):
    site = site_of("unit-600", **{"machines.G1.h_s": 2.5}).without_reference()
    fault = partial(site.fault, 1.0)
    events = fault(share * critical_clearing_s(site, fault, 0.004))
    bench = bench_of(site, events, osi={"osi": {}}).run_through_slip(4)
    assert bench.slip_s - 0.1 < bench.first_s("trip", "osi") < bench.second_slip_s


def test_a_generator_braked_by_a_lossy_fault_comes_back_without_a_trip():
    site = site_of("feeder", "SG1").without_reference().at(0.35, 0.4)
    fault = partial(site.fault, 1.0, place=0.2)
    bench = bench_of(site, fault(critical_clearing_s(site, fault)), osi={"osi": {}}).run(4)
    assert bench.rotor_angle_deg.min() < -140 and bench.slip_s is None
    assert bench.first_s("trip", "osi") is None


def out_and_back(peak_deg, from_deg=5):
    return lambda t: from_deg + (peak_deg - from_deg) * np.sin(np.pi * np.clip(t - 0.5, 0, 1)) ** 2


@pytest.mark.parametrize("x_outside", [0.15, 0.42, 1.2])
@pytest.mark.parametrize("peak_deg", [130, 170, -170])
def test_a_light_machine_that_swings_far_and_returns_does_not_trip(x_outside, peak_deg):
    outcome = inject(make_config(osi={}), swing(out_and_back(peak_deg), x_outside).frames())
    assert outcome.of("unblocked") and not outcome.of("trip")


def test_closing_out_of_phase_trips_at_once():
    outcome = inject(make_config(osi={}), swing(step(0.5, 5, 170), 0.15, 1).frames())
    assert 0.51 <= outcome.first("trip") < 0.53


@pytest.mark.parametrize(("turn_deg", "trips"), [(150, False), (330, True)])
def test_a_slip_hidden_by_a_terminal_fault_trips_when_the_voltage_is_back(turn_deg, trips):
    def angle_deg(t):
        """Out during the fault, and then on to the nearer stable angle."""
        return np.interp(t, [0.5, 1.3, 1.7], [0, turn_deg, 360 * trips])

    signal, is_faulted = swing(angle_deg, 0.15), step(0.5, False, True, 1.3)
    shorted = Signal(2, voltage_deg=angle_deg, current=1 / MACHINE["xd_transient"], current_deg=-90)
    signal.volts[is_faulted(signal.t)] = 0
    signal.amperes[is_faulted(signal.t)] = shorted.amperes[is_faulted(signal.t)]
    times = inject(make_config(osi={}), signal.frames()).times("trip")
    assert times == ([pytest.approx(1.3 + 0.05, abs=0.02)] if trips else [])


def test_a_slip_with_the_flux_drained_by_a_long_fault_trips():
    site = site_of("biomass").without_reference().at(0.55, 0.37)
    fault = partial(site.fault, 1.0)
    bench = bench_of(site, fault(critical_clearing_s(site, fault, 0.004) + 0.01), osi={"osi": {}})
    bench.run_through_slip(4)
    assert bench.first_s("trip", "osi") == pytest.approx(bench.slip_s, abs=0.3)


@pytest.mark.parametrize("current", [0.0, 0.9])
def test_a_step_in_frequency_is_no_slip(current):
    signal = Signal(2, frequency_hz=step(0.5, 50, 47.5), current=current, current_deg=-60)
    assert not inject(make_config(osi={}), signal.frames()).of("start")


@pytest.mark.parametrize("variant", ["default", "published"])
def test_a_dead_machine_is_blocked(variant):
    outcome = inject(
        make_config(osi={"variant": variant}), Signal(0.5, voltage=0, current=0).frames()
    )
    assert [(e["event"], e["reason"]) for e in outcome.events] == [("blocked", "voltage too low")]


def test_a_grid_that_gains_speed_with_the_machine_is_no_slip():
    """The rotor ends two turns ahead of its old frequency, but never 120° ahead of the grid."""
    signal = swing(
        out_and_back(120, 20), 0.3, 2.5, grid_hz=lambda t: np.interp(t, [0.5, 1], [50, 52])
    )
    outcome = inject(make_config(osi={}), signal.frames())
    assert outcome.of("unblocked") and not outcome.of("trip")


@pytest.mark.parametrize(
    ("rotor_deg", "grid_deg", "trips"),
    [(130, 90, False), (130, 260, False), (30, 200, False), (230, 0, True), (230, 50, True)],
)
def test_a_fault_s_count_of_turns_leaves_out_the_grid_s_own(rotor_deg, grid_deg, trips):
    """In the fault the rotor gains `rotor_deg` on the grid, which itself turns `grid_deg`."""

    def angle_deg(t):
        return np.interp(t, [0.5, 1.3, 1.4, 1.9], [20, rotor_deg, rotor_deg, 20 + 360 * trips])

    grid_hz = step(0.5, 50, 50 + grid_deg / 360 / 0.8)
    signal, fault = swing(angle_deg, 0.3, grid_hz=grid_hz), step(0.5, False, True, 1.3)
    fed = {"voltage": 0.2, "voltage_deg": angle_deg, "current": 0.8 / 0.3, "current_deg": -89}
    shorted, during = Signal(2, 50, grid_hz, **fed), fault(signal.t)
    signal.volts[during], signal.amperes[during] = shorted.volts[during], shorted.amperes[during]
    times = inject(make_config(osi={}), signal.frames()).times("trip")
    assert times == ([pytest.approx(1.3 + 0.05, abs=0.02)] if trips else [])


@pytest.mark.parametrize("grid_hz", [48, 52])
def test_a_slip_trips_while_the_grid_changes_speed(grid_hz):
    signal = swing(slip, 0.6, grid_hz=lambda t: np.interp(t, [0, 4], [50, grid_hz]))
    (trip, *_) = inject(make_config(osi={}), signal.frames()).of("trip")
    assert trip["stage"] == 2 and 0.94 < trip["t"] < 1.1


@pytest.mark.parametrize(("reach_pu", "trips"), [(0.4, False), (0.55, True)])
def test_the_reach_is_the_distance_to_the_centre(reach_pu, trips):
    signal = swing(slip, 1.2)  # the centre is (0.3 + 1.2) / 2 − 0.3 = 0.45 pu out
    outcome = inject(make_config(osi={"reach_pu": reach_pu}), signal.frames())
    assert bool(outcome.of("trip")) == trips


@pytest.mark.parametrize("gap_at_s", [0.96, 0.99, 1.0, 1.02])
def test_a_gap_at_the_crossing_costs_no_slip(gap_at_s):
    frames = without(swing(slip, 0.6).frames(), gap_at_s, gap_at_s + 0.01)
    assert 0.94 < inject(make_config(osi={}), frames).first("trip") < 1.15


def unbalanced(signal, from_s, negative_pu):
    """With this much negative-sequence current added."""
    wave = np.cos(2 * np.pi * (50 * signal.t[:, None] + np.arange(3) / 3))
    signal.amperes += negative_pu * PEAK_AMPERES * wave * (signal.t[:, None] >= from_s)
    return signal


def test_an_unbalanced_fault_that_opposes_all_three_phases_is_no_slip():
    drawn = {"current": step(0.5, 0.5, 5), "current_deg": step(0.5, -20, 90)}
    signal = unbalanced(Signal(1, voltage=step(0.5, 1, 0.3), **drawn), 0.5, 1.6)
    outcome = inject(make_config(osi={"threshold": -0.8}), signal.frames())
    assert "unbalanced" in outcome.of("held")[0]["reason"] and not outcome.of("trip")


def test_a_slip_with_unbalanced_currents_still_trips():
    signal = unbalanced(swing(slip, 0.15), 0, 1.5)
    assert 0.94 < inject(make_config(osi={}), signal.frames()).first("trip") < 1.1


def test_a_measured_earth_fault_is_no_slip():
    record = shared("public/generator-faults/earth-fault-is-no-slip.cfg")
    events = [
        e["event"] for e in svrelay.replay(record, svrelay.load_config(record.with_suffix(".toml")))
    ]
    assert "unblocked" in events and "trip" not in events


def test_a_flux_that_drains_during_a_close_fault_is_no_slip():
    site = site_of("biomass").without_reference().at(0.32, -0.3)
    bench = bench_of(site, site.fault(1.0, 0.3, 0.15), osi={"osi": {}}).run(2.5)
    assert bench.slip_s is None and bench.first_s("trip", "osi") is None


@pytest.mark.parametrize("gap_at_s", [0.48, 0.5])
def test_a_gap_as_the_fault_begins_costs_no_slip(gap_at_s):
    def angle_deg(t):
        return np.interp(t, [0.5, 0.9, 1.3], [20, 250, 380])

    signal, fed = swing(angle_deg, 0.3), {"current": 0.8 / 0.3, "current_deg": -89}
    shorted, during = (
        Signal(2, voltage=0.2, voltage_deg=angle_deg, **fed),
        abs(signal.t - 0.7) < 0.2,
    )
    signal.volts[during], signal.amperes[during] = shorted.volts[during], shorted.amperes[during]
    frames = without(signal.frames(), gap_at_s, gap_at_s + 0.004)
    assert 0.9 < inject(make_config(osi={}), frames).first("trip") < 1


@pytest.mark.parametrize("grid_hz", [50, 50.4])
@pytest.mark.parametrize("slip_hz", [2, 5])
@pytest.mark.parametrize("is_own", [True, False], ids=["own slip", "neighbour's slip"])
def test_the_same_locus_trips_only_if_the_machine_s_own_rotor_turns(is_own, slip_hz, grid_hz):
    """The machine swings ahead by 60°. Then either it or the far source goes on turning."""

    def angle_deg(t):
        return np.interp(t, [0.5, 0.8], [20, 80]) + 360 * slip_hz * np.maximum(t - 0.8, 0)

    def far_hz(t):
        return np.interp(t, [0.5, 0.8], [50, grid_hz]) - slip_hz * (t >= 0.8) * (not is_own)

    outcome = inject(make_config(osi={}), swing(angle_deg, 0.6, 3, grid_hz=far_hz).frames())
    assert outcome.of("unblocked") and bool(outcome.of("trip")) == is_own


def test_a_rotor_that_gains_speed_as_a_motor_beside_it_pulls_out_is_not_slipping():
    """The motor does all the turning but for the 40° around the first crossing."""

    def angle_deg(t):
        return 20 + 400 * np.maximum(t - 0.5, 0)

    def far_hz(t):
        return 50 - 400 / 360 * (t > 0.5) * (abs(t - 0.9) > 0.05)

    outcome = inject(make_config(osi={}), swing(angle_deg, 0.6, 2, grid_hz=far_hz).frames())
    assert outcome.of("unblocked") and not outcome.of("trip")


@pytest.mark.parametrize("x_outside", [0.4, 0.9])
def test_a_generator_that_slips_one_pole_backwards_trips(x_outside):
    signal = swing(lambda t: np.interp(t, [0.5, 1.1], [8, -300]), x_outside)
    assert 0.85 < inject(make_config(osi={}), signal.frames()).first("trip") < 1.0


def test_a_plant_that_slips_on_trips_though_the_grid_does_most_of_the_turning():
    signal = swing(lambda t: 20 + 720 * np.maximum(t - 0.5, 0), 0.6, 3, grid_hz=step(0.5, 50, 48.9))
    assert 0.7 < inject(make_config(osi={}), signal.frames()).first("trip") < 1.8


def test_a_slip_through_the_machine_trips_though_only_the_grid_turns():
    signal = swing(slip, 0.15, grid_hz=step(0.55, 50, 49))
    assert 0.94 < inject(make_config(osi={}), signal.frames()).first("trip") < 1.1


def with_a_close_fault(signal, angle_deg, grid_hz, until_s):
    fed = {"voltage": 0.2, "voltage_deg": angle_deg, "current": 0.8 / 0.3, "current_deg": -89}
    shorted = Signal(len(signal.t) / (50 * CYCLE), 50, grid_hz, **fed)
    during = (signal.t >= 0.5) & (signal.t < until_s)
    signal.volts[during], signal.amperes[during] = shorted.volts[during], shorted.amperes[during]
    return signal


@pytest.mark.parametrize("hz_per_s", [1.8, -1.8])
@pytest.mark.parametrize(("allowed_hz_per_s", "trips"), [(2, False), (0, True)])
def test_a_grid_that_turns_with_the_rotor_through_a_long_fault(hz_per_s, allowed_hz_per_s, trips):
    """In 1.4 s both turn by 635°."""

    def grid_hz(t):
        return 50 + hz_per_s * np.clip(t - 0.5, 0, 1.4)

    angle_deg = step(0, 20, 20)
    signal = with_a_close_fault(
        swing(angle_deg, 0.3, 2.5, grid_hz=grid_hz), angle_deg, grid_hz, 1.9
    )
    outcome = inject(make_config(osi={"grid_rocof_hz_per_s": allowed_hz_per_s}), signal.frames())
    assert bool(outcome.of("trip")) == trips


def test_a_forced_field_after_a_fault_is_not_taken_for_a_rotor_at_180_degrees():
    """All rotors gain 200° in the fault. E' then drives 2 pu of vars at 1.15 pu of voltage."""
    grid_hz, after = step(0.5, 50, 50.7), partial(step, 0.5)
    signal = Signal(
        2, 50, grid_hz, voltage=after(1, 1.15), current=after(0.5, 2), current_deg=after(-20, -95)
    )
    frames = with_a_close_fault(signal, 0.0, grid_hz, 1.3).frames()
    assert not inject(make_config(osi={}), frames).of("trip")
    assert inject(make_config(osi={"swing_voltage_pu": 1.2, "reach_pu": 1.5}), frames).of("start")


def test_a_long_delay_does_not_outlast_the_verdict_on_a_fault():
    def angle_deg(t):
        return np.interp(t, [0.5, 0.9, 1.3], [20, 300, 380])

    signal = with_a_close_fault(swing(angle_deg, 0.3), angle_deg, 50, 0.9)
    outcome = inject(make_config(osi={"delay_s": 0.3}), signal.frames())
    assert outcome.times("trip") == [pytest.approx(0.9 + 0.04 + 0.3, abs=0.02)]


@pytest.mark.parametrize(("p_pu", "trips"), [(0.25, True), (0.75, False)])
def test_a_machine_with_a_large_transient_reactance_slips_with_some_flux_left(p_pu, trips):
    """E' ends at 0.3 of U. The machine has slipped only if it has also let go of its load."""

    def admittance(t):
        return np.interp(t, [0.5, 2.5], [0.75, p_pu / 1.2]) + 1j * np.interp(
            t, [0.5, 2.5], [0, 1.5]
        )

    machine = MACHINE | {"xd_transient": 0.5}
    outcome = inject(
        make_config(machine=machine, osi={}), Signal(3, **drawing(admittance)).frames()
    )
    assert [trip["stage"] for trip in outcome.of("trip")] == [4] * trips


def test_a_weak_rotor_whose_power_falls_on_its_way_back_has_not_slipped():
    """E' sinks to 0.37 of U under a heavy load, and has recovered to 0.46 as that falls away."""

    def admittance(t):
        conductance = np.interp(t, [0.5, 1, 1.5, 1.9, 2], [0.3, 1, 1, 0.8, 0])
        return conductance + 1j * np.interp(t, [0.5, 1.5, 2, 2.5], [0, 2.6, 1.8, 0])

    outcome = inject(make_config(osi={}), Signal(3, **drawing(admittance)).frames())
    assert outcome.of("unblocked") and not outcome.of("trip")


def test_a_fault_that_changes_while_the_rotor_is_well_out_is_not_taken_for_cleared():
    def angle_deg(t):
        return np.interp(t, [0.5, 0.8, 1.0, 1.4], [20, 120, 120, 20])

    signal = with_a_close_fault(swing(angle_deg, 0.3), angle_deg, 50, 0.8)
    fed = {"voltage": 0.05, "voltage_deg": angle_deg, "current": 0.95 / 0.3, "current_deg": -95}
    worse, during = Signal(2, **fed), abs(signal.t - 0.9) <= 0.1
    signal.volts[during], signal.amperes[during] = worse.volts[during], worse.amperes[during]
    outcome = inject(make_config(osi={}), signal.frames())
    assert outcome.of("unblocked") and not outcome.of("trip")


@pytest.mark.parametrize(("hz_per_s", "trips"), [(-4, False), (4, True)])
def test_a_fault_may_brake_the_grid_faster_than_it_can_speed_it_up(hz_per_s, trips):
    """In 1 s the rotor turns by 720°."""

    def grid_hz(t):
        return 50 + hz_per_s * np.clip(t - 0.5, 0, 1)

    angle_deg = step(0, 20, 20)
    signal = with_a_close_fault(swing(angle_deg, 0.3, 2, grid_hz=grid_hz), angle_deg, grid_hz, 1.5)
    assert bool(inject(make_config(osi={}), signal.frames()).of("trip")) == trips


def test_the_count_goes_on_when_a_fault_moves_further_out():
    """The rotor gains 5 Hz/s, and so 450° after 0.707 s."""

    def angle_deg(t):
        return 20 + 900 * np.maximum(t - 0.5, 0) ** 2

    signal = with_a_close_fault(swing(angle_deg, 0.3, 1.5), angle_deg, None, 0.9)
    further = Signal(1.5, voltage=0.67, voltage_deg=angle_deg, current=0.33 / 0.3, current_deg=-89)
    after = signal.t >= 0.9
    signal.volts[after], signal.amperes[after] = further.volts[after], further.amperes[after]
    (trip,) = inject(make_config(osi={}), signal.frames()).of("trip")
    assert trip["stage"] == 3 and trip["t"] == pytest.approx(0.5 + 0.707 + 0.02, abs=0.03)


@pytest.mark.parametrize("gap_at_s", [0.875, 0.885, 0.895, 0.905, 0.915])
def test_a_gap_as_the_fault_is_cleared_costs_no_slip(gap_at_s):
    def angle_deg(t):
        return np.interp(t, [0.5, 0.9, 1.3], [20, 200, 380])

    signal = with_a_close_fault(swing(angle_deg, 0.3), angle_deg, None, 0.9)
    frames = without(signal.frames(), gap_at_s, gap_at_s + 0.008)
    assert 0.9 < inject(make_config(osi={}), frames).first("trip") < 1.02
