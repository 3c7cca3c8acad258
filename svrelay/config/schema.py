"""Reads the declarations back, for error messages and the reference page."""

import types
import typing
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BaseModel
from pydantic.fields import FieldInfo

Key = tuple[str | int, ...]


def alternatives(annotation: Any) -> list[Any]:
    """The types a value may have, without None and without validators."""
    origin = typing.get_origin(annotation)
    if origin is Annotated:
        return alternatives(typing.get_args(annotation)[0])
    if origin in (typing.Union, types.UnionType):
        return [one for part in typing.get_args(annotation) for one in alternatives(part)]
    return [] if annotation is type(None) else [annotation]


def is_table(annotation: Any) -> bool:
    is_class = typing.get_origin(annotation) is None and isinstance(annotation, type)
    return is_class and issubclass(annotation, BaseModel)


def fields_of(table: type[BaseModel]) -> dict[str, FieldInfo]:
    """By the key that users write."""
    return {field.alias or name: field for name, field in table.model_fields.items()}


def tables(table: type[BaseModel], key: Key = ()) -> Iterator[tuple[Key, type[BaseModel]]]:
    """This table and all below it. "NAME" stands for a name that the user chooses."""
    yield key, table
    for name, field in fields_of(table).items():
        for kind in alternatives(field.annotation):
            container = typing.get_origin(kind)
            is_container = container in (dict, list, tuple)
            inner = (
                alternatives(typing.get_args(kind)[container is dict]) if is_container else [kind]
            )
            for nested in filter(is_table, inner):
                yield from tables(
                    nested, (*key, name, "NAME") if container is dict else (*key, name)
                )


def unit_of(field: FieldInfo) -> str:
    extra = field.json_schema_extra
    return str(extra.get("unit", "")) if isinstance(extra, dict) else ""


def allowed_values(field: FieldInfo) -> str:
    """The choices or the range, in words; empty where any value of the type will do."""
    choices = [
        f'"{choice}"' if isinstance(choice, str) else str(choice)
        for kind in alternatives(field.annotation)
        if typing.get_origin(kind) is Literal
        for choice in typing.get_args(kind)
    ]
    if choices:
        return " or ".join(filter(None, [", ".join(choices[:-1]), choices[-1]]))
    limits = {
        name: f"{getattr(limit, name):.10g}"
        for limit in field.metadata
        for name in ("ge", "gt", "le", "lt")
        if hasattr(limit, name)
    }
    if limits.keys() == {"ge", "le"}:
        return f"{limits['ge']} to {limits['le']}"
    words = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
    return " and ".join(f"{words[name]} {limits[name]}" for name in words if name in limits)
