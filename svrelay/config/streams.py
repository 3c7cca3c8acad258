"""Settings of one SV stream."""

from typing import TYPE_CHECKING, Literal, Self, get_args

from pydantic import create_model, model_validator

from svrelay.config.base import (
    REQUIRED,
    AppId,
    Mac,
    SettingError,
    Settings,
    VisibleString,
    setting,
)

Channel = Literal["va", "vb", "vc", "vab", "vbc", "vca", "ia", "ib", "ic", "vn", "in"]
PHASE_VOLTAGES: tuple[Channel, ...] = ("va", "vb", "vc")
LINE_VOLTAGES: tuple[Channel, ...] = ("vab", "vbc", "vca")
PHASE_CURRENTS: tuple[Channel, ...] = ("ia", "ib", "ic")
CHANNELS: tuple[Channel, ...] = (*PHASE_VOLTAGES, *PHASE_CURRENTS)
# What a stream gives to protection. Line voltages have been turned into phase voltages by then.
_CHANNEL_NAMES: tuple[Channel, ...] = get_args(Channel)
SIGNALS: tuple[Channel, ...] = (*CHANNELS, "vn", "in")
MAX_DATA_SET_CHANNELS = 128

if TYPE_CHECKING:
    _WithEarthCurrent = Settings
else:  # Python keeps the word "in" for itself
    _in = (int | str | None, setting(None, "Earthing current, from earth into the star point"))
    _WithEarthCurrent = create_model("_WithEarthCurrent", __base__=Settings, **{"in": _in})


class Channels(_WithEarthCurrent):
    """Where each signal is: a data set position counted from 0, or a recorded channel's name.

    Give any of these sets: va, vb and vc, or else vab and vbc; ia, ib and ic; vn; in.
    """

    va: int | str | None = setting(None, "Phase A voltage to neutral")
    vb: int | str | None = setting(None, "Phase B voltage to neutral")
    vc: int | str | None = setting(None, "Phase C voltage to neutral")
    vab: int | str | None = setting(None, "Line voltage from A to B")
    vbc: int | str | None = setting(None, "Line voltage from B to C")
    vca: int | str | None = setting(None, "Line voltage from C to A; an open delta has none")
    ia: int | str | None = setting(None, "Phase A current, from the star point towards the grid")
    ib: int | str | None = setting(None, "Phase B current")
    ic: int | str | None = setting(None, "Phase C current")
    vn: int | str | None = setting(None, "Voltage from the star point to earth")

    @property
    def given(self) -> dict[Channel, int | str]:
        places = vars(self)
        return {name: places[name] for name in _CHANNEL_NAMES if places[name] is not None}

    @property
    def are_names(self) -> bool:
        return isinstance(next(iter(self.given.values())), str)

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = self.given
        if not given:
            raise SettingError((), "names no signal; give some, or leave it out for 9-2LE order")
        if given.keys() & PHASE_VOLTAGES and (lines := given.keys() & LINE_VOLTAGES):
            raise SettingError((min(lines),), "give phase voltages or line voltages, not both")
        for names, needed, cure in (
            (PHASE_VOLTAGES, 3, "give all three phase voltages, or else vab and vbc"),
            (LINE_VOLTAGES, 2, "line voltages need both vab and vbc"),
            (PHASE_CURRENTS, 3, "give all three currents or none"),
        ):
            missing = [name for name in names[:needed] if name not in given]
            if missing and given.keys() & names:
                raise SettingError((missing[0],), f"missing; {cure}")
        for position, (name, place) in enumerate(given.items()):
            if isinstance(place, str) != self.are_names:
                raise SettingError((name,), "give every channel as a position or every one by name")
            if isinstance(place, int) and not 0 <= place < MAX_DATA_SET_CHANNELS:
                raise SettingError((name,), f"must be 0 to {MAX_DATA_SET_CHANNELS - 1}")
            if place in list(given.values())[:position]:
                raise SettingError((name,), f"{place!r} is used twice; give each its own channel")
        return self


LE_CHANNELS = Channels.model_validate({"ia": 0, "ib": 1, "ic": 2, "va": 4, "vb": 5, "vc": 6})


