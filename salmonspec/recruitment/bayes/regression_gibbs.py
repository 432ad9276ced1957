"""The Gibbs sampler of the Ricker models with constant productivity.

A CU's data are a matrix with the columns

    own, normal | 1 | own, other | shared | 1 again, if hierarchical | -S | ln(R / S)

and its coefficients b follow them, with -1 for the last, so that the residuals are -(matrix @ b).
The CU's own covariates stand before or after the intercept, as their priors are normal or not. In
the hierarchical model the first intercept is the CU's deviation and the second is the mean. The
residual before the first brood, if it has a prior, is the coefficient of a first row of its own.

Given the variances, the log posterior of b is -b' M b / 2 plus the priors that are not normal.
Gaussian elimination on M integrates out the CU's own coefficients that have normal priors, so their
strong correlation with beta costs nothing. The others are sliced, each alone and then with those
before it following along their regression on it, which does as much for them.
"""

import math
from typing import NamedTuple

import numpy as np

from salmonspec import _moved
from salmonspec.core.arrays import Floats, Ints
from salmonspec.recruitment.bayes.prior import SEQ, STATIONARY_SD, Prior, log_penalty, unpack
from salmonspec.recruitment.bayes.steps import (
    log_prior_of_log,
    sigma_beside,
    slice_sampler,
    step_along,
    update_coefficient,
    update_curve,
    update_precision,
)
from salmonspec.recruitment.compiled import compiled

BEFORE = -1
"""The gap of a row that holds the residual before the first brood, and has no likelihood."""

_SD, _CARRIED = 1, 2
"""What a move of rho can hold: the stationary SD in place of sigma, and rho times the residual
before the first in place of that residual. Each is tried, as either can be the better mixer."""


class Stacked(NamedTuple):
    """The data and priors of CUs that are fitted together."""

    rows: Floats
    """The CUs' matrices, stacked."""
    starts: Ints
    """Where each CU's rows begin, and then the end."""
    gaps: Ints
    """Spawnings since the previous row; 0 or `BEFORE` for a CU's first."""
    intercept: int
    """The column of the CU's own intercept."""
    own: int
    """The first column that the CUs share, or else that of -S."""
    prior_mean: Floats
    """By (CU, coefficient), of a normal prior."""
    prior_precision: Floats
    """0 if the prior is not normal."""
    others: Floats
    """By (CU, coefficient), the packed prior; flat if it is normal."""
    guides: Floats
    """Roughly the precision of those. It aims the moves, and so affects only their efficiency."""
    sigma: Prior
    rho: Prior
    among: Prior
    initial: Prior
    """On the residual before the first, whose column is `before`; that is -1 if there is none."""
    before: int
    autocorrelated: bool
    hierarchical: bool


@compiled
def ar1_weights(rho: float, gap: int) -> tuple[float, float]:
    """(carry, scale), with which scale (v - carry v_previous) has the innovations' variance."""
    if gap == 1:
        return rho, 1.0
    if gap == BEFORE:
        return 0.0, 0.0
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


@compiled(inline="always")
def _eliminate(form: Floats, c: int, first: int, end: int) -> None:
    """Integrate the coefficients from `first` to `end` out; their rows keep their conditionals."""
    for j in range(first, end):
        for i in range(j + 1, form.shape[1] - 1):
            factor = form[c, j, i] / form[c, j, j]
            for k in range(i, form.shape[1]):
                form[c, i, k] -= factor * form[c, j, k]


@compiled
def _update_with_seq(
    form: Floats, b: Floats, c: int, a: int, priors: Floats, rng: np.random.Generator
) -> None:
    """New ln alpha, in column a, and beta, under a prior on Seq = ln alpha / beta."""
    s = b.shape[1] - 2
    cross = form[c, a, s]
    pull_a = _pull(form, b, c, a, a) + cross * b[c, s]
    pull_b = _pull(form, b, c, s, a) + cross * b[c, a]
    likelihood = form[c, a, a], cross, form[c, s, s], pull_a, pull_b
    model = likelihood, unpack(priors[c, a]), unpack(priors[c, s])
    b[c, a], b[c, s] = update_curve(b[c, a], b[c, s], model, rng)


