"""One CU's real data, and the part of them that was known before a given year."""

from collections.abc import Sequence

import attrs
import numpy as np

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

    def before(self, year: int, *, rows: int, window: int | None = None) -> History:
        """The last `rows` spawnings before `year`, blank beyond `window` years.

        A brood's recruits are known only once its oldest age has returned, and so never if the
        ages are not known.
        """
        years = self.next_spawning(year) - self.step * np.arange(rows, 0, -1)
        index = (years - self.first_year) // self.step
        kept = (index >= 0) & (index < len(self.spawners))
        if window is not None:
            kept &= years >= year - window

        def cut(values: Floats) -> Floats:
            part = np.full((rows, *values.shape[1:]), np.nan)
            part[kept] = values[index[kept]]
            return part[..., None, None]

        recruits = cut(self.recruits)
        recruits[years + max(self.ages, default=np.inf) >= year] = np.nan
        return History(
            spawners=cut(self.spawners),
            recruits=recruits,
            returns=cut(self.returns),
            ages=tuple(age // self.step for age in self.ages),
            returns_at_age=None if self.returns_at_age is None else cut(self.returns_at_age),
            covariates=None if self.covariates is None else cut(self.covariates).swapaxes(0, 1),
        )


def side_by_side(histories: Sequence[History]) -> History:
    """Histories of one length as one with a column for each, without their ages."""
    covariates = [h.covariates for h in histories if h.covariates is not None]
    return History(
        spawners=np.concatenate([history.spawners for history in histories], axis=1),
        recruits=np.concatenate([history.recruits for history in histories], axis=1),
        returns=np.concatenate([history.returns for history in histories], axis=1),
        covariates=np.concatenate(covariates, axis=2) if covariates else None,
    )
