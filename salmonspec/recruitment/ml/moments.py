"""Sufficient statistics of a Ricker regression whose residuals are AR(1).

With z = (1, covariates..., -S, ln(R / S)) for each brood and w = (log_alpha, gammas..., beta, -1),
the sum of squared innovations under autocorrelation rho is w' Q w, where

    Q = ALL - rho CROSS + rho^2 (LAGGED - FIRST)
        + (1 - rho^2) sum over d of (rho^2d ENDS_d - rho^d ACROSS_d) / (1 - rho^2d).

ALL sums z z' over the broods. CROSS and LAGGED sum, over pairs of consecutive broods, the
symmetric cross product and the earlier brood's z z'. FIRST sums z z' over the broods that open a
run of consecutive ones. ENDS_d and ACROSS_d sum, over the gaps whose two ends are d spawnings
apart, both ends' z z' and their symmetric cross product. The log determinant of the residuals'
covariance, over sigma^2, is

    -FIRST[0, 0] ln(1 - rho^2) + sum over d of (the number of those gaps) ln(1 - rho^2d).

So the likelihood is exact, and its cost does not depend on the length of the series.
"""

import math
from typing import Any

import numpy as np

from salmonspec import _moved
from salmonspec.core.arrays import Floats, Ints

ALL, CROSS, LAGGED, FIRST, GAPS = range(5)
"""The places of the matrices. From GAPS on, ENDS_d is at 2 d and ACROSS_d at 2 d + 1."""


def lag_moments(spawners: Floats, log_survival: Floats, covariates: Floats | None = None) -> Floats:
    """The matrices of each series, as [..., matrix, z, z]. There are four if no series has a gap.

    The inputs are [brood, ...] over consecutive spawnings, and `covariates` [covariate, brood,
    ...]. A brood with a value that is not finite is left out.
    """
    columns = np.broadcast_arrays(
        1.0, *(() if covariates is None else covariates), -spawners, log_survival
    )
    broods, *shape = columns[0].shape
    z = np.stack(columns).reshape(len(columns), broods, math.prod(shape))
    used = np.isfinite(z[1:]).all(axis=0)
    # The broods after the last usable one, such as those still at sea, need no summing.
    end = np.flatnonzero(used.any(axis=1)).max(initial=-1) + 1
    z, used = z[:, :end], used[:end]
    if not used.all():
        np.copyto(z, 0.0, where=~used)
    # In order of series and then of brood, each run of consecutive broods opens and then closes.
    series, edges = np.nonzero(np.diff(used, axis=0, prepend=False, append=False).T)
    series, opens, closes = series[::2], edges[::2], edges[1::2] - 1
    first, last = z[:, opens, series], z[:, closes, series]
    gaps = np.flatnonzero(series[1:] == series[:-1])
    lengths = opens[gaps + 1] - closes[gaps]

    size, count = len(z), z.shape[2]
    moments = np.zeros((2 * lengths.max(initial=1) + 2, size, size, count))
    moments[ALL] = np.einsum("jts,kts->jks", z, z)
    cross = np.einsum("jts,kts->jks", z[:, 1:], z[:, :-1])
    moments[CROSS] = cross + cross.swapaxes(0, 1)
    moments[FIRST] = _by_series(first[:, None] * first, series, count)
    lagged = moments[ALL] - _by_series(last[:, None] * last, series, count)
    moments[LAGGED] = np.where(cross[0, 0] > 0, lagged, 0.0)
    for d in np.unique(lengths):
        own = gaps[lengths == d]
        a, b = last[:, own], first[:, own + 1]
        moments[2 * d] = _by_series(a[:, None] * a + b[:, None] * b, series[own], count)
        moments[2 * d + 1] = _by_series(a[:, None] * b + b[:, None] * a, series[own], count)
    return np.moveaxis(moments, -1, 0).reshape(*shape, *moments.shape[:-1])


def _by_series(products: Floats, series: Ints, count: int) -> Floats:
    """[z, z, term] summed to [z, z, series]."""
    return np.array([[np.bincount(series, terms, count) for terms in row] for row in products])


def gap_weights(rho: Any, d: int) -> tuple[Any, Any, Any]:
    """The weights of ENDS_d and ACROSS_d in Q, and 1 - rho^2d. `rho` is a number or an array."""
    carried = rho**d
    fresh = 1 - carried * carried
    weight = carried * (1 - rho * rho) / fresh
    return carried * weight, -weight, fresh


def whitened(residuals: Any, rho: Any, gaps: Ints) -> tuple[Any, Any]:
    """The innovations of [..., brood] residuals, scaled to the SD sigma; and the squared scale.

    A residual d spawnings after the last has the mean rho^d times it, and the variance
    sigma^2 (1 - rho^2d) / (1 - rho^2). The first has the stationary variance. `rho` is [..., 1].
    """
    carried = np.concatenate([0 * rho, rho**gaps], axis=-1)
    variance = (1 - carried**2) / (1 - rho**2)
    return (residuals - carried * np.roll(residuals, 1, axis=-1)) / np.sqrt(variance), variance


_moved.serve(__name__)
