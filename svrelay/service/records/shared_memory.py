"""The engine's events and recent samples, in a mapped file that outlasts the relay's process.

The file is in a tmpfs. On a disk, write-back would protect its pages again and again, and the
engine's next write to one would wait for the file system. Every page is allocated and touched
before the engine gets it, so a full tmpfs refuses here and never with SIGBUS on the trip path.

Beside it, a file for each plan gives the config and says where everything lies.
"""

import errno
import functools
import hashlib
import json
import math
import mmap
import os
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from svrelay import __version__
from svrelay.compiled.records import Bytes, R, address_in_memory, dtype_of
from svrelay.config.relay import Config
from svrelay.engine.events import JsonObject
from svrelay.engine.layout import BayParts, ElementPart, LanePart, Memory, State
from svrelay.engine.log import KINDS
from svrelay.engine.state import Core, ElementRow, Feed, HistoryRow, Lane
from svrelay.io.atomic import replacing
from svrelay.io.libc import call_libc
from svrelay.protection.registry import FUNCTIONS
from svrelay.streams.causes import CAUSES

_FILE = "memory"
_ALIGNMENT_BYTES = 64  # a cache line
_LEAST_GROWTH_BYTES = 1 << 20
_SPARE_BYTES = 4 << 20  # of the tmpfs, for the spool and the plans
_BUFFER_BYTES = 1 << 16  # a stream's larger arrays hold frames in waiting, which no record needs
_MAP_FIXED = 0x10
_READ_WRITE = mmap.PROT_READ | mmap.PROT_WRITE
_PRIVATE_IN_PLACE = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | _MAP_FIXED
_UNKEPT: Any = None  # the parts of the engine that neither events nor records are read from


@functools.cache
def _layout() -> str:
    """A hash of all that gives the bytes their meaning."""
    records = [dtype_of(record) for record in (Core, Feed, Lane, HistoryRow, ElementRow)]
    functions = [(function.name, function.values, function.restraints) for function in FUNCTIONS]
    meaning = __version__, records, functions, KINDS, CAUSES
    return hashlib.sha256(repr(meaning).encode()).hexdigest()


