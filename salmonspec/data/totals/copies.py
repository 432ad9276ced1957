"""Find a count of a whole CU that is copied into the row of each of its sites."""

import polars as pl

from salmonspec.core.listing import listing
from salmonspec.data.roles import PARTS, PLACES, RETURNS_AT_AGE, among
from salmonspec.data.tables.table import Table, quoted
from salmonspec.stock.columns import RECRUITS_AT_AGE, by_age

_FEWEST_YEARS = 3
_MOST = 0.8
_FEW_FISH = 10
"""Counts up to this are often equal by chance."""


def doubting_copies(table: Table, frame: pl.DataFrame, *, adds_rows: bool) -> Table:
    """`table` with a warning for each count that adding up the sites of `frame` would multiply.

    `adds_rows` says that the repeated rows of one place are added up too.
    """
    places = among(PLACES[1:], frame.columns)
    # Among the rows of one age, the copies of a year's count are taken once.
    adds_rows &= "age" not in frame.columns and "spawners" in frame.columns
    if not (places or adds_rows) or "year" not in frame.columns:
        return table
    parts = pl.len() if adds_rows else pl.struct(places).n_unique()
    counts = {r: [r] for r in ("catch", "returns", "recruits", "total_spawners") if r in frame}
    for role, prefix in (("recruits", RECRUITS_AT_AGE), ("returns", RETURNS_AT_AGE)):
        if ages := by_age(frame.columns, prefix):
            counts.setdefault(role, list(ages.values()))
    for role, names in counts.items():
        if cus := _with_copies(frame, pl.sum_horizontal(names), parts):
            whose = listing(map(quoted, cus)) if "cu" in frame else "the CU"
            table = table.warning(
                f"In most years, `{role}` is the same at every site of {whose} that has any, yet "
                "the sites were added up. If it is that of the whole CU, read it from a "
                '[data.join] table of the same file, without the sites and with duplicates = "max".'
                " If other CUs give it site by site, keep it at one site and write 0 at the rest."
            )
    return table


def _with_copies(frame: pl.DataFrame, count: pl.Expr, parts: pl.Expr) -> list[str]:
    """The CUs whose several `parts` with fish have one `count` in most years."""
    rows = frame if "cu" in frame else frame.with_columns(cu=pl.lit(""))
    years = (
        rows.filter(count > 0)
        .group_by(among(("cu", "year", *PARTS), rows.columns))
        .agg(parts=parts, least=count.min(), most=count.max())
        .filter(pl.col("parts") > 1, pl.col("most") > _FEW_FISH)
    )
    same = pl.col("least") == pl.col("most")
    cus = years.group_by("cu").agg(found=(same.sum() >= _FEWEST_YEARS) & (same.mean() >= _MOST))
    return cus.filter("found")["cu"].drop_nulls().sort().to_list()
