"""A packet socket on one Linux interface, set up for a process bus.

It is bound to every protocol and filtered in the kernel, because a socket bound to one EtherType
is not told the VLAN tag and misses frames behind a second tag. Streams are chosen by svID, so any
address may matter, and many cards drop VLANs that the host has not joined: the interface is
promiscuous for as long as the socket is open. A socket sees what other programs on this host send
through the interface, but never what it sent itself.
"""

import array
import enum
import errno
import os
import socket
import struct
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from svrelay.errors import InputError
from svrelay.io.packet_filter import INSTRUCTION, packet_filter
from svrelay.io.ring import SOL_PACKET, empty_ring, map_ring
from svrelay.wire.frames import ETHERTYPE_GOOSE, ETHERTYPE_SV

PROCESS_BUS = (ETHERTYPE_SV, ETHERTYPE_GOOSE)
RING_SLOTS = 1 << 15
_RECEIVE_BUFFER_BYTES = 32 << 20  # for frames that do not go through the ring

_ETH_P_ALL = 3
_SO_ATTACH_FILTER, _SO_RCVBUFFORCE, _SO_TIMESTAMPNS, _SO_MARK = 26, 33, 35, 36
_ADD_MEMBERSHIP, _STATISTICS, _QDISC_BYPASS = 1, 6, 20
_MULTICAST, _PROMISCUOUS, _ALL_MULTICAST, _UNICAST = range(4)
_SIOCGIFFLAGS, _IFF_UP, _IFF_LOOPBACK, _IFF_RUNNING = 0x8913, 0x1, 0x8, 0x40
_ETHERNET_HARDWARE = (1, 772)  # ARPHRD_ETHER, ARPHRD_LOOPBACK


class LinkState(enum.Enum):
    UP = "up"
    NO_CARRIER = "without carrier"
    DOWN = "down"
    GONE = "gone"


def require_linux() -> None:
    if sys.platform != "linux":
        raise InputError("live traffic needs Linux; `svrelay replay` works on a capture anywhere")


def _require_interface(interface: str) -> None:
    require_linux()
    names = [name for _, name in socket.if_nameindex()]
    if interface not in names:
        raise InputError(f'there is no interface "{interface}"; choose one of {", ".join(names)}')


def _open_socket(interface: str) -> socket.socket:
    try:
        return socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    except PermissionError:
        raise InputError(
            f"{interface}: a raw socket needs the capability CAP_NET_RAW; run as root, or give it "
            "with `--cap-add NET_RAW` in Docker or `AmbientCapabilities=CAP_NET_RAW` in systemd"
        ) from None
    except OSError as error:
        raise InputError(f"{interface}: no raw socket here: {error.strerror}") from None


class RawSocket:
    """Raises InputError if the interface is missing or down, or CAP_NET_RAW is.

    With no `ethertypes` it only sends. `destinations` are joined by name as well, for virtual
    functions that may not be promiscuous. With no `ring_slots`, frames are read from `socket`.
    """

    def __init__(
        self,
        interface: str,
        ethertypes: Sequence[int] = PROCESS_BUS,
        destinations: Sequence[bytes] = (),
        ring_slots: int = RING_SLOTS,
    ) -> None:
        _require_interface(interface)
        self.interface = interface
        self._ethertypes, self._destinations = ethertypes, destinations
        self._drops, self.ring = 0, empty_ring()
        self.socket = _open_socket(interface)
        try:
            self._configure(ring_slots)
        except BaseException:
            self.close()
            raise

    def _configure(self, ring_slots: int) -> None:
        name, set_option = self.interface, self.socket.setsockopt
        flags = self._flags()
        if not flags & _IFF_UP:
            raise InputError(f"interface {name} is down; bring it up with `ip link set {name} up`")
        if self._ethertypes:
            set_option(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
            try:
                set_option(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _RECEIVE_BUFFER_BYTES)
            except PermissionError:
                set_option(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
            self._attach_filter(is_loopback=bool(flags & _IFF_LOOPBACK))
            if ring_slots:
                self.ring = map_ring(self.socket, ring_slots)
        self._bind()
        if self.socket.getsockname()[3] not in _ETHERNET_HARDWARE:
            raise InputError(f"{name} is not an Ethernet interface; name the process bus port")

    def _attach_filter(self, is_loopback: bool) -> None:
        mark = None
        if is_loopback:
            mark = os.fstat(self.fileno()).st_ino & 0x7FFFFFFF  # no other socket has this number
            with suppress(PermissionError):  # before Linux 5.17 it takes CAP_NET_ADMIN
                self.socket.setsockopt(socket.SOL_SOCKET, _SO_MARK, mark)
        code = array.array("B", packet_filter(self._ethertypes, mark))
        program = struct.pack("HP", len(code) // INSTRUCTION.size, code.buffer_info()[0])
        self.socket.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)

    def _bind(self) -> None:
        index = socket.if_nametoindex(self.interface)
        self.socket.bind((self.interface, _ETH_P_ALL if self._ethertypes else 0))
        if not self._ethertypes:
            return
        memberships = [(_ALL_MULTICAST, b""), (_PROMISCUOUS, b"")]
        memberships += [(_MULTICAST if mac[0] & 1 else _UNICAST, mac) for mac in self._destinations]
        for kind, address in memberships:
            request = struct.pack("iHH8s", index, kind, len(address), address)
            self.socket.setsockopt(SOL_PACKET, _ADD_MEMBERSHIP, request)

    def _flags(self) -> int:
        import fcntl  # not on Windows, where this module is imported only to say so

        request = struct.pack("16s24x", os.fsencode(self.interface))
        return int(struct.unpack_from("H", fcntl.ioctl(self, _SIOCGIFFLAGS, request), 16)[0])

    def follow_link(self) -> LinkState:
        """The interface's state. One that was removed and made anew is bound to again."""
        self.forget_error()
        try:
            flags = self._flags()
            if self.socket.getsockname()[0] != self.interface:
                self._bind()
        except OSError as error:
            if error.errno not in (errno.ENODEV, errno.ENXIO, None):
                raise
            return LinkState.GONE
        if not flags & _IFF_UP:
            return LinkState.DOWN
        return LinkState.UP if flags & _IFF_RUNNING else LinkState.NO_CARRIER

    def bypass_queue(self) -> None:
        """Send straight to the driver: faster, but unseen by captures on this same interface."""
        self.socket.setsockopt(SOL_PACKET, _QDISC_BYPASS, 1)

    def kernel_drops(self) -> int:
        """Frames that found the receive buffer full, since the socket was opened."""
        self._drops += struct.unpack("II", self.socket.getsockopt(SOL_PACKET, _STATISTICS, 8))[1]
        return self._drops + int(self.ring.cursor.lost_long_frames)

    def forget_error(self) -> None:
        """A link that went down leaves one, which ends every wait and fails the next send."""
        self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)

    @property
    def mac(self) -> bytes:
        return bytes(self.socket.getsockname()[4])

    def fileno(self) -> int:
        return self.socket.fileno()

    def close(self) -> None:
        """The ring holds the socket open until its last reader lets go of it."""
        self.ring = self.ring._replace(slots=empty_ring().slots)
        self.socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()
