"""How a setting is declared: once, with its default, meaning, unit and range."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field
from pydantic_core import PydanticUndefined

REQUIRED: Any = PydanticUndefined


class Settings(BaseModel):
    """A table of settings. Strict, so that `true` or `"1,5"` is never read as a number."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, defer_build=True
    )


class SettingError(ValueError):
    """Raised by a check across settings, to name the key at fault within the checked table."""

    def __init__(self, key: tuple[str | int, ...], message: str) -> None:
        super().__init__(message)
        self.key = key


def setting(default: Any, meaning: str, *, unit: str = "", **limits: Any) -> Any:
    """`limits` are pydantic's: ge, gt, le, lt, min_length, max_length."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit}, **limits)


def _parse_mac(text: str) -> str:
    digits = text.strip().lower()
    if not re.fullmatch(r"[0-9a-f]{2}([-:]?[0-9a-f]{2}){5}|[0-9a-f]{4}(\.[0-9a-f]{4}){2}", digits):
        raise ValueError("is not a MAC address; write six hex pairs, as in 01-0C-CD-04-00-01")
    return bytes.fromhex(re.sub("[-:.]", "", digits)).hex(":")


def mac_bytes(address: str) -> bytes:
    return bytes.fromhex(address.replace(":", ""))


def _parse_app_id(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if not re.fullmatch("0[xX][0-9a-fA-F]+", value.strip()):
        raise ValueError("could be hex or decimal; write hex as 0x4000, without quotes")
    return int(value, 16)


def _whole_number(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _check_name(name: str) -> str:
    if not name.strip() or len(name) > 64 or not name.isprintable():
        raise ValueError("must be 1 to 64 printable characters")
    return name


def _check_visible_string(text: str) -> str:
    if not re.fullmatch("[ -~]{1,129}", text):
        raise ValueError("must be 1 to 129 printable ASCII characters")
    return text


def split_address(address: str) -> tuple[str, int]:
    """Host and port of "127.0.0.1:9850" or "[::1]:9850"."""
    match = re.fullmatch(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+)):([0-9]{1,5})", address.strip())
    if not match or not 1 <= int(match[3]) <= 65535:
        raise ValueError('must be a host and a port from 1 to 65535, as in "127.0.0.1:9850"')
    return match[1] or match[2], int(match[3])


def _check_address(address: str) -> str:
    split_address(address)
    return address


Mac = Annotated[str, AfterValidator(_parse_mac)]
AppId = Annotated[int, BeforeValidator(_parse_app_id)]
Name = Annotated[str, AfterValidator(_check_name)]
VisibleString = Annotated[str, AfterValidator(_check_visible_string)]
Address = Annotated[str, AfterValidator(_check_address)]
WHOLE_NUMBER = BeforeValidator(_whole_number)
