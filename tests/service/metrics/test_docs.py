from svrelay.service.metrics import catalogue
from svrelay.streams.causes import CAUSES
from tests.support.needs import ROOT

PAGE = (ROOT / "docs" / "metrics.md").read_text()
GROUPS = [group for group in vars(catalogue).values() if isinstance(group, catalogue.Group)]


def row(group, metric):
    labels = ", ".join(filter(None, [*group.labels, metric.label]))
    return f"| `{metric.name}` | {labels} | {metric.meaning} |"


def test_the_page_lists_exactly_the_catalogue():
    listed = {line for line in PAGE.splitlines() if line.startswith("| `svrelay_")}
    assert listed == {row(group, metric) for group in GROUPS for metric in group.metrics}


def test_the_page_names_every_condition():
    assert [cause.key for cause in CAUSES if cause.of and f"`{cause.key}`" not in PAGE] == []
