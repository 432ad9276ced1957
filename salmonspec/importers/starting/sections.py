"""The sections of a starter spec that read, prepare and assess the data."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from salmonspec.core.listing import listing
from salmonspec.data.tables.table import quoted
from salmonspec.importers.starting.draft import RUN, Draft
from salmonspec.importers.starting.lines import Line, entry, section, switched_off
from salmonspec.stock.columns import RECRUITS_AT_AGE, by_age

MENDED_CHECKS = frozenset({"infill_weights", "infill_origin", "phos_known", "phos_stops"})
"""The checks whose failure changes `[prepare]`."""

FEWEST_BROODS = 10
"""A CU with fewer is not worth a fit."""
_LONGEST_WAIT = 5
"""Years after which nearly all of any brood has returned."""
_FEW = 0.2
"""Recruits per spawner that a brood seldom falls to, unless its main ages are yet to come."""
_SHARES = {"phos", "wild_share"}


def reading_sections(draft: Draft, path: str) -> list[Line]:
    """The spec as far as the end of `[prepare]`, which is enough to make the series."""
    return [*_opening(draft.name, path, draft.guess.source), *_data(draft), *_prepare(draft)]


def _opening(name: str, path: str, source: str | None) -> Iterator[Line]:
    """The top of the spec, as far as the path of its data."""
    yield Line(
        remark="A starter spec. Lines marked CHECK are guesses: confirm each before you go on."
    )
    if source is not None:
        yield Line(remark=f"The headers are those of {source}.")
    yield entry("spec_version", 1)
    yield entry("name", name)
    yield from section("data")
    yield entry("path", path)


def _data(draft: Draft) -> Iterator[Line]:
    """The rest of `[data]`, and its columns."""
    guess = draft.guess

    def guessed(values: Mapping[str, Any]) -> Iterator[Line]:
        return (entry(key, value, doubt=guess.doubts.get(key, "")) for key, value in values.items())

    yield from guessed(guess.settings)
    if "keep" not in guess.settings:
        yield entry(
            "keep", {"HEADER": ["this", "that"]}, "read only some rows; see `drop` too"
        ).off()
    yield from section("data", "columns", remark="role = header")
    yield from guessed(guess.columns)
    for key, doubt in guess.doubts.items():
        if key not in guess.settings and key not in guess.columns:
            yield Line(doubt=doubt, about=key)
    if unread := unread_headers(draft):
        yield Line(remark=f"Not read: {listing(map(quoted, unread), 40)}")


def unread_headers(draft: Draft) -> list[str]:
    """The headers of a long table that neither play a role nor choose rows."""
    settings, table = draft.guess.settings, draft.table
    if settings.get("layout") == "wide":
        return []
    named = {*draft.headers(), *settings.get("keep", ()), *settings.get("drop", ())}
    names = (table.name_of(index) for index, header in enumerate(table.headers) if header)
    return [name for name in names if name not in named]


def _prepare(draft: Draft) -> Iterator[Line]:
    """`[prepare]`, with the settings without which a default could mislead."""
    roles = draft.roles
    if "recruits" in roles:
        yield from section("prepare")
        yield entry("open_broods", "drop", "broods still partly at sea are not fitted")
    if {"quality", "spawners"} <= roles:
        yield from section("prepare", "quality")
        yield entry("worst", 4, doubt="estimates of types 5 and 6 are set aside; 6 keeps them all")
    if "pni" in roles:
        yield from section("prepare", "hatchery")
        yield entry("min_pni", 0.5, "populations dominated by hatchery fish are left out")
    origin = list(_origin(draft))
    if roles & {"site", "subpopulation"} and "spawners" in roles:
        yield from section("prepare", "infill")
        doubt = "uncounted sites are estimated up to half a CU; 1 estimates none"
        yield entry("min_coverage", 0.5, doubt=doubt)
        if "infill_weights" in draft.failed:
            yield entry("weights", "shared_years", "some sites were counted in unusual years")
        if "infill_origin" in draft.failed:
            yield entry("origin", "natural", "hatchery fish do not fill in for other sites")
    yield from origin
    if draft.builds_broods:
        yield from section("prepare", "brood", remark="recruits from returns and ages")
        if draft.guess.normalise:
            doubt = "the ages do not add up to 1, and are divided by their sum; is an age missing?"
            yield entry("normalise", True, doubt=doubt)
    elif roles & RUN and "recruits" not in roles:
        heading = section("prepare", "brood", remark="recruits from returns, for a fit")
        yield from switched_off([*heading, entry("age_shares", {3: 0.2, 4: 0.7, 5: 0.1})])


def _origin(draft: Draft) -> Iterator[Line]:
    roles, natural = draft.roles, draft.guess.natural
    run = {"returns", "returns_by_age", "catch"} & roles
    if "spawners" not in roles or not (run if "total_spawners" in roles else roles & _SHARES):
        return
    if "total_spawners" not in roles and "spawners" in natural:
        doubt = "switch this on if the spawners hold hatchery fish"
        yield from switched_off(section("prepare", "natural_origin", doubt=doubt))
        return
    yield from section("prepare", "natural_origin", remark="hatchery fish are taken out")
    if "phos_known" in draft.failed and roles & _SHARES:
        # People leave pHOS blank before a hatchery opens, but have no such reason to omit the rest.
        is_none = "phos" in roles and "phos_stops" not in draft.failed
        doubt = (
            'a year without the share of hatchery fish: "empty" has no spawners, "zero" no '
            'hatchery fish, and "mean" the mean share'
        )
        yield entry("unknown", "zero" if is_none else "empty", doubt=doubt)
    doubt = '"total" if they hold hatchery fish, "natural" if not'
    if run:
        yield entry("returns", "natural" if run <= natural else "total", doubt=doubt)
    if "recruits" in roles:
        is_natural = "total_spawners" in roles or "recruits" in natural
        yield entry("recruits", "natural" if is_natural else "total", doubt=doubt)


def assessment_sections(draft: Draft, series: pl.DataFrame | None) -> Iterator[Line]:
    """The fit, benchmarks and status that the series can bear. It is None if it cannot be read."""
    counted_only = [entry("use_infilled", False, "a year must have been counted")]
    counted_only *= "infilled" in draft.roles
    if draft.guess.source == "the Salmon Scanner":
        yield from section("status")
        yield entry("method", "rapid", "`salmonspec import scanner` adds each CU's benchmarks")
        yield from counted_only
        return
    is_fitted = draft.has_recruits and (series is None or most_broods(series) >= FEWEST_BROODS)
    if is_fitted:
        yield from section("fit")
        has_errors = draft.roles >= {"age_counts", "catch", "spawners_cv", "catch_cv"}
        remark = 'or "state_space_ar1" by "bayes", which uses the CVs and age counts' * has_errors
        yield entry("model", "ricker", remark)
        yield entry("method", "ml", 'or "bayes"')
        yield from counted_only
        yield from () if series is None else _short_broods(series)
        yield from section("benchmarks")
        yield entry("method", "stock_recruit", "Sgen and 80% of Smsy")
        yield from section("benchmarks", "fallback", remark="for CUs without a usable fit")
    elif draft.has_recruits and series is not None:
        most = most_broods(series)
        doubt = (
            f"no fit: it needs {FEWEST_BROODS} whole broods, and the most that a CU has is {most}"
        )
        yield from section("benchmarks", doubt=doubt)
    else:
        yield from section("benchmarks")
    yield entry("method", "percentile")
    advice = "the 25th; set 50 if productivity is known to be low"
    yield entry("lower_percentile", "auto", advice, doubt="" if is_fitted else advice)
    yield entry("upper_percentile", "auto")
    yield from counted_only
    yield from section("status")
    yield entry("method", "abundance", 'or "rapid", which adds trends')
    yield from counted_only


def most_broods(series: pl.DataFrame) -> int:
    """The most years with both spawners and recruits that any CU has."""
    return max(series.drop_nulls(["spawners", "recruits"])["cu"].unique_counts(), default=0)


def _short_broods(series: pl.DataFrame) -> Iterator[Line]:
    """A doubt about broods that seem to be at sea, where the table's end cannot show it.

    A true collapse looks the same, and leaving it out would favour the stock.
    """
    if by_age(series.columns, RECRUITS_AT_AGE):
        return
    year, rate = pl.col("year"), pl.col("recruits") / pl.col("spawners")
    is_late = year > year.max().over("cu") - _LONGEST_WAIT
    broods = series.filter(pl.col("spawners") > 0).with_columns(rate=rate, late=is_late)
    late = (
        broods.drop_nulls("rate")
        .with_columns(
            short=pl.col("rate") < pl.col("rate").filter(~pl.col("late")).min().over("cu") / 2
        )
        .filter("late")
    )
    last = late.group_by("cu").last().select(pl.col("short") & (pl.col("rate") < _FEW)).to_series()
    # Fish at sea shorten the last brood of every CU at once.
    if last.any() and 2 * last.sum() >= len(last):
        short = late.filter("short")
        first, names = short["year"].sort()[0], short["cu"].unique(maintain_order=True)
        doubt = (
            f"from {first}, the recruits of {listing(map(quoted, names), 3)} are far fewer than "
            "ever before. If those broods are still at sea, switch this on"
        )
        yield entry("years", [series["year"].min(), first - 1], doubt=doubt).off()
