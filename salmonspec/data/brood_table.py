"""Recruits by brood year, from returns by year of return."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats


def recruits_at_age(returns: ArrayLike, shares: ArrayLike, ages: Sequence[int]) -> Floats:
    """R[t, a] = returns[t + a] x shares[t + a, a], for consecutive years t and total ages a.

    `shares` is [year of return, age], or one row for all years. NaN marks what is not known,
    so the sum over ages is NaN for an incomplete brood. An age whose share is 0 in every year
    does not occur, and no brood waits for it.

    >>> from salmonspec.data import recruits_at_age
    >>> recruits_at_age([100, 200, 400, 800], shares=[0.25, 0.75], ages=[2, 3])
    array([[100., 600.],
           [200.,  nan],
           [ nan,  nan],
           [ nan,  nan]])
    """
    run = np.asarray(returns, dtype=float)[:, None]
    share = np.broadcast_to(np.asarray(shares, dtype=float), (len(run), len(ages)))
    if min(ages) < 1:
        raise ValueError("ages must be 1 or more")
    returning = np.where((run == 0) | (share == 0), 0.0, run * share)
    recruits = np.full(share.shape, np.nan)
    for column, age in enumerate(ages):
        recruits[:-age, column] = returning[age:, column]
    occurs = (share > 0).any(axis=0)
    started = ~np.isnan(recruits[:, occurs]).all(axis=1)
    recruits[:, ~occurs] = np.where(started, 0.0, np.nan)[:, None]
    return recruits
