"""The `[retrospective]` step."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import polars as pl

from salmonspec.core.outputs import Check, Outputs, stack, table, verdict
from salmonspec.errors import NoResult, Problem, SpecError
from salmonspec.lrp.aggregate import status_table
from salmonspec.lrp.logistic_analysis import lrp_estimate
from salmonspec.lrp.logistic_years import judgeable, logistic_years
from salmonspec.retrospective.agreement import agreement
from salmonspec.retrospective.earlier import as_of, recruit_lags
from salmonspec.retrospective.left_out import subsets
from salmonspec.spec.assessment.lrp import Logistic
from salmonspec.spec.assessment.retrospective import Retrospective
from salmonspec.status.percentiles import FEWEST_YEARS
from salmonspec.stock import smus as units
from salmonspec.stock.context import Context

Assess = Callable[[Context], tuple[Context, Mapping[str, pl.DataFrame]]]

_LRP = {
    "smu": pl.String,
    **dict.fromkeys(("probability", "lrp", "se", "lower", "upper"), pl.Float64),
    "generational_mean": pl.Float64,
    **dict.fromkeys(("status", "note"), pl.String),
}
_STATUS = ["status", "generational_mean", "p_red", "p_amber", "p_green", "note"]
_BENCHMARKS = ["lower", "upper", "lower_low", "lower_high", "upper_low", "upper_high", "advised"]


def retrospective_step(ctx: Context, assess: Assess) -> Outputs:
    """Repeat `assess` for each method and each year, on the data known by then."""
    section = ctx.spec.retrospective
    assert section is not None
    years = _years(ctx, section)
    lags = recruit_lags(ctx, section.recruit_lag)
    parts: list[Mapping[str, pl.DataFrame]] = []
    unconverged = []
    for name, spec in section.method_specs(ctx.spec).items():
        fresh = Context(
            spec=attrs.evolve(spec, lrp=None),
            cus=ctx.cus,
            series=ctx.series,
            subpopulations=ctx.subpopulations,
        )
        logistic = spec.lrp and spec.lrp.logistic
        for year in years:
            then, tables = assess(as_of(fresh, year, lags, section))
            found = _in_year(tables, year)
            if logistic:
                found["retrospective_lrp"] = _lrps(then, logistic)
            label = pl.lit(name).alias("method"), pl.lit(year, pl.Int64).alias("year")
            parts.append({key: rows.select(*label, pl.all()) for key, rows in found.items()})
            if _unconverged(tables):
                unconverged.append(f"{name} in {year}")
    stacked = stack(parts)
    if len(section.methods) > 1 and "retrospective_status" in stacked:
        stacked["retrospective_agreement"] = agreement(
            stacked["retrospective_status"], stacked.get("retrospective_benchmarks")
        )
    if section.leave_out and ctx.spec.lrp and ctx.spec.lrp.logistic:
        stacked["lrp_left_out"] = _left_out(ctx, ctx.spec.lrp.logistic, section.leave_out)
    return Outputs(tables=stacked, checks=list(_checks(ctx, unconverged)))


def _years(ctx: Context, section: Retrospective) -> range:
    first, last = int(ctx.years[0]), int(ctx.years[-1])
    start, end = section.years or (min(first + FEWEST_YEARS - 1, last), last)
    if start < first or end > last:
        fix = f"Give years from {first} to {last}"
        raise SpecError(Problem("retrospective.years", "they reach outside the data", fix))
    return range(start, end + 1)


def _in_year(tables: Mapping[str, pl.DataFrame], year: int) -> dict[str, pl.DataFrame]:
    found = {}
    if "benchmarks" in tables:
        kind = pl.col("method").alias("benchmark")
        found["retrospective_benchmarks"] = tables["benchmarks"].select(
            "cu", kind, *_BENCHMARKS, "note"
        )
    if "status" in tables:
        found["retrospective_status"] = tables["status"].filter(year=year).select("cu", *_STATUS)
        found["retrospective_smu"] = tables["smu"].filter(year=year).drop("year")
    return found


def _lrp_rows(
    ctx: Context, smu: str, cus: tuple[str, ...], section: Logistic, *, alone: bool = False
) -> Iterator[dict[str, Any]]:
    """The LRPs of `cus`, and the last year's status. `alone` lets them stand for the SMU."""
    try:
        fit = logistic_years(ctx, cus, section).fit(section)
    except NoResult as error:
        yield from (
            {"smu": smu, "probability": p, "note": error.reason} for p in section.probabilities
        )
        return
    found = {p: lrp_estimate(fit, p, section.level) for p in section.probabilities}
    lrps = {p: row.get("lrp") for p, row in found.items()}
    latest = status_table(ctx, smu, "logistic", lrps, cus=cus, others_represented=alone)
    latest = latest.filter(year=ctx.years[-1]).select("probability", "generational_mean", "status")
    judged = latest.rows_by_key("probability", named=True, unique=True)
    yield from (
        {"smu": smu, "probability": p, **row, **judged.get(p, {})} for p, row in found.items()
    )


def _lrps(ctx: Context, section: Logistic) -> pl.DataFrame:
    units_of = units.smus(ctx).items()
    rows = (r for smu, cus in units_of for r in _lrp_rows(ctx, smu, judgeable(ctx, cus), section))
    return table(rows, _LRP)


def _left_out(ctx: Context, section: Logistic, most: int) -> pl.DataFrame:
    rows = (
        row | {"left_out": "; ".join(gone) or None, "cus_left_out": len(gone)}
        for smu, cus in units.smus(ctx).items()
        for gone, kept in subsets(judgeable(ctx, cus), most)
        for row in _lrp_rows(ctx, smu, kept, section, alone=bool(gone))
    )
    frame = table(rows, {"left_out": pl.String, "cus_left_out": pl.Int64, **_LRP})
    return frame.with_columns(ratio=pl.col("generational_mean") / pl.col("lrp"))


def _unconverged(tables: Mapping[str, pl.DataFrame]) -> bool:
    if "checks" not in tables:
        return False
    return not tables["checks"].filter(check="rhat", passed=False).is_empty()


def _checks(ctx: Context, unconverged: list[str]) -> Iterator[Check]:
    if unconverged:
        advice = (
            f"The chains did not agree in {len(unconverged)} refits, first {unconverged[0]}. "
            "Raise `retrospective.draws`, or start in a later year."
        )
        yield verdict("retrospective", "converged", False, len(unconverged), advice)
    if ctx.spec.prepare is not None and ctx.spec.prepare.infill is not None:
        advice = (
            "Infilled counts were estimated from all years, so earlier years know a little more."
        )
        yield Check(analysis="retrospective", check="infilling", passed=None, advice=advice)
