"""Settings that the functions with a list of stages share."""

from collections.abc import Callable
from typing import Any

from svrelay.config.base import REQUIRED, setting
from svrelay.config.functions import MAX_STAGES


def stages_setting(default: Any, meaning: str) -> Any:
    return setting(default, meaning, min_length=1, max_length=MAX_STAGES)


def delay_setting(shortest_s: float = 0.0) -> Any:
    return setting(REQUIRED, "Time beyond it, without a break", unit="s", ge=shortest_s, le=3600)


def running_only_setting() -> Any:
    return setting(True, "Blocked while the signals show a machine starting or stopping")


class _MachineKeys:
    def __init__(self, usual: tuple[str, ...], needed: Callable[[Any], tuple[str, ...]]) -> None:
        self._usual, self._needed = usual, needed

    def __get__(self, settings: Any, _table: type) -> tuple[str, ...]:
        return self._usual if settings is None else self._needed(settings) or ("rated_mva",)


def machine_keys(usual: tuple[str, ...], needed: Callable[[Any], tuple[str, ...]]) -> Any:
    """A `needs_machine` that asks only for the data of the defaults that are left to derive."""
    return _MachineKeys(usual, needed)
