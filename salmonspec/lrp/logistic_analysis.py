"""The `[lrp.logistic]` step, for each SMU."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from salmonspec.core.intervals import interval, z_value
from salmonspec.core.listing import listing
from salmonspec.core.outputs import Outputs, combine, table, verdict
from salmonspec.errors import NoResult
from salmonspec.lrp.aggregate import Aggregate, status_table
from salmonspec.lrp.aggregate_checks import generation_checks, sum_checks
from salmonspec.lrp.logistic import LogisticFit, relabelled_lrps
from salmonspec.lrp.logistic_checks import logistic_checks, year_checks
from salmonspec.lrp.logistic_diagnostics import diagnose
from salmonspec.lrp.logistic_years import Years, judgeable, logistic_years
from salmonspec.spec.assessment.lrp import Logistic
from salmonspec.status.colours import falls_short
from salmonspec.stock import smus as units
from salmonspec.stock.context import Context

LRP = {
    "method": pl.String,
    **dict.fromkeys(("probability", "lrp", "se", "lower", "upper"), pl.Float64),
    "smu": pl.String,
    **dict.fromkeys(("benchmark_lower", "benchmark_upper"), pl.Float64),
    **dict.fromkeys(("separated_share", "undefined_share"), pl.Float64),
    "note": pl.String,
    "abundance_units": pl.String,
}
LOGISTIC_FIT = {
    **dict.fromkeys(("smu", "parameter"), pl.String),
    **dict.fromkeys(("estimate", "se"), pl.Float64),
}
LOGISTIC_DATA = {
    "smu": pl.String,
    "year": pl.Int64,
    "aggregate": pl.Float64,
    "all_above": pl.Boolean,
    **dict.fromkeys(("fitted", "residual", "leverage"), pl.Float64),
}
LOGISTIC_CURVE = {
    "smu": pl.String,
    **dict.fromkeys(("aggregate", "probability", "lower", "upper"), pl.Float64),
}
_CURVE_POINTS = 201
_FURTHEST_CURVE = 3
"""As a multiple of the largest aggregate observed."""
_MOST_WITHOUT_LRP = 0.1


def logistic_step(ctx: Context) -> Outputs:
    """The logistic LRPs, their diagnostics, and each year's status against them."""
    assert ctx.spec.lrp is not None and ctx.spec.lrp.logistic is not None
    section = ctx.spec.lrp.logistic
    found = combine(
        part for smu, cus in units.smus(ctx).items() for part in _of_smu(ctx, smu, cus, section)
    )
    if section.penalty is None or "logistic_fit" not in found.tables:
        return found
    fitted = found.tables["logistic_fit"]["smu"].n_unique()
    advice = (
        f"`lrp.logistic.penalty` states one abundance, but acts on {fitted} SMUs whatever their "
        "size. Assess each in a spec of its own, or remove the penalty."
    )
    return combine(
        [found, Outputs(checks=[verdict("logistic", "penalty", fitted == 1, fitted, advice)])]
    )


def lrp_estimate(fit: LogisticFit, probability: float, level: float) -> dict[str, Any]:
    """The columns lrp, se, lower, upper and note. The Wald interval stops at zero."""
    try:
        lrp, se = fit.lrp(probability)
    except NoResult as error:
        return {"note": error.reason}
    margin = z_value(level) * se
    note = "this is above any aggregate observed" if lrp > fit.aggregate.max() else None
    return {
        "lrp": lrp,
        "se": se,
        "lower": max(lrp - margin, 0),
        "upper": lrp + margin,
        "note": note,
    }


