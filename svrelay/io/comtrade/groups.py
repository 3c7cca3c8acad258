"""Guesses which channels of a record make a three-phase set, and which sets belong together.

Three phases have names that differ in one letter (`IA_G1`, `IB_G1`, `IC_G1`). Failing that, three
channels in a row may say their phases in the phase field. Line-to-line voltages are left out.
Voltages and currents are paired by what is left of their names, then by their circuit field.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from svrelay.io.comtrade.recording import AnalogChannel, Recording

_PHASE_LETTERS = ("abc", "rst", "ryb", "uvw", "123")
_CYRILLIC_PHASES = str.maketrans("авбс", "abbc")
_PHASE_MARK = "\0"
_MAX_NAME_LETTERS = 128
_NO_WAVEFORM = re.compile(r"(?<![a-z])(mag|ang|angle|magnitude|phasor)(?![a-z])|rms|diff|bias")
_LINE_TO_LINE = re.compile(
    r"(?<![a-z])[uv][ _]?(ab|bc|ca|rs|st|tr|[abc]-[uv]?[abc])(?![a-z])"
    r"|(?<![a-z])[uv](12|23|31)(?![0-9])|l[123]-?l[123]"
)
_CHANNEL_NUMBER = re.compile(r"^[a-z]{0,2}[0-9]+ *[-:_. ] *")
_QUANTITY = re.compile(
    r"(?<![a-z])(?:[iuv][ _]?)?(?:l|ph|phase|fase)?[ _]?\0(?:[neg](?![a-z]))?"
    r"|voltage|current|\0"
)


@dataclass(frozen=True)
class ChannelGroup:
    """Channel names in phase order; one of the two sets may be empty."""

    name: str  # distinct, and fit to be a key in a config
    voltages: tuple[str, ...]
    currents: tuple[str, ...]

    @property
    def channels(self) -> dict[str, str]:
        """As a stream's `channels` setting has them."""
        voltages = zip(("va", "vb", "vc"), self.voltages, strict=False)
        return dict([*voltages, *zip(("ia", "ib", "ic"), self.currents, strict=False)])


class _Set(NamedTuple):
    places: tuple[int, ...]
    unit: str
    label: tuple[str, ...]
    circuit: str


def guess_groups(recording: Recording) -> list[ChannelGroup]:
    """Groups with voltages and currents come first, then those with only voltages."""
    sets = sorted(_three_phase_sets(recording.analog))
    voltages, currents = ([s for s in sets if s.unit == unit] for unit in "VA")
    partners = _pair(voltages, currents)
    pairs: list[tuple[_Set | None, _Set | None]] = [*sorted(partners.items())]
    pairs += [(voltage, None) for voltage in voltages if voltage not in partners]
    pairs += [(None, current) for current in currents if current not in partners.values()]
    groups: dict[str, ChannelGroup] = {}
    for number, pair in enumerate(pairs, 1):
        leader = next(filter(None, pair))
        words = re.findall("[a-z0-9]+", " ".join(leader.label) or leader.circuit.lower())
        name = "_".join(words)[:24]
        while not name[:1].isalpha() or name in groups:
            name = f"{name if name[:1].isalpha() else 'group'}_{number}"
        names = [tuple(recording.analog[k].name for k in s.places) if s else () for s in pair]
        groups[name] = ChannelGroup(name, *names)
    return list(groups.values())


def _plain_name(channel: AnalogChannel) -> str:
    return re.sub(r" #\d+$", "", channel.name[:_MAX_NAME_LETTERS]).lower()


def _unit(channel: AnalogChannel) -> str | None:
    """V or A for what could be one phase's waveform."""
    name = _plain_name(channel)
    if _NO_WAVEFORM.search(name) or _LINE_TO_LINE.search(name):
        return None
    if _phase_field(channel) in ("ab", "bc", "ca"):
        return None
    if channel.unit:
        return channel.unit if channel.unit in ("V", "A") else None
    letter = re.search(r"(?<![a-z])([iuv])l?[abcrst123](?![a-z])", name)
    return None if letter is None else "A" if letter[1] == "i" else "V"


