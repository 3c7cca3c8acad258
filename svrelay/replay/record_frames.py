"""A record as the SV frames that merging units would have sent of it."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from svrelay.compiled.records import Floats, Integers
from svrelay.config.explain import dotted
from svrelay.config.relay import Config
from svrelay.config.streams import (
    LINE_VOLTAGES,
    PHASE_CURRENTS,
    PHASE_VOLTAGES,
    SIGNALS,
    Channels,
    StreamSettings,
)
from svrelay.config.writing import toml_value
from svrelay.errors import InputError
from svrelay.io.comtrade import Recording
from svrelay.io.comtrade.groups import ChannelGroup, guess_groups
from svrelay.io.comtrade.resample import resample
from svrelay.measure.grid import grid_rate
from svrelay.wire.frames import NS_PER_S, FrameBatch
from svrelay.wire.merging_unit import QUALITY_INVALID, MergingUnit

# The relay's own records hold what protection saw, with these already applied.
_CORRECTIONS = ("voltage_scale", "current_scale", "invert", "rotation", "sampling_delay_us")
_SAMPLES_PER_BATCH = 8192


def _own_record_names(recording: Recording, stream: str) -> dict[str, str]:
    """The stream's channels by their keys, if the relay itself wrote the record."""
    present = {channel.name for channel in recording.analog}
    names: dict[str, str] = {
        key: name for key in SIGNALS if (name := f"{stream}_{key.upper()}") in present
    }
    is_whole = all(len(names.keys() & keys) in (0, 3) for keys in (PHASE_VOLTAGES, PHASE_CURRENTS))
    return names if is_whole else {}


def _has_lines(group: ChannelGroup) -> bool:
    return group.channels.keys() >= {"vab", "vbc"} and not group.reversed


def _guessed_group(recording: Recording, config: Config, stream: str) -> ChannelGroup:
    groups = [group for group in guess_groups(recording) if group.voltages or _has_lines(group)]
    named = [group for group in groups if group.name == stream.lower()]
    if chosen := named or (groups if len(groups) == len(config.streams) == 1 else []):
        return chosen[0]
    example = f", as in channels = {toml_value(groups[0].channels)}" if groups else ""
    raise InputError(
        f"name the record's channels under [{dotted(('streams', stream))}]{example}; "
        "`svrelay inspect --suggest-config` writes them"
    )


def _as_floats(values: Floats) -> tuple[Integers, Integers]:
    """The words and qualities of a data set of floats, in which small values are not lost."""
    is_finite = np.isfinite(values)
    words = np.where(is_finite, values, 0).astype(np.float32).view(np.int32).astype(np.int64)
    return words, np.where(is_finite, 0, QUALITY_INVALID)


class RecordFrames:
    """`config` is the user's, changed to subscribe to these frames."""

    def __init__(
        self, path: Path, recording: Recording, config: Config, warn: Callable[[str], None]
    ) -> None:
        self._recording, self._warn = recording, warn
        self._rate = grid_rate(config.relay.frequency_hz)
        self._signals: dict[str, Floats] = {}
        config = self._bays_in_record(path, config)
        streams = {}
        for name in config.streams:
            try:
                streams[name] = self._add_stream(config, name)
            except InputError as error:
                raise InputError(f"{path}: stream {name!r}: {error}") from None
        self.config = config.model_copy(update={"streams": streams})

    def _bays_in_record(self, path: Path, config: Config) -> Config:
        """One of the relay's own records holds one bay, whatever else the config has."""
        present = {name for name in config.streams if _own_record_names(self._recording, name)}
        bays = {n: b for n, b in config.bays.items() if present.issuperset(b.streams.values())}
        if not bays:
            return config
        if left_out := [name for name in config.bays if name not in bays]:
            self._warn(
                f"{path} has no channels for the bays {', '.join(left_out)}; they are left out"
            )
        streams = {name: stream for name, stream in config.streams.items() if name in present}
        return config.model_copy(update={"streams": streams, "bays": bays})

    def _add_stream(self, config: Config, name: str) -> StreamSettings:
        recording, stream = self._recording, config.streams[name]
        given: dict[str, str] = {key: str(place) for key, place in stream.channels.given.items()}
        present = {channel.name for channel in recording.analog}
        names = _own_record_names(recording, name)
        if names and not (stream.channels.are_names and present.issuperset(given.values())):
            defaults = StreamSettings(nominal_kv=stream.nominal_kv)
            stream = stream.model_copy(update={key: getattr(defaults, key) for key in _CORRECTIONS})
        elif stream.channels.are_names:
            names = given
        else:
            names = _guessed_group(recording, config, name).channels
            taken = ", ".join(names.values())
            self._warn(f"stream {name!r} names no channels of the record; taking {taken}")

        rows = resample(recording, list(names.values()), self._rate, self._warn)
        signals = dict(zip(names, rows, strict=True))
        if stream.has_line_voltages and "va" in signals:  # so that its VTs are supervised as before
            a, b, c = (signals.pop(key) for key in PHASE_VOLTAGES)
            signals |= {"vab": a - b, "vbc": b - c}
        # What the config counts on and the record lacks is sent as invalid, so that it is reported.
        has_voltages = bool(signals.keys() & {"va", "vab"})
        for key in given.keys() - signals.keys():
            if not (has_voltages and key in (*PHASE_VOLTAGES, *LINE_VOLTAGES)):
                signals[key] = np.full(rows.shape[1], np.nan)
        sv_id = f"RECORD{len(self._signals)}"
        self._signals[sv_id] = np.column_stack(list(signals.values()))
        channels = Channels.model_validate({key: place for place, key in enumerate(signals)})
        subscription: dict[str, Any] = dict.fromkeys(("app_id", "destination", "source", "vlan"))
        subscription |= {"sv_id": sv_id, "channels": channels, "sample_rate": self._rate}
        return stream.model_copy(update=subscription | {"encoding": "float32"})

    def batches(self, progress: Callable[[int, int | None], None] | None) -> Iterator[FrameBatch]:
        first_sample = (self._recording.start_ns * self._rate + NS_PER_S // 2) // NS_PER_S
        total = max(map(len, self._signals.values()))
        for start in range(0, total, _SAMPLES_PER_BATCH):
            parts = {k: v[start : start + _SAMPLES_PER_BATCH] for k, v in self._signals.items()}
            yield FrameBatch.merge(
                [
                    MergingUnit(sv_id, self._rate, latency_s=0).raw_frames(
                        *_as_floats(part), max(first_sample, 0) + start
                    )
                    for sv_id, part in parts.items()
                ]
            )
            if progress:
                progress(min(start + _SAMPLES_PER_BATCH, total), total)
