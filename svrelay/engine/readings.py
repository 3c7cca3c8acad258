"""The engine's present state in plain units, for the summary, metrics, MQTT and MMS.

The engine may be running meanwhile, so two values can be a sample apart. What cannot be measured
at present is NaN.
"""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from svrelay.config.relay import Config
from svrelay.config.wiring import machine_of, wiring_of
from svrelay.engine.elements import status_of
from svrelay.engine.events import JsonObject, block_reason
from svrelay.engine.history import PHASOR_NAMES
from svrelay.engine.layout import BayParts, State
from svrelay.engine.planning import base_of
from svrelay.engine.state import MODE_ON, MODE_TEST, MODES, STATUSES, Feed
from svrelay.measure.inputs import CURRENT, INPUT_NAMES, REFERENCE, VOLTAGE
from svrelay.measure.meter import rms_pu
from svrelay.protection.element import PEAK_PERIOD_BITS, PEAK_PERIODS, TRIP, Element
from svrelay.protection.registry import functions_of
from svrelay.streams.causes import CAUSES, Conditions
from svrelay.streams.state import sample_time_ns
from svrelay.streams.timing import jitter_ns, lowest_offset_ns

LOSS_REASONS = ("interpolated", "missing")
DISCARD_REASONS = (
    "duplicate", "late", "out_of_sequence", "other_publisher", "simulation", "filtered",
)  # fmt: skip


@dataclass(frozen=True)
class StreamReading:
    samples: int
    lost: dict[str, int]  # by reason
    discarded: dict[str, int]  # received and not used, by reason
    reordered: int
    bad_quality: int
    is_up: bool
    sample_rate: int  # 0 until known
    smp_synch: int
    latency_s: float  # arrival less sample time; true latency only if the host has the same clock
    jitter_s: float
    frequency_hz: float
    conditions: dict[str, bool]
    conditions_raised: dict[str, int]


@dataclass(frozen=True)
class FunctionReading:
    status: str  # one of STATUSES
    reason: str  # while blocked
    held_by: str  # while it has started and something keeps it from operating
    started: bool
    operated: bool
    index: float
    peak_index: float  # the furthest towards operating, lately
    threshold: float
    starts: int
    operations: int
    trips: int
    alarm_only: bool
    has_been_available: bool


@dataclass(frozen=True)
class BayReading:
    available: bool  # whether a trip could leave now
    general_trip: bool
    general_trips: int
    goose_sent: int
    frequency_hz: float
    reference_frequency_hz: float
    angle_deg: float
    skew_s: float  # how much later the reference arrives
    voltage_v: list[float]  # rms to neutral, in the order the phases peak
    current_a: list[float]
    active_power_w: float
    reactive_power_var: float
    phasors: dict[str, complex]  # primary rms, by input, against the first of them that is live
    inputs: dict[str, bool]  # "breaker" (closed), "block", "reset" and named ones, where configured
    outputs: dict[str, bool]
    conditions: dict[str, bool]
    conditions_raised: dict[str, int]
    functions: dict[str, FunctionReading]


class TripReading(NamedTuple):
    is_on: bool
    trips: int
    on_time_ns: int
    off_time_ns: int


class InputReading(NamedTuple):
    value: bool
    is_live: bool
    is_simulated: bool


class StreamClock(NamedTuple):
    is_up: bool
    smp_synch: int
    newest_utc_ns: int


def _conditions(conditions: Conditions, of: str) -> tuple[dict[str, bool], dict[str, int]]:
    active, raised = int(conditions.reported), conditions.raised.tolist()
    numbers = {cause.key: number for number, cause in enumerate(CAUSES) if cause.of == of}
    return (
        {key: bool(active >> number & 1) for key, number in numbers.items()},
        {key: raised[number] for key, number in numbers.items()},
    )


def _blank(cause: int) -> float:
    """Added to a measurement: NaN while there is a cause not to believe it."""
    return math.nan if cause else 0.0


def read_stream(feed: Feed) -> StreamReading:
    stream, counters = feed.stream, feed.stream.counters
    active, raised = _conditions(stream.conditions, "stream")
    return StreamReading(
        samples=int(counters.samples),
        lost={reason: int(getattr(counters, reason)) for reason in LOSS_REASONS},
        discarded={reason: int(getattr(counters, reason)) for reason in DISCARD_REASONS},
        reordered=int(counters.reordered),
        bad_quality=int(counters.bad_quality),
        is_up=not feed.outage,
        sample_rate=int(stream.rate),
        smp_synch=int(stream.publisher.smp_synch),
        latency_s=int(lowest_offset_ns(stream.timing)) / 1e9 + _blank(feed.outage),
        jitter_s=jitter_ns(stream.timing) / 1e9 + _blank(feed.outage),
        frequency_hz=float(feed.frequency_hz) + _blank(feed.outage),
        conditions=active,
        conditions_raised=raised,
    )


