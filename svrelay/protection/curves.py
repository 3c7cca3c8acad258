"""Definite-time and inverse-time overcurrent stages.

At M times its threshold, an inverse stage operates after multiplier · (k / (M^a − 1) + c).
"""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import model_validator

from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Floats, Record
from svrelay.config.base import REQUIRED, SettingError, Settings, setting
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.protection.element import STAGES, Element
from svrelay.protection.stages import ABOVE, Stages, configure_stages
from svrelay.protection.timers import is_above, run_inverse_stage, run_stage


class Shape(NamedTuple):
    k_s: float
    a: float
    c_s: float


CURVES = {
    "iec_standard": Shape(0.14, 0.02, 0.0),
    "iec_very": Shape(13.5, 1.0, 0.0),
    "iec_extremely": Shape(80.0, 2.0, 0.0),
    "ieee_moderately": Shape(0.0515, 0.02, 0.114),
    "ieee_very": Shape(19.61, 2.0, 0.491),
    "ieee_extremely": Shape(28.2, 2.0, 0.1217),
}
Curve = Literal[
    "definite", "iec_standard", "iec_very", "iec_extremely",
    "ieee_moderately", "ieee_very", "ieee_extremely",
]  # fmt: skip

# An inverse time has no bound near the threshold, so `memory_s` is cut off here.
LONGEST_MEMORY_S = 60.0
_REMEMBERED_MULTIPLE = 1.1
_DIP_PASSES = PASSES_PER_CYCLE // 2


class OvercurrentStage(Settings):
    """A definite-time stage if it has `delay_s`, or else an inverse-time one."""

    threshold_pu: float = setting(
        REQUIRED, "The stage starts when the current is above this", unit="pu", ge=0.02, le=40
    )
    curve: Curve = setting("iec_standard", 'The time curve; "definite" where delay_s is given')
    multiplier: float | None = setting(
        None, "The time multiplier of an inverse curve; 0.1 unless given", ge=0.01, le=20
    )
    delay_s: float | None = setting(
        None, "The delay of a definite-time stage", unit="s", ge=0, le=3600
    )

    @model_validator(mode="before")
    @classmethod
    def _apply_curve_defaults(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if data.get("delay_s") is not None:
            return {"curve": "definite"} | data
        return data if data.get("multiplier") is not None else data | {"multiplier": 0.1}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.curve != "definite" and self.delay_s is not None:
            raise SettingError(("delay_s",), "an inverse curve is timed by multiplier; remove one")
        if self.curve == "definite" and self.delay_s is None:
            raise SettingError(("delay_s",), "missing; a definite-time stage needs it")
        if self.curve == "definite" and self.multiplier is not None:
            raise SettingError(("multiplier",), "a definite stage is timed by delay_s; remove one")
        return self

    @property
    def shape(self) -> Shape:
        if self.multiplier is None:
            return Shape(0.0, 1.0, self.delay_s or 0.0)
        k_s, a, c_s = CURVES[self.curve]
        return Shape(self.multiplier * k_s, a, self.multiplier * c_s)


class Curves(Record):
    stages: Stages
    k_s: Annotated[Floats, STAGES]  # 0 for a definite stage
    a: Annotated[Floats, STAGES]
    c_s: Annotated[Floats, STAGES]


class Peak(Record):
    current_pu: float
    passes: int  # for which it has been kept


def configure_curves(curves: Curves, stages: Sequence[OvercurrentStage], hysteresis: float) -> None:
    for number, stage in enumerate(stages):
        curves.k_s[number], curves.a[number], curves.c_s[number] = stage.shape
    rows = [(s.threshold_pu, hysteresis * s.threshold_pu, s.delay_s or 0.0) for s in stages]
    configure_stages(curves.stages, ABOVE, rows)


def curves_memory_s(stages: Sequence[OvercurrentStage]) -> float:
    times_s = (curve_time_s(*stage.shape, _REMEMBERED_MULTIPLE) for stage in stages)
    return min(max(times_s), LONGEST_MEMORY_S)


@kernel
def curve_time_s(k_s: float, a: float, c_s: float, multiple: float) -> float:
    return k_s / (multiple**a - 1) + c_s if multiple > 1 else math.inf


@kernel
def run_curves(curves: Curves, peak: Peak, element: Element, current_pu: float) -> None:
    """Sets the first two values: the current, and the furthest inverse stage's progress up to 1."""
    # A saturated CT's reading dips within each half cycle, which must not make one trip into two.
    peak.passes += 1
    if not element.operated or current_pu > peak.current_pu or peak.passes > _DIP_PASSES:
        peak.current_pu, peak.passes = current_pu, 0
    stages, furthest, current_pu = curves.stages, 0.0, peak.current_pu
    for stage in range(stages.count):
        threshold = stages.thresholds[stage]
        is_over = is_above(element, stage, current_pu, threshold, stages.margins[stage])
        if curves.k_s[stage]:
            multiple = current_pu / threshold
            time_s = curve_time_s(curves.k_s[stage], curves.a[stage], curves.c_s[stage], multiple)
            run_inverse_stage(element, stage, is_over, time_s)
            furthest = max(furthest, element.progress[stage])
        else:
            run_stage(element, stage, is_over, stages.delays_s[stage])
            # Should a change of settings make the stage inverse, it goes on from this share.
            delay_s = max(stages.delays_s[stage], element.pass_s)
            element.progress[stage] = element.elapsed_s[stage] / delay_s
    element.values[0], element.values[1] = current_pu, min(furthest, 1.0)
