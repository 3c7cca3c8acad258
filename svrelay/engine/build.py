"""Lays a config out as the engine's state."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from svrelay.compiled.records import dtype_of, new_records
from svrelay.config.base import Settings, mac_bytes
from svrelay.config.bays import BaySettings
from svrelay.config.goose import BlockInput, BreakerInput, ResetInput
from svrelay.config.machine import Machine
from svrelay.config.relay import Config, RelaySettings
from svrelay.config.streams import CHANNELS, StreamSettings
from svrelay.engine.inputs import STALE_CAUSES
from svrelay.engine.state import (
    FIRST_ELEMENT,
    ID_BUCKETS,
    MODES,
    NOBODY,
    Bay,
    ControlBlock,
    Core,
    Feed,
    HistoryRow,
    Input,
    State,
)
from svrelay.measure.grid import SAMPLES_PER_PASS, grid_rate
from svrelay.measure.voltage import prepare_voltage_meter
from svrelay.model.derive import goose_block
from svrelay.protection.dispatch import functions_of
from svrelay.protection.function import DEAD_PU
from svrelay.protection.registry import FUNCTIONS
from svrelay.streams import causes
from svrelay.streams.rate import forget_evidence
from svrelay.streams.state import ANY, NO_INDEX, Subscription
from svrelay.wire.frames import ETHERTYPE_GOOSE, ethernet_header
from svrelay.wire.goose_encode import prepare_message, set_piece
from svrelay.wire.merging_unit import AMPERES_PER_COUNT, VOLTS_PER_COUNT
from svrelay.wire.sv import id_hash

_NS_PER_MS = 1e6
_APART_MARGIN_MS = 5  # for frames of several samples, resampling and jitter


def machine_of(bay: BaySettings) -> Machine:
    """A bay with no machine data still measures power, on a base of 1 MVA."""
    return bay.machine or Machine(rated_mva=1.0)


def rated_amperes(config: Config, bay: BaySettings) -> float:
    return 1000 * machine_of(bay).rated_mva / (math.sqrt(3) * config.streams[bay.stream].nominal_kv)


def _copy_settings(record: Any, *sources: Settings) -> None:
    """Fill each field of the record that has the name of a setting."""
    for source in sources:
        for name, value in source:
            if name in record.dtype.names and isinstance(value, int | float):
                record[name] = value


def _or_any(value: int | str | None) -> int:
    if isinstance(value, str):
        return int.from_bytes(mac_bytes(value))
    return ANY if value is None else value


def _subscribe(wanted: Subscription, stream: StreamSettings, relay: RelaySettings) -> None:
    sv_id = np.frombuffer((stream.sv_id or "").encode(), np.uint8)
    wanted.sv_id[: sv_id.size], wanted.sv_id_length = sv_id, sv_id.size
    wanted.app_id, wanted.vlan = _or_any(stream.app_id), _or_any(stream.vlan)
    wanted.destination, wanted.source = _or_any(stream.destination), _or_any(stream.source)
    # With b and c exchanged, everything after this sees the usual phase order.
    order = (0, 1, 2, 3, 4, 5) if stream.rotation == "abc" else (0, 2, 1, 3, 5, 4)
    for slot, name in enumerate(CHANNELS[channel] for channel in order):
        volts = VOLTS_PER_COUNT * stream.voltage_scale
        gain = volts if name.startswith("v") else AMPERES_PER_COUNT * stream.current_scale
        wanted.positions[slot] = stream.channels.given.get(name, ANY)
        wanted.gains[slot] = -gain if name in stream.invert else gain
    own_choice = stream.accept_simulated
    wanted.accept_simulated = relay.accept_simulated if own_choice is None else own_choice
    wanted.sample_rate = stream.sample_rate or 0
    wanted.nominal_hz, wanted.grid_rate = relay.frequency_hz, grid_rate(relay.frequency_hz)
    wanted.peak_volts = 1000 * stream.nominal_kv * math.sqrt(2 / 3)
    wanted.sampling_delay_s = stream.sampling_delay_us / 1e6
    wanted.latency_ns = round(stream.latency_ms * _NS_PER_MS)
    wanted.max_latency_ns = round(relay.max_latency_ms * _NS_PER_MS)
    wanted.reorder_wait_ns = round(relay.reorder_wait_ms * _NS_PER_MS)
    wanted.silence_ns = round(relay.stream_silence_ms * _NS_PER_MS)


def _build_feed(core: Core, feed: Feed, stream: StreamSettings, relay: RelaySettings) -> None:
    wanted = feed.stream.subscription
    _subscribe(wanted, stream, relay)
    bucket = id_hash(wanted.sv_id, 0, wanted.sv_id_length) & (ID_BUCKETS - 1)
    feed.next_with_hash, core.first_with_hash[bucket] = core.first_with_hash[bucket], feed.number
    feed.first_bay = feed.first_referring_bay = NOBODY
    feed.outage = feed.stream.outage = causes.NOT_STARTED
    feed.stream.resume_index = NO_INDEX
    forget_evidence(feed.stream.held)
    prepare_voltage_meter(feed.voltage, wanted.peak_volts, relay.frequency_hz)


def _build_elements(bay: Bay, settings: BaySettings, nominal_hz: int) -> None:
    machine = machine_of(settings)
    blocked_by_input = settings.block and settings.block.functions
    for position, (function, given) in enumerate(functions_of(settings)):
        element, table = bay.elements[position], function.in_force(given, machine, nominal_hz)
        element.kind, element.needs = FUNCTIONS.index(function), function.needs
        element.pass_s = SAMPLES_PER_PASS / grid_rate(nominal_hz)
        element.min_voltage_pu = max(DEAD_PU, getattr(table, "min_voltage_pu", 0))
        element.alarm_only = table.action == "alarm"
        element.obeys_block_input = blocked_by_input is None or function.name in blocked_by_input
        element.direction = 1 if function.operates_above else -1
        element.cause = causes.NOT_STARTED
        element.values[:], element.peaks[:] = math.nan, -math.inf
        state = getattr(bay.functions, function.name)
        _copy_settings(state, machine, table)
        if function.configure:
            function.configure(state, table, machine)
        bay.element_count += 1
        if function.sample:
            bay.sampling_kinds[bay.sampling_count] = element.kind
            bay.sampling_count += 1


def _build_control_block(block: ControlBlock, config: Config, name: str, source: bytes) -> None:
    goose, named = config.bays[name].goose, goose_block(config, name)
    _copy_settings(block, goose)
    destination = mac_bytes(named.destination)
    vlan = named.vlan if goose.tagged else None
    prepare_message(
        block.message,
        ethernet_header=ethernet_header(destination, source, vlan, named.priority, ETHERTYPE_GOOSE),
        app_id=named.app_id,
        gocb_ref=named.reference,
        dat_set=named.data_set_reference,
        go_id=named.go_id,
        conf_rev=named.conf_rev,
        simulated=goose.simulated,
    )


def _build_input(
    signal: Input, settings: BreakerInput | BlockInput | ResetInput, relay: RelaySettings
) -> None:
    _copy_settings(signal, relay, settings)
    signal.enabled, signal.value = True, settings.safe_value
    set_piece(signal.gocb_ref, settings.gocb_ref.encode())
    signal.app_id, signal.source = _or_any(settings.app_id), _or_any(settings.source)
    signal.conf_rev = _or_any(settings.conf_rev)
    signal.quality_member = _or_any(settings.quality_member)


def _connect_bay(bay: Bay, settings: BaySettings, feeds: Sequence[Feed], config: Config) -> None:
    streams, relay = list(config.streams), config.relay
    bay.stream, bay.reference = streams.index(settings.stream), NOBODY
    feed = feeds[bay.stream]
    bay.next_on_stream, feed.first_bay = feed.first_bay, bay.number
    bay.has_currents = config.streams[settings.stream].has_currents
    feed.stream.subscription.uses_currents |= any(
        f.needs_machine for f in settings.functions.values()
    )
    bay.current.per_unit = 1 / (math.sqrt(2) * rated_amperes(config, settings))
    bay.current.cause = causes.FILLING
    bay.pair.reference_frequency_hz = bay.pair.angle_deg = math.nan
    if settings.reference is not None:
        bay.reference = streams.index(settings.reference)
        reference = feeds[bay.reference]
        bay.next_on_reference, reference.first_referring_bay = (
            reference.first_referring_bay,
            bay.number,
        )
        bay.pair.has_admittance = bay.has_currents and settings.machine is not None
        bay.pair.turn = cmath.rect(1, math.radians(30 * settings.vector_group))
        bay.alignment.silence_ns = round(relay.reference_silence_ms * _NS_PER_MS)
        apart_ms = relay.max_latency_ms + relay.reorder_wait_ms + _APART_MARGIN_MS
        bay.alignment.max_apart_samples = round(apart_ms / 1000 * grid_rate(relay.frequency_hz))


def _build_bay(core: Core, bay: Bay, settings: BaySettings, relay: RelaySettings) -> None:
    bay.min_trip_samples, bay.latch = round(settings.min_trip_s * core.grid_rate), settings.latch
    _copy_settings(bay.vt, settings.vt_failure)
    bay.vt.has_rating = settings.machine is not None
    bay.vt.is_synchronous = bool(machine_of(settings).xd or machine_of(settings).xd_transient)
    bay.breaker.value = True
    for name, table in settings.inputs.items():
        signal = getattr(bay, name)
        core.has_inputs, signal.stale_cause = True, STALE_CAUSES[name]
        _build_input(signal, table, relay)
    _build_elements(bay, settings, relay.frequency_hz)


def build_state(config: Config, history_s: float, source_mac: bytes) -> State:
    core = new_records(Core, 1)[0]
    core.grid_rate = grid_rate(config.relay.frequency_hz)
    core.requested_mode = MODES.index(config.relay.mode)
    core.first_with_hash[:] = NOBODY
    feeds, bays = new_records(Feed, len(config.streams)), new_records(Bay, len(config.bays))
    for number, stream in enumerate(config.streams.values()):
        feeds[number].number = number
        _build_feed(core, feeds[number], stream, config.relay)
    # Last first, so that the chains of bays run in the config's order.
    for number, (name, settings) in reversed(list(enumerate(config.bays.items()))):
        bays[number].number = number
        _connect_bay(bays[number], settings, feeds, config)
        _build_bay(core, bays[number], settings, config.relay)
        _build_control_block(bays[number].control_block, config, name, source_mac)

    passes = math.ceil(history_s * core.grid_rate / SAMPLES_PER_PASS)
    history = np.zeros((len(feeds), passes * SAMPLES_PER_PASS), dtype_of(HistoryRow))
    history["index"] = NO_INDEX
    columns = FIRST_ELEMENT + 2 * max(bay.element_count for bay in bays)
    return State(
        core, feeds, bays, history, np.full((len(bays), passes, columns), np.nan, np.float32)
    )
