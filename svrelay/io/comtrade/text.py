"""The text of a record, which recorders write in whatever code page their country uses."""

import re

from svrelay.io.formats import unicode_encoding


def decode(content: bytes) -> str:
    """UTF-8 or UTF-16 if it can be; else GBK, cp1251 or cp1252, by how the bytes look."""
    if encoding := unicode_encoding(content):
        return content.decode(encoding, "replace")
    try:
        return content.decode()
    except UnicodeDecodeError:
        pass
    # Everyday Chinese is in rows A1-A3 and B0-D7. Small Cyrillic letters lie above those rows.
    pairs = re.findall(rb"[\x81-\xff].?", content, re.DOTALL)
    everyday = sum(bool(re.match(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]", pair)) for pair in pairs)
    if pairs and everyday >= 0.85 * len(pairs):
        return content.decode("gbk", "replace")
    # Western words have an accent or two, Russian ones are all upper-half bytes.
    return content.decode(
        "cp1251" if re.search(rb"[\xc0-\xff]{3}", content) else "cp1252", "replace"
    )


def printable(text: str) -> str:
    """One line, free of the control characters that could steer a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()
