"""A function's characteristic as its settings give it, with the measured points on it."""

from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from svrelay.report.plotting import INK, RED, SERIES, figure_bytes, new_figure, styled
from svrelay.testset.injection.quantities import title_of
from svrelay.testset.planning.bench import Bench, Plane
from svrelay.testset.planning.levels import Path
from svrelay.testset.planning.out_of_step import ROTOR_ANGLE
from svrelay.testset.planning.plan import PLANES, paths_of
from svrelay.testset.suites.results import Finding, Point

Measured = Sequence[tuple[Finding, Point]]

_MARKS: dict[str, tuple[str, dict[str, Any]]] = {
    "pickup": ("pick-up", {"marker": "o", "markersize": 6}),
    "dropout": ("drop-out", {"marker": "o", "markersize": 9, "markerfacecolor": "none"}),
    "time_s": ("timed", {"marker": "D", "markersize": 5}),
}
_SLIP_MARK = "trip, past 180°", {"marker": "X", "markersize": 7}  # inside a zone, not on its edge
_AXES = {
    "impedance": ("resistance_pu", "reactance_pu"),
    "admittance": ("conductance_pu", "susceptance_pu"),
}
_SHORTEST_S = 0.01
_FURTHEST_PU = 1000  # an impedance with no current is further


def characteristic_pictures(bench: Bench, findings: Sequence[Finding]) -> Iterator[bytes]:
    """As SVG: its plane if it has one, and its times unless the plane holds those points."""
    measured = [
        (f, f.point) for f in findings if f.measure in _MARKS and f.measured is not None and f.point
    ]
    plane = _plane_of(bench)
    with styled():
        if plane and (axes := _draw_plane(plane, measured)):
            if bench.function.characteristic:
                axes.set_aspect("equal", "datalim")
            yield _picture(axes)
        if not (plane and plane.has_timed) and (
            axes := _draw_times(paths_of(bench), measured, bool(plane))
        ):
            yield _picture(axes)


def _plane_of(bench: Bench) -> Plane | None:
    if bench.function.characteristic:
        zone = bench.function.characteristic(bench.settings, bench.machine)
        return Plane(*_AXES[zone.plane], zone.outlines)
    return PLANES[bench.function.name](bench) if bench.function.name in PLANES else None


def _new_axes() -> Axes:
    return new_figure(5.2, 3.8).add_subplot()


def _picture(axes: Axes) -> bytes:
    handles, labels = axes.get_legend_handles_labels()
    by_label = dict(zip(labels, handles, strict=True))
    figure = cast(Figure, axes.figure)
    figure.legend(by_label.values(), by_label, loc="outside lower center", ncols=4)
    return figure_bytes(figure, ".svg")


def _mark(axes: Axes, finding: Finding, x: float, y: float) -> None:
    label, style = _MARKS[finding.measure]
    is_slip = finding.point is not None and finding.point.quantity == ROTOR_ANGLE
    if is_slip and finding.subject.endswith("operate"):
        label, style = _SLIP_MARK
    label, colour = (label, INK) if finding.holds else (f"{label}, failed", RED)
    axes.plot(x, y, linestyle="", color=colour, label=label, zorder=3, **style)


def _stage_style(number: int, count: int) -> dict[str, Any]:
    return {"color": SERIES[number - 1], "label": f"stage {number}" if count > 1 else "as set"}


def _draw_plane(plane: Plane, measured: Measured) -> Axes | None:
    places = [
        (finding, point.values[plane.x], point.values[plane.y])
        for finding, point in measured
        if max(abs(point.values.get(name, np.inf)) for name in (plane.x, plane.y)) < _FURTHEST_PU
        and (plane.has_timed or finding.measure != "time_s")
    ]
    if not places:
        return None
    axes = _new_axes()
    for number, outline in enumerate(plane.outlines, 1):
        points = np.array(outline)
        axes.plot(points.real, points.imag, **_stage_style(number, len(plane.outlines)))
    for place in places:
        _mark(axes, *place)
    axes.set(xlabel=title_of(plane.x), ylabel=title_of(plane.y))
    return axes


def _draw_times(paths: Sequence[Path], measured: Measured, timed_only: bool) -> Axes | None:
    """Operate time against level. Pick-ups and drop-outs have no time, and stand at the foot."""
    quantity = paths[0].quantity if paths else next((p.quantity for _, p in measured), None)
    places = [
        (finding, point.values[quantity], finding.measured if finding.measure == "time_s" else None)
        for finding, point in measured
        if quantity
        and point.quantity == quantity
        and (finding.measure == "time_s" or not timed_only)
    ]
    times_s = [max(time_s, _SHORTEST_S) for _, _, time_s in places if time_s is not None]
    if not (quantity and times_s):
        return None
    axes, foot_s, top_s = _new_axes(), min(times_s) / 4, max(times_s) * 5
    drawn = [path for path in paths if path.is_drawn and path.quantity == quantity]
    levels = [level for _, level, _ in places]
    levels += [stage.pickup for path in drawn for stage in path.stages if stage]
    margin = (max(levels) - min(levels)) / 8 or abs(levels[0]) / 10
    for path in drawn:
        _draw_curves(
            axes,
            path,
            max(levels) + margin if path.sign > 0 else min(levels) - margin,
            foot_s,
            top_s,
        )
    for finding, level, time_s in places:
        if not paths and time_s is None and finding.nominal is not None:
            axes.axvline(finding.nominal, color=SERIES[0], label="as set")
        _mark(axes, finding, level, foot_s if time_s is None else max(time_s, _SHORTEST_S))
    axes.set(xlabel=title_of(quantity), ylabel="Operate time (s)")
    axes.set(yscale="log", ylim=(foot_s / 1.5, top_s))
    if top_s < 300 * foot_s:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda time_s, _: f"{time_s:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    return axes


def _draw_curves(axes: Axes, path: Path, end: float, foot_s: float, top_s: float) -> None:
    for number, stage in enumerate(path.stages, 1):
        if stage is None:
            continue
        levels = stage.pickup + (end - stage.pickup) * np.geomspace(1e-4, 1, 200)
        times_s = np.clip([path.time_s(stage, level) for level in levels], _SHORTEST_S, 2 * top_s)
        style = _stage_style(number, len(path.stages))
        axes.plot([stage.pickup, *levels], [2 * top_s, *times_s], **style)
        axes.plot([stage.pickup] * 2, [foot_s, times_s[0]], color=style["color"], linestyle=":")
