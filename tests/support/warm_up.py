"""Compiles the engine and the simulator, so that parallel tests do not each do it."""

import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from svrelay.io.capture import write_capture
from tests.support.command import svrelay, write_config
from tests.support.injection import Signal, config_data

print("Compiling, unless it is done already", flush=True)
with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(os.cpu_count()) as pool:
    folder = Path(name)
    write_capture(folder / "a.pcap", [Signal(0.2).frames()])
    config = write_config(folder, config_data(osi={}))
    commands = [
        ("replay", folder / "a.pcap", "--config", config),
        ("simulate", "island", "-o", folder / "b.pcap"),
        ("inspect", folder / "a.pcap"),
    ]
    list(pool.map(lambda command: svrelay(*command), commands))
