"""A simulation wired to a relay: its samples go as SV frames into the engine that `run` uses.

Forms of one function cannot share a bay, so the engine gets as many bays on the same streams as it
takes to hold them all.
"""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from svrelay.compiled.records import Floats
from svrelay.config.reading import validate
from svrelay.config.relay import Config
from svrelay.engine.engine import Engine
from svrelay.errors import InputError
from svrelay.simulator import Framer, Scenario, Simulation, relay_config
from svrelay.studies.site import METER, EventTable, Site
from svrelay.studies.study import Row, since
from svrelay.studies.variants import FUNCTION_TABLES, Variant

_STRIDE_S = 1.0
_Element = tuple[str, str]  # bay and function
_SUITED: dict[str, bool] = {}  # the few answers of `_suits`, which a sweep asks for in every case


def _empty_bay(site: Site, suited: dict[str, Any]) -> dict[str, Any]:
    bay = {key: value for key, value in suited.items() if key not in FUNCTION_TABLES}
    machine = bay["machine"] = dict(bay.get("machine", {"rated_mva": site.unit.rated_mva}))
    if machine.get("xd", 1.0) <= machine.get("xd_transient", 0.0):
        del machine["xd"]  # a classical machine
    return bay | dict(site.relay_tables)


def _suits(variant: Variant, config: dict[str, Any], bay: dict[str, Any]) -> bool:
    """Whether the bay has the wiring and the data that it needs. The config's checks decide."""
    question = json.dumps([variant.tables, list(bay), list(bay["machine"])])
    if question not in _SUITED:
        try:
            validate(Config, config | {"bays": {"bay": bay | dict(variant.tables)}}, variant.label)
            _SUITED[question] = True
        except InputError:
            variant.checked()  # a mistake in its own settings is the user's to hear of
            _SUITED[question] = False
    return _SUITED[question]


def _lay_out(
    site: Site, scenario: Scenario, variants: Sequence[Variant]
) -> tuple[Config, dict[str, list[_Element]]]:
    """The config, and where in it each variant's functions are."""
    config = relay_config(scenario)
    empty = _empty_bay(site, config["bays"][METER])
    validate(Config, config | {"bays": {"bay": empty}}, f"the relay for {scenario.name}")
    bays: dict[str, dict[str, Any]] = {}
    placed: dict[str, _Element] = {}
    elements: dict[str, list[_Element]] = {}
    for variant in filter(lambda variant: _suits(variant, config, empty), variants):
        for function, table in variant.tables.items():
            key = json.dumps([function, table])
            if key not in placed:
                name = next((n for n in bays if function not in bays[n]), f"bay{len(bays) + 1}")
                bays.setdefault(name, dict(empty))[function] = table
                placed[key] = name, function
            elements.setdefault(variant.label, []).append(placed[key])
    config["bays"] = bays or {"bay1": empty}
    return validate(Config, config, f"the relay for {scenario.name}"), elements


class Bench:
    """Times are the simulation's, in seconds."""

    def __init__(
        self, site: Site, events: Sequence[EventTable], variants: Sequence[Variant]
    ) -> None:
        self._site = site
        self.source, self._scenario = site.source, site.scenario.vary({"events": list(events)})
        config, self._elements = _lay_out(site, self._scenario, variants)
        self._engine, self._framer = Engine(config), Framer(self._scenario)
        self._simulation = Simulation(self._scenario)
        self._times_s: dict[tuple[str, _Element], list[float]] = {}
        self._angles_deg: list[Floats] = []
        self.truth, self.labels = self._simulation.truth, list(self._elements)

    @property
    def time_s(self) -> float:
        return self._simulation.time_s

    @property
    def scenario(self) -> Scenario:
        """With the length that it has been run for."""
        return self._scenario.model_copy(update={"duration_s": round(self.time_s, 4)})

    @property
    def slip_s(self) -> float | None:
        return self.truth.slip_s.get(self.source)

    @property
    def field_lost_s(self) -> float | None:
        return self.truth.field_lost_s.get(self.source)

    @property
    def islanded_s(self) -> float | None:
        return self.truth.islanded_s.get(self.source)

    @property
    def adrift_s(self) -> float | None:
        """When the source was left on one pole of a tie, with no way back for its current."""
        closed: dict[str, set[str]] = {}
        for pole in self.truth.poles:
            phases = closed.setdefault(pole.element, set("abc"))
            (phases.add if pole.closed else phases.discard)(pole.phase)
        for name in (name for name, phases in closed.items() if len(phases) == 1):
            for tie in self._site.ties():
                if tie.partition("@")[0] == name and not self._site.is_earthed_behind(tie):
                    return max(pole.time_s for pole in self.truth.poles if pole.element == name)
        return None

    @property
    def rotor_angle_deg(self) -> Floats:
        return np.concatenate(self._angles_deg)

    @property
    def second_slip_s(self) -> float | None:
        beyond = np.flatnonzero(abs(self.rotor_angle_deg) > 540 if self.slip_s else False)
        return int(beyond[0]) / self._scenario.rate_hz if len(beyond) else None

    @property
    def came_back(self) -> bool:
        """Whether the rotor passed 180° and yet never went on to the next pole."""
        return self.slip_s is not None and bool(abs(self.rotor_angle_deg).max() < 300)

    def run(self, until_s: float, is_done: Callable[[], bool] = lambda: False) -> "Bench":
        """Go on to `until_s`, or stop after a stride at whose end `is_done` holds."""
        scenario, simulation = self._scenario, self._simulation
        while (left := scenario.sample_at(until_s) - simulation.sample) > 0 and not is_done():
            result = simulation.advance(min(left, scenario.sample_at(_STRIDE_S)))
            if self.source in result.rotor_angle_deg:
                self._angles_deg.append(result.rotor_angle_deg[self.source])
            for event in self._engine.feed(self._framer.frames(result.streams)):
                if "function" in event and "condition" not in event:
                    kind = "trip" if event["event"] == "alarm" else event["event"]
                    key = kind, (event["bay"], event["function"])
                    self._times_s.setdefault(key, []).append(event["t"])
        return self

    def run_through_slip(self, until_s: float, creeping_s: float = 4.0) -> "Bench":
        """Go on to `until_s`, but see a slip through to the next, or for two more seconds.

        A rotor that is then far out is followed for `creeping_s` more.
        """
        self.run(until_s, lambda: self.slip_s is not None)
        if self._angles_deg and self.slip_s is None and self.islanded_s is None:
            self.run(until_s + creeping_s, lambda: not 110 < abs(self._angles_deg[-1][-1]) <= 180)
        if self.slip_s is not None:
            self.run(self.slip_s + 2, lambda: self.second_slip_s is not None)
        return self

    def times_s(self, kind: str, label: str) -> list[float]:
        """When a variant gave events of a kind, such as `start` or `trip`."""
        elements = self._elements.get(label, [])
        return sorted(t for element in elements for t in self._times_s.get((kind, element), []))

    def first_s(self, kind: str, label: str) -> float | None:
        return min(self.times_s(kind, label), default=None)

    def trips(self, origin_s: float) -> Row:
        return {f"{x}_trip_s": since(self.first_s("trip", x), origin_s) for x in self.labels}
