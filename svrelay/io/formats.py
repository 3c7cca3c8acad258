"""What kind of file a path names, and why it cannot be used when it is none of ours.

Content decides wherever a format has a signature, since captures come under any name. COMTRADE's
data file, CSV and TOML have none, so their suffix counts too.
"""

import codecs
import enum
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from svrelay.errors import InputError


class FileKind(enum.Enum):
    CAPTURE = "a capture"
    COMTRADE = "a COMTRADE record"
    CSV = "a CSV file"
    SCL = "an SCL file"
    SCENARIO = "a TOML scenario"


STANDARD_INPUT = Path("-")
GZIP_MAGIC = b"\x1f\x8b"
PCAPNG_MAGIC = b"\n\r\r\n"
PCAP_MICROSECONDS, PCAP_NANOSECONDS, PCAP_MODIFIED = 0xA1B2C3D4, 0xA1B23C4D, 0xA1B2CD34
_CAPTURE_MAGICS = (
    GZIP_MAGIC,
    PCAPNG_MAGIC,
    *(
        magic.to_bytes(4, order)
        for magic in (PCAP_MICROSECONDS, PCAP_NANOSECONDS, PCAP_MODIFIED)
        for order in ("little", "big")
    ),
)

_CONVERT = "convert it with `editcap -F pcapng`"
_FOREIGN = {
    b"PK\x03\x04": "a zip archive; unpack it with `unzip`",
    b"MATLAB ": "a MATLAB file; save it as CSV with `writetable`",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it with `7z x`",
    b"Rar!": "a RAR archive; unpack it with `unrar x`",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it with `zstd -d`",
    b"\xfd7zXZ": "compressed with xz; unpack it with `xz -d`",
    b"BZh": "compressed with bzip2; unpack it with `bzip2 -d`",
    b"\x04\x22\x4d\x18": "compressed with lz4; unpack it with `lz4 -d`",
    GZIP_MAGIC: "compressed with gzip; unpack it with `gzip -d`",
    b"snoop\0": f"a snoop capture; {_CONVERT}",
    b"GMBU": f"a Network Monitor capture; {_CONVERT}",
    b"XCP\0": f"a NetXRay capture; {_CONVERT}",
    b"\x7fver": f"an OmniPeek capture; {_CONVERT}",
    b"version https://git-lfs": "a Git LFS pointer; fetch the file with `git lfs pull`",
}
_TAR_MAGIC = slice(257, 262)
_SUFFIXES = {
    **dict.fromkeys((".cfg", ".dat", ".cff"), FileKind.COMTRADE),
    **dict.fromkeys((".scd", ".icd", ".cid", ".iid", ".ssd", ".sed"), FileKind.SCL),
    **dict.fromkeys((".csv", ".tsv"), FileKind.CSV),
    ".toml": FileKind.SCENARIO,
}
_HEAD_BYTES = 65536
_ROW_OF_NUMBERS = re.compile(r'[\s",;]*+[-+.\d][-+.\deE:/T"]*+[\s,;|][-+.\deE:"\s,;|]++$')


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns the system's errors about the file into messages."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name and the folder") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder; name a file in it") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}; choose another place"
        ) from error


def read_limited(path: Path, limit_bytes: int, what: str) -> bytes:
    """The whole of a file that is neither empty nor too large to hold."""
    with reading(path), path.open("rb") as file:
        status = path.stat()
        size = status.st_size if stat.S_ISREG(status.st_mode) else limit_bytes
        content = file.read(size + 1) if size <= limit_bytes else b""
    if max(size, len(content)) > limit_bytes:
        raise InputError(
            f"{path} is larger than {limit_bytes >> 20} MiB, the limit for {what}; "
            "export a smaller part"
        )
    if not content:
        raise wrong_kind(path, content, what)
    return content


def _foreign(head: bytes) -> str | None:
    if head[_TAR_MAGIC] == b"ustar":
        return "a tar archive; unpack it with `tar xf`"
    if head.startswith(b"PK") and re.search(rb"xl/|\[Content_Types\]|opendocument", head):
        return "a spreadsheet; save it as CSV"
    if re.match(rb"\s*<(!doctype html|html)", head, re.IGNORECASE):
        return "a web page; download the file itself, not the page that shows it"
    return next((name for magic, name in _FOREIGN.items() if head.startswith(magic)), None)


def wrong_kind(path: Path, head: bytes, expected: str) -> InputError:
    """The error for a file that begins with `head` and is not what was `expected`."""
    if not head:
        return InputError(f"{path} is empty; record or copy it again")
    if foreign := _foreign(head):
        return InputError(f"{path} is {foreign}")
    return InputError(f"{path} is not {expected}: it begins with {head[:16]!r}; check the name")


def unicode_encoding(content: bytes) -> str | None:
    """The codec that a byte order mark, or the zeros of UTF-16 with none, call for."""
    if content.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    if re.match(rb"(?:[\t\n\r -~]\0){8}|(?:\0[\t\n\r -~]){8}", content):
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else None


def _kind_of_text(head: bytes) -> FileKind | None:
    text = head.decode(unicode_encoding(head) or "latin-1", "replace")
    if text.lstrip().startswith("<") and re.search(r"<(\w{1,40}:)?SCL[\s>]", text):
        return FileKind.SCL
    if re.match(r"\s*-{2,9}\s*file[ _]*type", text, re.IGNORECASE):
        return FileKind.COMTRADE
    return None


def _is_table(path: Path, head: bytes) -> bool:
    """Rows of numbers. A .dat file is one only with a heading and with no .cfg beside it."""
    if path.suffix.lower() in _SUFFIXES.keys() - {".dat"}:
        return False
    text = head.decode(unicode_encoding(head) or "latin-1", "replace")
    rows = [line for line in text.splitlines() if _ROW_OF_NUMBERS.fullmatch(line)]
    if path.suffix.lower() == ".dat":
        has_cfg = any(path.with_suffix(suffix).exists() for suffix in (".cfg", ".CFG", ".Cfg"))
        return len(rows) >= 8 and not has_cfg and not _ROW_OF_NUMBERS.match(text.splitlines()[0])
    return len(rows) >= 8


def file_kind(path: Path) -> FileKind:
    """A pipe, or `-` for standard input, can be read only once, and is taken for a capture."""
    with reading(path):
        if path == STANDARD_INPUT or path.is_fifo():
            return FileKind.CAPTURE
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    named = _SUFFIXES.get(path.suffix.lower())
    packed_text = head.startswith(GZIP_MAGIC) and Path(path.stem).suffix.lower() in _SUFFIXES
    if head.startswith(_CAPTURE_MAGICS) and not packed_text:
        return FileKind.CAPTURE
    kind = _kind_of_text(head) or (FileKind.CSV if _is_table(path, head) else named)
    if kind is None or not head or _foreign(head):
        expected = "a capture (pcap, pcapng), COMTRADE record (.cfg, .cff), CSV, SCL or TOML file"
        raise wrong_kind(path, head, expected)
    return kind
