import os
import re

import pytest
from open61850.scl import load_ieds

from svrelay.errors import InputError
from svrelay.io.scl import read as scl_read
from svrelay.io.scl.read import read_scl
from svrelay.io.scl.read_model import Address
from tests.support import needs
from tests.support.scl_files import SCD


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", warn=pytest.fail):
        (tmp_path / "a.scd").write_bytes(text.encode(encoding))
        return read_scl(tmp_path / "a.scd", warn)

    return read


def test_a_stream(read):
    [stream] = read(SCD).streams
    assert (stream.ied, stream.sv_id, stream.reference) == ("G1", "G1_MU", "G1MU/LLN0$MS$sv")
    assert stream.address == Address(bytes.fromhex("010ccd04002a"), 0x4010, 31, 5)
    assert (stream.conf_rev, stream.asdus_per_frame) == (7, 2)
    assert (stream.nominal_kv, stream.frequency_hz, stream.sample_rate_hz) == (13.8, 60, 4800)
    assert [(channel.kind, channel.phase, channel.scale) for channel in stream.channels] == [
        *(("voltage", phase, scale) for phase, scale in [("a", 0.1), ("b", 0.01), ("c", 0.01)]),
        *(("current", phase, None) for phase in "cab"),
    ]
    assert stream.positions() == {"va": 0, "vb": 1, "vc": 2, "ia": 4, "ib": 5, "ic": 3}


def test_goose_without_gsse_or_vendors_copies(read):
    [goose] = read(SCD.replace('<LDevice inst="MU"', '<LDevice ldName="Gen" inst="MU"')).goose
    assert (goose.reference, goose.data_set) == ("Gen/LLN0$GO$go", "Gen/LLN0$Trips")
    assert (goose.go_id, goose.conf_rev, goose.members) == ("G1 trips", 3, ["MU/PTRC1.Tr"])
    assert (goose.min_time_ms, goose.max_time_ms) == (4, 1000)
    assert goose.address == Address(bytes.fromhex("010ccd010001"))


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ('smpRate="256"', (256, None)),
        ('smpRate="4000"', (None, 4000)),
        ('smpRate="800" smpMod="SmpPerSec"', (None, 800)),
        ('smpRate="4" smpMod="SecPerSmp"', (None, 0.25)),
        ("", (None, None)),
    ],
)
def test_rates_with_no_nominal_frequency(read, rate, expected):
    text = SCD.replace('nomFreq="60"', "").replace('smpRate="80" smpMod="SmpPerPeriod"', rate)
    [stream] = read(text).streams
    assert (stream.samples_per_period, stream.sample_rate_hz) == expected


def test_positions_without_phases_or_qualities(read):
    [unnamed] = read(re.sub("I01[ABC]", "", SCD)).streams
    assert [unnamed.positions()[key] for key in ("ia", "ib", "ic")] == [3, 4, 5]
    [bare] = read(re.sub('<FCDA [^>]*daName="q"[^>]*>', "", SCD)).streams
    assert (len(bare.channels), bare.positions()) == (6, {})


def test_any_namespace(read):
    prefixed = re.sub(r"<(/?)(\w+)(?=[\s>/])", r"<\1s:\2", SCD).replace("xmlns=", "xmlns:s=")
    for text in (prefixed, SCD.replace("2003", "2006"), re.sub('xmlns="[^"]*"', "", SCD)):
        assert read(text) == read(SCD)


@pytest.mark.parametrize(
    ("declared", "encoding"), [("GB2312", "gbk"), ("UTF-8", "utf-8-sig"), ("UTF-16", "utf-16")]
)
def test_encodings(read, declared, encoding):
    text = "\n" * (encoding != "gbk") + SCD.replace("UTF-8", declared).replace("G1_MU", "合并单元")
    assert read(text, encoding).streams[0].sv_id == "合并单元"


def test_senseless_values_are_left_unsaid_with_a_warning(read):
    text = (
        SCD.replace(">01F<", ">1000<").replace("-2A<", "<").replace('datSet="Meas"', 'datSet="x"')
    )
    warnings = []
    [stream] = read(text, warn=warnings.append).streams
    assert (stream.address, stream.channels) == (Address(app_id=0x4010, priority=5), [])
    assert [w.split(": its ")[1].split()[0] for w in warnings] == ["data", "MAC", "VLAN-ID"]


REFUSED = {
    "XML entities are refused": '<!DOCTYPE SCL [<!ENTITY a "b">]><SCL>&a;</SCL>',
    "has a DOCTYPE": '<!DOCTYPE SCL [<!ENTITY a SYSTEM "other.xml">]><SCL>&a;</SCL>',
    "not well-formed XML: .* line 4": SCD[: SCD.index("13.8")],
    "XML but not SCL": "<project/>",
    "is not an SCL file": "[relay]",
    "100 deep": "<SCL>" + "<a>" * 101,
    "unknown encoding": SCD.replace("UTF-8", "zlib"),
    "is empty": "",
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_files_are_refused(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


def test_oversized_files_are_refused(read, tmp_path, monkeypatch):
    monkeypatch.setattr(scl_read, "MAX_MEMBERS", 5)
    with pytest.raises(InputError, match="limit of 5 data set members"):
        read(SCD)
    os.truncate(tmp_path / "a.scd", 1 << 30)
    with pytest.raises(InputError, match="larger than 100 MiB"):
        read_scl(tmp_path / "a.scd", pytest.fail)


def peer_address(block):
    if (given := block.address) is None:
        return Address()
    mac = bytes.fromhex(re.sub("[-:]", "", given.mac))
    return Address(mac, given.app_id, given.vlan_id, given.vlan_priority)


def test_public_files_as_open61850_reads_them():
    paths = list(needs.shared("public/scl").iterdir())
    assert paths
    for path in paths:
        ours, ieds = read_scl(path, pytest.fail), load_ieds(path)
        assert ours.ieds == [ied.name for ied in ieds]
        assert [(g.reference, g.go_id, g.conf_rev, g.address) for g in ours.goose] == [
            (g.gocb_ref, g.go_id, g.conf_rev, peer_address(g))
            for ied in ieds
            for g in ied.goose_controls
        ]
        peers = [block for ied in ieds for block in ied.sv_controls]
        for stream, peer in zip(ours.streams, peers, strict=True):
            assert (stream.sv_id, stream.address) == (peer.sv_id, peer_address(peer))
            assert (stream.conf_rev, stream.asdus_per_frame) == (peer.conf_rev, peer.nof_asdu)
            assert (stream.samples_per_period or stream.sample_rate_hz) == peer.smp_rate
            first_voltage = 8 if "siemens" in path.name else 4
            assert list(stream.positions().values()) == [
                *range(first_voltage, first_voltage + 3),
                0,
                1,
                2,
            ]
