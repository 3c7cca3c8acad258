"""What an SCL file says about its SV and GOOSE control blocks."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from svrelay.config.streams import CHANNELS, LE_CHANNELS
from svrelay.engine.events import JsonObject
from svrelay.io.scl.read_model import ControlBlock, SclFile, SvControl
from svrelay.lab.inspection.point import Point
from svrelay.lab.inspection.survey import Survey
from svrelay.lab.inspection.text import addresses, row
from svrelay.wire.frames import format_mac
from svrelay.wire.merging_unit import AMPERES_PER_COUNT, VOLTS_PER_COUNT

_NOT_IN_SCL = dict.fromkeys(("samples", "lost", "frequency_hz", "voltage_rms", "current_rms"))


def _block(block: ControlBlock) -> JsonObject:
    address = block.address
    return {
        "ied": block.ied,
        "data_set": block.data_set,
        "app_id": address.app_id,
        "destination": address.destination and format_mac(address.destination),
        "vlan": address.vlan,
        "priority": address.priority,
        "conf_rev": block.conf_rev,
    }


def _stream(stream: SvControl) -> JsonObject:
    rate = stream.sample_rate_hz
    return {
        "sv_id": stream.sv_id,
        "control_block": stream.reference,
        **_block(stream),
        "sample_rate": round(rate) if rate else None,
        "samples_per_cycle": stream.samples_per_period,
        "asdus_per_frame": stream.asdus_per_frame,
        "channels": len(stream.channels),
        "channel_order": [channel.reference for channel in stream.channels],
        "channel_map": stream.positions(),
        **_NOT_IN_SCL,
    }


def _point(stream: SvControl, is_id_shared: bool) -> Point:
    positions = stream.positions()
    settings: dict[str, Any] = {"sv_id": stream.sv_id}
    notes = []
    if is_id_shared:
        settings |= {key: _block(stream)[key] for key in ("app_id", "destination")}
        notes.append(f"{stream.reference} shares its svID with another control block.")
    if "va" not in positions:
        notes.append("The file names no three voltages: 9-2LE order is assumed.")
    elif positions != LE_CHANNELS.given:
        settings["channels"] = {name: positions[name] for name in CHANNELS if name in positions}
    for key, channel, usual in (
        ("voltage", "va", VOLTS_PER_COUNT),
        ("current", "ia", AMPERES_PER_COUNT),
    ):
        scale = stream.channels[positions[channel]].scale if channel in positions else None
        if scale and 0 < scale / usual <= 1e6 and abs(scale / usual - 1) > 1e-6:
            settings[f"{key}_scale"] = float(f"{scale / usual:.6g}")
    return Point(
        stream.sv_id,
        settings,
        notes,
        nominal_kv=stream.nominal_kv,
        nominal_hz=stream.frequency_hz,
        has_currents="ia" in positions or "va" not in positions,
    )


def survey_scl(scl: SclFile) -> Survey:
    facts = {
        "ieds": list(scl.ieds),
        "streams": [_stream(stream) for stream in scl.streams],
        "goose": [
            {"gocb_ref": g.reference, "go_id": g.go_id, **_block(g), "members": list(g.members)}
            for g in scl.goose
        ],
    }
    sharing = Counter(stream.sv_id for stream in scl.streams)
    return Survey(facts, [_point(stream, sharing[stream.sv_id] > 1) for stream in scl.streams])


def scl_lines(facts: JsonObject) -> Iterator[str]:
    yield f"SCL file with the IEDs {', '.join(facts['ieds']) or '(none)'}"
    for stream in facts["streams"]:
        yield from ("", f"SV {stream['sv_id']}", row("block", stream["control_block"]))
        yield addresses(stream)
        yield row(
            "format",
            stream["sample_rate"] and f"{stream['sample_rate']} samples/s",
            stream["samples_per_cycle"] and f"{stream['samples_per_cycle']} a cycle",
            stream["asdus_per_frame"] and f"{stream['asdus_per_frame']} a frame",
        )
        roles = {place: name for name, place in stream["channel_map"].items()}
        for place, reference in enumerate(stream["channel_order"]):
            yield row("" if place else "channels", f"{place:2} {roles.get(place, ''):3}{reference}")
    for goose in facts["goose"]:
        yield from ("", f"GOOSE {goose['gocb_ref']}", addresses(goose))
        for place, member in enumerate(goose["members"]):
            yield row("" if place else "members", f"{place:2} {member}")