@compiled
def _update_in_step(
    model: Stacked, form: Floats, b: Floats, c: int, kept: int, rng: np.random.Generator
) -> None:
    """Move each of a CU's own coefficients from `kept` on, with those before it following.

    These directions are conjugate: under normal priors, the steps along them are independent.
    """
    s = b.shape[1] - 2
    on_seq = unpack(model.others[c, s]).on == SEQ
    first, guided, direction = kept + on_seq, form[c : c + 1].copy(), np.zeros((1, s + 2))
    for j in range(first, model.own):
        guided[0, j, j] += model.guides[c, j]
    _eliminate(guided, 0, first, model.own)
    for place in range(first + 1, model.own + 1 - on_seq):
        lead = place if place < model.own else s
        direction[:] = 0.0
        direction[0, lead] = 1.0
        for j in range(place - 1, first - 1, -1):
            direction[0, j] = _pull(guided, direction, 0, j, j) / guided[0, j, j]
        slope = precision = 0.0
        for j in range(first, s + 1):
            for k in range(kept, s + 2):
                entry = direction[0, j] * form[c, min(j, k), max(j, k)]
                slope -= entry * b[c, k]
                precision += entry * direction[0, k]
        step = step_along(b[c], direction[0], model.others[c], lead, precision, slope, rng)
        for j in range(first, s + 1):
            b[c, j] += step * direction[0, j]


@compiled
def _update_coefficients(
    model: Stacked,
    products: Floats,
    precision: Floats,
    collapsed: Ints,
    form: Floats,
    b: Floats,
    rng: np.random.Generator,
) -> None:
    cus, size = b.shape
    own, s = model.own, size - 2
    for c in range(cus):
        for i in range(size):
            for j in range(i, size):
                form[c, i, j] = precision[c] * products[c, i, j]
        for j in range(own):
            form[c, j, j] += model.prior_precision[c, j]
            form[c, j, -1] += model.prior_precision[c, j] * model.prior_mean[c, j]
        _eliminate(form, c, 0, collapsed[c])
    for j in range(own, s):
        weight = model.prior_precision[0, j]
        pull = weight * model.prior_mean[0, j]
        for c in range(cus):
            weight += form[c, j, j]
            pull += _pull(form, b, c, j, collapsed[c])
        if model.prior_precision[0, j]:
            b[:, j] = pull / weight + rng.standard_normal() / math.sqrt(weight)
        else:
            b[:, j] = update_coefficient(b[0, j], weight, pull, unpack(model.others[0, j]), rng)
    for c in range(cus):
        kept, capacity = collapsed[c], unpack(model.others[c, s])
        on_seq = capacity.on == SEQ
        if on_seq:
            _update_with_seq(form, b, c, model.intercept, model.others, rng)
        else:
            pull = _pull(form, b, c, s, kept)
            b[c, s] = update_coefficient(b[c, s], form[c, s, s], pull, capacity, rng)
        if kept + on_seq < own:
            _update_in_step(model, form, b, c, kept, rng)
        for j in range(kept + on_seq, own):
            pull, prior = _pull(form, b, c, j, kept), unpack(model.others[c, j])
            b[c, j] = update_coefficient(b[c, j], form[c, j, j], pull, prior, rng)
        for j in range(kept - 1, -1, -1):
            noise = rng.standard_normal() * math.sqrt(form[c, j, j])
            b[c, j] = (_pull(form, b, c, j, j) + noise) / form[c, j, j]


@compiled(inline="always")
def _squares(products: Floats, b: Floats, c: int) -> float:
    total = 0.0
    for i in range(b.shape[1]):
        total += b[c, i] * (products[c, i, i] * b[c, i] - 2 * _pull(products, b, c, i, i))
    return max(total, 0.0)


@compiled
def _rho_log_density(
    rho: float, given: tuple[Floats, Ints, float, float, int, Prior, Prior, Prior]
) -> float:
    """When rho moves from `was`, with what `held` names staying as it is."""
    residuals, gaps, sigma, was, held, on_rho, on_sigma, on_initial = given
    total = log_penalty(rho, on_rho)[0]
    if total == -np.inf:
        return total
    first, previous = int(gaps[0] == BEFORE), residuals[0]
    sigma, term = sigma_beside(rho, was, sigma, len(gaps) - first, on_sigma, held & _SD > 0)
    if held & _CARRIED:
        previous *= was / rho
        term += log_penalty(previous, on_initial)[0] - math.log(abs(rho))
    squares = 0.0
    for t in range(first, len(residuals)):
        carry, scale = ar1_weights(rho, gaps[t])
        squares += (scale * (residuals[t] - carry * previous)) ** 2
        previous = residuals[t]
        if gaps[t] != 1:
            total += math.log(scale)
    return total + term - 0.5 * squares / sigma**2


