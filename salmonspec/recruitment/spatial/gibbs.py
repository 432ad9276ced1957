"""The compiled sampler of the hierarchical Ricker model; `model.py` states the model.

A sweep draws each CU's coefficients as one block, then its variance and autocorrelation, then the
group parameters of each effect (log_alpha, and each gamma). Those are drawn twice: given the CUs'
effects, and given their standardised deviations. Either alone mixes slowly, the first when the CUs
are alike and the second when they differ; interweaving them works in both cases (Yu and Meng 2011).

The state of a chain is two arrays:
    stocks[cu]     = (log_alpha, gammas..., beta, rho, sigma)
    groups[effect] = (mean, spread, dependence)
"""

import math
from typing import NamedTuple

import numba
import numpy as np
from numpy.random import Generator

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.compiled import compiled
from salmonspec.recruitment.ml.moments import ALL, CROSS, FIRST, GAPS, LAGGED, gap_weights

MEAN, SPREAD, DEPENDENCE = range(3)

# Reordering sums lets them vectorise; NaN and infinities keep their meaning.
_FAST = {"reassoc", "contract", "arcp"}

_gap_weights = numba.njit(error_model="numpy")(gap_weights)


class PriorScales(NamedTuple):
    """The priors in the units of the data, for each chain."""

    centre: Floats
    """[effect]: the mean of the normal prior on the group mean."""
    mean_sd: Floats
    """[chain, effect]: its SD."""
    spread_sd: Floats
    """[chain, effect]: the scale of the half-normal prior on the spread."""
    beta_sd: Floats
    """[chain, cu]: the scale of the half-normal prior on beta."""
    sigma_guess: float
    """sigma^2 is inverse gamma with shape 1/2 and scale sigma_guess^2 / 2."""


class Neighbours(NamedTuple):
    """The matrix D - W of the neighbour weights, and its eigenvalues. Empty if exchangeable."""

    laplacian: Floats
    eigenvalues: Floats


