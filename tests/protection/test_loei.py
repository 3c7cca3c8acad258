import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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
from tests.support.studies import bench_of, site_of

XD = MACHINE["xd"]


def admittance_step(admittance, duration_s=1.3, nominal_hz=50, frequency_hz=None):
    """From normal load to G + jB at 0.5 s; B > 0 absorbs vars."""
    angle_deg = np.degrees(np.angle(admittance))
    current = {"current": step(0.5, 0.5, abs(admittance)), "current_deg": step(0.5, -20, angle_deg)}
    return Signal(duration_s, nominal_hz, frequency_hz, **current)


def add_offset(signal, at_s):
    """A fault's decaying offset in phase A."""
    signal.amperes[:, 0] += np.where(
        signal.t >= at_s, PEAK_AMPERES * np.exp((at_s - signal.t) / 0.1), 0
    )
    return signal


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), variant=st.sampled_from(["default", "published"]))
def test_index_agrees_with_the_equations(seed, variant):
    current = tuple(wander(seed + phase, 0.2, 1.2) for phase in range(3))
    signal = Signal(
        0.5, current=current, current_deg=wander(seed + 9, -40, 220), harmonics={5: 0.02}
    )
    config = make_config(loei={"variant": variant, "hysteresis": 0})
    rows, n = trace(inject(config, signal.frames(), history_s=1), 0.5)

    u, i90 = signal.volts / PEAK_VOLTS, delay(signal.amperes / PEAK_AMPERES, CYCLE / 4)
    rms_length = CYCLE if variant == "published" else CYCLE // 2
    first = comparator(XD / 0.9 * i90 - u, u, rms_length)
    second = comparator(XD * i90 - u, delay(u, CYCLE * 20 / 360), rms_length)
    third = comparator(XD * i90 - u, delay(u, CYCLE * 160 / 360), rms_length)
    expected = np.max([first, second, -third], axis=0).min(axis=1)
    np.testing.assert_allclose(rows.index["loei"], expected[n], atol=0.02)


@pytest.mark.parametrize(
    ("nominal_hz", "frequency_hz"), [(50, 50), (50, 47.5), (50, 51.5), (60, 61.8)]
)
@pytest.mark.parametrize("conductance", [0.0, 0.6, -0.6], ids=["condenser", "generator", "motor"])
def test_the_boundary_is_where_the_theory_puts_it(nominal_hz, frequency_hz, conductance):
    boundary = min(0.9 / XD, 1 / XD - abs(conductance) * np.tan(np.radians(20)))
    outside, inside = (
        inject(
            make_config(nominal_hz, loei={"capability_pu": 0}),
            admittance_step(
                complex(conductance, boundary * by), 1.3, nominal_hz, frequency_hz
            ).frames(),
        )
        for by in (0.97, 1.01)
    )
    assert not outside.of("trip")
    assert inside.first("trip") == pytest.approx(0.5 + 0.6, abs=0.04)


def test_the_published_form_trips_on_entering_the_zone():
    outcome = inject(
        make_config(loei={"variant": "published"}), admittance_step(0.5 + 0.6j).frames()
    )
    assert 0.5 < outcome.first("start") == outcome.first("trip") < 0.52


def test_after_a_fault_the_default_waits_for_the_dc_element_to_stay_down():
    signal = add_offset(admittance_step(0.5 + 0.6j, 4), 0.3)
    down_s = 0.3 + 0.1 * np.log(np.sqrt(2) / 0.2) + 0.01  # the window's middle passes 0.2 rms
    published = inject(make_config(loei={"variant": "published"}), signal.frames())
    assert published.first("trip") == pytest.approx(down_s, abs=0.01)
    assert inject(make_config(loei={}), signal.frames()).first("trip") == pytest.approx(
        down_s + 2.6, abs=0.01
    )


