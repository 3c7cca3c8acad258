"""Decides which lane a function runs in, and lays a lane out."""

import math

import numpy as np

from svrelay.compiled.records import address_in_memory
from svrelay.config.bays import BaySettings
from svrelay.config.relay import Config
from svrelay.config.streams import SIGNALS
from svrelay.config.wiring import first_channel
from svrelay.engine.build import max_apart_samples
from svrelay.engine.layout import LaneKey, LanePart, State
from svrelay.engine.state import NOBODY, Lane
from svrelay.engine.tracing import FIRST_PHASOR
from svrelay.measure.frequency import prepare_clock
from svrelay.measure.inputs import (
    CURRENT,
    EARTH_CURRENT,
    HIGH_SIDE,
    INPUT_NAMES,
    NEUTRAL,
    NEUTRAL_VOLTAGE,
    REFERENCE,
    VOLTAGE,
)
from svrelay.protection import needs as need
from svrelay.streams import causes
from svrelay.streams.state import NO_INDEX

_SINGLE_SIGNALS = NEUTRAL_VOLTAGE | EARTH_CURRENT
_CURRENTS = CURRENT | NEUTRAL | HIGH_SIDE | EARTH_CURRENT


def lane_key(wiring: dict[int, str], needs: int, uses: int) -> LaneKey:
    """Supervision reads inputs of its own, which the function then uses too."""
    if needs & need.ON_LINE or needs & (VOLTAGE | need.ANY_VT_STATE) == VOLTAGE:
        uses |= CURRENT
    if needs & need.HEALTHY_CTS:
        uses |= VOLTAGE
    needed = tuple(dict.fromkeys(name for signal, name in wiring.items() if signal & needs))
    used = (name for signal, name in wiring.items() if signal & uses and name not in needed)
    if not needed:  # a function with nothing but choices is led by the first of them
        return lane_key(wiring, next(iter([s for s in wiring if s & uses] or wiring)), uses)
    return needed, tuple(dict.fromkeys(used))


def resting_keys(wiring: dict[int, str]) -> list[LaneKey]:
    """The lanes that a bay has whatever its functions, so that every input is measured."""
    first = next(iter(wiring))
    keys = [lane_key(wiring, first, CURRENT)]
    if REFERENCE in wiring and VOLTAGE in wiring:
        keys.append(lane_key(wiring, VOLTAGE | REFERENCE, CURRENT))
    return keys


def phasor_columns(inputs: list[int]) -> list[int]:
    """How many columns of a lane's trace each of its inputs takes."""
    return [2 if signal & _SINGLE_SIGNALS else 6 for signal in inputs]


def _number_of(signal: int) -> int:
    return signal.bit_length() - 1


def _prepare_meters(lane: Lane, streams: tuple[str, ...], wiring: dict[int, str]) -> list[int]:
    measured, inputs = [signal for signal, name in wiring.items() if name in streams], lane.inputs
    for number, name in enumerate(INPUT_NAMES):
        meter, signal = getattr(inputs, name), 1 << number
        if signal not in measured:
            meter.cause = causes.NOT_WIRED
            continue
        meter.cause = meter.fault = causes.FILLING
        meter.made_up_at = meter.clipped_at = NO_INDEX
        meter.is_current, meter.source = bool(signal & _CURRENTS), streams.index(wiring[signal])
        meter.first_channel = SIGNALS.index(first_channel(signal))
        meter.channel_step = not signal & _SINGLE_SIGNALS
    lane.meter_count, lane.meters[: len(measured)] = len(measured), list(map(_number_of, measured))
    return measured


def _clock_witnesses(wiring: dict[int, str], lead: str, other: str) -> tuple[int, int]:
    """An input of each stream, of one kind if possible, whose angle is to be watched."""
    own = next(signal for signal, name in wiring.items() if name == other)
    peers = [s for s, name in wiring.items() if name == lead and not s & _SINGLE_SIGNALS]
    peers.sort(key=lambda signal: bool(signal & _CURRENTS) != bool(own & _CURRENTS))
    has_pair = peers and not own & _SINGLE_SIGNALS
    return _number_of(own), _number_of(peers[0]) if has_pair else NOBODY


def new_lane(
    state: State, config: Config, key: LaneKey, wiring: dict[int, str], bay: BaySettings | None
) -> LanePart:
    lane, streams, relay = state.memory.records(Lane, 1)[0], (*key[0], *key[1]), config.relay
    numbers = list(config.streams)
    places = {name: key for key, name in reversed(bay.streams.items())} if bay else {}
    for position, name in enumerate(streams):
        source = lane.sources[position]
        source.feed_address = address_in_memory(state.feeds[numbers.index(name)])
        source.place = causes.ELSEWHERE * causes.PLACES.index(places.get(name, "stream"))
        source.is_optional, source.untimed_at = name in key[1], NO_INDEX
        if position:
            source.own_meter, source.peer_meter = _clock_witnesses(wiring, streams[0], name)
            witnesses = {1 << source.own_meter, 1 << max(source.peer_meter, 0)}
            source.counter.is_through_current = witnesses <= {CURRENT, NEUTRAL, HIGH_SIDE}
            if witnesses == {CURRENT, NEUTRAL}:  # known before any current has flowed
                source.counter.steady = source.counter.ratio = 1.0
            source.alignment.silence_ns = round(relay.reference_silence_ms * 1e6)
            source.alignment.max_apart_samples = max_apart_samples(relay)
    lane.source_count, lane.lead_address = len(streams), lane.sources[0].feed_address
    lane.due = lane.flawed_at = NO_INDEX
    prepare_clock(lane.clock)
    measured, inputs = _prepare_meters(lane, streams, wiring), lane.inputs
    lane.has_two_ends = len({CURRENT, NEUTRAL, HIGH_SIDE}.intersection(measured)) > 1
    inputs.nominal_hz = inputs.frequency.median_hz = relay.frequency_hz
    inputs.frequency.hz = inputs.reference_frequency.hz = math.nan
    inputs.pair.reference_frequency_hz = inputs.pair.angle_deg = math.nan

    shape = int(state.core.trace_rows) if bay else 0, FIRST_PHASOR + sum(phasor_columns(measured))
    trace = state.memory.array(shape, np.dtype(np.float32), np.nan)
    lane.trace_address, lane.trace_columns = address_in_memory(trace), shape[1]
    return LanePart(lane, streams[0], measured, trace)
