"""The few calls into libc that Python's `os` lacks."""

import ctypes
import os
import platform
import struct
from contextlib import suppress

_PR_SET_TIMERSLACK = 29
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
_SHORTEST_SLICE_NS = 100_000


def call_libc(name: str, *arguments: int) -> None:
    """Raises OSError where the call fails."""
    function = getattr(ctypes.CDLL(None, use_errno=True), name)
    if function(*map(ctypes.c_long, arguments)) == -1:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def wake_promptly() -> None:
    """What a thread may ask for itself with no privilege.

    Its waits no longer run 50 µs over. From Linux 6.12 on, a short time slice also lets it take the
    CPU from a busy thread as it wakes, where it would wait a millisecond or more.
    """
    call_libc("prctl", _PR_SET_TIMERSLACK, 1, 0, 0, 0)
    if (number := _SCHED_SETATTR.get(platform.machine())) and not os.sched_getscheduler(0):
        nice = os.getpriority(os.PRIO_PROCESS, 0)
        packed = struct.pack("IIQiIQ16x", 48, os.SCHED_OTHER, 0, nice, 0, _SHORTEST_SLICE_NS)
        attributes = ctypes.create_string_buffer(packed)
        with suppress(OSError):
            call_libc("syscall", number, 0, ctypes.addressof(attributes), 0)
