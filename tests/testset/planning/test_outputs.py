"""`svrelay commission` on a trip matrix: it passes as set, and each slip in the matrix is found."""

import pytest

from tests.support.command import in_process, json_lines, write_config
from tests.support.injection import config_data
from tests.support.station import GOCB
from tests.testset.planning.test_in_a_row import results_in_a_row

MATRIX = {
    "lockout": "latch(overvoltage.stage2)",
    "breaker": "trip or lockout",
    "field": "delay(overvoltage, 0.4) and not overfrequency",
    "turbine": "overfrequency.start and valves",
    "healthy": "not overvoltage.blocked",
}


def config_in(folder, **bay):
    levels = [{"threshold_pu": 1.1, "delay_s": 0.5}, {"threshold_pu": 1.4, "delay_s": 0.1}]
    data = config_data(
        overvoltage={"stages": levels},
        overfrequency={"stages": [{"threshold_hz": 51, "delay_s": 0.2}]},
        inputs={"valves": {"gocb_ref": GOCB}},
        **{"outputs": MATRIX} | bay,
    )
    return write_config(folder, data)


def test_the_matrix_is_seen_to_come_on_and_to_stay_off(tmp_path, capsys):
    options = "--json", "-j", 1, "--report", tmp_path / "report.html"
    *cases, _ = json_lines(in_process(capsys, "commission", config_in(tmp_path), *options).out)
    assert {case["verdict"] for case in cases} == {"passed"}
    due = {
        case["name"].removeprefix("g1 outputs on "): {
            found["subject"].removeprefix("outputs.")
            for found in case["findings"]
            if found["what"] == "comes on"
        }
        for case in cases
    }
    assert due["overvoltage stage 2"] == {"lockout", "breaker", "field", "healthy"}
    assert due["overfrequency"] == {"breaker", "healthy"}
    assert due["overfrequency with valves true"] == {"breaker", "turbine", "healthy"}
    assert "g1: Outputs" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("output", "slip"),
    [
        ("lockout", "overvoltage.stage2"),
        ("lockout", "latch(trip)"),
        ("breaker", "lockout"),
        ("field", "delay(overvoltage, 0.3) and not overfrequency"),
        ("field", "delay(overvoltage, 0.5) and not overfrequency"),
        ("field", "latch(delay(overvoltage, 0.4))"),
        ("turbine", "overfrequency.start"),
        ("turbine", "overfrequency and valves"),
        ("healthy", "overvoltage.blocked"),
    ],
)
def test_a_relay_with_another_matrix_fails(tmp_path, output, slip):
    (tmp_path / "relay").mkdir()
    reset = {"reset": {"gocb_ref": GOCB, "member": 1}, "latch": True}
    running = config_in(tmp_path / "relay", outputs=MATRIX | {output: slip}, **reset)
    results = results_in_a_row(config_in(tmp_path, **reset), running)
    assert f"outputs.{output}" in {f.subject for result in results for f in result.differences}


def test_cases_in_a_row_reset_the_latches_or_say_that_they_could_not(tmp_path):
    config = config_in(tmp_path, reset={"gocb_ref": GOCB, "member": 1})
    assert {result.verdict for result in results_in_a_row(config)} == {"passed"}
    results = [r for r in results_in_a_row(config_in(tmp_path)) if "outputs" in r.name]
    assert {result.verdict for result in results} == {"not tested"}
    assert "not reset: lockout, breaker" in results[0].not_tested
