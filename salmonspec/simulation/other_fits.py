"""The checks of an assessment that was made only for a simulation to rest on."""

from collections.abc import Collection

import polars as pl

from salmonspec.core.outputs import Check
from salmonspec.stock.context import Context


def checks_of(other: Context, analysis: str, name: str, cus: Collection[str]) -> list[Check]:
    """The checks that `analysis` made of `cus`, or of all CUs together, under a new `name`."""
    if (found := other.tables.get("checks")) is None:
        return []
    theirs = pl.col("cu").is_null() | pl.col("cu").is_in(list(cus))
    return [
        Check(**row | {"analysis": name, "advice": row["advice"] or ""})
        for row in found.filter(theirs, analysis=analysis).iter_rows(named=True)
    ]
