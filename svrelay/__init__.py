"""A generator protection relay in software: IEC 61850 sampled values in, GOOSE trips out.

The names in `__all__` are the public Python API. Everything else may change between releases.
"""

import importlib
from typing import TYPE_CHECKING, Any

from svrelay.errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError", "load_config", "replay"]

if TYPE_CHECKING:
    from svrelay.config.relay import load_config
    from svrelay.lab.replay import replay


def __getattr__(name: str) -> Any:
    """Imported on first use, so that `svrelay --help` does not wait for numba."""
    modules = {"load_config": "svrelay.config.relay", "replay": "svrelay.lab.replay"}
    if name not in modules:
        raise AttributeError(f"module 'svrelay' has no attribute {name!r}")
    return getattr(importlib.import_module(modules[name]), name)
