"""The relay's signals, where each stands in its GOOSE, and when each was on."""

import bisect
import math
from collections import defaultdict
from typing import NamedTuple

from svrelay.config.relay import Config
from svrelay.protection.registry import functions_of

_OF_A_FUNCTION = ("start", "operate", "blocked")  # the last is the quality, while it is invalid


class Contact(NamedTuple):
    gocb_ref: str
    member: int


def own_contacts(config: Config, bay_name: str) -> dict[str, Contact]:
    """By such names as "trip", "mho.start" and "outputs.field"."""
    bay = config.bays[bay_name]
    names = ["trip", "trip.blocked"]
    names += [f"{f.name}.{signal}" for f, _ in functions_of(bay) for signal in _OF_A_FUNCTION]
    outputs = bay.outputs or ()
    names += [f"outputs.{name}{ending}" for name in outputs for ending in ("", ".blocked")]
    return {name: Contact(config.gocb_ref(bay_name), member) for member, name in enumerate(names)}


class Edges:
    """Every signal is off at first. Times rise."""

    def __init__(self) -> None:
        self._times: defaultdict[str, list[float]] = defaultdict(list)  # on, off, on and so on

    def note(self, signal: str, t: float, is_on: bool) -> None:
        if is_on != len(self._times[signal]) % 2:
            self._times[signal].append(t)

    def is_on(self, signal: str, t: float) -> bool:
        """Just before this instant."""
        return bisect.bisect_left(self._times[signal], t) % 2 == 1

    def spans(self, signal: str) -> list[tuple[float, float]]:
        """From each time that it came on until it went off."""
        times = self._times[signal]
        return list(zip(times[::2], [*times[1::2], math.inf], strict=False))

    def first(self, signal: str, turns_on: bool, start_s: float, end_s: float) -> float | None:
        times = self._times[signal][0 if turns_on else 1 :: 2]
        t = next(iter(times[bisect.bisect_left(times, start_s) :]), math.inf)
        return t if t < end_s else None

    def first_on(self, signal: str, start_s: float, end_s: float) -> float | None:
        """Also if it is on from the start."""
        return start_s if self.is_on(signal, start_s) else self.first(signal, True, start_s, end_s)
