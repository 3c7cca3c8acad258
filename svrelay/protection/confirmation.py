"""Confirms an island by the cycles that follow a start (Matišić, 2024).

After a fault the frequency comes back to what it was, and in an island it stays away. So a start is
confirmed by a run of cycles that are all longer, or all shorter, than before. Four things are added
to the published logic:

- "Before" is the frequency and its trend at the first sign of a disturbance, kept until all is
  quiet again. A cycle counts only outside a dead band around both, so a grid that is off nominal or
  ramping confirms nothing.
- Cycles are taken from the median frequency, so phase jumps do not count.
- No run goes on while the voltage is under half, when a fault is speeding the machine up.
- Half a stable swing is also such a run. But a tied machine's angle can drift only so far, in
  keeping with the jump and the dip that set it swinging, so the run must drift further than that.

A break in the samples may hide the jump and the dip. A disturbance at such a time is allowed the
widest swing, and must leave the frequency from before the break too.

From one end alone, a grid whose frequency moves looks the same. Where the bay has a reference, the
machine must therefore also be drifting against it, by the tie check. A reference that is lost
restrains nothing.
"""

import math
from typing import Literal

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Record
from svrelay.config.base import setting
from svrelay.measure.frequency import ESTIMATE_PASSES
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs
from svrelay.protection import needs
from svrelay.protection.arming import Arming, is_running
from svrelay.protection.cycles import Cycles, time_cycles, trend_hz_per_s
from svrelay.protection.element import Element
from svrelay.protection.gaps import end_hold, real_passes
from svrelay.protection.settings import running_only_setting
from svrelay.protection.tie import Tie, TieSettings, is_drifting, track_tie
from svrelay.protection.timers import restrain

NEEDS = needs.VOLTAGE | needs.FREQUENCY | needs.EVERY_LINE | needs.ON_LINE
RESTRAINTS = (
    "the cycles that follow have not confirmed an island",
    "the reference moves with the machine, so the whole grid does",
)
_UNCONFIRMED, _WITH_THE_GRID = 1, 2
NOT_READY = "machine not seen running steadily"

_FAULTED_PU = 0.5
_JUMP_DEG, _SAG_PU = 1.5, 0.03  # signs of a disturbance
_SWINGING_HZ_PER_S = 0.2
_QUIET_S = 1.0
_LONGEST_RUN_S = 2.0  # after which the grid itself is taken to have moved
_UNSEEN_S = 0.25  # allowed for a frequency that was moving before the disturbance showed
_REFERENCE_HOLD_S = 0.2  # for which a reference that is unfit still restrains
_HEALTHY_PU = 0.8  # below this, a fault may be why it is unfit, and that time does not count
_DRIFTING_S = 0.5  # the tie check takes a step this often at the default dead band
_APART_PASSES = 3 * PASSES_PER_CYCLE  # a jump at either end disturbs an estimate for two cycles
_TREND_CYCLES = 10.0
_MEDIAN_AGE_CYCLES = 2.2
_SEEDED_PASSES = 4 * PASSES_PER_CYCLE  # after a break, the median rests on one estimate this long


class ConfirmationSettings(TieSettings):
    """Settings that vector shift and ROCOF both use."""

    variant: Literal["default", "conventional"] = setting(
        "default", "The default confirms a start as an island; the conventional form trips at once"
    )
    confirm_cycles: int = setting(
        10, "How many cycles in a row must all be longer, or all shorter, than before", ge=5, le=50
    )
    dead_band_hz: float = setting(
        0.02, "A frequency this near the earlier one, or the reference's, counts as the same",
        unit="Hz", ge=0.005, le=1,
    )  # fmt: skip
    swing_per_shift: float = setting(
        2.0, "A tied machine may swing by this many times the phase jump", ge=0, le=20
    )
    swing_per_dip_deg: float = setting(
        300.0, "A tied machine may swing this much further for each per unit of a voltage dip",
        unit="°", ge=0, le=2000,
    )  # fmt: skip
    max_swing_deg: float = setting(
        120.0, "A drift beyond this is never taken for a swing", unit="°", ge=0, le=360
    )
    hold_s: float = setting(
        1.2, "A start awaits confirmation, and an operation is held, this long",
        unit="s", ge=0.2, le=10,
    )  # fmt: skip
    hysteresis: float = setting(
        0.05, "The function drops out this share below its threshold", ge=0, le=0.5
    )
    min_voltage_pu: float = setting(
        0.1, "The function is blocked while a line voltage is below this",
        unit="pu", ge=0.05, le=1,
    )  # fmt: skip
    running_only: bool = running_only_setting()


class Confirmation(Record):
    is_conventional: bool
    confirm_cycles: int
    dead_band_hz: float
    swing_per_shift: float
    swing_per_dip_deg: float
    max_swing_deg: float
    hold_s: float
    steepest_trend_hz_per_s: float  # that is put down to the grid
    running_only: bool
    max_tie_pu: float


