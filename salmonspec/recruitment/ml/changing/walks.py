"""The likelihood of a Ricker curve whose ln alpha and ln Smax walk, by Laplace's method.

    ln(R_t / S_t) = a_t - exp(b_t) S_t + Normal(0, sigma)

a is ln alpha and b is ln beta, or -ln Smax. Each takes normal steps, whose SD may be 0. A path is
[spawning, 2], and holds how far a and b are from their starts. Series have an entry for every
spawning, with NaN where a brood is missing, so the walks take steps through gaps.

The Hessian of a path is banded, and is factorised in one pass from the last spawning to the first.
The pass multiplies by the steps' variances and never divides, so a variance of 0 is an ordinary
case. Where b does not walk the method is exact, and agrees with the Kalman filter.
The compiled functions can be called from other numba code.
"""

import math
from typing import NamedTuple

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.compiled import compiled

_MOST_STEPS = 60
_LONGEST_STEP = 2.0


class Walk(NamedTuple):
    """The parameters. `first_*` is the SD of the first spawning's value about the start.

    That is a step's SD if the start is one step before the first spawning, and 0 if it is in it.
    """

    log_alpha: float
    log_beta: float
    sigma: float
    sigma_alpha: float
    sigma_smax: float
    first_alpha: float
    first_smax: float


@compiled
def _step_variances(t: int, walk: Walk) -> tuple[float, float]:
    if t == 0:
        return walk.first_alpha**2, walk.first_smax**2
    return walk.sigma_alpha**2, walk.sigma_smax**2


@compiled
def misfit(log_survival: Floats, spawners: Floats, walk: Walk, path: Floats) -> float:
    """Half the sum of the squares of the standardised residuals and steps of a path."""
    residuals = steps = a = b = 0.0
    for t in range(len(spawners)):
        qa, qb = _step_variances(t, walk)
        steps += (path[t, 0] - a) ** 2 / qa if qa > 0 else 0.0
        steps += (path[t, 1] - b) ** 2 / qb if qb > 0 else 0.0
        a, b = path[t, 0], path[t, 1]
        residual = log_survival[t] - walk.log_alpha - a + spawners[t] * math.exp(walk.log_beta + b)
        if not math.isnan(log_survival[t] + spawners[t]):
            residuals += residual * residual
    return (residuals / walk.sigma**2 + steps) / 2


@compiled
def _factorise(
    log_survival: Floats, spawners: Floats, walk: Walk, path: Floats, convex: bool, rule: Floats
) -> tuple[float, float]:
    """Fill `rule` with the normal approximation about `path`; see `follow`.

    Returns ln det of the Hessian by the standardised steps, which is NaN unless it is positive
    definite, and the precision that the broods give the start of a. `convex` leaves out the
    curvature that could make it indefinite.
    """
    precision = 1 / walk.sigma**2
    aa = ab = bb = pull_a = pull_b = log_determinant = 0.0
    product = 1.0
    for t in range(len(spawners) - 1, -1, -1):
        if not math.isnan(log_survival[t] + spawners[t]):
            a, b = path[t, 0], path[t, 1]
            crowding = spawners[t] * math.exp(walk.log_beta + b)
            residual = log_survival[t] - walk.log_alpha - a + crowding
            bend = crowding * (max(residual, 0.0) if convex else residual)
            target = residual + a - crowding * b
            aa += precision
            ab -= precision * crowding
            bb += precision * (crowding * crowding + bend)
            pull_a += precision * target
            pull_b += precision * (bend * b - crowding * target)
        qa, qb = _step_variances(t, walk)
        determinant = (1 + qa * aa) * (1 + qb * bb) - qa * qb * ab * ab
        if not (determinant > 0 and 1 + qa * aa > 0):
            return np.nan, np.nan
        scale = 1 / determinant
        a_a, a_b = (1 + qb * bb) * scale, -qa * ab * scale
        b_a, b_b = -qb * ab * scale, (1 + qa * aa) * scale
        pull_a, pull_b = a_a * pull_a + b_a * pull_b, a_b * pull_a + b_b * pull_b
        aa, ab, bb = aa * a_a + ab * b_a, aa * a_b + ab * b_b, ab * a_b + bb * b_b
        rule[t, 0], rule[t, 1], rule[t, 2] = a_a, a_b, qa * pull_a
        rule[t, 3], rule[t, 4], rule[t, 5] = b_a, b_b, qb * pull_b
        product *= determinant
        if not 1e-100 < product < 1e100:  # A log in every year would double the time.
            log_determinant, product = log_determinant + math.log(product), 1.0
    return log_determinant + math.log(product), aa


