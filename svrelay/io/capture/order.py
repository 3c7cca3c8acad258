"""Puts the frames of several interfaces into order of time.

dumpcap writes each interface's frames in bursts, a quarter of a second apart at worst. Taken in
the file's order, one stream would seem to fall silent while the other ran ahead. A frame more than
a second behind is no such burst but a step of the clock, and there the file's order stands.
"""

from collections.abc import Iterator

import numpy as np

from svrelay.wire.frames import NS_PER_S, FrameBatch

HOLD_NS = NS_PER_S
_MAX_HELD_BATCHES = 64


class TimeOrder:
    def __init__(self) -> None:
        self._held: list[FrameBatch] = []
        self._newest_ns = 0

    def add(self, batch: FrameBatch) -> Iterator[FrameBatch]:
        """Yields the frames that nothing still to come can precede."""
        newest_ns = np.maximum(np.maximum.accumulate(batch.time_ns), self._newest_ns)
        if (newest_ns - batch.time_ns > HOLD_NS).any():
            yield from self.flush(batch)
            return
        self._held.append(batch)
        self._newest_ns = int(newest_ns[-1])
        until_ns = self._newest_ns - HOLD_NS
        if len(self._held) > _MAX_HELD_BATCHES:
            until_ns = max(until_ns, int(self._held[0].time_ns.max()))
        ready = [held.take(held.time_ns <= until_ns) for held in self._held]
        waiting = (held.take(held.time_ns > until_ns) for held in self._held)
        self._held = list(filter(len, waiting))
        if ready := list(filter(len, ready)):
            yield FrameBatch.merge(ready)

    def flush(self, *following: FrameBatch) -> Iterator[FrameBatch]:
        """Yields all that is held, and then the `following` batches as they are."""
        if self._held:
            yield FrameBatch.merge(self._held)
        self._held, self._newest_ns = [], 0
        yield from following
