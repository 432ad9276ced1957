"""The Gibbs updates that took a prior on capacity as four terms, over those that take any prior."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numba import njit

from salmonspec.core.arrays import Floats, Ints
from salmonspec.recruitment.bayes.distributions import LogNormal, Uniform
from salmonspec.recruitment.bayes.prior import GAMMA, LOGNORMAL, SEQ, SMAX, Prior, as_prior
from salmonspec.recruitment.bayes.regression_gibbs import Stacked, fill_chain
from salmonspec.recruitment.bayes.starts import scattered
from salmonspec.recruitment.bayes.steps import Quadratic, update_coefficient, update_curve

Capacity: TypeAlias = tuple[float, float, float, float]
"""A prior on x = ln capacity: ln density = p x^2 + q x between two limits, as (p, q, low, high)."""

_FLAT = Prior.of("flat")


def capacity_terms(prior: Uniform | LogNormal) -> Capacity:
    if isinstance(prior, Uniform):
        return 0.0, 1.0, math.log(prior.lower) if prior.lower else -math.inf, math.log(prior.upper)
    mean, sd = prior.of_log
    return -0.5 / sd**2, mean / sd**2, -math.inf, math.inf


def draw_capacity(prior: Uniform | LogNormal, rng: np.random.Generator) -> float:
    return 1 / scattered(1.0, as_prior(prior, on="smax"), rng)


@njit(error_model="numpy")
def _prior(terms: Capacity, on: float) -> Prior:
    p, q, low, high = terms
    law = (LOGNORMAL, -0.5 * q / p, math.sqrt(-0.5 / p)) if p else (GAMMA, q, 0.0)
    return Prior(*law, 1.0, math.exp(low), math.exp(high), on, 1.0, -1.0, 0.0, 0.0, math.inf)


@njit(error_model="numpy")
def update_beta(
    beta: float, precision: float, pull: float, prior: Capacity, rng: np.random.Generator
) -> float:
    beta = min(max(beta, math.exp(-prior[3])), math.exp(-prior[2]))
    return update_coefficient(beta, precision, pull, _prior(prior, SMAX), rng)


@njit(error_model="numpy")
def update_with_seq(
    a: float, beta: float, likelihood: Quadratic, prior: Capacity, rng: np.random.Generator
) -> tuple[float, float]:
    return update_curve(a, beta, (likelihood, _FLAT, _prior(prior, SEQ)), rng)


class Regression(NamedTuple):
    rows: Floats
    starts: Ints
    gaps: Ints
    intercept: int
    prior_mean: Floats
    prior_precision: Floats
    capacity: Floats
    on_seq: Ints
    noise_shape: float
    noise_rate: float
    rho: tuple[float, float]
    among: tuple[float, float]


def run_chain(
    model: Regression,
    b: Floats,
    precision: Floats,
    warmup: int,
    sweeps: int,
    out: Floats,
    rng: np.random.Generator,
) -> None:
    def uniform(limits: tuple[float, float], on: str) -> Prior:
        return as_prior(Uniform(*limits), on=on) if limits[0] < limits[1] else _FLAT

    normals = [np.pad(own, ((0, 0), (0, 1))) for own in (model.prior_mean, model.prior_precision)]
    others = np.tile(_FLAT, (*normals[0].shape, 1))
    for own, terms, on_seq in zip(others, model.capacity, model.on_seq, strict=True):
        own[-1] = _prior(tuple(terms), SEQ if on_seq else SMAX)
    stacked = Stacked(
        *model[:4],
        own=model.intercept + 1,
        prior_mean=normals[0],
        prior_precision=normals[1],
        others=others,
        guides=np.zeros_like(normals[0]),
        sigma=Prior.of("gamma", model.noise_shape, model.noise_rate, on="precision"),
        rho=uniform(model.rho, "itself"),
        among=uniform(model.among, "variance"),
        initial=_FLAT,
        before=-1,
        autocorrelated=model.rho[0] < model.rho[1],
        hierarchical=model.among[1] > 0,
    )
    fill_chain(stacked, b, precision, warmup, sweeps, out, rng)
    model.prior_precision[:] = normals[1][:, :-1]
