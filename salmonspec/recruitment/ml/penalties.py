"""Penalties on a likelihood: priors as densities and as bounds."""

import math
from typing import Any

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.errors import NoResult
from salmonspec.recruitment.bayes.prior import (
    LOGNORMAL,
    SEQ,
    Prior,
    limits,
    log_penalty,
    unpack,
)
from salmonspec.recruitment.compiled import compiled


@compiled
def penalty(x: float, packed: Floats) -> tuple[float, float]:
    """What a prior adds to the objective at x, and its derivative.

    A lognormal is the normal density of the log, so it pulls towards its median, and alike whether
    it is stated of Smax or of beta.
    """
    prior = unpack(packed)
    value, slope = log_penalty(x, prior)
    if value == -np.inf:
        return np.inf, 0.0
    if prior.family == LOGNORMAL:
        value += math.log(prior.factor) + prior.power * math.log(x)
        slope += prior.power / x
    return -value, -slope


def stacked_penalty(x: Any, prior: Prior) -> Any:
    """`penalty` of an array, which may carry a complex step. A value beyond a limit is at it."""
    packed, real = np.array(prior), np.real(x)
    inside = real if prior.on == SEQ else np.clip(real, *_within(prior, 0.0))
    found = np.array([penalty(one, packed) for one in np.ravel(inside)])
    value, slope = found.T.reshape(2, *np.shape(x))
    return value + 1j * np.imag(x) * slope if np.iscomplexobj(x) else value


def _within(prior: Prior, least: float) -> tuple[float, float]:
    """Just inside a prior's limits, where rounding cannot cross them; `least` from a limit of 0."""
    low, high = limits(prior)
    return (
        low + (1e-9 * abs(low) or least) if low > -math.inf else low,
        high - (1e-9 * abs(high) or least) if high < math.inf else high,
    )


def narrowed(
    bounds: tuple[float, float], prior: Prior | None, unit: float, name: str
) -> tuple[float, float]:
    """The `bounds` of the parameter `name`, which is in units of `unit`, within any prior's."""
    if prior is None:
        return bounds
    low, high = _within(prior, 1e-6 * unit)
    low, high = max(low / unit, bounds[0]), min(high / unit, bounds[1])
    if low >= high:
        raise NoResult(
            f"the limits in `fit.penalties` allow {name} no value that these broods could "
            "support, so they may be in other units"
        )
    return low, high
