"""Every check can fail.

A test marked `fails("fit.broods")` must make that check fail, in its own process. And a test fails
if it makes a check that no test is so marked for.
"""

import functools
import re
from pathlib import Path

import pytest

from salmonspec.core.outputs import Check

_made: set[tuple[str, bool]] = set()


@functools.cache
def _shown():
    """The checks in every marker of the quick tests, whichever of those are being run."""
    paths = (p for p in Path(__file__).parent.rglob("test_*.py") if "verification" not in p.parts)
    text = "".join(path.read_text(encoding="utf-8") for path in paths)
    markers = re.findall(r"mark\.fails\(([^)]*)\)", text)
    return {name for marker in markers for name in re.findall(r'"([\w.]+)"', marker)}


def _name(check):
    """A simulation repeats the checks of its fits under its name, and some names hold a level."""
    analysis = re.sub(r"^(simulation|projection)_", "", check.analysis)
    name = re.sub(r" \(.*|_0\.\d+$", "", check.check)
    # An expected table's check is named after the table, and is the same for all.
    return f"{analysis}.{'fit_agrees' if name.endswith('_agrees') else name}"


def pytest_configure():
    plain = Check.__init__

    def recording(self, **fields):
        plain(self, **fields)
        if self.passed is not None:
            _made.add((_name(self), self.passed))

    Check.__init__ = recording


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    result = yield
    try:
        claimed = {name for marker in item.iter_markers("fails") for name in marker.args}
        if unfailed := claimed - {name for name, passed in _made if not passed}:
            pytest.fail(f"The test did not make these checks fail: {sorted(unfailed)}")
        if unshown := {name for name, _ in _made} - _shown():
            pytest.fail(f"No test is marked to show these checks failing: {sorted(unshown)}")
    finally:
        _made.clear()
    return result
