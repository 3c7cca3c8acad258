"""The engine's memory as Python sees it: its records, and the names that the config gives them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from svrelay.compiled.records import Floats32, R, new_records
from svrelay.config.relay import Config
from svrelay.engine.state import Bay, Core, Feed, GateMemory, Input, Lane
from svrelay.protection.element import Element

# The streams that a lane needs, the leading one first, and those that it merely uses.
LaneKey = tuple[tuple[str, ...], tuple[str, ...]]


class Memory:
    """Gives what events and records are read from. The live service's kind outlasts a crash."""

    def records(self, record: type[R], count: int) -> Sequence[R]:
        return new_records(record, count)

    def array(self, shape: tuple[int, ...], dtype: np.dtype[Any], value: float) -> NDArray[Any]:
        return np.full(shape, value, dtype)

    def note_plan(self, number: int, config: Config, state: "State") -> None:
        """Called before the engine can take that plan."""


class LanePart(NamedTuple):
    record: Lane
    lead: str
    inputs: list[int]  # the bits of those that it measures
    trace: Floats32  # by row and column


@dataclass
class ElementPart:
    record: Element
    state: Any
    trace: NDArray[Any]  # of ElementRow
    lane: LanePart


@dataclass
class BayParts:
    record: Bay
    inputs: dict[str, Input]  # those that are configured
    lanes: dict[LaneKey, LanePart] = field(default_factory=dict)  # the first measures the terminals
    elements: dict[str, ElementPart] = field(default_factory=dict)  # by function
    gates: dict[object, GateMemory] = field(default_factory=dict)  # by what each gate means
    outputs: dict[str, GateMemory] = field(default_factory=dict)
    output_names: list[str] = field(default_factory=list)  # all it has had; events count in it

    def lane_with(self, signal: int) -> LanePart | None:
        """The first lane that measures an input."""
        return next((lane for lane in self.lanes.values() if signal in lane.inputs), None)


@dataclass
class State:
    core: Core
    feeds: Sequence[Feed]
    bays: Sequence[Bay]
    history: NDArray[Any]  # of HistoryRow, by stream and grid index; empty if none is kept
    parts: dict[str, BayParts]  # by bay
    watchers: dict[str, LanePart]  # by stream: lanes that belong to no bay
    kept: list[Any]  # memory that compiled code knows only by address
    memory: Memory
    plan_number: NDArray[Any]  # its one item counts the plans that the engine has taken
