"""What a reviewer should know about the prepared data."""

from collections.abc import Iterator

import polars as pl

from salmonspec.core.outputs import Check
from salmonspec.data.roles import PLACES, among
from salmonspec.data.rollup import INCLUDED
from salmonspec.data.tables.table import listing, quoted
from salmonspec.data.tidy import Source
from salmonspec.stock.columns import RECRUITS_AT_AGE, by_age

LOW_COVERAGE = 0.5
"""Below this, more of a year's total is infilled than counted, on average."""


def reading_checks(source: Source) -> Iterator[Check]:
    """What the reader assumed, skipped or doubted in one table."""
    table = source.table
    for passed, remarks in ((None, table.notes), (False, table.warnings)):
        for remark in remarks:
            advice = f"{table.name}: {remark}"
            yield Check(analysis="data", check="reading", passed=passed, advice=advice)


def site_checks(sites: pl.DataFrame) -> Iterator[Check]:
    """For each CU, the sites that are in none of its sums."""
    places = among(PLACES, sites.columns)
    left_out = sites.filter(~pl.col(INCLUDED)).select(places).unique(maintain_order=True)
    for cu, names in left_out.group_by("cu", maintain_order=True).agg(places[-1]).iter_rows():
        yield Check(
            analysis="data",
            cu=cu,
            check="sites_left_out",
            passed=None,
            value=len(names),
            advice=f"Never counted, or screened out: {listing(map(quoted, names), 12)}.",
        )


def series_checks(series: pl.DataFrame, *, built_broods: bool) -> Iterator[Check]:
    """For each CU, the years that need a second look."""
    for check, passed, rows, advice in _rules(series.columns, built_broods):
        found = series.filter(rows).group_by("cu", maintain_order=True).agg("year")
        for cu, years in found.iter_rows():
            yield Check(
                analysis="data",
                cu=cu,
                check=check,
                passed=passed,
                value=len(years),
                advice=advice.format(listing(years)),
            )


def _rules(
    columns: list[str], built_broods: bool
) -> Iterator[tuple[str, bool | None, pl.Expr, str]]:
    c = pl.col
    known = c("spawners").is_not_null()
    if "infill" in columns:
        advice = (
            "Spawners in {} are infilled from other CUs, so they say nothing of this CU's own "
            "status (Holt et al. 2023, step 1)."
        )
        yield "infilled_across_cus", False, c("infill") == "across_cus", advice
    if "sites" in columns:
        some = c("sites_counted").is_between(0, c("sites"), closed="none")
        filled = c("infilled") & known
        advice = "In {}, the counted sites hold under half of the weight. See `min_coverage`."
        yield "coverage", False, some & filled & (c("coverage") < LOW_COVERAGE), advice
        advice = "Spawners in {} leave out uncounted sites, and so are too low."
        yield "partial_sums", False, some & known & ~filled, advice
        advice = (
            "Spawners in {} are empty because some sites were not counted. See [prepare.infill]."
        )
        yield "uncounted_sites", False, some & ~known, advice
    if {"phos", "total_spawners"} <= set(columns):
        advice = "Spawners in {} are empty for want of pHOS. See prepare.natural_origin.unknown."
        rows = ~known & c("total_spawners").is_not_null() & c("phos").is_null()
        yield "phos_known", False, rows, advice
    if "returns" in columns:
        advice = "Returns in {} are fewer than spawners. Are the two for the same fish and units?"
        yield "returns_cover_spawners", False, c("returns") < c("spawners") * (1 - 1e-9), advice
    ages = by_age(columns, RECRUITS_AT_AGE)
    if ages and not built_broods:
        started = pl.any_horizontal(c(list(ages.values())).is_not_null())
        last_return = pl.max_horizontal(
            (c("year").filter(c(name) > 0).max() + age).over("cu") for age, name in ages.items()
        )
        # An age is waited for if it usually brings a twentieth of a brood or more.
        too_soon = pl.any_horizontal(
            (c("year") + age > last_return)
            & ((c(name) / c("recruits")).fill_nan(None).mean().over("cu") > 0.05)
            for age, name in ages.items()
        )
        advice = (
            "The broods of {} have 0 fish at ages that return after the data end. If those fish "
            "are yet to come, leave the cells blank."
        )
        yield "broods_complete", False, too_soon & c("recruits").is_not_null(), advice
        advice = (
            "The broods of {} have blank ages, and so no recruits. If a blank means no fish, set "
            'blank_ages = "zero".'
        )
        overdue = c("year") + max(ages) <= last_return
        yield "blank_ages", None, started & overdue & c("recruits").is_null(), advice
