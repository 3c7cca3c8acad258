"""Transformer differential (ANSI 87T): the terminal currents against those of the high side.

Both sides are brought to per unit of the transformer's rating, and the high side is turned by the
vector group. The zero sequence is taken out of both, since an earthed star winding carries it on
one side only. `two_ends` has the characteristic and the defence against CT saturation.

Magnetising current flows into the zone and never leaves. Inrush shows by its second harmonic. One
phase may have little of it, so each phase is held by the second harmonic of all three together. A
fault current that is far larger than the inrush is therefore not held. Overfluxing shows by its
fifth harmonic, in each phase alike. The unrestrained stage is set above any magnetising current.

Inrush also stands still for a part of each cycle, while the core is out of saturation. A fault
beneath it fills those gaps with a sine wave, and that may end the hold.
"""

import math
from typing import Annotated, Self

from pydantic import model_validator

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Floats, Integers, Record
from svrelay.config.base import SettingError, setting
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import Meter, harmonic, magnitude, mean_pu, sample_at
from svrelay.protection import needs
from svrelay.protection.distortion import wave_pu
from svrelay.protection.element import Element
from svrelay.protection.function import Function, Plant
from svrelay.protection.slopes import SlopeSettings, configure_slopes
from svrelay.protection.timers import is_above, restrain, run_stage
from svrelay.protection.two_ends import (
    CLEAN,
    CLEAR,
    FAULT,
    KEPT,
    SATURATION_RESTRAINT,
    Slopes,
    TwoEnds,
    judge_phases,
    peaks_pu,
    swing_pu,
)

_SATURATION, _INRUSH, _OVERFLUXING, _FAILED_CT = 1, 2, 3, 4
_RESTRAINED, _UNRESTRAINED = 0, 1
# While a wave enters the window its harmonics read at random, so their absence has to last.
_FREE_PASSES = PASSES_PER_CYCLE // 2
_GAPLESS_PASSES = 3 * PASSES_PER_CYCLE  # the first cycles of a deep inrush have the shortest gaps
_GAP_SHARE = 0.2  # of the peak; what a saturated CT or ringing leaves in a gap is less
_MOST_LOAD_PU = 1.2  # an open CT leaves no larger a differential current
_NOISE_PU = 0.02
_MOST_OVERFLUXING_PU = 2.0  # the fifth harmonic of a larger current comes from a saturated CT


class TransformerDifferentialSettings(SlopeSettings):
    """Transformer differential (ANSI 87T). Currents are in per unit of the transformer's rating."""

    table = "transformer_differential"

    threshold_pu: float = setting(
        0.3, "The least differential current that operates", unit="pu", ge=0.05, le=2
    )
    slope: float = setting(
        0.25, "The differential current must also exceed this share of the restraint", ge=0.05, le=1
    )
    unrestrained_pu: float = setting(
        8.0, "A differential current above this ignores harmonics", unit="pu", ge=1, le=40
    )
    second_harmonic: float = setting(
        0.15, "This share of second harmonic in the differential means inrush", ge=0.05, le=1
    )
    cross_blocking: bool = setting(True, "Whether each phase is held by the inrush of all three")
    gaps_prove_inrush: bool = setting(
        False, "Whether inrush holds a phase only while its current has a gap in each cycle"
    )
    fifth_harmonic: float = setting(
        0.25, "This share of fifth harmonic in the differential means overfluxing", ge=0.05, le=1
    )
    delay_s: float = setting(0.0, "An added delay of the restrained stage", unit="s", ge=0, le=60)

    @model_validator(mode="after")
    def _check_stages(self) -> Self:
        if self.unrestrained_pu <= self.threshold_pu:
            message = f"must be above threshold_pu ({self.threshold_pu:g})"
            raise SettingError(("unrestrained_pu",), message)
        return self


class Parameters(Record):
    slopes: Slopes
    delay_s: float
    unrestrained_pu: float
    second_harmonic: float
    cross_blocking: bool
    gaps_prove_inrush: bool
    fifth_harmonic: float
    scale: float  # from the machine's rating to the transformer's
    weights: Annotated[Floats, 2, 3]  # by end: of a phase itself, and of the two that follow it


