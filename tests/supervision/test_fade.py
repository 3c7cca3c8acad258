"""Three VTs that go while the current changes, and real losses of voltage at no more than load."""

import numpy as np
import pytest

from tests.support.commissioning import UNIT, operations
from tests.support.injection import Signal, inject, make_config

AT_S, LOAD = 0.5, 0.7 - 0.2j
TABLES = {"undervoltage": {}, "voltage_overcurrent": {}, "loei": {}, "distance": {}}
T = np.arange(4 * 4000) / 4000
SINCE = np.maximum(T - AT_S, 0)


def run(voltage, current, tables=TABLES, **more):
    angle_deg = np.degrees(np.angle(current))
    signal = Signal(4, voltage=voltage, current=abs(current), current_deg=angle_deg, **more)
    return inject(make_config(machine=UNIT, **tables), signal.frames())


def falling(from_s, length_s, left):
    return np.interp(T, (from_s, from_s + length_s), (1, left))


def swing(size, from_s=AT_S, hz=1.2):
    """Mostly of the active current."""
    since = np.maximum(T - from_s, 0)
    return LOAD + size * (1 - 0.1j) * np.exp(-since / 1.5) * np.sin(2 * np.pi * hz * since)


@pytest.mark.parametrize(
    "current", [swing(0.15), swing(0.35), LOAD - 0.1 * SINCE, LOAD + 0.1 * SINCE]
)
@pytest.mark.parametrize("from_s", [0.6, 0.85, 1.1])
@pytest.mark.parametrize(("length_s", "left"), [(0.001, 0), (0.1, 0.1), (0.7, 0), (2, 0.1)])
def test_a_fade_while_the_active_current_changes(current, from_s, length_s, left):
    assert operations(run(falling(from_s, length_s, left), current)) == ["vt_failure"]


@pytest.mark.parametrize("phases", [1, 2])
@pytest.mark.parametrize("decay_s", [0.3, 0.6, 1.2])
@pytest.mark.parametrize("current", [swing(0.05), swing(0.3), LOAD - 0.15j * (T > 0.7)])
def test_one_or_two_phases_that_fade_while_the_currents_stay_balanced(phases, decay_s, current):
    voltage = (np.exp(-SINCE / decay_s),) * phases + (1,) * (3 - phases)
    assert operations(run(voltage, current)) == ["vt_failure"]


@pytest.mark.parametrize("fault_pu", [1.2, 2.5])
@pytest.mark.parametrize("after_s", [-0.05, -0.02, 0.01, 0.03, 0.1])
@pytest.mark.parametrize("length_s", [0.001, 0.1])
def test_a_loss_as_a_fault_is_cleared_and_the_machine_swings(fault_pu, after_s, length_s):
    is_fault, end_s = (T >= AT_S) & (T < AT_S + 0.1), AT_S + 0.1
    voltage = np.where(is_fault, 0.3, 1) * falling(end_s + after_s, length_s, 0)
    current = np.where(is_fault, LOAD - 1j * (fault_pu + 0.2), swing(0.3, end_s - 0.2))
    assert operations(run(voltage, current)) == ["vt_failure"]


@pytest.mark.parametrize("swing_pu", [1.8, 3])
def test_a_fault_that_cuts_off_a_swing_s_current_is_no_loss_of_the_vts(swing_pu):
    """As when a line recloses onto a fault while the rotor is far out and its flux is low."""
    out = np.interp(T, (AT_S, AT_S + 0.2), (0, 1))
    voltage = np.where(T < 1, 1 - 0.15 * out, 0.12)
    current = np.where(T < 1, LOAD + out * (swing_pu * (0.5 + 0.85j) - LOAD), 0.05 - 0.6j)
    assert operations(run(voltage, current, {"undervoltage": {}})) == ["undervoltage"]


SINKING = falling(AT_S, 1.5, 0.2)  # it passes 0.8 pu after 0.375 s
STEPPED = np.where(SINCE, 1.2, 1)
REAL = {
    "the grid sags": {"current": LOAD - 1j * (1 - SINKING) / 1.2},
    "the field is lost": {"current": LOAD + 1j * (1 - SINKING)},
    "both together": {"current": (0.4 + 0.03 * np.sin(9 * SINCE)) / SINKING - 0.2j},
    "an island of impedances": {"current": LOAD * STEPPED * SINKING},
    "an island of motors": {"current": LOAD * STEPPED / np.maximum(SINKING, 0.4)},
    "an island that slows": {
        "current": LOAD * STEPPED,
        "frequency_hz": 50 - 4 * np.minimum(SINCE, 2),
    },
}


@pytest.mark.parametrize("name", REAL)
def test_a_real_loss_is_not_held(name):
    outcome = run(SINKING, tables={"undervoltage": {}}, **REAL[name])
    assert operations(outcome) == ["undervoltage"]
    assert outcome.first("trip") == pytest.approx(AT_S + 0.375 + 0.31, abs=0.01)


def test_a_machine_that_sinks_towards_a_slip_with_little_current_raises_no_alarm():
    voltage = falling(AT_S, 3.2, 0.2)
    current = np.interp(voltage, (0.2, 0.6, 1), (0.65, 0.62, 0.43)) + 0.55j * (1 - voltage)
    assert operations(run(voltage, current, {"undervoltage": {}})) == ["undervoltage"]


@pytest.mark.parametrize("decay_s", [0.015, 0.03, 0.05, 0.2, 0.5])
@pytest.mark.parametrize("fault_pu", [0.0, 0.1, 0.25])
def test_a_fault_current_that_decays_to_the_load_trips(decay_s, fault_pu):
    current = np.where(SINCE, -1j * (0.8 + 2.5 * np.exp(-SINCE / decay_s)), LOAD)
    voltage = np.where(SINCE, fault_pu * abs(current), 1)
    assert operations(run(voltage, current, {"voltage_overcurrent": {}})) == ["voltage_overcurrent"]
