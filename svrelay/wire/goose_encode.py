"""Encodes a GOOSE frame, without allocating.

The parts that never change are encoded once, in Python. The integers between them vary in width,
so the lengths are worked out for each frame. This code has left the processor's cache by the time
of a trip, so it is kept short and free of branches.
"""

from typing import Annotated

import numpy as np

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Bytes, Record
from svrelay.wire.ber import header_width, read_uint32, write_big_endian
from svrelay.wire.frames import NS_PER_S, application_header
from svrelay.wire.merging_unit import ber

MAX_GOOSE_BYTES = 1536

# Quality as a 13-bit string, first bit on the left.
QUALITY_GOOD = 0x0000
QUALITY_INVALID = 0x4000
QUALITY_TEST = 0x0010

_CLOCK_NOT_SYNCHRONISED = 0x20
_TIME_ACCURACY_BITS = 10  # a millisecond
_WORD_BYTES = 8


class Piece(Record):
    length: int
    content: Annotated[Bytes, 896]


class GooseMessage(Record):
    link: Piece  # to the end of Reserved2
    reference: Piece  # gocbRef
    names: Piece  # datSet, goID
    revision: Piece  # simulation, confRev, ndsCom
    members: Piece
    member_count: int
    time_allowed_ms: int
    time_ns: int
    synchronised: bool
    st_num: int
    sq_num: int


@inline_kernel
def _width(value: int) -> int:
    """Of a 32-bit count. BER integers are signed, so a set top bit needs a zero byte before it."""
    return 1 + (value >= 1 << 7) + (value >= 1 << 15) + (value >= 1 << 23) + (value >= 1 << 31)


def set_piece(piece: Piece, content: bytes) -> None:
    piece.length = len(content)
    piece.content[: len(content)] = np.frombuffer(content, np.uint8)


def prepare_message(
    message: GooseMessage,
    *,
    ethernet_header: bytes,
    app_id: int,
    gocb_ref: str,
    dat_set: str,
    go_id: str,
    conf_rev: int,
    simulated: bool,
) -> None:
    set_piece(message.link, ethernet_header + application_header(app_id, 0, simulated))
    set_piece(message.reference, ber(0x80, gocb_ref.encode()))
    set_piece(message.names, ber(0x82, dat_set.encode()) + ber(0x83, go_id.encode()))
    revision = ber(0x88, conf_rev.to_bytes(_width(conf_rev)))
    set_piece(message.revision, ber(0x87, bytes([simulated])) + revision + ber(0x89, b"\0"))


@inline_kernel
def _append(data: Bytes, position: int, value: int, width: int) -> int:
    """It stores a whole word in one instruction, and so spoils the bytes just after the value."""
    word = value << 8 * (_WORD_BYTES - width)
    for byte in range(_WORD_BYTES):
        data[np.uint64(position + byte)] = word >> 8 * (_WORD_BYTES - 1 - byte) & 0xFF
    return position + width


@kernel
def clear_members(message: GooseMessage) -> None:
    message.members.length = message.member_count = 0


@inline_kernel
def add_boolean(message: GooseMessage, value: bool) -> None:
    members = message.members
    members.length = _append(members.content, members.length, 0x830100 | value, 3)
    message.member_count += 1


@inline_kernel
def add_quality(message: GooseMessage, quality: int) -> None:
    members = message.members
    members.length = _append(members.content, members.length, 0x8403030000 | quality, 5)
    message.member_count += 1


@inline_kernel
def _append_piece(data: Bytes, position: int, piece: Piece) -> int:
    for first in range(0, piece.length, _WORD_BYTES):
        word = read_uint32(piece.content, first) << 32 | read_uint32(piece.content, first + 4)
        _append(data, position + first, word, _WORD_BYTES)
    return position + piece.length


@inline_kernel
def _append_header(data: Bytes, position: int, tag: int, length: int) -> int:
    extra = header_width(length) - 2
    opening = tag << 8 | (0x80 + extra if extra else 0)
    return _append(data, position, opening << 8 * extra | length, 2 + extra)


@inline_kernel
def _append_count(data: Bytes, position: int, tag: int, value: int) -> int:
    width = _width(value)
    return _append(data, position, (tag << 8 | width) << 8 * width | value, 2 + width)


@inline_kernel
def _append_time(data: Bytes, position: int, message: GooseMessage) -> int:
    fraction = ((message.time_ns % NS_PER_S << 24) + NS_PER_S // 2) // NS_PER_S
    stamp = (message.time_ns // NS_PER_S << 24) + fraction
    quality = _TIME_ACCURACY_BITS | (0 if message.synchronised else _CLOCK_NOT_SYNCHRONISED)
    return _append(data, _append(data, position, 0x8408, 2), stamp << 8 | quality, 8)


@kernel
def write_goose(data: Bytes, start: int, message: GooseMessage) -> int:
    """Write the frame at `start` and return its length."""
    members = message.members
    length = message.reference.length + message.names.length + message.revision.length + 10
    length += header_width(members.length) + members.length
    length += 4 * 2 + _width(message.time_allowed_ms) + _width(message.member_count)
    length += _width(message.st_num) + _width(message.sq_num)

    position = _append_piece(data, start, message.link)
    write_big_endian(data, position - 6, 8 + header_width(length) + length, 2)
    position = _append_header(data, position, 0x61, length)
    position = _append_piece(data, position, message.reference)
    position = _append_count(data, position, 0x81, message.time_allowed_ms)
    position = _append_piece(data, position, message.names)
    position = _append_time(data, position, message)
    position = _append_count(data, position, 0x85, message.st_num)
    position = _append_count(data, position, 0x86, message.sq_num)
    position = _append_piece(data, position, message.revision)
    position = _append_count(data, position, 0x8A, message.member_count)
    position = _append_header(data, position, 0xAB, members.length)
    return _append_piece(data, position, members) - start
