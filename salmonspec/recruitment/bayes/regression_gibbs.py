"""The Gibbs sampler of the Ricker models with constant productivity.

A CU's data are a matrix with the columns

    own covariates | 1 | shared covariates | 1 again, if hierarchical | -S | ln(R / S)

and its coefficients b follow them, with -1 for the last, so that the residuals are -(matrix @ b).
In the hierarchical model the first intercept is the CU's deviation and the second is the mean.

Given the variances, the log posterior of b is -b' M b / 2 plus the prior on capacity. Gaussian
elimination on M integrates the CU's own coefficients out, so beta and the shared coefficients are
drawn from their marginal distributions, and their strong correlation with ln alpha costs nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from salmonspec.core.arrays import Floats, Ints
from salmonspec.recruitment.bayes.steps import Capacity, slice_sampler, update_beta, update_with_seq
from salmonspec.recruitment.compiled import compiled


class Regression(NamedTuple):
    """The data and priors of CUs that are fitted together."""

    rows: Floats
    """The CUs' matrices, stacked."""
    starts: Ints
    """Where each CU's rows begin, and then the end."""
    gaps: Ints
    """Spawnings since the previous row; 0 for a CU's first."""
    intercept: int
    """The column of the CU's own intercept."""
    prior_mean: Floats
    """By (CU, column), for every column before -S."""
    prior_precision: Floats
    capacity: Floats
    """A row of `Capacity` for each CU."""
    on_seq: Ints
    """1 where the CU's capacity is Seq, and 0 where it is Smax."""
    noise_shape: float
    noise_rate: float
    rho: tuple[float, float]
    """The limits of the autocorrelation; both 0 for independent residuals."""
    among: tuple[float, float]
    """The limits of ln alpha's variance among CUs; both 0 unless hierarchical."""


@compiled
def ar1_weights(rho: float, gap: int) -> tuple[float, float]:
    """(carry, scale), with which scale (v - carry v_previous) has the innovations' variance."""
    if gap == 1:
        return rho, 1.0
    carry = rho**gap if gap else 0.0
    return carry, math.sqrt((1 - rho * rho) / (1 - carry * carry))


@compiled
def _cross_products(rows: Floats, gaps: Ints, rho: float, out: Floats) -> None:
    """The upper triangle of W'W, where W is `rows` with the autocorrelation taken out."""
    size = rows.shape[1]
    out[:] = 0.0
    for t in range(len(rows)):
        carry, scale = ar1_weights(rho, gaps[t])
        for i in range(size):
            left = scale * scale * (rows[t, i] - carry * rows[t - 1, i])
            for j in range(i, size):
                out[i, j] += left * (rows[t, j] - carry * rows[t - 1, j])


@compiled(inline="always")
def _pull(form: Floats, b: Floats, c: int, j: int, first: int) -> float:
    """The slope of -b' M b / 2 in coefficient j at 0, over the columns from `first` on."""
    total = 0.0
    for k in range(first, b.shape[1]):
        if k != j:
            total -= form[c, min(j, k), max(j, k)] * b[c, k]
    return total


@compiled
def _rho_log_density(rho: float, given: tuple[Floats, Ints, float, float, float]) -> float:
    residuals, gaps, precision, low, high = given
    if not low < rho < high:
        return -np.inf
    total = 0.0
    for t in range(len(residuals)):
        carry, scale = ar1_weights(rho, gaps[t])
        total -= 0.5 * precision * (scale * (residuals[t] - carry * residuals[t - 1])) ** 2
        if gaps[t] != 1:
            total += math.log(scale)
    return total


@compiled
def _among_log_density(log_variance: float, given: tuple[Floats, float, float]) -> float:
    """With each CU's deviation integrated out; `seen` has its estimate and that one's variance."""
    seen, low, high = given
    variance = math.exp(log_variance)
    if not low <= variance <= high:
        return -np.inf
    total = log_variance
    for c in range(len(seen)):
        spread = variance + seen[c, 1]
        total -= 0.5 * (math.log(spread) + seen[c, 0] ** 2 / spread)
    return total


_slice_rho = slice_sampler(_rho_log_density)
_slice_among = slice_sampler(_among_log_density)


@compiled
def _update_with_seq(
    form: Floats, b: Floats, c: int, a: int, prior: Capacity, rng: np.random.Generator
) -> None:
    """New ln alpha, in column a, and beta, under a prior on Seq = ln alpha / beta."""
    s = b.shape[1] - 2
    cross = form[c, a, s]
    pull_a = _pull(form, b, c, a, a) + cross * b[c, s]
    pull_b = _pull(form, b, c, s, a) + cross * b[c, a]
    likelihood = form[c, a, a], cross, form[c, s, s], pull_a, pull_b
    b[c, a], b[c, s] = update_with_seq(b[c, a], b[c, s], likelihood, prior, rng)


@compiled(inline="always")
def _eliminate(form: Floats, c: int, count: int) -> None:
    """Integrate the first `count` coefficients out; their rows keep their conditional means."""
    for j in range(count):
        for i in range(j + 1, form.shape[1] - 1):
            factor = form[c, j, i] / form[c, j, j]
            for k in range(i, form.shape[1]):
                form[c, i, k] -= factor * form[c, j, k]


