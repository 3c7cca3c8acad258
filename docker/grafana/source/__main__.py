"""Writes the dashboards: `python docker/grafana/source [FOLDER]`."""

import json
import sys
from pathlib import Path

from bay import bay_view
from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from overview import overview

GRAFANA_VERSION = "11.6.0"


def render(builder: dashboard.Dashboard) -> str:
    """Adds what the SDK has no setter for."""
    data = json.loads(JSONEncoder().encode(builder.build()))
    for number, panel in enumerate(data["panels"], 1):
        # Without a version, Grafana takes a panel's options for an old format and converts them.
        panel |= {"id": number, "pluginVersion": GRAFANA_VERSION}
    data["annotations"]["list"][0] |= {
        "step": "1s",
        "useValueForTime": True,
        "titleFormat": "Trip",
        "tagKeys": "instance,bay,function",
    }
    return json.dumps(data, indent=1, sort_keys=True) + "\n"


folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "dashboards"
for name, builder in (("overview", overview()), ("bay", bay_view())):
    (folder / f"{name}.json").write_text(render(builder), encoding="utf-8")