@compiled(fastmath=_FAST)
def run_chains(
    rng: Generator,
    moments: Floats,
    priors: PriorScales,
    neighbours: Neighbours,
    stocks: Floats,
    groups: Floats,
    warmup: int,
    every: int,
    stock_draws: Floats,
    group_draws: Floats,
) -> None:
    """Advance each chain in place. Each of its rows of draws gets the sum of `every` sweeps."""
    chains, cus, size = moments.shape[0], moments.shape[1], moments.shape[3]
    fit, factor, work = np.empty((cus, size, size)), np.empty((size, size)), np.empty(size)
    for c in range(chains):
        own, stock, group = moments[c], stocks[c], groups[c]
        beta_sd, mean_sd, spread_sd = priors.beta_sd[c], priors.mean_sd[c], priors.spread_sd[c]
        for sweep in range(-warmup, every * stock_draws.shape[1]):
            _weigh(own, stock, beta_sd, fit)
            if own.shape[1] > GAPS:
                _weigh_gaps(own, stock, fit)
            _draw_coefficients(rng, fit, neighbours.laplacian, stock, group, factor, work)
            for k in range(len(group)):
                _draw_group(rng, k, neighbours, priors.centre, mean_sd, spread_sd, stock, group)
                _shift_group(rng, k, fit, priors.centre, mean_sd, stock, group)
                _stretch_group(rng, k, fit, spread_sd, stock, group)
            _draw_residual_laws(rng, own, priors.sigma_guess, stock, work)
            if sweep >= 0:
                _add(stock, stock_draws[c, sweep // every])
                _add(group, group_draws[c, sweep // every])


@compiled
def _add(source: Floats, target: Floats) -> None:
    # Several times faster than += on a slice, which first checks for overlap.
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] += source[i, j]


@compiled(inline="always")
def weighted(moments: Floats, s: int, rho: float, j: int, k: int) -> float:
    """Q[j, k] of the series `s`, but for its gaps' terms. An index costs far less than a view."""
    squared = moments[s, LAGGED, j, k] - moments[s, FIRST, j, k]
    entry: float = moments[s, ALL, j, k] + rho * (rho * squared - moments[s, CROSS, j, k])
    return entry


@compiled(fastmath=_FAST)
def _weigh(moments: Floats, stock: Floats, beta_sd: Floats, fit: Floats) -> None:
    """Set `fit` so that w' fit w is -2 ln(likelihood x prior of beta), given rho and sigma."""
    size = fit.shape[1]
    for i in range(len(stock)):
        rho, weight = stock[i, size - 1], 1 / stock[i, size] ** 2
        for j in range(size):
            for k in range(size):
                fit[i, j, k] = weight * weighted(moments, i, rho, j, k)
        fit[i, size - 2, size - 2] += 1 / beta_sd[i] ** 2


@compiled
def _weigh_gaps(moments: Floats, stock: Floats, fit: Floats) -> None:
    """Add the terms of Q that tie the two ends of each gap."""
    size = fit.shape[1]
    for i in range(len(stock)):
        for part in range(GAPS, moments.shape[1], 2):
            if moments[i, part, 0, 0]:
                ends, across, _ = _gap_weights(stock[i, size - 1], part // 2)
                for j in range(size):
                    for k in range(size):
                        term = ends * moments[i, part, j, k] + across * moments[i, part + 1, j, k]
                        fit[i, j, k] += term / stock[i, size] ** 2


@compiled(fastmath=_FAST)
def _draw_coefficients(
    rng: Generator,
    fit: Floats,
    laplacian: Floats,
    stock: Floats,
    group: Floats,
    factor: Floats,
    work: Floats,
) -> None:
    """Draw each CU's (effects, beta) from its normal conditional, with beta above 0."""
    beta = len(group)
    for i in range(len(stock)):
        for j in range(beta + 1):  # Cholesky factor of the precision, and forward substitution
            precision, score = fit[i, j, j], fit[i, j, beta + 1]
            if j < beta:
                dependence, weight = group[j, DEPENDENCE], 1 / group[j, SPREAD] ** 2
                own = pull = 0.0
                if len(laplacian):
                    own = laplacian[i, i]
                    for other in range(len(stock)):
                        pull -= laplacian[i, other] * stock[other, j]
                    pull += own * stock[i, j]
                precision += weight * (1 - dependence + dependence * own)
                score += weight * ((1 - dependence) * group[j, MEAN] + dependence * pull)
            for k in range(j):
                entry = fit[i, j, k]
                for m in range(k):
                    entry -= factor[j, m] * factor[k, m]
                factor[j, k] = entry * factor[k, k]
                precision -= factor[j, k] ** 2
                score -= factor[j, k] * work[k]
            factor[j, j] = 1 / math.sqrt(precision)  # the diagonal is kept inverted
            work[j] = score * factor[j, j]
        # beta comes last in the factor, so it is drawn first, from its own marginal.
        stock[i, beta] = _positive_normal(rng, work[beta]) * factor[beta, beta]
        for j in range(beta - 1, -1, -1):
            value = work[j] + rng.standard_normal()
            for k in range(j + 1, beta + 1):
                value -= factor[k, j] * stock[i, k]
            stock[i, j] = value * factor[j, j]


@compiled(inline="always")
def _positive_normal(rng: Generator, mean: float) -> float:
    """A draw of Normal(mean, 1) above 0; in the tail, by exponential rejection (Robert 1995)."""
    while math.isfinite(mean):
        if mean > 0:
            value = mean + rng.standard_normal()
            if value > 0:
                return value
        else:
            rate = (math.sqrt(mean**2 + 4) - mean) / 2
            value = rng.standard_exponential() / rate
            if 2 * rng.standard_exponential() > (value - mean - rate) ** 2:
                return value
    return math.nan


@compiled(fastmath=_FAST)
def _draw_group(
    rng: Generator,
    k: int,
    neighbours: Neighbours,
    centre: Floats,
    mean_sd: Floats,
    spread_sd: Floats,
    stock: Floats,
    group: Floats,
) -> None:
    """Draw the mean, spread and dependence of effect `k` given the CUs' values of it."""
    cus, spread, dependence = len(stock), group[k, SPREAD], group[k, DEPENDENCE]
    total = scatter = roughness = 0.0
    for i in range(cus):
        total += stock[i, k]
    weight, prior = (1 - dependence) / spread**2, 1 / mean_sd[k] ** 2
    mean = _normal(rng, weight * total + prior * centre[k], weight * cus + prior)
    for i in range(cus):
        scatter += (stock[i, k] - mean) ** 2
    for i in range(len(neighbours.laplacian)):
        for j in range(i):
            roughness -= neighbours.laplacian[i, j] * (stock[i, k] - stock[j, k]) ** 2

    # The proposal is the conditional under a flat prior; the half-normal decides acceptance.
    squares = (1 - dependence) * scatter + dependence * roughness
    proposal = math.sqrt(squares / (2 * rng.standard_gamma((cus - 1) / 2)))
    if _accept(rng, (spread**2 - proposal**2) / (2 * spread_sd[k] ** 2)):
        spread = proposal
    if len(neighbours.laplacian):
        proposal = rng.random()
        log_ratio = (dependence - proposal) * (roughness - scatter) / (2 * spread**2)
        for value in neighbours.eigenvalues:
            log_ratio += math.log((1 + proposal * (value - 1)) / (1 + dependence * (value - 1))) / 2
        if _accept(rng, log_ratio):
            dependence = proposal
    group[k, MEAN], group[k, SPREAD], group[k, DEPENDENCE] = mean, spread, dependence


@compiled(fastmath=_FAST)
def _shift_group(
    rng: Generator,
    k: int,
    fit: Floats,
    centre: Floats,
    mean_sd: Floats,
    stock: Floats,
    group: Floats,
) -> None:
    """Move the mean of effect `k` and every CU's value of it by the same amount."""
    precision = 1 / mean_sd[k] ** 2
    score = precision * (centre[k] - group[k, MEAN])
    group[k, MEAN] += _move(rng, k, fit, stock, 1.0, 0.0, score, precision)


@compiled(fastmath=_FAST)
def _stretch_group(
    rng: Generator, k: int, fit: Floats, spread_sd: Floats, stock: Floats, group: Floats
) -> None:
    """Scale the spread of effect `k` and every CU's deviation from the mean by the same factor."""
    mean, spread, precision = group[k, MEAN], group[k, SPREAD], 1 / spread_sd[k] ** 2
    step = _move(rng, k, fit, stock, -mean / spread, 1 / spread, -precision * spread, precision)
    # A negative spread is the same model with the deviations' signs reversed.
    group[k, SPREAD] = abs(spread + step)


@compiled(fastmath=_FAST)
def _move(
    rng: Generator,
    k: int,
    fit: Floats,
    stock: Floats,
    offset: float,
    slope: float,
    score: float,
    precision: float,
) -> float:
    """Draw a step, and move each CU's effect `k` by step x (offset + slope x its value).

    `score` and `precision` are those of the step's prior. Each beta follows along its regression
    on the effect, since the data fix little more than their difference. The step is 0 if it would
    take a beta below 0.
    """
    beta = fit.shape[1] - 2
    for i in range(len(stock)):
        follow, length = -fit[i, beta, k] / fit[i, beta, beta], offset + slope * stock[i, k]
        gradient = fit[i, k, beta + 1] + follow * fit[i, beta, beta + 1]
        for j in range(beta):
            gradient -= (fit[i, k, j] + follow * fit[i, beta, j]) * stock[i, j]
        score += length * gradient
        precision += length**2 * (fit[i, k, k] + follow * fit[i, beta, k])
    step = _normal(rng, score, precision)
    for i in range(len(stock)):
        change = step * (offset + slope * stock[i, k])
        if stock[i, beta] * fit[i, beta, beta] <= change * fit[i, beta, k]:
            return 0.0
    for i in range(len(stock)):
        change = step * (offset + slope * stock[i, k])
        stock[i, k] += change
        stock[i, beta] -= change * fit[i, beta, k] / fit[i, beta, beta]
    return step


@compiled(fastmath=_FAST)
def _draw_residual_laws(
    rng: Generator, moments: Floats, sigma_guess: float, stock: Floats, w: Floats
) -> None:
    """Draw each CU's sigma from its conditional, then its rho by Metropolis steps."""
    size = len(w)
    for i in range(len(stock)):
        for j in range(size - 1):
            w[j] = stock[i, j]
        w[size - 1] = -1.0
        total = cross = lagged = first = 0.0
        for j in range(size):
            for k in range(j + 1):
                product = w[j] * w[k] * (1.0 if j == k else 2.0)
                total += product * moments[i, ALL, j, k]
                cross += product * moments[i, CROSS, j, k]
                lagged += product * moments[i, LAGGED, j, k]
                first += product * moments[i, FIRST, j, k]
        rho, broods, runs = stock[i, size - 1], moments[i, ALL, 0, 0], moments[i, FIRST, 0, 0]
        squares = total + rho * (rho * (lagged - first) - cross) + sigma_guess**2
        bridged, determinant = _gap_terms(moments, i, rho, w) if runs > 1 else (0.0, 0.0)
        variance = (squares + bridged) / (2 * rng.standard_gamma((broods + 1) / 2))
        stock[i, size] = math.sqrt(variance)

        # The pairs of broods give the proposal; the broods that open a run decide acceptance.
        # With gaps the pairs may be few and rho may have two modes, so a uniform proposal follows.
        for attempt in range(2 if runs > 1 else 1):
            from_pairs = attempt == 0 and lagged > 0
            if from_pairs:
                proposal = _normal(rng, cross / (2 * variance), lagged / variance)
            else:
                proposal = 2 * rng.random() - 1
            if abs(proposal) >= 1:
                continue
            gain = runs * math.log((1 - proposal**2) / (1 - rho**2))
            gain += (proposal**2 - rho**2) * first / variance
            terms = _gap_terms(moments, i, proposal, w) if runs > 1 else (0.0, 0.0)
            gain += (bridged - terms[0]) / variance + determinant - terms[1]
            if not from_pairs:
                gain += (proposal - rho) * (cross - (proposal + rho) * lagged) / variance
            if _accept(rng, gain / 2):
                rho, (bridged, determinant) = proposal, terms
        stock[i, size - 1] = rho


@compiled
def _gap_terms(moments: Floats, i: int, rho: float, w: Floats) -> tuple[float, float]:
    """What the gaps of CU `i` add to w' Q w, and to the log determinant."""
    squares = determinant = 0.0
    for part in range(GAPS, moments.shape[1], 2):
        if moments[i, part, 0, 0]:
            ends, across, fresh = _gap_weights(rho, part // 2)
            determinant += moments[i, part, 0, 0] / 2 * math.log(fresh)
            for j in range(len(w)):
                for k in range(len(w)):
                    term = ends * moments[i, part, j, k] + across * moments[i, part + 1, j, k]
                    squares += w[j] * w[k] * term
    return squares, determinant


@compiled(inline="always")
def _normal(rng: Generator, score: float, precision: float) -> float:
    """A normal draw with this precision and mean score / precision."""
    return (score + rng.standard_normal() * math.sqrt(precision)) / precision


@compiled(inline="always")
def _accept(rng: Generator, log_ratio: float) -> bool:
    return rng.standard_exponential() > -log_ratio
