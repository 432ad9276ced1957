import pytest

import salmonspec
from tests.report.stocks import awkward_results


@pytest.fixture(scope="session")
def demo(specs_dir):
    return salmonspec.run(specs_dir / "demo.toml")


@pytest.fixture(scope="session")
def awkward():
    return awkward_results()
