"""The maximum-likelihood Kalman fit of a CU: the exact case of a random walk."""

import math
from collections.abc import Iterator

import numpy as np

from salmonspec.core.arrays import Floats, Ints
from salmonspec.core.intervals import z_value
from salmonspec.core.reasons import require
from salmonspec.recruitment.bayes.posterior import PATH_DRAWS, brood_failures, spaced
from salmonspec.recruitment.bayes.summary import with_reference_points
from salmonspec.recruitment.broods import Broods, with_gaps
from salmonspec.recruitment.inputs import broods_of
from salmonspec.recruitment.ml import kalman
from salmonspec.recruitment.ml.changing.checks import variances_check
from salmonspec.recruitment.ml.optimum import Optimum
from salmonspec.recruitment.result import Estimate, FitOutputs
from salmonspec.recruitment.varying import Paths, recent_failure, spawnings_needed
from salmonspec.recruitment.varying_ml import (
    AFTER_THE_FIRST,
    TOO_FLAT,
    Drawn,
    criteria,
    fit_outputs,
    searched_fit,
)
from salmonspec.spec.assessment.fit_varying import KalmanFit, RegimesFit
from salmonspec.stock.context import Context

_SDS = ("sigma", "sigma_alpha")
_NEGLIGIBLE = 1e-6


def kalman_optimum(broods: Broods, section: KalmanFit) -> Optimum:
    """The fit to real broods or those of many trials. `beta_se` is given the two variances."""
    return _filtered(broods, section)[0]


def _filtered(broods: Broods, section: KalmanFit) -> tuple[Optimum, Paths, Floats]:
    """With the smoothed path and the log likelihood."""
    y, s = (with_gaps(broods, values.T) for values in (broods.log_survival, broods.spawners))
    found = kalman.fit_kalman(y, s, starts=section.starts)
    years = broods.years[:1] + broods.step * np.arange(y.shape[-1])
    best = Paths(years=years, log_alpha=found.path)
    level = {"log_alpha": found.log_alpha}  # NaN, if there are no broods and so no path.
    level |= best.in_period(section.period, section.recent_broods) if len(broods) else {}
    seen = np.cumsum(~np.isnan(y), axis=-1)
    spawnings = ((seen > 0) & (seen < broods.count[..., None])).sum(axis=-1) + 1
    degenerate = "the broods lie exactly on a curve, or their spawners hardly vary"
    optimum = Optimum(
        level | {name: getattr(found, name) for name in ("beta", *_SDS)},
        found.beta_se,
        brood_failures(broods)
        | recent_failure(section.recent_broods, spawnings)
        | {degenerate: np.isnan(found.beta)},
    )
    return optimum, best, found.log_likelihood


def fit_kalman_cu(
    ctx: Context, cu: str, section: KalmanFit | RegimesFit, *, tables: bool = True
) -> FitOutputs:
    """The fit, with draws of beta and ln alpha that are exact given the two fitted variances.

    A section that the filter alone cannot fit is searched from many starts.
    """
    broods, rng = broods_of(ctx.facts[cu], section, section.covariates), ctx.rng("fit", cu)
    if not (isinstance(section, KalmanFit) and section.is_filtered):
        return searched_fit(cu, broods, section, rng, tables=tables)
    found, best, log_likelihood = _filtered(broods, section)
    require(found.failures)
    point = {k: float(v) for k, v in with_reference_points(found.parameters, section).items()}
    y, s = with_gaps(broods, broods.log_survival), with_gaps(broods, broods.spawners)
    sds = {name: point[name] for name in _SDS}
    noise, step = (sd**2 for sd in sds.values())
    betas, ones = rng.normal(point["beta"], found.beta_se, section.draws), np.ones(section.draws)

    def paths(rows: Ints, latest: int) -> Paths:
        given = betas[rows], noise * ones, step * ones
        drawn = kalman.sample_paths(y[None], s[None], *given, 0.0, np.inf, latest, rng)
        return Paths(years=best.years[-latest:], log_alpha=drawn)

    needed = spawnings_needed(section.period, section.recent_broods, len(y))
    latest = paths(np.arange(section.draws), needed)
    whole = paths(spaced(section.draws, PATH_DRAWS), len(y))
    parameters = latest.in_period(section.period, section.recent_broods) | {"beta": betas}
    parameters |= {name: sd * ones for name, sd in sds.items()}
    rows = [
        *_sd_estimates(y, s, sds, section.level),
        *(
            Estimate(parameter=name, estimate=-float(log_likelihood), note=AFTER_THE_FIRST)
            for name in ("nll", "objective")
        ),
        *criteria(broods, section),
    ]
    zeros = [zero] if (zero := _at_zero(sds)) else []
    return fit_outputs(
        cu,
        broods,
        section,
        point=point,
        beta_se=float(found.beta_se),
        best=best,
        drawn=Drawn(parameters, latest.last_state(), whole),
        rows=rows,
        checks=[variances_check(cu, zeros, ["sigma_alpha"])],
        tables=tables,
    )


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
        yield from (Estimate(parameter=name, estimate=sds[name], note=TOO_FLAT) for name in free)
        return
    for name, se in zip(free, np.sqrt(np.diag(np.linalg.inv(curvature))).tolist(), strict=True):
        sd, factor = sds[name], math.exp(se * z_value(level))
        yield Estimate(
            parameter=name, estimate=sd, se=sd * se, lower=sd / factor, upper=sd * factor
        )