def test_a_short_stay_in_the_zone_starts_and_resets():
    signal = Signal(1.5, current=0.8, current_deg=step(0.5, -20, 60, 1.0))
    outcome = inject(make_config(loei={}), signal.frames())
    assert [e["event"] for e in outcome.events] == ["blocked", "unblocked", "start", "reset"]


def test_a_machine_far_below_speed_is_blocked():
    signal = Signal(1.2, frequency_hz=30, voltage=0.6, current=0.5, current_deg=90)
    outcome = inject(make_config(loei={}), signal.frames())
    assert not outcome.of("start")
    assert "frequency" in outcome.summary["bays"]["g1"]["blocked"]["loei"]


def field_loss(at_s, **keys):
    return {"kind": "field_loss", "at_s": at_s, "machine": "G1", **keys}


@pytest.mark.parametrize(
    "events",
    [
        [field_loss(1.0, discharge_resistance=3)],
        [{"kind": "fault", "at_s": 1.0, "bus": "plant", "duration_s": 0.08}, field_loss(1.8)],
    ],
    ids=["onto a resistor", "after a fault"],
)
def test_a_collapsing_flux_trips_before_the_slip_and_sooner_than_the_other_stages(events):
    site = site_of("biomass").without_reference().at(0.8, 0.15)
    bench = bench_of(site, events, whole={"loei": {}}, timer={"loei": {"collapse_pu": 2}}).run(5)
    assert events[-1]["at_s"] < bench.first_s("trip", "whole") < bench.slip_s
    assert bench.first_s("trip", "whole") < (bench.first_s("trip", "timer") or np.inf)


def test_a_flux_that_recovers_from_a_fault_does_not_trip_however_long_it_is_in_the_zone():
    absorbed = np.interp(Signal(6).t, [0.49, 0.5, 6], [-0.2, 0.9, 0.5])
    current = {
        "current": np.hypot(0.3, absorbed),
        "current_deg": np.degrees(np.arctan2(absorbed, 0.3)),
    }
    outcome = inject(make_config(loei={}), add_offset(Signal(6, **current), 0.3).frames())
    assert outcome.of("start") and not outcome.of("reset") and not outcome.of("trip")
    assert inject(make_config(loei={}), Signal(6, **current).frames()).of("trip")  # with no fault


@pytest.mark.parametrize("swing_hz", [0.9, 1.4])
@pytest.mark.parametrize(("per_s", "trips"), [(0.04, True), (-0.01, False)])
def test_the_swings_after_a_fault_do_not_hide_a_flux_that_goes_on_sinking(per_s, trips, swing_hz):
    def susceptance(t):
        since = np.maximum(t - 0.5, 0)
        ripple = 0.08 * np.sin(2 * np.pi * swing_hz * since)
        return np.where(since > 0, 0.7 + since * per_s / 0.3 + ripple, 0.1)

    admittance = 0.4 + 1j * susceptance(Signal(6).t)
    signal = Signal(6, current=abs(admittance), current_deg=np.angle(admittance, deg=True))
    add_offset(signal, 0.5)
    trip_s = inject(make_config(loei={}), signal.frames()).first("trip")
    assert (trip_s is not None and 2.5 < trip_s < 5) if trips else trip_s is None


def running_at(power, voltage=1.0, duration_s=2, **settings):
    """`power` is P + jQ, as a function of time."""
    volts = voltage if callable(voltage) else lambda _t: voltage
    signal = Signal(duration_s, **drawing(lambda t: np.conj(power(t)) / volts(t) ** 2, voltage))
    return inject(make_config(loei=settings), signal.frames())


def moving(p_pu, from_pu, to_pu, in_s):
    return lambda t: p_pu + 1j * np.interp(t, [1, 1 + in_s], [from_pu, to_pu])


@pytest.mark.parametrize("voltage", [0.95, 1.05])
@pytest.mark.parametrize("p_pu", [0.95, -0.95])
@pytest.mark.parametrize("in_s", [0.001, 6], ids=["step", "slow move"])
def test_a_healthy_machine_at_095_leading_is_an_alarm(p_pu, voltage, in_s):
    outcome = running_at(moving(p_pu, 0.312, -0.312, in_s), voltage, in_s + 3)
    assert outcome.conditions() == ["under_excited"] and not outcome.of("trip")
    assert "healthy" in outcome.of("held")[-1]["reason"]


