"""The logistic LRP."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import polars as pl

from salmonspec.report.content import aggregates, citations, lookup, words
from salmonspec.report.content.blocks import (
    Block,
    Heading,
    Line,
    Method,
    Note,
    Part,
    Plot,
    Table,
    Text,
)
from salmonspec.report.figures.logistic import plot_logistic, plot_logistic_residuals
from salmonspec.results import Results
from salmonspec.spec.assessment.lrp import Logistic

_MOST_FINDINGS = 4


def _settings(results: Results) -> Logistic | None:
    return results.spec.lrp.logistic if results.spec.lrp else None


def _smus(results: Results) -> list[pl.DataFrame]:
    return results.lrp.filter(method="logistic").partition_by("smu")


def _section(results: Results) -> Iterator[Block]:
    if (settings := _settings(results)) is None:
        return
    yield Text(
        "This LRP is the SMU's total spawners at which, going by past years, no CU is below its "
        "lower benchmark, with a chosen probability. It supplements the LRP on CU status."
    )
    smus = _smus(results)
    for rows in smus:
        smu = rows["smu"][0]
        if len(smus) > 1:
            yield Heading(smu)
        if exists := bool(rows["lrp"].count()):
            yield _table(results, rows, settings)
        else:
            yield Note(words.sentence(f"There is no logistic LRP: {rows['note'][0]}"))
        years = lookup.smu_rows(results, "logistic_data", smu)
        if years.is_empty():
            continue
        caption = (
            f"In {years['all_above'].sum()} of {words.count(len(years), 'year')} "
            f"from {years['year'][0]} to {years['year'][-1]}, no CU was below its lower "
            "benchmark."
        )
        if exists:
            caption += (
                f" The band is the curve's {words.level(settings.level)} interval, and the curve "
                "is dashed beyond the data."
            )
        yield Plot(f"logistic {smu}", partial(plot_logistic, results, smu), caption)
        if exists:
            yield Plot(
                f"logistic_residuals {smu}",
                partial(plot_logistic_residuals, results, smu),
                "A year beyond the dashed lines fits poorly. Long runs on one side mean that the "
                "years are not independent.",
            )


def _table(results: Results, rows: pl.DataFrame, settings: Logistic) -> Table:
    def ends(low: str, high: str) -> pl.Series:
        pairs = rows.select(low, high).iter_rows()
        return pl.Series(
            [None if a is None else _interval(a, b) for a, b in pairs], dtype=pl.String
        )

    level = words.level(settings.level)
    return Table.of(
        rows.with_columns(
            fit=ends("lower", "upper"), drawn=ends("benchmark_lower", "benchmark_upper")
        ),
        {
            "probability": "Probability",
            "lrp": "LRP",
            "se": "SE",
            "fit": f"{level} interval from the regression",
            "drawn": f"{level} interval from the benchmarks",
            "note": "Note",
        },
        f"In {aggregates.units(results, rows['smu'][0], 'logistic')}.",
        formats={"probability": words.level, "note": words.sentence},
    )


def _interval(lower: float, upper: float | None) -> str:
    return f"{words.number(lower)} or more" if upper is None else words.interval(lower, upper)


def _held(results: Results, latest: dict[str, Any]) -> str:
    """What a row of aggregate_status.csv holds against the LRP."""
    year, note = latest["year"], latest["note"] or ""
    if "latest dominant year" in note:
        return f"The aggregate of the latest dominant year up to {year}"
    if (settings := _settings(results)) and settings.abundance == "generational_mean":
        return f"The sum of the CUs' generational means in {year}"
    return f"The aggregate's generational mean in {year}"


def findings(results: Results) -> Iterator[Line]:
    """Each SMU's LRP at the first probability that has one, and its latest status against it."""
    smus = _smus(results)
    if len(smus) > _MOST_FINDINGS:
        found = sum(bool(rows["lrp"].count()) for rows in smus)
        yield f"{found:,} of {len(smus):,} SMUs have a logistic LRP."
        return
    for rows in smus:
        smu = rows["smu"][0]
        units = aggregates.units(results, smu, "logistic")
        of = f" for {smu}" if len(smus) > 1 else ""
        if not rows["lrp"].count():
            yield words.sentence(f"There is no logistic LRP{of}: {rows['note'][0]}")
            continue
        row = rows.drop_nulls("lrp").row(0, named=True)
        latest = (
            results["aggregate_status"]
            .filter(smu=smu, method="logistic", probability=row["probability"])
            .row(-1, named=True)
        )
        digits = words.digits_apart(latest["generational_mean"], row["lrp"])
        text = (
            f"The logistic LRP{of} is {words.quantity(row['lrp'], units, digits)} "
            f"(SE {words.number(row['se'])}), for a {words.level(row['probability'])} chance that "
            "no CU is below its lower benchmark."
        )
        if latest["status"] != "data_deficient":
            mean = words.quantity(latest["generational_mean"], units, digits)
            side = words.STATUS[latest["status"]].removesuffix(" LRP")
            text += f" {_held(results, latest)}, {mean}, is {side} it."
        elif latest["note"]:
            text += " " + words.sentence(
                f"It gives no status in {latest['year']}: {latest['note']}"
            )
        yield text


def _methods(results: Results) -> Iterator[Method]:
    if (settings := _settings(results)) is None:
        return
    years = "the years {} to {}".format(*settings.years) if settings.years else "all years"
    kind = "annual spawners" if settings.abundance == "annual" else "generational means"
    text = (
        "Whether every CU reached its lower benchmark was regressed on their summed spawners, "
        f"with a logit link, using {kind} in {years} for which every CU has a value. The LRP is "
        "the sum at which the fitted probability takes the stated value; its standard error is by "
        "the delta method."
    )
    if any(lookup.facts(results, cu).dominant_year is not None for cu in lookup.cus(results)):
        text += " A cyclic CU was judged on the latest year of its dominant line."
    if penalty := settings.penalty:
        text += (
            f" The sum at a probability of 1% had a normal penalty with mean "
            f"{words.number(penalty.mean, 9)} and SD {words.number(penalty.sd, 9)}."
        )
    if results.lrp["benchmark_lower"].count():
        text += (
            f" A second interval comes from {settings.benchmark_draws:,} refits, each with the "
            "years judged again on benchmarks drawn from their uncertainty."
        )
    yield Method("Logistic LRP", text, [citations.HOLT_2023, citations.K_HOLT_2023])


PART = Part(
    title="Logistic LRP",
    order=400,
    tables=("logistic_data",),
    per_scenario=True,
    section=_section,
    findings=findings,
    methods=_methods,
)
