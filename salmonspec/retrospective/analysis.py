"""The `[retrospective]` step."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import polars as pl

from salmonspec.core.outputs import Outputs, stack, table
from salmonspec.data.earlier import prepared_by
from salmonspec.errors import NoResult, Problem, SpecError
from salmonspec.lrp.aggregate import Aggregate, red_by_year, status_table
from salmonspec.lrp.logistic_analysis import lrp_estimate
from salmonspec.lrp.logistic_years import judgeable, logistic_years
from salmonspec.retrospective.agreement import agreement
from salmonspec.retrospective.checks import retrospective_checks
from salmonspec.retrospective.earlier import as_of, recruit_lags
from salmonspec.retrospective.left_out import subsets
from salmonspec.spec.assessment.lrp import Logistic
from salmonspec.spec.assessment.retrospective import Retrospective
from salmonspec.status.benchmarks import LOWEST_ADVISED_ALPHA
from salmonspec.status.colours import Colour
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
_COMPARED = "compared"
"""A working table: the statuses that count towards agreement."""
_STATUS = ["status", "generational_mean", "p_red", "p_amber", "p_green", "note"]
_BENCHMARKS = ["lower", "upper", "lower_low", "lower_high", "upper_low", "upper_high", "advised"]


def retrospective_step(ctx: Context, assess: Assess) -> Outputs:
    """Repeat `assess` for each method and each year, on the data known by then."""
    section = ctx.spec.retrospective
    assert section is not None
    years = _years(ctx, section)
    specs = section.method_specs(ctx.spec)
    methods = {name: attrs.evolve(ctx, spec=attrs.evolve(s, lrp=None)) for name, s in specs.items()}
    lags = {name: recruit_lags(own, section.recruit_lag) for name, own in methods.items()}
    parts: dict[str, list[Mapping[str, pl.DataFrame]]] = {name: [] for name in methods}
    converged: dict[str, bool] = {}
    for year in years:
        prepared = prepared_by(ctx, year)
        for name, spec in specs.items():
            then, tables = assess(as_of(methods[name], year, lags[name], section, prepared))
            found = _in_year(tables, year)
            if spec.lrp and spec.lrp.logistic:
                found["retrospective_lrp"] = _lrps(then, spec.lrp.logistic)
            if len(specs) > 1 and "retrospective_status" in found:
                found[_COMPARED] = _comparable(then, found["retrospective_status"], year)
            label = pl.lit(name).alias("method"), pl.lit(year, pl.Int64).alias("year")
            parts[name].append({key: rows.select(*label, pl.all()) for key, rows in found.items()})
            if "checks" in tables and len(rhat := tables["checks"].filter(check="rhat")):
                converged[f"{name} in {year}"] = rhat["passed"].all()
    stacked = stack(part for own in parts.values() for part in own)
    if _COMPARED in stacked:
        stacked["retrospective_agreement"] = agreement(stacked.pop(_COMPARED))
    if section.leave_out and ctx.spec.lrp and ctx.spec.lrp.logistic:
        stacked["lrp_left_out"] = _left_out(ctx, ctx.spec.lrp.logistic, section.leave_out)
    fitted = {cu: lags[name][cu] for name, s in specs.items() for cu in ctx.cus if s.for_cu(cu).fit}
    return Outputs(tables=stacked, checks=list(retrospective_checks(ctx, converged, fitted)))


def _years(ctx: Context, section: Retrospective) -> range:
    first, last = int(ctx.years[0]), int(ctx.years[-1])
    latest = int(ctx.status_years[-1])
    start, end = section.years or (min(first + FEWEST_YEARS - 1, latest), latest)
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


def _comparable(ctx: Context, status: pl.DataFrame, year: int) -> pl.DataFrame:
    """One year's `status`, with none for the CUs that do not count towards agreement.

    An off year of a pink line only repeats the year before, and Holt et al. (2018) leave out
    stock-recruit benchmarks at alpha < 1.5.
    """

    def counts(cu: str) -> bool:
        own = ctx.benchmarks.get(cu)
        if own is not None and own.method == "stock_recruit":
            log_alpha = own.parameters.get("log_alpha", math.inf)
            if own.always_red or log_alpha < math.log(LOWEST_ADVISED_ALPHA):
                return False
        return bool(ctx.facts[cu].spawns(year))

    kept = pl.when(pl.Series([counts(cu) for cu in status["cu"]], dtype=pl.Boolean)).then("status")
    return status.with_columns(kept.fill_null(Colour.DATA_DEFICIENT.label))


def _lrp_rows(
    ctx: Context, smu: str, cus: tuple[str, ...], section: Logistic, *, alone: bool = False
) -> Iterator[dict[str, Any]]:
    """The LRPs of `cus`, and the last year's status. `alone` lets them stand for the SMU."""
    try:
        years = logistic_years(ctx, cus, section)
        fit = years.fit(section)
    except NoResult as error:
        yield from (
            {"smu": smu, "probability": p, "note": error.reason} for p in section.probabilities
        )
        return
    found = {p: lrp_estimate(fit, p, section.level) for p in section.probabilities}
    lrps = {p: row.get("lrp") for p, row in found.items()}
    status = status_table(
        ctx, smu, "logistic", lrps, cus=cus, others_represented=alone, held=years.held
    ).filter(year=ctx.status_years[-1])
    judged = status.rows_by_key("probability", named=True, unique=True)
    others = [cu for cu in units.smus(ctx)[smu] if cu not in cus] if alone else []
    red = red_by_year(ctx, others).get(int(ctx.status_years[-1]))
    hidden = f"left out, and red: {'; '.join(red)}" if red else None
    for p, row in found.items():
        own = judged.get(p, {})
        notes = row["note"], hidden if alone and own.get("provisional") else own.get("note")
        yield {
            **own,
            **row,
            "smu": smu,
            "probability": p,
            "note": "; ".join(filter(None, notes)) or None,
        }


def _lrps(ctx: Context, section: Logistic) -> pl.DataFrame:
    units_of = units.smus(ctx).items()
    rows = (r for smu, cus in units_of for r in _lrp_rows(ctx, smu, judgeable(ctx, cus), section))
    return table(rows, _LRP)


def _without_some(
    ctx: Context, smu: str, cus: tuple[str, ...], section: Logistic, most: int
) -> Iterator[dict[str, Any]]:
    # One pink line says nothing of the other, so it is never taken to stand for it.
    one_line = len(Aggregate(ctx, cus).lines) == 1
    for gone, kept in subsets(cus, most):
        labels = {"left_out": "; ".join(gone) or None, "cus_left_out": len(gone)}
        for row in _lrp_rows(ctx, smu, kept, section, alone=bool(gone) and one_line):
            unit = Aggregate(ctx, kept).units.units if "lrp" in row else None
            yield row | labels | {"abundance_units": unit}


def _left_out(ctx: Context, section: Logistic, most: int) -> pl.DataFrame:
    rows = (
        row
        for smu, cus in units.smus(ctx).items()
        for row in _without_some(ctx, smu, judgeable(ctx, cus), section, most)
    )
    frame = table(
        rows,
        {"left_out": pl.String, "cus_left_out": pl.Int64, **_LRP, "abundance_units": pl.String},
    )
    ratio = (pl.col("generational_mean") / pl.col("lrp")).alias("ratio")
    return frame.select(pl.exclude("abundance_units"), ratio, "abundance_units")
