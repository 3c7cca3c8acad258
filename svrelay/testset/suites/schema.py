"""What a suite's file may say."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainValidator, model_validator

from svrelay.config.base import REQUIRED, SettingError, Settings, VisibleString, setting
from svrelay.config.explain import dotted
from svrelay.config.schema import Key
from svrelay.testset.injection.states import State


def _window(value: Any) -> tuple[float, float]:
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    if not is_pair or any(type(end) not in (int, float) or math.isnan(end) for end in value):
        raise ValueError("is not a window; give the earliest and latest time, as in [1.0, 1.3]")
    if value[0] > value[1] or value[1] < 0 or value[0] == math.inf:
        raise ValueError("holds no time of a recording; give the earliest time first, in seconds")
    return float(value[0]), float(value[1])


def _leaves(table: dict[str, Any], key: Key = ()) -> Iterator[tuple[Key, Any]]:
    for name, value in table.items():
        if isinstance(value, dict) and value:
            yield from _leaves(value, (*key, name))
        else:
            yield (*key, name), value


def _flat_names(table: Any) -> Any:
    """TOML reads `g1.dzf = ...` as a table in a table, and `"g1.dzf" = ...` as one key."""
    if not isinstance(table, dict):
        return table
    return {".".join(map(str, key)): value for key, value in _leaves(table)}


def _flat_changes(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    return {f"{key[0]}.{dotted(key[1:])}".rstrip("."): value for key, value in _leaves(table)}


Window = Annotated[tuple[float, float], PlainValidator(_window)]
Windows = Annotated[dict[str, Window], BeforeValidator(_flat_names)]
Changes = Annotated[dict[str, Any], BeforeValidator(_flat_changes)]


class Case(Settings):
    """One recording, scenario or injection, and what the relay should do with it."""

    name: str | None = setting(None, "Shown in the results; the file's name unless given")
    file: str | None = setting(None, "A capture, a record or a scenario's file", min_length=1)
    scenario: str | None = setting(None, "A built-in scenario's name", min_length=1)
    vary: Changes = setting({}, "Changes to the scenario, as for `simulate --set`")
    states: list[State] = setting([], "States and ramps to inject")
    bay: str | None = setting(None, "The bay to inject them into, if there are several")
    only_stage: dict[str, int] = setting({}, "Switch a function's other stages off for the states")
    rest_s: float = setting(
        0.0, "On the wire, hold the first state this long beforehand", unit="s", ge=0, le=86_400
    )
    not_tested: str | None = setting(None, "Why the case is not run", min_length=1)
    config: str | None = setting(None, "The relay's config, if not the suite's", min_length=1)
    set: Changes = setting({}, "Changes to the config, as for `replay --set`")
    trips: Windows = setting({}, "The functions that trip, each with a window for its first trip")
    may_trip: list[str] = setting([], "Functions that are free to trip or not")
    alarms: Windows | None = setting(None, "The same for alarms; not judged unless given")
    outputs: Windows | None = setting(None, "The same for outputs; not judged unless given")
    outputs_within_s: float | None = setting(
        None,
        "With states, every output must follow its expression within this",
        unit="s",
        ge=0,
        le=10,
    )

    @property
    def changes_config(self) -> bool:
        return bool(self.set or self.only_stage)

    @model_validator(mode="after")
    def _check(self) -> Self:
        sources = [key for key in ("file", "scenario", "states") if getattr(self, key)]
        if len(sources) > 1:
            raise SettingError((sources[1],), f"the case has `{sources[0]}` already; remove one")
        if not (sources or self.not_tested):
            raise SettingError(("file",), "missing; give the case a file, a scenario or states")
        for key in ("bay", "only_stage", "rest_s", "outputs_within_s"):
            if getattr(self, key) and (self.file or self.scenario):
                raise SettingError((key,), "is for a case with states; leave it out")
        if self.vary and not (self.file or self.scenario):
            raise SettingError(("vary",), "only a scenario can be varied; `set` changes the config")
        for name in self.may_trip:
            if name in self.trips:
                raise SettingError(("may_trip",), f'"{name}" is in trips too; remove one')
        return self


class Signal(Settings):
    """Where a signal is in the GOOSE of a relay that is tested on the wire."""

    gocb_ref: VisibleString = setting(REQUIRED, "The relay's gocbRef")
    member: int = setting(REQUIRED, "Position in the data set, counted from 0", ge=0, le=1023)


def _flat_signals(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for (*name, key), value in _leaves(table):
        entry = flat.setdefault(".".join(map(str, name or [key])), {} if name else value)
        if name and isinstance(entry, dict):
            entry[key] = value
    return flat


class Suite(Settings):
    config: str | None = setting(None, "The relay's config", min_length=1)
    set: Changes = setting({}, "Changes to the config for every case")
    signals: Annotated[dict[str, Signal], BeforeValidator(_flat_signals)] = setting(
        {}, "Another relay's GOOSE members, by signal"
    )
    cases: list[Case] = setting(REQUIRED, "A table [[cases]] for each case")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.cases:
            raise SettingError(("cases",), "is empty; add a table [[cases]] for each case")
        return self
