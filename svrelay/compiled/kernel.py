"""The decorators that mark compiled code.

A `kernel` is called from compiled code, and stays a plain Python function for everyone else. An
`entry` is called from Python. (For a third kind, which is called by its address, see `callback`.)
None holds the GIL, and none can allocate: making an array is a compile error. Division by zero
gives inf or NaN, never an exception.

numba is imported only once something is compiled or loaded, so reading a config does not wait.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from svrelay.compiled.cache import announce_compiles, caching

Function = TypeVar("Function", bound=Callable[..., Any])

# numba's rewrites serve expressions on whole arrays, and looking for those takes time.
JIT_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_rewrites": True}

_unregistered: list[tuple[Callable[..., Any], bool]] = []
_is_numba_in_use = False


def use_numba() -> None:
    """Tells numba of the kernels declared so far. Later ones are told of as they are declared."""
    from svrelay.compiled.calls import register

    global _is_numba_in_use
    _is_numba_in_use = True
    while _unregistered:
        function, is_inline = _unregistered.pop()
        register(function, JIT_OPTIONS | {"forceinline": is_inline})


def _declare(function: Function, is_inline: bool) -> Function:
    _unregistered.append((function, is_inline))
    if _is_numba_in_use:
        use_numba()
    return function


def kernel(function: Function) -> Function:
    return _declare(function, False)


def inline_kernel(function: Function) -> Function:
    """A small kernel on the per-sample path, where a call would cost more than its work."""
    return _declare(function, True)


def entry(function: Function) -> Function:
    import numba

    use_numba()
    announce_compiles()
    with caching(function) as is_cached:
        jit = numba.njit(nogil=True, no_cfunc_wrapper=True, cache=is_cached, **JIT_OPTIONS)
        return cast(Function, jit(function))


def compile_for(function: Callable[..., Any], *arguments: Any) -> None:
    """Compiles or loads an entry for such arguments, without running it."""
    import numba

    cast(Any, function).compile(tuple(map(numba.typeof, arguments)))
