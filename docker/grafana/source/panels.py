"""The panels, variables and queries that both dashboards are made of.

Nothing short is lost when zoomed out. Prometheus answers one value a step, so a plain gauge would
skip what happened between steps. Whatever can be brief is drawn as its extreme over the step.

Names stay text. Every variable allows several values and is matched with `=~`, because only then
does Grafana always escape it. Quotes need its `prometheusSpecialCharsInLabelValues` toggle.
"""

from typing import Any

from grafana_foundation_sdk.builders import (
    common,
    dashboard,
    prometheus,
    stat,
    statetimeline,
    table,
    timeseries,
)
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

SOURCE = model.DataSourceRef(type_val="prometheus", uid="${source}")
RELAY = 'instance=~"$relay"'
DASHED = {"fill": "dash", "dash": [10, 10]}


def highest(metric: str, labels: str) -> str:
    return f"max_over_time(svrelay_{metric}{{{labels}}}[$__interval])"


def lowest(metric: str, labels: str) -> str:
    return f"min_over_time(svrelay_{metric}{{{labels}}}[$__interval])"


def fill(panel: Any, title: str, note: str, span: int, queries: dict[str, str], now: bool) -> Any:
    """`queries` maps legends to PromQL; `now` asks for the present value alone."""
    for letter, (legend, expression) in zip("ABCDEF", queries.items(), strict=False):
        query = prometheus.Dataquery().ref_id(letter).expr(expression).legend_format(legend)
        if isinstance(panel, table.Panel):
            query.format(PromQueryFormat.TABLE)
        panel.with_target(query.instant() if now else query.range())
    return panel.title(title).description(note).datasource(SOURCE).span(span).height(8)


def steps(base: str, *above: tuple[float, str]) -> dashboard.ThresholdsConfig:
    levels = [model.Threshold(value, colour) for value, colour in ((None, base), *above)]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(levels)


def words(*states: tuple[str, str]) -> list[Any]:
    """A word and a colour for each of the values 0, 1 and so on."""
    results = {str(k): model.ValueMappingResult(*state) for k, state in enumerate(states)}
    return [model.ValueMap(options=results)]


def style(**properties: Any) -> list[model.DynamicConfigValue]:
    return [model.DynamicConfigValue(k.replace("__", "."), v) for k, v in properties.items()]


def graph(title: str, note: str, unit: str, queries: dict[str, str], span: int = 8) -> Any:
    legend = common.VizLegendOptions().show_legend(True).placement(kinds.LegendPlacement.BOTTOM)
    tooltip = common.VizTooltipOptions().mode(kinds.TooltipDisplayMode.MULTI)
    panel = fill(timeseries.Panel(), title, note, span, queries, now=False)
    return panel.unit(unit).legend(legend).tooltip(tooltip)


def limit(panel: Any, query: str) -> Any:
    red = {"mode": "fixed", "fixedColor": "red"}
    return panel.override_by_query(
        query, style(color=red, custom__lineStyle=DASHED, custom__showPoints="never")
    )


def tile(title: str, note: str, queries: dict[str, str], levels: Any, span: int = 6) -> Any:
    last = common.ReduceDataOptions().calcs(["last"])
    panel = fill(stat.Panel(), title, note, span, queries, now=True).height(4).thresholds(levels)
    panel.color_mode(kinds.BigValueColorMode.BACKGROUND).graph_mode(kinds.BigValueGraphMode.NONE)
    return panel.reduce_options(last).unit("none")


def lanes(title: str, note: str, queries: dict[str, str], *states: tuple[str, str]) -> Any:
    panel = fill(statetimeline.Panel(), title, note, 12, queries, now=False)
    panel.color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED))
    panel.legend(common.VizLegendOptions().show_legend(False))
    return panel.mappings(words(*states)).merge_values(True)


def listing(title: str, note: str, expression: str, empty: str, value: str = "") -> Any:
    """A row for each series. Its value is shown only if the column is given a name."""
    hidden = {"Time": True, "Value": not value}
    options = {"excludeByName": hidden, "renameByName": {"instance": "relay", "Value": value}}
    panel = fill(table.Panel(), title, note, 12, {"": expression}, now=True).no_value(empty)
    return panel.with_transformation(model.DataTransformerConfig("organize", options=options))


def last_trips(labels: str) -> Any:
    moment = f"max_over_time(svrelay_function_last_trip_timestamp_seconds{{{labels}}}[$__range])"
    expression = f"1000 * max by (instance, bay, function) ({moment}) > 0"
    note = "The deciding sample of each function's latest trip."
    panel = listing("Last trips", note, expression, "No trip", value="time")
    panel.override_by_name("time", style(unit="time:YYYY-MM-DD HH:mm:ss.SSS"))
    return panel.sort_by([common.TableSortByFieldState().display_name("time").desc(True)])


def blocked(labels: str) -> Any:
    reasons = (
        f"max by (instance, bay, function, reason) (svrelay_function_blocked_reason{{{labels}}})"
    )
    return listing("Blocked functions", "What cannot operate now, and why.", reasons, "None")


def variable(name: str, label: str, selector: str) -> dashboard.QueryVariable:
    made = dashboard.QueryVariable(name).label(name.capitalize()).datasource(SOURCE).multi(True)
    made.query(f"label_values({selector}, {label})").sort(model.VariableSort.ALPHABETICAL_ASC)
    return made.refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED).allow_custom_value(False)


def all_selected(made: dashboard.QueryVariable) -> dashboard.QueryVariable:
    return made.include_all(True).current(model.VariableOption(True, "All", "$__all"))


def page(uid: str, title: str, labels: str) -> dashboard.Dashboard:
    trips = f"1000 * svrelay_function_last_trip_timestamp_seconds{{{labels}}} > 0"
    marks = dashboard.AnnotationQuery().name("Trips").datasource(SOURCE).expr(trips)
    others = dashboard.DashboardLink("Dashboards").type(model.DashboardLinkType.DASHBOARDS)
    return (
        dashboard.Dashboard(title)
        .uid(uid)
        .tags(["svrelay"])
        .time("now-5m", "now")
        .refresh("5s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others.tags(["svrelay"]).keep_time(True))
        .annotation(marks.enable(True).icon_color("red"))
        .with_variable(dashboard.DatasourceVariable("source").label("Source").type("prometheus"))
        .with_variable(all_selected(variable("relay", "instance", 'up{job="svrelay"}')))
    )
