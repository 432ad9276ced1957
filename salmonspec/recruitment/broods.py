"""The broods of a series that a stock-recruit model can use."""

from collections.abc import Mapping

import attrs
import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats, Ints


@attrs.frozen(kw_only=True, eq=False)
class Broods:
    """Broods with positive spawners and recruits and all their predictors, in year order."""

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

    @property
    def log_survival(self) -> Floats:
        """ln(R / S)."""
        return np.log(self.recruits / self.spawners)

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

    by_year = dict(zip(year.tolist(), s.tolist(), strict=True))
    lagged = np.array(
        [[by_year.get(y - k * step, np.nan) for y in by_year] for k in range(1, lags + 1)]
    ).reshape(lags, len(s))
    known = np.isfinite([s, r, *extra.values(), *lagged]).all(axis=0)
    if window is not None:
        known &= (year >= window[0]) & (year <= window[1])
    used = np.flatnonzero(known & (s > 0) & (r > 0))
    used = used[np.argsort(year[used])]
    return Broods(
        years=year[used],
        spawners=s[used],
        recruits=r[used],
        covariates={name: values[used] for name, values in extra.items()},
        lagged=lagged[:, used],
        step=step,
        zeros=int(known.sum()) - len(used),
    )
