"""Every module, name and call of a release works by its released path."""

import pytest

from tests.compatibility.api import module_breaks
from tests.compatibility.releases import assert_unbroken, entries, outline


@pytest.mark.parametrize(("release", "module"), entries("api.txt"))
def test_a_released_module_offers_all_that_it_did(release, module):
    assert_unbroken(release, module_breaks(module.name, outline(release, "api.txt")))
