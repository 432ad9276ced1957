"""Forecasts of next year's return from a history (Dorner et al. 2009, equations 6 and 7).

Each is [cu, trial], in the units of the history, and NaN where an input that it needs is unknown.
"""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from salmonspec.core.arrays import Bools, Floats, in_any
from salmonspec.recruitment.curves import Curve
from salmonspec.recruitment.estimates import Estimates
from salmonspec.recruitment.ml.least_squares import paired_sums, ricker_least_squares
from salmonspec.recruitment.reference_points import mean_log_alpha
from salmonspec.recruitment.varying import as_recent
from salmonspec.stock.history import History, known_mean

FEWEST_SIBLING_PAIRS = 5


def curve_forecast(
    history: History,
    estimates: Mapping[str, Floats],
    *,
    age_shares: Floats | None = None,
    curves: Sequence[Curve] | None = None,
) -> Floats:
    """The sum over ages of each brood's expected recruits times its share at that age.

    Expected recruits are S exp(log_alpha - beta S + gamma x + rho^h e + sigma^2 / 2), where e is
    the last known residual, h broods earlier. `age_shares` broadcasts to [age, cu, trial], and is
    by default the mean of the history's complete broods. `curves` has one curve for all CUs or one
    for each. Beverton-Holt has ln(1 + beta S) in place of beta S, and Larkin also takes off each
    `beta_lag<k>` (NaN counts as 0) times the spawners k rows before the brood's. `gamma` is
    [covariate, cu, trial]; without it, as from `estimate`, the covariates are at their references.
    Any `recent_log_alpha` and `recent_beta` take the place of the long-term ones.

    Without `curves`, a CU's is Larkin if it has a `beta_lag1`, Beverton-Holt if it has an `smsy`
    but NaN for `smax`, and otherwise Ricker. `Estimates` that could be either of the last two, as
    when alpha <= 1 in every trial, raise `ValueError`.

    Two guards keep a curve that the data barely fix from being followed to absurd numbers. With a
    negative beta, recruits per spawner are held at the curve's value for the mean of the fitted
    spawners. And they never exceed e times its value for the fewest fitted spawners, which can
    only matter if every fitted brood lay beyond the curve's peak.

    >>> import numpy as np
    >>> from salmonspec.forecast import curve_forecast
    >>> from salmonspec.stock import History
    >>> spawners = np.array([800.0, 1000.0, 500.0]).reshape(3, 1, 1)  # year, CU, trial
    >>> unknown = np.nan * spawners
    >>> history = History(spawners=spawners, recruits=unknown, returns=unknown, ages=(2, 3))
    >>> curve = {"log_alpha": np.array(1.5), "beta": np.array(0.001), "sigma": np.array(0.5)}
    >>> round(curve_forecast(history, curve, age_shares=np.array([0.75, 0.25])).item())
    1858
    """
    shares = history.brood_age_shares() if age_shares is None else age_shares
    if curves is None:
        curves = _curves_of(estimates, history.spawners.shape[1:])
    fitted = np.where(history.fitted, history.spawners, np.nan)
    recent = as_recent(estimates)
    intercept, beta = recent["log_alpha"], recent["beta"]
    if (beta < 0).any():
        intercept = np.where(beta < 0, intercept - beta * known_mean(fitted, axis=0), intercept)
        beta = np.maximum(beta, 0.0)
    kinds = np.array(curves)[:, None]

    def crowding(spawners: Floats) -> Floats:
        """The fall in ln(R / S) that these spawners cause."""
        linear = beta * spawners
        if "beverton_holt" not in curves:
            return linear
        return np.where(kinds == "beverton_holt", np.log1p(linear), linear)

    least_crowding = crowding(np.fmin.reduce(fitted, axis=0, initial=np.nan)) - 1
    level = np.broadcast_to(intercept, history.spawners.shape)
    if history.anomalies is not None and "gamma" in estimates:
        level = level + (estimates["gamma"][:, None] * history.anomalies).sum(axis=0)
    if "larkin" in curves:
        level = level - np.where(kinds == "larkin", _delayed(history.spawners, estimates), 0.0)
    if "rho" in estimates:
        residual, years_ago = _last_known(history.log_survival - level + crowding(history.spawners))
    total = np.zeros(history.spawners.shape[1:])
    for age, share in zip(history.ages, shares, strict=True):
        spawners = history.years_ago(history.spawners, age)
        log_alpha = mean_log_alpha(history.years_ago(level, age), estimates["sigma"])
        log_alpha -= np.fmax(least_crowding, crowding(spawners))
        if "rho" in estimates:
            log_alpha += residual * estimates["rho"] ** np.maximum(years_ago - age, 0)
        with np.errstate(over="ignore", invalid="ignore"):
            total += np.where(share == 0, 0.0, share * spawners * np.exp(log_alpha))
    return np.where(np.isfinite(total), total, np.nan)


