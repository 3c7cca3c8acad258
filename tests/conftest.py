import os
import tempfile

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
pytest_plugins = ["tests.support.network"]

# Seeded, so that a failure repeats; no deadline, because a first example may compile.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def memory_folder():
    """A relay that a test kills leaves its memory behind, for a next start that never comes."""
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        os.environ["SVRELAY_MEMORY_DIR"] = folder
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure under CI: {report.longrepr[-1]}"
    return report
