"""Applies the [realtime] settings. One that the host refuses is an error, never passed over."""

import os
import resource
import threading
from contextlib import suppress
from pathlib import Path

from svrelay.config.realtime import RealtimeSettings
from svrelay.errors import InputError
from svrelay.io.libc import call_libc

_MCL_CURRENT = 1  # not MCL_FUTURE, under which a later allocation could fail at the limit


def apply_to_this_thread(settings: RealtimeSettings) -> None:
    if settings.cpu is not None:
        _pin(settings.cpu, must_be_alone=bool(settings.busy_poll and settings.priority))
    if settings.lock_memory:
        _lock_memory()
    if settings.priority:
        _raise_priority(settings.priority)


def _pin(cpu: int, must_be_alone: bool) -> None:
    """The CPU may be one that `isolcpus` keeps out of the usual set."""
    usual = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, {cpu})
    except OSError:
        choices = ", ".join(map(str, sorted(usual)))
        raise InputError(
            f"realtime.cpu: this process may not use CPU {cpu}; choose one of {choices}"
        ) from None
    if others := usual - {cpu}:
        threads = {int(task.name) for task in Path("/proc/self/task").iterdir()}
        for thread in threads - {threading.get_native_id()}:
            with suppress(ProcessLookupError):
                os.sched_setaffinity(thread, others)
    elif must_be_alone:
        raise InputError(
            f"realtime.busy_poll: with a priority it would starve the rest of the relay, which has "
            f"only CPU {cpu}; allow it a second CPU, or leave out one of the two"
        )


def _lock_memory() -> None:
    try:
        call_libc("mlockall", _MCL_CURRENT)
    except OSError as error:
        limit = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0]
        allowed = "" if limit == resource.RLIM_INFINITY else f" (the limit is {limit >> 20} MB)"
        raise InputError(
            f"realtime.lock_memory: {error.strerror.lower() if error.strerror else error}{allowed};"
            " give CAP_IPC_LOCK or lift the limit: `ulimit -l unlimited`, `--ulimit memlock=-1` in"
            " Docker, `LimitMEMLOCK=infinity` in systemd"
        ) from None


def _raise_priority(priority: int) -> None:
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
    except OSError:
        raise InputError(
            f"realtime.priority: {priority} is not permitted here; give CAP_SYS_NICE or raise the "
            f"limit: `ulimit -r {priority}`, `--ulimit rtprio={priority}` in Docker, "
            f"`LimitRTPRIO={priority}` in systemd"
        ) from None
