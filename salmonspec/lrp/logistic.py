"""The logistic LRP (Holt et al. 2023, equations 1 and 2).

logit p = b0 + b1 x, where x is a year's aggregate spawners and p the probability that every CU is
above its lower benchmark. The LRP at p is (logit p - b0) / b1.
"""

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from salmonspec.core.arrays import Bools, Floats
from salmonspec.core.intervals import z_value
from salmonspec.errors import NoResult
from salmonspec.lrp.bernoulli import regress

PENALISED_PROBABILITY = 0.01


@attrs.frozen(kw_only=True, eq=False)
class LogisticFit:
    """The regression of `above` on `aggregate`, whose slope is positive."""

    aggregate: Floats
    above: Bools
    penalty: tuple[float, float] | None
    coefficients: Floats
    """(b0, b1), with b1 per unit of abundance."""
    covariance: Floats

    def probability(self, aggregate: ArrayLike, level: float | None = None) -> Floats:
        """The fitted probability; or with `level`, [fitted, lower, upper] by Wald on the logit."""
        x = np.asarray(aggregate, dtype=float)
        fitted = self.coefficients[0] + self.coefficients[1] * x
        if level is None:
            return np.asarray(expit(fitted))
        margin = z_value(level) * self._logit_se(x)
        return np.asarray(expit(np.array([fitted, fitted - margin, fitted + margin])))

    def lrp(self, probability: float) -> tuple[float, float]:
        """The LRP, and its standard error by the delta method."""
        value = float(abundance_at(self.coefficients, probability))
        if value <= 0:
            raise NoResult(f"the fitted probability is above {probability:g} even with no spawners")
        return value, float(self._logit_se(np.array(value)) / self.coefficients[1])

    def _logit_se(self, x: Floats) -> Floats:
        (v00, v01), (_, v11) = self.covariance
        return np.asarray(np.sqrt(v00 + 2 * v01 * x + v11 * x**2))


def abundance_at(coefficients: Floats, probability: float) -> Floats:
    """Equation 2, for coefficients (b0, b1) on the last axis."""
    if not 0 < probability < 1:
        raise ValueError(f"a probability lies between 0 and 1, not {probability}")
    return np.asarray((logit(probability) - coefficients[..., 0]) / coefficients[..., 1])


def fit_logistic(
    aggregate: ArrayLike, above: ArrayLike, *, penalty: tuple[float, float] | None = None
) -> LogisticFit:
    """Fit by maximum likelihood, or raise `NoResult` with the reason that no LRP exists.

    `penalty` is the (mean, SD) of a normal penalty on the abundance at p = 0.01.
    """
    x, y = np.asarray(aggregate, dtype=float), np.asarray(above)
    if x.ndim != 1 or x.shape != y.shape or not np.all(np.isfinite(x) & ((y == 0) | (y == 1))):
        raise ValueError("give a known abundance, and an outcome of true or false, for each year")
    y = y.astype(bool)
    if not len(x):
        raise NoResult("no year has a count of every CU")
    if y.all() or not y.any():
        which = "every CU was above" if y.all() else "some CU was below"
        raise NoResult(f"there is no contrast: {which} its lower benchmark in every year")
    if np.ptp(x) == 0:
        raise NoResult("there is no contrast: the aggregate was the same in every year")
    if x[~y].max() <= x[y].min():
        raise NoResult(
            f"the years are separated: some CU was below in all up to {x[~y].max():,.6g} and none "
            f"from {x[y].min():,.6g}, so the slope has no finite estimate"
        )
    if not _rises(x, y):
        raise NoResult("the slope is not positive: more spawners did not make the CUs safer")
    coefficients, covariance = refit(x, y[None], penalty=penalty)
    if not (coefficients[0, 1] > 0 and np.all(np.diag(covariance[0]) > 0)):
        raise NoResult("the search for the maximum likelihood did not converge")
    return LogisticFit(
        aggregate=x,
        above=y,
        penalty=penalty,
        coefficients=coefficients[0],
        covariance=covariance[0],
    )


