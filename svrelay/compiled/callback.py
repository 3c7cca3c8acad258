"""Compiled functions with a fixed signature, called by address from Python or from other ones.

Each is compiled and cached alone, so a relay compiles only the functions that its config uses, and
a change to one leaves the others' machine code as it is. Compiling is done by child processes: they
use every core, and the compiler's memory goes with them.
"""

import functools
import gc
import importlib
import os
import subprocess
import sys
import typing
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from svrelay.compiled import cache
from svrelay.compiled.kernel import JIT_OPTIONS, use_numba

_MOST_WORKERS = 4  # each holds some 300 MB
_ROOMY_FRAME_WORDS = 1 << 16


class Callback:
    """Its arguments are records or integers, as annotated. It returns an integer or nothing."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.name = f"{function.__module__}:{function.__name__}"

    def _signature(self) -> Any:
        import numba

        from svrelay.compiled.record_types import type_of

        hints = typing.get_type_hints(self.function)
        result = numba.int64 if hints.pop("return") is int else numba.void
        kinds = hints.values()
        return result(*(numba.int64 if k is int else type_of(k) for k in kinds))

    @functools.cached_property
    def _compiled(self) -> Any:
        import numba

        from svrelay.compiled.calls import LeanCompiler, for_compiler

        use_numba()
        with cache.caching(self.function) as is_cached:
            jit = numba.cfunc(
                self._signature(), cache=is_cached, pipeline_class=LeanCompiler, **JIT_OPTIONS
            )
            return jit(for_compiler(self.function))

    @property
    def address(self) -> int:
        return int(self._compiled.address)

    @property
    def needs_compiling(self) -> bool:
        return "_compiled" not in vars(self) and cache.awaits(self.function)


def callback(function: Callable[..., Any]) -> Callback:
    return Callback(function)


def _work_through(waiting: list[str], report: Callable[[], None]) -> None:
    """Hands one child the next name whenever it has finished the last."""
    root = str(Path(__file__).resolve().parents[2])
    program = f"import sys; sys.path.append({root!r}); from {__name__} import serve; serve()"
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # its idle threads would spin
    command = [sys.executable, "-P", "-c", program]
    with subprocess.Popen(
        command, stderr=subprocess.DEVNULL, text=True, env=environment, **pipes
    ) as child:
        assert child.stdin and child.stdout
        while waiting:
            print(waiting.pop(0), file=child.stdin, flush=True)
            if not child.stdout.readline():
                return
            report()


def compile_ahead(names: Iterable[str]) -> None:
    """Has child processes fill the cache. A name is "module:callback" or "module:function".

    If a child fails, the parent compiles that part itself when it needs it, and sees the error.
    """
    waiting = list(names)
    if not waiting or not sys.executable:
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = min(len(waiting), cores or 1, _MOST_WORKERS)
    with cache.compiling(len(waiting)) as report, ThreadPoolExecutor(workers) as pool:
        for _ in range(workers):
            pool.submit(_work_through, waiting, report)


def load(callbacks: Iterable[Callback]) -> None:
    """Compiles those that are not cached, all at once. Give the slowest first."""
    compile_ahead(dict.fromkeys(each.name for each in callbacks if each.needs_compiling))


def _do_jobs() -> None:
    for line in sys.stdin:
        module, _, name = line.strip().partition(":")
        job = getattr(importlib.import_module(module), name)
        if isinstance(job, Callback):
            with cache.locked(job.function):
                _ = job.address
        else:
            job()
        print(flush=True)


def serve() -> None:
    """The child's side of `compile_ahead`."""
    gc.disable()  # collecting takes a tenth of the time, and the process is short-lived
    # Python maps and unmaps its stack in small pieces as numba's recursion comes and goes. One
    # large frame leaves room for all the others behind it.
    _do_jobs.__code__ = _do_jobs.__code__.replace(co_stacksize=_ROOMY_FRAME_WORDS)
    _do_jobs()
    os._exit(0)  # tearing the compiler down takes longer than most jobs
