"""Decodes a GOOSE PDU far enough to follow one member of its data set."""

from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Bytes, Record
from svrelay.wire.ber import MALFORMED, byte_at, read_element, read_unsigned
from svrelay.wire.link import Link

# A double point's four values; a BOOLEAN is OFF or ON.
INTERMEDIATE, OFF, ON, BAD_STATE = range(4)
QUALITY_VALIDITY = 0xC000

_BOOLEAN, _BIT_STRING, _STRUCTURE = 0x83, 0x84, 0xA2


class GoosePdu(Record):
    reference_start: int
    reference_stop: int
    time_allowed_ms: int
    time: int  # seconds and fraction as one number, for ordering
    st_num: int
    conf_rev: int
    simulated: bool
    needs_commissioning: bool
    members_start: int
    members_stop: int


@kernel
def read_goose(pdu: GoosePdu, data: Bytes, link: Link) -> bool:
    tag, position, end = read_element(data, link.pdu_start, link.end)
    if tag != 0x61:
        return False
    pdu.reference_start = pdu.time_allowed_ms = pdu.members_start = MALFORMED
    pdu.time = pdu.st_num = pdu.conf_rev = 0
    pdu.simulated, pdu.needs_commissioning = link.simulated, False
    while position < end:
        tag, start, position = read_element(data, position, end)
        number = read_unsigned(data, start, min(position, start + 7))
        if tag == MALFORMED:
            return False
        if tag == 0x80:
            pdu.reference_start, pdu.reference_stop = start, position
        elif tag == 0x81:
            pdu.time_allowed_ms = min(number, 0xFFFFFFFF)
        elif tag == 0x84:
            pdu.time = number
        elif tag == 0x85:
            pdu.st_num = number
        elif tag == 0x87:
            pdu.simulated |= number != 0
        elif tag == 0x88:
            pdu.conf_rev = number
        elif tag == 0x89:
            pdu.needs_commissioning = number != 0
        elif tag == 0xAB:
            pdu.members_start, pdu.members_stop = start, position
    return min(pdu.reference_start, pdu.time_allowed_ms, pdu.members_start) != MALFORMED


@kernel
def _first_part(data: Bytes, pdu: GoosePdu, member: int) -> tuple[int, int, int, int]:
    """Tag, start and stop of the member, or of the first part of a structure, and its end."""
    tag, start, stop = MALFORMED, pdu.members_start, pdu.members_start
    for _ in range(member + 1):
        tag, start, stop = read_element(data, stop, pdu.members_stop)
    end = stop
    if tag == _STRUCTURE:
        tag, start, stop = read_element(data, start, end)
    return tag, start, stop, end


@kernel
def _is_quality(tag: int, start: int, stop: int) -> bool:
    return tag == _BIT_STRING and stop - start == 3


@kernel
def read_state(data: Bytes, pdu: GoosePdu, member: int) -> int:
    """The member as a BOOLEAN or a double point; MALFORMED if it is neither.

    In a structure it is the first one before the quality: origin and ctlNum may come earlier.
    """
    tag, start, stop, end = _first_part(data, pdu, member)
    while tag != MALFORMED and not _is_quality(tag, start, stop):
        if tag == _BOOLEAN and stop - start == 1:
            return ON if data[start] else OFF
        if tag == _BIT_STRING and stop - start == 2:
            return byte_at(data, start + 1) >> 6
        tag, start, stop = read_element(data, stop, end)
    return MALFORMED


@kernel
def read_quality(data: Bytes, pdu: GoosePdu, member: int) -> int:
    """The member as a quality, or the first one in its structure; MALFORMED if there is none."""
    tag, start, stop, end = _first_part(data, pdu, member)
    while tag != MALFORMED:
        if _is_quality(tag, start, stop):
            return read_unsigned(data, start + 1, stop)
        tag, start, stop = read_element(data, stop, end)
    return MALFORMED
