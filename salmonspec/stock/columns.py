"""The names of the columns of a prepared series that come in sets."""

from collections.abc import Iterable

import polars as pl

SERIES = {"cu": pl.String, "year": pl.Int64, "spawners": pl.Float64, "recruits": pl.Float64}
"""The columns that every series has."""

SPAWNERS = ("spawners", "trend_spawners", "total_spawners")

COVARIATE = "covariate_"
RECRUITS_AT_AGE = "recruits_age_"
AGE_SHARE = "age_share_"


def by_age(columns: Iterable[str], prefix: str) -> dict[int, str]:
    """The column of each total age, youngest first."""
    found = {int(c.removeprefix(prefix)): c for c in columns if c.startswith(prefix)}
    return dict(sorted(found.items()))


def recorded_ages(rows: pl.DataFrame, *prefixes: str) -> list[int]:
    """The ages at which the columns with any of `prefixes` record some fish."""
    columns = (pair for prefix in prefixes for pair in by_age(rows.columns, prefix).items())
    return sorted({age for age, column in columns if (rows[column] > 0).any()})
