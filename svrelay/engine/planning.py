"""Turns settings into plans: each bay's lanes, functions and their parameters.

The first plan is written straight into the engine's memory. A later one is written into copies,
which the engine puts in place between two frames. Whatever is in both keeps its state.
"""

import cmath
import math
from collections.abc import Iterable, Iterator
from typing import Any, cast

import numpy as np

from svrelay.compiled.records import R, address_in_memory, dtype_of, new_record, new_records
from svrelay.config.base import Settings, mac_bytes
from svrelay.config.bays import BaySettings
from svrelay.config.relay import Config
from svrelay.config.streams import SIGNALS
from svrelay.config.wiring import first_channel, machine_of, plant_of, wiring_of
from svrelay.engine.build import rated_amperes
from svrelay.engine.carrying_over import carried_over
from svrelay.engine.gate_planning import plan_gates
from svrelay.engine.lane_building import lane_key, new_lane, resting_keys
from svrelay.engine.layout import BayParts, ElementPart, LaneKey, LanePart, State
from svrelay.engine.state import ElementRow, LaneList, LanePlan, Patch
from svrelay.engine.warming import CROWDED_STREAMS, touches_of
from svrelay.measure.frequency import ESTIMATE_PASSES
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import ANY_INPUT, DEAD_PU, HIGH_SIDE, REFERENCE, VOLTAGE
from svrelay.model.derive import goose_block
from svrelay.protection.element import ACTIONS, Element
from svrelay.protection.function import Function, Plant
from svrelay.protection.needs import FREQUENCY
from svrelay.protection.registry import FUNCTIONS, functions_of
from svrelay.protection.settings import FunctionSettings
from svrelay.streams import causes
from svrelay.wire.frames import ETHERTYPE_GOOSE, ethernet_header
from svrelay.wire.goose_encode import GooseMessage, prepare_message

_FIXED_PIECES = ("link", "reference", "names", "revision")  # of a GOOSE frame


def _copy_settings(record: Any, *sources: Settings) -> None:
    """Fill each field of the record that has the name of a setting."""
    fields = record.dtype.fields
    for source in sources:
        for name, value in vars(source).items():
            if name in fields and isinstance(value, int | float):
                record[name] = value


def _peak_volts(config: Config, stream: str) -> float:
    return 1000 * config.streams[stream].nominal_kv * math.sqrt(2 / 3)


def base_of(config: Config, bay: BaySettings, signal: int, stream: str) -> float:
    """The peak value, in volts or amperes, that is 1 per unit of one of the bay's inputs."""
    if first_channel(signal).startswith("v"):
        return _peak_volts(config, stream if signal == REFERENCE else bay.stream)
    return math.sqrt(2) * rated_amperes(config, bay, stream if signal == HIGH_SIDE else None)


def _as_sent(config: Config, name: str) -> object:
    """What a bay's GOOSE frames depend on."""
    bay = config.bays[name]
    actions = [(table, settings.action) for table, settings in bay.functions.items()]
    return bay.goose, actions, list(bay.outputs or ())


