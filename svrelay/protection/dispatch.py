"""Joins the registered functions into one state record and four kernels.

numba cannot loop over functions of different types, so the switch on an element's kind is written
out as source text, one line a function, and compiled like any other kernel.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Record
from svrelay.config.bays import BaySettings
from svrelay.config.functions import FunctionSettings
from svrelay.protection.function import REFERENCE, Function
from svrelay.protection.registry import FUNCTIONS

if TYPE_CHECKING:
    FunctionStates = Record
else:
    _fields = {function.name: function.state for function in FUNCTIONS}
    FunctionStates = type("FunctionStates", (Record,), {"__annotations__": _fields})


def functions_of(bay: BaySettings) -> list[tuple[Function, FunctionSettings]]:
    """The bay's functions with their settings, in the order of its elements."""
    settings = bay.functions
    return [
        (function, settings[function.name]) for function in FUNCTIONS if function.name in settings
    ]


def _switch(name: str, hook: str, paired: bool, arguments: str) -> Callable[..., None]:
    lines = [f"def {name}(kind, states, {arguments}):"]
    scope: dict[str, Any] = {"__name__": __name__}
    for kind, function in enumerate(FUNCTIONS):
        if getattr(function, hook) and bool(function.needs & REFERENCE) == paired:
            scope[function.name] = getattr(function, hook)
            call = f"{function.name}(states.{function.name}, {arguments})"
            lines.append(f"    if kind == {kind}: return {call}")
    exec("\n".join([*lines, "    return None"]), scope)
    return inline_kernel(scope[name])


sample_local = _switch("sample_local", "sample", False, "voltage, current")
decide_local = _switch("decide_local", "decide", False, "element, voltage, current")
sample_paired = _switch("sample_paired", "sample", True, "pair")
decide_paired = _switch("decide_paired", "decide", True, "element, pair")
