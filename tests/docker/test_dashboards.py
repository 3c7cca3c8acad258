import itertools
import json
import re
import subprocess
import sys

import pytest

from svrelay.config.functions import function_tables
from tests.support.lab import DOCKER, dashboards

DASHBOARDS = dashboards()


def test_the_files_are_what_grafanas_sdk_builds(tmp_path):
    subprocess.run([sys.executable, "-B", DOCKER / "grafana/source", tmp_path], check=True)
    built = {path.stem: json.loads(path.read_text()) for path in tmp_path.iterdir()}
    assert built == DASHBOARDS, "run `python docker/grafana/source`"


@pytest.mark.parametrize("name", DASHBOARDS)
def test_panels_fit_the_grid_and_graphs_have_units(name):
    cells = []
    for panel in DASHBOARDS[name]["panels"]:
        x, y, width, height = (panel["gridPos"][key] for key in "xywh")
        cells += itertools.product(range(x, x + width), range(y, y + height))
        assert panel["type"] != "timeseries" or panel["fieldConfig"]["defaults"]["unit"]
    assert len(set(cells)) == len(cells) == 24 * (1 + max(y for _, y in cells))


def test_no_function_is_named_so_a_new_one_needs_no_edit():
    text = json.dumps(DASHBOARDS)
    assert not [name for name in function_tables() if re.search(rf"\b{name}\b", text)]
    assert "function" in [panel.get("repeat") for panel in DASHBOARDS["bay"]["panels"]]
