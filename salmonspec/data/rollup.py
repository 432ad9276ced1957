"""Add up sites to sub-populations and CUs, infilling on request."""

from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from salmonspec.core.arrays import Floats
from salmonspec.data.infill import infill, site_weights
from salmonspec.data.parts.ages import pooled_shares
from salmonspec.data.pooling import pooled
from salmonspec.data.remarks import OFF_YEAR, Identities
from salmonspec.data.roles import PLACES, among, counts_in
from salmonspec.data.screening import EXCLUDED
from salmonspec.spec.assessment.prepare import Infill
from salmonspec.stock.columns import AGE_SHARE, RECRUITS_AT_AGE, SPAWNERS, spawner_counts

INCLUDED = "included"

ALL_SITES = "all_sites"
KEPT_SHARE = "kept_share"
"""Working columns: the spawners with the sites that were screened out, and the share without."""

_LEFT_OUT = "left_out"


def counted_sums(frame: pl.DataFrame) -> pl.DataFrame:
    """For each CU and year, the sum of whatever its sites recorded of spawners and ages."""
    names = spawner_counts(frame.columns)
    names += [name for name in frame.columns if name.startswith((RECRUITS_AT_AGE, AGE_SHARE))]
    return frame.group_by("cu", "year", maintain_order=True).agg(map(_sum, names))


def weigh_sites(frame: pl.DataFrame, step: Infill | None) -> pl.DataFrame:
    """The sites with their `weight`, their `counted_spawners`, and gaps filled if `step` asks.

    `frame` has a row for each site in each year of its CU, sorted by site and year. A site that
    was never counted, or is screened out for good, is not `included` in any sum. The off years of
    a pink line, if marked, are never infilled and have no say in the other years.
    """
    places, line = among(PLACES, frame.columns), among([OFF_YEAR], frame.columns)
    spawners = among(SPAWNERS, frame.columns)
    has_counts = pl.any_horizontal(pl.col(counts_in(frame.columns)).is_not_null())
    frame = frame.with_columns(
        has_counts.any().over(*places, *line).alias(INCLUDED),
        counted_spawners=pl.when(pl.col("infill").is_null()).then("spawners"),
    )
    if "total_spawners" in spawners:
        # A site without hatchery fish needs no total, and must not empty that of its CU.
        total = pl.col("total_spawners")
        frame = frame.with_columns(
            total.fill_null(pl.when(total.count().over("cu") > 0).then("spawners"))
        )
    within = ["cu", "subpopulation"] if step and step.within == "subpopulation" else ["cu"]
    shared = step is not None and step.weights == "shared_years"
    parts = []
    for group in frame.with_row_index().partition_by(*within, *line, maintain_order=True):
        years = group["year"].n_unique()
        grids = {name: group[name].to_numpy().reshape(-1, years) for name in spawners}
        new = {"weight": np.repeat(site_weights(grids["spawners"], shared_years=shared), years)}
        if step is not None and not (line and group[OFF_YEAR][0]):
            new |= {name: _infill(grid, step).ravel() for name, grid in grids.items()}
        parts.append(group.with_columns(pl.Series(n, v, nan_to_null=True) for n, v in new.items()))
    filled = pl.col("spawners").is_not_null() & frame["spawners"].is_null()
    sites = pl.concat(parts, rechunk=True).sort("index").drop("index")
    if "total_spawners" in spawners:
        sites = _with_infilled_totals(sites, frame)
    return sites.with_columns(infill=pl.when(filled).then(pl.lit("within_cu")).otherwise("infill"))


def _infill(grid: Floats, step: Infill) -> Floats:
    return infill(grid, min_coverage=step.min_coverage, shared_years=step.weights == "shared_years")


def _with_infilled_totals(filled: pl.DataFrame, counts: pl.DataFrame) -> pl.DataFrame:
    """`filled` with the totals that `counts` lacked in accord with each place's own spawners."""
    spawners, total = pl.col("spawners"), pl.col("total_spawners")
    places = among(PLACES, counts.columns)
    enhanced = counts.select((total > spawners).any().over(places)).to_series()
    own = pl.when(enhanced).then(pl.max_horizontal(total, spawners)).otherwise(spawners)
    if "phos" in filled.columns:
        own = pl.when(pl.col("phos") < 1).then(spawners / (1 - pl.col("phos"))).otherwise(own)
    is_new = total.is_not_null() & counts["total_spawners"].is_null()
    return filled.with_columns(total_spawners=pl.when(is_new).then(own).otherwise(total))