def read_stream_clock(state: State, feed: Feed) -> StreamClock:
    time_ns = sample_time_ns(int(feed.newest), int(state.core.grid_rate))
    utc_ns = time_ns + int(feed.stream.timing.utc_shift_ns)
    return StreamClock(not feed.outage, int(feed.stream.publisher.smp_synch), utc_ns)


def read_trip(state: State, bay: str) -> TripReading:
    record = state.parts[bay].record
    times_ns = int(record.trip_on_time_ns), int(record.trip_off_time_ns)
    return TripReading(bool(record.general_trip), int(record.general_trips), *times_ns)


def read_inputs(state: State, bay: str) -> dict[str, InputReading]:
    return {
        name: InputReading(bool(signal.value), bool(signal.is_live), bool(signal.is_simulated))
        for name, signal in state.parts[bay].inputs.items()
    }


def _peak_index(element: Element, feed: Feed, window_s: float) -> float:
    now = int(feed.delivered)
    oldest = max(0, now - round(window_s * feed.stream.subscription.grid_rate)) >> PEAK_PERIOD_BITS
    newest, peaks = int(element.peak_period), element.peaks.tolist()
    periods = range(max(oldest, newest - PEAK_PERIODS + 1), newest + 1)
    peak = max((peaks[period % PEAK_PERIODS] for period in periods), default=-math.inf)
    is_known = math.isfinite(peak) and not feed.outage
    return float(element.plan.direction) * peak if is_known else math.nan


def _read_functions(
    config: Config, name: str, parts: BayParts, feed: Feed, peak_s: float
) -> dict[str, FunctionReading]:
    readings, machine = {}, machine_of(config.bays[name])
    for function, settings in functions_of(config.bays[name]):
        element = parts.elements[function.name].record
        readings[function.name] = FunctionReading(
            status=STATUSES[status_of(element)],
            reason=block_reason(function, int(element.cause)),
            held_by=block_reason(function, int(element.held_by)),
            started=bool(element.started),
            operated=bool(element.operated),
            index=float(element.values[0]),
            peak_index=_peak_index(element, feed, peak_s),
            threshold=function.threshold(settings, machine),
            starts=int(element.starts),
            operations=int(element.operations),
            trips=int(element.trips),
            alarm_only=settings.action != "trip",
            has_been_available=bool(element.has_been_available),
        )
    return readings


def _read_meters(
    config: Config, state: State, name: str
) -> tuple[dict[str, complex], dict[int, list[float]]]:
    """Each input's phasors by name, and its rms values by its bit, in primary units."""
    settings, streams = config.bays[name], list(config.streams)
    phasors: dict[str, complex] = {}
    rms = dict.fromkeys((VOLTAGE, CURRENT), [math.nan] * 3)
    for signal, stream in wiring_of(config, settings).items():
        part = state.parts[name].lane_with(signal)
        assert part  # every wired input has a lane
        lane = part.record
        meter = getattr(lane.inputs, INPUT_NAMES[signal.bit_length() - 1])
        outages = (state.feeds[streams.index(n)].outage for n in (stream, part.lead))
        scale = base_of(config, settings, signal, stream) / math.sqrt(2)
        scale += _blank(meter.cause or any(outages) or lane.shown_cause)
        turned = meter.phasors * scale * cmath.rect(1, math.tau * lane.frame_turns)
        phasors |= dict(zip(PHASOR_NAMES[signal], turned.tolist(), strict=False))
        rms[signal] = [rms_pu(meter, phase) * scale for phase in range(3)]
    first = next((phasor for phasor in phasors.values() if abs(phasor) > 0), 1)
    return {key: phasor * abs(first) / first for key, phasor in phasors.items()}, rms


def _read_conditions(
    config: Config, name: str, parts: BayParts
) -> tuple[dict[str, bool], dict[str, int]]:
    active, raised = _conditions(parts.record.conditions, "bay")
    for function, _ in functions_of(config.bays[name]):
        if function.alarm:
            key, element = function.alarm.key, parts.elements[function.name].record
            active[key] = active.get(key, False) or bool(element.alarmed)
            raised[key] = raised.get(key, 0) + int(element.alarms)
    return active, raised


def _skew_s(config: Config, name: str, parts: BayParts) -> float:
    for (needed, _), lane in parts.lanes.items():
        if REFERENCE in lane.inputs and (reference := config.bays[name].reference) in needed:
            return int(lane.record.sources[needed.index(reference)].alignment.skew_ns) / 1e9
    return math.nan


