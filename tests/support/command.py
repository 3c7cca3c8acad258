"""Runs `svrelay` as a user does, in a process of its own."""

import json
import os
import subprocess
import sys
from unittest import mock

import pytest

from svrelay.cli.main import main
from svrelay.config.writing import to_toml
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


def write_config(folder, data):
    (folder / "relay.toml").write_text(to_toml(data), encoding="utf-8")
    return folder / "relay.toml"


def in_process(capsys, *arguments, status=0):
    """As `svrelay`, without the second that a new process costs. The result has `out` and `err`."""
    with (
        mock.patch("sys.argv", ["svrelay", *map(str, arguments)]),
        pytest.raises(SystemExit) as end,
    ):
        main()
    printed = capsys.readouterr()
    assert end.value.code == status, printed.err
    return printed
