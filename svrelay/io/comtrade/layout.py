"""What reader and writer share: the binary row, and the names of a record's files."""

from pathlib import Path

import numpy as np

BINARY_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
MISSING_STAMP = 0xFFFFFFFF


def row_dtype(data_format: str, analog_count: int, digital_count: int) -> np.dtype[np.void]:
    """Digital channels fill 16-bit words, lowest bit first."""
    return np.dtype(
        [
            ("number", "<u4"),
            ("stamp", "<u4"),
            ("analog", BINARY_TYPES[data_format], (analog_count,)),
            ("digital", "u1", (2 * -(-digital_count // 16),)),
        ]
    )


def sibling(path: Path, suffix: str) -> Path:
    """The record's file with that suffix, in the same case as `path`."""
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)
