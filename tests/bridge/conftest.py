import functools

import pytest

from r_bridge import samsim, session
from salmonspec.errors import SetupError


@functools.cache
def _missing(marker):
    try:
        if marker == "samsim":
            return samsim.samsim_problem()
        return None if session.has_package("TMB") else "R has no TMB"
    except SetupError as error:
        return error


@pytest.fixture(autouse=True)
def _needs_r(request):
    for marker in ("r", "samsim"):
        if request.node.get_closest_marker(marker) and (reason := _missing(marker)):
            pytest.skip(str(reason))
