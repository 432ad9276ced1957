"""The broods of a series that a stock-recruit model can use."""

import functools
from collections.abc import Mapping

import attrs
import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Bools, Floats, Ints, in_any, within

FEWEST_BROODS = 5
"""For a curve with a fourth parameter, such as rho, and no covariates: one more than it has."""


@attrs.frozen(kw_only=True, eq=False)
class Broods:
    """Broods with positive spawners and recruits and all their predictors, in year order.

    The arrays are [brood], or [brood, trial] with NaN in the trials that cannot use that brood.
    """

    years: Ints
    spawners: Floats
    recruits: Floats
    covariates: Mapping[str, Floats]
    lagged: Floats
    """Spawners 1, 2, ... spawnings earlier: a row for each lag."""
    step: int
    """Years from one spawning to the next: 2 for a pink line."""
    zeros: int
    """Broods left out because their spawners or recruits were zero, which has no log."""

    def __len__(self) -> int:
        return len(self.years)

    @functools.cached_property
    def used(self) -> Bools:
        return ~np.isnan(self.spawners)

    @functools.cached_property
    def count(self) -> Ints:
        """The broods of each trial."""
        return np.asarray(self.used.sum(axis=0))

    @functools.cached_property
    def log_survival(self) -> Floats:
        """ln(R / S)."""
        ratio = self.recruits / self.spawners
        return np.log(ratio, out=ratio)

    @property
    def gaps(self) -> Ints:
        """Spawnings from each brood to the next: 1 where none is missing."""
        return np.diff(self.years) // self.step


def select_broods(
    spawners: ArrayLike,
    recruits: ArrayLike,
    *,
    years: ArrayLike | None = None,
    covariates: Mapping[str, ArrayLike] | None = None,
    lags: int = 0,
    step: int = 1,
    window: tuple[int, int] | None = None,
) -> Broods:
    """The usable broods among `years` (by default consecutive), where NaN marks a missing value.

    `window` is the first and last brood year to keep; lagged spawners may come from before it.

    >>> from salmonspec.recruitment import select_broods
    >>> spawners, recruits = [900, 0, 4000, 5200], [3100, 40, 7900, float("nan")]
    >>> broods = select_broods(spawners, recruits, years=range(2001, 2005))
    >>> broods.years.tolist(), broods.zeros
    ([2001, 2003], 1)
    """
    s, r = np.asarray(spawners, dtype=float), np.asarray(recruits, dtype=float)
    year = np.arange(len(s)) * step if years is None else np.asarray(years, dtype=np.int64)
    extra = {name: np.asarray(values, dtype=float) for name, values in (covariates or {}).items()}
    if s.ndim != 1 or any(other.shape != s.shape for other in (r, year, *extra.values())):
        raise ValueError("spawners, recruits, years and covariates must be lists of one length")
    if len(set(year.tolist())) < len(year) or len(set((year % step).tolist())) > 1:
        raise ValueError(f"the years must all differ, by multiples of {step}")
    if np.any(s < 0) or np.any(r < 0):
        raise ValueError("spawners and recruits cannot be negative")
    order = np.argsort(year)
    extra = {name: values[order] for name, values in extra.items()}
    return usable_broods(
        year[order], s[order], r[order], extra, lags=lags, step=step, window=window
    )


def usable_broods(
    years: Ints,
    spawners: Floats,
    recruits: Floats,
    covariates: Mapping[str, Floats],
    *,
    lags: int,
    step: int,
    window: tuple[int, int] | None,
) -> Broods:
    """`select_broods` for rising `years`, and series that are [year] or [year, trial]."""
    lagged = np.full((lags, *spawners.shape), np.nan)
    for k, values in enumerate(lagged, 1):
        values[np.isin(years - k * step, years)] = spawners[np.isin(years + k * step, years)]
    known = np.isfinite(spawners)
    known[~within(years, window)] = False
    for values in (recruits, *covariates.values(), *lagged):
        known &= np.isfinite(values)
    used = known & (spawners > 0) & (recruits > 0)
    rows = in_any(used)
    unused = ~used[rows]

    def kept(values: Floats) -> Floats:
        values = values[rows]
        values[unused] = np.nan
        return values

    return Broods(
        years=years[rows],
        spawners=kept(spawners),
        recruits=kept(recruits),
        covariates={name: kept(values) for name, values in covariates.items()},
        lagged=lagged[:, rows],
        step=step,
        zeros=int(np.count_nonzero(known & ~used)),
    )


def positions(broods: Broods) -> Ints:
    """Each brood's place among all the spawnings from the first brood to the last."""
    return (broods.years - broods.years[:1]) // broods.step


def with_gaps(broods: Broods, values: Floats, axis: int = -1) -> Floats:
    """`values`, whose `axis` follows the broods, with NaN put in for the missing broods."""
    places, shape = positions(broods), list(values.shape)
    shape[axis] = places.max(initial=-1) + 1
    full = np.full(shape, np.nan)
    full.swapaxes(0, axis)[places] = values.swapaxes(0, axis)
    return full


def highest(values: Floats) -> Floats:
    """The greatest known value over the broods."""
    return np.asarray(np.fmax.reduce(values, axis=0, initial=np.nan))
