"""Fetches all the memory of a pass into the processor's cache at once.

With some thirty bays the engine outgrows a core's cache, and a pass would then wait for a hundred
cache lines one after another. Nothing here bears on a decision.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, product
from typing import Any, cast

from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.pointers import CACHE_LINE_BYTES, prefetch
from svrelay.compiled.records import address_in_memory, new_records
from svrelay.engine.layout import ElementPart, LanePart
from svrelay.engine.state import Lane, Touch, touch_at
from svrelay.measure.frequency import MEDIAN_AGE_PASSES
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import INPUT_COUNT
from svrelay.streams import causes

CROWDED_STREAMS = 48
_LONGEST_WHOLE_BYTES = 2 * CACHE_LINE_BYTES  # of a longer array, a pass reads only a part
# The rings, by the name of their field, and how many passes back a pass reads each.
_LAGS = {
    "samples": (0, PASSES_PER_CYCLE // 4, PASSES_PER_CYCLE),
    "leading": (0, PASSES_PER_CYCLE // 4, PASSES_PER_CYCLE),
    "totals": (0, 1, PASSES_PER_CYCLE // 2),
    "lengths": (0, PASSES_PER_CYCLE),
    "cycle_pairs": (0, PASSES_PER_CYCLE),
    "estimates_hz": (0, MEDIAN_AGE_PASSES, 2 * MEDIAN_AGE_PASSES),
}

_Touch = tuple[int, int, int, int]


def _lines(start: int, size_bytes: int) -> Iterator[_Touch]:
    for line in range(start - start % CACHE_LINE_BYTES, start + size_bytes, CACHE_LINE_BYTES):
        yield line, 0, 0, 0


def _touches(layout: Any, address: int, unused: set[int]) -> Iterator[_Touch]:
    for name, (field, offset) in layout.fields.items():
        start = address + offset
        if field.names:
            yield from () if start in unused else _touches(field, start, unused)
        elif field.itemsize <= _LONGEST_WHOLE_BYTES:
            yield from _lines(start, field.itemsize)
        elif name in _LAGS:
            row_bytes = field.itemsize // field.shape[0]
            for lag, part in product(_LAGS[name], range(0, row_bytes, CACHE_LINE_BYTES)):
                yield start + part, row_bytes, field.shape[0] - 1, lag


def touches_of(lane: LanePart, elements: list[ElementPart]) -> Sequence[Touch]:
    own: Any = lane.record
    meters = [own.inputs[name] for name in own.inputs.dtype.names[:INPUT_COUNT]]
    unused = {address_in_memory(meter) for meter in meters if meter.cause == causes.NOT_WIRED}
    records = [own, *own.sources[: own.source_count], own.cts[0]]
    records += [record for part in elements for record in (part.record, part.state)]
    found = (_touches(record.dtype, address_in_memory(record), unused) for record in records)
    distinct = list(dict.fromkeys(chain.from_iterable(found)))
    touches = new_records(Touch, len(distinct))
    cast(Any, touches)[:] = distinct
    return touches


@inline_kernel
def warm(lane: Lane) -> None:
    n = lane.inputs.n + 1
    for number in range(lane.plan.touch_count):
        touch = touch_at(lane.plan.touches_address, number)
        prefetch(touch.address + ((n - touch.lag) & touch.mask) * touch.row_bytes)
