"""The log posterior of the state-space models (Fleischman et al. 2013), with its gradient.

    ln R(b) = ln S(b) + ln alpha - beta S(b) + v(b)       `_recruitment`
    ln R(b) ~ Normal(m0, sigma0), with no parents seen    `_first_broods`
    p(b, .) ~ Dirichlet or logistic-normal                `_maturity`
    n(t, a) = R(t - a) p(t - a, a),  T = sum of n,  C = U T,  S = T - C
    U(t)    ~ its prior, or a beta of estimated shapes    `_exploitation`
    counts  ~ lognormal about scale x S, and about C      `_counts`
    ages    ~ multinomial in n(t, .) / T(t)               `_ages`

Each part gives its log density at the state `at`, less a constant, and adds its derivatives to
`by`. The densities of p and U are those of their log ratios, so that together they are a density of
ln S, ln C and the log ratios of ages, from which position.py starts.
"""

import math
from typing import Any

import numpy as np
from numba import carray  # type: ignore[attr-defined]

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.nuts import NOT_FINITE
from salmonspec.recruitment.bayes.prior import SEQ, STATIONARY_SD, log_prior, unpack
from salmonspec.recruitment.bayes.state_space.layout import (
    BETA,
    CONCENTRATION,
    FIRST_MEAN,
    FIRST_SD,
    INITIAL_RESIDUAL,
    LOG_ALPHA,
    MATURATION,
    RATE_CONCENTRATION,
    RATE_MEAN,
    RHO,
    SIGMA,
    SIGMA_ALPHA,
    Layout,
    State,
    blank_state,
    unflattened,
)
from salmonspec.recruitment.bayes.state_space.position import pull_back, state_at
from salmonspec.recruitment.bayes.state_space.shares import dirichlet, logistic_normal
from salmonspec.recruitment.compiled import compiled
from salmonspec.recruitment.ml.kalman import log_likelihood_with_gradient


@compiled
def _priors(layout: Layout, at: State, by: State) -> float:
    total = 0.0
    for i in range(len(at.values)):
        if layout.scale[i]:
            value, slope = log_prior(at.values[i], unpack(layout.priors[i]))
            total += value
            by.values[i] += slope
    return total


@compiled
def first_variance(sigma: float, rho: float, start_sd: float) -> tuple[float, float, float]:
    """The variance of the first AR(1) residual, and its derivatives by ln sigma and by rho."""
    if math.isnan(start_sd):
        variance = sigma**2 / (1 - rho * rho)
        return variance, 2 * variance, 2 * rho * variance / (1 - rho * rho)
    return sigma**2 + (rho * start_sd) ** 2, 2 * sigma**2, 2 * rho * start_sd**2


@compiled
def _ar1(layout: Layout, levels: Floats, values: Floats, by: Floats) -> tuple[float, Floats]:
    """Levels, ln(R / S) + beta S, that are AR(1) about ln alpha; and the derivatives by them."""
    log_alpha, rho, before = values[LOG_ALPHA], values[RHO], values[INITIAL_RESIDUAL]
    stationary = unpack(layout.priors[SIGMA]).on == STATIONARY_SD
    sigma = values[SIGMA] * (math.sqrt(1 - rho * rho) if stationary else 1.0)
    first, first_by_sigma, first_by_rho = first_variance(sigma, rho, layout.settings.start_sd)
    total = -0.5 * np.log(first) - (len(levels) - 1) * np.log(sigma)
    by_levels, by_log_sigma = np.zeros(len(levels)), 1.0 - len(levels)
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
    return total, by_levels


@compiled
def _walk(layout: Layout, levels: Floats, values: Floats, by: Floats) -> tuple[float, Floats]:
    """As `_ar1`, about a random walk, which the Kalman filter integrates out. That removes the
    funnel between the walk and sigma_alpha."""
    sigma, step, start_sd = values[SIGMA], values[SIGMA_ALPHA], layout.settings.start_sd
    total, by_levels, by_noise, by_step = log_likelihood_with_gradient(
        levels, sigma**2, step**2, values[LOG_ALPHA], start_sd**2
    )
    by[SIGMA] += 2 * sigma * by_noise
    by[SIGMA_ALPHA] += 2 * step * by_step
    for slope in by_levels:
        by[LOG_ALPHA] -= slope
    return total, by_levels


@compiled
def _recruitment(layout: Layout, at: State, by: State) -> float:
    first = int(layout.lags[-1])
    on_seq = unpack(layout.priors[BETA]).on == SEQ
    factor = at.values[LOG_ALPHA] if on_seq else 1.0
    broods = len(at.log_recruits) - first
    crowding, levels = np.empty(broods), np.empty(broods)
    for t in range(broods):
        crowding[t] = factor * at.values[BETA] * math.exp(at.log_spawners[t])
        levels[t] = at.log_recruits[first + t] - at.log_spawners[t] + crowding[t]
    if layout.settings.random_walk:
        total, by_levels = _walk(layout, levels, at.values, by.values)
    else:
        total, by_levels = _ar1(layout, levels, at.values, by.values)
    by_log_beta = 0.0
    for t in range(broods):
        by.log_recruits[first + t] += by_levels[t]
        by.log_spawners[t] += by_levels[t] * (crowding[t] - 1)
        by_log_beta += by_levels[t] * crowding[t]
    by.values[BETA] += by_log_beta / at.values[BETA]
    if on_seq:
        by.values[LOG_ALPHA] += by_log_beta / factor
    return total


