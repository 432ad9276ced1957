import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.harness import ROOT, SHARED

pytest_plugins = ["tests.checks_shown"]

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=50,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared() -> Path:
    """The folder of published data and R reference results."""
    if not (SHARED / "reference").is_dir():
        pytest.skip("no reference data: set SALMONSPEC_REFERENCE_DIR")
    return SHARED.resolve()


@pytest.fixture(scope="session")
def specs_dir() -> Path:
    return ROOT / "specs"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """With SALMONSPEC_NO_SKIPS set, as in CI, only the live samSim tests may be skipped."""
    report = yield
    if not item.get_closest_marker("samsim") and not hasattr(report, "wasxfail"):
        _fail_if_skipped(report)
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    _fail_if_skipped(report)
    return report


def _fail_if_skipped(report):
    if report.skipped and os.environ.get("SALMONSPEC_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"This test may not be skipped here. {report.longrepr[2]}"
