"""How productivity varies among broods: as AR(1) residuals, or as a random walk.

Each gives the log density, less a constant, of the levels ln(R / S) + beta S. It fills `by_levels`
with its derivatives by those, and adds those by the parameters to `by`.
"""

import math

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.state_space.layout import (
    INITIAL_RESIDUAL,
    LOG_ALPHA,
    RHO,
    SIGMA,
    SIGMA_ALPHA,
)
from salmonspec.recruitment.compiled import allocating_part, part
from salmonspec.recruitment.ml.kalman import log_likelihood_with_gradient


@part
def first_variance(sigma: float, rho: float, start_sd: float) -> tuple[float, float, float]:
    """The variance of the first AR(1) residual, and its derivatives by ln sigma and by rho."""
    if math.isnan(start_sd):
        variance = sigma**2 / (1 - rho * rho)
        return variance, 2 * variance, 2 * rho * variance / (1 - rho * rho)
    return sigma**2 + (rho * start_sd) ** 2, 2 * sigma**2, 2 * rho * start_sd**2


@part
def ar1(
    levels: Floats, values: Floats, start_sd: float, stationary: bool, by_levels: Floats, by: Floats
) -> float:
    """`start_sd` and `stationary` are as in `Settings`."""
    log_alpha, rho, before = values[LOG_ALPHA], values[RHO], values[INITIAL_RESIDUAL]
    sigma = values[SIGMA] * (math.sqrt(1 - rho * rho) if stationary else 1.0)
    first, first_by_sigma, first_by_rho = first_variance(sigma, rho, start_sd)
    total = -0.5 * np.log(first) - (len(levels) - 1) * np.log(sigma)
    by_log_sigma = 1.0 - len(levels)
    for t in range(len(levels)):
        residual = levels[t] - log_alpha
        innovation = residual - rho * before
        slope = innovation / (sigma * sigma if t else first)
        total -= 0.5 * slope * innovation
        by_levels[t] -= slope
        by[LOG_ALPHA] += slope
        by[RHO] += slope * before
        if t:
            by_levels[t - 1] += slope * rho
            by[LOG_ALPHA] -= slope * rho
            by_log_sigma += slope * innovation
        else:
            by[INITIAL_RESIDUAL] += slope * rho
            by_first = 0.5 * (slope * innovation - 1) / first
            by_log_sigma += by_first * first_by_sigma
            by[RHO] += by_first * first_by_rho
        before = residual
    by[SIGMA] += by_log_sigma / values[SIGMA]
    if stationary:
        by[RHO] -= by_log_sigma * rho / (1 - rho * rho)
    return float(total)


@allocating_part
def random_walk(
    levels: Floats, values: Floats, start_sd: float, by_levels: Floats, by: Floats
) -> float:
    """The Kalman filter integrates the walk out, which removes its funnel with sigma_alpha."""
    sigma, step = values[SIGMA], values[SIGMA_ALPHA]
    total, slopes, by_noise, by_step = log_likelihood_with_gradient(
        levels, sigma * sigma, step * step, values[LOG_ALPHA], start_sd * start_sd
    )
    by[SIGMA] += 2 * sigma * by_noise
    by[SIGMA_ALPHA] += 2 * step * by_step
    for t in range(len(levels)):
        by_levels[t] = slopes[t]
        by[LOG_ALPHA] -= slopes[t]
    return total
