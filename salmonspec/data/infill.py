"""Estimate missing counts from the counts of neighbours."""

import numpy as np
from numpy.typing import ArrayLike

from salmonspec import _moved
from salmonspec.core.arrays import Floats


def site_weights(counts: ArrayLike, *, shared_years: bool = False) -> Floats:
    """The geometric mean of each row's positive counts; 0 for a row that has none.

    Zeros are left out because one of them would give a large stream no weight at all.

    With `shared_years` each count is first divided by its year's level, from least squares on
    ln N_it = site_i + year_t. A site that was counted only in good years then gains nothing by it.
    """
    values = np.asarray(counts, dtype=float)
    positive = values > 0
    years = positive.sum(axis=1)
    logs = np.log(values, out=np.zeros_like(values), where=positive)
    means = logs.sum(axis=1) / np.maximum(years, 1)
    if shared_years:
        # The normal equations of the years' levels, once the sites' are eliminated.
        shares = positive / np.maximum(years, 1)[:, None]
        normal = np.diag(positive.sum(axis=0)) - positive.T @ shares
        excess = (logs - positive * means[:, None]).sum(axis=0)
        means -= shares @ np.linalg.pinv(normal, 1e-10, hermitian=True) @ excess
    return np.where(years > 0, np.exp(means), 0.0)


def infill(counts: ArrayLike, *, min_coverage: float = 0.0, shared_years: bool = False) -> Floats:
    """`counts`, as [site, year] with NaN for not counted, with the gaps estimated.

    A site's weight w is the geometric mean of its positive counts; with `shared_years`, of those
    counts over their years' levels. A year's total is the sum of its counts divided by the counted
    sites' share of the weight (its coverage), and an uncounted site gets its own share of that
    total: N_it = w_i sum_j N_jt / sum_j w_j over counted sites j. This is the rule of the Inner
    South Coast chum case study of Holt et al. (2023).

    Gaps stay NaN in years with no coverage or less than `min_coverage`, and at sites that were
    never counted.

    >>> from math import nan
    >>> from salmonspec.data import infill
    >>> infill([[100, 400, nan], [10, nan, 40]])
    array([[100., 400., 400.],
           [ 10.,  40.,  40.]])
    """
    values = np.asarray(counts, dtype=float)
    if values.ndim != 2 or np.any(values < 0):
        raise ValueError("counts must be a table of sites by years, with none negative")
    counted, weights = ~np.isnan(values), site_weights(values, shared_years=shared_years)[:, None]
    covered = (weights * counted).sum(axis=0)
    enough = (covered > 0) & (covered >= min_coverage * weights.sum() * (1 - 1e-12))
    level = np.nansum(values, axis=0) / np.where(enough, covered, np.nan)
    return np.where(counted | ~counted.any(axis=1, keepdims=True), values, weights * level)


_moved.CallableModule.of(infill)