class State(Record):
    ends: TwoEnds
    seconds_pu: Annotated[Floats, 3]
    free_passes: Annotated[Integers, 3]  # without the harmonics of magnetising current
    gapless_passes: Annotated[Integers, 3]
    restraint: int  # the last that held a phase


def _configure(
    parameters: Parameters, settings: TransformerDifferentialSettings, plant: Plant
) -> None:
    assert plant.transformer
    configure_slopes(parameters.slopes, settings)
    scale = parameters.scale = plant.machine.rated_mva / plant.transformer.rated_mva
    for end, lag_deg in enumerate((0, 30 * plant.transformer.vector_group)):
        for later in range(3):
            weight = 2 / 3 * math.cos(math.radians(lag_deg - 120 * later))
            parameters.weights[end, later] = scale * weight


@inline_kernel
def _fill_end(
    ends: TwoEnds, parameters: Parameters, end: int, meter: Meter, first: int, last: int
) -> None:
    for phase in range(3):
        phasor = 0j
        for later in range(3):
            phasor += parameters.weights[end, later] * meter.phasors[(phase + later) % 3]
        ends.phasors[end, phase] = phasor
        for n in range(first, last + 1):
            value = 0.0
            for later in range(3):
                value += parameters.weights[end, later] * sample_at(meter, n, (phase + later) % 3)
            ends.samples[end, phase, n & (KEPT - 1)] = value


@kernel
def _judge_cts(ends: TwoEnds, parameters: Parameters, inputs: Inputs) -> None:
    """Three saturated CTs make a third harmonic, which goes with the zero sequence.

    Zero sequence that flows through is in all three phases, so a clean one shows it.
    """
    scale, terminals_pu, high_side_pu = parameters.scale, 0.0, 0.0
    through_pu = ends.unseen_pu[1] = ends.removed_pu
    for phase in range(3):
        size_pu, distortion_pu = wave_pu(inputs.high_side, phase)
        high_side_pu = max(high_side_pu, distortion_pu)
        terminals_pu = max(terminals_pu, wave_pu(inputs.current, phase)[1])
        if distortion_pu < CLEAN * size_pu + _NOISE_PU:
            zero = scale * inputs.high_side.phasors[phase]
            for later in range(3):
                terminal = ends.phasors[0, (phase + 3 - later) % 3]
                zero -= parameters.weights[1, later] / scale * terminal
            through_pu = min(through_pu, magnitude(zero))
    ends.unseen_pu[0] = through_pu
    ends.distortion_pu[0], ends.distortion_pu[1] = scale * terminals_pu, scale * high_side_pu


@kernel
def _harmonic_pu(parameters: Parameters, inputs: Inputs, phase: int, order: int) -> float:
    """Of the differential current."""
    total = 0j
    for later in range(3):
        other = (phase + later) % 3
        total += parameters.weights[0, later] * harmonic(inputs.current, inputs.n, other, order)
        total -= parameters.weights[1, later] * harmonic(inputs.high_side, inputs.n, other, order)
    return magnitude(total)


@kernel
def _has_no_gaps(parameters: Parameters, state: State, inputs: Inputs, phase: int) -> bool:
    """A test set's mix of harmonics has none either, but it lacks the offset of inrush."""
    ends, least_pu, offset_pu = state.ends, parameters.slopes.threshold_pu, 0.0
    for other in range(3):
        offset_pu += abs(mean_pu(inputs.high_side, other)) + abs(mean_pu(inputs.current, other))
    level_pu = max(least_pu, _GAP_SHARE * peaks_pu(ends, phase, inputs.n)[1])
    is_swinging = ends.above_passes[phase] > 1 and swing_pu(ends, phase, inputs.n) > level_pu
    state.gapless_passes[phase] = state.gapless_passes[phase] + 1 if is_swinging else 0
    return bool(state.gapless_passes[phase] > _GAPLESS_PASSES and offset_pu > least_pu / 2)


