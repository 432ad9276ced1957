"""The Kalman filter for a Ricker curve whose productivity follows a random walk.

    ln(R_t / S_t) = a_t - beta S_t + v_t,   v_t ~ Normal(0, noise)
    a_t = a_(t-1) + w_t,                    w_t ~ Normal(0, step)

(Peterman et al. 2000; Holt et al. 2018, equations 11 and 12). `noise` and `step` are variances.
Series have an entry for every spawning, with NaN where a brood is missing. The first a is
Normal(first_mean, first_variance); an infinite variance lets the first observation set it.
The compiled functions can be called from other numba code.
"""

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from salmonspec import _moved
from salmonspec.core.arrays import Floats
from salmonspec.recruitment.broods import FEWEST_BROODS
from salmonspec.recruitment.compiled import compiled

_GOLDEN = (math.sqrt(5) - 1) / 2


@compiled
def _update(variance: float, noise: float) -> tuple[float, float, float]:
    """On seeing an observation: (the gain, the innovation's precision, the new variance of a)."""
    if variance == np.inf:
        return 1.0, 0.0, noise
    precision = 1.0 / (variance + noise)
    return variance * precision, precision, variance * precision * noise


@compiled
def innovation_sums(
    log_survival: Floats,
    spawners: Floats,
    noise: float,
    step: float,
    first_mean: float,
    first_variance: float,
) -> tuple[float, float, float, float]:
    """(d, yy, sy, ss), with which -2 ln L = d + yy + 2 beta sy + beta^2 ss + a constant.

    The filter is linear, so one pass over both series gives the likelihood of every beta.
    """
    level_y, level_s, variance = first_mean, 0.0, first_variance
    log_determinant, product, yy, sy, ss = 0.0, 1.0, 0.0, 0.0, 0.0
    for t in range(len(log_survival)):
        y, s = log_survival[t] - level_y, spawners[t] - level_s
        if not math.isnan(y + s):
            gain, precision, variance = _update(variance, noise)
            level_y += gain * y
            level_s += gain * s
            yy += precision * y * y
            sy += precision * s * y
            ss += precision * s * s
            if precision > 0:
                product *= precision
            # A log in every year would take most of the filter's time.
            if not 1e-150 < product < 1e150:
                log_determinant -= math.log(product)
                product = 1.0
        variance += step
    return log_determinant - math.log(product), yy, sy, ss


@compiled
def kalman_filter(
    observed: Floats, noise: float, step: float, first_mean: float, first_variance: float
) -> tuple[Floats, Floats]:
    """The mean and variance of each a_t given `observed` = ln(R / S) + beta S up to t."""
    means, variances = np.empty(len(observed)), np.empty(len(observed))
    mean, variance = first_mean, first_variance
    for t in range(len(observed)):
        if not math.isnan(observed[t]):
            gain, _, variance = _update(variance, noise)
            mean += gain * (observed[t] - mean)
        means[t], variances[t] = mean, variance
        variance += step
    return means, variances


@compiled
def _look_back(variance: float, step: float) -> float:
    """The weight of a_(t+1) in the mean of a_t, whose filtered variance is `variance`."""
    return 1.0 if step == 0 else 1.0 / (1.0 + step / variance)


@compiled
def smooth(means: Floats, variances: Floats, step: float) -> Floats:
    """The mean of each a_t given all the data, from the filter's output (Rauch et al. 1965)."""
    path = means.copy()
    for t in range(len(path) - 2, -1, -1):
        path[t] += _look_back(variances[t], step) * (path[t + 1] - means[t])
    return path


@compiled
def sample_paths(
    log_survival: Floats,
    spawners: Floats,
    beta: Floats,
    noise: Floats,
    step: Floats,
    first_mean: float,
    first_variance: float,
    latest: int,
    rng: np.random.Generator,
) -> Floats:
    """For each draw of the parameters, a draw of the `latest` values of a, given all the data.

    Forward filtering and backward sampling (Carter and Kohn 1994). The two series have either one
    row, or a row for each draw.
    """
    n = log_survival.shape[1]
    paths, observed = np.empty((len(beta), latest)), np.empty(n)
    for draw in range(len(beta)):
        row = draw % len(log_survival)
        for t in range(n):
            observed[t] = log_survival[row, t] + beta[draw] * spawners[row, t]
        means, variances = kalman_filter(
            observed, noise[draw], step[draw], first_mean, first_variance
        )
        level = means[-1] + math.sqrt(variances[-1]) * rng.standard_normal()
        paths[draw, -1] = level
        for back in range(2, latest + 1):
            weight = _look_back(variances[-back], step[draw])
            level = means[-back] + weight * (level - means[-back])
            level += math.sqrt(weight * step[draw]) * rng.standard_normal()
            paths[draw, -back] = level
    return paths


