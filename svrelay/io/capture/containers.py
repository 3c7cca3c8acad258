"""The headers of pcap and pcapng, which say how the frames after them are to be read."""

import struct
from collections.abc import Iterator, Sequence
from typing import Literal

from svrelay.compiled.records import new_records
from svrelay.io import formats
from svrelay.io.capture import index
from svrelay.io.capture.index import Frame, Interface, Scan, Stop
from svrelay.io.capture.source import Source

MAX_INTERFACES = 4096
MAX_DESCRIPTIONS = 20_000
PCAP_HEADER = "IHHiIII"  # magic, version (2), time zone, accuracy, snap length, link type
_PCAP_HEADER_BYTES = struct.calcsize("<" + PCAP_HEADER)
# Magic number: bytes in a record's header, ticks in a second.
_PCAP_VARIANTS = {
    formats.PCAP_MICROSECONDS: (16, 10**6),
    formats.PCAP_NANOSECONDS: (16, 10**9),
    formats.PCAP_MODIFIED: (24, 10**6),
}
_BYTE_ORDER_MAGIC = 0x1A2B3C4D
_IF_TSRESOL, _IF_TSOFFSET = 9, 14


class Pcap:
    def __init__(self, source: Source, big_endian: bool) -> None:
        self._source = source
        self.scan = new_records(Scan, 1)[0]
        self.scan.big_endian = big_endian
        self._interface = new_records(Interface, 1)[0]
        if not source.need(_PCAP_HEADER_BYTES):
            raise source.damaged("it ends within its header")
        magic, *_, link = struct.unpack_from(_order(self.scan) + PCAP_HEADER, source.window.data)
        self._record_header_bytes, self._interface.ticks_per_s = _PCAP_VARIANTS[magic]
        self._interface.link_type = link & 0xFFFF  # the upper bits describe the FCS
        source.advance(_PCAP_HEADER_BYTES)

    def index(self, frames: Sequence[Frame]) -> int:
        window = self._source.window
        return index.index_pcap(
            window, self._record_header_bytes, self._interface, self.scan, frames
        )


class Pcapng:
    def __init__(self, source: Source) -> None:
        self._source = source
        self.scan = new_records(Scan, 1)[0]
        self._interfaces = new_records(Interface, MAX_INTERFACES)
        self._descriptions = 0

    def index(self, frames: Sequence[Frame]) -> int:
        stop = index.index_pcapng(self._source.window, self._interfaces, self.scan, frames)
        if stop != Stop.DESCRIPTION:
            return stop
        # A description is read once it is first in the window, so that errors name its place.
        if self.scan.used_bytes == 0:
            self._read_description()
        return Stop.MORE

    def _read_description(self) -> None:
        window, scan = self._source.window, self.scan
        is_section = window[:4].tobytes() == formats.PCAPNG_MAGIC
        if is_section:
            magic = window[8:12].tobytes()
            if magic not in (_BYTE_ORDER_MAGIC.to_bytes(4), _BYTE_ORDER_MAGIC.to_bytes(4)[::-1]):
                raise self._source.damaged("a section has no byte order mark")
            scan.big_endian = magic == _BYTE_ORDER_MAGIC.to_bytes(4)
        (size,) = struct.unpack_from(_order(scan) + "I", window.data, 4)
        if size % 4 or not 20 <= size <= index.MAX_RECORD_BYTES:
            raise self._source.damaged(f"a block claims {size} bytes")
        if size > window.size:
            scan.wanted_bytes = size
            return
        self._descriptions += 1
        if self._descriptions > MAX_DESCRIPTIONS:
            raise self._source.damaged(f"it has over {MAX_DESCRIPTIONS} sections and interfaces")
        if is_section:
            scan.interface_count = 0
        else:
            self._add_interface(window[8 : size - 4].tobytes())
        scan.used_bytes = size

    def _add_interface(self, body: bytes) -> None:
        if self.scan.interface_count == MAX_INTERFACES:
            raise self._source.damaged(f"a section has over {MAX_INTERFACES} interfaces")
        order = _order(self.scan)
        interface = self._interfaces[self.scan.interface_count]
        interface.link_type, snap_bytes = struct.unpack_from(order + "H2xI", body)
        interface.snap_bytes = snap_bytes or index.MAX_RECORD_BYTES
        options = dict(_options(body[8:], order))
        resolution = (options.get(_IF_TSRESOL) or b"\x06")[0]
        ticks_per_s = 2 ** (resolution & 0x7F) if resolution & 0x80 else 10**resolution
        if ticks_per_s >= 2**63:
            raise self._source.damaged("an interface's clock has an impossible resolution")
        interface.ticks_per_s = ticks_per_s
        offset = options.get(_IF_TSOFFSET, b"")
        interface.offset_s = struct.unpack(order + "q", offset)[0] if len(offset) == 8 else 0
        self.scan.interface_count += 1


def _order(scan: Scan) -> Literal["<", ">"]:
    return ">" if scan.big_endian else "<"


def _options(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at + 4 <= len(data):
        code, size = struct.unpack_from(order + "HH", data, at)
        if code == 0:
            return
        yield code, data[at + 4 : at + 4 + size]
        at += 4 + size + -size % 4


def open_container(source: Source) -> Pcap | Pcapng:
    source.need(4)
    magic = source.window[:4].tobytes()
    if magic == formats.PCAPNG_MAGIC:
        return Pcapng(source)
    if int.from_bytes(magic, "big") in _PCAP_VARIANTS:
        return Pcap(source, big_endian=True)
    if int.from_bytes(magic, "little") in _PCAP_VARIANTS:
        return Pcap(source, big_endian=False)
    source.need(512)
    raise formats.wrong_kind(source.path, source.window[:512].tobytes(), "a pcap or pcapng capture")
