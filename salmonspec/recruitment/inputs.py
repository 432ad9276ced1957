"""From the spec and the series to the broods that a fit uses."""

import math
from collections.abc import Mapping

import numpy as np
import polars as pl

from salmonspec.errors import DataError, Problem, SpecError, suggest
from salmonspec.recruitment.broods import Broods, select_broods
from salmonspec.spec.assessment.fit import Covariate, FitBase
from salmonspec.spec.keys.fields import toml_key
from salmonspec.stock.context import Context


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
    # Hatchery-origin fish that spawn in the wild are parents too (Holt et al. 2023, 4.1.3). In a
    # file of several CUs, those without hatcheries may have no totals.
    totals = "total_spawners" in rows.columns and rows["total_spawners"].count() > 0
    return select_broods(
        rows["total_spawners" if totals else "spawners"].to_numpy(),
        rows["recruits"].to_numpy(),
        years=rows["year"].to_numpy(),
        covariates={
            name: covariate_values(rows, cu, name, log=covariate.log).to_numpy()
            for name, covariate in (covariates or {}).items()
        },
        lags=lags,
        step=stock.step,
        window=section.years,
    )


def covariate_values(
    rows: pl.DataFrame, cu: str, name: str, *, log: bool, section: str = "fit"
) -> pl.Series:
    """One covariate in a CU's rows of the series. `section` is where the spec asks for it."""
    where, prefix = f"{section}.covariates.{toml_key(name)}", "covariate_"
    if prefix + name not in rows.columns:
        known = [
            column.removeprefix(prefix) for column in rows.columns if column.startswith(prefix)
        ]
        fix = suggest(name, known) if known else "Name its column in data.columns.covariates"
        raise SpecError(Problem(where, "the data have no such covariate", fix))
    values = rows[prefix + name]
    if not log:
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


def require_agreement(settings: Mapping[str, Mapping[str, object]], *, grouped: bool) -> None:
    """Refuse CUs that are fitted together but differ in these settings, which are given by CU."""
    first, *others = settings
    for cu in others:
        for key, value in settings[cu].items():
            if value != settings[first][key]:
                cause = f'the CUs "{first}" and "{cu}" are fitted together, but differ in it'
                fix = "Give them the same setting" + (", or each its own fit.group" * grouped)
                raise SpecError(Problem(f"fit.{key}", cause, fix))
