"""DZF: islanding by frequency differential (Matišić, 2024).

While the generator is tied to the grid both have one frequency. The function starts when the two,
taken for the same instant, differ. A fault's phase jump disturbs an estimate for two cycles, which
the delay outlasts. Voltage level and vector group play no part.

A machine that swings against the grid also differs from it in frequency, for longer than the delay.
So the default does not operate while the tie check finds it tied.

An island whose load almost matches the machine's power drifts too slowly for the threshold. A
second stage sees it by a smaller difference that lasts longer. It counts only after the machine's
load has changed, as it does when an island forms.

A third stage is faster where the island takes a step in load with it. Half the difference is enough
if it goes the way that the step drives the machine, and the load does not give way as on a tie.
"""

import math
from typing import Any, ClassVar

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Record
from svrelay.config.base import setting
from svrelay.config.machine import Machine
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs
from svrelay.protection import needs
from svrelay.protection.element import Element
from svrelay.protection.function import Function
from svrelay.protection.gaps import end_hold
from svrelay.protection.off_line import OffLine, block_off_line
from svrelay.protection.settings import Variant, running_only_setting, variant_setting
from svrelay.protection.tie import (
    PROOF_DEG,
    TIED,
    Tie,
    TieSettings,
    follow_tie,
    has_changed_within,
    is_driven_away,
    is_tied,
)
from svrelay.protection.timers import is_above, is_picked_up, restrain, run_stage

_FAST, _SLOW, _STEP = range(3)  # stages
_SLOW_SHARE, _SLOW_LAG_S = 0.25, 0.9  # the defaults of the slow stage, from those of the fast one
_SMOOTHING_S = 0.05  # takes the noise out of so small a difference
_LOAD_CHANGE_S = 5.0  # a mismatch of 0.2 % reaches the slow stage in this time
_RECENT_PASSES = 3 * PASSES_PER_CYCLE  # a gap of 10 ms has left a frequency's windows by then


class DzfSettings(TieSettings):
    """Islanding, by the difference in frequency between generator and grid."""

    table = "dzf"
    variant_defaults: ClassVar[dict[str, dict[str, Any]]] = {
        "published": {"max_tie_pu": 0.0, "running_only": False}
    }

    variant: Variant = variant_setting()
    threshold_hz: float = setting(
        0.2, "The function starts when the two frequencies differ by more than this",
        unit="Hz", ge=0.02, le=5,
    )  # fmt: skip
    delay_s: float = setting(
        0.1, "How long the difference must last, without a break", unit="s", ge=0, le=60
    )
    slow_threshold_hz: float | None = setting(
        None,
        "The difference that the slow stage sees; a quarter of threshold_hz unless given, and 0 "
        "switches the stage off",
        unit="Hz",
        ge=0,
        le=5,
    )
    slow_delay_s: float | None = setting(
        None, "How long that difference must last; delay_s + 0.9 s unless given",
        unit="s", ge=0.5, le=120,
    )  # fmt: skip
    step_threshold_hz: float | None = setting(
        None,
        "After a step in the machine's load, stage 3 needs only this difference; half of "
        "threshold_hz unless given, and 0 switches the stage off",
        unit="Hz",
        ge=0,
        le=5,
    )
    hysteresis_hz: float = setting(
        0.01, "The function drops out this far below threshold_hz", unit="Hz", ge=0, le=0.5
    )
    min_voltage_pu: float = setting(
        0.1, "The function is blocked while a line voltage at either end is below this",
        unit="pu", ge=0.05, le=1,
    )  # fmt: skip
    running_only: bool = running_only_setting()


class Dzf(Record):
    threshold_hz: float
    hysteresis_hz: float
    delay_s: float
    slow_threshold_hz: float
    slow_delay_s: float
    step_threshold_hz: float
    max_tie_pu: float
    running_only: bool


class DzfState(Record):
    tie: Tie
    off_line: OffLine
    slip_hz: float  # smoothed
    slipping_s: float
    stepped_s: float
    expected_hz: float
    trend_hz_per_s: float


def _derive(settings: DzfSettings, _machine: Machine, _nominal_hz: float) -> DzfSettings:
    defaults = {
        "slow_threshold_hz": _SLOW_SHARE * settings.threshold_hz,
        "slow_delay_s": settings.delay_s + _SLOW_LAG_S,
        "step_threshold_hz": settings.threshold_hz / 2,
    }
    missing = {key: value for key, value in defaults.items() if getattr(settings, key) is None}
    return settings.model_copy(update=missing)


