import os
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from open61850.comtrade import load_comtrade

from svrelay.errors import InputError
from svrelay.io.comtrade import data, read_comtrade
from tests.support import needs
from tests.support.comtrade_files import ANALOG, cff, cfg, dat, rows

FORMATS = ["ASCII", "BINARY", "BINARY32", "FLOAT32"]
TEN = dat(rows(10))


@pytest.fixture
def read(tmp_path):
    def read(configuration, content=TEN):
        as_bytes = isinstance(configuration, bytes)
        (tmp_path / "r.cfg").write_bytes(configuration if as_bytes else configuration.encode())
        (tmp_path / "r.dat").write_bytes(content)
        warnings = []
        return read_comtrade(tmp_path / "r.cfg", warnings.append), "\n".join(warnings)

    return read


def epoch_ns(text):
    return round(datetime.fromisoformat(text + "Z").timestamp() * 1000) * 10**6


@pytest.mark.parametrize("name", ["r.cfg", "r.DAT", "r.cff"])
@pytest.mark.parametrize("form", FORMATS)
def test_every_format_by_any_of_its_files_in_primary_values(tmp_path, form, name):
    content = dat(rows(10), form)
    (tmp_path / "r.cfg").write_text(cfg(form.lower()))
    (tmp_path / "r.DAT").write_bytes(content)
    (tmp_path / "R.Hdr").write_text("notes")
    (tmp_path / "r.cff").write_bytes(cff(cfg(form), content, form) + b"\r\n")
    recording = read_comtrade(tmp_path / name, pytest.fail)
    volts, amperes = recording.analog
    assert (volts.unit, amperes.unit, recording.header) == ("V", "A", "notes")
    np.testing.assert_allclose(volts.values, 1000 + 500 * np.arange(10))
    np.testing.assert_allclose(amperes.values, -0.8 * np.arange(10))
    assert list(recording.digital[0].values) == [False, True] * 5
    assert (recording.sample_rate_hz, recording.duration_s) == (1000, 0.009)


@pytest.mark.parametrize(
    ("form", "mark"),
    [
        *(("ASCII", mark) for mark in ("", " ", 99999, 999999, "nan")),
        ("BINARY", -(2**15)),
        ("BINARY32", -(2**31)),
        ("FLOAT32", float("nan")),
        ("FLOAT32", -3.4028234e38),
    ],
)
def test_missing_values(read, form, mark):
    table = rows(10)
    table[4][2:4] = mark, mark
    recording, warnings = read(cfg(form), dat(table, form))
    assert [np.flatnonzero(np.isnan(c.values)).tolist() for c in recording.analog] == [[4], [4]]
    assert "missing in VA, IA" in warnings


def test_99999_is_a_value_where_the_range_holds_it(read):
    analog = [line.replace("32767", "1000000") for line in ANALOG]
    recording, _ = read(cfg(analog=analog), dat([[1, 0, 99999, 0, 0]]))
    assert recording.analog[0].values[0] == 50_000_500


