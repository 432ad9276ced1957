"""From the sampler's position to the model's state, and from derivatives by the state back again.

The agencies sample ln R, U and p, which the data tie tightly together. The coordinates here are
what is observed, so they are nearly independent and of known scale:

    each parameter        without its limits
    each year's ln S      as its first counts give it, so that it follows the series' scales
    each year's ln C
    each brood and age    the log ratio of n to the commonest age of its year; or ln n itself, if
                          those fish return before or after the years

R, p and U follow by summing. Each step forward gives its log Jacobian and has a step back, which
also adds the derivatives of that Jacobian.
"""

import math
from typing import NamedTuple

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.prior import SEQ, constrain, limits, unpack
from salmonspec.recruitment.bayes.state_space.layout import (
    BETA,
    CONCENTRATION,
    LOG_ALPHA,
    MATURATION,
    SIGMA,
    SIGMA_ALPHA,
    Layout,
    State,
    blank_state,
    cut,
)
from salmonspec.recruitment.bayes.state_space.shares import mean_shares, through_mean_shares
from salmonspec.recruitment.bayes.state_space.transforms import soft_clip, tail, walk_log_sds
from salmonspec.recruitment.compiled import compiled

_BEND = 0.25
"""That of `soft_clip`, for ln alpha, beta x the mean spawners, and the logit of U."""


class Trail(NamedTuple):
    """What the steps back need from the steps forward."""

    z: Floats
    """The position, with a 0 for each fixed coordinate."""
    stretch: Floats
    jacobian: Floats
    """For each parameter, and each year's logit of U: the derivatives of its change of variable,
    and of the log Jacobian of that."""
    rates: Floats
    shares: Floats
    maturity: Floats
    """U, n / T and p."""


@compiled
def _pivot(layout: Layout) -> float:
    """The spawners at which the coordinate of ln alpha is the curve's ln(R / S), which takes out
    its correlation with beta. It has little with 1 / Seq."""
    return 0.0 if unpack(layout.priors[BETA]).on == SEQ else layout.settings.mean_spawners


@compiled
def _parameters(layout: Layout, trail: Trail, values: Floats) -> float:
    total, sds = 0.0, (trail.z[SIGMA], trail.z[SIGMA_ALPHA])
    if layout.settings.random_walk:
        sds = walk_log_sds(trail.z[SIGMA], trail.z[SIGMA_ALPHA])
    for i in range(len(values)):
        z = sds[i - SIGMA] if SIGMA <= i <= SIGMA_ALPHA else trail.z[i]
        values[i] = layout.centre[i] + layout.scale[i] * z
        if layout.scale[i]:
            low, high = limits(unpack(layout.priors[i]))
            if i == BETA:
                found = soft_clip(values[i], low, high, _BEND / layout.settings.mean_spawners)
            elif i == LOG_ALPHA:
                found = soft_clip(values[i] + values[BETA] * _pivot(layout), low, high, _BEND)
            else:
                found = constrain(values[i], low, high)
            values[i], trail.stretch[i], log_jacobian, trail.jacobian[i] = found
            total += log_jacobian
    return total


@compiled
def _parameters_back(layout: Layout, trail: Trail, by: Floats, by_z: Floats) -> None:
    for i in range(len(by) - 1, -1, -1):
        if layout.scale[i]:
            slope = by[i] * trail.stretch[i] + trail.jacobian[i]
            by_z[i] = slope * layout.scale[i]
            if i == LOG_ALPHA:
                by[BETA] += slope * _pivot(layout)
    if layout.settings.random_walk:
        by_z[SIGMA] += by_z[SIGMA_ALPHA]
        by_z[SIGMA_ALPHA] -= by_z[SIGMA] / (1 + math.exp(-2 * trail.z[SIGMA_ALPHA]))


