"""The released arrays and coordinates of the state-space density, for one age at return.

The position is ln beta, standardised by its prior; ln sigma, the logit of rho and ln alpha (or its
inverse softplus) less beta x the mean spawners, or else the two arguments of `walk_log_sds`; and
the standardised errors of the spawners and of the catch.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.distributions import Beta, Normal, Uniform
from salmonspec.recruitment.bayes.observations import Observations
from salmonspec.recruitment.bayes.prior import POSITIVE, SIZE, as_prior, constrain, log_prior
from salmonspec.recruitment.bayes.state_space import density, layout, process
from salmonspec.recruitment.bayes.state_space.model import Ar1, RandomWalk, capacity_prior
from salmonspec.recruitment.bayes.state_space.series import log_errors
from salmonspec.recruitment.bayes.state_space.transforms import walk_log_sds as walk_log_sds

CENTRE, SCALE, OBSERVED = range(3)


class Settings(NamedTuple):
    random_walk: float
    lag: float
    log_beta_mean: float
    log_beta_sd: float
    log_alpha_mean: float
    log_alpha_sd: float
    log_alpha_positive: float
    sigma_mean: float
    sigma_sd: float
    sigma_on_root: float
    rho_lower: float
    rho_upper: float
    initial_residual_sd: float
    sigma_alpha_mean: float
    sigma_alpha_sd: float
    rate_a: float
    rate_b: float
    first_return_mean: float
    first_return_sd: float
    mean_spawners: float


def pack(seen: Observations, model: Any) -> tuple[Floats, Settings]:
    states = np.hstack([_rows(seen.spawners, seen.spawners_cv), _rows(seen.catch, seen.catch_cv)])
    log_smax = (model.capacity or capacity_prior(seen.spawners, 1.0)).of_log
    typical = float(np.nanmedian(np.log(seen.spawners + seen.catch)))
    given = model.process
    ar1: Any = given if isinstance(given, Ar1) else Ar1()
    walk: Any = given if isinstance(given, RandomWalk) else RandomWalk()
    values = [given is walk, seen.lag, -log_smax.mean, log_smax.sd, *given.log_alpha]
    values += [ar1.log_alpha_positive, *model.sigma, model.sigma_on_root, *ar1.rho]
    values += [ar1.initial_residual_sd or 0.0, *walk.sigma_alpha, *model.exploitation_rate]
    values += [*(model.first_return or (typical, 5.0)), float(np.nanmean(seen.spawners))]
    return states, Settings(*values)


def _rows(values: Floats, cv: Floats) -> Floats:
    (logs, variances), missing = log_errors(values, cv), np.isnan(values)
    usual = np.median(logs[values > 0]) if np.any(values > 0) else 0.0
    return np.where(missing, [[usual], [1.0], [0.0]], [logs, np.sqrt(variances), ~missing])


def first_variance(sigma: float, rho: float, initial_sd: float) -> tuple[float, float, float]:
    return process.first_variance(sigma, rho, initial_sd or math.nan)


def log_density(states: Floats, settings: Floats, x: Floats) -> tuple[float, Floats]:
    model, (head, errors) = Settings(*settings), np.split(x, [len(x) - states.shape[1]])
    values, stretch, total, slope = _parameters(model, head)
    own, free = _layout(states, model, values), states[SCALE] > 0
    work, by_free = np.empty(layout.work_size(own)), np.empty(free.sum())
    total += density.log_density(layout.flattened(own), errors[free], work, by_free)
    total -= 0.5 * float(states[OBSERVED] @ errors**2)
    by, by_errors = layout.views(own, work)[1], np.zeros(len(errors))
    by_errors[free] = by_free
    return total, np.append(slope + by.values @ stretch, by_errors - states[OBSERVED] * errors)


def _layout(states: Floats, model: Settings, values: Floats) -> layout.Layout:
    """With the parameters fixed at `values`, and no counts."""
    years, walk = states.shape[1] // 2, float(model.random_walk)
    start_sd = model.log_alpha_sd if walk else model.initial_residual_sd or math.nan
    priors, none = np.zeros((len(values) + 1, SIZE)), np.zeros((2, years))
    priors[-1] = as_prior(Beta(model.rate_a, model.rate_b))
    return layout.Layout(
        layout.Settings(walk, 0.0, 0.0, float(start_sd), 0.0, 0.0, 0.0, 0.0),
        np.array([float(model.lag)]),
        priors,
        np.tile([0.0, 1.0], (len(priors), 1)),
        np.concatenate([values, states[CENTRE], none[0]]),
        np.concatenate([0 * values, states[SCALE], none[0]]),
        *(none, none, none[:1], np.zeros((years, 1))),
    )


def _parameters(model: Settings, x: Floats) -> tuple[Floats, Floats, float, Floats]:
    """Their values and derivatives by `x`; and the log prior of `x`, with its gradient."""
    values, stretch = np.ones(layout.MATURATION + 1), np.zeros((layout.MATURATION + 1, len(x)))
    values[[layout.FIRST_MEAN, layout.FIRST_SD]] = model.first_return_mean, model.first_return_sd
    values[layout.INITIAL_RESIDUAL], values[layout.LOG_ALPHA] = 0.0, model.log_alpha_mean
    beta = values[layout.BETA] = math.exp(model.log_beta_mean + model.log_beta_sd * x[0])
    unit = np.eye(len(x))
    stretch[layout.BETA] = beta * model.log_beta_sd * unit[0]
    on = "sqrt_2_sigma" if model.sigma_on_root else "itself"
    sigma = as_prior(Normal(model.sigma_mean, model.sigma_sd), on=on, support=POSITIVE)
    if model.random_walk:
        first, second = walk_log_sds(x[1], x[2])
        along = unit[1] - expit(2 * x[2]) * unit[2]
        step = as_prior(Normal(model.sigma_alpha_mean, model.sigma_alpha_sd), support=POSITIVE)
        each = [
            (layout.SIGMA, constrain(first, *POSITIVE), along, sigma),
            (layout.SIGMA_ALPHA, constrain(second, *POSITIVE), along + unit[2], step),
        ]
    else:
        z = x[3] + beta * model.mean_spawners
        positive = np.logaddexp(0, z), expit(z), math.log(expit(z)), expit(-z)
        along = unit[3] + stretch[layout.BETA] * model.mean_spawners
        level = as_prior(Normal(model.log_alpha_mean, model.log_alpha_sd))
        rho = constrain(x[2], model.rho_lower, model.rho_upper)
        each = [
            (layout.SIGMA, constrain(x[1], *POSITIVE), unit[1], sigma),
            (layout.RHO, rho, unit[2], as_prior(Uniform(-1, 1))),
            (
                layout.LOG_ALPHA,
                positive if model.log_alpha_positive else (z, 1, 0, 0),
                along,
                level,
            ),
        ]
    total, slope = -0.5 * x[0] ** 2, -x[0] * unit[0]
    for i, (value, by_z, log_jacobian, by_jacobian), direction, prior in each:
        values[i], stretch[i] = value, by_z * direction
        density_of_value, by_value = log_prior(value, prior)
        total += density_of_value + log_jacobian
        slope = slope + (by_value * by_z + by_jacobian) * direction
    return values, stretch, float(total), slope