class StreamSettings(Settings):
    """One measuring point: an SV stream, or channels of a record."""

    sv_id: VisibleString | None = setting(
        None, "The svID to subscribe to; a COMTRADE or CSV file needs none"
    )
    app_id: AppId | None = setting(
        None, "Only frames with this APPID are accepted", ge=0, le=0xFFFF
    )
    destination: Mac | None = setting(None, "Only frames to this MAC address are accepted")
    source: Mac | None = setting(None, "Only frames from this MAC address are accepted")
    vlan: int | None = setting(
        None,
        "Frames tagged for another VLAN are refused; untagged ones are accepted",
        ge=0,
        le=4094,
    )
    nominal_kv: float = setting(
        REQUIRED,
        "The nominal line-to-line voltage here, which is the base of per-unit values",
        unit="kV",
        ge=0.01,
        le=1500,
    )
    sample_rate: int | None = setting(
        None,
        "The samples a second, needed only for a rate that is not detected",
        unit="1/s",
        ge=1000,
        le=16000,
    )
    channels: Channels = setting(LE_CHANNELS, "Where each signal is; 9-2LE order unless given")
    encoding: Literal["int32", "float32"] = setting(
        "int32", "How the data set holds values: as counts, or as floats in volts and amperes"
    )
    voltage_scale: float = setting(
        1.0,
        "A factor for the voltages, which are otherwise 10 mV a count or as the record states",
        gt=0,
        le=1e6,
    )
    current_scale: float = setting(
        1.0,
        "A factor for the currents, which are otherwise 1 mA a count or as the record states",
        gt=0,
        le=1e6,
    )
    invert: list[Channel] = setting(
        [],
        "The channels whose sign is to be reversed, so that currents are positive from the star "
        "point towards the grid",
    )
    rotation: Literal["abc", "acb"] = setting("abc", "The order in which the phases peak")
    latency_ms: float = setting(
        0.0,
        "The usual delay from the merging unit to the relay, used to align the stream only while "
        "it shares no clock",
        unit="ms",
        ge=0,
        le=200,
    )
    sampling_delay_us: float = setting(
        0.0,
        "The merging unit's fixed delay: how far its signal lags the instant that smpCnt names",
        unit="µs",
        ge=-5000,
        le=5000,
    )
    accept_simulated: bool | None = setting(
        None, "Whether this stream follows simulated frames; as relay.accept_simulated unless given"
    )

    ct_primary_a: float | None = setting(None, "CT's rated primary current", unit="A", gt=0, le=1e5)
    ct_secondary_a: float = setting(1.0, "CT's rated secondary current", unit="A", ge=0.1, le=10)
    vt_primary_kv: float | None = setting(
        None, "VT's rated primary voltage, line to line", unit="kV", ge=0.01, le=1500
    )
    vt_secondary_v: float = setting(
        100.0, "VT's rated secondary voltage, line to line", unit="V", ge=10, le=1000
    )
    earth_ct_primary_a: float | None = setting(
        None, "Rated primary current of the CT that measures `in`", unit="A", gt=0, le=1e5
    )
    earth_ct_secondary_a: float | None = setting(
        None, "Rated secondary current of the CT that measures `in`", unit="A", ge=0.01, le=10
    )
    earth_vt_primary_kv: float | None = setting(
        None, "Rated primary voltage of the VT that measures `vn`", unit="kV", ge=0.01, le=1500
    )
    earth_vt_secondary_v: float | None = setting(
        None, "Rated secondary voltage of the VT that measures `vn`", unit="V", ge=10, le=1000
    )

    @property
    def has_currents(self) -> bool:
        return self.channels.ia is not None

    @property
    def has_line_voltages(self) -> bool:
        return self.channels.vab is not None

    @property
    def has_voltages(self) -> bool:
        return self.channels.va is not None or self.has_line_voltages

    @property
    def signals(self) -> tuple[Channel, ...]:
        """Those of SIGNALS that the stream gives."""
        given = {*self.channels.given, *(PHASE_VOLTAGES if self.has_line_voltages else ())}
        return tuple(name for name in SIGNALS if name in given)
