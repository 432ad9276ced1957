"""Every check can fail.

A test marked `fails("fit.broods")` must make that check fail, in its own process.
"""

import pytest

from salmonspec.core.outputs import Check

_made: set[tuple[str, bool]] = set()


def pytest_configure():
    plain = Check.__init__

    def recording(self, **fields):
        plain(self, **fields)
        if self.passed is not None:
            _made.add((f"{self.analysis}.{self.check}", self.passed))

    Check.__init__ = recording


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    result = yield
    try:
        claimed = {name for marker in item.iter_markers("fails") for name in marker.args}
        if unfailed := claimed - {name for name, passed in _made if not passed}:
            pytest.fail(f"The test did not make these checks fail: {sorted(unfailed)}")
    finally:
        _made.clear()
    return result
