"""ROCOF (ANSI 81R): in an island, any mismatch of power speeds the machine up or slows it down.

The rate is the change in frequency over a few cycles. A phase jump of a degree or two reads as
2 Hz/s, so the conventional form trips on faults far away. The default only starts on the rate, and
operates once the cycles that follow confirm an island and their mean rate is above the threshold.
"""

import math
from typing import Any, ClassVar

from svrelay.compiled.callback import callback
from svrelay.compiled.records import Record
from svrelay.config.base import setting
from svrelay.measure.inputs import Inputs
from svrelay.protection import confirmation
from svrelay.protection.confirmation import (
    Confirmation,
    ConfirmationSettings,
    ConfirmationState,
    give_verdict,
    has_moved_faster,
    hold_start,
    is_confirmed,
    is_ready,
    least_delay_s,
    track_confirmation,
)
from svrelay.protection.cycles import rate_hz_per_s
from svrelay.protection.element import Element
from svrelay.protection.function import Function, Plant
from svrelay.protection.timers import is_above, run_stage

_RATE, _CONFIRMED = 0, 1  # stages
_GRID_TREND_SHARE = 0.8  # of the threshold; a steeper trend is no excuse


class RocofSettings(ConfirmationSettings):
    """Islanding, by the rate of change of frequency (ANSI 81R)."""

    table = "rocof"
    variant_defaults: ClassVar[dict[str, dict[str, Any]]] = {
        "conventional": {"threshold_hz_per_s": 2.0}
    }

    threshold_hz_per_s: float = setting(
        0.5, "The function starts when the frequency rises or falls faster than this",
        unit="Hz/s", ge=0.05, le=10,
    )  # fmt: skip
    window_cycles: int = setting(4, "The rate is taken over this many cycles", ge=2, le=25)
    delay_s: float = setting(
        0.0, "How long the rate, or in the default the confirmed island, must last",
        unit="s", ge=0, le=60,
    )  # fmt: skip


class Rocof(Record):
    threshold_hz_per_s: float
    window_cycles: float
    delay_s: float
    hysteresis: float
    confirmation: Confirmation


def _configure(own: Rocof, settings: RocofSettings, _plant: Plant) -> None:
    steepest = _GRID_TREND_SHARE * settings.threshold_hz_per_s
    confirmation.configure_confirmation(own.confirmation, settings, steepest)


@callback
def step(element: Element, own: Rocof, after: ConfirmationState, inputs: Inputs) -> None:
    rules, threshold = own.confirmation, own.threshold_hz_per_s
    track_confirmation(rules, after, inputs)
    if element.is_blocked:
        return
    rate = rate_hz_per_s(after.cycles, own.window_cycles)
    is_fast = is_ready(rules, after, element, inputs, own.window_cycles) and is_above(
        element, _RATE, abs(rate), threshold, own.hysteresis * threshold
    )
    if rules.is_conventional:
        # The time that a ramp of this rate took to reach the threshold counts as delay.
        measuring_cycles = 0.5 + own.window_cycles * threshold / max(abs(rate), threshold)
        delay_s = max(own.delay_s - measuring_cycles / inputs.nominal_hz, least_delay_s(after))
        run_stage(element, _RATE, is_fast, delay_s)
        hold_start(rules, after, element, is_fast)
    else:
        run_stage(element, _RATE, is_fast, math.inf)
        hold_start(rules, after, element, is_fast)
        is_island = is_confirmed(rules, after) and has_moved_faster(after, threshold)
        run_stage(element, _CONFIRMED, is_island, own.delay_s)
        give_verdict(rules, after, element, inputs, is_island)
    element.values[0], element.values[1], element.values[2] = abs(rate), rate, inputs.frequency.hz
    element.values[3] = after.drift_deg


FUNCTION = Function(
    settings=RocofSettings,
    title="Rate of change of frequency",
    ansi="81R",
    logical_node=("Rocof", "PFRC"),
    needs=confirmation.NEEDS,
    parameters=Rocof,
    state=ConfirmationState,
    restraints=confirmation.RESTRAINTS,
    step=step,
    steps_while_blocked=True,
    configure=_configure,
    values=("size_hz_per_s", "rate_hz_per_s", "frequency_hz", "drift_deg"),
    index_label="|df/dt| (Hz/s)",
    operates_above=True,
    threshold=lambda settings, _: settings.threshold_hz_per_s,
    memory_s=lambda settings: settings.delay_s + confirmation.confirmation_memory_s(settings),
    own_block=confirmation.NOT_READY,
)
