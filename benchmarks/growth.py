"""Time and memory at ten times the usual size, beside the usual size. All are whole processes."""

import shutil
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks import workload
from benchmarks.figures import Figure
from benchmarks.processes import SVRELAY, cost_of
from svrelay.io.capture import write_capture

_ANALYSE = (
    "import sys, svrelay as s; s.analyse(sys.argv[1], s.load_config(sys.argv[2])).signals('g0')"
)


def _capture(folder: Path, times: int) -> tuple[Path, Path]:
    write_capture(folder / "bus.pcap", workload.seconds(2, 60 * times))
    return folder / "bus.pcap", workload.write_config(folder, workload.config_data(1))


def _suite(folder: Path, times: int) -> list[object]:
    record, config = workload.write_record(folder, 0.3)
    cases = ""
    for number in range(200 * times):  # each its own file, all in one folder
        for suffix in (".cfg", ".dat"):
            shutil.copy(record.with_suffix(suffix), folder / f"case{number}{suffix}")
        cases += f'[[cases]]\nfile = "case{number}.cfg"\ntrips = {{}}\n'
    (folder / "suite.toml").write_text(f'config = "{config.name}"\n{cases}')
    return [*SVRELAY, "test", folder / "suite.toml"]


def _analysis(folder: Path, times: int) -> list[object]:
    return [sys.executable, "-c", _ANALYSE, *_capture(folder, times)]


def _csv(folder: Path, times: int) -> list[object]:
    table, config = workload.write_csv(folder, 10 * times)
    return [*SVRELAY, "replay", table, "--config", config]


def _report(folder: Path, times: int) -> list[object]:
    capture, config = _capture(folder, times)
    return [*SVRELAY, "replay", capture, "--config", config, "--report", folder / "report.html"]


_JOBS: dict[str, Callable[[Path, int], list[object]]] = {
    "A suite of 2,000 records": _suite,
    "`analyse` of 600 s": _analysis,
    "Replay of a CSV file of 100 s": _csv,
    "A report on 600 s": _report,
}


def figures(folder: Path, _scale: float) -> Iterator[Figure]:
    for measure, prepare in _JOBS.items():
        command = prepare(folder, 1)
        cost_of(command)  # it may have to compile
        usual, large = cost_of(command), cost_of(prepare(folder, 10))
        yield Figure(measure, large.wall_s, "s", "a tenth of it", usual.wall_s)
        yield Figure("The same, peak memory", large.peak_mb, "MB", "a tenth of it", usual.peak_mb)
