"""Sufficient statistics of a Ricker regression whose residuals are AR(1).

With z = (1, covariates..., -S, ln(R / S)) for each brood and w = (log_alpha, gammas..., beta, -1),
the sum of squared innovations under autocorrelation rho is w' Q w, where

    Q = ALL - rho CROSS + rho^2 (LAGGED - FIRST).

ALL sums z z' over the broods. CROSS and LAGGED sum, over pairs of consecutive broods, the
symmetric cross product and the earlier brood's z z'. FIRST sums z z' over the broods that open a
run of consecutive ones, whose residuals have the stationary variance. So the cost of a likelihood
does not depend on the length of the series, and residuals on either side of a gap are independent.
"""

import numba
import numpy as np

from salmonspec.core.arrays import Floats

ALL, CROSS, LAGGED, FIRST = range(4)


def lag_moments(spawners: Floats, log_survival: Floats, covariates: Floats | None = None) -> Floats:
    """The four matrices of each series, as [..., 4, z, z].

    The inputs are [brood, ...] over consecutive broods, and `covariates` [covariate, brood, ...].
    A brood with a value that is not finite is left out.
    """
    extra = () if covariates is None else covariates
    columns = np.stack([*extra, -spawners, log_survival])
    moments: Floats = _accumulate(columns.reshape(*columns.shape[:2], -1))
    return moments.reshape(*spawners.shape[1:], *moments.shape[1:])


@numba.njit(cache=True, inline="always")
def weighted(moments: Floats, s: int, rho: float, j: int, k: int) -> float:
    """Q[j, k] of the series `s`. An index costs far less than a view of the array."""
    squared = moments[s, LAGGED, j, k] - moments[s, FIRST, j, k]
    entry: float = moments[s, ALL, j, k] + rho * (rho * squared - moments[s, CROSS, j, k])
    return entry


@numba.njit(cache=True)
def _accumulate(columns: Floats) -> Floats:
    size, broods, series = columns.shape[0] + 1, columns.shape[1], columns.shape[2]
    moments = np.zeros((series, 4, size, size))
    z, before = np.ones(size), np.ones(size)
    for s in range(series):
        in_run = False
        for t in range(broods):
            total = 0.0
            for j in range(1, size):
                before[j], z[j] = z[j], columns[j - 1, t, s]
                total += z[j]
            if not np.isfinite(total):
                in_run = False
                continue
            for j in range(size):
                for k in range(j + 1):
                    moments[s, ALL, j, k] += z[j] * z[k]
                    if in_run:
                        moments[s, CROSS, j, k] += z[j] * before[k] + before[j] * z[k]
                        moments[s, LAGGED, j, k] += before[j] * before[k]
                    else:
                        moments[s, FIRST, j, k] += z[j] * z[k]
            in_run = True
        for part in range(4):
            for j in range(size):
                for k in range(j):
                    moments[s, part, k, j] = moments[s, part, j, k]
    return moments
