"""Runs `svrelay` as a user does, in a process of its own."""

import json
import os
import subprocess
import sys

from tests.support.needs import ROOT

SVRELAY = [sys.executable, "-m", "svrelay"]


def environment(**extra):
    return {**os.environ, "PYTHONPATH": str(ROOT), "COLUMNS": "120", **extra}


def svrelay(*arguments, status=0, cwd=None, timeout=600):
    done = subprocess.run(
        [*SVRELAY, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=environment(),
        cwd=cwd,
        timeout=timeout,
    )
    assert done.returncode == status, done.stdout[-2000:] + done.stderr
    assert "Traceback" not in done.stderr
    return done


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]
