"""Our SV decoder and encoder, each against tshark."""

from itertools import chain, islice

import numpy as np
import pytest

from svrelay.compiled.records import new_records
from svrelay.io.capture import read_capture
from svrelay.wire.link import Link, read_link
from svrelay.wire.merging_unit import MergingUnit, ber
from svrelay.wire.sv import MAX_ASDUS, SvPdu, read_channel, read_sv
from tests.support import tshark
from tests.support.needs import shared

FIELDS = ("sv.appid", "sv.svID", "sv.smpCnt", "sv.confRev", "sv.smpSynch", "sv.meas_value")
AS_MEASUREMENTS = ("-o", "sv.decode_data_as_phsmeas:TRUE", "-Y", "sv")


def decode(frame):
    """The frame as tshark prints FIELDS, or None if it is refused."""
    data, link, pdu = np.frombuffer(frame, np.uint8), *(new_records(r, 1)[0] for r in (Link, SvPdu))
    read_link(link, data, 0, len(frame))
    if link.ethertype != 0x88BA or not read_sv(pdu, data, link):
        return None
    asdus = pdu.asdus[: pdu.count]
    values = [read_channel(data, a, n)[0] for a in asdus for n in range(a.channels)]
    columns = (
        [frame[a.id_start : a.id_stop].decode() for a in asdus],
        *([a[name] for a in asdus] for name in ("smp_cnt", "conf_rev", "smp_synch")),
        values,
    )
    return [f"{link.app_id:#06x}", *(",".join(map(str, column)) for column in columns)]


def made_frames(**unit):
    counts = np.random.default_rng(1).integers(-(2**31), 2**31, (48, 8))
    sender = MergingUnit(**{"sv_id": "MU01"} | unit)
    return counts, list(sender.raw_frames(counts, np.zeros_like(counts), 3990))


@pytest.mark.parametrize(
    "unit",
    [
        {},
        {"asdus_per_frame": 8, "sample_rate_hz": 12800, "vlan": 7},
        {"asdus_per_frame": 2, "sv_id": "X" * 129, "conf_rev": 2**32 - 1, "smp_synch": 0},
    ],
)
def test_tshark_reads_what_we_send_and_so_do_we(unit, tmp_path):
    counts, frames = made_frames(**unit)
    rows = tshark.fields_of_frames(
        tmp_path, frames, *FIELDS, "_ws.malformed", options=AS_MEASUREMENTS
    )
    assert ",".join(row[5] for row in rows) == ",".join(map(str, counts.flat))
    assert [[*decode(frame), ""] for _, frame in frames] == rows


@pytest.mark.parametrize(
    "name",
    [
        "le_60hz_4800_vlan_globalsync.pcap",
        "le_50hz_4000_seapath_Df_Tri_Z1.pcap",
        "le_50hz_4000_abb_rex640_clean.pcapng",
        "three_streams_4800_2asdu_same_appid.pcapng",
        "one_frame_prp_trailer_bad_quality.pcap",
        "slow_replay_quality_bits.pcap",
    ],
)
def test_real_frames_decode_as_in_tshark(name):
    path = shared(f"public/sv/{name}")
    frames = islice(chain.from_iterable(read_capture(path, pytest.fail)), 80)
    ours = [row for _, frame in frames if (row := decode(frame))]
    assert ours == tshark.fields(path, *FIELDS, options=(*AS_MEASUREMENTS, "-c", "80"))


def test_every_cut_of_a_frame_is_refused():
    frame = made_frames(asdus_per_frame=2)[1][0][1]
    assert decode(frame) and not any(decode(frame[:length]) for length in range(len(frame)))


@pytest.mark.parametrize(
    ("count", "is_taken"), [(MAX_ASDUS, True), (MAX_ASDUS + 1, False), (0, False)]
)
def test_the_number_of_asdus_is_bounded(count, is_taken):
    asdu = ber(0x30, ber(0x80, b"A") + ber(0x82, bytes(2)) + ber(0x87, bytes(8)))
    pdu = ber(0x60, ber(0x80, bytes([count])) + ber(0xA2, asdu * count))
    assert bool(decode(bytes(12) + b"\x88\xba" + bytes(8) + pdu)) == is_taken
