"""The Ricker fit with AR(1) residuals from sufficient statistics, for many series at once."""

import math

import numba
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.ml.moments import ALL, FIRST, lag_moments, weighted

FEWEST_BROODS = 5
"""One more than the model's parameters."""

_GRID_STEP = 0.1
_REFINEMENTS = 8


def fit_autocorrelated(
    spawners: Floats, log_survival: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Maximum-likelihood (log_alpha, beta, sigma, rho) of each [brood, ...] series.

    Given rho the fit is a linear regression, so rho is found by a grid search (Dorner et al. 2009,
    Table 2) and then refined to within 0.0004. sigma is the SD of the innovations. All are NaN with
    too few broods, no two of them consecutive, or no spread in spawners.
    """
    moments = lag_moments(spawners, log_survival)
    found = _fit_each(moments.reshape(-1, *moments.shape[-3:]))
    log_alpha, beta, sigma, rho = found.reshape(4, *spawners.shape[1:])
    return log_alpha, beta, sigma, rho


@numba.njit(cache=True, error_model="numpy")
def _fit_each(moments: Floats) -> Floats:
    found = np.full((4, len(moments)), np.nan)
    for s in range(len(moments)):
        own = moments[s]
        broods, runs, squares = own[ALL, 0, 0], own[FIRST, 0, 0], own[ALL, 1, 1]
        spread = squares - own[ALL, 0, 1] ** 2 / broods
        if broods < FEWEST_BROODS or runs == broods or spread <= 1e-12 * squares:
            continue
        best = _best_rho(moments, s)
        log_alpha, beta, left = _regress(moments, s, best)
        found[0, s], found[1, s] = log_alpha, beta
        found[2, s], found[3, s] = math.sqrt(left / broods), best
    return found


@numba.njit(cache=True, error_model="numpy")
def _best_rho(moments: Floats, s: int) -> float:
    best, least = 0.0, np.inf
    for i in range(-9, 10):
        loss = _loss(moments, s, i * _GRID_STEP)
        if loss < least:
            best, least = i * _GRID_STEP, loss
    for halving in range(1, _REFINEMENTS + 1):
        centre = best
        for side in range(-1, 2, 2):
            rho = centre + side * _GRID_STEP / (1 << halving)
            loss = _loss(moments, s, rho)
            if loss < least:
                best, least = rho, loss
    return best


@numba.njit(cache=True, error_model="numpy")
def _loss(moments: Floats, s: int, rho: float) -> float:
    """exp(-2 ln L / n), up to a constant factor, at the best other parameters."""
    power = -moments[s, FIRST, 0, 0] / moments[s, ALL, 0, 0]
    return _regress(moments, s, rho)[2] * math.exp(power * math.log(1 - rho * rho))


@numba.njit(cache=True, error_model="numpy")
def _regress(moments: Floats, s: int, rho: float) -> tuple[float, float, float]:
    """(log_alpha, beta, the sum of squared innovations) by generalised least squares."""
    n = weighted(moments, s, rho, 0, 0)
    x, y = weighted(moments, s, rho, 0, 1), weighted(moments, s, rho, 0, 2)
    shared = weighted(moments, s, rho, 1, 2) - x * y / n
    beta = shared / (weighted(moments, s, rho, 1, 1) - x * x / n)
    left = weighted(moments, s, rho, 2, 2) - y * y / n - beta * shared
    return (y - beta * x) / n, beta, max(left, 0.0)