class ConfirmationState(Record):
    cycles: Cycles
    arming: Arming
    closing_passes: int  # until the jump of its own synchronising has left the windows
    held_s: float  # still to go since the last start
    started_s: float
    tie: Tie
    reference_s: float  # for which the reference still restrains
    has_frequencies: bool  # at both ends
    apart_passes: int  # for which its frequency has differed
    quiet_hz: float  # the frequency when all was last quiet; 0 if it never has been
    unsure_s: float  # for which a disturbance may be one that began in a break
    # The disturbance:
    is_unseen: bool  # in part
    quiet_in_s: float  # 0 when there is none
    disturbed_s: float
    before_hz: float
    is_provisional: bool  # before_hz was taken too soon after a break to be free of jumps
    before_pu: float
    trend_hz_per_s: float
    trend_hz: float  # where the trend has led since
    jump_deg: float
    dip_pu: float
    # The run:
    side: int  # 1 faster than before, -1 slower, 0 neither
    run_s: float
    run_from_hz: float
    drift_deg: float


def configure_confirmation(
    own: Confirmation, settings: ConfirmationSettings, steepest_trend_hz_per_s: float = math.inf
) -> None:
    for name in Confirmation.__annotations__.keys() & ConfirmationSettings.model_fields.keys():
        setattr(own, name, getattr(settings, name))
    own.is_conventional = settings.variant == "conventional"
    own.steepest_trend_hz_per_s = steepest_trend_hz_per_s


def confirmation_memory_s(settings: ConfirmationSettings) -> float:
    return (
        _QUIET_S
        if settings.variant == "conventional"
        else _QUIET_S + _LONGEST_RUN_S + settings.hold_s
    )


@kernel
def _disturb(own: Confirmation, state: ConfirmationState) -> None:
    if state.quiet_in_s <= 0:
        cycles, limit = state.cycles, own.steepest_trend_hz_per_s
        state.before_hz, state.before_pu = cycles.median_hz, cycles.earlier_pu
        state.trend_hz_per_s = min(max(trend_hz_per_s(cycles, _TREND_CYCLES), -limit), limit)
        state.disturbed_s = state.trend_hz = state.jump_deg = state.dip_pu = 0.0
        state.side, state.is_provisional = 0, cycles.passes < _SEEDED_PASSES
        state.is_unseen = state.unsure_s > 0
    state.quiet_in_s = _QUIET_S


@inline_kernel
def _follow_run(
    own: Confirmation, state: ConfirmationState, is_faulted: bool, pass_s: float
) -> None:
    if state.is_provisional:
        state.before_hz = state.cycles.median_hz
        state.is_provisional = state.cycles.passes < _SEEDED_PASSES
    state.disturbed_s += pass_s
    state.trend_hz += state.trend_hz_per_s * pass_s
    away_hz = state.cycles.median_hz - state.before_hz
    back_hz = state.quiet_hz - state.before_hz if state.is_unseen else 0.0
    lowest_hz, highest_hz = min(state.trend_hz, back_hz, 0.0), max(state.trend_hz, back_hz, 0.0)
    away_hz -= min(max(away_hz, lowest_hz), highest_hz)
    side = 0 if is_faulted or abs(away_hz) <= own.dead_band_hz else 1 if away_hz > 0 else -1
    if state.run_s > _LONGEST_RUN_S:
        state.before_hz += state.side * state.drift_deg / (360 * state.run_s)
        side = 0
    if side != state.side or not side:
        state.side, state.run_from_hz = side, state.cycles.median_hz
        state.run_s = state.drift_deg = 0.0
    else:
        state.run_s += pass_s
        state.drift_deg += 360 * abs(away_hz) * pass_s


@inline_kernel
def _compare_frequencies(own: Confirmation, state: ConfirmationState, inputs: Inputs) -> None:
    """That needs no common clock, so it goes on while the angle between the two is in doubt."""
    pair, reference = inputs.pair, inputs.reference
    slip_hz = abs(pair.frequency_hz - pair.reference_frequency_hz)
    passes = min(real_passes(inputs, inputs.voltage), real_passes(inputs, reference))
    is_known = passes >= ESTIMATE_PASSES and not (reference.has_failed or math.isnan(slip_hz))
    state.has_frequencies = pair.is_fit or is_known
    if state.has_frequencies:
        state.apart_passes = state.apart_passes + 1 if slip_hz > own.dead_band_hz else 0


@inline_kernel
def _watch_reference(own: Confirmation, state: ConfirmationState, inputs: Inputs) -> None:
    _compare_frequencies(own, state, inputs)
    if not inputs.machine.is_on_line:
        state.reference_s = 0.0
    elif inputs.pair.is_fit:
        track_tie(state.tie, inputs.pair, own.max_tie_pu, inputs.pass_s, state.reference_s <= 0)
        state.reference_s = _REFERENCE_HOLD_S
    elif state.reference_s > 0 and inputs.voltage.lowest_pu > _HEALTHY_PU:
        state.reference_s -= inputs.pass_s


@inline_kernel
def is_with_the_grid(state: ConfirmationState) -> bool:
    is_apart = state.apart_passes > _APART_PASSES
    if state.reference_s > 0:
        return not (is_apart and is_drifting(state.tie, _DRIFTING_S))
    return state.has_frequencies and not is_apart


