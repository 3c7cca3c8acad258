import gzip
import os
import random
import struct
import subprocess
import threading
import tracemalloc
import zlib
from decimal import Decimal

import pytest

from svrelay.errors import InputError
from svrelay.io.capture import read_capture, source
from tests.support import capture_files as build
from tests.support import needs

START_NS = 1_700_000_000_123_456_000
HEADER = bytes.fromhex("010ccd040001 020000000007 88ba")
FRAMES = [
    (START_NS + 250_000 * k, HEADER + random.Random(k).randbytes(46 + k * 37 % 200))
    for k in range(60)
]
FRAME = FRAMES[0][1]


def read(path):
    warnings = []
    batches = list(read_capture(path, warnings.append))
    return [pair for batch in batches for pair in batch], warnings


def tshark(path, *fields):
    command = [needs.program("tshark"), "-r", path, "-T", "fields", *(f"-e{f}" for f in fields)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [line.split("\t") for line in lines]


def tshark_times_and_lengths(path):
    rows = tshark(path, "frame.time_epoch", "frame.cap_len")
    return [(int(Decimal(time) * 10**9), int(length)) for time, length in rows]


@pytest.fixture
def save(tmp_path):
    def save(content):
        (tmp_path / "capture").write_bytes(content)
        return tmp_path / "capture"

    return save


def editcap(path, *options):
    converted = path.with_name("converted")
    subprocess.run([needs.program("editcap", "tshark"), *options, path, converted], check=True)
    return converted


@pytest.mark.parametrize("chunk_bytes", [7, 1 << 20])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("form", ["pcap", "nsecpcap", "modpcap", "pcapng"])
def test_what_editcap_writes(save, monkeypatch, form, pack, chunk_bytes):
    monkeypatch.setattr(source, "CHUNK_BYTES", chunk_bytes)
    converted = editcap(save(build.pcap(FRAMES)), "-F", form)
    assert read(save(pack(converted.read_bytes()))) == (FRAMES, [])


@pytest.mark.parametrize("order", "<>")
def test_either_byte_order_as_scapy_reads_it(save, order):
    path = save(build.pcap([(time_ns + 789, frame) for time_ns, frame in FRAMES], order))
    expected = build.as_scapy_reads(path)
    assert len(expected) == 60
    assert read(path) == (expected, [])


def test_sections_interfaces_and_clocks_as_tshark_reads_them(save):
    content = b""
    for later_s, order in enumerate("<>"):
        second = 1_700_000_000 + 10 * later_s
        content += build.section(order) + build.interface(order=order)
        content += build.interface(resolution=9, order=order)
        content += build.packet(0, second * 10**6 + 5, FRAME, order)
        content += build.block(4, bytes(4), order)
        content += build.packet(1, second * 10**9 + 7001, FRAME + b"x", order, obsolete=True)
        content += build.interface(resolution=0x80 | 20, offset_s=second, order=order)
        content += build.interface(resolution=12, offset_s=second, order=order)
        content += build.packet(2, 3 << 19, FRAME + b"xy", order)
        content += build.packet(3, 2 * 10**12 + 5000, FRAME + b"xyz", order)
    path = save(content)
    frames, warnings = read(path)
    assert [(time_ns, len(frame)) for time_ns, frame in frames] == tshark_times_and_lengths(path)
    assert (len(frames), warnings) == (8, [])


@pytest.mark.parametrize("chunk_bytes", [3000, 1 << 20])
def test_interfaces_written_in_bursts_are_merged_by_time(save, monkeypatch, chunk_bytes):
    monkeypatch.setattr(source, "CHUNK_BYTES", chunk_bytes)
    content = build.section() + build.interface() * 2
    for burst_ms in range(0, 3000, 250):
        for number in (0, 1):
            times_ms = range(burst_ms + number, burst_ms + 250, 2)
            content += b"".join(build.packet(number, 1000 * ms, FRAME) for ms in times_ms)
    assert [time_ns for time_ns, _ in read(save(content))[0]] == list(range(0, 3 * 10**9, 10**6))


def test_a_step_of_the_clock_keeps_the_order_of_the_file(save):
    seconds = [7, 8, 9, 1, 2, 3]
    packets = b"".join(build.packet(second % 2, second * 10**6, FRAME) for second in seconds)
    frames, _ = read(save(build.section() + build.interface() * 2 + packets))
    assert [time_ns // 10**9 for time_ns, _ in frames] == seconds


def test_simple_packets_take_the_time_before_them(save):
    content = build.section() + build.interface() + build.packet(0, 5, FRAME)
    frames, warnings = read(save(content + build.simple_packet(FRAME + b"x")))
    assert frames == [(5000, FRAME), (5000, FRAME + b"x")]
    assert "1 frames have no timestamp" in warnings[0]


@pytest.mark.parametrize(("link_type", "cook"), [(113, build.cooked_v1), (276, build.cooked_v2)])
def test_cooked_frames_become_ethernet(save, link_type, cook):
    path = save(build.pcap([(t, cook(frame)) for t, frame in FRAMES], link_type=link_type))
    assert tshark(path, "sll.src.eth", "sll.etype")[0] == ["02:00:00:00:00:07", "0x88ba"]
    assert read(path)[0] == [(t, bytes(6) + frame[6:]) for t, frame in FRAMES]


def test_other_link_types_are_left_out_and_refused_when_alone(save):
    content = build.section() + build.interface(101) + build.interface() + build.interface(113)
    content += build.packet(0, 1, b"\x45" * 40)
    with pytest.raises(InputError, match="no Ethernet frames, only link type 101"):
        read(save(content))
    content += build.packet(1, 2, FRAME) + build.packet(2, 3, build.cooked_v1(FRAME))
    frames, warnings = read(save(content))
    assert frames == [(2000, FRAME), (3000, bytes(6) + FRAME[6:])]
    assert "1 frames are not Ethernet (link type 101)" in warnings[0]


def test_snapped_frames_are_handed_on_with_a_warning(save):
    frames, warnings = read(editcap(save(build.pcap(FRAMES)), "-s", "50"))
    assert frames == [(time_ns, frame[:50]) for time_ns, frame in FRAMES]
    assert "60 frames were cut short" in warnings[0]


def test_jumbo_frames_are_handed_on(save):
    assert read(save(build.pcap([(1, FRAME * 1000)]))) == ([(1, FRAME * 1000)], [])


@pytest.mark.parametrize("form", ["pcap", "pcapng"])
@pytest.mark.parametrize("lost_bytes", [1, 40, len(FRAMES[-1][1]) + 10])
def test_a_cut_off_capture_gives_its_whole_frames(save, form, lost_bytes):
    content = editcap(save(build.pcap(FRAMES)), "-F", form).read_bytes()
    frames, [warning] = read(save(content[:-lost_bytes]))
    assert frames == FRAMES[:-1]
    assert "is cut off" in warning and "59 whole frames" in warning


def test_gzip_cut_off_between_frames_still_warns(save):
    packer = zlib.compressobj(wbits=31)
    frames, [warning] = read(
        save(packer.compress(build.pcap(FRAMES)) + packer.flush(zlib.Z_SYNC_FLUSH))
    )
    assert frames == FRAMES
    assert "is cut off" in warning


def test_gzip_in_several_members_with_padding(save):
    content = build.pcap(FRAMES)
    packed = gzip.compress(content[:999]) + gzip.compress(content[999:]) + bytes(100)
    assert read(save(packed)) == (FRAMES, [])


def test_a_tail_of_zeros_ends_the_capture(save):
    frames, [warning] = read(save(gzip.compress(build.pcap(FRAMES) + bytes(5_000_000))))
    assert frames == FRAMES
    assert "breaks off into zeros" in warning


def test_a_capture_of_nothing_has_no_frames(save):
    assert read(save(build.pcap([]))) == ([], [])
    assert read(save(build.section() + build.interface())) == ([], [])


NG = build.section() + build.interface()
REFUSED = {
    "is empty": b"",
    "not a pcap or pcapng capture": b"time,va,vb\n",
    "zip archive": gzip.compress(b"PK\x03\x04...."),
    "ends within its header": build.pcap([])[:20],
    "byte 24: a record has an impossible length": build.pcap([]) + b"\xff" * 16,
    "impossible length": NG + struct.pack("<3I", 6, 2**31, 0),
    "has an impossible length": NG + build.packet(0, 1, FRAME)[:-1] + b"\x01",
    "does not describe": NG + build.section() + build.packet(0, 1, FRAME),
    "after 2199": NG + build.packet(0, 2**64 - 1, FRAME),
    "before 1970": NG + build.interface(offset_s=-9) + build.packet(1, 1, FRAME),
    "impossible resolution": NG + build.interface(resolution=99),
    "over 4096 interfaces": NG + build.interface() * 4096,
    "no byte order mark": build.block(0x0A0D0D0A, bytes(16)),
    "gzip compression is damaged": gzip.compress(build.pcap(FRAMES))[:-8] + bytes(8),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_files_are_refused(save, message):
    with pytest.raises(InputError, match=message):
        read(save(REFUSED[message]))


def test_a_pipe_has_progress_but_no_size(tmp_path):
    path, content, steps = tmp_path / "pipe", gzip.compress(build.pcap(FRAMES)), []
    os.mkfifo(path)
    threading.Thread(target=path.write_bytes, args=[content], daemon=True).start()
    batches = read_capture(path, pytest.fail, lambda *step: steps.append(step))
    assert [pair for batch in batches for pair in batch] == FRAMES
    assert steps[-1] == (len(content), None)


def test_memory_is_flat_and_progress_reaches_the_size(save):
    read(save(build.pcap(FRAMES)))
    path, steps = save(build.pcap([]) + build.pcap(FRAMES)[24:] * 4000), []
    tracemalloc.start()
    count = sum(map(len, read_capture(path, pytest.fail, lambda *step: steps.append(step))))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    size = path.stat().st_size
    assert (count, steps[-1]) == (240_000, (size, size))
    assert peak_bytes < size / 5


def test_public_captures_as_tshark_reads_them():
    paths = [*needs.shared("public/sv").iterdir(), *needs.shared("public/goose").iterdir()]
    assert paths
    for path in paths:
        frames, warnings = read(path)
        assert [(t, len(frame)) for t, frame in frames] == tshark_times_and_lengths(path), path
        assert warnings == []