@inline_kernel
def _run_slow_stage(element: Element, own: Dzf, state: DzfState, slip_hz: float) -> None:
    """It starts only as it operates, since every small swing would start it."""
    if not element.passes:
        state.slip_hz = state.slipping_s = 0.0
    if not element.is_held:
        state.slip_hz += (slip_hz - state.slip_hz) * element.pass_s / _SMOOTHING_S
    is_slipping = 0 < own.slow_threshold_hz < abs(state.slip_hz)
    state.slipping_s = state.slipping_s + element.pass_s if is_slipping else 0.0
    tie = state.tie
    has_cause = has_changed_within(tie, _LOAD_CHANGE_S + own.slow_delay_s)
    is_island = (has_cause and not is_tied(tie)) or element.operated
    run_stage(element, _SLOW, is_island and state.slipping_s > own.slow_delay_s, 0.0)


@inline_kernel
def _run_step_stage(element: Element, own: Dzf, state: DzfState, size_hz: float) -> None:
    """This too starts only as it operates."""
    is_slipping = 0 < own.step_threshold_hz < size_hz and element.passes > 0
    state.stepped_s = state.stepped_s + element.pass_s if is_slipping else 0.0
    is_island = is_driven_away(state.tie, state.expected_hz) and abs(state.tie.free_deg) > PROOF_DEG
    is_island |= element.operated and is_picked_up(element, _STEP)
    run_stage(element, _STEP, is_island and state.stepped_s > own.delay_s, 0.0)


@inline_kernel
def _is_borne_out(element: Element, own: Dzf, state: DzfState, inputs: Inputs) -> bool:
    """Whether each end's last real frequency says the same as the stages, and the tie is known."""
    pair = inputs.pair
    size_hz = abs(pair.real_hz - pair.real_reference_hz)
    is_recent = inputs.n - min(pair.real_at, pair.real_reference_at) <= _RECENT_PASSES
    is_same = is_picked_up(element, _FAST) == (size_hz > own.threshold_hz)
    if is_picked_up(element, _SLOW) or is_picked_up(element, _STEP):
        least_hz = own.slow_threshold_hz if is_picked_up(element, _SLOW) else own.step_threshold_hz
        is_same = size_hz > least_hz and (is_same or not is_picked_up(element, _FAST))
    is_tie_known = state.tie.age_s <= element.elapsed_s[_FAST] or not element.start
    return is_recent and is_same and is_tie_known and not math.isnan(size_hz)


@inline_kernel
def _expected_hz(element: Element, state: DzfState, slip_hz: float) -> float:
    """Made-up samples hold a frequency back, so through a gap the difference keeps its trend."""
    if element.is_held and element.passes:
        state.expected_hz += state.trend_hz_per_s * element.pass_s
    else:
        lag_hz = slip_hz - state.slip_hz if element.passes else 0.0
        state.expected_hz, state.trend_hz_per_s = slip_hz, lag_hz / _SMOOTHING_S
    return state.expected_hz


@callback
def step(element: Element, own: Dzf, state: DzfState, inputs: Inputs) -> None:
    if own.running_only and block_off_line(state.off_line, element, inputs):
        return
    pair, tie = inputs.pair, state.tie
    slip_hz = pair.frequency_hz - pair.reference_frequency_hz
    follow_tie(tie, element, inputs, own.max_tie_pu)
    size_hz = max(abs(slip_hz), abs(_expected_hz(element, state, slip_hz)))
    is_apart = is_above(element, _FAST, size_hz, own.threshold_hz, own.hysteresis_hz)
    run_stage(element, _FAST, is_apart, own.delay_s)
    _run_slow_stage(element, own, state, slip_hz)
    _run_step_stage(element, own, state, size_hz)
    if element.operate and is_tied(tie):
        restrain(element, 1)
    if element.is_held and _is_borne_out(element, own, state, inputs):
        end_hold(element, inputs)
    element.values[0], element.values[3] = abs(slip_hz), is_tied(tie)
    element.values[1], element.values[2] = pair.frequency_hz, pair.reference_frequency_hz


FUNCTION = Function(
    settings=DzfSettings,
    title="Frequency differential",
    logical_node=("Dzf", "PFRC"),
    needs=needs.VOLTAGE
    | needs.FREQUENCY
    | needs.REFERENCE
    | needs.ANY_CLOCK
    | needs.EVERY_LINE
    | needs.ON_LINE,
    parameters=Dzf,
    state=DzfState,
    uses=needs.CURRENT,
    restraints=(TIED,),
    fixed_stages=3,
    step=step,
    derive=_derive,
    values=("difference_hz", "frequency_hz", "reference_frequency_hz", "tied"),
    index_label="|f − f_ref| (Hz)",
    operates_above=True,
    threshold=lambda settings, _: settings.threshold_hz,
    memory_s=lambda settings: settings.slow_delay_s or settings.delay_s + _SLOW_LAG_S,
)