def _curves_of(estimates: Mapping[str, Floats], shape: tuple[int, ...]) -> list[Curve]:
    """Each CU's curve, from the quantities that some trial of it has."""

    def has(name: str) -> Bools:
        known = ~np.isnan(estimates.get(name, np.nan))
        return in_any(np.broadcast_to(known, shape))

    larkin, peaked, viable = has("beta_lag1"), has("smax"), has("smsy")
    if isinstance(estimates, Estimates) and "smax" in estimates:
        limited = in_any(np.broadcast_to(estimates["beta"] > 0, shape))
        if (limited & ~(larkin | peaked | viable)).any():
            raise ValueError("give `curves`: a CU with alpha <= 1 may be Ricker or Beverton-Holt")
    saturating = viable & ~peaked & ("smax" in estimates)
    return list(np.select([larkin, saturating], ["larkin", "beverton_holt"], "ricker"))


def _delayed(spawners: Floats, estimates: Mapping[str, Floats]) -> Floats:
    """The sum over lags k of beta_lag<k> times the spawners k rows earlier."""
    total, earlier, lag = np.zeros(spawners.shape), spawners, 0
    while (beta := estimates.get(f"beta_lag{(lag := lag + 1)}")) is not None:
        earlier = np.concatenate([np.nan * earlier[:1], earlier[:-1]])
        total += np.where(np.isnan(beta), 0.0, beta * earlier)
    return total


def _last_known(values: Floats) -> tuple[Floats, Floats]:
    """The last value along the first axis that is not NaN, and its place from the end (1, 2...)."""
    back = np.argmax(~np.isnan(values[::-1]), axis=0)
    return np.take_along_axis(values[::-1], back[None], axis=0)[0], back + 1.0


def lag_forecast(history: History, *, lag: int) -> Floats:
    """LAG4, for any lag: the return `lag` years earlier."""
    return history.years_ago(history.returns, lag)


def sibling_forecast(
    history: History, *, lag: int, cutoff: float = math.inf, zero_as: float | None = None
) -> Floats:
    """SIB: each age from its next younger siblings, by ln R(age) = c + d ln R(younger) + error.

    The youngest age, and one that `from_siblings` leaves unknown, is forecast as that age's
    return `lag` years earlier. With a `cutoff` this is HYBRID.
    """
    expected = from_siblings(history, cutoff=cutoff, zero_as=zero_as).expected
    assert history.returns_at_age is not None
    by_age = history.years_ago(history.returns_at_age, lag).copy()
    by_age[1:] = np.where(np.isfinite(expected), expected, by_age[1:])
    return np.asarray(by_age.sum(axis=0))


@attrs.frozen(kw_only=True, eq=False)
class SiblingRegressions:
    """For each age but the youngest, as [age, cu, trial]."""

    siblings: Floats
    """The latest return of the same brood, at the next younger age."""
    regressed: Bools
    """Whether the age has a regression with a residual variance below the cutoff."""
    expected: Floats
    """The regression's mean return; NaN without one, or without siblings."""


def from_siblings(
    history: History, *, cutoff: float = math.inf, zero_as: float | None = None
) -> SiblingRegressions:
    """The sibling regressions, and what they expect next year.

    Siblings that numbered 0 have no log. With `zero_as` they are read as that many, or as half
    the fewest ever seen if that is less, and never give more than those fewest would.
    """
    if history.returns_at_age is None:
        raise ValueError("a sibling forecast needs returns by age")
    logs = np.log(np.where(history.returns_at_age > 0, history.returns_at_age, np.nan))
    siblings, variance, expected = np.empty((3, len(history.ages) - 1, *logs.shape[2:]))
    for i, apart in enumerate(np.diff(history.ages).tolist()):
        younger = logs[:, i]
        intercept, slope, variance[i] = _regression(younger[:-apart], logs[apart:, i + 1])
        siblings[i] = history.years_ago(history.returns_at_age[:, i], apart)
        effect = slope * history.years_ago(younger, apart)
        if zero_as is not None:
            fewest = np.fmin.reduce(younger, axis=0, initial=np.nan)
            fewer = np.minimum(fewest - math.log(2), math.log(zero_as))
            effect = np.where(siblings[i] == 0, np.minimum(slope * fewer, slope * fewest), effect)
        with np.errstate(over="ignore"):  # The lag forecast stands in for an infinite one.
            expected[i] = np.exp(intercept + effect + variance[i] / 2)
    regressed = variance < cutoff
    return SiblingRegressions(
        siblings=siblings, regressed=regressed, expected=np.where(regressed, expected, np.nan)
    )


def _regression(x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """(intercept, slope, residual variance on n - 2 degrees of freedom) along the first axis."""
    sums = paired_sums(x, y)
    n = np.where(sums.n >= FEWEST_SIBLING_PAIRS, sums.n, np.nan)
    intercept, fall, sd = ricker_least_squares(sums)
    return intercept, -fall, sd**2 * n / (n - 2)
