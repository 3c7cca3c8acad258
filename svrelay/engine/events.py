"""The engine's events as the objects that are printed, journalled and published."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any

from svrelay.config.relay import Config
from svrelay.engine import log
from svrelay.engine.advice import advice_for
from svrelay.engine.inputs import STALE_CAUSES
from svrelay.engine.state import MODES, NOBODY, Event, State
from svrelay.protection.dispatch import functions_of
from svrelay.protection.function import Function
from svrelay.streams import causes
from svrelay.streams.causes import AT_REFERENCE, CAUSES

JsonObject = dict[str, Any]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def utc_text(time_ns: int) -> str:
    moment = _EPOCH + timedelta(microseconds=(int(time_ns) + 500) // 1000)
    return moment.strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def block_reason(function: Function, cause: int) -> str:
    if cause == causes.OWN:
        return function.own_block
    text = CAUSES[cause % AT_REFERENCE].text
    if cause < AT_REFERENCE:
        return text
    return f"reference {text}" if text.startswith(("stream", "voltage")) else f"reference: {text}"


class EventWriter:
    def __init__(self, config: Config, state: State) -> None:
        self._config, self._state = config, state
        self._streams, self._bays = list(config.streams), list(config.bays)
        self._functions = [functions_of(bay) for bay in config.bays.values()]

    def describe(self, event: Event) -> JsonObject:
        described: JsonObject = {
            "event": log.KINDS[event.kind],
            "t": round(int(event.t_ns) / 1e9, 6),
            "time": utc_text(event.time_ns),
        }
        if event.stream != NOBODY:
            described["stream"] = self._streams[event.stream]
        if event.bay != NOBODY:
            described["bay"] = self._bays[event.bay]
        if event.kind == log.MODE:
            return described | {"mode": MODES[event.cause]}
        if event.kind == log.INPUT:
            name = next(key for key, cause in STALE_CAUSES.items() if cause == event.cause)
            return described | {"input": name, "value": bool(event.values[0])}
        if event.kind in (log.RAISED, log.CLEARED):
            return described | self._condition(event)
        return described | self._element(event)

    def _condition(self, event: Event) -> JsonObject:
        cause = CAUSES[event.cause]
        fields = {"function": cause.key} if event.cause == causes.VT_FAILURE else {}
        fields |= {"condition": cause.key, "reason": cause.text}
        if event.kind == log.RAISED:
            fields["event"] = cause.event
            if advice := advice_for(self._config, self._state, event):
                fields["reason"] += f": {advice}"
        return fields

    def _element(self, event: Event) -> JsonObject:
        function, settings = self._functions[event.bay][event.element]
        fields: JsonObject = {"function": function.name}
        if event.kind == log.OPERATE:
            fields["event"] = settings.action
        if event.cause:
            fields["reason"] = block_reason(function, event.cause)
        elif event.kind != log.UNBLOCKED:
            values = zip(function.values, event.values.tolist(), strict=False)
            fields["values"] = {name: float(f"{v:.6g}") for name, v in values if math.isfinite(v)}
        return fields
