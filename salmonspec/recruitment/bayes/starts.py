"""Where chains start: within the prior, and far more scattered than the posterior."""

import math

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.prior import (
    FLAT,
    ITSELF,
    LOGNORMAL,
    POSITIVE,
    PRECISION,
    SEQ,
    STATIONARY_SD,
    Prior,
)

_ENDS = np.array([0.0005, 0.9995])
_SDS = 6.6
"""Between those quantiles of a normal distribution."""


def _bulk(prior: Prior) -> tuple[float, float]:
    """The x between which nearly all of a proper prior lies."""
    low, high = prior.quantile(_ENDS)
    return float(low), float(high)


def inside(x: float, prior: Prior) -> float:
    """A positive `x`, moved if need be to where the prior has some weight."""
    if prior.is_proper:
        return float(np.clip(x, *_bulk(prior)))
    q = prior.factor * x**prior.power
    if not prior.lower < q < prior.upper:
        # A flat prior with one limit: step in from it.
        q = prior.lower + q if q <= prior.lower else prior.upper - q
    return float((q / prior.factor) ** (1 / prior.power))


def _drawn(prior: Prior, rng: np.random.Generator) -> float | None:
    """A draw of q from a uniform or lognormal prior on a capacity or a variance.

    A vague prior of another kind can put most of its draws where the arithmetic overflows.
    """
    if prior.on != ITSELF and prior.family == FLAT and prior.is_proper:
        return float(rng.uniform(prior.lower, prior.upper))
    whole = (prior.lower, prior.upper) == POSITIVE
    if prior.on != ITSELF and prior.family == LOGNORMAL and whole:
        return math.exp(rng.normal(prior.first, prior.second))
    return None


def scattered(typical: float, prior: Prior, rng: np.random.Generator) -> float:
    """A start for a parameter whose size is about `typical`."""
    if (q := _drawn(prior, rng)) is None:
        return inside(typical * rng.lognormal(), prior)
    return float((q / prior.factor) ** (1 / prior.power))


def start_beta(
    prior: Prior, spawners: Floats, rng: np.random.Generator, *, log_alpha: float = 1.0
) -> float:
    """A start for beta. `log_alpha` matters only under a prior on Seq."""
    scale = log_alpha if prior.on == SEQ else 1.0
    if (capacity := _drawn(prior, rng)) is None:
        return scale * scattered(1 / float(np.mean(spawners)), prior, rng)
    return scale / capacity


def start_precision(prior: Prior, rng: np.random.Generator, *, rho: float = 0.0) -> float:
    """A start for 1 / sigma^2. `rho` matters only under a prior on the stationary SD."""
    precision = rng.lognormal(0, 2)
    if prior.on == PRECISION and (prior.lower, prior.upper) == POSITIVE:
        return float(precision)
    share = 1 - rho**2 if prior.on == STATIONARY_SD else 1.0
    return inside(precision**-0.5, prior) ** -2 / share


def rough_precision(prior: Prior) -> float:
    """That of a normal prior of much the same width; 0 if it has no width."""
    low, high = _bulk(prior)
    return (_SDS / (high - low)) ** 2 if high - low > 1e-150 else 0.0