def _of_smu(ctx: Context, smu: str, cus: tuple[str, ...], section: Logistic) -> Iterator[Outputs]:
    check = functools.partial(verdict, "logistic", smu=smu)
    rows: list[dict[str, Any]] = [
        {"method": "logistic", "probability": p, "smu": smu} for p in section.probabilities
    ]
    used = judgeable(ctx, cus)
    left_out = [cu for cu in units.extant(ctx, smu, cus) if cu not in used]
    advice = (
        f"The aggregate leaves out {'; '.join(left_out)}, for want of counts or `benchmarks`. It "
        "gives a status only if `smu.NAME.represented` shows that the other CUs stand for them."
    )
    yield Outputs(checks=[check("all_cus_included", not left_out, len(left_out), advice)])
    aggregate, years = Aggregate(ctx, used), None
    try:
        if not units.extant(ctx, smu, cus):
            raise NoResult("every CU is extinct")
        years = logistic_years(ctx, used, section)
        yield Outputs(
            checks=[*sum_checks(aggregate, "logistic", smu), *year_checks(smu, aggregate, years)]
        )
        fit = years.fit(section)
    except NoResult as error:
        advice = f"There is no logistic LRP: {error.reason}. {_next_step(aggregate, section)}"
        yield Outputs(
            tables={
                "lrp": table([row | {"note": error.reason} for row in rows], LRP),
                "logistic_data": _data(smu, years),
            },
            checks=[check("lrp_exists", False, None, advice)],
        )
        return

    rows = [row | {"abundance_units": aggregate.units.units} for row in rows]
    rows = [row | lrp_estimate(fit, row["probability"], section.level) for row in rows]
    lrps = {row["probability"]: row.get("lrp") for row in rows}
    none = [f"{p:g}" for p, lrp in lrps.items() if lrp is None]
    advice = (
        f"There is no logistic LRP at p = {listing(none)}: the fitted probability is higher even "
        "with no spawners. Use higher `lrp.logistic.probabilities`, or the LRP on CU status."
    )
    yield Outputs(checks=[check("lrp_exists", not none, None, advice)])
    if spreads := _benchmark_spreads(ctx, smu, years, fit, section):
        rows = [_with_spread(*pair) for pair in zip(rows, spreads, strict=True)]
        share = spreads[0]["undefined_share"]
        advice = _why_draws_fail(ctx, years, share)
        yield Outputs(checks=[check("benchmark_draws", share <= _MOST_WITHOUT_LRP, share, advice)])
    if years.held == "mean_of_sums":
        yield Outputs(checks=list(generation_checks(aggregate, "logistic", smu, lrps.values())))
    found = diagnose(fit, years.years // years.step)
    errors = np.sqrt(np.diag(fit.covariance))
    coefficients = zip([smu] * 2, ("intercept", "slope"), fit.coefficients, errors, strict=True)
    fitted = fit.probability(fit.aggregate)
    yield Outputs(
        tables={
            "lrp": table(rows, LRP),
            "logistic_fit": table(coefficients, LOGISTIC_FIT),
            "logistic_data": _data(smu, years).with_columns(
                fitted=fitted, residual=found.residuals, leverage=found.leverage
            ),
            "logistic_curve": _curve(
                smu, fit, max(filter(None, lrps.values()), default=0), section
            ),
            "aggregate_status": status_table(ctx, smu, "logistic", lrps, cus=used, held=years.held),
        },
        checks=list(logistic_checks(smu, years, fit, found, section.probabilities)),
    )


def _next_step(aggregate: Aggregate, section: Logistic) -> str:
    """What to do about an SMU that has no LRP."""
    if not aggregate.cus:
        return "See `stock.extinct`, `benchmarks` and `data.columns.spawners`."
    found = aggregate.ctx.benchmarks
    if doomed := [cu for cu in aggregate.cus if cu in found and found[cu].always_red]:
        return f'"{doomed[0]}" cannot replace itself, by its `fit`. Rely on the LRP on CU status.'
    if len(aggregate.lines) < 2:
        window = "Widen `lrp.logistic.years`, try" if section.years else "Try"
        return f"{window} `lrp.projection`, or rely on the LRP on CU status."
    apart, p = [], section.probabilities[0]
    for line, cus in aggregate.lines.items():
        with contextlib.suppress(NoResult):
            lrp, _ = logistic_years(aggregate.ctx, cus, section).fit(section).lrp(p)
            apart.append(f"{lrp:,.6g} for {line} years")
    each = f" Apart, the LRP at p = {p:g} is {' and '.join(apart)}." if apart else ""
    return f"Give each `stock.line` an SMU of its own, with `smu.NAME.cus`.{each}"


def _why_draws_fail(ctx: Context, years: Years, share: float) -> str:
    """Names the CU whose benchmark is most often beyond all of the years that were above."""
    best = dict(zip(years.cus, years.spawners[years.above].max(axis=0), strict=True))
    beyond = {
        cu: falls_short(best[cu], hurdles).mean()
        for cu in years.cus
        if cu in ctx.benchmarks and (hurdles := ctx.benchmarks[cu].hurdles) is not None
    }
    worst = max(beyond, key=beyond.__getitem__)
    cause = f'"{worst}" is then always below' if beyond[worst] else "the years then lack contrast"
    return (
        f"{share:.0%} of the benchmark draws give no LRP, mainly as {cause}. Try another "
        "`benchmarks.method`."
    )


def _with_spread(row: dict[str, Any], spread: dict[str, float]) -> dict[str, Any]:
    if "lrp" not in row:
        return row
    notes = [row["note"]]
    if not np.isfinite(spread["benchmark_upper"]):
        notes.append(
            "the interval from the benchmarks has no upper end, for some draws give no LRP"
        )
    return row | spread | {"note": "; ".join(filter(None, notes)) or None}


def _benchmark_spreads(
    ctx: Context, smu: str, years: Years, fit: LogisticFit, section: Logistic
) -> list[dict[str, float]]:
    """For each probability, the interval of the LRPs that draws of the benchmarks give.

    A draw without an LRP counts as 0 if every year was above, and otherwise as beyond any.
    """
    if not section.benchmark_draws:
        return []
    above = years.relabelled(ctx, section.benchmark_draws, ctx.rng("logistic", smu))
    if above is None:
        return []
    drawn = relabelled_lrps(fit.aggregate, above, section.probabilities, penalty=fit.penalty)
    lrps = np.where(np.isnan(drawn.lrps), np.where(above.all(axis=1), 0, np.inf), drawn.lrps)
    with np.errstate(invalid="ignore"):
        ends = interval(lrps.T, section.level)[1:]
    shares = {
        "separated_share": float(drawn.separated.mean()),
        "undefined_share": float(np.isnan(drawn.lrps[0]).mean()),
    }
    return [{"benchmark_lower": low, "benchmark_upper": high, **shares} for low, high in ends.T]


def _data(smu: str, years: Years | None) -> pl.DataFrame:
    columns = [] if years is None else [years.years, years.aggregate, years.above]
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return table([(smu, *row, None, None, None) for row in rows], LOGISTIC_DATA)


def _curve(smu: str, fit: LogisticFit, largest_lrp: float, section: Logistic) -> pl.DataFrame:
    seen = fit.aggregate.max()
    x = np.linspace(0, 1.05 * np.clip(largest_lrp, seen, _FURTHEST_CURVE * seen), _CURVE_POINTS)
    rows = np.vstack([x, fit.probability(x, section.level)]).T.tolist()
    return table([(smu, *row) for row in rows], LOGISTIC_CURVE)
