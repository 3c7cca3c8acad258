"""tshark as the independent reader of frames."""

import subprocess

from svrelay.io.capture import write_capture
from svrelay.wire.frames import FrameBatch
from tests.support.needs import program


def fields(path, *names, options=()):
    """One row a frame, one text a field; a repeated field's values are joined by commas."""
    columns = [argument for name in names for argument in ("-e", name)]
    command = [program("tshark"), "-r", str(path), *options, "-T", "fields", *columns]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return [line.split("\t") for line in done.stdout.splitlines()]


def fields_of_frames(folder, frames, *names, options=()):
    """`frames` are pairs of time and bytes."""
    write_capture(folder / "frames.pcap", [FrameBatch.of(frames)])
    return fields(folder / "frames.pcap", *names, options=options)
