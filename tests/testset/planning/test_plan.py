"""`svrelay commission`: the plan passes on the relay as set, and fails on one that is set amiss."""

import base64
import re
from xml.etree import ElementTree

import pytest

from svrelay.testset.planning import plan
from tests.support.command import in_process, json_lines, write_config
from tests.support.injection import KV, MACHINE, config_data
from tests.support.suites import OVERVOLTAGE

SHORT_ALARM = {"stages": [{"threshold_pu": 1.1, "delay_s": 2}, *OVERVOLTAGE["stages"]]}
HIDDEN = {"stages": [{"threshold_pu": 2, "delay_s": 0.2}, {"threshold_pu": 3, "delay_s": 0.5}]}
CURVES = [
    {"curve": curve, "threshold_pu": pu, "multiplier": 0.05}
    for curve, pu in (("iec_very", 1.5), ("ieee_extremely", 4))
]
TABLES = [
    ("overvoltage", SHORT_ALARM),
    ("unbalance", {"stages": [{"threshold_pu": 0.2, "k_s": 1}], "cooling_s": 5}),
    ("overcurrent", HIDDEN),
    ("overcurrent", {"stages": CURVES}),
    ("overexcitation", {"stages": [{"threshold_pu": 1.1, "multiplier": 0.02}], "cooling_s": 5}),
    ("thermal", {"time_constant_s": 5, "initial_heat": 0.5}),
    ("mho", {"scheme": "positive_offset"}),
    ("impedance_slip", {"slips": 2}),
    ("osi", {"variant": "published"}),
    ("osi", {"reach_pu": 0.05}),
    ("rocof", {"variant": "conventional"}),
    ("vector_shift", {"variant": "conventional"}),
]  # fmt: skip
SLOW_BY_DEFAULT = {"overvoltage", "unbalance", "overexcitation", "thermal"}
NEED_THE_WHOLE_UNIT = {
    "differential", "transformer_differential", "restricted_earth_fault", "third_harmonic",
    "neutral_overvoltage", "synchrocheck",
}  # fmt: skip
TABLES += [(name, {}) for name in sorted({*plan.PATHS, *plan.OWN_CASES} - SLOW_BY_DEFAULT)]


def config_with(folder, nominal_hz=50, **tables):
    machine = MACHINE | {"x_transformer": 0.12}
    data = config_data(nominal_hz, machine=machine, **tables)
    if tables.keys() & NEED_THE_WHOLE_UNIT:
        star = {"ia": 0, "ib": 1, "ic": 2, "in": 3, "vn": 7}
        data["streams"]["star"] = {"sv_id": "STAR", "nominal_kv": KV, "channels": star}
        data["streams"]["hv"] = {"sv_id": "HV", "nominal_kv": 110}
        data["bays"]["g1"] |= {"neutral": "star", "high_side": "hv", "reference": "hv"}
        data["bays"]["g1"] |= {"transformer": {"rated_mva": 12, "vector_group": 11}}
        data["bays"]["g1"]["vector_group"] = 11
    if "breaker_failure" in tables:
        data["bays"]["g1"]["overvoltage"] = OVERVOLTAGE
    return write_config(folder, data)


@pytest.mark.parametrize(("function", "table"), TABLES, ids=[name for name, _ in TABLES])
def test_every_stage_is_tested_and_passes(tmp_path, capsys, function, table):
    config = config_with(tmp_path, 60 if table else 50, **{function: table})
    in_force = json_lines(in_process(capsys, "check", config, "--json").out)[0]
    *cases, _ = json_lines(in_process(capsys, "commission", config, "--json", "-j", 1).out)
    assert {case["verdict"] for case in cases} == {"passed"}
    findings = [finding for case in cases for finding in case["findings"]]
    assert any(f["subject"] == f"{function}.operate" and f["expected"] for f in findings)
    for number, _ in enumerate(in_force["bays"]["g1"][function].get("stages", ()), 1):
        measured = {finding["what"] for finding in findings if finding.get("stage") == number}
        assert measured >= {"pick-up", "drop-out", "time"}


