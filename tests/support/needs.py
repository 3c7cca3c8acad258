"""Skips that name what is missing. Under CI=true a skip is a failure (see conftest.py)."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"


def shared(relative):
    """A path under ../shared, the folder of outside captures and records."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is not there")
    return path


def program(name, debian_package=None):
    """The path of an outside program."""
    path = shutil.which(name, path=os.environ.get("PATH", "") + ":/usr/sbin:/sbin")
    if path is None:
        pytest.skip(f"needs {name}: apt install {debian_package or name}")
    return path
