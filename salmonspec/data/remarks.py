"""Checks that name the years of a CU."""

from collections.abc import Iterator, Mapping

import polars as pl

from salmonspec.core.listing import listing
from salmonspec.core.outputs import Check
from salmonspec.stock.identity import CuIdentity

Identities = Mapping[str, CuIdentity]

OFF_YEAR = "off_year"
"""A working column: true in the years in which a pink line does not spawn."""


def with_off_years(frame: pl.DataFrame, cus: Identities) -> pl.DataFrame:
    """`frame` with the column `OFF_YEAR`."""
    lines = {name: cu.line_year for name, cu in cus.items() if cu.step > 1}
    own = pl.col("cu").replace_strict(lines, default=None, return_dtype=pl.Int64)
    return frame.with_columns((pl.col("year") % 2 != own).fill_null(False).alias(OFF_YEAR))


def in_years(
    frame: pl.DataFrame, check: str, rows: pl.Expr, advice: str, *, passed: bool | None = False
) -> Iterator[Check]:
    """A check for each CU that has `rows` in its own years, which take the place of {} in `advice`.

    With `passed=None` it only informs.
    """
    found = frame.filter(rows & ~pl.col(OFF_YEAR) if OFF_YEAR in frame.columns else rows)
    by_cu = found.group_by("cu", maintain_order=True).agg(pl.col("year").unique().sort())
    for cu, years in by_cu.iter_rows():
        text = advice.replace("{}", listing(years), 1)
        yield Check(
            analysis="data", cu=cu, check=check, passed=passed, value=len(years), advice=text
        )