def test_the_alarm_clears_when_the_excitation_is_raised():
    outcome = running_at(moving(0.8, -0.3, 0.1, 0.5))
    assert outcome.first("alarm") < 1 < outcome.first("cleared")


@pytest.mark.parametrize(("q_pu", "trips"), [(-0.48, False), (-0.52, True)])
def test_a_steady_machine_trips_beyond_the_stability_limit(q_pu, trips):
    outcome = running_at(moving(0.6, q_pu, q_pu, 1))  # 1/Xd is 0.5
    assert [trip["stage"] for trip in outcome.of("trip")] == [2] * trips


@pytest.mark.parametrize(("voltage", "trips"), [(0.92, False), (0.88, True)])
def test_or_anywhere_in_the_zone_at_a_low_voltage(voltage, trips):
    assert bool(running_at(moving(0.6, -0.25, -0.25, 1), voltage).of("trip")) == trips


def test_a_swing_after_a_fault_that_left_no_offset_does_not_trip():
    def power(t):
        return np.select([t < 0.5, t < 0.7, t < 1.7], [0.8, 0.1 + 1j, 0.8 - 0.5j], 0.8)

    outcome = running_at(power, lambda t: np.select([t < 0.5, t < 0.7], [1, 0.3], 0.95))
    assert outcome.of("start") and not outcome.of("trip")


def test_a_machine_at_095_leading_rides_through_a_fault_and_trips_when_its_field_fails():
    site = site_of("turbo").without_reference().at(0.8, -0.263)
    events = [{"kind": "fault", "at_s": 1.0, "bus": "plant", "duration_s": 0.08}, field_loss(7.0)]
    bench = bench_of(site, events, loei={"loei": {}}, mho={"mho": {}}).run(12)
    assert 7 < bench.first_s("trip", "loei") < bench.first_s("trip", "mho")


def test_a_salient_machine_with_no_field_current_trips_though_it_stays_in_step():
    """On the reluctance circle, with an xd that is set 5 % low, B is short of the set 1/Xd."""
    xd, xq, load_angle = 1.55, 0.7, np.radians(8)
    admittance = 1j * ((1 / xq + 1 / xd) - (1 / xq - 1 / xd) * np.exp(2j * load_angle)) / 2
    config = make_config(machine=MACHINE | {"xd": 0.95 * xd, "xq": xq}, loei={})
    outcome = inject(config, Signal(1, **drawing(lambda t: admittance + 0 * t)).frames())
    assert admittance.imag < 1 / (0.95 * xd) and outcome.of("trip")


@pytest.mark.parametrize("at_s", np.arange(1, 1.1, 0.0125).round(4))
def test_a_sudden_step_is_no_collapse_whenever_it_comes(at_s):
    outcome = running_at(lambda t: np.where(t < at_s, 0.17 + 0.47j, -0.53j))
    (trip,) = outcome.of("trip")
    assert trip["stage"] == 2 and trip["t"] == pytest.approx(at_s + 0.6, abs=0.025)


@pytest.mark.parametrize(("in_s", "trips"), [(2, True), (12, False)])
def test_an_idle_machine_in_the_zone_trips_only_if_its_flux_fell_there(in_s, trips):
    """From no vars to a field current of 0.08 pu, which takes 0.14 pu off the flux."""
    outcome = running_at(moving(0.0, 0.0, -0.46, in_s), duration_s=in_s + 2)
    assert bool(outcome.of("trip")) == trips
    assert trips or outcome.conditions() == ["under_excited"]


