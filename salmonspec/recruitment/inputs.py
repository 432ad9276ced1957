"""From the spec and the series to the broods that a fit uses."""

import math
from collections.abc import Mapping

import numpy as np
import polars as pl

from salmonspec.core.arrays import Bools, Floats, Ints
from salmonspec.errors import DataError, Problem, SpecError, suggest
from salmonspec.recruitment.broods import Broods, select_broods
from salmonspec.recruitment.result import Estimate, FittedCovariate
from salmonspec.spec.assessment.fit import Covariate, FitBase
from salmonspec.spec.keys.fields import toml_key
from salmonspec.stock.columns import COVARIATE
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts


def cu_broods(
    ctx: Context,
    cu: str,
    section: FitBase,
    *,
    covariates: Mapping[str, Covariate] | None = None,
    lags: int = 0,
) -> Broods:
    """One CU's usable broods in `section.years`, with covariates logged where the spec asks."""
    facts = ctx.facts[cu]
    return select_broods(
        fitted_parents(facts, section),
        facts.recruits,
        years=facts.years,
        covariates={
            name: cu_covariate(facts, name, log=covariate.log)
            for name, covariate in (covariates or {}).items()
        },
        lags=lags,
        step=facts.step,
        window=section.years,
    )


def fitted_parents(facts: CuFacts, section: FitBase) -> Floats:
    """A CU's parents, with NaN for the infilled ones if the fit leaves those out."""
    left_out = facts.infilled & (not section.use_infilled)
    return np.where(left_out, np.nan, facts.parents)


def within(years: Ints, window: tuple[int, int] | None) -> Bools:
    """Whether each of `years` is from the first to the last of `window`, if there is one."""
    first, last = window or (-math.inf, math.inf)
    return np.asarray((years >= first) & (years <= last))


def cu_covariate(facts: CuFacts, name: str, *, log: bool, section: str = "fit") -> Floats:
    """One covariate over a CU's years. `section` is where the spec asks for it."""
    columns = {COVARIATE + key: values for key, values in facts.covariates.items()}
    rows = pl.DataFrame({"year": facts.years, **columns}, nan_to_null=True)
    return covariate_values(rows, facts.cu, name, log=log, section=section).to_numpy()


def covariate_values(
    rows: pl.DataFrame, cu: str, name: str, *, log: bool, section: str = "fit"
) -> pl.Series:
    """One covariate in a CU's rows of the series. `section` is where the spec asks for it."""
    where = f"{section}.covariates.{toml_key(name)}"
    known = [c.removeprefix(COVARIATE) for c in rows.columns if c.startswith(COVARIATE)]
    if name not in known:
        fix = suggest(name, known) if known else "Name its column in data.columns.covariates"
        raise SpecError(Problem(where, "the data have no such covariate", fix))
    values = rows[COVARIATE + name]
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


def fitted_covariates(
    broods: Broods, covariates: Mapping[str, Covariate]
) -> dict[str, FittedCovariate]:
    """What a fit to `broods` keeps of each covariate."""
    return {
        name: FittedCovariate(
            log=covariates[name].log, reference=reference, values=broods.covariates[name]
        )
        for name, reference in covariate_references(broods, covariates).items()
    }


def reference_rows(covariates: Mapping[str, FittedCovariate]) -> list[Estimate]:
    """The rows of fit.csv that state each covariate's reference."""
    return [
        Estimate(
            parameter=f"reference_{name}",
            estimate=covariate.reference,
            note="on the log scale" if covariate.log else None,
        )
        for name, covariate in covariates.items()
    ]


def require_agreement(settings: Mapping[str, Mapping[str, object]], *, grouped: bool) -> None:
    """Refuse CUs that are fitted together but differ in these settings, which are given by CU."""
    first, *others = settings
    for cu in others:
        for key, value in settings[cu].items():
            if value != settings[first][key]:
                cause = f'the CUs "{first}" and "{cu}" are fitted together, but differ in it'
                fix = "Give them the same setting" + (", or each its own fit.group" * grouped)
                raise SpecError(Problem(f"fit.{key}", cause, fix))
