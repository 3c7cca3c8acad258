"""An SCL file as a tree of plain tag names, whatever namespace its edition uses.

Vendors' extensions are dropped while parsing: they make up much of a file, and may hold copies of
standard elements that must not be taken for the real ones.
"""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from svrelay.errors import InputError
from svrelay.io.formats import read_limited, unicode_encoding, wrong_kind

MAX_SCL_BYTES = 100 << 20
MAX_ELEMENTS = 2_000_000
MAX_DEPTH = 100
_UNUSED = {"Private", "Text", "History", "Inputs", "Services", "ReportControl", "EnumType"}


class _Builder:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._tree = TreeBuilder()
        self._namespace: str | None = None
        self._elements = self._depth = self._dropped_depth = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        namespace, _, name = tag.rpartition("}")
        if self._namespace is None:
            if name != "SCL":
                raise InputError(f"{self._path} is XML but not SCL: its root is {name[:40]!r}")
            self._namespace = namespace
        self._elements += 1
        self._depth += 1
        if self._elements > MAX_ELEMENTS or self._depth > MAX_DEPTH:
            raise InputError(
                f"{self._path} is past the limit of {MAX_ELEMENTS} elements, {MAX_DEPTH} deep; "
                "export only the IEDs you need"
            )
        if self._dropped_depth or name in _UNUSED or namespace not in (self._namespace, ""):
            self._dropped_depth += 1
        else:
            self._tree.start(name, attributes)

    def end(self, tag: str) -> None:
        self._depth -= 1
        if self._dropped_depth:
            self._dropped_depth -= 1
        else:
            self._tree.end(tag.rpartition("}")[2])

    def data(self, text: str) -> None:
        if not self._dropped_depth and not text.isspace():
            self._tree.data(text)

    def close(self) -> Element:
        return self._tree.close()


def _decode(path: Path, content: bytes) -> str:
    """The XML parser knows no multi-byte code page, and stops at one stray byte in a comment."""
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]{1,40})", content[:200])
    name = declared[1].decode().lower() if declared else "utf-8"
    # Without a byte order mark, a declaration that reads as ASCII is not in UTF-16.
    encoding = unicode_encoding(content) or ("utf-8" if name.startswith("utf") else name)
    try:
        return content.decode(encoding, "replace").lstrip()
    except (LookupError, UnicodeError):
        raise InputError(f"{path} has the unknown encoding {name!r}; save it as UTF-8") from None


def load_tree(path: Path) -> Element:
    content = read_limited(path, MAX_SCL_BYTES, "an SCL file")
    text = _decode(path, content)
    if not text.startswith("<"):
        raise wrong_kind(path, content[:512], "an SCL file")
    parser = DefusedXMLParser(target=_Builder(path), encoding="utf-8", forbid_dtd=True)
    try:
        parser.feed(text.encode(errors="replace"))
        root: Element = parser.close()
    except DefusedXmlException:
        raise InputError(
            f"{path} has a DOCTYPE; that and XML entities are refused, as SCL needs neither. "
            "Remove it or export the file again"
        ) from None
    except ParseError as error:
        raise InputError(f"{path} is not well-formed XML: {error}; export it again") from None
    return root