@pytest.mark.parametrize(
    ("station", "encoding"),
    [
        ("南自线路保护", "gbk"),
        ("Подстанция Южная", "cp1251"),
        ("ПС Луга", "cp1251"),
        *(
            (name, page)
            for page in ("cp1251", "cp866", "koi8-r")
            for name in ("Подстанция Речная", "ГЭС-2 генератор")
        ),
        ("ПОДСТАНЦИЯ СЕВЕРНАЯ", "cp1251"),
        ("ПОДСТАНЦИЯ СЕВЕРНАЯ", "cp866"),
        ("变电站", "gbk"),
        ("発電所の記録", "shift_jis"),
        ("Umspannwerk Süd", "cp850"),
        ("Subestação Três", "cp1252"),
        ("Umspannwerk Süd", "latin-1"),
        *(("Čačak", encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16")),
    ],
)
def test_code_pages(read, station, encoding):
    assert read(cfg(identity=f"{station},1,1999").encode(encoding))[0].station == station


@pytest.mark.parametrize(
    ("year", "start", "tail", "expected"),
    [
        ("", "02/03/97,04:05:06.25", [], "1997-02-03T04:05:06.25"),
        ("", "23/03/21,04:05:06", [], "2021-03-23T04:05:06"),
        (",1997", "02/03/2021,04:05:06.25", ["1"], "2021-03-02T04:05:06.25"),
        (",2001", "03/23/2021,4:5:6.25", ["1"], "2021-03-23T04:05:06.25"),
        (",1999", "2021-03-02,04:05:06.25", [], "2021-03-02T04:05:06.25"),
        (",2013", "02/03/2021,04:05:06.25", ["1", "-5h30,x", "B,3"], "2021-03-02T09:35:06.25"),
    ],
)
def test_dates(read, year, start, tail, expected):
    recording, _ = read(cfg(identity="a,b" + year, start=start, tail=tail))
    assert recording.start_ns == recording.trigger_ns == epoch_ns(expected)


def test_a_record_with_no_date_or_frequency_still_opens(read):
    recording, warnings = read(cfg(start="00/00/0000,00:00:00.000", frequency=""))
    assert (recording.start_ns, recording.frequency_hz, recording.samples) == (0, 0, 10)
    assert "not a date" in warnings


def test_odd_channel_lines(read):
    analog = ["1, U,a\x1b ,,,KV,2,0,125,0,0,0,0,s", "2,U;a,,,mA,1,0,0,0,0"]
    recording, warnings = read(cfg(analog=analog))
    first, second = recording.analog
    assert (first.name, first.skew_s, first.values[1]) == ("U,a", pytest.approx(125e-6), 2000)
    assert (second.unit, second.values[1]) == ("A", -0.001)
    assert "no transformer ratio" in warnings


@pytest.mark.parametrize(
    ("unit", "ratio", "volts", "warning"),
    [
        ("В/кВ", "220,100,S", 2200, ""),
        ("[kV]", "1,1,P", 1000, ""),
        ("Volts sec", "11000,100,S", 110, ""),
        ("V", "11,100,S", 110, "ratio 11:100 of 'VA' would step the voltage up"),
        ("V", "11,100,P", 1, ""),
        ("kV", "11,100,S", 110, ""),
        ("zork", "1,1,P", 1, "the unit 'zork' of VA is not known"),
    ],
)
def test_units_and_ratios(read, unit, ratio, volts, warning):
    line = f"1,VA,A,,{unit},1,0,0,-99,99,{ratio}"
    recording, warnings = read(cfg(analog=[line, ANALOG[1]]).encode("cp1251"))
    assert recording.analog[0].values[1] == pytest.approx(volts)
    assert warning in warnings and bool(warning) == bool(warnings)


@pytest.mark.parametrize(
    ("time", "expected", "is_told"),
    [
        ("09:41:27364000.000", "09:41:27.364", True),
        ("09:41:5364000", "09:41:05.364", True),
        ("09:41:27364", "09:41:27.364", True),
        ("09:41:27.364.000", "09:41:27.364", True),
        ("09:41:27.364 PM", "21:41:27.364", False),
    ],
)
def test_odd_forms_of_the_seconds(read, time, expected, is_told):
    recording, warnings = read(cfg(start=f"14/03/2022,{time}"))
    assert recording.start_ns == epoch_ns(f"2022-03-14T{expected}")
    assert (time in warnings) == is_told


@pytest.mark.parametrize(
    ("stated_hz", "stamped_hz", "followed"),
    [(1000, 1200, "timestamps are"), (1200, 1000, "stated rate is"), (1200, 1.2, "stated rate is")],
)
def test_of_a_rate_and_timestamps_that_disagree_the_one_that_gives_50_hz_holds(
    read, stated_hz, stamped_hz, followed
):
    wave = np.rint(9000 * np.sin(2 * np.pi * 50 * np.arange(600) / 1200)).astype(int)
    table = [[k + 1, round(k * 1e6 / stamped_hz), value, 0, 0] for k, value in enumerate(wave)]
    recording, warnings = read(cfg(rates=("1", f"{stated_hz},600")), dat(table))
    assert recording.sample_rate_hz == 1200
    assert f"disagree; the {followed} followed" in warnings


@pytest.mark.parametrize(
    "mark", ["--- file type  {} ---", "--File Type={}--", "---- FILE TYPE : {}"]
)
@pytest.mark.parametrize("form", ["ASCII", "BINARY32"])
def test_loose_section_marks(tmp_path, mark, form):
    head = f"\n{mark.format('CFG')}\n{cfg(form)}{mark.format('DAT ' + form)}\n"
    (tmp_path / "r.cff").write_bytes(head.encode() + dat(rows(10), form))
    assert read_comtrade(tmp_path / "r.cff", pytest.fail).samples == 10


def test_channels_are_found_by_name(read):
    recording, _ = read(cfg(analog=[ANALOG[0], ANALOG[0]]))
    assert [recording.channel(name) for name in ("va", "VA #2")] == recording.analog
    with pytest.raises(InputError, match="no analog channel 'VB'; the nearest are 'VA'"):
        recording.channel("VB")


@pytest.mark.parametrize("form", ["ASCII", "BINARY"])
@pytest.mark.parametrize(
    ("count", "cut", "padding", "samples", "warning"),
    [
        (10, 0, b"\x1a" * 100, 10, ""),
        (10, 0, bytes(100), 10, ""),
        (7, 0, b"\x1a" * 100, 7, "holds 7 samples where its configuration says 10"),
        (7, 5, b"", 6, "the rest is missing"),
        (11, 0, b"", 11, "all are used"),
    ],
)
def test_data_shorter_or_longer_than_stated(read, form, count, cut, padding, samples, warning):
    content = dat(rows(count), form)
    recording, warnings = read(cfg(form) + "\x1a", content[: len(content) - cut] + padding)
    assert recording.samples == recording.analog[0].values.size == samples
    assert warning in warnings and bool(warning) == bool(warnings)


@pytest.mark.parametrize("ending", [b"\n", b"\r", b"\r\r\n", b",\r\n", b" \n\n"])
def test_line_endings(read, ending):
    configuration = cfg().encode().replace(b"\r\n", ending)
    assert read(configuration, TEN.replace(b"\r\n", ending))[0].samples == 10


@pytest.mark.parametrize("rates", [("1", "1000,200"), ("0", "0,200"), ("1", "0,200"), ("0",)])
@pytest.mark.parametrize(
    "wrap",
    [
        lambda us: us % 2**16,
        lambda us: ((us + 2**15) % 2**16 - 2**15) % 2**32,
        lambda us: (us - 100_000) % 2**32,
    ],
)
def test_timestamps_that_wrap(read, rates, wrap):
    table = [[number, wrap(stamp), *rest] for number, stamp, *rest in rows(200)]
    recording, warnings = read(cfg("BINARY", rates), dat(table, "BINARY"))
    np.testing.assert_allclose(recording.times_s, np.arange(200) / 1000)
    assert not warnings


@pytest.mark.parametrize(("fraction", "rate_hz"), [("000000", 400), ("000000000", 400_000)])
def test_the_unit_of_timestamps(read, fraction, rate_hz):
    start = f"01/01/2020,00:00:00.{fraction}"
    configuration = cfg(rates=("0", "0,10"), identity="a,b,2013", start=start, tail=["2.5"])
    assert read(configuration)[0].sample_rate_hz == rate_hz


def stamped(times_ms):
    return dat([[k + 1, "" if ms is None else 1000 * ms, 0, 0, 0] for k, ms in enumerate(times_ms)])


TWO_RATES = ("2", "1000,4", "200,7")
TWO_PARTS = ("3", "1000,4", "1000,7", "1000,7")


@pytest.mark.parametrize(
    ("rates", "stamps_ms", "times_ms", "warning"),
    [
        (TWO_RATES, [None] * 7, [0, 1, 2, 3, 8, 13, 18], ""),
        (TWO_RATES, [0] * 7, [0, 1, 2, 3, 8, 13, 18], ""),
        (("2", "1000,4", "200,3"), [None] * 7, [0, 1, 2, 3, 8, 13, 18], ""),
        (TWO_RATES, [0, 1, 2, 3, 4, 9, 14], [0, 1, 2, 3, 4, 9, 14], ""),
        (TWO_PARTS, [-2, -1, 0, 1, 900, 901, 902], [0, 1, 2, 3, 902, 903, 904], "pauses"),
        (TWO_PARTS, [0, 1, 2, 3, 0, 1, 2], [0, 1, 2, 3, 105, 106, 107], "go back"),
        (("1", "1000,30"), [*range(15), *range(50, 65)], range(30), "stated rate is followed"),
    ],
)
def test_rates_and_pauses(read, rates, stamps_ms, times_ms, warning):
    recording, warnings = read(cfg(rates=rates), stamped(stamps_ms))
    np.testing.assert_allclose(recording.times_s * 1000, times_ms)
    assert warning in warnings and bool(warning) == bool(warnings)
    assert recording.gaps().sum() == (rates == TWO_PARTS)
    assert recording.duration_s == (0.006 if rates == TWO_PARTS else times_ms[-1] / 1000)


def test_lost_rows_leave_a_gap(read):
    table = rows(40)
    del table[20:23]
    recording, warnings = read(cfg(rates=("1", "1000,40")), dat(table))
    np.testing.assert_allclose(recording.times_s, [row[1] / 1e6 for row in table])
    assert "after sample 20 samples are missing" in warnings


REFUSED = {
    "r.cfg is empty": ("", TEN),
    "r.dat is empty": (cfg(), b""),
    "line 2: this is not the line of channel counts": ("a,b\ntime,va,vb\n", TEN),
    "line 2: .*analog channels is 99999999.*limit of 2000": ("a,b\n1,99999999A,0D", TEN),
    "ends before the time of the start": (cfg().partition("02/03")[0], TEN),
    "line 3: the multiplier must be a number": (cfg().replace("0.5", "x"), TEN),
    "line 5: there are more channels": (cfg().replace("1D", "0D"), TEN),
    "line 8: -5 samples a second": (cfg(rates=("1", "-5,10")), TEN),
    "line 8: .*limit of 20000000": (cfg(rates=("1", "1000,9999999999")), TEN),
    "line 3: .*decimal comma": (cfg().replace("0.5", "0,5"), TEN),
    "line 4: .*decimal comma": (cfg(analog=[ANALOG[0], "2,IA,,,A,1,25,0,0,-99,99"]), TEN),
    "line 3: it has too many": (cfg(analog=["1,V,,,V,1,0,0,0,99,6,3,0,1,P", ANALOG[1]]), TEN),
    "line 8: .*decimal comma": (cfg(rates=("1", "1000,000,10")), TEN),
    "line 12: .*decimal comma": (cfg(tail=["0,5"]), TEN),
    "the data format is 'XML'": (cfg("XML"), TEN),
    "r.dat, line 2: 4 fields": (cfg(), TEN.replace(b"2,1000,", b"2,")),
    "r.dat, line 3: a field is not a number": (cfg(), TEN.replace(b"3,2000", b"3,x")),
    "does not hold the BINARY rows of 14 bytes": (cfg("BINARY"), dat(rows(10), "BINARY32")),
    "not one whole sample": (cfg("BINARY"), b"abc"),
    "timestamp of sample 3 is missing": (cfg(rates=("0", "0,3")), stamped([0, 1, None])),
    "spans over a year": (cfg(rates=("0", "0,10"), tail=["1e20"]), TEN),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_records_are_refused(read, message):
    with pytest.raises(InputError, match=message):
        read(*REFUSED[message])


def test_missing_and_oversized_files(tmp_path, read, monkeypatch):
    monkeypatch.setattr(data, "MAX_DECODED_BYTES", 100)
    with pytest.raises(InputError, match="past the limit"):
        read(cfg())
    os.truncate(tmp_path / "r.dat", 1 << 30)
    (tmp_path / "lone.CFG").write_text(cfg())
    (tmp_path / "r.cff").write_bytes(cff(cfg(), TEN).replace(b"DAT", b"X"))
    for name, message in {
        "r.cfg": "larger than 512 MiB",
        "lone.CFG": "put lone.DAT beside it",
        "none.cfg": "no such file",
        "r.cff": "lacks the line `--- file type: DAT",
    }.items():
        with pytest.raises(InputError, match=message):
            read_comtrade(tmp_path / name, pytest.fail)


@pytest.mark.parametrize(
    ("name", "samples", "duration_s"),
    [
        ("1991_binary_dat_shorter_than_cfg.cfg", 819, 818 / 1000),
        ("2013_ascii.cff", 40, 39 / 1200),
        ("2013_float32.cff", 301, 300 / 100),
    ],
)
def test_public_records_that_open61850_refuses(name, samples, duration_s):
    recording = read_comtrade(needs.shared(f"public/comtrade/{name}"), lambda _: None)
    assert (recording.samples, recording.duration_s) == (samples, duration_s)


def test_public_records_as_open61850_reads_them():
    paths = [p for p in needs.shared("public/comtrade").glob("*.cfg") if "shorter" not in p.name]
    assert paths
    for path in paths:
        ours, peer = read_comtrade(path, lambda _: None), load_comtrade(path)
        assert ours.samples == len(peer.numbers), path
        assert ours.duration_s == pytest.approx(peer.times()[-1], abs=1e-5), path
        for number, channel in enumerate(ours.analog):
            expected = np.array(peer.analog(number))
            expected *= 1000 if peer.analog_channels[number].unit == "kV" else 1
            expected[np.array(peer.raw_analog[number]) == 999999] = np.nan
            np.testing.assert_allclose(channel.values, expected, atol=1e-9, err_msg=str(path))
        np.testing.assert_array_equal([state.values for state in ours.digital], peer.raw_digital)


def test_the_relays_own_record_opens_with_no_warning():
    [path] = (Path(__file__).parents[2] / "released/stored/records").glob("*.cfg")
    assert read_comtrade(path, pytest.fail).channel("g1_voltage_pu").unit == "pu"


@pytest.mark.parametrize("header", [None, "Rec.hdr", "Rec.HDR", "REC.HDR", "rec.hdr"])
def test_a_record_among_thousands_is_found_without_a_search(tmp_path, monkeypatch, header):
    (tmp_path / "Rec.cfg").write_text(cfg())
    (tmp_path / "Rec.DAT").write_bytes(TEN)
    if header:
        (tmp_path / header).write_text("a note")
    monkeypatch.delattr(Path, "iterdir")
    assert read_comtrade(tmp_path / "Rec.cfg", print).header == ("a note" if header else "")
