"""Tell by its counts a place that only shares its name with a summary."""

import polars as pl

from salmonspec.data.tables.table import fold

_YEARS = 8
"""Fewer years than this cannot speak against a label."""


def is_unlike_goal(name: str, counts: pl.Series) -> bool:
    """Whether something called just "Goal" changes nearly every year, as counts do."""
    if fold(name) not in ("goal", "target"):
        return False
    values = counts.drop_nulls()
    return values.n_unique() >= max(_YEARS, 0.75 * len(values))


def false_extremes(rows: pl.DataFrame) -> list[str]:
    """The names "Min" and "Max" that change yearly, yet often lie on the wrong side of a place.

    `rows` have a `label`, which is null for a place, a `count`, and the `group` to compare within.
    """
    found: list[str] = []
    names = rows["label"].drop_nulls().unique(maintain_order=True)
    if {"min", "max"} <= set(map(fold, names)):  # A pair may be the bounds of the total.
        return found
    for name in names:
        if sign := {"min": 1, "max": -1}.get(fold(name)):
            count = pl.col("count") * sign
            extreme = count.filter(pl.col("label").is_null()).min().over("group")
            own = rows.with_columns(is_past=count > extreme).filter(label=name).drop_nulls()
            if own["count"].n_unique() >= _YEARS and 4 * own["is_past"].sum() > own.height:
                found.append(name)
    return found
