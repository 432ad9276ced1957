"""Each CU's benchmarks, and how they were set."""

from collections.abc import Iterator

import polars as pl

from salmonspec.report.content import citations, lookup, words
from salmonspec.report.content.blocks import Block, Details, Line, Method, Note, Part, Table
from salmonspec.report.content.reasons import Row
from salmonspec.results import Results
from salmonspec.spec.assessment import benchmarks as sections
from salmonspec.stock.facts import CuFacts

_MANY_CUS = 40
_KINDS = {"stock_recruit": "stock-recruit"}


def _value(row: Row, name: str) -> str:
    return words.estimate(row[name], row[f"{name}_low"], row[f"{name}_high"])


def _section(results: Results) -> Iterator[Block]:
    rows = results.benchmarks
    units = {cu: lookup.units(results, cu) for cu in rows["cu"]}
    kinds = dict.fromkeys(units.values())
    levels = words.listed(map(words.level, rows["level"].drop_nulls().unique().sort()))
    caption = f"In {words.listed(kinds)}{f', with {levels} intervals' if levels else ''}."
    if "fit" in results and "ml" in results.fit["method"] and "stock_recruit" in rows["method"]:
        caption += (
            " Those from a maximum-likelihood fit are quantiles of draws of its parameters, and so "
            "differ from the Wald intervals of Sgen and Smsy in the table of fits."
        )
    table = Table(
        ["CU", "Lower", "Upper", "Basis"],
        [
            (
                (lookup.cu_link(results, row["cu"]), f", in {units[row['cu']]}" * (len(kinds) > 1)),
                _value(row, "lower"),
                _value(row, "upper"),
                " ".join(words.sentence(row[name]) for name in ("basis", "note")).strip(),
            )
            for row in rows.to_dicts()
        ],
        caption,
    )
    yield Details("The benchmarks of each CU", [table]) if len(rows) > _MANY_CUS else table


def _for_cu(results: Results, cu: str) -> Iterator[Block]:
    for row in lookup.cu_rows(results, "benchmarks", cu).to_dicts():
        if row["note"] and row["lower"] is not None:
            kind = _KINDS.get(row["method"], row["method"])
            yield Note(f"About its {kind} benchmarks: {row['note']}.")
    if len(habitat := lookup.cu_rows(results, "habitat", cu)):
        yield Details("The curve behind its habitat benchmarks", [Table.of(habitat.drop("cu"))])


def _cautions(results: Results) -> Iterator[Line]:
    cus = results.benchmarks.filter(pl.col("fallback"))["cu"]
    if names := [lookup.cu_label(results, cu) for cu in cus]:
        yield (
            "Given the fallback benchmarks, since the first choice does not exist or is not "
            f"advised: {words.listed(names, most=4)}."
        )


def _methods(results: Results) -> Iterator[Method]:
    used = {}
    for row in results.benchmarks.drop_nulls("lower").to_dicts():
        section = results.spec.for_cu(row["cu"]).benchmarks
        if row["fallback"] and section is not None:
            section = section.fallback
        while section is not None and section.method != row["method"]:
            section = section.fallback
        if section is not None:
            used[row["cu"]] = _describe(section, lookup.facts(results, row["cu"]))
    for (text, *sources), whom in lookup.grouped(results, used):
        yield Method(f"Benchmarks{whom}", text, sources)


def _describe(
    section: sections.BenchmarksSection, facts: CuFacts
) -> tuple[str, *tuple[citations.Citation, ...]]:
    match section:
        case sections.StockRecruitBenchmarks():
            text = (
                f"The lower is Sgen and the upper is {words.level(section.upper_share)} of Smsy, "
                "both from the stock-recruit fit."
            )
            return text, citations.HOLT_2009, citations.HOLT_2018
        case sections.PercentileBenchmarks():
            text = "They are percentiles of the CU's own spawners, with linear interpolation."
            if facts.dominant_year is not None:
                text += " Only the years of the dominant cycle line are used."
            if not section.use_infilled:
                text += " Years that were wholly infilled are left out."
            if section.lower_percentile == "auto":
                text += (
                    " The lower percentile follows from productivity and harvest rate, and is the "
                    "lowest that they could allow where either is unknown."
                )
            if section.bootstrap != "none":
                years = "keep the autocorrelation of" if section.bootstrap == "ar1" else "resample"
                text += (
                    f" Intervals come from {section.draws:,} bootstrap series that {years} years."
                )
            return text, citations.HOLT_2018
        case sections.HabitatBenchmarks():
            text = (
                f"They are Sgen and {words.level(section.upper_share)} of Smsy, on a Ricker curve "
            )
            if section.area is None:
                return f"{text}from the given Srep and alpha.", citations.K_HOLT_2023
            text += (
                "whose capacity comes from accessible watershed area, by the regression for "
                f"{section.life_history}-type Chinook."
            )
            return text, citations.PARKEN_2006, citations.K_HOLT_2023
        case sections.FixedBenchmarks():
            return ("They were given in the spec, and are taken as exact.",)


PART = Part(
    title="Benchmarks",
    order=150,
    tables=("benchmarks",),
    per_scenario=True,
    section=_section,
    for_cu=_for_cu,
    cautions=_cautions,
    methods=_methods,
)
