"""What a forecaster knows before the season."""

import functools

import attrs
import numpy as np

from salmonspec import _moved
from salmonspec.core.arrays import Bools, Floats, Ints


@attrs.frozen(kw_only=True, eq=False)
class History:
    """Consecutive years up to the one before the forecast, as [year, cu, trial] with NaN unknown.

    Real data have one trial. For a line of pink salmon a row is two years, and ages count rows.
    """

    spawners: Floats
    recruits: Floats
    """By brood year, for the broods whose oldest fish have returned."""
    returns: Floats
    ages: tuple[int, ...] = ()
    returns_at_age: Floats | None = None
    """[year, age, cu, trial]."""
    covariates: Floats | None = None
    """[covariate, brood year, cu, trial]."""

    def __len__(self) -> int:
        return len(self.spawners)

    @functools.cached_property
    def fitted(self) -> Bools:
        """The broods that can be fitted: with spawners, recruits and every covariate."""
        usable = (self.spawners > 0) & (self.recruits > 0)
        if self.covariates is not None:
            usable &= ~np.isnan(self.covariates).any(axis=0)
        return usable

    @property
    def broods(self) -> Ints:
        """How many broods can be fitted, [cu, trial]."""
        return np.asarray(self.fitted.sum(axis=0))

    @functools.cached_property
    def log_survival(self) -> Floats:
        """ln(R / S) of those broods, and NaN for the others."""
        ratio = np.full(self.fitted.shape, np.nan)
        np.divide(self.recruits, self.spawners, out=ratio, where=self.fitted)
        np.log(ratio, out=ratio, where=self.fitted)
        return ratio

    @functools.cached_property
    def anomalies(self) -> Floats | None:
        """The covariates less each CU's mean over the broods that can be fitted."""
        if self.covariates is None:
            return None
        fitted = np.where(self.fitted, self.covariates, np.nan)
        return self.covariates - known_mean(fitted, axis=1)[:, None]

    def years_ago(self, values: Floats, years: int) -> Floats:
        """The row of `values` that is `years` before the forecast, or NaN if there is none."""
        return values[-years] if years <= len(self) else np.full(values.shape[1:], np.nan)

    def brood_age_shares(self) -> Floats:
        """The mean share of a brood that returned at each age, [age, cu, trial]."""
        if self.returns_at_age is None:
            raise ValueError("the history has no returns by age")
        broods = max(len(self) - max(self.ages), 0)
        recruits = np.stack(
            [self.returns_at_age[age : age + broods, i] for i, age in enumerate(self.ages)]
        )
        with np.errstate(invalid="ignore"):
            recruits /= recruits.sum(axis=0)
        return known_mean(recruits, axis=1)


def known_mean(values: Floats, *, axis: int) -> Floats:
    """The mean of the values that are not NaN; NaN, without a warning, if there are none."""
    total = values.sum(axis=axis)
    if values.size and not np.isnan(total).any():
        return np.asarray(total / values.shape[axis])
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(known, values, 0).sum(axis=axis) / known.sum(axis=axis))


_moved.serve(__name__)
