"""The trend metrics of rapid status, at each step of a series and from the data up to it.

A series has one value for each spawning, with NaN in its gaps; windows count those steps. A zero
has no log, so it stands as the smallest positive value so far, over 2e. Time is the first axis, and
each metric is given for the steps from `start` on.
"""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats, down
from salmonspec.status.generations import trailing_mean

_FEWEST_FOR_A_SLOPE = 3


def long_trend(
    spawners: ArrayLike,
    generation: int,
    *,
    smooth: bool = False,
    fewest: int = 15,
    allow_gaps: bool = True,
    start: int = 0,
) -> Floats:
    """100 x the geometric mean of the last generation over that of all years, to a whole number.

    It needs `fewest` values. With `smooth` they are those of the generational mean.
    """

    def log_ratio(logs: Floats) -> Floats:
        logs = _smoothed(logs, generation, allow_gaps) if smooth else logs
        known = ~np.isnan(logs)
        count = known[:start].sum(axis=0) + known[start:].cumsum(axis=0)
        total = _so_far(np.add, logs if known.all() else np.where(known, logs, 0.0), start)
        overall = total / np.where(count >= max(fewest, 1), count, np.nan)
        return trailing_mean(logs, generation, allow_gaps=allow_gaps, start=start) - overall

    return np.round(100 * np.exp(_of_logs(log_ratio, spawners, start)))


def short_trend(
    spawners: ArrayLike,
    generation: int,
    *,
    window: int | None = None,
    smooth: bool = False,
    allow_gaps: bool = True,
    start: int = 0,
) -> Floats:
    """Percent change over the last `window` steps, by default three generations.

    It is 100 (exp(slope (window - 1)) - 1), with the least-squares slope of the logs. With
    `allow_gaps` half of the window's values are enough (Holt et al. 2023, step 2).
    """
    width = 3 * generation if window is None else window
    fewest = max(width / 2 if allow_gaps else width, _FEWEST_FOR_A_SLOPE)
    first = 0 if smooth else max(start - width + 1, 0)

    def slope(logs: Floats) -> Floats:
        logs = _smoothed(logs, generation, allow_gaps) if smooth else logs
        rows = np.arange(start - first, len(logs)) + np.arange(1 - width, 1)[:, None]
        windows = logs[np.maximum(rows, 0)]
        windows[rows < 0] = np.nan
        known = ~np.isnan(windows)
        count, time = known.sum(axis=0), down(np.arange(width), windows)
        middle = (known * time).sum(axis=0) / np.where(count >= fewest, count, np.nan)
        centred = known * (time - middle)
        # numpy's order of adding, and so its rounding, depends on the number of steps and trials.
        return np.asarray(sum(centred * np.where(known, windows, 0.0)) / sum(centred**2))

    return np.asarray(100 * np.expm1(_of_logs(slope, spawners, start, first) * (width - 1)))


def _so_far(combine: np.ufunc, values: Floats, start: int) -> Floats:
    """`combine.accumulate(values)[start:]` to the last bit, but quicker for many trials."""
    until_start = functools.reduce(combine, values[: start + 1])
    return np.asarray(combine.accumulate(np.concatenate([[until_start], values[start + 1 :]])))


def _smoothed(logs: Floats, generation: int, allow_gaps: bool) -> Floats:
    """The trailing mean in each counted year, from the first whole generation on."""
    known = ~np.isnan(logs)
    whole = down(np.arange(len(logs)), logs) >= known.argmax(axis=0) + generation - 1
    return np.where(known & whole, trailing_mean(logs, generation, allow_gaps=allow_gaps), np.nan)


def _of_logs(
    metric: Callable[[Floats], Floats], spawners: ArrayLike, start: int, first: int = 0
) -> Floats:
    """A metric linear in the logs from step `first`, with zeros as each step's own data say."""
    spawners = np.asarray(spawners, dtype=float)
    if np.isnan(used := spawners[first:]).all():
        return np.full(spawners[start:].shape, np.nan)
    if not (zero := used == 0).any():
        return metric(np.log(used))
    result = metric(np.log(np.where(zero, 1.0, used)))
    smallest = _so_far(np.fmin, np.where(spawners == 0, np.nan, spawners), start)
    weight_of_zeros = metric(np.where(np.isnan(used), np.nan, zero))
    return np.asarray(result + weight_of_zeros * np.log(smallest / (2 * np.e)))
