"""The directory of disturbance records, and its quota.

A record is there once its .cfg file is. Only files named as the relay names them are counted or
deleted.
"""

import itertools
import json
import math
import os
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from svrelay.config.relay import Config
from svrelay.io.comtrade import Recording, write_comtrade
from svrelay.io.comtrade.layout import row_dtype
from svrelay.service.records.excerpt import Excerpt
from svrelay.service.records.journal import sync_directory
from svrelay.service.records.lengths import settings_of

_SUFFIXES = (".cfg", ".dat", ".hdr")
RECORD_FILE = re.compile(r"([0-9]{8}T[0-9]{6}_[0-9]{6}Z_[\w-]+)\.(cfg|dat|hdr)")
_UNFINISHED = re.compile(r"\.[0-9a-f]{12}\.part")
_UNFINISHED_LIFE_S = 600  # an older one was left by a crash
_CFG_LINE_BYTES = 1000  # at most


def _size_at_most(recording: Recording) -> int:
    analog, digital = len(recording.analog), len(recording.digital)
    data_bytes = recording.samples * row_dtype("BINARY32", analog, digital).itemsize
    return data_bytes + len(recording.header) + (analog + digital + 1) * _CFG_LINE_BYTES


class RecordStore:
    def __init__(self, config: Config, directory: Path, quota_bytes: float = math.inf) -> None:
        self._directory, self._quota_bytes = directory, quota_bytes
        self._revision = settings_of(config).revision
        self.size_bytes = self.deleted = 0

    def write(self, record: Excerpt) -> Path:
        """Raises OSError or InputError if the disk refuses, and then leaves nothing behind."""
        recording = record.recording()
        self._directory.mkdir(parents=True, exist_ok=True)
        self.make_room(_size_at_most(recording))
        files = write_comtrade(self._free_name(record), recording, self._revision)
        sync_directory(self._directory)
        self.size_bytes += sum(file.stat().st_size for file in files)
        return files[0]

    def find(self, record: Excerpt) -> Path | None:
        """Its .cfg file, if it has been written."""
        trip_id = json.dumps(record.trips[0].get("id")).encode()
        for path in itertools.takewhile(Path.exists, self._names(record)):
            with suppress(OSError):
                if trip_id in path.with_suffix(".hdr").read_bytes():
                    return path
        return None

    def recorded_trips(self) -> set[str]:
        """Their ids."""
        found: set[str] = set()
        for path in self._directory.glob("*.cfg"):
            with suppress(OSError, ValueError, KeyError, TypeError):
                header = json.loads(path.with_suffix(".hdr").read_bytes())
                found.update(trip["id"] for trip in header["trips"])
        return found

    def _names(self, record: Excerpt) -> Iterator[Path]:
        trip = record.trips[0]
        moment = re.sub("[-:]", "", trip["time"]).replace(".", "_")
        stem = f"{moment}_{record.about.device}_{trip['function']}"
        return (self._directory / f"{stem}{f'-{n}' * (n > 1)}.cfg" for n in itertools.count(1))

    def _free_name(self, record: Excerpt) -> Path:
        return next(path for path in self._names(record) if not path.exists())

    def remove_unfinished_files(self) -> None:
        """Only while nothing else writes in the directory."""
        for path in self._directory.iterdir():
            if _UNFINISHED.fullmatch(path.name):
                path.unlink()

    def make_room(self, needed_bytes: int = 0) -> None:
        """Deletes the records written longest ago, until so much more fits the quota."""
        sizes: dict[str, int] = {}
        written_ns: dict[str, int] = {}
        for entry in list(os.scandir(self._directory)):
            if match := RECORD_FILE.fullmatch(entry.name):
                sizes[match[1]] = sizes.get(match[1], 0) + entry.stat().st_size
                written_ns[match[1]] = entry.stat().st_mtime_ns
            elif _UNFINISHED.fullmatch(entry.name):
                with suppress(FileNotFoundError):  # another thread has just finished it
                    if entry.stat().st_mtime < time.time() - _UNFINISHED_LIFE_S:
                        Path(entry).unlink()
        self.size_bytes = sum(sizes.values())
        for stem in sorted(sizes, key=lambda stem: (written_ns[stem], stem)):
            if not needed_bytes or self.size_bytes + needed_bytes <= self._quota_bytes:
                break
            for suffix in _SUFFIXES:
                (self._directory / (stem + suffix)).unlink(missing_ok=True)
            self.size_bytes -= sizes[stem]
            self.deleted += 1
