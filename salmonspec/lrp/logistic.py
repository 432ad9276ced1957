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
from salmonspec.core.reasons import any_of, first_of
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
        if math.isnan(value := float(lrp_at(self.coefficients, probability))):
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


def lrp_at(coefficients: Floats, probability: float) -> Floats:
    """`abundance_at`, or NaN where even no spawners would give that probability."""
    value = abundance_at(coefficients, probability)
    return np.where(value > 0, value, np.nan)


def fit_logistic(
    aggregate: ArrayLike, above: ArrayLike, *, penalty: tuple[float, float] | None = None
) -> LogisticFit:
    """Fit by maximum likelihood, or raise `NoResult` with the reason that no LRP exists.

    `penalty` is the (mean, SD) of a normal penalty on the abundance at p = 0.01.

    The model is logit P(above) = b0 + b1 x `aggregate` (Holt et al. 2023). The result has those
    `coefficients`, the fitted `probability(aggregate)`, and `lrp(probability)` with its SE.

    >>> from salmonspec.lrp import fit_logistic
    >>> fit = fit_logistic([10, 20, 30, 40, 50, 60], [False, False, True, False, True, True])
    >>> lrp, se = fit.lrp(0.5)
    >>> round(lrp, 1), round(se, 1)
    (35.0, 9.3)
    """
    x, y = np.asarray(aggregate, dtype=float), np.asarray(above)
    if x.ndim != 1 or x.shape != y.shape or not np.all(np.isfinite(x) & ((y == 0) | (y == 1))):
        raise ValueError("give a known abundance, and an outcome of true or false, for each year")
    y = y.astype(bool)
    if why := first_of(_obstacles(x, y, np.ones_like(y))):
        raise NoResult(why.format(*gap(x, y)))
    coefficients, covariance = refit(x, y[None], penalty=penalty)
    if np.isnan(coefficients).any():
        raise NoResult("the search for the maximum likelihood did not converge")
    return LogisticFit(
        aggregate=x,
        above=y,
        penalty=penalty,
        coefficients=coefficients[0],
        covariance=covariance[0],
    )


def _obstacles(x: Floats, y: Bools, used: Bools) -> dict[str, Bools]:
    """Each reason for no LRP, and the rows of which it holds. A reason may name the `gap`."""
    count, above = used.sum(axis=-1), (y & used).sum(axis=-1)
    highest, lowest = gap(x, ~used)[0], gap(x, used)[1]
    last_below, first_above = gap(x, y, used)
    # The slope is positive just when the years above have the higher mean.
    rise = (_centred(x, used)[1] * y).sum(axis=-1)
    return {
        "no year has a count of every CU": count == 0,
        "there is no contrast: every CU was above its lower benchmark in every year": above
        == count,
        "there is no contrast: some CU was below its lower benchmark in every year": above == 0,
        "there is no contrast: the aggregate was the same in every year": lowest == highest,
        "the years are separated: some CU was below in all up to {:,.6g} and none from {:,.6g}, "
        "so the slope has no finite estimate": last_below <= first_above,
        "the slope is not positive: more spawners did not make the CUs safer": (
            rise <= 1e-12 * np.where(used, np.abs(x), 0).sum(axis=-1)
        ),
    }


def _centred(x: Floats, used: Bools) -> tuple[Floats, Floats]:
    """The mean of each row's `used` years, and their distance from it, which is 0 for the rest."""
    mean = np.where(used, x, 0).sum(axis=-1) / np.maximum(used.sum(axis=-1), 1)
    return mean, np.where(used, x - mean[..., None], 0)


def gap(x: Floats, y: Bools, used: Bools | bool = True) -> tuple[Floats, Floats]:
    """For each row of outcomes, the largest abundance of a year below and the smallest above."""
    return (
        np.where(~y & used, x, -np.inf).max(axis=-1, initial=-np.inf),
        np.where(y & used, x, np.inf).min(axis=-1, initial=np.inf),
    )


def refit(
    x: Floats, y: Bools, *, used: Bools | bool = True, penalty: tuple[float, float] | None = None
) -> tuple[Floats, Floats]:
    """Coefficients and their covariance for each row of outcomes `y`; NaN where no LRP exists.

    The abundances `x` are shared, or have a row for each. Only the `used` years need be known.
    """
    x, used = np.broadcast_to(x, y.shape), np.broadcast_to(used, y.shape)
    coefficients, covariances = np.full((len(y), 2), np.nan), np.full((len(y), 2, 2), np.nan)
    rows = np.flatnonzero(~any_of(_obstacles(x, y, used)))
    x, y, used = x[rows], y[rows], used[rows]
    # Standardising keeps the Hessian well conditioned, whatever the units.
    centre, centred = _centred(x, known := ~np.isnan(x))
    scale = np.sqrt(np.square(centred).sum(axis=1) / known.sum(axis=1))
    design = np.stack([np.ones(y.shape), centred / scale[:, None]], axis=1).swapaxes(1, 2)
    theta, covariance = regress(design, y, used)
    if penalty is not None:
        term = _Penalty((penalty[0] - centre) / scale, penalty[1] / scale)
        plain = theta
        theta, covariance = regress(design, y, used, penalty=term, start=plain)
        if (lost := np.isnan(theta[:, 0])).any():
            # A tight penalty is a narrow valley that the search may miss, so start again inside it.
            slope = np.where(lost, plain[:, 1], np.nan)
            start = np.column_stack([logit(PENALISED_PROBABILITY) - slope * term.mean, slope])
            again = regress(design, y, used, penalty=term, start=start)
            theta[lost], covariance[lost] = again[0][lost], again[1][lost]
    back = _matrices(1, -centre / scale, 0, 1 / scale)
    theta, covariance = (back @ theta[..., None])[..., 0], back @ covariance @ back.swapaxes(1, 2)
    proper = (theta[:, 1] > 0) & (covariance.diagonal(axis1=1, axis2=2) > 0).all(axis=1)
    coefficients[rows[proper]], covariances[rows[proper]] = theta[proper], covariance[proper]
    return coefficients, covariances


def _matrices(*entries: Floats | float) -> Floats:
    """[fit, 2, 2], from the four entries row by row."""
    return np.stack(np.broadcast_arrays(*entries), axis=-1).reshape(-1, 2, 2)


@attrs.frozen(eq=False)
class _Penalty:
    mean: Floats
    sd: Floats

    def __call__(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        at, slope = abundance_at(theta, PENALISED_PROBABILITY), theta[:, 1]
        z = (at - self.mean) / self.sd
        first = -np.column_stack([np.ones_like(at), at]) / (slope * self.sd)[:, None]
        second = _matrices(0, 1, 1, 2 * at) / (slope**2 * self.sd)[:, None, None]
        hessian = first[:, :, None] * first[:, None, :] + z[:, None, None] * second
        return np.where(slope > 0, z**2 / 2, math.inf), z[:, None] * first, hessian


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
