"""How well past forecasts did, and the interval that this implies for the next one."""

import math
from collections.abc import Collection, Mapping

import numpy as np
from scipy.special import stdtrit

from salmonspec.core.arrays import Floats
from salmonspec.errors import NoResult

FEWEST_ERRORS = 5
"""Fewer past forecasts than this neither rank a model nor give it an interval."""


def forecast_errors(forecasts: Floats, returns: Floats) -> dict[str, float]:
    """`rmse`, `mae` and `bias` of forecast - return, `mape` in percent, and `log_rmse`.

    `mape` is NaN if a return was 0, and `log_rmse` if a return or a forecast was.
    """
    errors = forecasts - returns
    relative = errors / np.where(returns > 0, returns, np.nan)
    ratios = np.where(forecasts > 0, 1 + relative, np.nan)
    return {
        "rmse": math.sqrt(np.mean(errors**2)),
        "mae": float(np.mean(np.abs(errors))),
        "bias": float(np.mean(errors)),
        "mape": 100 * float(np.mean(np.abs(relative))),
        "log_rmse": math.sqrt(np.mean(np.log(ratios) ** 2)),
    }


def common_years(tested: Mapping[str, Collection[int]]) -> tuple[list[str], list[int]]:
    """The models to rank, and the years in which all of them were tested.

    Errors over different years cannot be compared. The models with the fewest tests are dropped
    until the rest have `FEWEST_ERRORS` years in common.
    """
    models = sorted(tested, key=lambda model: -len(tested[model]))
    while models:
        years = set.intersection(*(set(tested[model]) for model in models))
        if len(years) >= FEWEST_ERRORS:
            return models, sorted(years)
        models.pop()
    return [], []


def prediction_interval(
    forecast: float, forecasts: Floats, returns: Floats, *, level: float
) -> tuple[float, float, float]:
    """(lower, median, upper) of the return, from the errors of past `forecasts` of `returns`.

    With m and s the mean and SD of n values of ln(return / forecast), the limits are
    forecast x exp(m +- t s sqrt(1 + 1 / n)), for Student's t on n - 1 degrees of freedom. Being
    real errors, they carry the uncertainty in the parameters, the ages and the model itself.
    """
    if forecast <= 0 or np.any(forecasts <= 0) or np.any(returns <= 0):
        raise NoResult("no interval: a forecast or a return was 0, which has no log error")
    n = len(returns)
    if n < FEWEST_ERRORS:
        raise NoResult(
            f"no interval: {n} past forecasts could be tested, of {FEWEST_ERRORS} needed"
        )
    errors = np.log(returns / forecasts)
    reach = stdtrit(n - 1, (1 + level) / 2) * errors.std(ddof=1) * math.sqrt(1 + 1 / n)
    lower, median, upper = forecast * np.exp(errors.mean() + np.array([-reach, 0, reach]))
    return float(lower), float(median), float(upper)


def side_of_interval(forecast: float, lower: float, upper: float) -> str | None:
    """Whether a forecast is "above" or "below" its interval, by more than rounding."""
    if forecast > upper * (1 + 1e-9):
        return "above"
    return "below" if forecast < lower * (1 - 1e-9) else None
