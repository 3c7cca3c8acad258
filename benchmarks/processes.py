"""Outside programs, and what a process costs."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.figures import Unavailable

SVRELAY = (sys.executable, "-m", "svrelay")


class Cost(NamedTuple):
    wall_s: float
    peak_mb: float


def program(name: str, debian_package: str = "") -> str:
    if not (path := shutil.which(name)):
        raise Unavailable(f"needs {name}: apt install {debian_package or name}")
    return path


def cost_of(command: Sequence[object], **variables: str) -> Cost:
    """Runs it to its end, with its output thrown away.

    GNU time starts it, since a child of this process would begin with this process's peak memory.
    """
    timed = [program("time"), "--format=%M", *map(str, command)]
    start = time.perf_counter()
    done = subprocess.run(
        timed, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=os.environ | variables
    )
    if done.returncode:
        raise RuntimeError(done.stderr.decode())
    return Cost(time.perf_counter() - start, int(done.stderr.split()[-1]) / 1024)


def build_peer(name: str, folder: Path) -> Path:
    source = Path(__file__).with_name("peers") / f"{name}.c"
    subprocess.run([program("cc", "gcc"), "-O2", "-o", folder / name, source], check=True)
    return folder / name


def resident_mb(pid: int) -> float:
    return (
        int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20
    )


def processor_s(pid: int) -> float:
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def keep_apart(sender: int, receiver: int) -> None:
    """Gives the sender a CPU of its own. Linux would wake the receiver on that same one."""
    first, *others = sorted(os.sched_getaffinity(0))
    for pid, cpus in ((sender, [first]), (receiver, others or [first])):
        for task in Path(f"/proc/{pid}/task").iterdir():
            os.sched_setaffinity(int(task.name), cpus)