class Plan:
    """Makes the plan for `config`. `running` is the config in force, if there is one."""

    def __init__(
        self, state: State, config: Config, source_mac: bytes, running: Config | None = None
    ) -> None:
        self._state, self._config, self._running = state, config, running
        self._drafts: list[tuple[Any, Any]] = []
        self.kept: list[Any] = []  # must live for as long as the plan is in force
        for name in config.bays:
            self._plan_bay(name)
            self._plan_frames(name, source_mac)
        self._plan_feeds()
        if running:
            self._drafts += carried_over(state, running, config)
            self._drafts.append((state.plan_number, state.plan_number + 1))
        state.memory.note_plan(int(state.plan_number[0]) + bool(running), config, state)
        self.patches = new_records(Patch, len(self._drafts))
        for patch, (target, draft) in zip(self.patches, self._drafts, strict=True):
            patch.target_address, patch.source_address = map(address_in_memory, (target, draft))
            patch.size_bytes = draft.nbytes

    def _draft(self, target: R) -> R:
        """The record to write in place of one that the engine may be reading."""
        if self._running is None:
            return target
        draft = np.zeros(1, cast(Any, target).dtype)[0]
        self._drafts.append((target, draft))
        return cast(R, draft)

    def _list(self, lanes: LaneList, parts: Iterable[LanePart]) -> None:
        addresses = np.array([address_in_memory(part.record) for part in parts], np.int64)
        self.kept.append(addresses)
        lanes.address, lanes.count = address_in_memory(addresses), len(addresses)

    def _lane(self, name: str, key: LaneKey, wiring: dict[int, str]) -> LanePart:
        parts = self._state.parts[name]
        if key not in parts.lanes:
            lane = new_lane(self._state, self._config, key, wiring, self._config.bays[name])
            lane.record.bay_address = address_in_memory(parts.record)
            if self._running:  # it must not decide on samples from before it was switched on
                lead = self._state.feeds[list(self._config.streams).index(lane.lead)]
                lane.record.sources[0].run, lane.record.resume_at = lead.run, lead.newest + 1
            is_paired = {VOLTAGE, REFERENCE} <= set(lane.inputs)
            lane.record.is_pairing = is_paired and not parts.lane_with(REFERENCE)
            parts.lanes = parts.lanes | {key: lane}  # a new dict, since other threads read it
        return parts.lanes[key]

    def _element(self, name: str, function: Function, lane: LanePart) -> ElementPart:
        parts = self._state.parts[name]
        if not (self._running and function.name in self._running.bays[name].functions):
            element = new_record(Element)
            element.cause = causes.NOT_STARTED
            element.values[:], element.peaks[:] = math.nan, -math.inf
            rows = int(self._state.core.trace_rows)
            trace = self._state.memory.array((rows,), dtype_of(ElementRow), -1)
            part = ElementPart(element, new_record(function.state), trace, lane)
            parts.elements = parts.elements | {function.name: part}
        parts.elements[function.name].lane = lane
        self.kept.append(parts.elements[function.name])
        return parts.elements[function.name]

    def _plan_element(
        self, part: ElementPart, function: Function, given: FunctionSettings, plant: Plant
    ) -> Any:
        table = function.in_force(given, plant.machine, plant.nominal_hz)
        parameters = new_record(function.parameters)
        _copy_settings(parameters, plant.machine, table)
        if function.configure:
            function.configure(parameters, table, plant)
        self.kept.append(parameters)
        plan, needs = self._draft(part.record.plan), function.needs_in(given, plant)
        plan.step_address = function.step.address
        plan.parameters_address = address_in_memory(parameters)
        plan.state_address, plan.state_bytes = address_in_memory(part.state), part.state.nbytes
        plan.trace_address = address_in_memory(part.trace)
        plan.kind, plan.needs, plan.uses = FUNCTIONS.index(function), needs, function.uses
        plan.action, plan.direction = (
            ACTIONS.index(table.action),
            1 if function.operates_above else -1,
        )
        plan.window_passes = ESTIMATE_PASSES if needs & FREQUENCY else PASSES_PER_CYCLE + 1
        if function.window_cycles is not None:
            plan.window_passes = math.ceil(function.window_cycles * PASSES_PER_CYCLE)
        plan.min_voltage_pu = max(DEAD_PU, getattr(table, "min_voltage_pu", 0))
        plan.steps_while_blocked = function.steps_while_blocked
        return plan

    def _plan_lane(self, plan: LanePlan, bay: BaySettings, wiring: dict[int, str]) -> None:
        config, machine, vt = self._config, machine_of(bay), plan.vt
        for signal, stream in wiring.items():
            plan.per_unit[signal.bit_length() - 1] = 1 / base_of(config, bay, signal, stream)
        plan.to_bay = cmath.rect(1, -math.radians(30 * bay.vector_group))
        clock = bay.transformer.vector_group if bay.transformer else 0
        plan.to_high_side = cmath.rect(1, math.radians(30 * clock))
        _copy_settings(vt, bay.vt_failure)
        vt.has_rating = bay.machine is not None
        vt.is_synchronous = bool(machine.xd or machine.xd_transient)
        vt.by_line = config.streams[bay.stream].has_line_voltages

    def _plan_bay(self, name: str) -> None:
        config, parts, bay = self._config, self._state.parts[name], self._config.bays[name]
        wiring, plant = wiring_of(config, bay), plant_of(config, bay)
        for key in resting_keys(wiring):
            self._lane(name, key, wiring)
        elements, blocked_by_input = [], bay.block and bay.block.functions
        for function, given in functions_of(bay):
            key = lane_key(wiring, function.needs_in(given, plant), function.uses)
            elements.append(self._element(name, function, self._lane(name, key, wiring)))
            own = self._plan_element(elements[-1], function, given, plant)
            own.obeys_block_input = blocked_by_input is None or function.name in blocked_by_input
        for signal in wiring:
            if not parts.lane_with(signal):
                self._lane(name, lane_key(wiring, signal, 0), wiring)

        for lane in parts.lanes.values():
            lane_plan = self._draft(lane.record.plan)
            self._plan_lane(lane_plan, bay, wiring)
            _list_elements(lane_plan, own_elements := [p for p in elements if p.lane is lane])
            if len(config.streams) >= CROWDED_STREAMS:
                self.kept.append(touches := touches_of(lane, own_elements))
                lane_plan.touches_address = address_in_memory(touches)
                lane_plan.touch_count = len(touches)
        self._plan_trip(name, parts, elements)

    def _plan_trip(self, name: str, parts: BayParts, elements: list[ElementPart]) -> None:
        config, running, bay = self._config, self._running, self._config.bays[name]
        revision, plan = int(parts.record.plan.revision), self._draft(parts.record.plan)
        plan.revision = revision + (
            not running or _as_sent(running, name) != _as_sent(config, name)
        )
        _copy_settings(plan, bay, bay.goose)
        plan.min_trip_samples = round(bay.min_trip_s * self._state.core.grid_rate)
        self._list(plan.lanes, parts.lanes.values())
        _list_elements(plan, elements)
        self.kept.append(plan_gates(plan, parts, bay))

    def _plan_frames(self, name: str, source_mac: bytes) -> None:
        goose, named = self._config.bays[name].goose, goose_block(self._config, name)
        destination, vlan = mac_bytes(named.destination), named.vlan if goose.tagged else None
        target = self._state.parts[name].record.control_block.message
        message = new_record(GooseMessage) if self._running else target
        prepare_message(
            message,
            ethernet_header=ethernet_header(
                destination, source_mac, vlan, named.priority, ETHERTYPE_GOOSE
            ),
            app_id=named.app_id,
            gocb_ref=named.reference,
            dat_set=named.data_set_reference,
            go_id=named.go_id,
            conf_rev=named.conf_rev,
            simulated=goose.simulated,
        )
        if self._running:
            self._drafts += [(getattr(target, p), getattr(message, p)) for p in _FIXED_PIECES]

    def _used_channels(self) -> Iterator[tuple[str, int]]:
        """Voltages always matter. Of the rest, only what a function reads raises a condition."""
        for bay in self._config.bays.values():
            plant, read = plant_of(self._config, bay), 0
            for function, given in functions_of(bay):
                read |= function.needs_in(given, plant) | function.uses * bool(bay.machine)
            for signal, stream in wiring_of(self._config, bay).items():
                channel = first_channel(signal)
                if signal & read & ANY_INPUT:
                    yield stream, (0b111 if channel[1] == "a" else 1) << SIGNALS.index(channel)

    def _plan_feeds(self) -> None:
        """A stream's voltages are watched by a bay's lane, or else by one of its own."""
        state, config = self._state, self._config
        readers: dict[str, list[LanePart]] = {name: [] for name in config.streams}
        for parts in state.parts.values():
            for (needed, used), lane in parts.lanes.items():
                for name in (*needed, *used):
                    readers[name].append(lane)
        used_channels = dict.fromkeys(config.streams, 0b111)
        for name, channels in self._used_channels():
            used_channels[name] |= channels
        for feed, (name, stream) in zip(state.feeds, config.streams.items(), strict=True):
            if stream.has_voltages and self._running is None:
                self._find_watcher(name, readers[name])
            watchers = [state.watchers[name]] if name in state.watchers else []
            self._list(self._draft(feed.lanes), watchers + readers[name])
            feed.stream.subscription.used_channels = used_channels[name]

    def _find_watcher(self, stream: str, readers: list[LanePart]) -> None:
        lanes = [lane for lane in readers if lane.lead == stream and VOLTAGE in lane.inputs]
        if not lanes:
            lanes = [new_lane(self._state, self._config, ((stream,), ()), {VOLTAGE: stream}, None)]
            lanes[0].record.plan.per_unit[0] = 1 / _peak_volts(self._config, stream)
            self._state.watchers[stream] = lanes[0]
        lanes[0].record.watches_feed = True


def _list_elements(plan: Any, elements: list[ElementPart]) -> None:
    plan.element_count = len(elements)
    plan.elements[: len(elements)] = [address_in_memory(part.record) for part in elements]
