"""Looks up what an SCL file says about a logical node, which may be in three places.

A value is in the node's own DOI, SDI and DAI elements, or else in the templates of its type. The
node's phase and voltage level are in the Substation section, where an LNode element points at it.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from svrelay.io.scl.read_model import Phase

MAX_TEXT = 512  # past any real name or number; it bounds the cost of one used many times
_MULTIPLIERS = {"": 1.0, "m": 1e-3, "k": 1e3, "M": 1e6}
_PHASES: dict[str, Phase] = {
    **{"a": "a", "b": "b", "c": "c", "n": "n"},
    **{"l1": "a", "l2": "b", "l3": "c"},
}
_TEMPLATE_OF_CHILD = {"DO": "DOType", "SDO": "DOType", "DA": "DAType", "BDA": "DAType"}


class NodeName(NamedTuple):
    ied: str
    device: str
    prefix: str
    ln_class: str
    instance: str


class Place(NamedTuple):
    phase: Phase | None = None
    nominal_kv: float | None = None
    frequency_hz: float | None = None


def attribute(element: Element, name: str) -> str:
    return element.get(name, "")[:MAX_TEXT].strip()


def node_name(ied: str, device: str, element: Element, instance: str) -> NodeName:
    prefix, ln_class = attribute(element, "prefix"), attribute(element, "lnClass")
    return NodeName(ied, device, prefix, ln_class, attribute(element, instance))


def positive(text: str | None, factor: float = 1.0) -> float | None:
    try:
        value = float((text or "")[:MAX_TEXT]) * factor
    except ValueError:
        return None
    return value if 0 < value < math.inf else None


def measure(element: Element | None, unit: float, usual_multiplier: str = "") -> float | None:
    """The value of an element such as <Voltage multiplier="k">110</Voltage>, in that `unit`."""
    if element is None:
        return None
    multiplier = _MULTIPLIERS.get(element.get("multiplier", usual_multiplier), math.nan)
    return positive(element.text, multiplier / unit)


def _phase_in(description: str) -> Phase | None:
    match = re.search(r"\b(?:phase |phs|[iuv])(l[123]|[abcn])\b|\b(l[123])\b", description.lower())
    is_line_to_line = re.search(r"l[123] ?-? ?l[123]", description.lower())
    return _PHASES[match[1] or match[2]] if match and not is_line_to_line else None


class Nodes:
    def __init__(self, root: Element) -> None:
        self._children: dict[Element, dict[str, Element]] = {}
        self._templates = {(t.tag, t.get("id")): t for t in root.iterfind("DataTypeTemplates/*")}
        self._nodes = {
            node_name(attribute(ied, "name"), attribute(device, "inst"), node, "inst"): node
            for ied in root.iterfind("IED")
            for device in ied.iterfind("AccessPoint/Server/LDevice")
            for node in device.iterfind("LN")
        }
        self._places = {
            name: place
            for substation in root.iterfind("Substation")
            for name, place in _places(substation, Place())
        }
        self._has_one_ied = len(root.findall("IED")) == 1

    def place(self, name: NodeName) -> Place:
        """The file of a single IED need not name it, nor its device, in its LNode elements."""
        spellings = [name]
        if self._has_one_ied:
            spellings += [name._replace(ied=""), name._replace(ied="", device="")]
        return next((self._places[s] for s in spellings if s in self._places), Place())

    def phase(self, name: NodeName) -> Phase | None:
        """IEC 61869-9 ends a node's prefix with its phase, as in I01A."""
        prefix = re.fullmatch(r"(?:[IUV]\w*\d|[IUV]|[IUV]nn|[Pp]hs)([ABCN])", name.prefix)
        node = self._nodes.get(name)
        return (
            self.place(name).phase
            or (_PHASES[prefix[1].lower()] if prefix else None)
            or (None if node is None else _phase_in(attribute(node, "desc")))
        )

    def number(self, name: NodeName, path: str) -> float | None:
        """The positive value at a path such as `AmpSv.sVC.scaleFactor`."""
        return positive(self._text(name, path))

    def rating(self, name: NodeName, data_object: str) -> float | None:
        """A setting such as VRtg, in its plain unit."""
        magnitudes = (self.number(name, f"{data_object}.setMag.{part}") for part in "fi")
        prefix = (self._text(name, f"{data_object}.units.multiplier") or "")[:MAX_TEXT].strip()
        magnitude, multiplier = next(filter(None, magnitudes), None), _MULTIPLIERS.get(prefix)
        return magnitude * multiplier if magnitude and multiplier else None

    def _text(self, name: NodeName, path: str) -> str | None:
        instance = self._nodes.get(name)
        if instance is None:
            return None
        template = self._templates.get(("LNodeType", instance.get("lnType")))
        declared = None
        for part in path.split("."):
            instance, declared = self._child(instance, part), self._child(template, part)
            template = None
            if declared is not None:
                kind = _TEMPLATE_OF_CHILD.get(declared.tag, "")
                template = self._templates.get((kind, declared.get("type")))
        values = (self._child(holder, "Val") for holder in (instance, declared))
        return next((value.text for value in values if value is not None), None)

    def _child(self, parent: Element | None, name: str) -> Element | None:
        if parent is None:
            return None
        if parent not in self._children:
            self._children[parent] = {c.get("name", c.tag): c for c in reversed(parent)}
        return self._children[parent].get(name)


def _places(element: Element, place: Place) -> Iterator[tuple[NodeName, Place]]:
    if element.tag == "VoltageLevel":
        nominal_kv = measure(element.find("Voltage"), unit=1e3)
        place = Place(None, nominal_kv, positive(element.get("nomFreq")))
    elif element.tag == "SubEquipment":
        place = place._replace(phase=_PHASES.get(attribute(element, "phase").lower()))
    for child in element:
        if child.tag == "LNode":
            ied = attribute(child, "iedName")
            name = node_name(
                "" if ied == "None" else ied, attribute(child, "ldInst"), child, "lnInst"
            )
            yield name, place._replace(phase=place.phase or _phase_in(attribute(child, "desc")))
        else:
            yield from _places(child, place)
