"""Supervision of the reference's VTs, and the pair of voltages that islanding is judged by.

No current tells a fuse from a fault at the reference. But while the two are tied, whatever really
happens to the reference's voltage shows in the bay's too. So a voltage that is lost at the
reference alone is a VT failure, or a dead bus if all three are gone.
"""

import math

from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Record
from svrelay.measure.frequency import ESTIMATE_PASSES
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import Meter, angle_rad, magnitude, scaled, squared
from svrelay.supervision.vt import VtSettings

_CONFIRMING_PASSES = 2 * PASSES_PER_CYCLE
_SUSPECT_PASSES = round(1.25 * PASSES_PER_CYCLE)
_PATIENCE_PASSES = 3 * PASSES_PER_CYCLE  # a gap of 10 ms has left a frequency's windows by then
_SAG_SHARE = 0.97
_SEQUENCE_PU = 0.15  # one lost phase moves the negative sequence by a third
_BALANCED_PU = 0.03


class ReferenceSupervision(Record):
    sagging_passes: int
    lost_passes: int
    restored_passes: int
    was_gone: bool
    is_dead: bool


@inline_kernel
def _has_sagged(meter: Meter) -> bool:
    earlier = min(squared(meter.earlier[0]), squared(meter.earlier[1]), squared(meter.earlier[2]))
    return meter.lowest_pu**2 < _SAG_SHARE**2 * earlier


@inline_kernel
def supervise_reference(state: ReferenceSupervision, settings: VtSettings, inputs: Inputs) -> None:
    """Call on every pass. Sets `has_failed` and `is_suspect` of the reference's meter."""
    reference, voltage = inputs.reference, inputs.voltage
    reference.is_suspect = False
    if reference.cause or voltage.cause:
        state.lost_passes = 0
        return
    is_bay_healthy = voltage.lowest_pu > settings.restored_pu and inputs.machine.is_on_line
    is_bay_healthy &= squared(voltage.negative) < _BALANCED_PU**2
    is_sagging = is_bay_healthy and _has_sagged(reference) and not _has_sagged(voltage)
    state.sagging_passes = state.sagging_passes + 1 if is_sagging else 0
    reference.is_suspect = 0 < state.sagging_passes <= _SUSPECT_PASSES

    is_unbalanced = squared(reference.negative) > _SEQUENCE_PU**2
    is_gone = reference.highest_pu < settings.lost_pu
    is_lost = is_gone or (is_unbalanced and reference.lowest_pu < settings.restored_pu)
    # A dead bus that comes back is unbalanced for a moment, so the count starts again.
    is_same_loss, state.was_gone = is_gone == state.was_gone, is_gone
    state.lost_passes = state.lost_passes + 1 if is_lost and is_bay_healthy and is_same_loss else 0
    if state.lost_passes > _CONFIRMING_PASSES:
        state.is_dead, reference.has_failed = is_gone, not is_gone
    is_restored = reference.lowest_pu > settings.restored_pu
    state.restored_passes = state.restored_passes + 1 if is_restored else 0
    if state.restored_passes > _CONFIRMING_PASSES:
        state.is_dead = reference.has_failed = False


@inline_kernel
def _real_passes(inputs: Inputs) -> int:
    """For how long no sample may have been made up, if the pair is to rest on real ones.

    Two streams that have gaps in turn may never have two sound cycles at the same time. Each one's
    last frequency from real samples then stands, and only the phasors need be sound together.
    """
    pair, n = inputs.pair, inputs.n
    if n - inputs.voltage.made_up_at >= ESTIMATE_PASSES:
        pair.real_hz, pair.real_at = pair.frequency_hz, n
    if n - inputs.reference.made_up_at >= ESTIMATE_PASSES:
        pair.real_reference_hz, pair.real_reference_at = pair.reference_frequency_hz, n
    older_at = min(pair.real_at, pair.real_reference_at)
    if older_at == n:
        pair.both_real_at = n
    pair.has_gaps_in_turn = n - pair.both_real_at > _PATIENCE_PASSES >= n - older_at
    pair.has_gaps_in_turn &= not math.isnan(pair.real_hz + pair.real_reference_hz)
    if not pair.has_gaps_in_turn:
        return ESTIMATE_PASSES
    pair.frequency_hz, pair.reference_frequency_hz = pair.real_hz, pair.real_reference_hz
    return PASSES_PER_CYCLE


@inline_kernel
def read_pair(
    state: ReferenceSupervision, inputs: Inputs, has_rating: bool, is_timed: bool
) -> None:
    pair, voltage, reference = inputs.pair, inputs.voltage, inputs.reference
    turn = voltage.positive * (reference.positive * inputs.to_bay).conjugate()
    pair.passes += 1
    pair.run += not is_timed
    pair.cycle_angle_deg = math.degrees(angle_rad(turn))
    pair.direction = scaled(turn, 1 / magnitude(turn)) if squared(turn) else 1 + 0j
    pair.frequency_hz = inputs.frequency.hz if inputs.is_voltage_frequency else math.nan
    pair.reference_frequency_hz = math.nan if reference.cause else inputs.reference_frequency.hz
    if state.sagging_passes and not math.isnan(pair.reference_frequency_hz):
        pair.reference_frequency_hz = inputs.reference_frequency.median_hz  # the newest flutters
    pair.lowest_phase_pu, pair.lowest_reference_pu = voltage.lowest_pu, reference.lowest_pu
    if reference.has_failed:  # a lost phase must not pass for a lasting fault in the grid
        pair.lowest_reference_pu = reference.highest_pu
    pair.voltage = voltage.positive
    has_current = has_rating and not inputs.current.cause
    pair.current = inputs.current.positive if has_current else complex(math.nan, math.nan)
    is_known = not (voltage.cause or math.isnan(pair.frequency_hz + pair.reference_frequency_hz))
    pair.angle_deg = pair.cycle_angle_deg if is_known and is_timed else math.nan
    is_real = inputs.n - max(voltage.made_up_at, reference.made_up_at) >= _real_passes(inputs)
    pair.is_fit = is_known and is_real and not (voltage.has_failed or reference.has_failed)
