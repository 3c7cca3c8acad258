"""numba's type for a record.

numba spells out the types of a function's arguments at each of its passes. For a record of records
that is thousands of characters, and a fourteenth of all the time spent compiling.
"""

import functools
from typing import Any

import numba
from numba import types
from numba.extending import models, register_model

from svrelay.compiled.records import dtype_of


class BriefRecord(types.Record):
    def __repr__(self) -> str:
        return f"Record({', '.join(list(self.fields)[:3])}, ...)"


register_model(BriefRecord)(models.RecordModel)


@functools.cache
def _brief(kind: Any) -> Any:
    if isinstance(kind, types.NestedArray):
        return types.NestedArray(_brief(kind.dtype), kind.shape)
    if not isinstance(kind, types.Record):
        return kind
    fields = [
        (name, {"type": _brief(field.type), "offset": field.offset})
        for name, field in kind.fields.items()
    ]
    return BriefRecord(fields, kind.size, kind.aligned)


@functools.cache
def type_of(record: Any) -> Any:
    return _brief(numba.from_dtype(dtype_of(record)))
