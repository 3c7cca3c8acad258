"""Lets compiled code call a plain Python function, at a fraction of numba's usual compile time.

numba optimises every function together with all that it calls and makes machine code of it, so code
eight calls deep is optimised eight times. A kernel is never called from Python in compiled form, so
here it is only lowered to LLVM IR, and the entry that uses it optimises the whole once.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import compiler, targetconfig
from numba.core.codegen import JITCodeLibrary
from numba.core.errors import NumbaError
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin


class _UnoptimisedLibrary(JITCodeLibrary):
    always_inline = False

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if self.always_inline and not function.is_declaration:
                function.attributes.add("alwaysinline")
        super().add_ir_module(ir_module)

    def _optimize_functions(self, _module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _lower(function: Callable[..., Any], argument_types: tuple[Any, ...], inline: bool) -> Any:
    flags = targetconfig.ConfigStack().top().copy()  # the caller's: no allocation, no exceptions
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    library = _UnoptimisedLibrary(cpu_target.target_context.codegen(), function.__qualname__)
    library.always_inline = inline
    contexts = cpu_target.typing_context, cpu_target.target_context
    try:
        return compiler.compile_extra(*contexts, function, argument_types, None, flags, {}, library)
    except NumbaError as error:
        # numba would retry a typing error at every level above, which takes minutes.
        raise RuntimeError(f"kernel {function.__qualname__} does not compile: {error}") from None


def make_callable(function: Callable[..., Any], inline: bool) -> None:
    """Arguments are positional."""
    lowered: dict[tuple[Any, ...], Any] = {}

    class Typing(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, arguments: tuple[Any, ...], _keywords: Any) -> Any:
            argument_types = tuple(map(types.unliteral, arguments))
            if argument_types not in lowered:
                lowered[argument_types] = _lower(function, argument_types, inline)
            return lowered[argument_types].signature

    infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = lowered[signature.args]
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, result.signature, arguments)
