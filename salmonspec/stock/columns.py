"""The names of the columns of a prepared series that come in sets."""

from collections.abc import Collection, Iterable

import polars as pl

SERIES = {"cu": pl.String, "year": pl.Int64, "spawners": pl.Float64, "recruits": pl.Float64}
"""The columns that every series has."""

SPAWNERS = ("spawners", "trend_spawners", "total_spawners")

COVARIATE = "covariate_"
RECRUITS_AT_AGE = "recruits_age_"
AGE_SHARE = "age_share_"
AGE_SAMPLE_SIZE = "age_sample_size"
SPAWNER_SERIES = "spawner_series_"
"""With the name of a series for its counts, and `_cv` after that for their CVs."""


def spawner_series(columns: Iterable[str]) -> dict[str, str]:
    """The column of counts of each named series of spawners, in order of name."""
    found = (c for c in sorted(columns) if c.startswith(SPAWNER_SERIES) and not c.endswith("_cv"))
    return {column.removeprefix(SPAWNER_SERIES): column for column in found}


def spawner_counts(columns: Collection[str]) -> list[str]:
    """The columns that count spawners in any way."""
    return [*(name for name in SPAWNERS if name in columns), *spawner_series(columns).values()]


def by_age(columns: Iterable[str], prefix: str) -> dict[int, str]:
    """The column of each total age, youngest first."""
    found = {int(c.removeprefix(prefix)): c for c in columns if c.startswith(prefix)}
    return dict(sorted(found.items()))


def recorded_ages(rows: pl.DataFrame, *prefixes: str) -> list[int]:
    """The ages at which the columns with any of `prefixes` record some fish."""
    columns = (pair for prefix in prefixes for pair in by_age(rows.columns, prefix).items())
    return sorted({age for age, column in columns if (rows[column] > 0).any()})
