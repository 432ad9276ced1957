"""The log posterior of the state-space models, with its gradient.

The position has no constraints:

    0            ln beta, standardised by its prior
    1            AR(1): ln sigma.  Random walk: ln sqrt(sigma^2 + sigma_alpha^2)
    2            AR(1): rho on a logit scale.  Random walk: ln(sigma_alpha / sigma)
    3            AR(1) only: ln alpha, or its inverse softplus where it must be positive, less
                 beta x the mean spawners, which takes out its correlation with beta
    next n       ln spawners, less the observation, over the observation's SD
    last n       ln catch, likewise

Log spawners and log catch are what is observed, so as states they are nearly independent and of
known scale; log returns and the exploitation rate would be neither. The random walk of ln alpha is
integrated out by the Kalman filter, which removes the funnel between it and sigma_alpha. Either
of its two SDs can be near 0 if the other is not: their logs lie along an L, at whose corner
trajectories diverge, while their total and ratio are nearly independent.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import carray  # type: ignore[attr-defined]

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.nuts import NOT_FINITE
from salmonspec.recruitment.compiled import compiled
from salmonspec.recruitment.ml.kalman import log_likelihood_with_gradient


class Settings(NamedTuple):
    """The model's structure and priors. All are floats, so that they travel as one array."""

    random_walk: float
    lag: float
    """Spawnings from a brood to its return."""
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
    """0 for the stationary SD."""
    sigma_alpha_mean: float
    sigma_alpha_sd: float
    rate_a: float
    rate_b: float
    first_return_mean: float
    first_return_sd: float
    mean_spawners: float


_SETTINGS = len(Settings._fields)

CENTRE, SCALE, OBSERVED = range(3)
"""The rows of `states`, whose columns are the n spawners and then the n catches: a log abundance
is CENTRE + SCALE x its position, and OBSERVED is 1 where the position has a standard normal
likelihood. An exact value has a SCALE of 0, and a catch of zero a CENTRE of minus infinity."""


@compiled
def _unpack(v: Floats) -> Settings:
    return Settings(
        v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8], v[9],
        v[10], v[11], v[12], v[13], v[14], v[15], v[16], v[17], v[18], v[19],
    )  # fmt: skip


@compiled
def _normal(x: float, mean: float, sd: float) -> tuple[float, float]:
    """The log density, less a constant, and its slope."""
    z = (x - mean) / sd
    return -0.5 * z * z, -z / sd


@compiled
def _positive_normal(log_x: float, mean: float, sd: float) -> tuple[float, float]:
    """The same in ln x, for a normal x that is kept above 0."""
    x = math.exp(log_x)
    value, slope = _normal(x, mean, sd)
    return value + log_x, slope * x + 1


@compiled
def _sigma_prior(log_sigma: float, model: Settings) -> tuple[float, float]:
    if model.sigma_on_root:
        log_root = (log_sigma + math.log(2)) / 2
        value, slope = _positive_normal(log_root, model.sigma_mean, model.sigma_sd)
        return value, slope / 2
    return _positive_normal(log_sigma, model.sigma_mean, model.sigma_sd)


@compiled
def first_variance(sigma: float, rho: float, initial_sd: float) -> tuple[float, float, float]:
    """The variance of the first AR(1) residual, and its derivatives by ln sigma and by rho."""
    if initial_sd:
        return sigma**2 + (rho * initial_sd) ** 2, 2 * sigma**2, 2 * rho * initial_sd**2
    variance = sigma**2 / (1 - rho * rho)
    return variance, 2 * variance, 2 * rho * variance / (1 - rho * rho)


@compiled
def _ar1(
    x: Floats, beta: float, levels: Floats, model: Settings, slope: Floats
) -> tuple[float, Floats]:
    """The process and its priors, given levels = ln(R / S) + beta S; and the slope in those."""
    sigma, share = math.exp(x[1]), 1 / (1 + math.exp(-x[2]))
    span = model.rho_upper - model.rho_lower
    rho = model.rho_lower + span * share
    log_alpha, stretch = x[3] + beta * model.mean_spawners, 1.0
    if model.log_alpha_positive:
        log_alpha, stretch = np.logaddexp(0.0, log_alpha), 1 / (1 + math.exp(-log_alpha))
    total, by_log_alpha = _normal(log_alpha, model.log_alpha_mean, model.log_alpha_sd)
    prior, slope[1] = _sigma_prior(x[1], model)
    total += prior + math.log(share * (1 - share) * stretch)

    by_level = np.zeros(len(levels))
    variance, variance_by_sigma, variance_by_rho = first_variance(
        sigma, rho, model.initial_residual_sd
    )
    previous = levels[0] - log_alpha
    total -= 0.5 * (math.log(variance) + previous**2 / variance)
    by_level[0] = -previous / variance
    by_variance = 0.5 * (previous**2 / variance - 1) / variance
    by_sigma, by_rho = by_variance * variance_by_sigma, by_variance * variance_by_rho
    for t in range(1, len(levels)):
        residual = levels[t] - log_alpha
        z = (residual - rho * previous) / sigma
        total -= x[1] + 0.5 * z * z
        by_level[t] -= z / sigma
        by_level[t - 1] += rho * z / sigma
        by_sigma += z * z - 1
        by_rho += previous * z / sigma
        previous = residual
    slope[1] += by_sigma
    slope[2] = by_rho * span * share * (1 - share) + 1 - 2 * share
    slope[3] = (by_log_alpha - by_level.sum()) * stretch + 1 - stretch
    slope[0] = slope[3] * beta * model.mean_spawners * model.log_beta_sd
    return total, by_level


