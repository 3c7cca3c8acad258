"""The few calls into libc that Python's `os` lacks."""

import ctypes
import os

_PR_SET_TIMERSLACK = 29


def call_libc(name: str, *arguments: int) -> None:
    """Raises OSError where the call fails."""
    function = getattr(ctypes.CDLL(None, use_errno=True), name)
    if function(*map(ctypes.c_long, arguments)) == -1:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def sharpen_timers() -> None:
    """Linux lets the calling thread's waits run 50 µs over unless it is told otherwise."""
    call_libc("prctl", _PR_SET_TIMERSLACK, 1, 0, 0, 0)
