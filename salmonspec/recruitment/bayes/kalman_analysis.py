"""The maximum-likelihood Kalman fit of a CU."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from salmonspec.core.arrays import Floats, Ints
from salmonspec.core.intervals import z_value
from salmonspec.core.outputs import Check, Outputs
from salmonspec.core.reasons import require
from salmonspec.recruitment.bayes.posterior import (
    PATH_DRAWS,
    brood_failures,
    spaced,
)
from salmonspec.recruitment.bayes.summary import estimates, with_reference_points
from salmonspec.recruitment.broods import Broods, positions, with_gaps
from salmonspec.recruitment.inputs import broods_of
from salmonspec.recruitment.ml import kalman
from salmonspec.recruitment.ml.optimum import Optimum
from salmonspec.recruitment.result import CuFit, Estimate, FitOutputs, why_undefined
from salmonspec.recruitment.varying import Change, Paths, recent_failure, spawnings_needed
from salmonspec.recruitment.varying_tables import varying_tables
from salmonspec.spec.assessment.fit_varying import KalmanFit
from salmonspec.stock.context import Context

_SDS = ("sigma", "sigma_alpha")
_NEGLIGIBLE = 1e-6


def kalman_optimum(broods: Broods, section: KalmanFit) -> Optimum:
    """The fit to real broods or those of many trials. `beta_se` is given the two variances."""
    y, s = (with_gaps(broods, values.T) for values in (broods.log_survival, broods.spawners))
    found = kalman.fit_kalman(y, s, recent_broods=section.recent_broods)
    seen = np.cumsum(~np.isnan(y), axis=-1)
    spawnings = ((seen > 0) & (seen < broods.count[..., None])).sum(axis=-1) + 1
    degenerate = "the broods lie exactly on a curve, or their spawners hardly vary"
    return Optimum(
        {name: getattr(found, name) for name in ("log_alpha", "beta", *_SDS)},
        found.beta_se,
        brood_failures(broods)
        | recent_failure(section.recent_broods, spawnings)
        | {degenerate: np.isnan(found.beta)},
    )


def fit_kalman_cu(ctx: Context, cu: str, section: KalmanFit) -> FitOutputs:
    """The fit, with draws of beta and ln alpha that are exact given the two fitted variances."""
    broods, rng = broods_of(ctx.facts[cu], section), ctx.rng("fit", cu)
    found = kalman_optimum(broods, section)
    require(found.failures)
    point = {k: float(v) for k, v in with_reference_points(found.parameters, section).items()}
    y, s = with_gaps(broods, broods.log_survival), with_gaps(broods, broods.spawners)
    beta, sds = point["beta"], {name: point[name] for name in _SDS}
    noise, step = (sd**2 for sd in sds.values())
    path = kalman.smooth(*kalman.kalman_filter(y + beta * s, noise, step, 0.0, np.inf), step)

    betas, ones = rng.normal(beta, found.beta_se, section.draws), np.ones(section.draws)

    def paths(rows: Ints, latest: int) -> Floats:
        given = betas[rows], noise * ones, step * ones
        return kalman.sample_paths(y[None], s[None], *given, 0.0, np.inf, latest, rng)

    years = broods.years[0] + broods.step * np.arange(len(y))
    needed = spawnings_needed(section.period, section.recent_broods, len(y))
    latest = paths(np.arange(section.draws), needed)
    drawn = Paths(years=years[-needed:], log_alpha=latest)
    recent = drawn.in_period(section.period, section.recent_broods)["log_alpha"]
    kept = spaced(section.draws, PATH_DRAWS)
    whole = Paths(years=years, log_alpha=paths(kept, len(y)))
    held = {name: sd * ones for name, sd in sds.items()}
    draws = with_reference_points({"log_alpha": recent, "beta": betas, **held}, section)

    summaries = estimates(draws, section.level, lacking=why_undefined(draws))
    rows = {row.parameter: _at_best(row, point) for row in summaries}
    rows |= {row.parameter: row for row in _sd_estimates(y, s, sds, section.level)}
    facts = [
        Estimate(parameter="n", estimate=len(broods)),
        Estimate(
            parameter="nll",
            estimate=-float(kalman.fit_kalman(y, s).log_likelihood),
            note="of the broods after the first, so not comparable with other models'",
        ),
    ]
    fitted = broods.spawners * np.exp((path - beta * s)[positions(broods)])
    fit = CuFit(
        cu=cu,
        model=section.model,
        method="ml",
        point=point,
        draws=draws,
        estimates=[*rows.values(), *facts],
        years=broods.years,
        spawners=broods.spawners,
        recruits=broods.recruits,
        fitted=fitted,
        residuals=np.log(broods.recruits / fitted),
        step=broods.step,
        beta_se=float(found.beta_se),
        last_residuals=y[-1] - latest[:, -1] + betas * s[-1],
        change=Change.of(
            whole,
            section.recent_broods,
            last=drawn.last_state(),
            best=Paths(years=years, log_alpha=path),
        ),
    )
    tables = varying_tables(fit, whole, section)
    return FitOutputs(fits={cu: fit}, outputs=Outputs(tables=tables, checks=[_check(cu, sds)]))


def _at_best(row: Estimate, point: dict[str, float]) -> Estimate:
    """A summary of the draws, with the maximum-likelihood estimate in place of their median."""
    if math.isnan(best := point[row.parameter]):
        lacking = "beta <= 0" if point["beta"] <= 0 else "alpha <= 1"
        return Estimate(
            parameter=row.parameter, estimate=None, note=f"the fitted curve has {lacking}"
        )
    return attrs.evolve(row, estimate=best)


def _at_zero(sds: dict[str, float]) -> str | None:
    return next((name for name, sd in sds.items() if sd < _NEGLIGIBLE * max(sds.values())), None)


def _sd_estimates(y: Floats, s: Floats, sds: dict[str, float], level: float) -> Iterator[Estimate]:
    """Wald intervals on the log scale, from the curvature of the likelihood at its best beta."""
    zero = _at_zero(sds)
    free = [name for name in sds if name != zero]

    def nll(shifts: Floats) -> float:
        moved = sds | {name: sds[name] * math.exp(x) for name, x in zip(free, shifts, strict=True)}
        noise, step = (sd**2 for sd in moved.values())
        d, yy, sy, ss = kalman.innovation_sums(y, s, noise, step, 0.0, np.inf)
        return float(d + yy - sy * sy / ss) / 2

    h = 1e-3
    moves = h * np.eye(len(free))
    sums = [[nll(a + b) - nll(a - b) - nll(b - a) + nll(-a - b) for b in moves] for a in moves]
    curvature = np.array(sums) / (4 * h * h)
    if zero is not None:
        note = "the likelihood is greatest at 0, where there is no standard error"
        yield Estimate(parameter=zero, estimate=0.0, note=note)
    if np.linalg.eigvalsh(curvature).min() < 1e-3:
        note = "the likelihood is too flat for a standard error"
        yield from (Estimate(parameter=name, estimate=sds[name], note=note) for name in free)
        return
    for name, se in zip(free, np.sqrt(np.diag(np.linalg.inv(curvature))).tolist(), strict=True):
        sd, factor = sds[name], math.exp(se * z_value(level))
        yield Estimate(
            parameter=name, estimate=sd, se=sd * se, lower=sd / factor, upper=sd * factor
        )


def _check(cu: str, sds: dict[str, float]) -> Check:
    zero = _at_zero(sds)
    advice = {
        None: "",
        "sigma": "The fit puts all the variation in productivity, which then follows every brood. "
        "sigma is 0, so a simulation that takes it has no recruitment noise.",
        "sigma_alpha": "The fit finds no change in productivity, and is the plain Ricker fit.",
    }[zero]
    if zero is not None:
        advice += ' Short series often do this. `fit.method = "bayes"` allows for both variances.'
    return Check(
        analysis="fit", cu=cu, check="variances_positive", passed=zero is None, advice=advice
    )
