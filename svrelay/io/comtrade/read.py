"""Finds a record's files, or the sections of a .cff file, and puts them together."""

import os
import re
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from svrelay.compiled.records import Floats
from svrelay.errors import InputError
from svrelay.io.comtrade.configuration import Configuration, parse_configuration
from svrelay.io.comtrade.data import Rows, parse_rows
from svrelay.io.comtrade.layout import sibling
from svrelay.io.comtrade.phase_sets import has_unknown_unit
from svrelay.io.comtrade.recording import AnalogChannel, DigitalChannel, Recording, distinct
from svrelay.io.comtrade.shapes import is_level
from svrelay.io.comtrade.text import decode
from svrelay.io.comtrade.timing import sample_times_s
from svrelay.io.formats import read_limited, reading, unicode_encoding

MAX_TEXT_BYTES = 4 << 20
MAX_DATA_BYTES = 512 << 20
_FIGURES = ("_index", "_pu", "_hz", "_deg")
_LARGEST_VALUE = 1e30  # anything beyond is no measurement, and would overflow when squared
_SECTION = re.compile(
    rb"-{2,9}[ \t]{0,9}file[ _]{0,3}type[ \t:=]{0,12}(CFG|INF|HDR|DAT)"
    rb"(?:[ \t:_]{0,9}(?:ASCII|BINARY(?:32)?|FLOAT32))?[ \t:=]{0,12}(\d{1,12})?"
    rb"[ \t\w-]{0,99}(?:\r\n|\n|\r)",
    re.IGNORECASE,
)


class _Files(NamedTuple):
    cfg_path: Path
    dat_path: Path
    cfg: bytes
    dat: bytes
    header: bytes
    first_line: int = 1


def read_comtrade(path: Path, warn: Callable[[str], None]) -> Recording:
    """The record that a .cfg, .dat or .cff file belongs to."""
    files = _separate_files(path) if path.suffix.lower() in (".cfg", ".dat") else _sections(path)
    configuration = parse_configuration(files.cfg_path, decode(files.cfg), files.first_line, warn)
    rows = parse_rows(files.dat_path, files.dat, configuration)
    count = _sample_count(files.dat_path, rows.numbers, configuration.samples, warn)
    with np.errstate(all="ignore"):
        analog = _analog_channels(configuration, rows, count)
        waves = [channel.values for channel in analog]
        numbers, stamps = rows.numbers[:count], rows.stamps[:count]
        times_s = sample_times_s(files.dat_path, configuration, numbers, stamps, waves, warn)
    _warn_of_units(files.cfg_path, analog, times_s, warn)
    # A figure that a relay works out is missing whenever its function is blocked.
    measured = (c for c in analog if c.unit in ("V", "A") or not c.name.endswith(_FIGURES))
    if incomplete := [channel.name for channel in measured if np.isnan(channel.values).any()]:
        listed = ", ".join(incomplete[:8]) + (" and more" if len(incomplete) > 8 else "")
        warn(f"{files.dat_path}: values are marked as missing in {listed}")
    names = distinct(name for name, _ in configuration.digital)
    digital = [
        DigitalChannel(name, values[:count], circuit)
        for name, (_, circuit), values in zip(
            names, configuration.digital, rows.digital, strict=True
        )
    ]
    return Recording(
        station=configuration.station,
        device=configuration.device,
        frequency_hz=configuration.frequency_hz,
        start_ns=configuration.start_ns,
        trigger_ns=configuration.trigger_ns,
        times_s=times_s,
        analog=analog,
        digital=digital,
        header=decode(files.header).rstrip("\x1a\r\n"),
        time_quality=configuration.time_quality,
    )


def _find(path: Path, suffix: str) -> Path | None:
    """Records come from systems that ignore case.

    The folder may hold thousands of records, so it is searched only for a file that must be there.
    """
    if path.suffix.lower() == suffix:
        return path
    wanted = sibling(path, suffix)
    stems = path.stem, path.stem.lower(), path.stem.upper()
    for stem, ending in product(stems, (wanted.suffix, suffix, suffix.upper(), suffix.title())):
        if os.path.isfile(name := f"{path.parent}/{stem}{ending}"):  # noqa: PTH113
            return Path(name)
    if suffix == ".hdr":
        return None
    others = [file for file in path.parent.iterdir() if file.name.lower() == wanted.name.lower()]
    files = sorted(filter(Path.is_file, others), key=lambda file: (file.stem != path.stem, file))
    return files[0] if files else None


