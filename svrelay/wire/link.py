"""The Ethernet header, its tags, and the eight bytes that open both SV and GOOSE.

The Length field is not read: some devices get it wrong, and padding, a PRP trailer or the FCS may
follow the PDU. The BER lengths decide, within the frame's bounds.
"""

from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Bytes, Record
from svrelay.wire.ber import read_unsigned
from svrelay.wire.frames import ETHERTYPE_VLAN, SIMULATION_FLAG

_VLAN_TAGS = (ETHERTYPE_VLAN, 0x88A8, 0x9100)
_HSR_TAG = 0x892F
_MAX_TAGS = 4


class Link(Record):
    destination: int
    source: int
    outer_vlan: int  # 0 where there is no tag, or only a priority tag
    vlan: int
    ethertype: int
    app_id: int
    simulated: bool
    pdu_start: int  # never past `end`
    end: int


@inline_kernel
def read_link(link: Link, data: Bytes, start: int, end: int) -> None:
    """The EtherType is 0 if the frame ends before it."""
    link.ethertype = link.outer_vlan = link.vlan = 0
    link.pdu_start = link.end = end
    position = start + 12
    for _ in range(_MAX_TAGS + 1):
        if position + 2 > end:
            return
        link.ethertype = read_unsigned(data, position, position + 2)
        if position + 10 > end:
            return
        word = read_unsigned(data, position + 2, position + 4)
        if link.ethertype in _VLAN_TAGS:
            link.vlan = word & 0xFFF or link.vlan
            link.outer_vlan = link.outer_vlan or link.vlan
            position += 4
        elif link.ethertype == _HSR_TAG:
            position += 6
        else:
            link.destination = read_unsigned(data, start, start + 6)
            link.source = read_unsigned(data, start + 6, start + 12)
            link.app_id = word
            link.simulated = read_unsigned(data, position + 6, position + 8) & SIMULATION_FLAG != 0
            link.pdu_start = position + 10
            return
