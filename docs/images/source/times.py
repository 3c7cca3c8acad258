"""Operate time against a function's index."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from svrelay.compiled.records import Floats
from svrelay.config.machine import Machine
from svrelay.protection.curves import CURVES
from svrelay.protection.function import Function
from svrelay.report.plotting import SERIES

MACHINE = Machine(rated_mva=100, xd=1.8, xd_transient=0.3, x_transformer=0.12)
NOMINAL_HZ = 50
SHADE = 0.1


class Stage(NamedTuple):
    threshold: float
    time_s: Callable[[Floats], Floats]  # at levels beyond the threshold
    timing: str
    is_inverse: bool = True


def definite(threshold: float, delay_s: float) -> Stage:
    timing = f"after {delay_s:g} s" if delay_s else "with no added delay"
    return Stage(threshold, lambda x: np.full_like(x, delay_s), timing, False)


def _only(when: str, threshold: float, delay_s: float) -> Stage:
    stage = definite(threshold, delay_s)
    return stage._replace(timing=f"{stage.timing}, {when}")


def stage_of(stage: Any) -> Stage:
    """From one entry of a function's `stages`."""
    level = getattr(stage, "threshold_hz", None) or stage.threshold_pu
    if stage.delay_s is not None:
        return definite(level, stage.delay_s)
    if hasattr(stage, "k_s"):
        return Stage(level, lambda x: stage.k_s / x**2, f"I₂²t = {stage.k_s:g} s")
    multiplier = stage.multiplier
    if hasattr(stage, "exponent"):
        timing = f"inverse, multiplier {multiplier:g}"
        return Stage(level, lambda x: multiplier / (x / level - 1) ** stage.exponent, timing)
    k_s, a, c_s = CURVES[stage.curve]
    timing = f"{stage.curve}, multiplier {multiplier:g}"
    return Stage(level, lambda x: multiplier * (k_s / ((x / level) ** a - 1) + c_s), timing)


def time_axis(axes: Axes, shortest_s: float, longest_s: float) -> None:
    axes.set(yscale="log", ylim=(shortest_s, longest_s), ylabel="Operate time (s)")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _levels(stages: list[Stage], label: str, sign: int) -> tuple[float, float]:
    """The part of the index's range that is worth showing."""
    thresholds = [stage.threshold for stage in stages]
    low, high = min(thresholds), max(thresholds)
    if label.startswith("Angle"):
        return 0, 4 * high
    if label == "Frequency (Hz)":
        return min(low - 2, NOMINAL_HZ - 0.5), max(high + 2, NOMINAL_HZ + 0.5)
    if high < 0:
        return 4 * low, -2 * low
    if sign < 0:
        return 0, 1.0 if high > 0.5 else 3 * high
    if label.startswith(("Highest voltage", "Volts per")):
        return 1, high + 0.2
    return 0, max(2.5 * high, 8 * low * any(stage.is_inverse for stage in stages))


def draw_stages(axes: Axes, stages: list[Stage], label: str, sign: int) -> None:
    ends = _levels(stages, label, sign)
    unit = next((f" {u}" for u in ("pu", "Hz/s", "Hz") if f"({u}" in label), "°" * ("(°)" in label))
    lines = []
    for stage in stages:
        x = stage.threshold + (ends[sign > 0] - stage.threshold) * np.geomspace(1e-6, 1, 400)
        lines.append((x, stage.time_s(x)))
    longest_s = 10 * max(max(np.interp(0.05, abs(x - x[0]) / np.ptp(x), t) for x, t in lines), 0.1)
    for number, (stage, (x, t), colour) in enumerate(zip(stages, lines, SERIES, strict=False), 1):
        x, t = np.r_[x[0], x], np.r_[longest_s, np.minimum(t, longest_s)]
        side = "above" if sign > 0 else "below"
        text = f"{side} {stage.threshold:.4g}{unit}, {stage.timing}".replace("-", "−")
        text = f"Stage {number}: {text}" if len(stages) > 1 else f"Operates {text}"
        axes.plot(x, t, color=colour, label=text)
        axes.fill_between(x, t, longest_s, color=colour, alpha=SHADE, linewidth=0)
    axes.set(xlim=ends, xlabel=label)
    times_s = np.concatenate([t for _, t in lines])
    if times_s.max() > 20 * times_s.min() > 0 or any(stage.is_inverse for stage in stages):
        time_axis(axes, max(times_s.min() / 4, 0.01), longest_s)
    else:
        top_s = 2 * times_s.max() or 0.1
        axes.set(ylim=(-0.03 * top_s, top_s), ylabel="Set delay (s)")


def operate_times(axes: Axes, function: Function, settings: Any) -> None:
    label, listed = function.index_label, getattr(settings, "stages", None)
    if listed:
        stages = [stage_of(stage) for stage in listed]
        label = "Frequency (Hz)" if hasattr(listed[0], "threshold_hz") else label
    else:
        stages = [definite(function.threshold(settings, MACHINE), getattr(settings, "delay_s", 0))]
    sign = 1 if function.operates_above else -1
    if angle := label.partition("cosine of the angle")[2]:  # degrees are easier to picture
        label, sign = f"Angle{angle} (°)", -sign
        stages = [s._replace(threshold=np.degrees(np.arccos(s.threshold))) for s in stages]
    if function.name == "dzf":
        changed = "if the load has just changed"
        stages.append(_only(changed, settings.slow_threshold_hz, settings.slow_delay_s))
        stages.append(_only("on a step in load", settings.step_threshold_hz, settings.delay_s))
    if function.name == "idi":
        stages.append(_only("on a step in load", settings.drift_deg, settings.delay_s))
    draw_stages(axes, stages, label, sign)
