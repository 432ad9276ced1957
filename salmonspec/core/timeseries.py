"""Correlations in series that have gaps, marked NaN."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike


def lag1_autocorrelation(values: ArrayLike) -> float:
    """The sample autocorrelation at lag 1, as R's `acf` with `na.action = na.pass`."""
    values = np.asarray(values, dtype=float)
    known = ~np.isnan(values)
    if not (pairs := np.count_nonzero(known[1:] & known[:-1])) or np.ptp(values[known]) == 0:
        return math.nan
    centred = np.where(known, values - values[known].mean(), 0.0)
    ratio = (centred[1:] @ centred[:-1] / (pairs + 1)) / (centred @ centred / known.sum())
    return float(np.clip(ratio, -1, 1))


def mean_correlation(series: ArrayLike) -> float:
    """The mean Pearson correlation of the columns of [year, CU], each pair on its common years."""
    found = []
    for pair in itertools.combinations(np.asarray(series, dtype=float).T, 2):
        both = np.array(pair)[:, ~np.isnan(pair).any(axis=0)]
        if both.shape[1] > 2 and np.ptp(both, axis=1).all():
            found.append(np.corrcoef(both)[0, 1])
    return float(np.mean(found)) if found else math.nan