@compiled
def _among_log_density(log_variance: float, given: tuple[Floats, Prior]) -> float:
    """With each CU's deviation integrated out; `seen` has its estimate and that one's variance."""
    seen, prior = given
    variance = math.exp(log_variance)
    total = log_prior_of_log(log_variance / 2, math.sqrt(variance), prior)
    if total == -np.inf:
        return total
    for c in range(len(seen)):
        spread = variance + seen[c, 1]
        total -= 0.5 * (math.log(spread) + seen[c, 0] ** 2 / spread)
    return total


_slice_rho = slice_sampler(_rho_log_density)
_slice_among = slice_sampler(_among_log_density)


@compiled
def _update_rho(
    model: Stacked, c: int, b: Floats, precision: Floats, rho: Floats, rng: np.random.Generator
) -> None:
    start, end = model.starts[c], model.starts[c + 1]
    residuals, gaps = np.zeros(end - start), model.gaps[start:end]
    for t in range(start, end):
        for j in range(b.shape[1]):
            residuals[t - start] -= model.rows[t, j] * b[c, j]
    width = 2 * (model.rho.upper - model.rho.lower)
    possible = _SD * (model.sigma.on == STATIONARY_SD) + _CARRIED * (model.before >= 0)
    for held in range(possible + 1):
        if held & possible != held:
            continue
        was, sigma = rho[c], 1 / math.sqrt(precision[c])
        given = residuals, gaps, sigma, was, held, model.rho, model.sigma, model.initial
        rho[c] = _slice_rho(was, width, given, rng)
        if held & _SD:
            precision[c] *= (1 - was**2) / (1 - rho[c] ** 2)
        if held & _CARRIED:
            residuals[0] = b[c, model.before] = residuals[0] * was / rho[c]


@compiled
def _update_among(
    model: Stacked, products: Floats, precision: Floats, b: Floats, rng: np.random.Generator
) -> None:
    a, seen = model.intercept, np.empty((len(b), 2))
    for c in range(len(b)):
        seen[c, 0] = _pull(products, b, c, a, 0) / products[c, a, a]
        seen[c, 1] = 1 / (precision[c] * products[c, a, a])
    start = -math.log(model.prior_precision[0, a])
    model.prior_precision[:, a] = math.exp(-_slice_among(start, 10.0, (seen, model.among), rng))


@compiled
def fill_chain(
    model: Stacked,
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
    rho = np.full(cus, (model.rho.lower + model.rho.upper) / 2 if model.autocorrelated else 0.0)
    products, form = np.empty((cus, size, size)), np.empty((cus, size, size))
    collapsed = np.full(cus, model.intercept)
    for c in range(cus):
        if model.prior_precision[c, model.intercept] and unpack(model.others[c, -1]).on != SEQ:
            collapsed[c] += 1
    for iteration in range(-warmup, out.shape[2] * sweeps):
        if iteration == -warmup or model.autocorrelated:
            for c in range(cus):
                start, end = model.starts[c], model.starts[c + 1]
                _cross_products(model.rows[start:end], model.gaps[start:end], rho[c], products[c])
        if iteration > -warmup and model.hierarchical:
            # This leaves the deviations out of date, and the next update draws them afresh.
            _update_among(model, products, precision, b, rng)
        _update_coefficients(model, products, precision, collapsed, form, b, rng)
        for c in range(cus):
            count = model.starts[c + 1] - model.starts[c] - (model.before >= 0)
            squares = _squares(products, b, c)
            precision[c] = update_precision(precision[c], rho[c], count, squares, model.sigma, rng)
            if model.autocorrelated:
                _update_rho(model, c, b, precision, rho, rng)
            if iteration >= 0 and iteration % sweeps == 0:
                draw = iteration // sweeps
                for j in range(size - 1):
                    out[c, j, draw] = b[c, j]
                out[c, -3, draw] = 1 / math.sqrt(precision[c])
                out[c, -2, draw] = rho[c]
                out[c, -1, draw] = 1 / math.sqrt(model.prior_precision[c, model.intercept])


_moved.serve(__name__)
