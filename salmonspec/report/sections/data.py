"""What data there are, and how they were prepared."""

from collections.abc import Iterator
from functools import partial
from pathlib import PureWindowsPath

import polars as pl

from salmonspec.data.remarks import OFF_YEAR, with_off_years
from salmonspec.report.content import citations, lookup, words
from salmonspec.report.content.blocks import Block, Details, Method, Part, Plot, Table, Text
from salmonspec.report.figures.series import plot_sites
from salmonspec.results import Results
from salmonspec.spec.assessment.data import Columns, DataFile
from salmonspec.spec.assessment.prepare import Prepare
from salmonspec.stock.columns import spawner_series

_MANY_CUS = 40
_ADDED = {
    "spawners": "spawners",
    "total_spawners": "spawners of both origins",
    "returns": "returns",
    "catch": "catches",
    "exploitation_rate": "exploitation rates",
}


def _section(results: Results) -> Iterator[Block]:
    year, known = pl.col("year"), pl.col("spawners").is_not_null()
    facts = {cu: lookup.facts(results, cu) for cu in lookup.cus(results)}
    series = with_off_years(results.series, facts)
    any_series = pl.coalesce("spawners", *spawner_series(series.columns).values())
    series = series.with_columns(spawners=pl.when(~pl.col(OFF_YEAR)).then(any_series))
    summary = series.group_by("cu", maintain_order=True).agg(
        pl.selectors.by_name("species", require_all=False).drop_nulls().first(),
        pl.selectors.by_name("sites", require_all=False).max(),
        first=year.filter(known).min(),
        last=year.filter(known).max(),
        years=known.sum(),
        infilled=(known & pl.col("infilled")).sum(),
        zeros=(pl.col("spawners") == 0).sum(),
        broods=(known & pl.col("recruits").is_not_null()).sum(),
    )
    counted = summary.filter(pl.col("years") > 0)
    text = f"The data hold {words.count(len(summary), 'CU')}"
    if len(counted):
        text += f", with spawners from {counted['first'].min()!s} to {counted['last'].max()!s}"
    text += "."
    if empty := len(summary) - len(counted):
        text += f" For {empty:,} of them there is no estimate of spawners in any year."
    yield Text(text)
    columns = {"cu": "CU", "species": "Species", "sites": "Sites", "first": "First year"}
    columns |= {"last": "Last year", "years": "Years with spawners"}
    optional = {"infilled": "Infilled", "zeros": "Zero", "broods": "Broods with recruits"}
    columns |= {name: header for name, header in optional.items() if summary[name].sum()}
    formats = {"cu": partial(lookup.cu_link, results)}
    table = Table.of(summary, columns, formats=formats, most=len(summary))
    yield Details("The years of each CU", [table]) if len(summary) > _MANY_CUS else table


def _for_cu(results: Results, cu: str) -> Iterator[Block]:
    rows = lookup.cu_rows(results, "series", cu)
    if "sites" in rows and (rows["sites_counted"] < rows["sites"]).any():
        caption = "How much of each year's total rests on counts."
        if "coverage" in rows:
            caption += " A site's weight is its usual share of the CU's spawners."
        yield Plot("sites", partial(plot_sites, results, cu), caption)


def _methods(results: Results) -> Iterator[Method]:
    data, prepare = results.spec.data, results.spec.prepare or Prepare()
    if data is None:
        return
    # This kind of path is split at either slash, so results from any system read the same.
    names = [PureWindowsPath(file.path).name for file in data.files if file.path]
    steps = [f"The data were read from {words.listed(dict.fromkeys(names)) or 'a data frame'}."]
    if data.years:
        which = " of the main table" * bool(data.join)
        steps.append("Only {} to {}{} were used.".format(*data.years, which))
    if filters := [*data.keep, *data.drop]:
        steps.append(f"Rows were selected by {words.listed(dict.fromkeys(filters))}.")
    for name, file in {"": data, **data.join}.items():
        table = f" in the table of {name}" * bool(name)
        if file.duplicates != "error":
            steps.append(
                f"Of several rows for one place and year{table}, the {file.duplicates} was taken."
            )
        steps += _roles(file, table)
        if file.percent:
            steps.append(f"Percentages were read from {words.listed(file.percent)}{table}.")
    for role in ("catch", "exploitation_rate"):
        if sum(file.names(role) for file in data.files) > 1:
            steps.append(f"The {_ADDED[role]} of several tables were added up.")
    steps += _preparation(prepare, "sites" in results.series)
    steps += _returns(prepare, results)
    sources = [citations.HOLT_2023] if prepare.hatchery or prepare.infill else []
    yield Method(
        "Data", " ".join(steps), sources + [citations.WITHLER_2018] * bool(prepare.hatchery)
    )


