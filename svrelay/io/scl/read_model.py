"""What an SCL file says about the streams and GOOSE messages of its IEDs. None is "not said"."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Kind = Literal["current", "voltage"]
Phase = Literal["a", "b", "c", "n"]


@dataclass(frozen=True)
class Address:
    destination: bytes | None = None
    app_id: int | None = None
    vlan: int | None = None
    priority: int | None = None


@dataclass(frozen=True)
class SvChannel:
    """A value of the data set, with its quality. Amperes or volts are `scale` times the count."""

    reference: str
    kind: Kind | None
    phase: Phase | None
    scale: float | None


@dataclass(frozen=True)
class ControlBlock:
    ied: str
    reference: str  # as GOOSE frames carry it: IED1LD0/LLN0$GO$gcb1
    data_set: str | None  # likewise: IED1LD0/LLN0$Events
    conf_rev: int | None
    address: Address


@dataclass(frozen=True)
class GooseControl(ControlBlock):
    go_id: str | None
    min_time_ms: float | None
    max_time_ms: float | None
    members: Sequence[str]


@dataclass(frozen=True)
class SvControl(ControlBlock):
    sv_id: str
    samples_per_period: int | None
    sample_rate_hz: float | None
    asdus_per_frame: int | None
    nominal_kv: float | None  # line to line
    vt_rated_kv: float | None  # line to line or to neutral, as the vendor likes
    frequency_hz: float | None
    channels: Sequence[SvChannel]  # in data set order
    has_quality_pairs: bool  # each value is a 32-bit integer followed by its quality

    def positions(self) -> dict[str, int]:
        """The first three-phase voltages and currents, as a stream's `channels` setting has them.

        Where no phase is named, a run of three or four channels is taken as A, B, C and neutral.
        """
        if not self.has_quality_pairs:
            return {}
        found: dict[str, int] = {}
        for letter, kind in (("v", "voltage"), ("i", "current")):
            places = [k for k, channel in enumerate(self.channels) if channel.kind == kind]
            phases: list[str | None] = [self.channels[k].phase for k in places]
            if not any(phases) and (len(places) % 3 == 0 or len(places) % 4 == 0):
                phases[:3] = ("a", "b", "c")[: len(places)]
            for start in range(len(places)):
                if set(phases[start : start + 3]) == {"a", "b", "c"}:
                    trio = sorted(zip(phases[start : start + 3], places[start:], strict=False))
                    found |= {f"{letter}{phase}": place for phase, place in trio}
                    break
        return found


@dataclass(frozen=True)
class SclFile:
    ieds: Sequence[str]
    streams: Sequence[SvControl]
    goose: Sequence[GooseControl]
