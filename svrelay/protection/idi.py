"""IDI: islanding detection index (Ostojić, 2018).

IDI = C(u_ref, u) in each phase: the cosine of the angle between generator and grid, which stays
small while they are tied and runs away in an island.

As published it also trips on feeder faults and on swings. The default takes rms values over half a
cycle, waits longer, and does not operate while the tie check finds the source tied. It is blocked
while any voltage is depressed, until the source is plainly adrift, as in an overloaded island.

It also distrusts an angle that is already beyond the threshold when pairing begins: a wrong clock
or vector group gives a standing angle, and an island a moving one, so it waits until the angle has
been inside the threshold or has moved by as much.
"""

import math

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Record
from svrelay.config.functions.idi import IdiSettings
from svrelay.config.machine import Machine
from svrelay.measure.comparator import Comparator, feed, highest_cosine
from svrelay.measure.pair import Pair
from svrelay.protection import function
from svrelay.protection.element import Element, is_below, run_stage
from svrelay.protection.tie import Tie, is_adrift, is_tied, track_tie
from svrelay.streams import causes

_VOLTAGE_RETURN = 1.02


class Idi(Record):
    angle_deg: float
    delay_s: float
    fault_voltage_pu: float
    threshold: float
    hysteresis: float
    is_published: bool
    is_armed: bool
    pair_run: int
    first_angle_deg: float
    comparator: Comparator
    tie: Tie


def _threshold(settings: IdiSettings, _machine: Machine) -> float:
    return math.cos(math.radians(settings.angle_deg))


def _configure(state: Idi, settings: IdiSettings, machine: Machine) -> None:
    state.threshold = _threshold(settings, machine)
    drop_out = math.cos(math.radians(settings.angle_deg - settings.hysteresis_deg))
    state.hysteresis = drop_out - state.threshold
    state.is_published = state.comparator.full_cycle_rms = settings.variant == "published"
    state.tie.max_tie_pu = settings.max_tie_pu


@kernel
def sample(state: Idi, pair: Pair) -> None:
    for phase in range(3):
        feed(state.comparator, pair.n, phase, pair.u_reference[phase], pair.u[phase])


@inline_kernel
def _arm(state: Idi, pair: Pair, index: float) -> None:
    if state.pair_run != pair.run:
        state.pair_run, state.first_angle_deg = pair.run, pair.angle_deg
        state.is_armed = state.is_published
    if not state.is_armed:
        moved_deg = abs((pair.angle_deg - state.first_angle_deg + 180) % 360 - 180)
        state.is_armed = index >= state.threshold or moved_deg > state.angle_deg


@inline_kernel
def _voltage_cause(state: Idi, element: Element, pair: Pair) -> int:
    was_low = element.cause % causes.AT_REFERENCE == causes.LOW_VOLTAGE
    least_pu = state.fault_voltage_pu * (_VOLTAGE_RETURN if was_low else 1.0)
    if is_adrift(state.tie) or min(pair.lowest_phase_pu, pair.lowest_reference_pu) >= least_pu:
        return causes.NONE
    return causes.LOW_VOLTAGE + (0 if pair.lowest_phase_pu < least_pu else causes.AT_REFERENCE)


@kernel
def decide(state: Idi, element: Element, pair: Pair) -> None:
    index = highest_cosine(state.comparator, pair.n, pair.period)
    element.values[0], element.values[1] = index, abs(pair.angle_deg)
    track_tie(state.tie, element, pair)
    element.own_cause = _voltage_cause(state, element, pair)
    if not element.own_cause:
        _arm(state, pair, index)
    element.blocks_itself = element.own_cause != causes.NONE or not state.is_armed
    is_out = is_below(element, 0, index, state.threshold, state.hysteresis)
    run_stage(element, 0, is_out, state.delay_s)
    element.values[2] = is_tied(state.tie)
    element.operate &= not is_tied(state.tie)


FUNCTION = function.Function(
    settings=IdiSettings,
    title="Islanding detection index",
    logical_node=("Idi", "PPAM"),
    needs=function.VOLTAGE
    | function.FREQUENCY
    | function.REFERENCE
    | function.COMMON_CLOCK
    | function.EVERY_PHASE
    | function.ON_LINE,
    state=Idi,
    decide=decide,
    sample=sample,
    configure=_configure,
    values=("index", "angle_deg", "tied"),
    index_label="IDI, cosine of the angle to the grid",
    operates_above=False,
    threshold=_threshold,
    memory_s=lambda settings: settings.delay_s + 2,
    own_block="standing angle beyond the threshold; check vector_group and the clocks",
)