@compiled
def _first_broods(layout: Layout, at: State, by: State) -> float:
    first, mean, sd = int(layout.lags[-1]), at.values[FIRST_MEAN], at.values[FIRST_SD]
    total = -first * np.log(sd)
    for b in range(first):
        z = (at.log_recruits[b] - mean) / sd
        total -= 0.5 * z * z
        by.log_recruits[b] -= z / sd
        by.values[FIRST_MEAN] += z / sd
        by.values[FIRST_SD] += (z * z - 1) / sd
    return float(total)


@compiled
def _maturity(layout: Layout, at: State, by: State) -> float:
    own, by_own, ages = at.values[MATURATION:], by.values[MATURATION:], len(layout.lags)
    if layout.settings.logistic_normal:
        return logistic_normal(at.log_maturity, own, layout.settings.lkj, by.log_maturity, by_own)
    total, slope = dirichlet(
        at.log_maturity, own[: ages - 1], at.values[CONCENTRATION], by.log_maturity, by_own
    )
    by.values[CONCENTRATION] += slope
    return total


@compiled
def _exploitation(layout: Layout, at: State, by: State) -> float:
    """A year with no catch had no fishery, and says nothing of the others' rates."""
    if layout.settings.estimated_shapes:
        mean, by_mean = at.values[RATE_MEAN : RATE_MEAN + 1], by.values[RATE_MEAN:]
        concentration = at.values[RATE_CONCENTRATION]
        total, slope = dirichlet(at.log_fates, mean, concentration, by.log_fates, by_mean)
        by.values[RATE_CONCENTRATION] += slope
        return total
    total, prior = 0.0, unpack(layout.priors[-1])
    for t in range(len(at.log_fates)):
        if at.log_fates[t, 0] > -np.inf:
            rate = math.exp(at.log_fates[t, 0])
            value, slope = log_prior(rate, prior)
            total += value + at.log_fates[t, 0] + at.log_fates[t, 1]
            by.log_fates[t, 0] += slope * rate + 1
            by.log_fates[t, 1] += 1
    return total


@compiled
def _lognormal(
    log_counts: Floats, precisions: Floats, log_scale: float, log_true: Floats, by_log_true: Floats
) -> tuple[float, float]:
    total = by_log_scale = 0.0
    for t in range(len(log_true)):
        if precisions[t]:
            error = log_counts[t] - log_scale - log_true[t]
            total -= 0.5 * precisions[t] * error * error
            by_log_true[t] += precisions[t] * error
            by_log_scale += precisions[t] * error
    return total, by_log_scale


@compiled
def _counts(layout: Layout, at: State, by: State) -> float:
    counts, precisions, series = layout.log_counts, layout.precisions, len(layout.weights)
    total, _ = _lognormal(counts[series], precisions[series], 0.0, at.log_catch, by.log_catch)
    for j in range(series):
        scale = at.values[j - series]
        value, slope = _lognormal(
            counts[j], precisions[j], np.log(scale), at.log_spawners, by.log_spawners
        )
        total += value
        by.values[j - series] += slope / scale
    return total


@compiled
def _ages(layout: Layout, at: State, by: State) -> float:
    total = 0.0
    for t in range(len(layout.aged)):
        for a in range(len(layout.lags)):
            total += layout.aged[t, a] * at.log_shares[t, a]
            by.log_shares[t, a] += layout.aged[t, a]
    return total


@compiled
def log_joint(layout: Layout, at: State, by: State) -> float:
    """The sum of the parts."""
    total = _priors(layout, at, by) + _recruitment(layout, at, by) + _first_broods(layout, at, by)
    total += _exploitation(layout, at, by) + _counts(layout, at, by)
    if len(layout.lags) > 1:
        total += _maturity(layout, at, by) + _ages(layout, at, by)
    return total


@compiled
def log_density(flat: Floats, x: Floats, gradient: Floats) -> float:
    """The log posterior of a `flattened` layout at the position `x`. It fills `gradient`."""
    layout = unflattened(flat)
    at, log_jacobian, trail = state_at(layout, x)
    by = blank_state(layout)
    total = log_joint(layout, at, by)
    pull_back(layout, at, trail, by, gradient)
    return total + log_jacobian


def pointer_density(size: int, position: Any, gradient: Any, value: Any, data: Any) -> int:
    """`log_density` in the form that `sample_compiled` takes."""
    flat = carray(data, int(data[0]))
    value[0] = log_density(flat, carray(position, size), carray(gradient, size))
    return 0 if math.isfinite(value[0]) else NOT_FINITE
