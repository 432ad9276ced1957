"""From the spec and the series to the broods that a fit uses."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from salmonspec import _moved
from salmonspec.core.arrays import Floats
from salmonspec.errors import DataError, Problem, SpecError, suggest
from salmonspec.recruitment.broods import Broods, usable_broods
from salmonspec.recruitment.result import Estimate, FittedCovariate
from salmonspec.spec.assessment.fit import Covariate, FitBase
from salmonspec.spec.keys.fields import toml_key
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.history import known_mean


def broods_of(
    facts: CuFacts, section: FitBase, covariates: Mapping[str, Covariate] = {}, lags: int = 0
) -> Broods:
    """A CU's usable broods in `section.years`, with covariates logged where the spec asks."""
    values = {name: cu_covariate(facts, name, log=own.log) for name, own in covariates.items()}
    series = facts.years, fitted_parents(facts, section), facts.recruits, values
    return usable_broods(*series, lags=lags, step=facts.step, window=section.years)


def fitted_parents(facts: CuFacts, section: FitBase) -> Floats:
    """A CU's parents, with NaN for the infilled ones if the fit leaves those out."""
    if section.use_infilled:
        return facts.parents
    return np.where(facts.infilled, np.nan, facts.parents)


def cu_covariate(facts: CuFacts, name: str, *, log: bool, section: str = "fit") -> Floats:
    """One covariate over a CU's years. `section` is where the spec asks for it."""
    where, known = f"{section}.covariates.{toml_key(name)}", facts.covariates
    if name not in known:
        fix = suggest(name, known) if known else "Name its column in data.columns.covariates"
        raise SpecError(Problem(where, "the data have no such covariate", fix))
    if not log:
        return known[name]
    if len(bad := facts.years[np.nonzero(known[name] <= 0)[0]]):
        cause = f'the CU "{facts.cu}" has a value of 0 or less in {bad[0]}, which has no log'
        raise DataError(Problem(where, cause, "Correct the value, or set log = false"))
    return np.log(known[name])


def covariate_references(broods: Broods, covariates: Mapping[str, Covariate]) -> dict[str, Any]:
    """The value of each covariate, after any log, at which `log_alpha` is stated in each trial."""

    def reference(name: str, covariate: Covariate) -> Any:
        if covariate.reference is None:
            return known_mean(broods.covariates[name], axis=0)[()]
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


_moved.serve(__name__)