@kernel
def track_confirmation(own: Confirmation, state: ConfirmationState, inputs: Inputs) -> None:
    """Call on every pass, so that a fault is seen even while it blocks the function."""
    cycles, pass_s, voltage, machine = state.cycles, inputs.pass_s, inputs.voltage, inputs.machine
    state.closing_passes = (
        max(state.closing_passes - 1, 0) if machine.is_on_line else _SEEDED_PASSES
    )
    if state.closing_passes:
        cycles.passes = 0
    time_cycles(cycles, inputs)
    if not own.is_conventional:
        _watch_reference(own, state, inputs)
    is_armed = is_running(state.arming, machine, machine.is_steady) or not own.running_only
    if voltage.cause or state.closing_passes or not is_armed:
        state.held_s = state.started_s = 0.0
        state.side = 0
        if not voltage.cause:
            state.quiet_in_s = state.quiet_hz = 0.0
        elif state.quiet_hz:  # a swing goes on through a break in the samples
            state.is_unseen, state.unsure_s = True, _QUIET_S
        return
    state.unsure_s -= pass_s
    is_faulted = voltage.positive_pu < _FAULTED_PU
    if not is_faulted:
        state.held_s = max(state.held_s - pass_s, 0.0)
    state.started_s = state.started_s + pass_s if state.held_s else 0.0
    state.quiet_in_s -= pass_s
    is_swinging = state.quiet_in_s > 0 and abs(trend_hz_per_s(cycles, 4.0)) > _SWINGING_HZ_PER_S
    if is_faulted or is_swinging or abs(cycles.shift_deg) > _JUMP_DEG or cycles.sag_pu > _SAG_PU:
        _disturb(own, state)
    if state.quiet_in_s > 0 or state.held_s:
        state.jump_deg = max(state.jump_deg, abs(cycles.shift_deg))
        state.dip_pu = max(state.dip_pu, state.before_pu - voltage.lowest_pu)
        _follow_run(own, state, is_faulted, pass_s)
    else:
        state.side, state.run_s, state.drift_deg = 0, 0.0, 0.0
        state.quiet_hz = state.quiet_hz if state.unsure_s > 0 else cycles.median_hz


@kernel
def is_ready(
    own: Confirmation,
    state: ConfirmationState,
    element: Element,
    inputs: Inputs,
    window_cycles: float,
) -> bool:
    """Whether it may start. What ended a block, such as a VT put back, must leave the window."""
    is_stale = state.cycles.passes > element.passes + 1
    is_stale &= own.is_conventional and element.passes < (window_cycles + 2) * PASSES_PER_CYCLE
    element.blocks_itself = is_stale or (
        own.running_only and not is_running(state.arming, inputs.machine, False)
    )
    is_coasting = inputs.machine.is_coasting and own.running_only
    return not (element.blocks_itself or is_coasting or state.closing_passes)


@kernel
def least_delay_s(state: ConfirmationState) -> float:
    """A step in amplitude turns the phasors to and fro while it enters their window."""
    return (1.0 if state.cycles.sag_pu > _SAG_PU else 0.25) * state.cycles.cycle_s


@kernel
def hold_start(
    own: Confirmation, state: ConfirmationState, element: Element, is_started: bool
) -> None:
    if is_started:
        _disturb(own, state)
        state.held_s = own.hold_s
    if state.held_s and (element.operated or not own.is_conventional):
        element.start = True


@inline_kernel
def give_verdict(
    own: Confirmation, state: ConfirmationState, element: Element, inputs: Inputs, is_island: bool
) -> None:
    """Call last. Ten cycles have confirmed an island, so it waits only for one real cycle more."""
    if not is_island and state.started_s > own.confirm_cycles * state.cycles.cycle_s:
        element.restraint = _UNCONFIRMED
    if element.operate and is_with_the_grid(state):
        restrain(element, _WITH_THE_GRID)
    is_real = real_passes(inputs, inputs.voltage) > PASSES_PER_CYCLE
    if is_island and is_real and element.operate and element.started and not element.operated:
        end_hold(element, inputs)


@inline_kernel
def has_moved_faster(state: ConfirmationState, hz_per_s: float) -> bool:
    """Over the run, or over the whole disturbance, in case a fault hid the most of it."""
    now_hz = state.cycles.median_hz
    return state.side * (now_hz - state.run_from_hz) > hz_per_s * state.run_s or state.side * (
        now_hz - state.before_hz
    ) > hz_per_s * (state.disturbed_s + _UNSEEN_S)


@kernel
def is_confirmed(own: Confirmation, state: ConfirmationState) -> bool:
    cycles = state.cycles
    swing_deg = own.swing_per_shift * state.jump_deg + own.swing_per_dip_deg * state.dip_pu
    swing_deg = own.max_swing_deg if state.is_unseen else swing_deg
    return (
        state.started_s * cycles.nominal_hz >= own.confirm_cycles
        and state.run_s * cycles.nominal_hz + _MEDIAN_AGE_CYCLES >= own.confirm_cycles
        and state.side * (cycles.real_hz - state.before_hz) > own.dead_band_hz
        and state.drift_deg > min(swing_deg, own.max_swing_deg)
    )