@compiled
def _years(layout: Layout, trail: Trail, at: State) -> float:
    """S, C and U. Limits of U move the catch, or the spawners if the catch is exact."""
    start, (series, years), total = len(at.values), layout.weights.shape, 0.0
    for t in range(years):
        s, c = start + t, start + years + t
        at.log_spawners[t] = layout.centre[s] + layout.scale[s] * trail.z[s]
        at.log_catch[t] = layout.centre[c] + layout.scale[c] * trail.z[c]
    for j in range(series):
        log_scale = np.log(at.values[j - series])
        for t in range(years):
            at.log_spawners[t] -= layout.weights[j, t] * log_scale
    low, high = limits(unpack(layout.priors[-1]))
    low, high = np.log(low / (1 - low)), np.log(high / (1 - high))
    for t in range(years):
        s, c, logit = start + t, start + years + t, at.log_catch[t] - at.log_spawners[t]
        trail.stretch[s] = 1.0
        if max(low, -high) > -np.inf and logit > -np.inf and (layout.scale[s] or layout.scale[c]):
            logit, trail.stretch[s], log_jacobian, trail.jacobian[s] = soft_clip(
                logit, low, high, _BEND
            )
            total += log_jacobian
            if layout.scale[c]:
                at.log_catch[t] = at.log_spawners[t] + logit
            else:
                at.log_spawners[t] = at.log_catch[t] - logit
        odds = math.exp(logit)
        trail.rates[t], at.log_fates[t, 1] = odds / (1 + odds), -np.log(1 + odds)
        at.log_fates[t, 0] = logit + at.log_fates[t, 1]
    return total


@compiled
def _years_back(layout: Layout, at: State, trail: Trail, by: State, by_z: Floats) -> None:
    start, (series, years) = len(at.values), layout.weights.shape
    for t in range(years):
        s, c, rate = start + t, start + years + t, trail.rates[t]
        by_logit = by.log_fates[t, 0] * (1 - rate) - by.log_fates[t, 1] * rate
        by_spawners, by_catch = by.log_spawners[t] - by_logit, by.log_catch[t] + by_logit
        by_shift = by_catch if layout.scale[c] else -by_spawners
        by_logit = by_shift * (trail.stretch[s] - 1) + trail.jacobian[s]
        by_spawners, by_catch = by_spawners - by_logit, by_catch + by_logit
        by_z[s], by_z[c] = by_spawners * layout.scale[s], by_catch * layout.scale[c]
        for j in range(series):
            by.values[j - series] -= by_spawners * layout.weights[j, t] / at.values[j - series]


@compiled
def _shapes(layout: Layout, values: Floats) -> Floats:
    """The Dirichlet's. The logistic-normal has an infinite concentration, and so no `tail`."""
    shapes = mean_shares(values[MATURATION : MATURATION + len(layout.lags) - 1])
    for a in range(len(shapes)):
        shapes[a] *= values[CONCENTRATION]
    return shapes


@compiled
def _broods(layout: Layout, trail: Trail, at: State) -> float:
    """n / T, R and p. Until the last loop, ln p holds the coordinates and then ln n."""
    (broods, ages), years, cells = at.log_maturity.shape, len(at.log_catch), at.log_maturity
    start, shapes, total = len(trail.z) - broods * ages, _shapes(layout, at.values), 0.0
    for b in range(broods):
        stretch = 1.0
        for a in range(ages):
            i, t = start + b * ages + a, b - int(layout.lags[-1] - layout.lags[a])
            if layout.scale[i]:
                per_shape = 1 / (shapes[a] + (layout.aged[t, a] if 0 <= t < years else 0.0))
                value, slope, _ = tail(trail.z[i])
                cells[b, a] = layout.centre[i] + layout.scale[i] * trail.z[i] + value * per_shape
                stretch *= layout.scale[i] + slope * per_shape
            trail.maturity[b, a] = math.exp(cells[b, a]) if layout.scale[i] else 1.0
        total += np.log(stretch)
    for t in range(years):
        whole = 0.0
        for a in range(ages):
            whole += trail.maturity[t + int(layout.lags[-1] - layout.lags[a]), a]
        log_whole, log_return = np.log(whole), at.log_spawners[t] - at.log_fates[t, 1]
        returning = math.exp(log_return)
        for a in range(ages):
            b = t + int(layout.lags[-1] - layout.lags[a])
            at.log_shares[t, a] = cells[b, a] - log_whole
            trail.shares[t, a] = trail.maturity[b, a] / whole
            cells[b, a] = log_return + at.log_shares[t, a]
            trail.maturity[b, a] = returning * trail.shares[t, a]
    for b in range(broods):
        recruits = 0.0
        for a in range(ages):
            recruits += trail.maturity[b, a]
        at.log_recruits[b] = np.log(recruits)
        for a in range(ages):
            cells[b, a] -= at.log_recruits[b]
            trail.maturity[b, a] /= recruits
    return total


