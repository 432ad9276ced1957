"""Percentile benchmarks, and when they can be trusted (Holt et al. 2018)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from salmonspec import _moved
from salmonspec.errors import NoResult

FEWEST_YEARS = 10
LOWEST_CONTRAST = 8
"""A ratio of largest to smallest spawners below which percentiles may be too low (section 5)."""
USUAL_PERCENTILES = (25.0, 50.0)
LOW_PRODUCTIVITY = 2.5
HEAVY_HARVEST = 0.4
"""Section 5 warns against the usual percentiles up to that alpha, and from this harvest rate."""


def advised_percentiles(
    productivity: float | None, harvest_rate: float | None
) -> tuple[float, float] | None:
    """The (lower, upper) percentiles of Table 6, from alpha and the mean harvest rate.

    Gives None if one that is needed is unknown, and raises `NoResult` where the table finds no
    percentile safe.
    """
    if productivity is not None and productivity <= 1.5:
        raise NoResult(f"no percentile is safe at {productivity:.3g} recruits per spawner")
    if harvest_rate is not None and harvest_rate >= 0.6:
        raise NoResult(f"no percentile is safe at a harvest rate of {harvest_rate:.0%}")
    if productivity is None or harvest_rate is None:
        return None
    highest_rate = (
        0.6 if productivity > 4 else HEAVY_HARVEST if productivity > LOW_PRODUCTIVITY else 0.2
    )
    if harvest_rate >= highest_rate:
        raise NoResult(
            f"no percentile is safe at {productivity:.3g} recruits per spawner "
            f"with a harvest rate of {harvest_rate:.0%}"
        )
    return lowest_percentiles(productivity)


def lowest_percentiles(productivity: float | None) -> tuple[float, float]:
    """The lowest (lower, upper) percentiles that Table 6 allows at any harvest rate."""
    low = productivity is not None and productivity <= LOW_PRODUCTIVITY
    return (50.0, 50.0) if low else USUAL_PERCENTILES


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