@compiled
def follow(rule: Floats, walk: Walk, noise: Floats, path: Floats) -> None:
    """Fill `path` with a draw from the normal approximation, given standard normal `noise`.

    Noise with no rows gives its mean. A row of `rule` is the 2 x 3 matrix that takes (a, b, 1) to
    the mean of the next (a, b), whose covariance is the left part times the steps' variances.
    """
    a = b = 0.0
    for t in range(len(path)):
        a, b = (
            rule[t, 0] * a + rule[t, 1] * b + rule[t, 2],
            rule[t, 3] * a + rule[t, 4] * b + rule[t, 5],
        )
        if len(noise):
            qa, qb = _step_variances(t, walk)
            slope = rule[t, 3] / rule[t, 0]
            shift = math.sqrt(rule[t, 0] * qa) * noise[t, 0]
            a += shift
            b += slope * shift + math.sqrt((rule[t, 4] - slope * rule[t, 1]) * qb) * noise[t, 1]
        path[t, 0], path[t, 1] = a, b


@compiled
def laplace(
    log_survival: Floats, spawners: Floats, walk: Walk, path: Floats
) -> tuple[float, float, Floats]:
    """ln L, the precision that the broods give the start of a, and the `rule` that `follow` takes.

    Newton's method moves `path`, which may be all 0, to the likeliest path. ln L is NaN if it
    finds none.
    """
    n = len(spawners)
    rule, goal, no_noise = np.empty((n, 6)), np.empty((n, 2)), np.empty((0, 2))
    linear, broods = walk.sigma_smax == 0 and walk.first_smax == 0, 0
    for t in range(n):
        broods += not math.isnan(log_survival[t] + spawners[t])
        path[t, 0] *= walk.sigma_alpha > 0 or walk.first_alpha > 0
        path[t, 1] *= not linear
    for _ in range(_MOST_STEPS):
        for convex in (False, True):
            log_determinant, precision = _factorise(
                log_survival, spawners, walk, path, convex, rule
            )
            if not math.isnan(log_determinant):
                break
        else:
            break
        follow(rule, walk, no_noise, goal)
        length = 0.0
        for t in range(n):
            length = max(length, abs(goal[t, 1] - path[t, 1]))
            length = max(length, 0.0 if linear else abs(goal[t, 0] - path[t, 0]))
        if length > 0.01:  # Over a shorter step the misfit is all but quadratic.
            _shorten(log_survival, spawners, walk, path, goal, length)
        for t in range(n):
            path[t, 0], path[t, 1] = goal[t, 0], goal[t, 1]
        if length < 1e-10 and not convex:
            # The determinant is not level at the likeliest path, so that of a step ago would be
            # out by enough to spoil a Hessian that is taken by differences.
            if length > 1e-13:
                log_determinant, precision = _factorise(
                    log_survival, spawners, walk, path, convex, rule
                )
            constant = broods * math.log(walk.sigma * math.sqrt(2 * math.pi))
            total = misfit(log_survival, spawners, walk, path) + constant + log_determinant / 2
            return -total, precision, rule
    return np.nan, np.nan, rule


@compiled
def _shorten(y: Floats, s: Floats, walk: Walk, path: Floats, goal: Floats, length: float) -> None:
    """Bring `goal` halfway to `path` until it is near, and fits no worse."""
    ceiling = misfit(y, s, walk, path)
    while length > 1e-6 and not (length <= _LONGEST_STEP and misfit(y, s, walk, goal) <= ceiling):
        length /= 2
        for t in range(len(s)):
            for k in range(2):
                goal[t, k] = (goal[t, k] + path[t, k]) / 2


def covariances(rule: Floats, walk: Walk) -> Floats:
    """The covariance of a and b in each spawning, given the parameters, as [spawning, 2, 2]."""
    found, covariance = np.empty((len(rule), 2, 2)), np.zeros((2, 2))
    for t, carried in enumerate(rule.reshape(-1, 2, 3)[..., :2]):
        covariance = carried @ covariance @ carried.T + carried * _step_variances(t, walk)
        found[t] = covariance
    return found
