"""Percentile benchmarks, and when they can be trusted (Holt et al. 2018)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from salmonspec import _moved
from salmonspec.core.arrays import Bools, Floats
from salmonspec.core.reasons import Reasons
from salmonspec.status.colours import reaches

FEWEST_YEARS = 10
LOWEST_CONTRAST = 8
"""A ratio of largest to smallest spawners below which percentiles may be too low (section 5)."""
USUAL_PERCENTILES = (25.0, 50.0)
LOW_PRODUCTIVITY = 2.5
HEAVY_HARVEST = 0.4
"""Section 5 warns against the usual percentiles up to that alpha, and from this harvest rate."""


def unsafe_by_table_6(alpha: ArrayLike, rate: ArrayLike) -> Reasons:
    """Why no percentile is safe, at a productivity and mean harvest rate that may be NaN."""
    heavy = reaches(4, alpha) & reaches(rate, HEAVY_HARVEST)
    moderate = low_productivity(alpha) & reaches(rate, 0.2)
    return {
        "no percentile is safe at {alpha:.3g} recruits per spawner": reaches(1.5, alpha),
        "no percentile is safe at a harvest rate of {rate:.0%}": reaches(rate, 0.6),
        "no percentile is safe at {alpha:.3g} recruits per spawner with a harvest rate of "
        "{rate:.0%}": heavy | moderate,
    }


def low_productivity(alpha: ArrayLike) -> Bools:
    """Whether `alpha` is in the lowest row of Table 6, or under it."""
    return reaches(LOW_PRODUCTIVITY, alpha)


def lowest_percentile(alpha: ArrayLike) -> Floats:
    """The lowest lower percentile that Table 6 allows at any harvest rate."""
    usual, median = USUAL_PERCENTILES
    return np.where(low_productivity(alpha), median, usual)


def contrast(spawners: ArrayLike) -> float:
    """The largest count over the smallest positive one."""
    spawners = np.asarray(spawners, dtype=float)
    positive = spawners[spawners > 0]
    return float(positive.max() / positive.min()) if len(positive) else math.nan


def rank_trend(spawners: ArrayLike) -> tuple[float, float]:
    """Kendall's tau of spawners against time, and its one-sided p value for a decline.

    This is the Mann-Kendall test with its correction for ties. It assumes independent years, so
    on a salmon series it errs towards a warning.
    """
    values = np.asarray(spawners, dtype=float)
    values = values[~np.isnan(values)]
    n, ties = len(values), np.unique(values, return_counts=True)[1]
    if len(ties) < 2:
        return math.nan, math.nan
    score = float(np.triu(np.sign(values - values[:, None])).sum())
    variance = (n * (n - 1) * (2 * n + 5) - np.sum(ties * (ties - 1) * (2 * ties + 5))) / 18
    pairs = n * (n - 1) / 2
    tau = score / math.sqrt(pairs * (pairs - np.sum(ties * (ties - 1)) / 2))
    return tau, math.erfc(-score / math.sqrt(2 * variance)) / 2


_moved.serve(__name__)
