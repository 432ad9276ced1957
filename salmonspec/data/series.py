"""The shape of the prepared tables: their rows, their columns and their notes."""

import polars as pl

from salmonspec.core import limits
from salmonspec.core.listing import listing
from salmonspec.data.roles import LABELS, PLACES, among
from salmonspec.data.screening import EXCLUDED
from salmonspec.data.tables.table import quoted
from salmonspec.errors import DataError, Problem
from salmonspec.stock.columns import (
    AGE_SAMPLE_SIZE,
    AGE_SHARE,
    COVARIATE,
    RECRUITS_AT_AGE,
    SPAWNER_SERIES,
    by_age,
    spawner_series,
)

_MEASURED = (
    *(*PLACES, "year", "spawners", "recruits", "trend_spawners", "total_spawners", "returns"),
    *("catch", "exploitation_rate", "spawners_cv", "catch_cv", "phos", "pni"),
)
_RECORD = (
    *("infilled", *LABELS, "rows_combined", "recorded_spawners", "quality", "hatchery"),
    *("screened", "included", "weight", "sites", "sites_counted", "sites_screened", "coverage"),
    *("counted_spawners", "infill", "mean_ages", "note"),
)


def cu_labels(frame: pl.DataFrame) -> pl.DataFrame:
    """A row for each CU, with its name, species and SMU where the data give them."""
    for label in among(("species", "smu"), frame.columns):
        pairs = frame.select("cu", label).drop_nulls().unique().sort("cu", label)
        if (mixed := pairs.filter(pl.len().over("cu") > 1)).height:
            cu = mixed["cu"][0]
            values = listing(map(quoted, mixed.filter(cu=cu)[label]))
            raise DataError(
                Problem(
                    f"data.columns.{label}",
                    f"the CU {quoted(cu)} has more than one {label}: {values}",
                    "Choose one with `keep`, or give data.columns.cu a list of the headers that "
                    "together identify a CU.",
                )
            )
    labels = among(LABELS, frame.columns)
    if not labels:
        return frame.select("cu").unique()
    latest = frame.select("cu", "year", *labels).sort("year", *labels)
    rules = {label: pl.col(label).drop_nulls().last() for label in labels}
    if "generation" in rules:  # The sites of a CU may each have their own.
        rules["generation"] = pl.col("generation").cast(pl.Float64).mean().round(9)
    return latest.group_by("cu").agg(**rules)


def every_year(frame: pl.DataFrame) -> pl.DataFrame:
    """`frame`, sorted, with a row for each place in each year from its CU's first to its last."""
    places, year = among(PLACES, frame.columns), pl.col("year")
    spans = frame.group_by("cu").agg(first=year.min(), end=year.max() + 1)
    units = frame.select(places).unique().join(spans, "cu")
    rows = int((units["end"] - units["first"]).sum())
    if rows > limits.MAX_ROWS:
        cause = f"{units.height:,} places over their years make more than the limit of "
        fix = "Read fewer with `keep` or `years`."
        raise DataError(Problem("data", f"{cause}{limits.MAX_ROWS:,} rows", fix))
    if rows > frame.height:
        full = units.select(*places, year=pl.int_ranges("first", "end")).explode("year")
        frame = full.join(frame, [*places, "year"], "left")
    return frame.sort(*places, "year")


def finished(frame: pl.DataFrame) -> pl.DataFrame:
    """`frame` with `infilled` and `note`, its columns in order, and no working columns."""
    frame = frame.with_columns(infilled=pl.col("infill").is_not_null(), note=_note(frame))
    columns = frame.columns
    order = [
        *among(_MEASURED, columns),
        *sorted(column for column in columns if column.startswith(SPAWNER_SERIES)),
        *sorted(column for column in columns if column.startswith(COVARIATE)),
        *by_age(columns, RECRUITS_AT_AGE).values(),
        *by_age(columns, AGE_SHARE).values(),
        *among((AGE_SAMPLE_SIZE, *_RECORD), columns),
    ]
    return frame.select(c for c in order if c != "infill" or frame["infill"].count())


def _note(frame: pl.DataFrame) -> pl.Expr:
    """Why spawners or recruits are empty, or should be read with care."""
    has, c = set(frame.columns), pl.col
    # Of the reasons for a gap, the first that applies is given.
    gaps: list[tuple[pl.Expr, pl.Expr]] = []
    others = [(c("infill") == "across_cus", pl.lit("spawners infilled from other CUs"))]
    if EXCLUDED in has:
        gaps.append((c(EXCLUDED), pl.lit("left out by hatchery screening")))
    if {"phos", "total_spawners"} <= has:
        no_phos = c("total_spawners").is_not_null() & c("phos").is_null()
        gaps.append((no_phos, pl.lit("pHOS is not known")))
    if "sites" in has:
        some = c("sites_counted").is_between(0, c("sites"), closed="none")
        share = pl.format("only {} of {} sites counted", "sites_counted", "sites")
        gaps.append((some, share))
        is_partial = some & c("spawners").is_not_null() & c("infill").is_null()
        others.append((is_partial, share))
    if named := list(spawner_series(has).values()):
        elsewhere = pl.any_horizontal(c(named).is_not_null())
        gaps.append((elsewhere, pl.lit("counted only in a named series")))
    if "screened" in has:
        gaps.append((c("screened").is_not_null(), pl.format("count set aside: {}", "screened")))
    if ages := list(by_age(has, RECRUITS_AT_AGE).values()):
        partly = pl.any_horizontal(c(ages).is_not_null()) | c("spawners").is_not_null()
        unknown = c("recruits").is_null() if "recruits" in has else pl.lit(False)
        others.append((unknown & partly, pl.lit("brood incomplete")))
    gap = pl.coalesce(*(pl.when(when).then(why) for when, why in gaps), pl.lit("not counted"))
    notes = [pl.when(c("spawners").is_null()).then(gap)]
    notes += [pl.when(when).then(what) for when, what in others]
    return pl.concat_str(notes, separator="; ", ignore_nulls=True).replace("", None)
