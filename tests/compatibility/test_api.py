"""Every module, name and call of a release works by its released path."""

import functools

import pytest

from tests.compatibility.api import module_breaks, parse_api
from tests.compatibility.releases import RELEASES, corrected, read


@functools.cache
def recorded(release):
    return parse_api(read(release, "api.txt"))


@pytest.mark.parametrize(
    ("release", "module"), [(release, name) for release in RELEASES for name in recorded(release)]
)
def test_a_released_module_offers_all_that_it_did(release, module):
    breaks = [
        f"{where} {how}"
        for where, how in module_breaks(module, recorded(release))
        if not (how.startswith("defaults to") and corrected("default", release, name=where))
    ]
    assert not breaks, "\n".join(breaks)
