"""A CU's maximum-likelihood fit of a walk or of regimes, as rows, draws, tables and checks."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.core.intervals import z_value
from salmonspec.core.outputs import Check, Outputs
from salmonspec.errors import NoResult
from salmonspec.recruitment.bayes.posterior import PATH_DRAWS, spaced
from salmonspec.recruitment.bayes.summary import estimates, with_reference_points
from salmonspec.recruitment.broods import Broods, positions
from salmonspec.recruitment.inputs import fitted_covariates, reference_rows
from salmonspec.recruitment.ml.changing.checks import search_checks
from salmonspec.recruitment.ml.changing.fitted import VaryingFit, fit_varying
from salmonspec.recruitment.ml.fit import ON_BOUND, aicc, bic
from salmonspec.recruitment.residuals import expected_log_survival, last_residual
from salmonspec.recruitment.result import CuFit, Estimate, FitOutputs, why_undefined
from salmonspec.recruitment.varying import Change, Paths
from salmonspec.recruitment.varying_tables import at_point, varying_tables
from salmonspec.spec.assessment.fit_varying import KalmanFit, RegimesFit

AFTER_THE_FIRST = "of the broods after the first, so not comparable with other models'"
TOO_FLAT = "the likelihood is too flat for a standard error"

_FIRST = ("log_alpha", "beta", "sigma")


class Drawn(NamedTuple):
    parameters: Mapping[str, Floats]
    """With what varies as it is in the section's period."""
    last: Mapping[str, Floats]
    paths: Paths
    """Those of the draws `spaced(draws, PATH_DRAWS)`."""


def point_of(fit: VaryingFit, section: KalmanFit | RegimesFit) -> dict[str, float]:
    """The estimates, with what varies as it is in the section's period, and reference points."""
    values = {**fit.best.in_period(section.period, section.recent_broods), **fit.point}
    own = {name: np.asarray(values[name]) for name in (*_FIRST, *values)}
    return {name: float(value) for name, value in with_reference_points(own, section).items()}


def searched_fit(
    cu: str,
    broods: Broods,
    section: KalmanFit | RegimesFit,
    rng: np.random.Generator,
    *,
    tables: bool,
) -> FitOutputs:
    """The fit from many starts, whose draws carry the error of every parameter and state."""
    fit = fit_varying(broods, section)
    note = AFTER_THE_FIRST if fit.layout.flat_start else None
    rows = [
        *_own_rows(fit, section.level),
        Estimate(parameter="nll", estimate=fit.negative_log_likelihood, note=note),
        Estimate(parameter="objective", estimate=fit.objective, note=note),
        *criteria(broods, section, fit),
        Estimate(parameter="starts", estimate=fit.starts),
        Estimate(parameter="starts_at_optimum", estimate=fit.reached),
    ]
    return fit_outputs(
        cu,
        broods,
        section,
        point=point_of(fit, section),
        beta_se=fit.beta_se(section),
        best=fit.best,
        drawn=_drawn(fit, section, rng),
        rows=rows,
        checks=search_checks(cu, fit),
        tables=tables,
    )


def criteria(
    broods: Broods, section: KalmanFit | RegimesFit, fit: VaryingFit | None = None
) -> list[Estimate]:
    """The rows of AICc and BIC, which rest on all the broods and on no penalty.

    The Kalman filter's likelihood leaves out a brood, so it has no `fit` to give.
    """
    measures = {"aicc": aicc, "bic": bic}
    try:
        if fit is None:
            assert isinstance(section, KalmanFit)
            fit = fit_varying(broods, attrs.evolve(section, walk_start="before_first"))
        nll = -fit.log_likelihood
    except NoResult as absent:
        return [Estimate(parameter=name, estimate=None, note=absent.reason) for name in measures]
    refitted = isinstance(section, KalmanFit) and section.starts_in_first_brood
    return [
        Estimate(
            parameter=name,
            estimate=measure(nll, parameters=fit.parameters, observations=len(broods)),
            note="of the walk refitted from one step before the first brood" if refitted else None,
        )
        for name, measure in measures.items()
    ]