@pytest.mark.parametrize(
    ("key", "value", "failing"),
    [
        ("stages.1.threshold_pu", 1.13, "stage 1 pick-up and drop-out"),
        ("stages.2.threshold_pu", 1.16, "stage 2 pick-up by pulses"),
        ("stages.1.delay_s", 1.9, "stage 1 time"),
        ("stages.2.delay_s", 0.16, "stage 2 time"),
        ("stages.2.threshold_pu", 1.24, "stage 2 pick-up and drop-out, other stages off"),
        ("hysteresis_pu", 0.04, "drop-out"),
        ("action", "alarm", "trip ends on"),
    ],
)
def test_a_saved_plan_finds_a_wrong_setting(tmp_path, capsys, key, value, failing):
    config, saved = config_with(tmp_path, overvoltage=SHORT_ALARM), tmp_path / "plan.toml"
    in_process(capsys, "commission", config, "--plan", saved)
    change = ("--set", f"bays.g1.overvoltage.{key}={value}")
    assert failing in in_process(capsys, "test", saved, *change, "-j", 1, status=1).out


@pytest.mark.parametrize(
    ("function", "change", "failing"),
    [
        ("dzf", "slow_threshold_hz=0.08", "stage 2 pick-up"),
        ("dzf", "slow_delay_s=0.7", "stage 2 time"),
        ("dzf", "step_threshold_hz=0.15", "stage 3 time"),
        ("dzf", "step_threshold_hz=0.06", "stage 3 no trip"),
        ("idi", "drift_deg=10", "stage 2 trip"),
        ("idi", "drift_deg=5", "stage 2 no trip"),
        ("osi", "reach_pu=0.3", "stage 2 trip"),
        ("osi", "reach_pu=2", "stage 2 no trip"),
        ("osi", "slip_angle_deg=270", "stage 3"),
        ("loei", "shortfall_pu=2", "stage 1"),
        ("loei", "capability_pu=0.3", "stage 2 pick-up"),
        ("loei", "undervoltage_pu=0.7", "stage 2 time at low voltage"),
        ("loei", "collapse_pu=1", "stage 3"),
    ],
)
def test_stages_with_criteria_of_their_own_are_told_apart(
    tmp_path, capsys, function, change, failing
):
    config, saved = config_with(tmp_path, **{function: {}}), tmp_path / "plan.toml"
    in_process(capsys, "commission", config, "--plan", saved)
    options = ("--set", f"bays.g1.{function}.{change}", "-j", 1)
    assert f"{function} {failing}" in in_process(capsys, "test", saved, *options, status=1).out


def test_a_plan_replaces_nothing_unasked(tmp_path, capsys):
    config, saved = config_with(tmp_path, overvoltage=OVERVOLTAGE), tmp_path / "plan.toml"
    in_process(capsys, "commission", config, "--plan", saved)
    in_process(capsys, "commission", config, "--plan", saved, status=2)
    in_process(capsys, "commission", config, "--plan", config, "--force", status=2)
    in_process(capsys, "commission", config, "--function", "rocof", status=2)
    assert "2 passed" in in_process(capsys, "test", saved).out


def test_the_report_draws_the_points_names_what_is_untested_and_keeps_names_as_text(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.delitem(plan.PATHS, "underfrequency")
    data = config_data(overvoltage=OVERVOLTAGE, underfrequency={})
    data["bays"] = {"<script>.$x$": data["bays"]["g1"]}
    outputs = ("--report", tmp_path / "out.html", "--junit", tmp_path / "out.xml")
    printed = in_process(capsys, "commission", write_config(tmp_path, data), *outputs).out
    assert re.search(r"underfrequency +no test is derived", printed)
    assert "2 passed, 0 failed, 1 not tested" in printed
    assert len(ElementTree.parse(tmp_path / "out.xml").findall(".//skipped")) == 1
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "Not everything was tested" in page
    assert "&lt;script&gt;.$x$ underfrequency" in page and "<script" not in page
    (picture,) = re.findall(r'base64,([^"]+)', page)
    for label in ("pick-up", "drop-out", "timed", "as set", "Voltage (pu)"):
        assert label in base64.b64decode(picture).decode()
