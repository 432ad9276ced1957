"""Stock-recruit curves: median recruits, in the units of the spawners.

Each curve is one plain expression, so it takes numbers, lists or arrays and numba can compile it. A
log-scale recruitment deviation is added to `log_alpha`.
"""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

Curve = Literal["ricker", "beverton_holt", "larkin"]


def ricker(spawners: Any, log_alpha: Any, beta: Any) -> Any:
    """R = alpha S exp(-beta S) (Ricker 1954).

    >>> from salmonspec.recruitment import ricker
    >>> ricker([500, 1000], log_alpha=1.0, beta=0.001).round()
    array([ 824., 1000.])
    """
    return np.multiply(spawners, np.exp(log_alpha - np.multiply(beta, spawners)))


def beverton_holt(spawners: Any, log_alpha: Any, beta: Any) -> Any:
    """R = alpha S / (1 + beta S) (Beverton and Holt 1957); the asymptote is alpha / beta.

    >>> from salmonspec.recruitment import beverton_holt
    >>> beverton_holt([1000, 3000], log_alpha=0.0, beta=0.001).round()
    array([500., 750.])
    """
    return np.multiply(spawners, np.exp(log_alpha)) / (1.0 + np.multiply(beta, spawners))


def larkin(spawners: Any, log_alpha: Any, beta: Any, delayed: Any) -> Any:
    """R = alpha S exp(-beta S - delayed) (Larkin 1971).

    `delayed` is the sum over lags k of beta_lag_k times the spawners k years earlier.
    """
    return np.multiply(spawners, np.exp(log_alpha - np.multiply(beta, spawners) - delayed))


def total_beta(parameters: Mapping[str, Any]) -> Any:
    """beta plus any lagged betas: the density dependence when every year has the same spawners."""
    lags = (value for name, value in parameters.items() if name.startswith("beta_lag"))
    return np.add(parameters["beta"], sum(map(np.asarray, lags)))
