"""`svrelay settings`, as a user runs it."""

import json
import re

import pytest

from svrelay.config.writing import to_toml
from svrelay.errors import InputError
from tests.support.command import json_lines, svrelay
from tests.support.coordination import limiter, plant, points
from tests.support.injection import config_data
from tests.support.needs import ROOT

PLAIN = {"rated_mva": 137.5, "xd": 2.037, "xd_transient": 0.271}


def written(tmp_path, data):
    path = tmp_path / "plant.toml"
    path.write_text(to_toml(data), encoding="utf-8")
    return path


def test_a_plain_config_gets_settings_that_paste_and_protect(tmp_path):
    data = config_data(machine=PLAIN, gen={"nominal_kv": 10.5})
    data["bays"] = {"g1": data["bays"]["g1"], "line": {"stream": "gen"}}
    config = written(tmp_path, data)
    done = svrelay("settings", config, "--toml", cwd=tmp_path)
    assert "bay line is left out" in done.stderr
    assert "<svg" in (tmp_path / "plant-coordination.svg").read_text(encoding="utf-8")
    config.write_text(to_toml(data) + done.stdout, encoding="utf-8")
    in_force = json.loads(svrelay("check", config, "--json").stdout)["bays"]["g1"]
    assert in_force["mho"]["stages"][1]["diameter_pu"] == PLAIN["xd"]

    svrelay("simulate", "loss-of-field", "--set", "duration_s=7", "-o", tmp_path / "field.pcap")
    replayed = svrelay("replay", tmp_path / "field.pcap", "--config", config, "--json")
    operated = {
        e["function"] for e in json_lines(replayed.stdout) if e["event"] in ("trip", "alarm")
    }
    assert operated == {"admittance", "mho", "loei", "ledi"}


def test_an_example_in_words_on_a_terminal_without_a_degree_sign(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    text = svrelay("settings", ROOT / "configs/kostolac-b.toml", "--no-plot", cwd=tmp_path).stdout
    assert re.search(r"admittance 1 susceptance +0\.36 .* 79\S+ +6 s", text)
    assert re.search(r"which gains +35\.5 +35\.5", text)
    assert "No miscoordination" in text
    assert not list(tmp_path.iterdir())


def test_json_tells_a_miscoordination(tmp_path):
    config = written(tmp_path, config_data(coordination={"limiter": limiter((0, -4.5))}))
    done = svrelay("settings", config, "--json", "--plot", tmp_path / "planes.png")
    facts = json.loads(done.stdout)["bays"]["g1"]
    assert facts["findings"][0]["kind"] == "miscoordination"
    assert "coordination.x_grid" in facts["assumed"]
    assert (tmp_path / "planes.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("machine", "options", "message"),
    [
        ({"rated_mva": 10}, [], "add xd, xd_transient under [bays.g1.machine]"),
        (PLAIN, ["--bay", "g2"], 'no bay "g2"'),
        (PLAIN, ["--plot", "planes.jpg"], ".svg, .png or .pdf"),
        (PLAIN, ["--json", "--toml"], "--toml or --json"),
    ],
)
def test_refusals(tmp_path, machine, options, message):
    config = written(tmp_path, config_data(machine=machine))
    done = svrelay("settings", config, *options, status=2, cwd=tmp_path)
    assert message in done.stderr
    assert not done.stdout


@pytest.mark.parametrize(
    ("coordination", "message"),
    [
        ({"capability": points((0, 4), (8, 2))}, "negative q_mvar"),
        ({"capability": points((0, -4000), (8000, -2000))}, "MW and Mvar"),
        ({"capability": points((0, -4), (0, 6))}, "two points at 0 MW"),
        ({"limiter": limiter()}, "1 to 100 points"),
        ({"ct_primary_a": 800}, "vt_primary_kv"),
        ({"x_grid_strongest": 0.2}, "swapped"),
        ({"min_mw": 9}, "swapped"),
    ],
)
def test_slips_in_the_plant_data(coordination, message):
    with pytest.raises(InputError, match=message):
        plant(coordination)
