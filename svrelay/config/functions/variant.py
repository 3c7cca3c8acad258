"""The choice between a function's secure default and its published logic."""

from typing import Any, ClassVar, Literal

from pydantic import model_validator

from svrelay.config.base import setting
from svrelay.config.functions import FunctionSettings

Variant = Literal["default", "published"]


def variant_setting() -> Any:
    return setting("default", "The secure logic, or the source's own for comparison")


class VariantSettings(FunctionSettings):
    """Settings whose defaults depend on `variant`."""

    variant_defaults: ClassVar[dict[str, dict[str, Any]]] = {}

    @model_validator(mode="before")
    @classmethod
    def _apply_variant_defaults(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return {**cls.variant_defaults.get(str(data.get("variant")), {}), **data}
        return data
