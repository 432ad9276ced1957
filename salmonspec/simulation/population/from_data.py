"""What a population takes from the data: its ages, its start and its correlations."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from salmonspec.core.arrays import Floats
from salmonspec.errors import Problem, SpecError
from salmonspec.recruitment.result import CuFit
from salmonspec.simulation.population.sources import refuse
from salmonspec.simulation.population.start import History
from salmonspec.simulation.population.variation import match_age_shares
from salmonspec.stock.columns import AGE_SHARE, RECRUITS_AT_AGE, by_age
from salmonspec.stock.context import Context

FEWEST_SHARED_BROODS = 5
"""Fewer would give correlations that are nearly all noise."""


def _by_age(rows: pl.DataFrame, prefix: str) -> tuple[tuple[int, ...], Floats]:
    """The ages that have a column, and its values as [row, age]."""
    ages = sorted(age for age, name in by_age(rows.columns, prefix).items() if rows[name].count())
    values = [rows[f"{prefix}{age}"].cast(pl.Float64).to_numpy() for age in ages]
    return tuple(ages), np.array(values).reshape(len(ages), len(rows)).T


def observed_ages(ctx: Context, cu: str) -> tuple[tuple[int, ...], Floats, float] | None:
    """A CU's ages at return, their shares and the SD of their noise, if the data tell them.

    Shares by return year mix broods of unequal size, so they give no SD.
    """
    for prefix in (RECRUITS_AT_AGE, AGE_SHARE):
        ages, values = _by_age(ctx.cu_series(cu), prefix)
        values = values[values.sum(axis=1) > 0]
        if len(values):
            shares = values / values.sum(axis=1, keepdims=True)
            if prefix == AGE_SHARE:
                return ages, shares.mean(axis=0), 0.0
            return ages, *match_age_shares(shares)
    return None


def last_shared_year(ctx: Context, cus: Sequence[str]) -> int:
    """The last year in which every CU has spawners."""
    shared = set.intersection(*(_years_with_spawners(ctx, cu) for cu in cus))
    if not shared:
        cause = "there is no year in which every CU has spawners to start from"
        raise SpecError(Problem("population.start", cause, "Add data, or start from equilibrium"))
    return max(shared)


def _years_with_spawners(ctx: Context, cu: str) -> set[int]:
    line = ctx.stock(cu).line
    years = ctx.cu_series(cu).drop_nulls("spawners")["year"]
    return {year for year in years if line == "all" or year % 2 == (line == "odd")}


def history(
    ctx: Context, cus: Sequence[str], *, ages: Sequence[int], steps: int, step: int, extra: bool
) -> History:
    """The last `steps` years of the data. `ages` are in years.

    With `extra` there is one year more if the data allow: its brood is the last that has fully
    returned, and so gives the deviation that autocorrelation carries on.
    """
    last = last_shared_year(ctx, cus)
    if extra and all(last - steps * step in _years_with_spawners(ctx, cu) for cu in cus):
        steps += 1
    years = pl.DataFrame({"year": range(last - (steps - 1) * step, last + 1, step)})
    spawners, recruits, at_age = [], [], []
    for cu in cus:
        rows = years.join(ctx.cu_series(cu), on="year", how="left", maintain_order="left")
        if len(gaps := rows["year"].filter(rows["spawners"].is_null())):
            cause = f"there are no spawners for {gaps[0]}, one of the {steps} years to start from"
            refuse(ctx, cu, "start", cause, "Infill that year, or start from equilibrium")
        spawners.append(rows["spawners"].to_numpy())
        recruits.append(rows["recruits"].cast(pl.Float64).to_numpy())
        found, values = _by_age(rows, RECRUITS_AT_AGE)
        columns = dict(zip(found, values.T, strict=True))
        own = np.array([columns.get(age, np.zeros(steps)) for age in ages])
        at_age.append(np.where(np.isclose(own.sum(axis=0), recruits[-1]), own, np.nan))
    if any("last_spawners" in ctx.fits[cu].draws for cu in cus if cu in ctx.fits):
        _require_same_last_year(ctx, cus, last)
    return History(
        observed_spawners=np.array(spawners).T,
        recruits=np.array(recruits).T,
        recruits_at_age=np.array(at_age).T,
    )


def _require_same_last_year(ctx: Context, cus: Sequence[str], last: int) -> None:
    for cu in cus:
        if cu not in ctx.fits or "last_spawners" not in ctx.fits[cu].draws:
            continue
        section = ctx.spec.for_cu(cu).fit
        end = max(_years_with_spawners(ctx, cu))
        if end != last or (section is not None and section.years and section.years[1] < last):
            cause = f"the fit's last spawners are not those of {last}, the year to start from"
            refuse(ctx, cu, "start", cause, "End the data and the fit in the same year for all CUs")


def _innovations(fit: CuFit, step: int) -> dict[int, float]:
    """The new part of each brood's residual, which is what the CUs' noise shares."""
    residuals = dict(zip(fit.years.tolist(), fit.residuals.tolist(), strict=True))
    if (rho := fit.point.get("rho")) is not None:
        pairs = ((year, residuals.get(year - step, np.nan)) for year in residuals)
        residuals = {year: residuals[year] - rho * before for year, before in pairs}
    return {year: value for year, value in residuals.items() if np.isfinite(value)}


def residual_correlation(ctx: Context, cus: Sequence[str], step: int) -> Floats:
    """The correlation of the fits' residuals over the broods that all CUs share.

    Taking each pair's own broods would use more data, but need not give a valid matrix.
    """
    where, fix = "population.deviations.correlation", "Give a number or a matrix instead"
    if missing := [cu for cu in cus if cu not in ctx.fits]:
        raise SpecError(Problem(where, f'the CU "{missing[0]}" has no fit, so no residuals', fix))
    series = [_innovations(ctx.fits[cu], step) for cu in cus]
    years = sorted(set(series[0]).intersection(*series))
    values = np.array([[own[year] for year in years] for own in series])
    if len(years) < FEWEST_SHARED_BROODS or not values.std(axis=1).all():
        cause = f"the CUs' fits share {len(years)} broods, too few to correlate their residuals"
        raise SpecError(Problem(where, cause, fix))
    return np.asarray(np.corrcoef(values))
