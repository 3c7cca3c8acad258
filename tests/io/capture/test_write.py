import numpy as np
import pytest

from svrelay.errors import InputError
from svrelay.io.capture import CaptureWriter, write_capture
from svrelay.wire.frames import FrameBatch
from tests.support.capture_files import as_scapy_reads

FRAMES = [
    (1_700_000_000_000_000_001 + 999 * k, bytes([k % 256]) * (60 + k % 9)) for k in range(9000)
]


@pytest.mark.parametrize(("name", "magic"), [("a.pcap", b"\x4d\x3c"), ("a.pcap.GZ", b"\x1f\x8b")])
def test_scapy_reads_what_is_written(tmp_path, name, magic):
    batch = FrameBatch.of(FRAMES)
    batches = [batch, FrameBatch.of([]), batch.take(np.array([5, 2]))]
    assert write_capture(tmp_path / name, batches) == 9002
    assert (tmp_path / name).read_bytes().startswith(magic)
    assert as_scapy_reads(tmp_path / name) == [*FRAMES, FRAMES[5], FRAMES[2]]


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "a.pcap"
    path.write_bytes(b"old")
    with pytest.raises(InputError, match="1970 to 2105"), CaptureWriter(path) as writer:
        writer.write(FrameBatch.of(FRAMES))
        writer.write(FrameBatch.of([(-1, bytes(60))]))
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("name", ["missing/a.pcap", "."])
def test_an_unwritable_place_is_named(tmp_path, name):
    with pytest.raises(InputError, match="cannot be written"):
        write_capture(tmp_path / name, [])
