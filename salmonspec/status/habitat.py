"""Chinook benchmarks from accessible watershed area (Parken et al. 2006)."""

from typing import Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.reference_points import lambert_w

LifeHistory = Literal["stream", "ocean"]


@attrs.frozen
class _Line:
    """ln(fish) = intercept + slope ln(km2), with residual variance `variance`."""

    intercept: float
    slope: float
    variance: float


@attrs.frozen
class _Regression:
    smsy: _Line
    srep: _Line
    stocks: int
    mean_log_area: float
    squared_deviations: float


# Refitted from the 25 stocks of Parken et al. (2006).
_REGRESSIONS = {
    "stream": _Regression(_Line(2.919, 0.692, 0.293), _Line(3.895, 0.692, 0.240), 13, 7.443, 59.24),
    "ocean": _Regression(_Line(2.196, 0.914, 0.146), _Line(3.518, 0.878, 0.133), 12, 7.222, 11.79),
}


def _log_areas(area: ArrayLike) -> Floats:
    area = np.atleast_1d(np.asarray(area, dtype=float))
    if not np.all(area > 0):
        raise ValueError("a watershed area must be above 0")
    return np.asarray(np.log(area))


def habitat_capacity(
    area: ArrayLike, life_history: LifeHistory, *, bias_correction: bool = True
) -> tuple[float, float]:
    """(Smsy, Srep) in fish, summed over watersheds of the given areas in km2.

    Each is exp(a + b ln area), times exp(v / 2) with `bias_correction`: the mean, not the median.
    """
    regression, x = _REGRESSIONS[life_history], _log_areas(area)
    smsy, srep = (
        float(np.exp(line.intercept + line.slope * x + bias_correction * line.variance / 2).sum())
        for line in (regression.smsy, regression.srep)
    )
    return smsy, srep


def draw_habitat_capacity(
    area: ArrayLike, life_history: LifeHistory, draws: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draws of the summed (Smsy, Srep) from the regressions' predictive distributions.

    Watersheds share the error of the line, and each has its own residual. Smsy and Srep take the
    same standardised error, since both follow from one stock-recruit curve.
    """
    regression, x = _REGRESSIONS[life_history], _log_areas(area)[:, None]
    level, slope, *own = rng.standard_normal((2 + len(x), draws))
    leverage = (x - regression.mean_log_area) / np.sqrt(regression.squared_deviations)
    freedom = regression.stocks - 2
    error = level / np.sqrt(regression.stocks) + slope * leverage + own
    error /= np.sqrt(rng.chisquare(freedom, draws) / freedom)
    smsy, srep = (
        np.exp(line.intercept + line.slope * x + np.sqrt(line.variance) * error).sum(axis=0)
        for line in (regression.smsy, regression.srep)
    )
    return smsy, srep


def implied_log_alpha(smsy: ArrayLike, srep: ArrayLike) -> Floats:
    """The ln alpha of the Ricker curve with this Smsy and Srep; NaN unless Smsy < Srep / 2.

    With k = Srep / Smsy - 1: Umsy = 1 + W(-k exp(-k)) / k, and ln alpha = Umsy (k + 1).
    """
    k = np.asarray(np.divide(srep, smsy) - 1, dtype=float)
    k = np.where(k > 1, k, np.nan)
    return np.asarray((1 + lambert_w(-k * np.exp(-k)) / k) * (k + 1))