@compiled
def _broods_back(layout: Layout, at: State, trail: Trail, by: State, by_z: Floats) -> None:
    (broods, ages), years, by_cells = at.log_maturity.shape, len(at.log_catch), by.log_maturity
    for b in range(broods):
        by_recruits = by.log_recruits[b]
        for a in range(ages):
            by_recruits -= by_cells[b, a]
        for a in range(ages):
            by_cells[b, a] += by_recruits * trail.maturity[b, a]
    for t in range(years):
        by_whole = 0.0
        for a in range(ages):
            b = t + int(layout.lags[-1] - layout.lags[a])
            by.log_spawners[t] += by_cells[b, a]
            by.log_fates[t, 1] -= by_cells[b, a]
            by_cells[b, a] += by.log_shares[t, a]
            by_whole -= by_cells[b, a]
        for a in range(ages):
            by_cells[t + int(layout.lags[-1] - layout.lags[a]), a] += by_whole * trail.shares[t, a]
    start, shapes, by_shapes = len(by_z) - broods * ages, _shapes(layout, at.values), np.zeros(ages)
    for b in range(broods):
        for a in range(ages):
            i, t = start + b * ages + a, b - int(layout.lags[-1] - layout.lags[a])
            if layout.scale[i]:
                per_shape = 1 / (shapes[a] + (layout.aged[t, a] if 0 <= t < years else 0.0))
                value, slope, curve = tail(trail.z[i])
                stretch = layout.scale[i] + slope * per_shape
                by_z[i] = by_cells[b, a] * stretch + curve * per_shape / stretch
                by_shapes[a] -= (by_cells[b, a] * value + slope / stretch) * per_shape**2
    if not layout.settings.logistic_normal:
        for a in range(ages):
            by_shapes[a] *= shapes[a]
            by.values[CONCENTRATION] += by_shapes[a] / at.values[CONCENTRATION]
        rates = at.values[MATURATION : MATURATION + ages - 1]
        through_mean_shares(rates, by_shapes, by.values[MATURATION:])


@compiled
def state_at(layout: Layout, x: Floats) -> tuple[State, float, Trail]:
    """The state at the position `x`, the log Jacobian less a constant, and the trail."""
    at = blank_state(layout)
    (broods, ages), years = at.log_maturity.shape, len(at.log_catch)
    rest = np.zeros(3 * len(layout.scale) + years + (years + broods) * ages)
    each, rest = cut(rest, 3, len(layout.scale))
    shares, rest = cut(rest, years, ages)
    maturity, rates = cut(rest, broods, ages)
    trail, place = Trail(each[0], each[1], each[2], rates, shares, maturity), 0
    for i in range(len(layout.scale)):
        if layout.scale[i]:
            trail.z[i], place = x[place], place + 1
    log_jacobian = _parameters(layout, trail, at.values) + _years(layout, trail, at)
    return at, log_jacobian + _broods(layout, trail, at), trail


@compiled
def pull_back(layout: Layout, at: State, trail: Trail, by: State, gradient: Floats) -> None:
    """Fill the gradient by the position from `by`, that by the state, which it overwrites."""
    by_z, place = np.zeros(len(layout.scale)), 0
    _broods_back(layout, at, trail, by, by_z)
    _years_back(layout, at, trail, by, by_z)
    _parameters_back(layout, trail, by.values, by_z)
    for i in range(len(by_z)):
        if layout.scale[i]:
            gradient[place], place = by_z[i], place + 1
