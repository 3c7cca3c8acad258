"""Writes settings back as TOML."""

import json
from collections.abc import Mapping
from typing import Any

from svrelay.config.explain import dotted
from svrelay.config.schema import Key

_INLINE_TABLES = ("channels",)


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{dotted((k,))} = {toml_value(v)}" for k, v in value.items() if v is not None)
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def to_toml(table: Mapping[str, Any], key: Key = ()) -> str:
    """None is left out. An empty table is written, since it switches its function on."""
    nested = {k: v for k, v in table.items() if isinstance(v, Mapping) and k not in _INLINE_TABLES}
    lines = [
        f"{dotted((name,))} = {toml_value(value)}\n"
        for name, value in table.items()
        if name not in nested and value is not None
    ]
    if key and (lines or not nested):
        lines.insert(0, f"[{dotted(key)}]\n")
    parts = ["".join(lines), *(to_toml(value, (*key, name)) for name, value in nested.items())]
    return "\n".join(filter(None, parts))