def roll_up(
    sites: pl.DataFrame, to: Sequence[str], *, partial: bool, natural: bool = False
) -> pl.DataFrame:
    """A row for each year of each place in `to`, from the result of `weigh_sites`.

    `natural` says that hatchery fish are yet to be taken out of the spawners.
    """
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
    measured = pooled(columns, partial=partial, natural=natural)
    sums = sites.filter(INCLUDED).group_by(keys).agg(*measured, *pooled_shares(columns), **record)

    of_all: dict[str, pl.Expr] = {}
    if "screened" in columns:
        reasons = pl.col("screened").drop_nulls().unique().sort().str.join("+")
        of_all["screened"] = pl.when(pl.col("screened").count() > 0).then(reasons)
        of_all["sites_screened"] = pl.col("screened").count().cast(pl.Int64)
        of_all["recorded_spawners"] = _sum("recorded_spawners")
        sites = _with_left_out(sites)
        of_all[_LEFT_OUT] = pl.when(pl.col(_LEFT_OUT).null_count() == 0).then(_sum(_LEFT_OUT))
    if "rows_combined" in columns:
        of_all["rows_combined"] = pl.col("rows_combined").sum()
    if EXCLUDED in columns:
        of_all[EXCLUDED] = pl.col(EXCLUDED).all()
    rows = (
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
    if _LEFT_OUT not in of_all:
        return rows
    kept, left_out = pl.coalesce(among(("total_spawners", "spawners"), columns)), pl.col(_LEFT_OUT)
    share = pl.when(left_out == 0).then(1.0).otherwise(kept / (kept + left_out))
    return rows.with_columns((kept + left_out).alias(ALL_SITES), share.alias(KEPT_SHARE))


def _with_left_out(sites: pl.DataFrame) -> pl.DataFrame:
    """`sites` with the spawners that screening kept out of the sums; null where not known."""
    recorded, places = pl.col("recorded_spawners"), among(PLACES, sites.columns)
    for_good = ~pl.col(INCLUDED) & (recorded > 0).any().over(places)
    # An estimate of the wild fish may stand in for a year that was screened by its PNI.
    excess = (recorded - pl.col("spawners").fill_null(0)).clip(0)
    left_out = pl.when(for_good).then(recorded).when(pl.col("screened") == "hatchery").then(excess)
    return sites.with_columns(left_out.otherwise(0.0).alias(_LEFT_OUT))


def _sum(name: str) -> pl.Expr:
    return pl.when(pl.col(name).count() > 0).then(pl.col(name).sum())


def infill_across(
    series: pl.DataFrame,
    groups: Collection[Sequence[str]],
    step: Infill,
    cus: Identities | None = None,
) -> pl.DataFrame:
    """`series` with the years that have no spawners estimated from the other CUs of each group.

    With the identities in `cus`, counts are compared as fish, and an extinct CU stays empty.
    """
    cus, indexed = cus or {}, series.with_row_index()
    own = indexed.filter(~pl.col(OFF_YEAR)) if OFF_YEAR in series.columns else indexed
    filled = {name: series[name].to_numpy().copy() for name in among(SPAWNERS, series.columns)}
    for group in groups:
        if (rows := own.filter(pl.col("cu").is_in(list(group)))).is_empty():
            continue
        at = rows["index"].to_numpy()
        cu, year = (rows[key].rank("dense").to_numpy() - 1 for key in ("cu", "year"))
        sizes = np.array([cus[name].fish_per_unit if cus else 1.0 for name in rows["cu"]])
        sizes /= sizes.min()
        for values in filled.values():
            grid = np.full((cu.max() + 1, year.max() + 1), np.nan)
            grid[cu, year] = values[at] * sizes
            values[at] = _infill(grid, step)[cu, year] / sizes
    is_extinct = series["cu"].is_in([name for name, cu in cus.items() if cu.extinct])
    is_new = series["spawners"].is_null() & pl.Series(~np.isnan(filled["spawners"])) & ~is_extinct
    result = series.with_columns(
        *(
            pl.col(name).fill_null(pl.when(is_new).then(pl.Series(values, nan_to_null=True)))
            for name, values in filled.items()
        ),
        infill=pl.when(is_new).then(pl.lit("across_cus")).otherwise("infill"),
    )
    return _with_infilled_totals(result, series) if "total_spawners" in filled else result
