import pytest

import salmonspec
from salmonspec.spec.keys.merge import deep_merge, nest

STOCK = {
    "stock": {"generation": 4},
    "population": {"log_alpha": 1.5, "seq": 10_000, "sigma": 0.0, "ages": [4]},
    "simulation": {"trials": 4, "years": 8, "trajectories": False},
}


def spec_with(**sections):
    """A stock without noise whose fish return at age 4, with dotted keys of some sections set."""
    changes = {name: nest(keys) for name, keys in sections.items()}
    return deep_merge(STOCK, changes)


@pytest.fixture
def simulate():
    return lambda data=None, **sections: salmonspec.run(spec_with(**sections), data, jobs=1)


@pytest.fixture
def measure(simulate):
    """The row of one measure, with the other keys of `[simulation]` as keywords."""

    def run(keys, population=None, **simulation):
        results = simulate(
            population=population or {}, simulation=simulation | {"measures": {"m": keys}}
        )
        return results.performance.row(0, named=True)

    return run
