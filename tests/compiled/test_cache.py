"""The compile cache, on a copy of its code with one small kernel in it."""

import shutil
import subprocess
import sys

import pytest

from tests.support.needs import ROOT

CALLEE = """
from svrelay.compiled.kernel import kernel

@kernel
def constant():
    return {}
"""
CALLER = """
from svrelay.callee import constant
from svrelay.compiled.kernel import entry

@entry
def answer():
    return constant()
"""
PROGRAM = "from svrelay.caller import answer as a; print(a(), sum(a.stats.cache_hits.values()))"


@pytest.fixture
def package(tmp_path):
    package = tmp_path / "site/svrelay"
    shutil.copytree(ROOT / "svrelay/compiled", package / "compiled")
    (package / "__init__.py").touch()
    (package / "callee.py").write_text(CALLEE.format(1))
    (package / "caller.py").write_text(CALLER)
    return package


def answer_and_hits(package, **variables):
    command = [sys.executable, "-B", "-c", PROGRAM]
    environment = {name: str(value) for name, value in variables.items()}
    done = subprocess.run(command, cwd=package.parent, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    return tuple(map(int, done.stdout.split()))


def test_it_writes_nothing_to_the_install_and_notices_a_callee_in_another_file(package, tmp_path):
    installed = set(package.rglob("*"))
    assert [answer_and_hits(package, HOME=tmp_path) for _ in range(2)] == [(1, 0), (1, 1)]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert answer_and_hits(package, HOME=tmp_path) == (2, 0)
    assert set(package.rglob("*")) == installed


def test_with_no_home_it_caches_in_a_private_temporary_folder(package, tmp_path):
    homeless = {"HOME": "/dev/null", "TMPDIR": tmp_path}
    assert [answer_and_hits(package, **homeless) for _ in range(2)] == [(1, 0), (1, 1)]
    next(tmp_path.glob("svrelay-cache-*")).chmod(0o777)
    assert answer_and_hits(package, **homeless) == (1, 0)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_compiled_anew(package, tmp_path, pattern):
    answer_and_hits(package, HOME=tmp_path)
    path = next(tmp_path.glob(f".cache/svrelay/*/{pattern}"))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert [answer_and_hits(package, HOME=tmp_path) for _ in range(2)] == [(1, 0), (1, 1)]
