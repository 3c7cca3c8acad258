"""How a protection function describes itself to the engine and to every output.

Its kernels take `(state, voltage, current)` and `(state, element, voltage, current)`, or, if it
needs a reference, `(state, pair)` and `(state, element, pair)`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from svrelay.compiled.records import Complexes, Record
from svrelay.config.functions import FunctionSettings
from svrelay.config.machine import Machine

# What a function needs. While one is lacking the engine blocks it, and says why.
VOLTAGE = 1  # good voltage samples, and no VT failure
CURRENT = 2  # good current samples; with VOLTAGE, also in the same phase order
FREQUENCY = 4  # enough voltage to measure frequency
TRACKING = 8  # a frequency that windows and delays can follow
REFERENCE = 16  # the reference stream's samples for the same instant
COMMON_CLOCK = 32  # and paired by sample time
ON_LINE = 64  # the generator breaker is not known to be open
# At most one of these: which voltage must reach the setting `min_voltage_pu`, or DEAD_PU.
EVERY_PHASE = 128
EVERY_LINE = 256
ANY_PHASE = 512
POSITIVE_SEQUENCE = 1024
# What a function needs that works from the positive-sequence power of a machine on line.
POWER = VOLTAGE | CURRENT | TRACKING | POSITIVE_SEQUENCE | ON_LINE

DEAD_PU = 0.05


@dataclass(frozen=True)
class Characteristic:
    """Outlines of a zone in per unit, as G + jB (B > 0 absorbs vars) or as R + jX."""

    plane: Literal["admittance", "impedance"]
    outlines: tuple[Complexes, ...]


@dataclass(frozen=True, kw_only=True)
class Function:
    settings: type[FunctionSettings]
    title: str
    logical_node: tuple[str, str]  # prefix and class in the IEC 61850 model
    needs: int
    state: type[Record]  # a field named as a setting or as machine data is filled from it
    decide: Callable[..., None]  # on each pass that is not blocked
    sample: Callable[..., None] | None = None  # on each sample, blocked or not
    configure: Callable[[Any, Any, Machine], None] | None = None  # state, in_force, machine
    values: tuple[str, ...]  # with units, for events; the first is the function's index
    index_label: str  # for an axis
    operates_above: bool  # whether a high index operates
    threshold: Callable[[Any, Machine], float]  # the index at which it first starts
    memory_s: Callable[[Any], float]  # how far back an operation depends on the signals
    characteristic: Callable[[Any, Machine], Characteristic] | None = None
    own_block: str = ""
    # Settings, machine and nominal frequency to the settings with their derived defaults filled in.
    derive: Callable[[Any, Machine, float], FunctionSettings] | None = None
    # What else it works out from settings and machine, by names that carry units.
    figures: Callable[[Any, Machine], dict[str, float]] = lambda _settings, _machine: {}

    @property
    def name(self) -> str:
        return self.settings.table

    def in_force(
        self, settings: FunctionSettings, machine: Machine, nominal_hz: float
    ) -> FunctionSettings:
        """The settings as the function uses them; written back as a config they do the same."""
        return self.derive(settings, machine, nominal_hz) if self.derive else settings