def _roles(file: DataFile, table: str) -> Iterator[str]:
    """What was done to the columns of one `table`, which is named as in " in the table of X"."""
    columns = file.columns or Columns()
    for role, name in _ADDED.items():
        if isinstance(headers := getattr(columns, role), tuple) and len(headers) > 1:
            yield f"The {name}{table} were added up from {words.listed(headers)}."
    if file.names("fishery"):
        yield f"The fisheries{table} were added up."
    if file.blank_parts == "zero":
        yield f"A blank among the parts of a sum{table} was read as no fish."
    if file.names("age") or columns.returns_by_age:
        yield f"Fish were read by age{table}."
    if columns.recruits_by_age and columns.recruits:
        yield f"The total recruits{table} were used, and checked against their ages."
    if file.names("wild_share"):
        yield f"pHOS is 1 minus the wild share{table}."
    if columns.generation:
        yield f"Generations were read from {columns.generation}{table}, in whole years."


def _preparation(prepare: Prepare, has_sites: bool) -> Iterator[str]:
    if prepare.zero_is_missing:
        yield "A count of zero was read as not counted."
    if quality := prepare.quality:
        fate = "kept" if quality.unknown == "keep" else "set aside too"
        yield (
            f"Estimates poorer than NuSEDS type {quality.worst} were set aside; those with no "
            f"type were {fate}."
        )
    if hatchery := prepare.hatchery:
        yield (
            f"Populations were left out {'in years when' if hatchery.by_year else 'if'} their "
            f"{'' if hatchery.by_year else 'mean '}Proportionate Natural Influence was below "
            f"{hatchery.min_pni:g}{' or unknown' if hatchery.unknown == 'drop' else ''}."
        )
    if (infill := prepare.infill) and has_sites:
        group = "CU" if infill.within == "cu" else "sub-population"
        yield (
            f"Uncounted sites were infilled from the counted sites of their {group}, each weighted "
            "by the geometric mean of its counts."
        )
        if infill.weights == "shared_years":
            yield "Each count was first divided by the level of its year at all the sites."
        if infill.origin == "natural":
            yield "Only natural-origin spawners were used for that."
        if infill.min_coverage:
            yield f"That needed counts for {words.level(infill.min_coverage)} of the weight."
    elif prepare.partial_sums:
        yield "The counted sites were summed even when others were not counted."
    elif has_sites:
        yield "Sites were summed in years when all of a CU's sites were counted."
    if infill and infill.across_cus:
        yield "Years that were still empty were infilled from other CUs."
    if prepare.natural_origin:
        yield "Spawners are those of natural origin: all spawners times 1 - pHOS."


def _returns(prepare: Prepare, results: Results) -> Iterator[str]:
    if prepare.open_broods == "drop":
        yield "Broods that were still partly at sea were given no recruits."
    if prepare.cu_returns == "all_sites":
        yield "A CU's returns and catch were reduced to its kept sites' share of the spawners."
    if origin := prepare.natural_origin:
        if origin.returns == "total" and "returns" in results.series:
            yield "Any returns and catch in the data were reduced likewise."
        # The checks tell, since a stored result may have left its recruits as they were.
        if origin.recruits == "total" or "recruits_reduced" in results.checks["check"]:
            yield "Recruits were reduced by the pHOS of the years in which they returned."
    if prepare.brood:
        yield "Recruits are the returns of each age, summed by brood year."
        if prepare.brood.missing_ages == "mean":
            yield "Years without ages took the CU's mean age shares."


PART = Part(
    title="Data",
    order=200,
    tables=("series",),
    per_scenario=True,
    section=_section,
    for_cu=_for_cu,
    methods=_methods,
)
