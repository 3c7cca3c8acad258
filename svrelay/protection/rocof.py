"""ROCOF (ANSI 81R): in an island, any mismatch of power speeds the machine up or slows it down.

The rate is the change in frequency over a few cycles. A phase jump of a degree or two reads as
2 Hz/s, so the conventional form trips on faults far away. The default only starts on the rate, and
operates once the cycles that follow confirm an island and their mean rate is above the threshold.
"""

import math

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Record
from svrelay.config.functions.rocof import RocofSettings
from svrelay.config.machine import Machine
from svrelay.measure.current import CurrentMeter
from svrelay.measure.voltage import VoltageMeter
from svrelay.protection import confirmation, function
from svrelay.protection.confirmation import (
    Confirmation,
    has_moved_faster,
    hold_start,
    is_confirmed,
    is_ready,
    least_delay_s,
    track_confirmation,
)
from svrelay.protection.cycles import rate_hz_per_s
from svrelay.protection.element import Element, is_above, run_stage

_RATE, _CONFIRMED = 0, 1  # stages
_GRID_TREND_SHARE = 0.8  # of the threshold; a steeper trend is no excuse


class Rocof(Record):
    threshold_hz_per_s: float
    window_cycles: float
    delay_s: float
    hysteresis: float
    confirmation: Confirmation


def _configure(state: Rocof, settings: RocofSettings, _machine: Machine) -> None:
    steepest = _GRID_TREND_SHARE * settings.threshold_hz_per_s
    confirmation.configure_confirmation(state.confirmation, settings, steepest)


@inline_kernel
def sample(state: Rocof, voltage: VoltageMeter, current: CurrentMeter) -> None:
    if voltage.on_pass:
        track_confirmation(state.confirmation, voltage, current)


@kernel
def decide(state: Rocof, element: Element, voltage: VoltageMeter, _: CurrentMeter) -> None:
    after, threshold = state.confirmation, state.threshold_hz_per_s
    rate = rate_hz_per_s(after.cycles, state.window_cycles)
    is_fast = is_ready(after, element, state.window_cycles) and is_above(
        element, _RATE, abs(rate), threshold, state.hysteresis * threshold
    )
    if after.is_conventional:
        # The time that a ramp of this rate took to reach the threshold counts as delay.
        measuring_cycles = 0.5 + state.window_cycles * threshold / max(abs(rate), threshold)
        delay_s = max(state.delay_s - measuring_cycles / voltage.nominal_hz, least_delay_s(after))
        run_stage(element, _RATE, is_fast, delay_s)
        hold_start(after, element, is_fast)
    else:
        run_stage(element, _RATE, is_fast, math.inf)
        hold_start(after, element, is_fast)
        is_island = is_confirmed(after) and has_moved_faster(after, threshold)
        run_stage(element, _CONFIRMED, is_island, state.delay_s)
    element.values[0], element.values[1], element.values[2] = abs(rate), rate, voltage.frequency_hz
    element.values[3] = after.drift_deg


FUNCTION = function.Function(
    settings=RocofSettings,
    title="Rate of change of frequency",
    logical_node=("Rocof", "PFRC"),
    needs=confirmation.NEEDS,
    state=Rocof,
    decide=decide,
    sample=sample,
    configure=_configure,
    values=("size_hz_per_s", "rate_hz_per_s", "frequency_hz", "drift_deg"),
    index_label="|df/dt| (Hz/s)",
    operates_above=True,
    threshold=lambda settings, _: settings.threshold_hz_per_s,
    memory_s=lambda settings: settings.delay_s + confirmation.confirmation_memory_s(settings),
    own_block=confirmation.NOT_READY,
)
