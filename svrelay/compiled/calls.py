"""Teaches numba to call a kernel, with as little compiling as may be.

numba's own `register_jitable` compiles a function anew for each set of options that its callers
have, and its `min` and `max` are functions that it compiles in the same way. That would add a
quarter to the number of functions compiled at first use.
"""

import functools
import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
from numba import types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.extending import intrinsic, lower_builtin, type_callable

# They serve inner functions, comprehensions and numba's own inlining, none of which kernels use.
_IDLE_PASSES = ("inline_closure_likes", "inline_inlinables", "inline_overloads", "literal_unroll")


class LeanCompiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [each for each in manager.passes if each[0].name() not in _IDLE_PASSES]
        manager.finalize()
        return [manager]


def _chooser(comparison: str) -> Any:
    """As in Python, the first of equals wins, and a NaN only if it comes first."""

    @intrinsic
    def choose(typing: Any, *given: Any) -> Any:
        is_one_tuple = len(given) == 1
        kinds = [types.unliteral(kind) for kind in (given[0] if is_one_tuple else given)]
        result = typing.unify_types(*kinds)

        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            compare = builder.icmp_signed if getattr(result, "signed", 0) else builder.icmp_unsigned
            compare = builder.fcmp_ordered if isinstance(result, types.Float) else compare
            numbers = builder.extract_value(values[0], 0) if is_one_tuple else values[0]
            best, *others = (
                context.cast(builder, builder.extract_value(numbers, position), kind, result)
                for position, kind in enumerate(kinds)
            )
            for other in others:
                best = builder.select(compare(comparison, other, best), other, best)
            return best

        is_fit = isinstance(result, (types.Integer, types.Float, types.Boolean))
        return (result(types.StarArgTuple.from_types(given)), generate) if is_fit else None

    return choose


_BUILTINS = {"min": _chooser("<"), "max": _chooser(">")}


def for_compiler(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy that sees our `min` and `max`. Make it only once its module has been imported."""
    names = _BUILTINS | function.__globals__
    twin = FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
    return functools.update_wrapper(twin, function)


def register(function: Callable[..., Any], options: dict[str, Any]) -> None:
    @functools.cache
    def compiled() -> Any:
        jit = numba.njit(
            no_cpython_wrapper=True, no_cfunc_wrapper=True, pipeline_class=LeanCompiler, **options
        )
        return jit(for_compiler(function))

    def result_type(*given: Any) -> Any:
        kinds = tuple(map(types.unliteral, given))
        compiled().compile(kinds)
        return compiled().overloads[kinds].signature

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_function(numba.typeof(compiled()), signature)(builder, values)

    result_type.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda _context: result_type)
    lower_builtin(function, types.VarArg(types.Any))(generate)
