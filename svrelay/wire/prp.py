"""The trailer by which a PRP receiver knows two frames, one from each LAN, for the same.

sequence number (16 bits), LAN (4), size of all that follows the EtherType (12), 0x88FB
"""

from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Bytes
from svrelay.wire.frames import ETHERTYPE_VLAN, MIN_FRAME_BYTES

LAN_A = 0xA  # LAN B is 0xB
_TRAILER_BYTES, _SUFFIX = 6, 0x88FB
_HEADER_BYTES, _TAG_BYTES = 14, 4


@kernel
def add_trailer(frame: Bytes, length: int, sequence: int, lan: int) -> int:
    """Returns the new length. Padding goes first, since the trailer must end the frame."""
    tag_bytes = _TAG_BYTES if frame[12] * 256 + frame[13] == ETHERTYPE_VLAN else 0
    end = max(length, MIN_FRAME_BYTES + tag_bytes) + _TRAILER_BYTES
    if end > len(frame):
        return length
    for position in range(length, end):
        frame[position] = 0
    trailer = (sequence & 0xFFFF) << 32 | lan << 28 | (end - _HEADER_BYTES - tag_bytes) << 16
    for byte in range(_TRAILER_BYTES):
        frame[end - 1 - byte] = (trailer | _SUFFIX) >> 8 * byte & 0xFF
    return end
