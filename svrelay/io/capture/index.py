"""Finds the frames in a window of a capture file, without moving them.

A pcap file is a header and then records: seconds, fraction, bytes kept, bytes on the wire, frame.
A pcapng file is blocks: type, length, body, length again. A section block sets the byte order, and
interface blocks set the link type and the clock of the packet blocks that follow. Those two are
rare and are left to Python.
"""

import enum
from collections.abc import Sequence

import numpy as np

from svrelay.compiled.kernel import entry, inline_kernel
from svrelay.compiled.records import Bytes, Record
from svrelay.wire.frames import NS_PER_S

MAX_RECORD_BYTES = 1 << 20  # four times the largest snap length of tcpdump and Wireshark
MAX_BLOCK_BYTES = 16 << 20
LAST_SECOND = 7_258_118_400  # the start of the year 2200

SECTION_BLOCK = 0x0A0D0D0A
INTERFACE_BLOCK = 1
_OBSOLETE_PACKET_BLOCK, _SIMPLE_PACKET_BLOCK, _ENHANCED_PACKET_BLOCK = 2, 3, 6
EMPTY_BLOCK_BYTES = 12


class Stop(enum.IntEnum):
    """Why a scan ended."""

    MORE = 0  # it needs `wanted_bytes` to go on
    DESCRIPTION = 1  # a section or interface block is next
    ZEROS = 2
    BAD_LENGTH = 3
    BAD_INTERFACE = 4
    BAD_TIME = 5


class Interface(Record):
    link_type: int
    snap_bytes: int
    offset_s: int
    ticks_per_s: int


class Scan(Record):
    big_endian: bool
    interface_count: int
    last_time_ns: int
    untimed_frames: int
    used_bytes: int
    wanted_bytes: int
    frame_count: int


class Frame(Record):
    offset: int
    length: int
    wire_length: int
    time_ns: int
    link_type: int


@inline_kernel
def _half_word(data: Bytes, at: int, big_endian: bool) -> int:
    first, second = np.int64(data[at]), np.int64(data[at + 1])
    return int(first << 8 | second if big_endian else second << 8 | first)


@inline_kernel
def _word(data: Bytes, at: int, big_endian: bool) -> int:
    first, second = _half_word(data, at, big_endian), _half_word(data, at + 2, big_endian)
    return first << 16 | second if big_endian else second << 16 | first


@entry
def index_pcap(
    data: Bytes, header_bytes: int, interface: Interface, scan: Scan, frames: Sequence[Frame]
) -> int:
    ns_per_tick = NS_PER_S // interface.ticks_per_s
    while True:
        at = scan.used_bytes
        scan.wanted_bytes = header_bytes
        if at + header_bytes > data.size or scan.frame_count == len(frames):
            return Stop.MORE.value
        frame = frames[scan.frame_count]
        frame.time_ns = _word(data, at, scan.big_endian) * NS_PER_S
        frame.time_ns += _word(data, at + 4, scan.big_endian) * ns_per_tick
        frame.length = _word(data, at + 8, scan.big_endian)
        frame.wire_length = _word(data, at + 12, scan.big_endian)
        frame.offset = at + header_bytes
        frame.link_type = interface.link_type
        if frame.length > MAX_RECORD_BYTES:
            return Stop.BAD_LENGTH.value
        if frame.time_ns == 0 and frame.length == 0 and frame.wire_length == 0:
            return Stop.ZEROS.value
        scan.wanted_bytes += frame.length
        if at + scan.wanted_bytes > data.size:
            return Stop.MORE.value
        scan.used_bytes += scan.wanted_bytes
        scan.frame_count += 1


@inline_kernel
def _time_ns(high: int, low: int, interface: Interface) -> int:
    """Negative when out of range."""
    ticks = np.uint64(high) << np.uint64(32) | np.uint64(low)
    ticks_per_s = np.uint64(interface.ticks_per_s)
    seconds = float(ticks // ticks_per_s) + interface.offset_s
    if not 0 <= seconds < LAST_SECOND:
        return -1
    return int(seconds) * NS_PER_S + int((ticks % ticks_per_s) * (1e9 / interface.ticks_per_s))


@inline_kernel
def _index_packet(
    data: Bytes, kind: int, interfaces: Sequence[Interface], scan: Scan, frame: Frame
) -> int:
    """The whole block, of `wanted_bytes`, is in the window."""
    at, big_endian = scan.used_bytes, scan.big_endian
    header_bytes = 12 if kind == _SIMPLE_PACKET_BLOCK else 28
    room_bytes = scan.wanted_bytes - header_bytes - 4
    if room_bytes < 0:
        return Stop.BAD_LENGTH.value
    number = 0
    if kind == _ENHANCED_PACKET_BLOCK:
        number = _word(data, at + 8, big_endian)
    elif kind == _OBSOLETE_PACKET_BLOCK:
        number = _half_word(data, at + 8, big_endian)
    if number >= scan.interface_count:
        return Stop.BAD_INTERFACE.value
    interface = interfaces[number]
    frame.offset = at + header_bytes
    frame.link_type = interface.link_type
    frame.wire_length = _word(data, frame.offset - 4, big_endian)
    if kind == _SIMPLE_PACKET_BLOCK:
        frame.length = min(frame.wire_length, room_bytes, interface.snap_bytes)
        scan.untimed_frames += 1
    else:
        frame.length = _word(data, at + 20, big_endian)
        high, low = _word(data, at + 12, big_endian), _word(data, at + 16, big_endian)
        scan.last_time_ns = _time_ns(high, low, interface)
    frame.time_ns = scan.last_time_ns
    if frame.length > min(room_bytes, MAX_RECORD_BYTES):
        return Stop.BAD_LENGTH.value
    return Stop.BAD_TIME.value if frame.time_ns < 0 else Stop.MORE.value


@entry
def index_pcapng(
    data: Bytes, interfaces: Sequence[Interface], scan: Scan, frames: Sequence[Frame]
) -> int:
    while True:
        at = scan.used_bytes
        scan.wanted_bytes = EMPTY_BLOCK_BYTES
        if at + EMPTY_BLOCK_BYTES > data.size or scan.frame_count == len(frames):
            return Stop.MORE.value
        kind, size = _word(data, at, scan.big_endian), _word(data, at + 4, scan.big_endian)
        if kind in (SECTION_BLOCK, INTERFACE_BLOCK):
            return Stop.DESCRIPTION.value
        if kind == 0 and size == 0:
            return Stop.ZEROS.value
        if size % 4 or not EMPTY_BLOCK_BYTES <= size <= MAX_BLOCK_BYTES:
            return Stop.BAD_LENGTH.value
        scan.wanted_bytes = size
        if at + size > data.size:
            return Stop.MORE.value
        if _word(data, at + size - 4, scan.big_endian) != size:
            return Stop.BAD_LENGTH.value
        if kind in (_ENHANCED_PACKET_BLOCK, _SIMPLE_PACKET_BLOCK, _OBSOLETE_PACKET_BLOCK):
            stop = _index_packet(data, kind, interfaces, scan, frames[scan.frame_count])
            if stop != Stop.MORE.value:
                return stop
            scan.frame_count += 1
        scan.used_bytes += size
