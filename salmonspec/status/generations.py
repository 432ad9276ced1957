"""Trailing summaries of a series. Time is the first axis, and NaN marks a gap."""

import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats, down, last_known


def trailing_sum(values: ArrayLike, width: int) -> Floats:
    """The sum of each value and the `width` - 1 before it, or as many as there are."""
    if width < 1:
        raise ValueError(f"a window holds at least one value, not {width}")
    values = np.asarray(values, dtype=float)
    total = values.copy()
    for lag in range(1, min(width, len(values))):
        total[lag:] += values[:-lag]
    return total


def trailing_mean(
    values: ArrayLike, width: int, *, allow_gaps: bool = True, start: int = 0
) -> Floats:
    """The mean of the known values in each trailing window, or without gaps, of full windows.

    It gives the windows that end in row `start` or later.
    """
    lead = min(start, width - 1)
    values = np.asarray(values, dtype=float)[start - lead :]
    known = ~np.isnan(values)
    count = trailing_sum(known, width)
    count[count < (1 if allow_gaps else width)] = np.nan
    return (trailing_sum(np.where(known, values, 0.0), width) / count)[lead:]


def generational_mean(spawners: ArrayLike, generation: int, *, allow_gaps: bool = True) -> Floats:
    """The geometric mean of the last `generation` values, at each time.

    With `allow_gaps` one known value is enough (Holt et al. 2023, step 2). A zero makes it zero.

    >>> from salmonspec.status import generational_mean
    >>> generational_mean([100, 400, float("nan"), 900, 0], 2).round().tolist()
    [100.0, 200.0, 400.0, 900.0, 0.0]
    """
    spawners = np.asarray(spawners, dtype=float)
    if np.any(spawners < 0):
        raise ValueError("spawners cannot be negative")
    with np.errstate(divide="ignore"):
        return np.exp(trailing_mean(np.log(spawners), generation, allow_gaps=allow_gaps))


def assessed_mean(spawners: Floats, generation: int, *, allow_gaps: bool) -> Floats:
    """The `generational_mean`, which after a series' last count may fall but not rise.

    It would otherwise rise when a poor year left the generation with nothing new in its place.
    """
    means = generational_mean(spawners, generation, allow_gaps=allow_gaps)
    last = last_known(spawners)
    if (after := down(np.arange(len(means)), means) > last).any():
        then = means[last, *np.indices(last.shape, sparse=True)]
        np.minimum(means, then, out=means, where=after)
    return means


def latest_of_line(values: ArrayLike, years: ArrayLike, line_year: int, cycle: int) -> Floats:
    """For each of the consecutive `years`, the value of the latest year on one cycle line.

    The line is `line_year` and every year a multiple of `cycle` from it.
    """
    values = np.asarray(values, dtype=float)
    latest = np.arange(len(values)) - (np.asarray(years) - line_year) % cycle
    return np.where(down(latest >= 0, values), values[np.maximum(latest, 0)], np.nan)
