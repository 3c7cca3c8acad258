"""The engine's events as the objects that are printed, journalled and published."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any

from svrelay.config.relay import Config
from svrelay.engine import log
from svrelay.engine.advice import advice_for
from svrelay.engine.event_types import Phase
from svrelay.engine.layout import State
from svrelay.engine.state import MODES, NOBODY, Event
from svrelay.protection.element import ACTIONS
from svrelay.protection.function import Function
from svrelay.protection.registry import FUNCTIONS
from svrelay.streams import causes
from svrelay.streams.causes import CAUSES, ELSEWHERE, PLACES

JsonObject = dict[str, Any]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def utc_text(time_ns: int) -> str:
    moment = _EPOCH + timedelta(microseconds=(int(time_ns) + 500) // 1000)
    return moment.strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def block_reason(function: Function, cause: int) -> str:
    if cause < 0:
        return function.restraints[-cause - 1]
    if cause == causes.OWN:
        return function.own_block
    text, place = CAUSES[cause % ELSEWHERE].text, PLACES[cause // ELSEWHERE]
    if cause < ELSEWHERE:
        return text
    return f"{place} {text}" if text.startswith(("stream", "voltage")) else f"{place}: {text}"


def _phases(config: Config, bay: str, mask: int) -> list[Phase]:
    """By the user's names, which the engine has exchanged for `rotation = "acb"`."""
    is_exchanged = config.streams[config.bays[bay].stream].rotation == "acb"
    names: tuple[Phase, ...] = ("a", "c", "b") if is_exchanged else ("a", "b", "c")
    return sorted(name for bit, name in enumerate(names) if mask >> bit & 1 or not mask)


class EventWriter:
    """The fields of each event are declared in `event_types`."""

    def __init__(self, state: State, mode: str = "on") -> None:
        self._state = state
        self._bays, self._mode = list(state.parts), mode

    def describe(self, config: Config, event: Event) -> JsonObject:
        kind, bay = int(event.kind), self._bays[event.bay]
        described: JsonObject = {
            "event": log.KINDS[kind],
            "t": round(int(event.t_ns) / 1e9, 6),
            "time": utc_text(event.time_ns),
        }
        if event.stream != NOBODY:
            described["stream"] = list(config.streams)[event.stream]
        if event.bay != NOBODY:
            described["bay"] = bay
        if kind == log.MODE:
            self._mode = MODES[event.cause]
            return described | {"mode": self._mode}
        if kind == log.INPUT:
            name = config.bays[bay].input_names[event.subject]
            return described | {"input": name, "value": bool(event.values[0])}
        if kind == log.OUTPUT:
            name = self._state.parts[bay].output_names[event.subject]
            return described | {"output": name, "value": bool(event.values[0])}
        if kind in (log.RAISED, log.CLEARED):
            return described | self._condition(config, event)
        return described | self._element(config, event, kind)

    def _condition(self, config: Config, event: Event) -> JsonObject:
        cause = CAUSES[event.cause]
        fields = {"function": cause.key} if event.cause == causes.VT_FAILURE else {}
        fields |= {"condition": cause.key, "reason": cause.text}
        if event.cause == causes.INPUT_STALE:
            fields["input"] = config.bays[self._bays[event.bay]].input_names[event.subject]
        if event.kind == log.RAISED:
            fields["event"] = cause.event
            if advice := advice_for(config, self._state, event):
                fields["reason"] += f": {advice}"
        return fields

    def _element(self, config: Config, event: Event, kind: int) -> JsonObject:
        function = FUNCTIONS[event.subject]
        if kind in (log.ALARM, log.ALARM_CLEARED) and function.alarm:
            name = "alarm" if kind == log.ALARM else "cleared"
            return {"event": name, "condition": function.alarm.key, "reason": function.alarm.text}
        fields: JsonObject = {"function": function.name}
        if kind == log.OPERATE:
            stages = int(event.stages) or 1
            fields["event"], fields["stage"] = (
                ACTIONS[event.action],
                (stages & -stages).bit_length(),
            )
            fields["phases"] = _phases(config, self._bays[event.bay], int(event.phases))
            if fields["event"] == "trip" and self._mode != "on":
                fields["mode"] = self._mode
        if event.cause:
            fields["reason"] = block_reason(function, int(event.cause))
        if kind <= log.HELD:
            values = zip(function.values, event.values.tolist(), strict=False)
            fields["values"] = {name: float(f"{v:.6g}") for name, v in values if math.isfinite(v)}
        return fields
