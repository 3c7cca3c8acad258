"""Settings of one SV stream."""

from typing import Literal, Self

from pydantic import model_validator

from svrelay.config.base import (
    REQUIRED,
    AppId,
    Mac,
    SettingError,
    Settings,
    VisibleString,
    setting,
)

Channel = Literal["va", "vb", "vc", "ia", "ib", "ic"]
CHANNELS: tuple[Channel, ...] = ("va", "vb", "vc", "ia", "ib", "ic")
MAX_DATA_SET_CHANNELS = 128


class Channels(Settings):
    """Where each signal is: a data set position counted from 0, or a COMTRADE channel's name."""

    va: int | str = setting(REQUIRED, "Phase A voltage to neutral")
    vb: int | str = setting(REQUIRED, "Phase B voltage to neutral")
    vc: int | str = setting(REQUIRED, "Phase C voltage to neutral")
    ia: int | str | None = setting(None, "Phase A current; give all three currents or none")
    ib: int | str | None = setting(None, "Phase B current")
    ic: int | str | None = setting(None, "Phase C current")

    @property
    def given(self) -> dict[Channel, int | str]:
        return {name: place for name in CHANNELS if (place := getattr(self, name)) is not None}

    @property
    def are_names(self) -> bool:
        return isinstance(self.va, str)

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = self.given
        if len(given) not in (3, 6):
            missing = next(name for name in CHANNELS if name not in given)
            raise SettingError((missing,), "missing; give all three currents or none")
        for position, (name, place) in enumerate(given.items()):
            if isinstance(place, str) != self.are_names:
                raise SettingError((name,), "give every channel as a position or every one by name")
            if isinstance(place, int) and not 0 <= place < MAX_DATA_SET_CHANNELS:
                raise SettingError((name,), f"must be 0 to {MAX_DATA_SET_CHANNELS - 1}")
            if place in list(given.values())[:position]:
                raise SettingError((name,), f"{place!r} is used twice; give each its own channel")
        return self


LE_CHANNELS = Channels(ia=0, ib=1, ic=2, va=4, vb=5, vc=6)


class StreamSettings(Settings):
    """One three-phase measuring point: an SV stream, or channels of a COMTRADE record."""

    sv_id: VisibleString | None = setting(None, "The svID to subscribe to; not used for COMTRADE")
    app_id: AppId | None = setting(None, "Accept only this APPID", ge=0, le=0xFFFF)
    destination: Mac | None = setting(None, "Accept only this destination address")
    source: Mac | None = setting(None, "Accept only this source address")
    vlan: int | None = setting(
        None, "Refuse frames tagged for another VLAN; untagged ones pass", ge=0, le=4094
    )
    nominal_kv: float = setting(
        REQUIRED, "Nominal voltage, line to line", unit="kV", ge=0.01, le=1500
    )
    sample_rate: int | None = setting(
        None, "Needed only for a rate that is not detected", unit="1/s", ge=1000, le=16000
    )
    channels: Channels = setting(LE_CHANNELS, "Where each signal is; 9-2LE order unless given")
    voltage_scale: float = setting(
        1.0, "Multiplies the voltages (10 mV a count, or the record's)", gt=0, le=1e6
    )
    current_scale: float = setting(
        1.0, "Multiplies the currents (1 mA a count, or the record's)", gt=0, le=1e6
    )
    invert: list[Channel] = setting(
        [], "Channels of reversed polarity; current is positive out of the generator"
    )
    rotation: Literal["abc", "acb"] = setting("abc", "The order in which the phases peak")
    latency_ms: float = setting(
        0.0, "Usual delay on the way here; used only while unsynchronised", unit="ms", ge=0, le=200
    )
    sampling_delay_us: float = setting(
        0.0, "How far the signal lags the instant its smpCnt names", unit="µs", ge=-5000, le=5000
    )
    accept_simulated: bool | None = setting(None, "Overrides the relay's setting for this stream")

    @property
    def has_currents(self) -> bool:
        return self.channels.ia is not None
