"""The trend metrics of rapid status, at each step of a series and from the data up to it.

A series has one value for each spawning, with NaN in its gaps; windows count those steps. A zero
has no log, so it stands as the smallest positive value so far, over 2e.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats
from salmonspec.status.generations import trailing_mean

_FEWEST_FOR_A_SLOPE = 3


def long_trend(
    spawners: ArrayLike,
    generation: int,
    *,
    smooth: bool = False,
    fewest: int = 15,
    allow_gaps: bool = True,
) -> Floats:
    """100 x the geometric mean of the last generation over that of all years, to a whole number.

    It needs `fewest` values. With `smooth` they are those of the generational mean.
    """

    def log_ratio(logs: Floats) -> Floats:
        logs = _smoothed(logs, generation, allow_gaps) if smooth else logs
        count = np.cumsum(~np.isnan(logs))
        overall = np.nancumsum(logs) / np.where(count >= max(fewest, 1), count, np.nan)
        return np.asarray(trailing_mean(logs, generation, allow_gaps=allow_gaps) - overall)

    return np.round(100 * np.exp(_of_logs(log_ratio, spawners)))


def short_trend(
    spawners: ArrayLike,
    generation: int,
    *,
    window: int | None = None,
    smooth: bool = False,
    allow_gaps: bool = True,
) -> Floats:
    """Percent change over the last `window` steps, by default three generations.

    It is 100 (exp(slope (window - 1)) - 1), with the least-squares slope of the logs. With
    `allow_gaps` half of the window's values are enough (Holt et al. 2023, step 2).
    """
    width = 3 * generation if window is None else window
    fewest = max(width / 2 if allow_gaps else width, _FEWEST_FOR_A_SLOPE)

    def slope(logs: Floats) -> Floats:
        logs = _smoothed(logs, generation, allow_gaps) if smooth else logs
        windows = sliding_window_view(np.concatenate([np.full(width - 1, np.nan), logs]), width)
        known = ~np.isnan(windows)
        count = np.where(known.sum(axis=1) >= fewest, known.sum(axis=1), np.nan)
        time = np.arange(width)
        centred = known * (time - (known @ time / count)[:, None])
        return np.asarray((centred * np.nan_to_num(windows)).sum(axis=1) / (centred**2).sum(axis=1))

    return np.asarray(100 * np.expm1(_of_logs(slope, spawners) * (width - 1)))


def _smoothed(logs: Floats, generation: int, allow_gaps: bool) -> Floats:
    """The trailing mean in each counted year, from the first whole generation on."""
    smoothed = trailing_mean(logs, generation, allow_gaps=allow_gaps)
    smoothed[np.isnan(logs)] = np.nan
    smoothed[: np.argmax(~np.isnan(logs)) + generation - 1] = np.nan
    return smoothed


def _of_logs(metric: Callable[[Floats], Floats], spawners: ArrayLike) -> Floats:
    """A metric that is linear in the logs, with zeros replaced as each step's own data say."""
    spawners = np.asarray(spawners, dtype=float)
    if np.isnan(spawners).all():
        return np.full(spawners.shape, np.nan)
    zero = spawners == 0
    result = metric(np.log(np.where(zero, 1.0, spawners)))
    if not zero.any():
        return result
    smallest = np.fmin.accumulate(np.where(zero, np.nan, spawners))
    weight_of_zeros = metric(np.where(np.isnan(spawners), np.nan, zero))
    return np.asarray(result + weight_of_zeros * np.log(smallest / (2 * np.e)))
