"""Small synthetic stocks in `cases/`, each a combination of features that is easy to get wrong.

A folder's spec.toml is the combination. Its direct.toml, if any, says the same thing plainly.
"""

from pathlib import Path

import polars as pl

import salmonspec
from salmonspec.spec import with_overrides

CASES = Path(__file__).parent / "cases"


def run_case(name, file="spec.toml", overrides=None):
    spec = salmonspec.load_spec(CASES / name / file)
    return salmonspec.run(with_overrides(spec, overrides) if overrides else spec, jobs=1)


def failed(results, check=None):
    """The failed checks, or those of one name, as a list of dicts."""
    rows = results.checks.filter(~pl.col("passed"))
    return (rows if check is None else rows.filter(check=check)).to_dicts()


def estimate(results, parameter, **rows):
    """One value of fit.csv."""
    return results.fit.filter(parameter=parameter, **rows)["estimate"].item()
