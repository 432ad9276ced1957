"""Add up sites to sub-populations and CUs, infilling on request."""

from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from salmonspec.data.infill import infill, site_weights
from salmonspec.data.pooling import pooled
from salmonspec.data.roles import PLACES, among, counts_in
from salmonspec.data.screening import EXCLUDED
from salmonspec.spec.assessment.prepare import Infill
from salmonspec.stock.columns import SPAWNERS

INCLUDED = "included"


def weigh_sites(frame: pl.DataFrame, step: Infill | None) -> pl.DataFrame:
    """The sites with their `weight`, their `counted_spawners`, and gaps filled if `step` asks.

    `frame` has a row for each site in each year of its CU, sorted by site and year. A site that
    was never counted, or is screened out for good, is not `included` in any sum.
    """
    places = among(PLACES, frame.columns)
    spawners = among(SPAWNERS, frame.columns)
    has_counts = pl.any_horizontal(pl.col(counts_in(frame.columns)).is_not_null())
    frame = frame.with_columns(
        has_counts.any().over(places).alias(INCLUDED), counted_spawners="spawners"
    )
    within = ["cu", "subpopulation"] if step and step.within == "subpopulation" else ["cu"]
    parts = []
    for group in frame.partition_by(within, maintain_order=True):
        years = group["year"].n_unique()
        grids = {name: group[name].to_numpy().reshape(-1, years) for name in spawners}
        new = {"weight": np.repeat(site_weights(grids["spawners"]), years)}
        if step is not None:
            new |= {n: infill(g, min_coverage=step.min_coverage).ravel() for n, g in grids.items()}
        parts.append(group.with_columns(pl.Series(n, v, nan_to_null=True) for n, v in new.items()))
    filled = pl.col("spawners").is_not_null() & pl.col("counted_spawners").is_null()
    return pl.concat(parts, rechunk=True).with_columns(
        infill=pl.when(filled).then(pl.lit("within_cu")).otherwise("infill")
    )


def roll_up(sites: pl.DataFrame, to: Sequence[str], *, partial: bool) -> pl.DataFrame:
    """A row for each year of each place in `to`, from the result of `weigh_sites`."""
    keys, columns = [*to, "year"], sites.columns
    counted, weight = pl.col("counted_spawners").is_not_null(), pl.col("weight")
    record = {
        "sites": pl.len().cast(pl.Int64),
        "sites_counted": counted.sum().cast(pl.Int64),
        "coverage": (weight.filter(counted).sum() / weight.sum()).fill_nan(None),
        "counted_spawners": _sum("counted_spawners"),
        # "within_cu" sorts after "in_file", and is the one to report.
        "infill": pl.col("infill").max(),
    }
    if "quality" in columns:
        record["quality"] = pl.col("quality").filter(counted).max()
    sums = sites.filter(INCLUDED).group_by(keys).agg(*pooled(columns, partial=partial), **record)

    of_all: dict[str, pl.Expr] = {}
    if "screened" in columns:
        reasons = pl.col("screened").drop_nulls().unique().sort().str.join("+")
        of_all["screened"] = pl.when(pl.col("screened").count() > 0).then(reasons)
        of_all["sites_screened"] = pl.col("screened").count().cast(pl.Int64)
        of_all["recorded_spawners"] = _sum("recorded_spawners")
    if "rows_combined" in columns:
        of_all["rows_combined"] = pl.col("rows_combined").sum()
    if EXCLUDED in columns:
        of_all[EXCLUDED] = pl.col(EXCLUDED).all()
    return (
        sites.group_by(keys)
        .agg(pl.len().alias("rows"), **of_all)
        .drop("rows")
        .join(sums, keys, "left")
        .with_columns(
            pl.col("sites", "sites_counted").fill_null(0),
            infill=pl.when(pl.col("spawners").is_not_null()).then("infill"),
        )
        .sort(keys)
    )


def _sum(name: str) -> pl.Expr:
    return pl.when(pl.col(name).count() > 0).then(pl.col(name).sum())


def infill_across(
    series: pl.DataFrame, groups: Collection[Sequence[str]], step: Infill
) -> pl.DataFrame:
    """`series` with empty years estimated from the other CUs of each group."""
    series = series.with_row_index()
    filled = {name: series[name].to_numpy().copy() for name in among(SPAWNERS, series.columns)}
    for cus in groups:
        rows = series.filter(pl.col("cu").is_in(list(cus)))
        at = rows["index"].to_numpy()
        cu, year = (rows[key].rank("dense").to_numpy() - 1 for key in ("cu", "year"))
        for values in filled.values():
            grid = np.full((cu.max() + 1, year.max() + 1), np.nan)
            grid[cu, year] = values[at]
            values[at] = infill(grid, min_coverage=step.min_coverage)[cu, year]
    is_new = series["spawners"].is_null() & pl.Series(~np.isnan(filled["spawners"]))
    return series.drop("index").with_columns(
        *(pl.Series(name, values, nan_to_null=True) for name, values in filled.items()),
        infill=pl.when(is_new).then(pl.lit("across_cus")).otherwise("infill"),
    )
