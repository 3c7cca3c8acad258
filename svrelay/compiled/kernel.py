"""The decorators that mark compiled code.

An `entry` is called from Python. A `kernel` is called from compiled code, and stays a plain Python
function for everyone else. Neither holds the GIL, and neither can allocate: numba's runtime is
off, so making an array is a compile error. Division by zero gives inf or NaN, never an exception.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

from svrelay.compiled.cache import SourceKeyedCache, cache_folder
from svrelay.compiled.linking import make_callable

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    make_callable(function, inline=False)
    return function


def inline_kernel(function: Function) -> Function:
    """A small kernel on the per-sample path, where a call would cost more than its work."""
    make_callable(function, inline=True)
    return function


def entry(function: Function) -> Function:
    dispatcher = numba.njit(nogil=True, _nrt=False, error_model="numpy", no_cfunc_wrapper=True)(
        function
    )
    is_ours = function.__module__.startswith("svrelay.")
    if is_ours and not numba.config.DISABLE_JIT and cache_folder(function):
        dispatcher._cache = SourceKeyedCache(function)
    return cast(Function, dispatcher)


@intrinsic
def _fence(_typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        builder.fence("acq_rel")
        return context.get_dummy_value()

    return numba.types.none(), generate


# Keeps reads and writes in order as other threads see them, except a write and a later read.
memory_fence: Callable[[], None] = (lambda: None) if numba.config.DISABLE_JIT else _fence
