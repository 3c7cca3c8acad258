"""Capture files built byte by byte, for the forms that editcap does not write."""

import pickle
import struct
import subprocess
import sys


def pcap(frames, order="<", link_type=1):
    """From (time in ns, frame) pairs, with nanosecond resolution."""
    header = struct.pack(order + "IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 65535, link_type)
    return header + b"".join(
        struct.pack(order + "4I", *divmod(time_ns, 10**9), len(frame), len(frame)) + frame
        for time_ns, frame in frames
    )


def padded(data):
    return data + bytes(-len(data) % 4)


def block(kind, body, order="<"):
    size = struct.pack(order + "I", len(padded(body)) + 12)
    return struct.pack(order + "I", kind) + size + padded(body) + size


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(link_type=1, resolution=None, offset_s=None, order="<"):
    body = struct.pack(order + "HHI", link_type, 0, 0)
    body += struct.pack(order + "HH", 2, 5) + padded(b"eth10")
    if resolution is not None:
        body += struct.pack(order + "HHB3x", 9, 1, resolution)
    if offset_s is not None:
        body += struct.pack(order + "HHq", 14, 8, offset_s)
    return block(1, body + bytes(4), order)


def packet(number, ticks, frame, order="<", obsolete=False):
    head = struct.pack(order + "HH", number, 7) if obsolete else struct.pack(order + "I", number)
    head += struct.pack(order + "4I", *divmod(ticks, 2**32), len(frame), len(frame))
    return block(2 if obsolete else 6, head + frame, order)


def simple_packet(frame, order="<"):
    return block(3, struct.pack(order + "I", len(frame)) + frame, order)


def cooked_v1(frame):
    return struct.pack(">HHH8s", 2, 1, 6, frame[6:12]) + frame[12:]


def cooked_v2(frame):
    return frame[12:14] + struct.pack(">HIHBB8s", 0, 3, 1, 2, 6, frame[6:12]) + frame[14:]


def as_scapy_reads(path):
    """In a process of its own, since its licence and libiec61850's do not mix."""
    program = (
        "import pickle, sys; from scapy.utils import RawPcapReader; "
        "frames = [(m.sec * 10**9 + m.usec, frame) for frame, m in RawPcapReader(sys.argv[1])]; "
        "pickle.dump(frames, sys.stdout.buffer)"
    )
    return pickle.loads(subprocess.check_output([sys.executable, "-c", program, path]))
