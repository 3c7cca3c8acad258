"""State for compiled code, declared as annotated classes and stored as numpy records.

    class Timer(Record):
        elapsed: int
        history: Annotated[Floats, 16]

The class is never instantiated. It gives mypy the field names and `dtype_of` the layout. Compiled
code passes a record as one pointer, and Python reads the same memory by the same names.
"""

import functools
import mmap
import operator
import typing
from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Bytes = NDArray[np.uint8]
Booleans = NDArray[np.bool_]

Int16 = Annotated[int, np.int16]
Int32 = Annotated[int, np.int32]
Float32 = Annotated[float, np.float32]

_SCALARS = {int: np.int64, float: np.float64, complex: np.complex128, bool: np.bool_}
# Looked up, because what NDArray[...] is made of differs between releases of numpy.
_ITEMS: dict[Any, Any] = {
    Floats: np.float64, Floats32: np.float32, Complexes: np.complex128, Integers: np.int64,
    Bytes: np.uint8, Booleans: np.bool_,
}  # fmt: skip
_LARGE_BYTES = 1 << 16


class Record:
    """Fields are int, float, complex, bool, other records, or `Annotated[array type, *shape]`."""


R = TypeVar("R", bound=Record)


@functools.cache
def _python_class(record: Any) -> type:
    """A record as Python holds it. numpy's own `record` takes ten times as long over a field."""
    members: dict[str, Any] = {"__setattr__": np.void.__setitem__}
    members |= {name: property(operator.itemgetter(name)) for name in _annotations(record)}
    return type(record.__name__, (np.void,), members)


def _field_dtype(annotation: Any, nested: Callable[[Any], Any]) -> Any:
    if typing.get_origin(annotation) is Annotated:
        array_type, *shape = typing.get_args(annotation)
        if array_type in _SCALARS:
            return shape[0]
        if typing.get_origin(array_type) is Sequence:
            return nested(typing.get_args(array_type)[0]), tuple(shape)
        return _ITEMS[array_type], tuple(shape)
    return _SCALARS.get(annotation) or nested(annotation)


@functools.cache
def _annotations(record: Any) -> dict[str, Any]:
    fields = typing.get_type_hints(record, include_extras=True)
    if hidden := [name for name in fields if hasattr(np.void, name)]:
        raise TypeError(f"{record.__name__}: numpy's own attributes would hide {hidden}")
    return fields


@functools.cache
def _as_in_c(record: Any) -> Any:
    fields = _annotations(record).items()
    return np.dtype([(name, _field_dtype(kind, _as_in_c)) for name, kind in fields], align=True)


@functools.cache
def dtype_of(record: Any) -> np.dtype[np.void]:
    """A dtype with a class of its own forgets its alignment, so the offsets are given."""
    fields, plain = _annotations(record), _as_in_c(record)
    layout: Any = {"names": list(fields), "itemsize": plain.itemsize, "aligned": True}
    layout["formats"] = [_field_dtype(kind, dtype_of) for kind in fields.values()]
    layout["offsets"] = [plain.fields[name][1] for name in fields]
    return np.dtype((_python_class(record), np.dtype(layout)))


def new_records(record: type[R], count: int) -> Sequence[R]:
    """An array of zeroed records.

    A large one has a mapping of its own, because numpy asks for huge pages, which would make
    resident the many buffers that are never touched.
    """
    layout = dtype_of(cast(Any, record))
    size = max(1, count * layout.itemsize)
    is_large = size > _LARGE_BYTES
    memory = mmap.mmap(-1, size, access=mmap.ACCESS_COPY) if is_large else bytearray(size)
    return cast(Sequence[R], np.frombuffer(memory, layout, count))


def new_record(record: type[R]) -> R:
    return new_records(record, 1)[0]


def address_in_memory(item: Any) -> int:
    """Where a record or an array lies, for compiled code to find it."""
    array = np.frombuffer(item, np.uint8) if isinstance(item, np.void) and item.nbytes else item
    return int(np.asarray(array).ctypes.data)
