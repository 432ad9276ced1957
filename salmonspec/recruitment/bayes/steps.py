"""The updates that the Gibbs samplers share."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numba import njit

from salmonspec.recruitment.bayes.distributions import LogNormal, Uniform

Capacity: TypeAlias = tuple[float, float, float, float]
"""A prior on x = ln capacity: ln density = p x^2 + q x between two limits, as (p, q, low, high)."""

_MOST_SHRINKS = 200


def capacity_terms(prior: Uniform | LogNormal) -> Capacity:
    """Either prior on capacity, in the one form that the samplers take."""
    if isinstance(prior, Uniform):
        return 0.0, 1.0, math.log(prior.lower) if prior.lower else -math.inf, math.log(prior.upper)
    mean, sd = prior.of_log
    return -0.5 / sd**2, mean / sd**2, -math.inf, math.inf


def draw_capacity(prior: Uniform | LogNormal, rng: np.random.Generator) -> float:
    """A draw from the prior, at which to start a chain."""
    if isinstance(prior, Uniform):
        return float(rng.uniform(prior.lower, prior.upper))
    return math.exp(rng.normal(*prior.of_log))


def slice_sampler(log_density: Callable[[float, Any], float]) -> Callable[..., float]:
    """A compiled update of x that leaves `log_density(x, given)` invariant.

    It places an interval of `width` at random around x and shrinks it until a point in it is
    accepted (Neal 2003). Any width is valid, and a generous one costs only its logarithm.
    """

    @njit(error_model="numpy")
    def update(x: float, width: float, given: Any, rng: np.random.Generator) -> float:
        level = log_density(x, given) + math.log(1.0 - rng.random())
        low = x - width * rng.random()
        high = low + width
        for _ in range(_MOST_SHRINKS):
            new = low + (high - low) * rng.random()
            if log_density(new, given) >= level:
                return new
            if new < x:
                low = new
            else:
                high = new
        return x  # Only a density of NaN gets here, and R-hat reports the chain as stuck.

    return update


@njit(cache=True, error_model="numpy")
def capacity_log_prior(log_capacity: float, prior: Capacity) -> float:
    p, q, low, high = prior
    return (p * log_capacity + q) * log_capacity if low <= log_capacity <= high else -np.inf


@njit(cache=True, error_model="numpy")
def _smax_log_density(log_smax: float, given: tuple[float, float, Capacity]) -> float:
    precision, pull, prior = given
    beta = math.exp(-log_smax)
    return beta * (pull - 0.5 * precision * beta) + capacity_log_prior(log_smax, prior)


_slice_smax = slice_sampler(_smax_log_density)


@njit(cache=True, error_model="numpy")
def update_beta(
    beta: float, precision: float, pull: float, prior: Capacity, rng: np.random.Generator
) -> float:
    """A new beta, where ln L = pull beta - precision beta^2 / 2 and the prior is on 1 / beta."""
    log_smax = min(max(-math.log(beta), prior[2]), prior[3])
    return math.exp(-_slice_smax(log_smax, 8.0, (precision, pull, prior), rng))
