"""Turns the link types that can carry a process bus into Ethernet frames.

`tcpdump -i any` replaces the Ethernet header with a longer "cooked" one that keeps the source
address and the EtherType, but not the destination. An Ethernet header is written over its end.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from svrelay.compiled.records import Booleans, Integers
from svrelay.wire.frames import FrameBatch

LINKTYPE_ETHERNET = 1
UNKNOWN_DESTINATION = bytes(6)
_ETHERNET_HEADER_BYTES = 14


class _Cooked(NamedTuple):
    header_bytes: int
    source_at: int
    ethertype_at: int


COOKED_LINK_TYPES = {113: _Cooked(16, 6, 14), 276: _Cooked(20, 12, 0)}


def make_ethernet(batch: FrameBatch, link_type: Integers) -> Booleans:
    """Rewrites the batch in place, and returns which of its frames are now Ethernet."""
    is_ethernet: NDArray[np.bool_] = link_type == LINKTYPE_ETHERNET
    if is_ethernet.all():
        return is_ethernet
    for number, cooked in COOKED_LINK_TYPES.items():
        chosen = (link_type == number) & (batch.length >= cooked.header_bytes)
        start = batch.offset[chosen, np.newaxis]
        kept = np.r_[cooked.source_at + np.arange(6), cooked.ethertype_at + np.arange(2)]
        surplus = cooked.header_bytes - _ETHERNET_HEADER_BYTES
        batch.data[start + surplus + np.arange(6, 14)] = batch.data[start + kept]
        batch.data[start + surplus + np.arange(6)] = np.frombuffer(UNKNOWN_DESTINATION, np.uint8)
        batch.offset[chosen] += surplus
        batch.length[chosen] -= surplus
        is_ethernet |= chosen
    return is_ethernet