@compiled
def _update_coefficients(
    model: Regression,
    products: Floats,
    precision: Floats,
    form: Floats,
    b: Floats,
    rng: np.random.Generator,
) -> None:
    cus, size = b.shape
    own, s = model.intercept + 1, size - 2
    for c in range(cus):
        for i in range(size):
            for j in range(i, size):
                form[c, i, j] = precision[c] * products[c, i, j]
        for j in range(own):
            form[c, j, j] += model.prior_precision[c, j]
            form[c, j, -1] += model.prior_precision[c, j] * model.prior_mean[c, j]
        _eliminate(form, c, own - model.on_seq[c])
    for j in range(own, s):
        weight = model.prior_precision[0, j]
        pull = weight * model.prior_mean[0, j]
        for c in range(cus):
            weight += form[c, j, j]
            pull += _pull(form, b, c, j, own - model.on_seq[c])
        b[:, j] = pull / weight + rng.standard_normal() / math.sqrt(weight)
    limits = model.capacity
    for c in range(cus):
        prior = (limits[c, 0], limits[c, 1], limits[c, 2], limits[c, 3])
        if model.on_seq[c]:
            _update_with_seq(form, b, c, model.intercept, prior, rng)
        else:
            b[c, s] = update_beta(b[c, s], form[c, s, s], _pull(form, b, c, s, own), prior, rng)
        for j in range(own - model.on_seq[c] - 1, -1, -1):
            noise = rng.standard_normal() * math.sqrt(form[c, j, j])
            b[c, j] = (_pull(form, b, c, j, j) + noise) / form[c, j, j]


@compiled(inline="always")
def _squares(products: Floats, b: Floats, c: int) -> float:
    total = 0.0
    for i in range(b.shape[1]):
        total += b[c, i] * (products[c, i, i] * b[c, i] - 2 * _pull(products, b, c, i, i))
    return max(total, 0.0)


@compiled
def _update_rho(
    model: Regression, c: int, b: Floats, precision: float, rho: float, rng: np.random.Generator
) -> float:
    start, end = model.starts[c], model.starts[c + 1]
    residuals = np.zeros(end - start)
    for t in range(start, end):
        for j in range(b.shape[1]):
            residuals[t - start] -= model.rows[t, j] * b[c, j]
    low, high = model.rho
    given = (residuals, model.gaps[start:end], precision, low, high)
    return _slice_rho(rho, 2 * (high - low), given, rng)


@compiled
def _update_among(
    model: Regression, products: Floats, precision: Floats, b: Floats, rng: np.random.Generator
) -> None:
    a, (low, high) = model.intercept, model.among
    seen = np.empty((len(b), 2))
    for c in range(len(b)):
        seen[c, 0] = _pull(products, b, c, a, 0) / products[c, a, a]
        seen[c, 1] = 1 / (precision[c] * products[c, a, a])
    start = -math.log(model.prior_precision[0, a])
    model.prior_precision[:, a] = math.exp(-_slice_among(start, 10.0, (seen, low, high), rng))


@compiled
def run_chain(
    model: Regression,
    b: Floats,
    precision: Floats,
    warmup: int,
    sweeps: int,
    out: Floats,
    rng: np.random.Generator,
) -> None:
    """Fill `out`, by (CU, quantity, draw), with the coefficients, sigma, rho and the SD among CUs.

    `b` and `precision` (1 / sigma^2) are the start, and a draw is kept every `sweeps` iterations.
    They, and the intercept's `model.prior_precision` if hierarchical, change as the chain moves.
    """
    cus, size = b.shape
    rho = np.full(cus, (model.rho[0] + model.rho[1]) / 2)
    products, form = np.empty((cus, size, size)), np.empty((cus, size, size))
    for iteration in range(-warmup, out.shape[2] * sweeps):
        if iteration == -warmup or model.rho[0] < model.rho[1]:
            for c in range(cus):
                start, end = model.starts[c], model.starts[c + 1]
                _cross_products(model.rows[start:end], model.gaps[start:end], rho[c], products[c])
        if iteration > -warmup and model.among[1] > 0:
            # This leaves the deviations out of date, and the next update draws them afresh.
            _update_among(model, products, precision, b, rng)
        _update_coefficients(model, products, precision, form, b, rng)
        for c in range(cus):
            shape = model.noise_shape + (model.starts[c + 1] - model.starts[c]) / 2
            rate = model.noise_rate + _squares(products, b, c) / 2
            precision[c] = rng.standard_gamma(shape) / rate
            if model.rho[0] < model.rho[1]:
                rho[c] = _update_rho(model, c, b, precision[c], rho[c], rng)
            if iteration >= 0 and iteration % sweeps == 0:
                draw = iteration // sweeps
                for j in range(size - 1):
                    out[c, j, draw] = b[c, j]
                out[c, -3, draw] = 1 / math.sqrt(precision[c])
                out[c, -2, draw] = rho[c]
                out[c, -1, draw] = 1 / math.sqrt(model.prior_precision[c, model.intercept])
