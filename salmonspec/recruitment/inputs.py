"""From the spec and the series to the broods that a fit uses."""

import math
from collections.abc import Mapping

import numpy as np
import polars as pl

from salmonspec.context import Context
from salmonspec.errors import DataError, Problem, SpecError, suggest
from salmonspec.recruitment.broods import Broods, select_broods
from salmonspec.spec.fields import toml_key
from salmonspec.spec.fit import Covariate, FitBase


def cu_broods(
    ctx: Context,
    cu: str,
    section: FitBase,
    *,
    covariates: Mapping[str, Covariate] | None = None,
    lags: int = 0,
) -> Broods:
    """One CU's usable broods in `section.years`, with covariates logged where the spec asks."""
    stock, rows = ctx.stock(cu), ctx.cu_series(cu)
    if stock.line != "all":
        rows = rows.filter(pl.col("year") % 2 == int(stock.line == "odd"))
    return select_broods(
        rows["spawners"].to_numpy(),
        rows["recruits"].to_numpy(),
        years=rows["year"].to_numpy(),
        covariates={
            name: _covariate(rows, cu, name, covariate).to_numpy()
            for name, covariate in (covariates or {}).items()
        },
        lags=lags,
        step=stock.step,
        window=section.years,
    )


def _covariate(rows: pl.DataFrame, cu: str, name: str, covariate: Covariate) -> pl.Series:
    where, prefix = f"fit.covariates.{toml_key(name)}", "covariate_"
    if prefix + name not in rows.columns:
        known = [
            column.removeprefix(prefix) for column in rows.columns if column.startswith(prefix)
        ]
        fix = suggest(name, known) if known else "Name its column in data.columns.covariates"
        raise SpecError(Problem(where, "the data have no such covariate", fix))
    values = rows[prefix + name]
    if not covariate.log:
        return values
    if len(bad := rows["year"].filter(values <= 0)):
        cause = f'the CU "{cu}" has a value of 0 or less in {bad[0]}, which has no log'
        raise DataError(Problem(where, cause, "Correct the value, or set log = false"))
    return values.log()


def covariate_references(broods: Broods, covariates: Mapping[str, Covariate]) -> dict[str, float]:
    """The value of each covariate, after any log, at which `log_alpha` is stated."""

    def reference(name: str, covariate: Covariate) -> float:
        if covariate.reference is None:
            return float(np.mean(broods.covariates[name])) if len(broods) else math.nan
        return math.log(covariate.reference) if covariate.log else covariate.reference

    return {name: reference(name, covariate) for name, covariate in covariates.items()}