def _separate_files(path: Path) -> _Files:
    with reading(path):
        path.stat()
        cfg, dat, hdr = (_find(path, suffix) for suffix in (".cfg", ".dat", ".hdr"))
    if cfg is None or dat is None:
        missing = sibling(path, ".dat" if cfg else ".cfg").name
        raise InputError(f"{path} is half of a COMTRADE record; put {missing} beside it")
    header = b""
    if hdr:
        with reading(hdr), hdr.open("rb") as file:
            header = file.read(MAX_TEXT_BYTES)
    configuration = read_limited(cfg, MAX_TEXT_BYTES, "a COMTRADE configuration")
    return _Files(
        cfg, dat, configuration, read_limited(dat, MAX_DATA_BYTES, "COMTRADE data"), header
    )


def _sections(path: Path) -> _Files:
    content = read_limited(path, MAX_DATA_BYTES, "a COMTRADE record")
    if (unicode_encoding(content) or "").startswith("utf-16"):
        content = decode(content).encode()
    texts: dict[bytes, slice] = {}
    mark = _SECTION.search(content, 0, MAX_TEXT_BYTES)
    while mark and mark[1].upper() != b"DAT":
        following = _SECTION.search(content, mark.end(), MAX_TEXT_BYTES)
        texts[mark[1].upper()] = slice(mark.end(), following.start() if following else None)
        mark = following
    if mark is None or b"CFG" not in texts:
        raise InputError(
            f"{path} lacks the line `--- file type: {'DAT' if b'CFG' in texts else 'CFG'} ---` "
            "of a COMTRADE .cff file; export the record again"
        )
    size = int(mark[2] or 0) if b"ASCII" not in mark[0].upper() else 0
    dat = content[mark.end() : mark.end() + size if size else None]
    cfg, header = texts[b"CFG"], texts.get(b"HDR", slice(0))
    first_line = content.count(b"\n", 0, cfg.start) + 1
    return _Files(path, path, content[cfg], dat, content[header], first_line)


def _sample_count(path: Path, numbers: Floats, declared: int, warn: Callable[[str], None]) -> int:
    """Rows past the stated count are samples only while their numbers carry on."""
    if declared == 0:
        return numbers.size
    with np.errstate(all="ignore"):
        carries_on = np.diff(numbers[declared - 1 :]) == 1
    count = min(numbers.size, declared + int(np.argmin(np.r_[carries_on, False])))
    if count != declared:
        state = "the rest is missing" if count < declared else "all are used"
        warn(f"{path} holds {count} samples where its configuration says {declared}; {state}")
    return count


def _warn_of_units(
    path: Path, analog: list[AnalogChannel], times_s: Floats, warn: Callable[[str], None]
) -> None:
    by_unit: dict[str, list[str]] = {}
    for channel in filter(has_unknown_unit, analog):
        if channel.name.endswith(("_voltage_pu", "_current_pu")):
            continue  # the relay's own sequence values, which may be mere noise
        if np.nan_to_num(channel.values).any() and not is_level(channel.values, times_s):
            by_unit.setdefault(channel.unit, []).append(channel.name)
    for unit, names in list(by_unit.items())[:8]:
        warn(
            f"{path}: the unit {unit[:32]!r} of {', '.join(names[:8])} is not known, so the values "
            "are taken as volts or amperes; if they are not, set voltage_scale or current_scale"
        )


def _analog_channels(configuration: Configuration, rows: Rows, count: int) -> list[AnalogChannel]:
    channels = []
    names = distinct(line.name for line in configuration.analog)
    for name, line, values in zip(names, configuration.analog, rows.analog[:, :count], strict=True):
        values *= line.gain
        values += line.offset
        values[np.abs(values) > _LARGEST_VALUE] = np.nan
        channels.append(
            AnalogChannel(
                name, line.phase, line.unit, values, line.circuit, line.skew_s, line.ratio
            )
        )
    return channels
