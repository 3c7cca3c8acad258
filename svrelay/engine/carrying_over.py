"""What becomes of a function's timers and decisions when its settings change in service.

| The change                 | What happens                                                       |
|----------------------------|--------------------------------------------------------------------|
| A threshold or zone        | It must pick up anew, with no hysteresis. If it does, time runs on |
| Stages come, go or move    | Each keeps the time and heat of the old stage that is most like it |
| Less sensitive and faster  | Its time starts afresh: it may have been spent below the threshold |
| A definite-time stage      | It loses any heat, such as a V/Hz stage keeps from earlier events  |
| The action becomes "trip"  | It must operate anew: an old alarm is no reason to trip            |

Whether a stage is faster is judged at the value that it measures just then.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from svrelay.config.bays import BaySettings
from svrelay.config.relay import Config
from svrelay.config.wiring import machine_of
from svrelay.engine.layout import ElementPart, State
from svrelay.protection.curves import CURVES, curve_time_s
from svrelay.protection.element import STAGES
from svrelay.protection.registry import functions_of

Table = dict[str, Any]
Copy = tuple[Any, Any]  # a place in memory, and what to copy there


def _tables(config: Config, bay: BaySettings) -> dict[str, Table]:
    machine, nominal_hz = machine_of(bay), config.relay.frequency_hz
    return {
        function.name: function.in_force(given, machine, nominal_hz).model_dump()
        for function, given in functions_of(bay)
    }


def _levels(value: Any) -> Any:
    """The settings without the times and the action."""
    if isinstance(value, dict):
        return {k: _levels(v) for k, v in value.items() if k != "action" and not k.endswith("_s")}
    return list(map(_levels, value)) if isinstance(value, list | tuple) else value


def _predecessors(old: list[Table], new: list[Table]) -> dict[int, int]:
    """The old place of each new stage that has one. A stage's first setting is its threshold."""

    def unlikeness(places: tuple[int, int]) -> tuple[bool, float, int]:
        after, before = new[places[0]], old[places[1]]
        apart = abs(next(iter(after.values())) - next(iter(before.values())))
        return after != before, apart, abs(places[0] - places[1])

    found: dict[int, int] = {}
    pairs = itertools.product(range(len(new)), range(len(old)))
    for place, old_place in sorted(pairs, key=unlikeness):
        if place not in found and old_place not in found.values():
            found[place] = old_place
    return found


def _fields(record: Any) -> Any:
    """Its fields as arrays in the record's own memory."""
    return np.frombuffer(record, record.dtype)


def _heats(part: ElementPart) -> list[Any]:
    """What the function's own state has for each stage."""
    state = _fields(part.state)
    return [state[name][0] for name in state.dtype.names if state[name].shape == (1, STAGES)]


def _rearranged(values: Any, places: dict[int, int], count: int) -> Iterator[Copy]:
    """By way of a copy, which the engine makes too, since the values run on until then."""
    if any(places.get(place) != place for place in range(count)):
        before = np.zeros_like(values)
        yield from ((before, values), (values, np.zeros_like(values)))
        yield from ((values[to : to + 1], before[at : at + 1]) for to, at in places.items())


def _time_s(stage: Table, value: float) -> float:
    """How long the stage takes at that value."""
    if not (stage.get("multiplier") or stage.get("k_s")):
        return float(stage.get("delay_s") or 0)
    if not (multiple := value / stage["threshold_pu"]) > 1:
        return math.inf
    if "curve" in stage:
        return float(stage["multiplier"] * curve_time_s(*CURVES[stage["curve"]], multiple))
    if "k_s" in stage:
        return float(stage["k_s"] / value**2)
    return float(stage["multiplier"] / (multiple - 1) ** stage["exponent"])


def _may_keep_time(old: Table, new: Table, operates_above: bool, value: float) -> bool:
    (key, before), after = next(iter(old.items())), next(iter(new.values()))
    is_keener = key.startswith("threshold") and (after < before) == operates_above
    is_faster = _time_s(new, value) < _time_s(old, value)
    return after == before or is_keener or not is_faster


def _copies(part: ElementPart, old: Table, new: Table, operates_above: bool) -> Iterator[Copy]:
    element = _fields(part.record)
    before, after = (table.get("stages") or [] for table in (old, new))
    places, count = _predecessors(before, after), max(len(before), len(after))
    void = ["operated"] * (new["action"] == "trip" != old["action"])
    have_moved = any(place != old_place for place, old_place in places.items())
    void += ["picked_up"] * (have_moved or _levels(old) != _levels(new))
    yield from ((element[name], np.zeros_like(element[name])) for name in void)
    value = float(part.record.values[0])
    timed = {
        to: at
        for to, at in places.items()
        if _may_keep_time(before[at], after[to], operates_above, value)
    }
    for timers in ("elapsed_s", "progress"):
        yield from _rearranged(element[timers][0], timed, count)
    # A definite-time stage's heat is the share of its own delay, and says nothing of another's.
    alike = {
        to: at
        for to, at in places.items()
        if after[to] == before[at]
        or (after[to].get("delay_s") is None and (to in timed or before[at].get("delay_s") is None))
    }
    for heats in _heats(part):
        yield from _rearranged(heats, alike, count)


def carried_over(state: State, old: Config, new: Config) -> Iterator[Copy]:
    """For the engine to make in this order, when the new settings come into force."""
    for name, bay in new.bays.items():
        if bay != old.bays[name]:
            before, after = _tables(old, old.bays[name]), _tables(new, bay)
            for function, _ in functions_of(bay):
                if (table := function.name) in before:
                    part = state.parts[name].elements[table]
                    yield from _copies(part, before[table], after[table], function.operates_above)
