"""Lets compiled code reach records, arrays and callbacks by their addresses.

The engine's parts are allocated one by one, in the sizes that the config calls for, and name each
other by address. Whoever stores an address keeps the memory alive.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from svrelay.compiled.record_types import type_of
from svrelay.compiled.records import Bytes, Floats32, Integers, R, dtype_of

CACHE_LINE_BYTES = 64
_WORD = ir.IntType(64)


def records_at(record: type[R]) -> Callable[[int, int], R]:
    """Gives a kernel that finds a record by the address of an array of them, and its position."""
    layout = dtype_of(cast(Any, record))
    record_type = type_of(cast(Any, record))

    @intrinsic
    def record_at(_typing: Any, _address: Any, _position: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            address = builder.add(values[0], builder.mul(values[1], _WORD(layout.itemsize)))
            return builder.inttoptr(address, context.get_value_type(record_type))

        return record_type(types.int64, types.int64), generate

    return cast(Callable[[int, int], R], record_at)


@intrinsic
def address_of(_typing: Any, record: Any) -> Any:
    """Compiled code holds a record as a pointer to it."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.ptrtoint(values[0], _WORD)

    return (types.int64(record), generate) if isinstance(record, types.Record) else None


def _arrays_at(item: Any) -> Any:
    array_type = types.Array(item, 1, "C")

    @intrinsic
    def array_at(_typing: Any, _address: Any, _count: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            (address, count), size = values, _WORD(item.bitwidth // 8)
            array = context.make_array(array_type)(context, builder)  # it has no owner
            array.data = builder.inttoptr(address, array.data.type)
            array.nitems, array.itemsize = count, size
            array.shape = builder.insert_value(array.shape, count, 0)
            array.strides = builder.insert_value(array.strides, size, 0)
            return array._getvalue()

        return array_type(types.int64, types.int64), generate

    return array_at


# Each takes an address and a count.
bytes_at: Callable[[int, int], Bytes] = _arrays_at(types.uint8)
integers_at: Callable[[int, int], Integers] = _arrays_at(types.int64)
floats32_at: Callable[[int, int], Floats32] = _arrays_at(types.float32)


def _caller(result: Any) -> Any:
    @intrinsic
    def call_at(_typing: Any, _address: Any, arguments: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            passed = [builder.extract_value(values[1], n) for n in range(len(arguments))]
            returned = ir.VoidType() if result is types.void else _WORD
            function = ir.FunctionType(returned, [value.type for value in passed]).as_pointer()
            value = builder.call(builder.inttoptr(values[0], function), passed)
            return _WORD(0) if result is types.void else value

        return types.int64(types.int64, arguments), generate

    return call_at


# Each takes a callback's address and a tuple of its arguments. A record may be given by address.
call_at: Callable[[int, tuple[Any, ...]], object] = _caller(types.void)
result_of_call_at: Callable[[int, tuple[Any, ...]], int] = _caller(types.int64)


@intrinsic
def memory_fence(_typing: Any) -> Any:
    """Keeps reads and writes in order as other threads see them, bar a write and a later read."""

    def generate(context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        builder.fence("acq_rel")
        return context.get_dummy_value()

    return types.none(), generate


@intrinsic
def prefetch(_typing: Any, _address: Any) -> Any:
    """Asks the processor to bring an address into its cache. Any address is safe."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch", fnty=kind)
        # For reading, into every level of the cache, as data.
        builder.call(function, [builder.inttoptr(values[0], pointer), *map(number, (0, 3, 1))])
        return context.get_dummy_value()

    return types.none(types.int64), generate
