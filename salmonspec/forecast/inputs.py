"""From the spec and the series to the record that a forecast uses."""

import numpy as np
import polars as pl

from salmonspec.core.arrays import Floats
from salmonspec.errors import Problem, SpecError
from salmonspec.forecast.record import Record
from salmonspec.recruitment.inputs import covariate_values
from salmonspec.spec.assessment.forecast import Forecast
from salmonspec.stock.columns import AGE_SHARE, RECRUITS_AT_AGE, recorded_ages
from salmonspec.stock.context import Context


def cu_record(ctx: Context, cu: str, section: Forecast) -> Record | None:
    """The CU's data on a gapless run of its spawnings; None if it has no rows."""
    stock, rows = ctx.stock(cu), ctx.cu_series(cu)
    if stock.line != "all":
        rows = rows.filter(pl.col("year") % 2 == int(stock.line == "odd"))
    if rows.is_empty():
        return None
    years, step = rows["year"].to_numpy(), stock.step
    places = (years - years[0]) // step
    # Recruits by brood year tell of returns after the last row, so leave room for them.
    length = places[-1] + 1 + max(recorded_ages(rows, RECRUITS_AT_AGE), default=2) // step

    def spread(values: pl.Series) -> Floats:
        full = np.full(length, np.nan)
        full[places] = values.cast(pl.Float64).to_numpy()
        return full

    columns = {c.name: spread(c) for c in rows.iter_columns() if c.dtype.is_float()}
    at_age = _returns_at_age(rows, columns, step)
    returns = columns.get("returns", np.full(length, np.nan))
    if at_age:
        returns = np.where(np.isnan(returns), np.sum(list(at_age.values()), axis=0), returns)
    shares = _given_shares(section, cu, step)
    ages = sorted({*at_age, *shares})
    by_age = [at_age.get(age, np.zeros(length)) for age in ages]
    covariates = [
        spread(covariate_values(rows, cu, name, log=covariate.log, section="forecast"))
        for name, covariate in (section.covariates or {}).items()
    ]
    totals = columns.get("total_spawners", np.full(length, np.nan))  # The parents, as in a fit.
    return Record(
        first_year=int(years[0]),
        step=step,
        spawners=columns["spawners"] if np.isnan(totals).all() else totals,
        recruits=columns["recruits"],
        returns=returns,
        ages=tuple(ages),
        returns_at_age=np.column_stack(by_age) if at_age else None,
        age_shares=np.array([shares.get(age, 0.0) for age in ages]) if shares else None,
        covariates=np.column_stack(covariates) if covariates else None,
    )


def _returns_at_age(rows: pl.DataFrame, columns: dict[str, Floats], step: int) -> dict[int, Floats]:
    """Each age's fish by year of return: from the year's shares, or else from the brood table."""
    unknown = np.full_like(columns["spawners"], np.nan)
    returns = columns.get("returns", unknown)
    if step == 2:
        return {2: np.where(np.isnan(returns), _later(columns["recruits"], 1), returns)}
    found = {}
    for age in recorded_ages(rows, AGE_SHARE, RECRUITS_AT_AGE):
        shared = returns * columns.get(f"{AGE_SHARE}{age}", unknown)
        brood = _later(columns.get(f"{RECRUITS_AT_AGE}{age}", unknown), age)
        found[age] = np.where(np.isnan(brood), shared, brood)
    return found


def _later(values: Floats, rows: int) -> Floats:
    return np.concatenate([np.full(rows, np.nan), values])[: len(values)]


def _given_shares(section: Forecast, cu: str, step: int) -> dict[int, float]:
    given = {int(age): share for age, share in (section.age_shares or {}).items() if share > 0}
    if step == 2 and set(given) - {2}:
        cause = f'"{cu}" is a pink line, whose fish all return at age 2'
        raise SpecError(Problem("forecast.age_shares", cause, "Forecast it in a spec of its own"))
    return {age: share / sum(given.values()) for age, share in given.items()}
