"""How a protection function describes itself to the engine and to every output."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

from svrelay.compiled.callback import Callback
from svrelay.compiled.records import Complexes, Record
from svrelay.config.coordination import CoordinationSettings
from svrelay.config.machine import Machine, Transformer
from svrelay.protection.settings import FunctionSettings


@dataclass(frozen=True)
class Plant:
    """What a function may know of its bay while it is being set up."""

    nominal_hz: int
    wired: int  # the inputs that the bay has, as a sum of VOLTAGE, CURRENT and so on
    has_line_voltages: bool  # so the voltages have no zero sequence
    machine: Machine  # of 1 MVA, if the config gives none
    transformer: Transformer | None
    coordination: CoordinationSettings | None


@dataclass(frozen=True)
class Characteristic:
    """Outlines of a zone in per unit, as G + jB (B > 0 absorbs vars) or as R + jX."""

    plane: Literal["admittance", "impedance"]
    outlines: tuple[Complexes, ...]


class Alarm(NamedTuple):
    """A condition of the bay that a function can raise without operating."""

    key: str
    text: str


class NoState(Record):
    """For a function that remembers nothing beyond its stages."""

    unused: int


@dataclass(frozen=True, kw_only=True)
class Function:
    settings: type[FunctionSettings]
    title: str
    ansi: str = ""
    logical_node: tuple[str, str]  # prefix and class in the IEC 61850 model

    # A sum of the names in `needs.py`, or a function of the settings and the plant that gives one.
    needs: int | Callable[[Any, Plant], int]
    uses: int = 0  # inputs that it reads if they are there, by each meter's `cause`
    # How long a made-up sample stays in what it decides on. Unless given, that is one cycle, or
    # two for a function that needs the frequency.
    window_cycles: float | None = None
    refusal: Callable[[Any, Plant], str] = lambda _settings, _plant: ""  # why it cannot work here
    warnings: Callable[[Any, Plant], list[str]] = lambda _settings, _plant: []  # for `check`

    # Its step takes (element, parameters, state, inputs). It may not write to its parameters.
    step: Callback
    parameters: type[Record]  # a field named as a setting or as machine data is filled from it
    configure: Callable[[Any, Any, Plant], None] | None = None  # fills the other parameters
    state: type[Record] = NoState  # begins as zeroes, and is kept through blocks and reloads
    steps_while_blocked: bool = False

    values: tuple[str, ...]  # with units, for events; the first is the function's index
    index_label: str  # for an axis
    operates_above: bool  # whether a high index operates
    threshold: Callable[[Any, Machine], float]  # the index at which it first starts
    memory_s: Callable[[Any], float]  # how far back an operation depends on the signals
    characteristic: Callable[[Any, Machine], Characteristic] | None = None
    own_block: str = ""
    restraints: tuple[str, ...] = ()  # what can hold it back, as told in `held` events
    alarm: Alarm | None = None
    fixed_stages: int = 1  # for the outputs' names, unless its settings have a list of `stages`
    # Settings, machine and nominal frequency to the settings with their derived defaults filled in.
    derive: Callable[[Any, Machine, float], FunctionSettings] | None = None
    # What else it works out from settings and machine, by names that carry units.
    figures: Callable[[Any, Machine], dict[str, float]] = lambda _settings, _machine: {}

    @cached_property
    def name(self) -> str:
        return self.settings.table

    def needs_in(self, settings: FunctionSettings, plant: Plant) -> int:
        return self.needs if isinstance(self.needs, int) else self.needs(settings, plant)

    def in_force(
        self, settings: FunctionSettings, machine: Machine, nominal_hz: float
    ) -> FunctionSettings:
        """The settings as the function uses them; written back as a config they do the same."""
        return self.derive(settings, machine, nominal_hz) if self.derive else settings