def read_bay(
    config: Config,
    state: State,
    name: str,
    peak_window_s: float = 15.0,
    *,
    with_functions: bool = True,
) -> BayReading:
    """`peak_index` covers at least the last `peak_window_s`, up to 25 s."""
    settings, parts = config.bays[name], state.parts[name]
    bay, inputs = parts.record, next(iter(parts.lanes.values())).record.inputs
    feed, pair = state.feeds[bay.stream], bay.pair
    phasors, rms = _read_meters(config, state, name)
    power_va = complex(inputs.power) * machine_of(settings).rated_mva * 1e6
    power_blank = 0 * (rms[VOLTAGE][0] + rms[CURRENT][0])
    is_measured = not math.isnan(rms[VOLTAGE][0]) or not math.isnan(rms[CURRENT][0])
    is_paired = not (feed.outage or np.isnan(pair.reference_frequency_hz))
    active, raised = _read_conditions(config, name, parts)
    elements = (parts.elements[function].record for function in settings.functions)
    can_trip = any(not element.cause and element.plan.action == TRIP for element in elements)
    return BayReading(
        available=can_trip and state.core.mode in (MODE_ON, MODE_TEST),
        general_trip=bool(bay.general_trip),
        general_trips=int(bay.general_trips),
        goose_sent=int(bay.control_block.sent),
        frequency_hz=float(inputs.frequency.hz) if is_measured else math.nan,
        reference_frequency_hz=float(pair.reference_frequency_hz) if is_paired else math.nan,
        angle_deg=float(pair.angle_deg) if is_paired else math.nan,
        skew_s=_skew_s(config, name, parts) if is_paired else math.nan,
        voltage_v=rms[VOLTAGE],
        current_a=rms[CURRENT],
        active_power_w=power_va.real + power_blank,
        reactive_power_var=power_va.imag + power_blank,
        phasors=phasors,
        inputs={key: bool(signal.value) for key, signal in parts.inputs.items()},
        outputs={key: bool(memory.is_on) for key, memory in parts.outputs.items()},
        conditions=active,
        conditions_raised=raised,
        functions=_read_functions(config, name, parts, feed, peak_window_s)
        if with_functions
        else {},
    )


def read_bays(config: Config, state: State, peak_window_s: float = 15.0) -> dict[str, BayReading]:
    return {name: read_bay(config, state, name, peak_window_s) for name in config.bays}


def read_mode(state: State) -> str:
    return MODES[state.core.mode]


def read_frames(state: State) -> dict[str, int]:
    """How many frames of each kind the engine has been given."""
    counters: np.void = state.core.frames  # type: ignore[assignment]
    return dict(zip(counters.dtype.names or (), counters.tolist(), strict=True))


def _rounded(value: float, digits: int) -> float | None:
    return round(value, digits) if math.isfinite(value) else None


def _stream_summary(reading: StreamReading) -> JsonObject:
    return {
        "samples": reading.samples,
        "lost": sum(reading.lost.values()),
        "interpolated": reading.lost["interpolated"],
        "reordered": reading.reordered,
        "bad_quality": reading.bad_quality,
        "discarded": {reason: count for reason, count in reading.discarded.items() if count},
        "sample_rate": reading.sample_rate or None,
        "frequency_hz": _rounded(reading.frequency_hz, 4),
    }


def _bay_summary(config: Config, state: State, name: str) -> JsonObject:
    elements = state.parts[name].elements
    functions = [(f, elements[f.name].record) for f, _ in functions_of(config.bays[name])]
    reasons = {f.name: block_reason(f, int(element.cause)) for f, element in functions}
    rms = _read_meters(config, state, name)[1]
    return {
        "trips": sum(int(element.trips) for _, element in functions),
        "blocked": {function: reason for function, reason in reasons.items() if reason},
        "never_available": {
            f.name: reasons[f.name] for f, element in functions if not element.has_been_available
        },
        "voltage_rms": [_rounded(value, 2) for value in rms[VOLTAGE]],
        "current_rms": [_rounded(value, 3) for value in rms[CURRENT]],
    }


def summary(config: Config, state: State) -> JsonObject:
    """Counts since the start; measurements and blocks as they stand at the end."""
    streams = zip(config.streams, state.feeds, strict=True)
    bays = {name: _bay_summary(config, state, name) for name in config.bays}
    return {
        "event": "summary",
        "trips": sum(bay["trips"] for bay in bays.values()),
        "streams": {name: _stream_summary(read_stream(feed)) for name, feed in streams},
        "bays": bays,
        "frames": read_frames(state),
        "events_lost": int(state.core.log.overflowed),
    }