@pytest.mark.parametrize(("before", "trip_s"), [(0.8 + 0.2j, 1.3 + 2.6), (0.8 - 0.55j, 1.3 + 0.6)])
def test_an_outage_counts_as_a_fault_only_if_the_power_has_moved(before, trip_s):
    signal = Signal(4.2, **drawing(lambda t: np.conj(np.where(t < 1, before, 0.8 - 0.55j))))
    outcome = inject(make_config(loei={}), without(signal.frames(), 0.5, 1.3))
    assert outcome.times("trip") == [pytest.approx(trip_s, abs=0.1)]


@pytest.mark.parametrize(("eases_off", "trips"), [(True, False), (False, True)])
def test_a_fast_move_into_the_zone_trips_only_if_it_keeps_its_pace(eases_off, trips):
    """Both end within the capability, and both outrun an unfed field with a T'd0 of 20 s."""

    def power(t):
        since_s = np.maximum(t - 1, 0)
        moved = 0.42 * (1 - np.exp(-since_s / 1.4)) if eases_off else 0.1 * since_s
        return 0.5 - 1j * np.minimum(moved, 0.48)

    outcome = running_at(power, duration_s=7)
    assert outcome.of("start")
    assert [trip["stage"] for trip in outcome.of("trip")] == [1] * trips


@pytest.mark.parametrize(("to_pu", "trips"), [(-0.44, False), (-0.6, True)])
def test_a_move_at_a_failed_fields_pace_trips_only_once_it_has_passed_the_edge(to_pu, trips):
    """0.08 pu of vars a second lowers E'q as an unfed field with a T'd0 of 8 s would."""
    outcome = running_at(moving(0.45, 0.0, to_pu, -to_pu / 0.08), duration_s=9)
    assert any("within its capability" in held["reason"] for held in outcome.of("held"))
    assert outcome.times("trip") == [pytest.approx(1 + 1.03 * 0.45 / 0.08, abs=0.05)] * trips


@pytest.mark.parametrize(
    ("susceptance", "until_s", "trip_s"), [(0.53, 4, None), (0.65, 4, 1.6), (0.53, 99, 21.5)]
)
def test_a_rise_in_voltage_gives_the_limiter_room_and_time(susceptance, until_s, trip_s):
    """A rise of 0.035 is forgotten, to within 0.005, after 10 s × ln 7."""

    def voltage(t):
        return np.where(t < 1, 1.0, 1.035)

    def power(t):
        return 0.4 - 1j * np.where((t > 1) & (t < until_s), susceptance * 1.035**2, 0.44)

    outcome = running_at(power, voltage, 22 if until_s > 22 else 6)
    assert outcome.times("trip") == ([pytest.approx(trip_s, rel=0.03)] if trip_s else [])


@pytest.mark.parametrize("p_pu", [0.03, 0.15])
def test_it_leads_mho_on_a_salient_machine_at_light_load(p_pu):
    site = site_of("hydro").without_reference()
    site = site.vary({"machines.G1.xd": 1.05, "machines.G1.xq": 0.68}).at(p_pu, 0.1)
    bench = bench_of(site, [field_loss(1.0)], loei={"loei": {}}, mho={"mho": {}}).run(12)
    assert bench.first_s("trip", "loei") < bench.first_s("trip", "mho")


def test_a_given_reach_is_not_moved_in_to_the_mho_circle():
    """That circle begins at B = 1 / (1 + 0.4 / 2) = 0.833."""
    machine = MACHINE | {"xd": 1.0, "xq": 0.6, "xd_transient": 0.4}
    frames = admittance_step(0.85j).frames()
    assert inject(make_config(machine=machine, loei={}), frames).of("start")
    assert not inject(make_config(machine=machine, loei={"reach": 0.9}), frames).of("start")


def test_at_heavy_load_a_lost_field_does_not_wait_for_the_edge():
    site = site_of("turbo").without_reference().at(0.8, 0.2)
    bench = bench_of(site, [field_loss(1.0)], loei={"loei": {}}).run(4)
    in_zone_s = bench.first_s("trip", "loei") - bench.first_s("start", "loei")
    assert in_zone_s == pytest.approx(0.6, abs=0.01)
