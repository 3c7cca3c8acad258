"""Lets one entry call another through its address.

Called by name, the other's machine code would be optimised, cached and loaded a second time.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.extending import intrinsic


def compile_for(function: Callable[..., Any], *arguments: Any) -> int:
    """Compiles or loads an entry for such arguments, without running it. Returns its address."""
    dispatcher: Any = function
    argument_types = tuple(map(numba.typeof, arguments))
    dispatcher.compile(argument_types)
    compiled = dispatcher.overloads[argument_types]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@intrinsic
def call_at(_context: Any, address: Any, arguments: Any) -> Any:
    """Calls an entry that returns an int. The tuple must have the types it was compiled for."""
    argument_types = [types.unliteral(each) for each in arguments]

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        convention = context.call_conv
        function_type = convention.get_function_type(types.int64, argument_types)
        function = builder.inttoptr(values[0], function_type.as_pointer())
        unpacked = [builder.extract_value(values[1], n) for n in range(len(argument_types))]
        return convention.call_function(builder, function, types.int64, argument_types, unpacked)[1]

    return types.int64(address, arguments), generate
