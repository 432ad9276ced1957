"""How well a logistic regression fits (Holt et al. 2023, section 4.3.2)."""

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit, xlogy

from salmonspec.core.arrays import Floats
from salmonspec.core.timeseries import lag1_autocorrelation
from salmonspec.lrp.bernoulli import deviances, regress
from salmonspec.lrp.logistic import LogisticFit, abundance_at, gap, refit


@attrs.frozen(kw_only=True, eq=False)
class Diagnostics:
    """A value that cannot be computed is NaN."""

    residuals: Floats
    """Each year's deviance residual."""
    leverage: Floats
    residual_autocorrelation: float
    box_tidwell_p: float
    """The Wald p value of an added x ln x term. A small one says the logit is not linear."""
    wald_p: tuple[float, float]
    """Of the intercept and of the slope."""
    deviance: float
    null_deviance: float

    @property
    def likelihood_ratio_p(self) -> float:
        return _two_sided(math.sqrt(max(self.null_deviance - self.deviance, 0)))

    @property
    def pseudo_r2(self) -> float:
        """McFadden's."""
        return 1 - self.deviance / self.null_deviance


def diagnose(fit: LogisticFit, steps: ArrayLike | None = None) -> Diagnostics:
    """The residuals, leverage and tests of a fit.

    `steps` numbers the fitted years in spawnings, so that a gap is not taken for a lag of 1.

    The result has each year's deviance `residuals` and `leverage`; `residual_autocorrelation`;
    McFadden's `pseudo_r2`; and the p values `likelihood_ratio_p`, `wald_p` and `box_tidwell_p`.

    >>> from salmonspec.lrp import diagnose, fit_logistic
    >>> fit = fit_logistic([10, 20, 30, 40, 50, 60], [False, False, True, False, True, True])
    >>> found = diagnose(fit)
    >>> round(found.pseudo_r2, 2), round(found.likelihood_ratio_p, 3)
    (0.4, 0.067)
    """
    x, y = fit.aggregate, fit.above
    p = fit.probability(x)
    each = deviances(fit.coefficients[0] + fit.coefficients[1] * x, y)
    residuals = np.where(y, 1, -1) * np.sqrt(each)
    place = np.arange(len(x)) if steps is None else np.asarray(steps) - np.min(steps)
    spaced = np.full(place.max() + 1, np.nan)
    spaced[place] = residuals
    weighted = np.sqrt(p * (1 - p))[:, None] * np.column_stack([np.ones(len(x)), x / x.mean()])
    intercept, slope = fit.coefficients / np.sqrt(np.diag(fit.covariance))
    return Diagnostics(
        residuals=residuals,
        leverage=np.square(np.linalg.qr(weighted).Q).sum(axis=1),
        residual_autocorrelation=lag1_autocorrelation(spaced),
        box_tidwell_p=_box_tidwell(fit),
        wald_p=(_two_sided(intercept), _two_sided(slope)),
        deviance=float(each.sum()),
        null_deviance=float(deviances(np.full(len(y), logit(y.mean())), y).sum()),
    )


def hit_ratios(fit: LogisticFit, probabilities: ArrayLike) -> tuple[Floats, Floats]:
    """For each probability, the share of years that its LRP classes rightly: in sample, and with
    each year left out of the fit in turn.

    If the other years are separated, the middle of their gap classes the year. If they give no
    LRP at all, it is a miss.
    """
    x, y = fit.aggregate, fit.above
    others = ~np.eye(len(x), dtype=bool)
    outcomes = np.broadcast_to(y, others.shape)
    coefficients, _ = refit(x, outcomes, used=others, penalty=fit.penalty)
    low, high = gap(x, outcomes, others)
    middle = np.where(np.isfinite(low - high) & (low <= high), low / 2 + high / 2, np.nan)

    def hits(lrp: Floats) -> float:
        return float(np.mean(np.where(y, x > lrp, x <= lrp)))

    chosen = np.ravel(probabilities)
    left_out = [abundance_at(coefficients, p) for p in chosen]
    return (
        np.array([hits(abundance_at(fit.coefficients, p)) for p in chosen]),
        np.array([hits(np.where(np.isnan(lrp), middle, lrp)) for lrp in left_out]),
    )


def _box_tidwell(fit: LogisticFit) -> float:
    x = fit.aggregate / fit.aggregate.mean()
    if len(np.unique(x)) < 3:
        return math.nan
    # The last orthogonal column spans what x ln x adds, so its test is the same.
    design = np.linalg.qr(np.column_stack([np.ones(len(x)), x, xlogy(x, x)])).Q * math.sqrt(len(x))
    with np.errstate(over="ignore", invalid="ignore"):  # The added term may separate the years.
        theta, covariance = regress(design, fit.above[None], np.ones((1, len(x)), dtype=bool))
    return _two_sided(theta[0, 2] / np.sqrt(covariance[0, 2, 2]))


def _two_sided(z: float) -> float:
    return math.erfc(abs(z) / math.sqrt(2))
