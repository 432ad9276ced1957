"""Resampled spawner series, for the uncertainty of percentile benchmarks.

Each function takes a series at regular steps with NaN in its gaps, and gives an array of
[known value, draw].
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from salmonspec.core.arrays import Floats
from salmonspec.core.timeseries import lag1_autocorrelation

_LARGEST_RHO = 0.95


def plain_bootstrap(spawners: ArrayLike, draws: int, rng: np.random.Generator) -> Floats:
    """Years drawn with replacement, as if they were independent (Holt et al. 2018, 2.2.4)."""
    values = np.asarray(spawners, dtype=float)
    values = np.sort(values[~np.isnan(values)])
    return values[rng.integers(len(values), size=(len(values), draws))]


def ar1_bootstrap(spawners: ArrayLike, draws: int, rng: np.random.Generator) -> Floats:
    """Years drawn with replacement, with runs of good and bad years like those observed.

    The normal scores of the ranks give a lag-1 autocorrelation r, which is corrected for its bias
    in n years as rho = r + (1 + 4 r) / n (Marriott and Pope 1954). A Gaussian AR(1) series with
    that rho then picks the ranks. With rho = 0 this is the plain bootstrap.
    """
    values = np.asarray(spawners, dtype=float)
    known = ~np.isnan(values)
    ordered, n = np.sort(values[known]), int(known.sum())
    ranks = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / 2
    r = lag1_autocorrelation(np.where(known, ndtri(ranks / n), np.nan))
    rho = 0.0 if np.isnan(r) else np.clip(r + (1 + 4 * r) / n, -_LARGEST_RHO, _LARGEST_RHO)
    scores = rng.standard_normal((n, draws))
    for index, link in enumerate(rho ** np.diff(np.flatnonzero(known)), start=1):
        scores[index] = link * scores[index - 1] + np.sqrt(1 - link**2) * scores[index]
    return ordered[np.minimum((ndtr(scores) * n).astype(np.int64), n - 1)]
