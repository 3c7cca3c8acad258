"""The directory of disturbance records, and its quota.

A record is there once its .cfg file is. Only files named as the relay names them are counted or
deleted.
"""

import itertools
import math
import os
import re
import time
from pathlib import Path

from svrelay.config.relay import Config
from svrelay.io.comtrade import Recording, write_comtrade
from svrelay.io.comtrade.layout import row_dtype
from svrelay.service.records.disturbance import Disturbance
from svrelay.service.records.journal import sync_directory

_SUFFIXES = (".cfg", ".dat", ".hdr")
_RECORD_FILE = re.compile(r"([0-9]{8}T[0-9]{6}_[0-9]{6}Z_[\w-]+)\.(cfg|dat|hdr)")
_DRAFT = re.compile(r"\.[0-9a-f]{12}\.part")
_DRAFT_LIFE_S = 600  # an older one was left by a crash
_CFG_LINE_BYTES = 1000  # at most


def _size_at_most(recording: Recording) -> int:
    analog, digital = len(recording.analog), len(recording.digital)
    data_bytes = recording.samples * row_dtype("BINARY32", analog, digital).itemsize
    return data_bytes + len(recording.header) + (analog + digital + 1) * _CFG_LINE_BYTES


class RecordStore:
    def __init__(self, config: Config, directory: Path, quota_bytes: float = math.inf) -> None:
        self._config, self._directory, self._quota_bytes = config, directory, quota_bytes
        self.size_bytes = self.deleted = 0

    def write(self, record: Disturbance) -> Path:
        """Raises OSError or InputError if the disk refuses, and then leaves nothing behind."""
        recording = record.recording()
        self._directory.mkdir(parents=True, exist_ok=True)
        self.make_room(_size_at_most(recording))
        files = write_comtrade(self._free_name(record), recording)
        sync_directory(self._directory)
        self.size_bytes += sum(file.stat().st_size for file in files)
        return files[0]

    def _free_name(self, record: Disturbance) -> Path:
        trip = record.trips[0]
        moment = re.sub("[-:]", "", trip["time"]).replace(".", "_")
        stem = f"{moment}_{self._config.device_instance(record.bay)}_{trip['function']}"
        names = (f"{stem}{f'-{copy}' * (copy > 1)}.cfg" for copy in itertools.count(1))
        return next(path for name in names if not (path := self._directory / name).exists())

    def make_room(self, needed_bytes: int = 0) -> None:
        """Deletes the records written longest ago, until so much more fits the quota."""
        sizes: dict[str, int] = {}
        written_ns: dict[str, int] = {}
        for entry in list(os.scandir(self._directory)):
            if match := _RECORD_FILE.fullmatch(entry.name):
                sizes[match[1]] = sizes.get(match[1], 0) + entry.stat().st_size
                written_ns[match[1]] = entry.stat().st_mtime_ns
            elif (
                _DRAFT.fullmatch(entry.name) and entry.stat().st_mtime < time.time() - _DRAFT_LIFE_S
            ):
                Path(entry).unlink()
        self.size_bytes = sum(sizes.values())
        for stem in sorted(sizes, key=lambda stem: (written_ns[stem], stem)):
            if not needed_bytes or self.size_bytes + needed_bytes <= self._quota_bytes:
                break
            for suffix in _SUFFIXES:
                (self._directory / (stem + suffix)).unlink(missing_ok=True)
            self.size_bytes -= sizes[stem]
            self.deleted += 1
