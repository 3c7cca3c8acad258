"""Lays out the part of the engine that only a restart can change: streams and GOOSE inputs."""

import math

import numpy as np

from svrelay.compiled.records import address_in_memory, dtype_of, new_records
from svrelay.config.base import mac_bytes
from svrelay.config.bays import BaySettings
from svrelay.config.goose import GooseInput
from svrelay.config.relay import Config, RelaySettings
from svrelay.config.streams import LINE_VOLTAGES, SIGNALS, StreamSettings
from svrelay.config.wiring import machine_of
from svrelay.engine.inputs import STALE_CAUSES
from svrelay.engine.layout import BayParts, Memory, State
from svrelay.engine.state import (
    BREAKER,
    ID_BUCKETS,
    MODES,
    NOBODY,
    Bay,
    Core,
    Feed,
    HistoryRow,
    Input,
    Row,
)
from svrelay.measure.grid import SAMPLES_PER_PASS, grid_rate
from svrelay.measure.inputs import DEAD_PU
from svrelay.streams import causes
from svrelay.streams.rate import forget_evidence
from svrelay.streams.state import ANY, NO_INDEX, Subscription
from svrelay.wire.goose_encode import set_piece
from svrelay.wire.merging_unit import AMPERES_PER_COUNT, VOLTS_PER_COUNT
from svrelay.wire.sv import id_hash

__all__ = ["build_state", "machine_of", "max_apart_samples", "rated_amperes"]

_NS_PER_MS = 1e6
_APART_MARGIN_MS = 5  # for frames of several samples, resampling and jitter
_RING_ROWS = 2048  # over 0.4 s: a lane waits with these for a stream that is late or stalled
_STAGGER_ROWS = 101
_PHASES_EXCHANGED = {"vb": "vc", "vc": "vb", "ib": "ic", "ic": "ib"}


def rated_amperes(config: Config, bay: BaySettings, stream: str | None = None) -> float:
    """At the machine's voltage, or at that of another stream."""
    line_kv = config.streams[stream or bay.stream].nominal_kv
    return 1000 * machine_of(bay).rated_mva / (math.sqrt(3) * line_kv)


def max_apart_samples(relay: RelaySettings) -> int:
    apart_ms = relay.max_latency_ms + relay.reorder_wait_ms + _APART_MARGIN_MS
    return round(apart_ms / 1000 * grid_rate(relay.frequency_hz))


def _or_any(value: int | str | None) -> int:
    if isinstance(value, str):
        return int.from_bytes(mac_bytes(value))
    return ANY if value is None else value


def _map_channels(wanted: Subscription, stream: StreamSettings) -> None:
    """With b and c exchanged, everything after this sees the usual phase order."""
    is_float, is_exchanged = stream.encoding == "float32", stream.rotation == "acb"
    names = [_PHASES_EXCHANGED.get(name, name) if is_exchanged else name for name in SIGNALS]
    if stream.has_line_voltages:
        names[:3] = LINE_VOLTAGES
    volts = stream.voltage_scale * (1.0 if is_float else VOLTS_PER_COUNT)
    amperes = stream.current_scale * (1.0 if is_float else AMPERES_PER_COUNT)
    wanted.positions[:] = [getattr(stream.channels, name) or 0 for name in names]
    wanted.positions[[getattr(stream.channels, name) is None for name in names]] = ANY
    wanted.gains[:] = [
        (volts if name[0] == "v" else amperes) * (-1 if name in stream.invert else 1)
        for name in names
    ]
    wanted.gains[wanted.positions == ANY], wanted.last_position = 0.0, wanted.positions.max()
    wanted.is_float, wanted.swaps_phases = is_float, is_exchanged
    wanted.has_line_voltages = stream.has_line_voltages


def _subscribe(wanted: Subscription, stream: StreamSettings, relay: RelaySettings) -> None:
    sv_id = np.frombuffer((stream.sv_id or "").encode(), np.uint8)
    wanted.sv_id[: sv_id.size], wanted.sv_id_length = sv_id, sv_id.size
    wanted.app_id, wanted.vlan = _or_any(stream.app_id), _or_any(stream.vlan)
    wanted.destination, wanted.source = _or_any(stream.destination), _or_any(stream.source)
    _map_channels(wanted, stream)
    own_choice = stream.accept_simulated
    wanted.accept_simulated = relay.accept_simulated if own_choice is None else own_choice
    wanted.sample_rate = stream.sample_rate or 0
    wanted.nominal_hz, wanted.grid_rate = relay.frequency_hz, grid_rate(relay.frequency_hz)
    wanted.live_volts = DEAD_PU * 1000 * stream.nominal_kv * math.sqrt(2 / 3)
    wanted.sampling_delay_s = stream.sampling_delay_us / 1e6
    wanted.latency_ns = round(stream.latency_ms * _NS_PER_MS)
    wanted.max_latency_ns = round(relay.max_latency_ms * _NS_PER_MS)
    wanted.reorder_wait_ns = round(relay.reorder_wait_ms * _NS_PER_MS)
    wanted.silence_ns = round(relay.stream_silence_ms * _NS_PER_MS)
    wanted.ride_through_s = relay.ride_through_ms / 1000


