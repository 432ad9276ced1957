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

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.prior import constrain
from salmonspec.recruitment.bayes.state_space.layout import (
    BETA,
    CONCENTRATION,
    LOG_ALPHA,
    MATURATION,
    SIGMA,
    SIGMA_ALPHA,
    Layout,
    State,
    Trail,
)
from salmonspec.recruitment.bayes.state_space.shares import mean_shares, through_mean_shares
from salmonspec.recruitment.bayes.state_space.transforms import soft_clip, tail, walk_log_sds
from salmonspec.recruitment.compiled import part

_BEND = 0.25
"""That of `soft_clip` for ln alpha and the logit of U. Beta's is its scale."""


@part
def to_parameters(layout: Layout, trail: Trail, values: Floats) -> float:
    total, pivot, sds = 0.0, layout.settings.pivot, (trail.z[SIGMA], trail.z[SIGMA_ALPHA])
    if layout.settings.random_walk:
        sds = walk_log_sds(trail.z[SIGMA], trail.z[SIGMA_ALPHA])
    for i in range(len(values)):
        z = sds[i - SIGMA] if SIGMA <= i <= SIGMA_ALPHA else trail.z[i]
        values[i] = layout.centre[i] + layout.scale[i] * z
        if layout.scale[i]:
            low, high = layout.limits[i, 0], layout.limits[i, 1]
            if i == BETA:
                found = soft_clip(values[i], low, high, layout.scale[BETA])
            elif i == LOG_ALPHA:
                found = soft_clip(values[i] + values[BETA] * pivot, low, high, _BEND)
            else:
                found = constrain(values[i], low, high)
            values[i], trail.stretch[i], log_jacobian, trail.jacobian[i] = found
            total += log_jacobian
    return total


@part
def parameters_back(layout: Layout, trail: Trail, by: Floats) -> None:
    by_z = trail.by_z
    for i in range(len(by) - 1, -1, -1):
        if layout.scale[i]:
            slope = by[i] * trail.stretch[i] + trail.jacobian[i]
            by_z[i] = slope * layout.scale[i]
            if i == LOG_ALPHA:
                by[BETA] += slope * layout.settings.pivot
    if layout.settings.random_walk:
        by_z[SIGMA] += by_z[SIGMA_ALPHA]
        by_z[SIGMA_ALPHA] -= by_z[SIGMA] / (1 + math.exp(-2 * trail.z[SIGMA_ALPHA]))


@part
def to_years(layout: Layout, trail: Trail, at: State) -> float:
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
    low, high = layout.limits[-1, 0], layout.limits[-1, 1]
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


@part
def years_back(layout: Layout, at: State, trail: Trail, by: State) -> None:
    start, (series, years), by_z = len(at.values), layout.weights.shape, trail.by_z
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


@part
def to_broods(layout: Layout, trail: Trail, at: State) -> float:
    """n / T, R and p. Until the last loop, ln p holds the coordinates and then ln n."""
    (broods, ages), years, cells = at.log_maturity.shape, len(at.log_catch), at.log_maturity
    if ages == 1:
        for t in range(years):
            at.log_recruits[t], trail.maturity[t, 0] = at.log_spawners[t] - at.log_fates[t, 1], 1.0
        return 0.0
    start, shapes, total = len(trail.z) - broods * ages, trail.shapes, 0.0
    # The logistic-normal has an infinite concentration, and so no tail.
    mean_shares(at.values[MATURATION:], at.values[CONCENTRATION], shapes)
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


@part
def broods_back(layout: Layout, at: State, trail: Trail, by: State) -> None:
    (broods, ages), years, by_cells = at.log_maturity.shape, len(at.log_catch), by.log_maturity
    if ages == 1:
        for t in range(years):
            by.log_spawners[t] += by.log_recruits[t]
            by.log_fates[t, 1] -= by.log_recruits[t]
        return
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
    start, shapes, by_shapes = len(trail.z) - broods * ages, trail.shapes, trail.by_shapes
    for b in range(broods):
        for a in range(ages):
            i, t = start + b * ages + a, b - int(layout.lags[-1] - layout.lags[a])
            if layout.scale[i]:
                per_shape = 1 / (shapes[a] + (layout.aged[t, a] if 0 <= t < years else 0.0))
                value, slope, curve = tail(trail.z[i])
                stretch = layout.scale[i] + slope * per_shape
                trail.by_z[i] = by_cells[b, a] * stretch + curve * per_shape / stretch
                by_shapes[a] -= (by_cells[b, a] * value + slope / stretch) * per_shape**2
    if not layout.settings.logistic_normal:
        for a in range(ages):
            by_shapes[a] *= shapes[a]
            by.values[CONCENTRATION] += by_shapes[a] / at.values[CONCENTRATION]
        through_mean_shares(at.values[MATURATION:], by_shapes, by.values[MATURATION:])


@part
def spread(scale: Floats, x: Floats, z: Floats) -> None:
    """Fill the coordinates that are not fixed from the position `x`."""
    k = 0
    for i in range(len(scale)):
        if scale[i]:
            z[i], k = x[k], k + 1


@part
def spread_back(scale: Floats, by_z: Floats, gradient: Floats) -> None:
    k = 0
    for i in range(len(scale)):
        if scale[i]:
            gradient[k], k = by_z[i], k + 1