@compiled
def walk_log_sds(log_total: Any, log_ratio: Any) -> tuple[Any, Any]:
    """ln sigma and ln sigma_alpha, from positions 1 and 2 or arrays of them. The Jacobian is 1."""
    log_sigma = log_total - np.logaddexp(0.0, 2 * log_ratio) / 2
    return log_sigma, log_sigma + log_ratio


@compiled
def _random_walk(x: Floats, levels: Floats, model: Settings, slope: Floats) -> tuple[float, Floats]:
    """As `_ar1`."""
    log_sigma, log_sigma_alpha = walk_log_sds(x[1], x[2])
    noise, step = math.exp(2 * log_sigma), math.exp(2 * log_sigma_alpha)
    total, by_level, by_noise, by_step = log_likelihood_with_gradient(
        levels, noise, step, model.log_alpha_mean, model.log_alpha_sd**2
    )
    prior, by_sigma = _sigma_prior(log_sigma, model)
    other, by_sigma_alpha = _positive_normal(
        log_sigma_alpha, model.sigma_alpha_mean, model.sigma_alpha_sd
    )
    by_sigma += 2 * noise * by_noise
    by_sigma_alpha += 2 * step * by_step
    slope[1] = by_sigma + by_sigma_alpha
    slope[2] = by_sigma_alpha - slope[1] * step / (noise + step)
    return total + prior + other, by_level


@compiled
def log_density(states: Floats, settings: Floats, x: Floats) -> tuple[float, Floats]:
    """The log posterior at position `x`, less a constant, and its gradient."""
    model = _unpack(settings)
    n, lag = states.shape[1] // 2, int(model.lag)
    head = len(x) - 2 * n
    slope = np.zeros(len(x))
    beta = math.exp(model.log_beta_mean + model.log_beta_sd * x[0])
    total = -0.5 * x[0] ** 2

    work = np.zeros((5, n))
    spawners, rate, levels, by_spawners, by_return = work[0], work[1], work[2], work[3], work[4]
    for t in range(n):
        log_s = states[CENTRE, t] + states[SCALE, t] * x[head + t]
        log_c = states[CENTRE, n + t] + states[SCALE, n + t] * x[head + n + t]
        spawners[t], catch = math.exp(log_s), math.exp(log_c)
        log_r, rate[t] = math.log(spawners[t] + catch), catch / (spawners[t] + catch)
        if states[CENTRE, n + t] > -np.inf:
            # The beta prior on U, times the Jacobian U (1 - U) from (ln R, U) to (ln S, ln C).
            total += model.rate_a * (log_c - log_r) + model.rate_b * (log_s - log_r)
            by_spawners[t] = model.rate_b
            by_return[t] = -model.rate_a - model.rate_b
            slope[head + n + t] = model.rate_a
        levels[t] = beta * spawners[t] - log_s
        if t < lag:
            value, by_prior = _normal(log_r, model.first_return_mean, model.first_return_sd)
            total += value
            by_return[t] += by_prior
        else:
            levels[t - lag] += log_r

    if model.random_walk:
        process, by_level = _random_walk(x, levels[: n - lag], model, slope)
    else:
        process, by_level = _ar1(x, beta, levels[: n - lag], model, slope)
    slope[0] -= x[0]
    for t in range(n - lag):
        by_return[t + lag] += by_level[t]
        by_spawners[t] += by_level[t] * (beta * spawners[t] - 1)
        slope[0] += by_level[t] * beta * spawners[t] * model.log_beta_sd
    for t in range(n):
        slope[head + t] = by_spawners[t] + by_return[t] * (1 - rate[t])
        slope[head + n + t] += by_return[t] * rate[t]
    for i in range(2 * n):
        error = states[OBSERVED, i] * x[head + i]
        total -= 0.5 * error * error
        slope[head + i] = slope[head + i] * states[SCALE, i] - error
    return total + process, slope


def flattened(states: Floats, settings: Settings) -> Floats:
    """The `data` of `pointer_density`: the columns in `states`, the settings, and the states."""
    return np.concatenate([[states.shape[1]], settings, states.ravel()], dtype=float)


def pointer_density(size: int, position: Any, gradient: Any, value: Any, data: Any) -> int:
    """`log_density` in the form that `sample_compiled` takes."""
    columns = int(data[0])
    flat = carray(data, 1 + _SETTINGS + 3 * columns)
    states = flat[1 + _SETTINGS :].reshape(3, columns)
    value[0], slope = log_density(states, flat[1 : 1 + _SETTINGS], carray(position, size))
    for i in range(len(slope)):
        gradient[i] = slope[i]
    return 0 if math.isfinite(value[0]) else NOT_FINITE
