"""The log posterior of the state-space models (Fleischman et al. 2013), with its gradient.

    ln R(b) = ln S(b) + ln alpha - beta S(b) + v(b)       `_recruitment`, with process.py
    ln R(b) ~ Normal(m0, sigma0), with no parents seen    `_first_broods`
    p(b, .) ~ Dirichlet or logistic-normal                `_maturity`, with shares.py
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
from salmonspec.recruitment.bayes.prior import log_prior, unpack
from salmonspec.recruitment.bayes.state_space import position
from salmonspec.recruitment.bayes.state_space.layout import (
    BETA,
    CONCENTRATION,
    FIRST_MEAN,
    FIRST_SD,
    LENGTH,
    LOG_ALPHA,
    MATURATION,
    RATE_CONCENTRATION,
    RATE_MEAN,
    WORK,
    Layout,
    State,
    unflattened,
    views,
)
from salmonspec.recruitment.bayes.state_space.process import ar1, random_walk
from salmonspec.recruitment.bayes.state_space.shares import dirichlet, logistic_normal
from salmonspec.recruitment.compiled import compiled, part


@part
def _priors(layout: Layout, at: State, by: State) -> float:
    total = 0.0
    for i in range(len(at.values)):
        if layout.scale[i]:
            value, slope = log_prior(at.values[i], unpack(layout.priors[i]))
            total += value
            by.values[i] += slope
    return total


@part
def _recruitment(layout: Layout, at: State, by: State) -> float:
    first, levels = int(layout.lags[-1]), at.levels
    factor = at.values[LOG_ALPHA] if layout.settings.on_seq else 1.0
    beta, start_sd = factor * at.values[BETA], layout.settings.start_sd
    for t in range(len(levels)):
        levels[t] = at.log_recruits[first + t] - at.log_spawners[t]
        levels[t] += beta * math.exp(at.log_spawners[t])
    if layout.settings.random_walk:
        total = random_walk(levels, at.values, start_sd, by.levels, by.values)
    else:
        stationary = layout.settings.stationary_sd > 0
        total = ar1(levels, at.values, start_sd, stationary, by.levels, by.values)
    by_log_beta = 0.0
    for t in range(len(levels)):
        crowding = levels[t] - at.log_recruits[first + t] + at.log_spawners[t]
        by.log_recruits[first + t] += by.levels[t]
        by.log_spawners[t] += by.levels[t] * (crowding - 1)
        by_log_beta += by.levels[t] * crowding
    by.values[BETA] += by_log_beta / at.values[BETA]
    if layout.settings.on_seq:
        by.values[LOG_ALPHA] += by_log_beta / factor
    return total


@part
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


@part
def _maturity(layout: Layout, at: State, by: State) -> float:
    own, by_own = at.values[MATURATION:], by.values[MATURATION:]
    if layout.settings.logistic_normal:
        return logistic_normal(at.log_maturity, own, layout.settings.lkj, by.log_maturity, by_own)
    total, slope = dirichlet(
        at.log_maturity, own, at.values[CONCENTRATION], by.log_maturity, by_own
    )
    by.values[CONCENTRATION] += slope
    return total


@part
def _exploitation(layout: Layout, at: State, by: State) -> float:
    """A year with no catch had no fishery, and says nothing of the others' rates."""
    if layout.settings.estimated_shapes:
        mean, by_mean = at.values[RATE_MEAN:], by.values[RATE_MEAN:]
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


@part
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


@part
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


@part
def _ages(aged: Floats, log_shares: Floats, by_log_shares: Floats) -> float:
    total = 0.0
    for t in range(len(aged)):
        for a in range(aged.shape[1]):
            total += aged[t, a] * log_shares[t, a]
            by_log_shares[t, a] += aged[t, a]
    return total


@compiled(_nrt=False)
def log_density(flat: Floats, x: Floats, work: Floats, gradient: Floats) -> float:
    """The log posterior of a `flattened` layout at the position `x`, less a constant.

    It fills `gradient`, and leaves the state in the `views` of `work`.
    """
    for i in range(len(work)):
        work[i] = 0.0
    layout = unflattened(flat)
    at, by, trail = views(layout, work)
    position.spread(layout.scale, x, trail.z)
    total = position.to_parameters(layout, trail, at.values)
    total += position.to_years(layout, trail, at)
    total += position.to_broods(layout, trail, at)

    total += _priors(layout, at, by) + _recruitment(layout, at, by) + _first_broods(layout, at, by)
    total += _exploitation(layout, at, by) + _counts(layout, at, by)
    if len(layout.lags) > 1:
        total += _maturity(layout, at, by) + _ages(layout.aged, at.log_shares, by.log_shares)

    position.broods_back(layout, at, trail, by)
    position.years_back(layout, at, trail, by)
    position.parameters_back(layout, trail, by.values)
    position.spread_back(layout.scale, trail.by_z, gradient)
    return total


def pointer_density(size: int, x: Any, gradient: Any, value: Any, data: Any) -> int:
    """`log_density` in the form that `sample_compiled` takes."""
    flat, work = carray(data, int(data[LENGTH])), np.empty(int(data[WORK]))
    value[0] = log_density(flat, carray(x, size), work, carray(gradient, size))
    return 0 if math.isfinite(value[0]) else NOT_FINITE