def _rises(x: Floats, y: Bools, used: Bools | bool = True) -> Bools:
    """Whether the slope is positive, as it is just when the years above have the higher mean."""
    used = np.broadcast_to(used, y.shape)
    centred = x - (used @ x / used.sum(axis=-1))[..., None]
    return np.asarray((centred * (y & used)).sum(axis=-1) > 1e-12 * np.abs(x).sum())


def gap(x: Floats, y: Bools, used: Bools | bool = True) -> tuple[Floats, Floats]:
    """For each row of outcomes, the largest abundance of a year below and the smallest above."""
    return np.where(~y & used, x, -np.inf).max(axis=-1), np.where(y & used, x, np.inf).min(axis=-1)


def refit(
    x: Floats, y: Bools, *, used: Bools | bool = True, penalty: tuple[float, float] | None = None
) -> tuple[Floats, Floats]:
    """Coefficients and their covariance for each row of outcomes `y`; NaN where no LRP exists."""
    used = np.broadcast_to(used, y.shape)
    last_below, first_above = gap(x, y, used)
    fit = (last_below > first_above) & _rises(x, y, used)
    # Standardising keeps the Hessian well conditioned, whatever the units.
    centre, scale = x.mean(), x.std()
    design = np.column_stack([np.ones(len(x)), (x - centre) / scale])
    theta, covariance = regress(design, y[fit], used[fit])
    if penalty is not None:
        term = _Penalty((penalty[0] - centre) / scale, penalty[1] / scale)
        theta, covariance = regress(design, y[fit], used[fit], penalty=term, start=theta)
    back = np.array([[1, -centre / scale], [0, 1 / scale]])
    coefficients, covariances = np.full((len(y), 2), np.nan), np.full((len(y), 2, 2), np.nan)
    coefficients[fit], covariances[fit] = theta @ back.T, back @ covariance @ back.T
    return coefficients, covariances


@attrs.frozen
class _Penalty:
    mean: float
    sd: float

    def __call__(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        at, slope = abundance_at(theta, PENALISED_PROBABILITY), theta[:, 1]
        z = (at - self.mean) / self.sd
        first = -np.column_stack([1 / slope, at / slope])
        second = np.moveaxis(
            np.array([[0 * at, 1 + 0 * at], [1 + 0 * at, 2 * at]]) / slope**2, 2, 0
        )
        outer = first[:, :, None] * first[:, None, :] / self.sd**2
        hessian = outer + (z / self.sd)[:, None, None] * second
        return np.where(slope > 0, z**2 / 2, math.inf), (z / self.sd)[:, None] * first, hessian


@attrs.frozen(kw_only=True, eq=False)
class RelabelledLrps:
    """The LRPs that draws of the benchmarks lead to."""

    lrps: Floats
    """[probability, draw]. A separated draw takes the middle of its gap; NaN marks no LRP."""
    separated: Bools


def relabelled_lrps(
    aggregate: ArrayLike,
    above: ArrayLike,
    probabilities: ArrayLike,
    *,
    penalty: tuple[float, float] | None = None,
) -> RelabelledLrps:
    """Refit for each row of `above`, which is [draw, year]. An LRP below zero counts as zero."""
    x = np.asarray(aggregate, dtype=float)
    # Many draws label the years alike, and each labelling needs only one fit.
    y, of_draw = np.unique(np.asarray(above, dtype=bool), axis=0, return_inverse=True)
    coefficients, _ = refit(x, y, penalty=penalty)
    lrps = np.maximum([abundance_at(coefficients, p) for p in np.ravel(probabilities)], 0)
    low, high = gap(x, y)
    separated = np.isfinite(low) & np.isfinite(high) & (low <= high)
    lrps[:, separated] = (low[separated] + high[separated]) / 2
    return RelabelledLrps(lrps=lrps[:, of_draw.ravel()], separated=separated[of_draw.ravel()])