def _phase_field(channel: AnalogChannel) -> str:
    return re.sub(r"^l|-?[neg]$", "", channel.phase.lower().translate(_CYRILLIC_PHASES))


def _three_phase_sets(analog: Sequence[AnalogChannel]) -> Iterator[_Set]:
    units = {place: unit for place, channel in enumerate(analog) if (unit := _unit(channel))}
    full = {place: _plain_name(analog[place]) for place in units}
    unnumbered = {place: _CHANNEL_NUMBER.sub("", name) for place, name in full.items()}
    searches = [
        *(_by_name(names, abc, units) for abc in _PHASE_LETTERS for names in (full, unnumbered)),
        _by_phase_field(analog, units),
    ]
    for search in searches:
        for places, stem in search:
            if not all(place in units for place in places):
                continue
            fields = {_phase_field(analog[place]) for place in places}
            if fields in ({"a"}, {"b"}, {"c"}) and re.search(r"[iuv][123]", full[places[0]]):
                continue  # one phase of three feeders
            unit, *_ = [units.pop(place) for place in places]
            circuits = {analog[place].circuit for place in places}
            label = tuple(re.findall(r"[^\W_]+", _QUANTITY.sub(" ", stem)))
            yield _Set(places, unit, label, circuits.pop() if len(circuits) == 1 else "")


def _by_name(
    names: dict[int, str], letters: str, units: dict[int, str]
) -> Iterator[tuple[tuple[int, ...], str]]:
    """Places of three channels, and their name with a mark where the phase was."""
    # A digit is a phase only right after the quantity: I1 and UL1 are, Ia1 and Feeder 1 are not.
    before = r"(?:(?<![a-z])[iuv]l?|(?<![a-z])l|ph|phase)[ _]?" if letters == "123" else ""
    found: dict[tuple[str, str], tuple[list[int], ...]] = defaultdict(lambda: ([], [], []))
    stems = {}
    for place, unit in units.items():
        name = names[place].translate(_CYRILLIC_PHASES)
        for match in re.finditer(f"{before}([{letters}])", name):
            at = match.start(1)
            key = (unit, name[:at] + _PHASE_MARK + name[at + 1 :])
            found[key][letters.index(match[1])].append(place)
            stems[key] = names[place][:at] + _PHASE_MARK + names[place][at + 1 :]
    # In "CT A IA" and "CT B IA", the phases are the channels that lie closest together.
    triples = [(places, stems[key]) for key in found for places in zip(*found[key], strict=False)]
    yield from sorted(triples, key=lambda triple: max(triple[0]) - min(triple[0]))


def _by_phase_field(
    analog: Sequence[AnalogChannel], units: dict[int, str]
) -> Iterator[tuple[tuple[int, ...], str]]:
    for first in list(units):
        channels = analog[first : first + 3]
        if (
            "".join(_phase_field(channel) or "?" for channel in channels) in _PHASE_LETTERS
            and len({_unit(channel) for channel in channels}) == 1
        ):
            yield (first, first + 1, first + 2), ""


def _pair(voltages: list[_Set], currents: list[_Set]) -> dict[_Set, _Set]:
    def no_conflict(v: _Set, i: _Set) -> bool:
        return v.circuit == i.circuit or not (v.circuit and i.circuit)

    tests: list[Callable[[_Set, _Set], object]] = [
        lambda v, i: v.label == i.label and no_conflict(v, i),
        lambda v, i: v.label and v.label == i.label,
        lambda v, i: v.circuit and v.circuit == i.circuit,
        lambda v, i: no_conflict(v, i) and ({*v.label} < {*i.label} or {*i.label} < {*v.label}),
        lambda v, i: len(voltages) == 1,
    ]
    partners: dict[_Set, _Set] = {}
    free = list(currents)
    for belong_together in tests:
        for voltage in voltages:
            if voltage not in partners and (
                fits := [i for i in free if belong_together(voltage, i)]
            ):
                partners[voltage] = fits[0]
                free.remove(fits[0])
    return partners
