"""From the spec and the series to the broods that a fit uses."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from salmonspec import _moved
from salmonspec.core.arrays import Floats
from salmonspec.core.scales import scale_of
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
    """A CU's usable broods in `section.years`, with each covariate on its scale."""
    values = {
        name: cu_covariate(facts, name, log=own.log, logit=own.logit)
        for name, own in covariates.items()
    }
    series = facts.years, fitted_parents(facts, section), facts.recruits, values
    return usable_broods(*series, lags=lags, step=facts.step, window=section.years)


def fitted_parents(facts: CuFacts, section: FitBase) -> Floats:
    """A CU's parents, with NaN for the infilled ones if the fit leaves those out."""
    if section.use_infilled:
        return facts.parents
    return np.where(facts.infilled, np.nan, facts.parents)


def cu_covariate(
    facts: CuFacts, name: str, *, log: bool, logit: bool = False, section: str = "fit"
) -> Floats:
    """One covariate over a CU's years. `section` is where the spec asks for it."""
    where, known = f"{section}.covariates.{toml_key(name)}", facts.covariates
    if name not in known:
        fix = suggest(name, known) if known else "Name its column in data.columns.covariates"
        raise SpecError(Problem(where, "the data have no such covariate", fix))
    scale, values = scale_of(log=log, logit=logit), known[name]
    if (bad := scale.refuses(values)).any():
        year, value = facts.years[np.nonzero(bad)[0][0]], values[bad][0]
        shown = f"{value:g}" if logit else scale.outside
        cause = f'the CU "{facts.cu}" has a value of {shown} in {year}, which has no {scale.name}'
        fix = "Correct the value"
        if logit and 1 < value <= 100:
            fix = "Give proportions between 0 and 1 (percentages divided by 100)"
        raise DataError(Problem(where, cause, f"{fix}, or set {scale.name} = false"))
    return scale.apply(values)


def covariate_references(broods: Broods, covariates: Mapping[str, Covariate]) -> dict[str, Any]:
    """The value of each covariate, on its scale, at which `log_alpha` is stated in each trial."""

    def reference(name: str, covariate: Covariate) -> Any:
        if covariate.reference is None:
            return known_mean(broods.covariates[name], axis=0)[()]
        return float(covariate.scale.apply(covariate.reference))

    return {name: reference(name, covariate) for name, covariate in covariates.items()}


def fitted_covariates(
    broods: Broods, covariates: Mapping[str, Covariate]
) -> dict[str, FittedCovariate]:
    """What a fit to `broods` keeps of each covariate."""
    return {
        name: FittedCovariate(
            log=covariates[name].log,
            logit=covariates[name].logit,
            reference=reference,
            values=broods.covariates[name],
        )
        for name, reference in covariate_references(broods, covariates).items()
    }


def reference_rows(covariates: Mapping[str, FittedCovariate]) -> list[Estimate]:
    """The rows of fit.csv that state each covariate's reference."""
    return [
        Estimate(
            parameter=f"reference_{name}",
            estimate=covariate.reference,
            note=f"on the {covariate.scale.name} scale" if covariate.scale.name else None,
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
