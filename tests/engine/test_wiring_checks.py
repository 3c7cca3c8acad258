"""Warnings when what is measured contradicts the config."""

import numpy as np
import pytest

from tests.support.injection import Signal, inject, make_config, ramp, step


def reasons(config, *batches):
    outcome = inject(config, *batches)
    assert not outcome.of("trip")
    return {event["condition"]: event["reason"] for event in outcome.of("warning")}


@pytest.mark.parametrize(("nominal_kv", "warns"), [(110, True), (5.8, True), (10.5, False)])
def test_a_wrong_nominal_voltage(nominal_kv, warns):
    found = reasons(make_config(osi={}, gen={"nominal_kv": nominal_kv}), Signal(0.6).frames())
    assert ("measured 10 kV" in found.get("wrong_voltage", "")) == warns


@pytest.mark.parametrize(("set_hz", "real_hz"), [(50, 60), (60, 50)])
def test_a_wrong_nominal_frequency(set_hz, real_hz):
    found = reasons(make_config(set_hz, osi={}, loei={}), Signal(1.6, real_hz).frames())
    assert f"measured {real_hz}.00 Hz" in found["wrong_frequency"]


def test_voltages_in_the_other_order():
    signal = Signal(0.6, voltage_deg=(0, 240, 120))
    found = reasons(make_config(osi={}, loei={}), signal.frames())
    assert 'rotation = "acb"' in found["voltage_phase_order"]


def test_currents_in_the_other_order():
    signal = Signal(0.6, current_deg=(-20, 220, 100))
    found = reasons(make_config(osi={}, loei={}), signal.frames())
    assert "exchange two currents" in found["current_phase_order"]


@pytest.mark.parametrize(("set_group", "real_group"), [(0, 5), (5, 0), (1, 11), (11, 0)])
def test_a_wrong_vector_group_names_the_right_one(set_group, real_group):
    config = make_config(dzf={}, idi={}, vector_group=set_group)
    generator = Signal(1.0, voltage_deg=-30 * real_group)
    found = reasons(config, generator.frames(), Signal(1.0).grid_frames())
    assert f"vector_group = {real_group}," in found["standing_angle"]


def test_a_disturbance_after_normal_running_raises_no_warning_about_the_config():
    signal = Signal(1.5, voltage=step(0.6, 1.0, 0.6), current=step(0.6, 0.5, 0.8))
    assert not reasons(make_config(osi={}), signal.frames())


@pytest.mark.parametrize("nominal_hz", [50, 60])
@pytest.mark.parametrize(
    ("speed", "voltage"),
    [
        (ramp(0, 0.2, 0.1), ramp(0, 0.2, 0.1)),
        (lambda _: 0.4, 0.4),
        (ramp(0, 0.6, 0.05), lambda t: np.interp(t, (5, 7), (0.02, 1))),
        (lambda _: 1, lambda t: np.interp(t, (1, 8), (0.02, 1))),
    ],
    ids=["excited from rest", "held at low speed", "excited at 85 %", "excited at speed"],
)
def test_a_run_up_raises_no_warning(nominal_hz, speed, voltage):
    signal = Signal(8, nominal_hz, lambda t: nominal_hz * speed(t), voltage, current=0)
    assert not reasons(make_config(nominal_hz, osi={}), signal.frames())


@pytest.mark.parametrize("current", [0, 0.5])
def test_a_wrong_voltage_and_a_wrong_frequency_together(current):
    config = make_config(60, osi={}, gen={"nominal_kv": 110})
    found = reasons(config, Signal(1.6, current=current).frames())
    assert {"wrong_voltage", "wrong_frequency"} <= found.keys()