@kernel
def _judge_harmonics(
    parameters: Parameters, state: State, element: Element, inputs: Inputs
) -> None:
    all_pu = 0.0
    for phase in range(3):
        state.seconds_pu[phase] = _harmonic_pu(parameters, inputs, phase, 2)
        all_pu += state.seconds_pu[phase]
    for phase in range(3):
        if not state.ends.above_passes[phase]:
            state.free_passes[phase] = 0
            continue
        differential_pu = state.ends.differential_pu[phase]
        second = (
            all_pu if parameters.cross_blocking else state.seconds_pu[phase]
        ) / differential_pu
        fifth = _harmonic_pu(parameters, inputs, phase, 5) / differential_pu
        if differential_pu == element.values[0]:
            element.values[2], element.values[3] = second, fifth
        state.free_passes[phase] += 1
        is_fault = parameters.gaps_prove_inrush and _has_no_gaps(parameters, state, inputs, phase)
        if second > parameters.second_harmonic and not is_fault:
            state.free_passes[phase], state.restraint = 0, _INRUSH
        elif fifth > parameters.fifth_harmonic and differential_pu < _MOST_OVERFLUXING_PU:
            state.free_passes[phase], state.restraint = 0, _OVERFLUXING


@callback
def step(element: Element, parameters: Parameters, state: State, inputs: Inputs) -> None:
    ends, first = state.ends, inputs.n if element.passes else inputs.n - KEPT + 1
    _fill_end(ends, parameters, 0, inputs.current, first, inputs.n)
    _fill_end(ends, parameters, 1, inputs.high_side, first, inputs.n)
    ends.removed_pu = parameters.scale * magnitude(inputs.high_side.zero)
    if ends.wary_s[0] > 0:
        _judge_cts(ends, parameters, inputs)
    judge_phases(ends, parameters.slopes, element, inputs.n)
    # Turning the currents spreads one CT's error over all three phases.
    wary_s = max(ends.wary_s[0], ends.wary_s[1], ends.wary_s[2])
    ends.wary_s[0] = ends.wary_s[1] = ends.wary_s[2] = wary_s
    element.values[2] = element.values[3] = 0.0
    if ends.above_passes[0] or ends.above_passes[1] or ends.above_passes[2]:
        _judge_harmonics(parameters, state, element, inputs)
    started, largest_pu, is_faulted, is_free = 0, 0.0, False, False
    for phase in range(3):
        started |= int(ends.verdicts[phase] != CLEAR) << phase
        if ends.verdicts[phase] == FAULT:
            is_faulted, largest_pu = True, max(largest_pu, ends.differential_pu[phase])
            is_whole = ends.above_passes[phase] >= PASSES_PER_CYCLE
            is_free |= is_whole and state.free_passes[phase] >= _FREE_PASSES
    element.phases = started
    run_stage(element, _RESTRAINED, started != 0, parameters.delay_s if is_free else math.inf)
    margin_pu = 0.05 * parameters.unrestrained_pu
    is_heavy = is_above(element, _UNRESTRAINED, largest_pu, parameters.unrestrained_pu, margin_pu)
    run_stage(element, _UNRESTRAINED, is_heavy, 0.0)
    has_waited = element.elapsed_s[_RESTRAINED] > 2 * PASSES_PER_CYCLE * element.pass_s
    has_failed_ct = inputs.current.has_failed or inputs.high_side.has_failed
    if started and has_failed_ct and largest_pu < _MOST_LOAD_PU:
        restrain(element, _FAILED_CT)
    elif started and has_waited and not (is_free or is_heavy):
        restrain(element, state.restraint if is_faulted else _SATURATION)


FUNCTION = Function(
    settings=TransformerDifferentialSettings,
    title="Transformer differential",
    ansi="87T",
    logical_node=("Trf", "PDIF"),
    needs=needs.CURRENT | needs.HIGH_SIDE | needs.CLIPPED_VALUES,
    refusal=lambda _, plant: (
        "" if plant.transformer else "add the bay's [transformer] with rated_mva and vector_group"
    ),
    step=step,
    parameters=Parameters,
    configure=_configure,
    state=State,
    values=("differential_pu", "restraint_pu", "second_harmonic", "fifth_harmonic"),
    index_label="Differential current (pu of the transformer)",
    operates_above=True,
    threshold=lambda settings, _: settings.threshold_pu,
    memory_s=lambda settings: settings.delay_s + 0.1,
    fixed_stages=2,
    restraints=(
        SATURATION_RESTRAINT,
        "the second harmonic shows inrush",
        "the fifth harmonic shows overfluxing",
        "a CT has failed, and load explains the differential current",
    ),
)
