"""One CU's real data, and the part of them that was known before a given year."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from salmonspec import _moved
from salmonspec.core.arrays import Floats, Ints
from salmonspec.stock.history import History


@attrs.frozen(kw_only=True, eq=False)
class Record:
    """Arrays over every spawning from `first_year` on, with NaN where unknown."""

    first_year: int
    step: int = 1
    """Years from one spawning to the next: 2 for a pink line."""
    spawners: Floats
    recruits: Floats
    """By brood year."""
    returns: Floats
    ages: tuple[int, ...] = ()
    """The ages at return, in years and rising."""
    returns_at_age: Floats | None = None
    """[year of return, age]."""
    age_shares: Floats | None = None
    """A brood's share at each of `ages`, if it is not to be estimated from `returns_at_age`."""
    covariates: Floats | None = None
    """[brood year, covariate]."""
    fish_per_unit: float = 1.0

    @property
    def years(self) -> Ints:
        return self.first_year + self.step * np.arange(len(self.spawners))

    def next_spawning(self, year: int) -> int:
        """The first year from `year` on in which the CU spawns."""
        return year + (self.first_year - year) % self.step

    def history(self, first: int, last: int) -> History:
        """The record over the spawnings from year `first` to `last`, which may lie beyond it."""
        years = np.arange(self.next_spawning(first), last + 1, self.step)
        own = np.isin(years, self.years)

        def spread(values: Floats) -> Floats:
            full = np.full((len(years), *values.shape[1:]), np.nan)
            full[own] = values[(years[own] - self.first_year) // self.step]
            return full[..., None, None]

        return History(
            spawners=spread(self.spawners),
            recruits=spread(self.recruits),
            returns=spread(self.returns),
            ages=tuple(age // self.step for age in self.ages),
            returns_at_age=None if self.returns_at_age is None else spread(self.returns_at_age),
            covariates=None if self.covariates is None else spread(self.covariates).swapaxes(0, 1),
            years=years,
        )


def as_known(history: History, year: int, window: int | None) -> History:
    """A history that ends before `year`, blank beyond `window` years and for broods still at sea.

    A brood's recruits are known only once its oldest age has returned, and so never if the ages
    are not known.
    """
    recent = (history.years >= year - (np.inf if window is None else window))[:, None, None]
    returned = np.arange(len(history), 0, -1)[:, None, None] > max(history.ages, default=np.inf)
    kept = {"spawners": recent, "returns": recent, "recruits": recent & returned}
    kept |= {"returns_at_age": recent[:, None], "covariates": recent}
    blanked: dict[str, Any] = {
        name: np.where(where, values, np.nan)
        for name, where in kept.items()
        if (values := getattr(history, name)) is not None
    }
    return attrs.evolve(history, **blanked)


def side_by_side(histories: Sequence[History]) -> History:
    """Histories of one length as one with a column for each, without their ages."""
    covariates = [h.covariates for h in histories if h.covariates is not None]
    return History(
        spawners=np.concatenate([history.spawners for history in histories], axis=1),
        recruits=np.concatenate([history.recruits for history in histories], axis=1),
        returns=np.concatenate([history.returns for history in histories], axis=1),
        covariates=np.concatenate(covariates, axis=2) if covariates else None,
    )


_moved.serve(__name__)