def _own_rows(fit: VaryingFit, level: float) -> Iterator[Estimate]:
    """Each parameter with its Wald interval, and the Smax of each regime or of a walk's start."""
    errors = fit.errors(z_value(level))
    for name, value in fit.point.items():
        if name in fit.on_bounds or name in fit.undetermined:
            note = ON_BOUND if name in fit.on_bounds else TOO_FLAT
            row = Estimate(parameter=name, estimate=value, note=note)
        else:
            se, lower, upper = errors[name]
            row = Estimate(parameter=name, estimate=value, se=se, lower=lower, upper=upper)
        yield row
        if name.startswith("beta_"):
            yield Estimate(
                parameter=name.replace("beta", "smax"),
                estimate=1 / value,
                se=row.se and row.se / value**2,
                lower=row.upper and 1 / row.upper,
                upper=row.lower and 1 / row.lower,
                note=row.note,
            )


def _drawn(fit: VaryingFit, section: KalmanFit | RegimesFit, rng: np.random.Generator) -> Drawn:
    """In batches, so that no more than `PATH_DRAWS` whole paths are kept."""
    kept = np.isin(np.arange(section.draws), spaced(section.draws, PATH_DRAWS))
    batches = []
    for own in np.array_split(kept, math.ceil(section.draws / PATH_DRAWS)):
        parameters, paths = fit.draws(len(own), rng)
        parameters |= paths.in_period(section.period, section.recent_broods)
        some = {name: getattr(paths, name)[own] for name in paths.last_state()}
        batches.append((parameters, paths.last_state(), some))
    parameters, last, some = (
        {name: np.concatenate([batch[name] for batch in part]) for name in part[0]}
        for part in zip(*batches, strict=True)
    )
    return Drawn(parameters, last, attrs.evolve(fit.best, **some))  # type: ignore[arg-type]


def fit_outputs(
    cu: str,
    broods: Broods,
    section: KalmanFit | RegimesFit,
    *,
    point: Mapping[str, float],
    beta_se: float,
    best: Paths,
    drawn: Drawn,
    rows: Sequence[Estimate],
    checks: Iterable[Check],
    tables: bool,
) -> FitOutputs:
    """A fit and its outputs. What `rows` leave out takes its error and interval from the draws."""
    found = with_reference_points(drawn.parameters, section)
    draws = {name: found[name] for name in point}
    covariates = fitted_covariates(broods, section.covariates)
    summaries = estimates(draws, section.level, lacking=why_undefined(draws))
    every = [
        *(at_point(row, point) for row in summaries),
        *reference_rows(covariates),
        Estimate(parameter="n", estimate=len(broods)),
        *rows,
    ]
    references = {name: own.reference for name, own in covariates.items()}
    on_path = {name: path[positions(broods)] for name, path in best.changing.items()}
    expected = expected_log_survival("ricker", {**point, **on_path}, references, broods)
    fitted = broods.spawners * np.exp(expected)
    fit = CuFit(
        cu=cu,
        model=section.model,
        method="ml",
        point=point,
        draws=draws,
        estimates=list({row.parameter: row for row in every}.values()),
        years=broods.years,
        spawners=broods.spawners,
        recruits=broods.recruits,
        fitted=fitted,
        residuals=np.log(broods.recruits / fitted),
        step=broods.step,
        covariates=covariates,
        beta_se=beta_se,
        last_residuals=last_residual("ricker", {**draws, **drawn.last}, references, broods),
        change=Change.of(drawn.paths, section.recent_broods, last=drawn.last, best=best),
    )
    made = varying_tables(fit, drawn.paths, section) if tables else {}
    return FitOutputs(fits={cu: fit}, outputs=Outputs(tables=made, checks=list(checks)))