def _rounded_up(size: int, step: int) -> int:
    return -(-size // step) * step


def _buffers(dtype: np.dtype[Any], start: int = 0) -> list[range]:
    """The bytes of a record's large arrays, in their order."""
    if not dtype.fields:
        return [range(start, start + dtype.itemsize)] * (dtype.itemsize >= _BUFFER_BYTES)
    fields = sorted(dtype.fields.values(), key=lambda field: field[1])
    return [span for field in fields for span in _buffers(field[0], start + field[1])]


def _pages_within(spans: list[range], starts: range) -> list[range]:
    page = mmap.PAGESIZE
    edges = ((start + span.start, start + span.stop) for start in starts for span in spans)
    pages = (range(_rounded_up(first, page), stop - stop % page) for first, stop in edges)
    return list(filter(None, pages))


def _no_room() -> OSError:
    return OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


class SharedMemory(Memory):
    """What finds no room is in private memory, and `on_shortage` hears why.

    `on_failure` hears if a plan cannot be saved, which leaves the file unreadable.
    """

    def __init__(
        self,
        folder: Path,
        on_shortage: Callable[[OSError], None],
        on_failure: Callable[[OSError], None],
    ) -> None:
        self._folder, self._on_shortage, self._on_failure = folder, on_shortage, on_failure
        self._mappings: list[tuple[int, int, int]] = []  # address, offset and size
        self._free = np.empty(0, np.uint8)
        self._size = 0
        # The spool's `numbered` and `taken` once more, which show whether it has lost its end.
        self.spooled = np.zeros(2, np.int64)

    def records(self, record: type[R], count: int) -> Sequence[R]:
        dtype = dtype_of(cast(Any, record))
        kept = self._take((count,), dtype, _buffers(dtype) if record is Feed else [])
        return super().records(record, count) if kept is None else cast(Sequence[R], kept)

    def array(self, shape: tuple[int, ...], dtype: np.dtype[Any], value: float) -> NDArray[Any]:
        if (kept := self._take(shape, dtype, [])) is None:
            return super().array(shape, dtype, value)
        kept[...] = value
        return kept

    def _take(
        self, shape: tuple[int, ...], dtype: np.dtype[Any], buffers: list[range]
    ) -> NDArray[Any] | None:
        """The whole pages of each item's `buffers` stay private, and take no memory until used."""
        size = int(math.prod(shape)) * dtype.itemsize
        if not size:
            return None
        try:
            if buffers:
                taken = self._map(size, _pages_within(buffers, range(0, size, dtype.itemsize)))
            else:
                if size > self._free.size:  # in growing steps, since a mapping holds a descriptor
                    self._free = self._map(max(size, _LEAST_GROWTH_BYTES, self._size // 32), [])
                taken, self._free = self._free, self._free[_rounded_up(size, _ALIGNMENT_BYTES) :]
        except OSError as error:
            self._on_shortage(error)
            return None
        return np.frombuffer(taken[:size].data, dtype).reshape(shape)

    def _map(self, least_bytes: int, private: list[range]) -> Bytes:
        size = _rounded_up(least_bytes, mmap.PAGESIZE)
        edges = [0, *(edge for gap in private for edge in (gap.start, gap.stop)), size]
        shared = list(filter(None, map(range, edges[::2], edges[1::2])))
        room = shutil.disk_usage(self._folder)
        if room.total and room.free < sum(map(len, shared)) + _SPARE_BYTES:  # 0 is no limit
            raise _no_room()
        with (self._folder / _FILE).open("a+b") as file:
            file.truncate(self._size + size)
            for span in shared:
                os.posix_fallocate(file.fileno(), self._size + span.start, len(span))
            area = np.frombuffer(mmap.mmap(file.fileno(), size, offset=self._size), np.uint8)
        address = address_in_memory(area)
        for gap in private:
            call_libc("mmap", address + gap.start, len(gap), _READ_WRITE, _PRIVATE_IN_PLACE, -1, 0)
        for span in shared:
            area[span.start : span.stop : mmap.PAGESIZE] = 0
        self._mappings.append((address, self._size, size))
        self._size += size
        return area

    def _place(self, item: Any) -> list[int] | None:
        """Its offset in the file, and then its shape."""
        address = address_in_memory(item)
        for start, offset, size in self._mappings:
            if start <= address < start + size:
                return [offset + address - start, *item.shape]
        return None

    def require(self, item: Any) -> None:
        if not self._place(item):
            raise _no_room()

    def _describe_bay(self, parts: BayParts) -> JsonObject:
        keys = {id(lane): key for key, lane in parts.lanes.items()}
        return {
            "lanes": [
                [key, lane.inputs, self._place(lane.record), self._place(lane.trace)]
                for key, lane in parts.lanes.items()
            ],
            "elements": [
                [name, keys[id(part.lane)], self._place(part.trace)]
                for name, part in parts.elements.items()
            ],
            "outputs": parts.output_names,
        }

    def note_plan(self, number: int, config: Config, state: State) -> None:
        if not number:
            self.spooled = self.array((2,), np.dtype(np.int64), 0)
        plan: JsonObject = {
            "spooled": self._place(self.spooled),
            "layout": _layout(),
            "config": config.model_dump(mode="json", by_alias=True, exclude_unset=True),
            "bays": {name: self._describe_bay(parts) for name, parts in state.parts.items()},
        }
        for name in ("core", "plan_number", "feeds", "history"):
            plan[name] = self._place(getattr(state, name))
        try:
            with replacing(self._folder / f"plan-{number}") as file:
                file.write(json.dumps(plan).encode())
            (self._folder / f"plan-{number - 2}").unlink(missing_ok=True)
        except OSError as error:
            self._on_failure(error)


class Remains(NamedTuple):
    """Of an engine whose process has ended: enough to read its events and to make its records."""

    config: Config
    state: State
    has_history: bool
    numbered: int
    taken: int


class _Reader:
    def __init__(self, folder: Path) -> None:
        with (folder / _FILE).open("rb") as file:
            self._content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        self.is_whole = True

    def read(self, place: list[int] | None, kind: Any, count: int = 1) -> Any:
        """`count` blanks stand in for what the file lacks."""
        dtype = np.dtype(kind) if issubclass(kind, np.generic) else dtype_of(kind)
        offset, *shape = place or [len(self._content)]
        if offset + math.prod(shape) * dtype.itemsize > len(self._content):
            self.is_whole = False
            return np.zeros(count, dtype)
        return np.frombuffer(self._content, dtype, math.prod(shape), offset).reshape(shape or 1)

    def read_bay(self, described: JsonObject) -> BayParts:
        parts = BayParts(_UNKEPT, {}, output_names=described["outputs"])
        for (needed, used), inputs, record, trace in described["lanes"]:
            lane = self.read(record, Lane)[0], needed[0], inputs, self.read(trace, np.float32)
            parts.lanes[tuple(needed), tuple(used)] = LanePart(*lane)
        for name, (needed, used), trace in described["elements"]:
            rows, own = self.read(trace, ElementRow), parts.lanes[tuple(needed), tuple(used)]
            parts.elements[name] = ElementPart(_UNKEPT, _UNKEPT, rows, own)
        return parts


def read_remains(folder: Path) -> Remains:
    """Raises an error if not even the events can be read."""
    plans = {path.name: json.loads(path.read_bytes()) for path in folder.glob("plan-*")}
    if not plans:
        raise ValueError("its plan is missing")
    plan, reader = next(iter(plans.values())), _Reader(folder)
    if plan["layout"] != _layout():
        raise ValueError("another version of svrelay wrote it")
    core, number = reader.read(plan["core"], Core)[0], reader.read(plan["plan_number"], np.int64)
    if not (reader.is_whole and core.grid_rate):
        raise ValueError("it is cut short or blank")
    plan = plans[f"plan-{number[0]}"]
    config = Config.model_validate(plan["config"])
    feeds = reader.read(plan["feeds"], Feed, len(config.streams))
    history = reader.read(plan["history"], HistoryRow)
    parts = {name: reader.read_bay(described) for name, described in plan["bays"].items()}
    state = State(core, feeds, _UNKEPT, history, parts, {}, [], Memory(), number)
    has_history = reader.is_whole
    return Remains(config, state, has_history, *reader.read(plan["spooled"], np.int64, 2).tolist())


def remove_remains(folder: Path) -> None:
    for path in (folder / _FILE, *folder.glob("plan-*")):
        path.unlink(missing_ok=True)
