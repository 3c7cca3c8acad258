"""BER as SV and GOOSE use it: one-byte tags and definite lengths.

No length on the wire is believed until it is checked against the end of what holds it.
"""

import numpy as np

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Bytes

MALFORMED = -1


@inline_kernel
def byte_at(data: Bytes, position: int) -> int:
    """Signed, since numba turns a mix of signed and unsigned integers into a float.

    An unsigned position cannot count from the end, so neighbouring bytes compile to one read.
    """
    return int(np.int64(data[np.uint64(position)]))


@inline_kernel
def read_uint16(data: Bytes, start: int) -> int:
    return byte_at(data, start) << 8 | byte_at(data, start + 1)


@inline_kernel
def read_uint32(data: Bytes, start: int) -> int:
    return read_uint16(data, start) << 16 | read_uint16(data, start + 2)


@inline_kernel
def read_unsigned(data: Bytes, start: int, stop: int) -> int:
    value = 0
    for position in range(start, stop):
        value = value << 8 | byte_at(data, position)
    return value


@inline_kernel
def read_element(data: Bytes, position: int, end: int) -> tuple[int, int, int]:
    """Tag, start and stop of the content. The tag is MALFORMED if it runs past `end`."""
    if position + 2 > end:
        return MALFORMED, end, end
    start = position + 2
    length = byte_at(data, position + 1)
    if length >= 0x80:
        width = length - 0x80
        if not 1 <= width <= 4 or start + width > end:
            return MALFORMED, end, end
        length = read_unsigned(data, start, start + width)
        start += width
    if start + length > end:
        return MALFORMED, end, end
    return byte_at(data, position), start, start + length


@inline_kernel
def matches(data: Bytes, start: int, stop: int, text: Bytes, length: int) -> bool:
    if stop - start != length:
        return False
    differences = 0
    for position in range(length):
        differences |= byte_at(data, start + position) ^ byte_at(text, position)
    return differences == 0


@kernel
def write_big_endian(data: Bytes, position: int, value: int, width: int) -> int:
    """This and the other writers return the position after what they wrote."""
    for byte in range(width):
        data[position + byte] = value >> 8 * (width - 1 - byte) & 0xFF
    return position + width


@kernel
def header_width(length: int) -> int:
    return 2 if length < 0x80 else 3 if length < 0x100 else 4


@kernel
def write_header(data: Bytes, position: int, tag: int, length: int) -> int:
    data[position] = tag
    extra = header_width(length) - 2
    data[position + 1] = 0x80 + extra if extra else length
    return write_big_endian(data, position + 2, length, extra)