@compiled
def log_likelihood_with_gradient(
    observed: Floats, noise: float, step: float, first_mean: float, first_variance: float
) -> tuple[float, Floats, float, float]:
    """ln L, less a constant, and its derivatives by `observed`, `noise` and `step`.

    The derivatives come from the disturbance smoother (Durbin and Koopman 2012, section 7.3).
    The series must be complete and `first_variance` finite.
    """
    means, variances = kalman_filter(observed, noise, step, first_mean, first_variance)
    by_observed = np.empty(len(observed))
    total = by_noise = by_step = score = information = 0.0
    for t in range(len(observed) - 1, -1, -1):
        by_step += 0.5 * (score * score - information)
        gain, precision, _ = _update(variances[t - 1] + step if t else first_variance, noise)
        innovation = observed[t] - (means[t - 1] if t else first_mean)
        total += 0.5 * (math.log(precision) - precision * innovation * innovation)
        error = precision * innovation - gain * score
        by_observed[t] = -error
        by_noise += 0.5 * (error * error - precision - gain * gain * information)
        score += error
        information = precision + (1 - gain) ** 2 * information
    return total, by_observed, by_noise, by_step


@compiled
def _deviance(angle: float, log_survival: Floats, spawners: Floats, terms: int) -> float:
    """-2 ln L at the best beta and total variance, where tan(angle) = sqrt(step / noise)."""
    share = math.sin(angle) ** 2
    d, yy, sy, ss = innovation_sums(log_survival, spawners, 1 - share, share, 0.0, np.inf)
    return d + terms * (math.log(2 * math.pi * (yy - sy * sy / ss) / terms) + 1)


@compiled
def _best_angle(
    y: Floats, s: Floats, terms: int, starts: int, refinements: int
) -> tuple[float, float]:
    """A grid, since the likelihood can have two peaks; then golden sections around its best."""
    width = math.pi / 2 / (starts - 1)
    best, least = 0.0, np.inf
    for i in range(starts):
        value = _deviance(i * width, y, s, terms)
        if value < least:
            best, least = i * width, value
    low, high = max(best - width, 0.0), min(best + width, math.pi / 2)
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = _deviance(left, y, s, terms), _deviance(right, y, s, terms)
    for _ in range(refinements):
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = _deviance(left, y, s, terms)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = _deviance(right, y, s, terms)
    # The margin keeps a variance of exactly 0 from losing to rounding error.
    if min(at_left, at_right) > least - 1e-10:
        return best, least
    if at_left < at_right:
        return left, at_left
    return right, at_right


@compiled
def _fit_rows(
    log_survival: Floats, spawners: Floats, starts: int, refinements: int, recent: int
) -> tuple[Floats, Floats]:
    found, paths = np.full((6, len(log_survival)), np.nan), np.full(log_survival.shape, np.nan)
    for row in range(len(log_survival)):
        y, s = log_survival[row], spawners[row]
        terms, size, first, end = -1, 0.0, len(y), 0
        for t in range(len(y)):
            if not math.isnan(y[t] + s[t]):
                terms, first, end = terms + 1, min(first, t), t + 1
                size += s[t] * s[t]
        _, yy, sy, ss = innovation_sums(y, s, 1.0, 0.0, 0.0, np.inf)
        if terms + 1 < FEWEST_BROODS or ss <= 1e-12 * size or yy - sy * sy / ss <= 1e-12 * yy:
            continue
        angle, deviance = _best_angle(y, s, terms, starts, refinements)
        share = math.sin(angle) ** 2
        _, yy, sy, ss = innovation_sums(y, s, 1 - share, share, 0.0, np.inf)
        beta, total = -sy / ss, (yy - sy * sy / ss) / terms
        means, variances = kalman_filter(y + beta * s, 1 - share, share, 0.0, np.inf)
        path = smooth(means[first:end], variances[first:end], share)
        for t in range(first, end):
            paths[row, t] = path[t - first]
        found[0, row] = np.median(path[-recent:])
        found[1, row] = beta
        found[2, row] = math.sqrt(total * (1 - share))
        found[3, row] = math.sqrt(total * share)
        found[4, row] = math.sqrt(total / ss)
        found[5, row] = -deviance / 2
    return found, paths


@attrs.frozen(eq=False)
class KalmanEstimates:
    """Maximum-likelihood estimates, one for each series. NaN where a series cannot be fitted."""

    log_alpha: Floats
    """Its median over the `recent_broods` that end with the last. The last brood's is also the
    forecast for every later one."""
    beta: Floats
    sigma: Floats
    sigma_alpha: Floats
    """The SD of a step."""
    beta_se: Floats
    """Given the two SDs."""
    log_likelihood: Floats
    """Of the broods after the first, which sets the starting level."""
    path: Floats | None = None
    """The smoothed ln alpha along the last axis; NaN before the first brood and after the last."""


def fit_kalman(
    log_survival: ArrayLike,
    spawners: ArrayLike,
    *,
    refinements: int = 35,
    recent_broods: int = 1,
    starts: int = 17,
) -> KalmanEstimates:
    """Fit the model by maximum likelihood to each series along the last axis.

    beta and the total variance have closed forms, which leaves a search over the ratio of the two
    SDs. It tries so many `starts`. Each of its `refinements` then narrows the ratio by 38%; 6
    suffice inside a simulation.
    """
    y, s = np.broadcast_arrays(np.asarray(log_survival, float), np.asarray(spawners, float))
    rows = (math.prod(y.shape[:-1]), y.shape[-1])
    series = y.reshape(rows).copy(), s.reshape(rows).copy()
    found, paths = _fit_rows(*series, starts, refinements, recent_broods)
    return KalmanEstimates(*(*found.reshape(len(found), *y.shape[:-1]), paths.reshape(y.shape)))


_moved.serve(__name__)
