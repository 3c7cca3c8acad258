"""A veth pair in a private network: `svrelay publish` on one end, a receiver on the other."""

import json
import sys
import time
from pathlib import Path
from typing import Any

from benchmarks.processes import SVRELAY
from svrelay.testset.namespace import PrivateNetwork

METRICS = "127.0.0.1:9850"
_PATIENCE_S = 300  # it may have to compile


class Running:
    """A process that prints JSON lines. They go to a file, so that no reader takes the CPU."""

    def __init__(self, bus: "Bus", command: list[object], first_words: str) -> None:
        self._output = bus.folder / f"output-{time.time_ns()}"
        with self._output.open("w") as file:
            self.process = bus.start(list(map(str, command)), stdout=file, stderr=file)
        give_up = time.monotonic() + _PATIENCE_S
        while first_words not in (printed := self._output.read_text()):
            if self.process.poll() is not None or time.monotonic() > give_up:
                raise RuntimeError(f"{command} did not start: {printed}")
            time.sleep(0.01)

    def stop(self) -> list[dict[str, Any]]:
        self.process.terminate()
        self.process.wait(_PATIENCE_S)
        lines = self._output.read_text().splitlines()
        return [json.loads(line) for line in lines if line.startswith("{")]


class Bus(PrivateNetwork):
    def __init__(self, folder: Path) -> None:
        super().__init__(("bus", "relay"))
        self.folder = folder

    def receiver(self, *command: object) -> Running:
        return Running(self, list(command), '"ready"')

    def relay(self, config: Path, tree: Path | None = None) -> Running:
        """`tree` holds another version's source."""
        prefix = ["env", "-C", tree, f"PYTHONPATH={tree}"] if tree else []
        return self.receiver(*prefix, *SVRELAY, "run", config, "--json")

    def scraper(self, every_s: float, page: str = "/metrics") -> Running:
        return self.receiver(
            sys.executable, "-m", "benchmarks.peers.scrape", METRICS, every_s, page
        )

    def publisher(self, capture: Path, copies: int = 1) -> Running:
        options = "--interface", "bus", "--loop", "--copies", copies, "--json"
        return Running(self, [*SVRELAY, "publish", capture, *options], '"playing"')
