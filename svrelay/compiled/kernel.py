"""The decorators that mark compiled code.

An `entry` is called from Python. A `kernel` is called from compiled code, and stays a plain Python
function for everyone else. Neither holds the GIL, and neither can allocate: numba's runtime is
off, so making an array is a compile error. Division by zero gives inf or NaN, never an exception.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from svrelay.compiled.cache import SourceKeyedCache, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inline_kernel(function: Function) -> Function:
    """A small kernel on the per-sample path, where a call would cost more than its work."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def entry(function: Function) -> Function:
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    is_ours = function.__module__.startswith("svrelay.")
    if is_ours and not numba.config.DISABLE_JIT and cache_folder(function):
        dispatcher._cache = SourceKeyedCache(function)
    return cast(Function, dispatcher)
