"""Reads the SV and GOOSE control blocks of an SCD, ICD, CID or IID file.

A control block sits in the LN0 of an IED's logical device and names a data set beside it. Its
addresses are elsewhere, in the Communication section, under the IED's, device's and block's names.
APPID and VLAN-ID are hexadecimal there.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from svrelay.errors import InputError
from svrelay.io.scl.read_model import Address, GooseControl, Kind, SclFile, SvChannel, SvControl
from svrelay.io.scl.read_values import MAX_TEXT, NodeName, Nodes, attribute, measure, node_name
from svrelay.io.scl.read_xml import load_tree

MAX_MEMBERS = 500_000  # over all control blocks
_MAX_SAMPLES_PER_PERIOD = 1000
_KINDS: dict[str, Kind] = {"TCTR": "current", "TVTR": "voltage"}


class _Member(NamedTuple):
    node: NodeName
    data_object: str
    data_attribute: str

    @property
    def reference(self) -> str:
        node = f"{self.node.device}/{self.node.prefix}{self.node.ln_class}{self.node.instance}"
        return ".".join(filter(None, (node, self.data_object, self.data_attribute)))


class _Block(NamedTuple):
    element: Element
    ied: str
    device: str
    domain: str
    members: list[_Member]


def read_scl(path: Path, warn: Callable[[str], None]) -> SclFile:
    """A value that is there but makes no sense becomes None, with a warning."""
    root = load_tree(path)
    reader = _Reader(path, root, warn)
    return SclFile(
        ieds=[attribute(ied, "name") for ied in root.iterfind("IED")],
        streams=[reader.stream(block) for block in reader.blocks("SampledValueControl")],
        goose=[
            reader.goose(block)
            for block in reader.blocks("GSEControl")
            if block.element.get("type") != "GSSE"
        ],
    )


class _Reader:
    def __init__(self, path: Path, root: Element, warn: Callable[[str], None]) -> None:
        self._path, self._root, self._warn = path, root, warn
        self._nodes = Nodes(root)
        self._members = 0
        self._connections: dict[tuple[str, ...], Element] = {}
        for point in root.iterfind("Communication/SubNetwork/ConnectedAP"):
            for connection in point:
                names = (attribute(connection, "ldInst"), attribute(connection, "cbName"))
                key = (connection.tag, attribute(point, "iedName"), *names)
                self._connections.setdefault(key, connection)

    def blocks(self, tag: str) -> Iterator[_Block]:
        for ied in self._root.iterfind("IED"):
            ied_name = attribute(ied, "name")
            for device in ied.iterfind("AccessPoint/Server/LDevice"):
                instance = attribute(device, "inst")
                domain = attribute(device, "ldName") or ied_name + instance
                data_sets = {attribute(d, "name"): d for d in device.iterfind("LN0/DataSet")}
                for element in device.iterfind(f"LN0/{tag}"):
                    block = _Block(element, ied_name, instance, domain, [])
                    yield block._replace(members=self._members_of(block, data_sets))

    def _members_of(self, block: _Block, data_sets: dict[str, Element]) -> list[_Member]:
        name = attribute(block.element, "datSet")
        data_set = data_sets.get(name, Element("DataSet"))
        if name and name not in data_sets:
            self._complain(block, f"its data set {name[:64]!r} is not in the file")
        self._count(data_set)
        return [
            _Member(
                node_name(block.ied, attribute(fcda, "ldInst") or block.device, fcda, "lnInst"),
                attribute(fcda, "doName"),
                attribute(fcda, "daName"),
            )
            for fcda in data_set.iterfind("FCDA")
        ]

    def _count(self, element: Element) -> None:
        """Many blocks may share one element, so work is counted by use and not by file size."""
        self._members += sum(1 for _ in element.iter())
        if self._members > MAX_MEMBERS:
            raise InputError(
                f"{self._path} is past the limit of {MAX_MEMBERS} data set members and addresses; "
                "export only the IEDs you need"
            )

    def goose(self, block: _Block) -> GooseControl:
        connection = self._connection("GSE", block)
        return GooseControl(
            **self._common(block, "GO", connection),
            go_id=block.element.get("appID"),
            min_time_ms=measure(connection.find("MinTime"), unit=1e-3, usual_multiplier="m"),
            max_time_ms=measure(connection.find("MaxTime"), unit=1e-3, usual_multiplier="m"),
            members=[member.reference for member in block.members],
        )

    def stream(self, block: _Block) -> SvControl:
        element, nodes = block.element, self._nodes
        values = [member for member in block.members if member.data_attribute != "q"]
        # Current transformers may sit at another voltage level than the voltage transformers.
        measuring = [m.node for m in values if m.node.ln_class == "TVTR"] or [
            m.node for m in values
        ]
        frequency_hz = _agreed(nodes.place(node).frequency_hz for node in measuring) or _agreed(
            nodes.rating(node, "HzRtg") for node in measuring
        )
        vt_volts = _agreed(nodes.rating(node, "VRtg") for node in measuring[:3])
        samples_per_period, sample_rate_hz = self._rate(block, frequency_hz)
        is_unicast = attribute(element, "multicast") in ("false", "0")
        return SvControl(
            **self._common(block, "US" if is_unicast else "MS", self._connection("SMV", block)),
            sv_id=element.get("smvID", ""),
            samples_per_period=samples_per_period,
            sample_rate_hz=sample_rate_hz,
            asdus_per_frame=self._integer(block, "nofASDU", element.get("nofASDU"), 10, 0xFFFF),
            nominal_kv=_agreed(nodes.place(node).nominal_kv for node in measuring),
            vt_rated_kv=vt_volts and vt_volts / 1000,
            frequency_hz=frequency_hz,
            channels=[self._channel(member) for member in values],
            has_quality_pairs=_has_quality_pairs(block.members),
        )

    def _rate(self, block: _Block, frequency_hz: float | None) -> tuple[int | None, float | None]:
        """Samples a period, and samples a second."""
        rate = self._integer(block, "smpRate", block.element.get("smpRate"), 10, 10**9)
        mode = attribute(block.element, "smpMod")
        if not rate:
            return None, None
        # Edition 1 has no smpMod and means a period, but some of its writers count a second.
        if mode == "SmpPerSec" or (not mode and rate >= _MAX_SAMPLES_PER_PERIOD):
            return None, rate
        if mode == "SecPerSmp":
            return None, 1 / rate
        return rate, rate * frequency_hz if frequency_hz else None

    def _channel(self, member: _Member) -> SvChannel:
        return SvChannel(
            reference=member._replace(data_attribute="").reference,
            kind=_KINDS.get(member.node.ln_class),
            phase=self._nodes.phase(member.node),
            scale=self._nodes.number(member.node, f"{member.data_object}.sVC.scaleFactor"),
        )

    def _connection(self, tag: str, block: _Block) -> Element:
        key = (tag, block.ied, block.device, attribute(block.element, "name"))
        connection = self._connections.get(key, Element(tag))
        self._count(connection)
        return connection

    def _common(self, block: _Block, constraint: str, connection: Element) -> dict[str, Any]:
        name, data_set = attribute(block.element, "name"), attribute(block.element, "datSet")
        return {
            "ied": block.ied,
            "reference": f"{block.domain}/LLN0${constraint}${name}",
            "data_set": f"{block.domain}/LLN0${data_set}" if data_set else None,
            "conf_rev": self._integer(
                block, "confRev", block.element.get("confRev"), 10, 2**32 - 1
            ),
            "address": self._address(block, connection),
        }

    def _address(self, block: _Block, connection: Element) -> Address:
        parts = connection.iterfind("Address/P")
        given = {attribute(part, "type"): (part.text or "")[:MAX_TEXT] for part in parts}
        mac = re.sub(r"[-:\s]", "", given.get("MAC-Address") or "")
        if mac and not re.fullmatch("[0-9A-Fa-f]{12}", mac):
            self._complain(block, f"its MAC address {mac[:40]!r} is not six bytes")
            mac = ""
        return Address(
            destination=bytes.fromhex(mac) or None,
            app_id=self._integer(block, "APPID", given.get("APPID"), 16, 0xFFFF),
            vlan=self._integer(block, "VLAN-ID", given.get("VLAN-ID"), 16, 0xFFF),
            priority=self._integer(block, "VLAN-PRIORITY", given.get("VLAN-PRIORITY"), 10, 7),
        )

    def _integer(
        self, block: _Block, what: str, text: str | None, base: int, highest: int
    ) -> int | None:
        if not text or text.isspace():
            return None
        with suppress(ValueError):
            if 0 <= (value := int(text, base)) <= highest:
                return value
        limit = f"hexadecimal {highest:X}" if base == 16 else highest
        self._complain(block, f"its {what} {text[:40]!r} is not a number from 0 to {limit}")
        return None

    def _complain(self, block: _Block, problem: str) -> None:
        name = f"{block.domain}/{attribute(block.element, 'name')}"
        self._warn(f"{self._path}: control block {name[:140]!r}: {problem}")


def _agreed(values: Iterable[float | None]) -> float | None:
    """The one value that all those who give any agree on."""
    given = set(values) - {None}
    return given.pop() if len(given) == 1 else None


def _has_quality_pairs(members: list[_Member]) -> bool:
    """A member with no attribute named is a whole data object: its value and then its quality."""
    letters = {"": "vq", "instMag": "v", "instMag.i": "v", "q": "q"}
    layout = "".join(letters.get(member.data_attribute, "?") for member in members)
    return bool(members) and layout == "vq" * (len(layout) // 2)
