"""The Ricker fit with a penalty on capacity, for many series at once (Holt 2009, section 2.1.3)."""

import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.ml.least_squares import RickerSums, ricker_least_squares

_REACH = 6.0
"""SDs of the penalty that the search covers on each side, at least."""
_GRID = 49
_NARROWINGS = 10
_FINER = np.array([-0.75, -0.5, -0.25, 0.0, 0.25, 0.5, 0.75])


def ricker_with_capacity_penalty(
    sums: RickerSums, seq: ArrayLike, sd: float
) -> tuple[Floats, Floats, Floats]:
    """(log_alpha, beta, sigma) of ln(R / S) = a (1 - S / b) + error, with a penalty on b.

    They minimise the negative log likelihood plus (ln b - ln `seq`)^2 / (2 `sd`^2). Given b, a and
    sigma have closed forms, so only ln b is searched: on a grid first, since there can be two
    minima. All are NaN with fewer than three broods, or where `seq` is.
    """
    n = np.where(sums.n >= 3, sums.n, np.nan)
    seq = np.broadcast_to(np.asarray(seq, dtype=float), n.shape)

    def profile(log_ratio: Floats) -> tuple[Floats, Floats, Floats]:
        inverse = np.exp(-log_ratio) / seq
        xy = sums.y - sums.sy * inverse
        log_alpha = xy / (n - (2 * sums.s - sums.ss * inverse) * inverse)
        return log_alpha, inverse, np.maximum(sums.yy - log_alpha * xy, np.finfo(float).tiny)

    def best(candidates: Floats) -> Floats:
        cost = n * np.log(profile(candidates)[2]) + (candidates / sd) ** 2
        least = np.where(np.isnan(cost), np.inf, cost).argmin(axis=0)
        return np.asarray(np.take_along_axis(candidates, least[None], axis=0)[0])

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        free_log_alpha, free_beta, _ = ricker_least_squares(sums)
        free = np.nan_to_num(np.log(free_log_alpha / free_beta / seq), posinf=0, neginf=0)
        low, high = np.minimum(free, -_REACH * sd), np.maximum(free, _REACH * sd)
        found, step = best(np.linspace(low, high, _GRID)), (high - low) / (_GRID - 1)
        for _ in range(_NARROWINGS):
            found, step = best(found + np.multiply.outer(_FINER, step)), step / 4
        log_alpha, inverse, squares = profile(found)
    return log_alpha, log_alpha * inverse, np.sqrt(squares / n)