def _build_feed(state: State, number: int, stream: StreamSettings, relay: RelaySettings) -> None:
    core, feed = state.core, state.feeds[number]
    wanted = feed.stream.subscription
    _subscribe(wanted, stream, relay)
    bucket = id_hash(wanted.sv_id, 0, wanted.sv_id_length) & (ID_BUCKETS - 1)
    feed.next_with_hash, core.first_with_hash[bucket] = core.first_with_hash[bucket], number
    feed.number, feed.frequency_hz = number, math.nan
    feed.outage = feed.stream.outage = causes.NOT_STARTED
    feed.stream.resume_index = NO_INDEX
    forget_evidence(feed.stream.held)
    # Rings that began at the same place in their pages would push each other out of the cache.
    rows = new_records(Row, _RING_ROWS + _STAGGER_ROWS)[7 * number % _STAGGER_ROWS :]
    state.kept.append(rows)
    feed.rows_address, feed.row_mask = address_in_memory(rows), _RING_ROWS - 1
    feed.history_address = address_in_memory(state.history[number])


def _build_input(signal: Input, name: str, settings: GooseInput, relay: RelaySettings) -> None:
    signal.enabled, signal.accept_simulated = True, relay.accept_simulated
    signal.stale_cause = STALE_CAUSES.get(name, causes.INPUT_STALE)
    signal.value = signal.safe_value = getattr(settings, "safe_value", False)
    signal.member, signal.invert = settings.member, settings.invert
    set_piece(signal.gocb_ref, settings.gocb_ref.encode())
    signal.app_id, signal.source = _or_any(settings.app_id), _or_any(settings.source)
    signal.conf_rev = _or_any(settings.conf_rev)
    signal.quality_member = _or_any(settings.quality_member)


def _build_bay(state: State, number: int, settings: BaySettings, config: Config) -> BayParts:
    bay, names = state.bays[number], settings.input_names
    bay.number, bay.has_reference = number, settings.reference is not None
    bay.stream = bay.trip_feed = list(config.streams).index(settings.stream)
    pair = bay.pair
    pair.frequency_hz = pair.reference_frequency_hz = pair.angle_deg = math.nan
    signals = new_records(Input, len(names))
    state.kept.append(signals)
    bay.inputs_address, bay.input_count = address_in_memory(signals), len(names)
    signals[BREAKER].value = True
    parts = BayParts(bay, {name: signals[names.index(name)] for name in settings.inputs_by_name})
    for name, table in settings.inputs_by_name.items():
        state.core.has_inputs = True
        _build_input(parts.inputs[name], name, table, config.relay)
    return parts


def build_state(config: Config, history_s: float, memory: Memory) -> State:
    """It has no lanes or functions until `planning` has given it a plan."""
    core, plan_number = memory.records(Core, 1)[0], memory.array((1,), np.dtype(np.int64), 0)
    feeds, bays = memory.records(Feed, len(config.streams)), new_records(Bay, len(config.bays))
    core.grid_rate = grid_rate(config.relay.frequency_hz)
    core.requested_mode = MODES.index(config.relay.mode)
    core.first_with_hash[:] = NOBODY
    core.trace_rows = math.ceil(history_s * core.grid_rate / SAMPLES_PER_PASS)
    core.history_rows = core.trace_rows * SAMPLES_PER_PASS
    history = memory.array((len(config.streams), core.history_rows), dtype_of(HistoryRow), 0)
    history["index"] = NO_INDEX

    core.feeds_address, core.feed_count = address_in_memory(feeds), len(feeds)
    core.bays_address, core.bay_count = address_in_memory(bays), len(bays)
    state = State(core, feeds, bays, history, {}, {}, [], memory, plan_number)
    for number, stream in enumerate(config.streams.values()):
        _build_feed(state, number, stream, config.relay)
    for number, (name, settings) in enumerate(config.bays.items()):
        state.parts[name] = _build_bay(state, number, settings, config)
    return state
