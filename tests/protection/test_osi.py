import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.equations import CYCLE, comparator, delay, trace, wander
from tests.support.injection import MACHINE, PEAK_AMPERES, PEAK_VOLTS, Signal, inject, make_config

X_TRANSFORMER = 0.12


def swing(angle_deg, x_outside, duration_s=2.0, nominal_hz=50):
    """A classical machine at this rotor angle against an infinite bus, both of 1 pu."""
    t = Signal(duration_s, nominal_hz).t
    current = (np.exp(1j * np.radians(angle_deg(t))) - 1) / (
        1j * (MACHINE["xd_transient"] + x_outside)
    )
    voltage = 1 + 1j * x_outside * current
    return Signal(
        duration_s,
        nominal_hz,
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

    u, i = delay(signal.volts / PEAK_VOLTS, 1), signal.amperes / PEAK_AMPERES
    di_dt = (i - delay(i, 2)) / (2 * np.sin(2 * np.pi / CYCLE))
    x, rms_length = (
        (MACHINE["xq"], CYCLE) if variant == "published" else (MACHINE["xd_transient"], CYCLE // 2)
    )
    e = u + MACHINE["rs"] * delay(i, 1) + x * di_dt
    np.testing.assert_allclose(
        rows.index["osi"], comparator(u, e, rms_length).max(axis=1)[n], atol=5e-4
    )


@pytest.mark.parametrize("nominal_hz", [50, 60])
def test_a_slip_through_the_machine_trips_once_as_the_rotor_nears_180_degrees(nominal_hz):
    signal = swing(slip, 0.15, 2.5, nominal_hz)
    trips = inject(make_config(nominal_hz, osi={}), signal.frames()).times("trip")
    assert trips == [pytest.approx(1.0, abs=0.06)]


def test_a_slip_through_the_transformer_trips_given_its_reactance():
    config = make_config(osi={}, machine=MACHINE | {"x_transformer": X_TRANSFORMER})
    assert 0.94 < inject(config, swing(slip, 0.42).frames()).first("trip") < 1.15


@pytest.mark.parametrize("x_outside", [0.15, 0.42])
def test_a_swing_to_130_degrees_does_not_trip(x_outside):
    signal = swing(lambda t: 20 + 110 * np.sin(np.pi * np.clip(t - 0.5, 0, 1)) ** 2, x_outside)
    outcome = inject(
        make_config(osi={}, machine=MACHINE | {"x_transformer": X_TRANSFORMER}), signal.frames()
    )
    assert outcome.of("unblocked") and not outcome.of("trip")


@pytest.mark.parametrize("variant", ["default", "published"])
def test_a_dead_machine_is_blocked(variant):
    outcome = inject(
        make_config(osi={"variant": variant}), Signal(0.5, voltage=0, current=0).frames()
    )
    assert [(e["event"], e["reason"]) for e in outcome.events] == [("blocked", "voltage too low")]
