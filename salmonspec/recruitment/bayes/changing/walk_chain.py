"""A Markov chain for a Ricker curve whose ln alpha, ln Smax or both walk. Nothing is approximated.

The Kalman filter integrates out ln alpha's steps. The path of ln beta stays in the state, and two
kinds of move keep it from sticking. Bumps of every width change its shape. Stretches multiply the
SD of its steps together with the detail that is finer than some spacing: the data say little of
that detail, so the SD can move far, whether it is large or near 0.
"""

import math
from typing import NamedTuple

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.changing.moves import (
    ABSENT,
    LOGIT,
    Series,
    curve_sampler,
    log_prior_of,
    natural,
    without_covariates,
)
from salmonspec.recruitment.bayes.prior import Prior, log_prior, unpack
from salmonspec.recruitment.bayes.steps import slice_sampler
from salmonspec.recruitment.compiled import compiled
from salmonspec.recruitment.ml.kalman import innovation_sums, sample_paths

SIGMA, SIGMA_ALPHA, SIGMA_SMAX, LOG_ALPHA, BETA, TIED, PATH = range(7)
"""The places in a state, after the coefficients of the covariates.

If the second is a logit, the first two are the total SD and the step's share of it. ln alpha and
beta are the first spawning's. While `TIED` is 1, ln alpha is held as its distance in SDs from its
likeliest value, so that it follows the other parameters. `PATH` on is ln beta less its first value.
"""

_WIDTH = 8.0
_SWEEPS = 5
"""Between draws. Where either walk could explain the data, the chain is slow to change its mind."""


@compiled
def _sds(own: Floats, series: Series) -> tuple[float, float]:
    """sigma, and the SD of a step of ln alpha."""
    form = series.forms[len(series.covariates) + SIGMA_ALPHA]
    first, second = math.exp(own[SIGMA]), natural(own[SIGMA_ALPHA], form)[0]
    return (first * (1 - second), first * second) if form == LOGIT else (first, second)


@compiled
def _observed(state: Floats, series: Series) -> Floats:
    """ln alpha plus the process error, in each spawning."""
    own, y = state[len(series.covariates) :], without_covariates(state, series)
    beta = math.exp(own[BETA])
    for t in range(len(y)):
        y[t] += series.spawners[t] * beta * (math.exp(own[PATH + t]) if len(own) > PATH else 1.0)
    return y


@compiled
def _first_log_alpha(state: Floats, series: Series) -> tuple[float, float, float]:
    """The likelihood is a normal curve in the first ln alpha: its centre, SD and log height."""
    sigma, sigma_alpha = _sds(state[len(series.covariates) :], series)
    y = _observed(state, series)
    d, yy, sy, ss = innovation_sums(y, np.ones(len(y)), sigma**2, sigma_alpha**2, 0.0, 0.0)
    return sy / ss, 1 / math.sqrt(ss), -0.5 * (d + yy - sy * sy / ss)


@compiled
def log_density(state: Floats, series: Series) -> float:
    """The log posterior density of a state, but for a constant."""
    lead, total = len(series.covariates), 0.0
    own = state[lead:]
    for k in range(len(series.forms)):
        if k != lead + LOG_ALPHA:
            total += log_prior_of(state[k], k, series)
    if total == -np.inf:
        return total
    if len(own) > PATH:
        precision = math.exp(-2 * own[SIGMA_SMAX])
        for t in range(PATH + 1, len(own)):
            total -= 0.5 * precision * (own[t] - own[t - 1]) ** 2 + own[SIGMA_SMAX]
    centre, sd, height = _first_log_alpha(state, series)
    log_alpha = centre + sd * own[LOG_ALPHA] if own[TIED] else own[LOG_ALPHA]
    total += log_prior_of(log_alpha, lead + LOG_ALPHA, series) + own[TIED] * math.log(sd)
    return float(total + height - 0.5 * ((log_alpha - centre) / sd) ** 2)


_move = curve_sampler(log_density)


class _Bump(NamedTuple):
    """Adding x (1 - |t - middle| / reach) to ln beta, wherever that is above 0."""

    middle: int
    reach: int
    precision: float
    slope: float
    """What the steps add to the log density is slope x - precision x^2 / 2."""
    log_beta: float
    prior: Prior
    """The first spawning's ln beta, and the prior on that beta."""
    terms: Floats
    """For each spawning, beta S and ln alpha - ln(R / S), in process SDs; 0 if it is missing."""


@compiled
def _height(t: int, middle: int, reach: int) -> float:
    return max(1 - abs(t - middle) / reach, 0.0)


@compiled
def _bump_log_density(x: float, bump: _Bump) -> float:
    middle, reach, precision, slope, log_beta, prior, terms = bump
    total = x * (slope - 0.5 * precision * x)
    if middle < reach:
        log_beta += x * _height(0, middle, reach)
        total += log_prior(math.exp(log_beta), prior)[0] + log_beta
    factor, growth = 1.0, math.exp(x / reach)  # An exp in every spawning would double the time.
    for t in range(middle - reach + 1, min(middle + reach, len(terms))):
        factor *= growth
        if t >= 0:
            total -= 0.5 * (terms[t, 0] * factor - terms[t, 1]) ** 2
        if t == middle:
            growth = 1 / growth
    return total


_slice_bump = slice_sampler(_bump_log_density)


@compiled
def _reshape(state: Floats, log_alphas: Floats, series: Series, rng: np.random.Generator) -> None:
    """Move the path of ln beta by bumps of every width, given that of ln alpha."""
    own, n = state[len(series.covariates) :], len(log_alphas)
    path, sigma, step = own[PATH:], _sds(own, series)[0], math.exp(own[SIGMA_SMAX])
    prior = unpack(series.priors[len(series.covariates) + BETA])
    y, terms = without_covariates(state, series), np.zeros((n, 2))
    for t in range(n):
        if not math.isnan(y[t]):
            terms[t, 0] = series.spawners[t] * math.exp(own[BETA] + path[t]) / sigma
            terms[t, 1] = (log_alphas[t] - y[t]) / sigma
    reach = 1
    while reach < n:
        for middle in range(int(rng.random() * reach), n, reach):
            start, end = max(middle - reach, 0), min(middle + reach + 1, n)
            precision = slope = 0.0
            for t in range(start + 1, end):
                rise = (_height(t, middle, reach) - _height(t - 1, middle, reach)) / step
                precision += rise * rise
                slope -= rise * (path[t] - path[t - 1]) / step
            bump = _Bump(middle, reach, precision, slope, own[BETA] + path[0], prior, terms)
            x = _slice_bump(0.0, 6 / math.sqrt(precision), bump, rng)
            for t in range(start, end):
                path[t] += x * _height(t, middle, reach)
                if not math.isnan(y[t]):
                    terms[t, 0] = series.spawners[t] * math.exp(own[BETA] + path[t]) / sigma
        reach *= 2
    own[BETA] += path[0]
    for t in range(n - 1, -1, -1):
        path[t] -= path[0]


@compiled
def _stretch(state: Floats, series: Series, rng: np.random.Generator) -> None:
    """Scale ln beta's step SD with its path's departures from lines between ever fewer knots."""
    lead, n = len(series.covariates), len(series.spawners)
    path, shift = state[lead + PATH :], np.zeros(len(state))
    shift[lead + SIGMA_SMAX] = 1.0
    spacing = 2
    while spacing < 2 * n:
        detail, rank, top = np.zeros(len(state)), 0.0, path.max()
        for t in range(1, n):
            left = t - t % spacing
            right = min(left + spacing, n - 1)
            if spacing >= n:  # With no knots left, the whole path is scaled about its top.
                detail[lead + BETA], detail[lead + PATH + t] = -top, path[t]
                rank += 1
            elif left < t < right:
                line = path[left] + (path[right] - path[left]) * (t - left) / (right - left)
                detail[lead + PATH + t] = path[t] - line
                rank += 1
        # The knots that are held fix the SD, but with none it can span orders of magnitude.
        width = _WIDTH / math.sqrt(n - rank) if spacing < n else 3 * _WIDTH
        _move(state, shift, detail, rank, width, series, rng)
        spacing *= 2


@compiled
def _shift(state: Floats, spreads: Floats, series: Series, rng: np.random.Generator) -> None:
    """Move each parameter in turn."""
    shift, none = np.zeros(len(state)), np.zeros(len(state))
    for k in range(len(series.forms)):
        if series.forms[k] != ABSENT and k != len(series.covariates) + SIGMA_SMAX:
            shift[k] = spreads[k]
            _move(state, shift, none, 0.0, _WIDTH, series, rng)
            shift[k] = 0.0


@compiled
def _draw_log_alphas(state: Floats, series: Series, rng: np.random.Generator) -> Floats:
    own, y = state[len(series.covariates) :], _observed(state, series).reshape(1, -1)
    sigma, sigma_alpha = _sds(own, series)
    noise, step = np.full(1, sigma**2), np.full(1, sigma_alpha**2)
    return sample_paths(y, y, np.zeros(1), noise, step, own[LOG_ALPHA], 0.0, y.size, rng).ravel()


@compiled
def _sweep(state: Floats, spreads: Floats, series: Series, rng: np.random.Generator) -> None:
    """Tied moves do best if the data say more of ln alpha than its prior, and others if not."""
    own, tied = state[len(series.covariates) :], rng.random() < 0.7
    if len(own) > PATH:
        _reshape(state, _draw_log_alphas(state, series, rng), series, rng)
    if tied:
        centre, sd, _ = _first_log_alpha(state, series)
        own[LOG_ALPHA], own[TIED] = (own[LOG_ALPHA] - centre) / sd, 1.0
    _shift(state, spreads, series, rng)
    if len(own) > PATH:
        _stretch(state, series, rng)
    if tied:
        centre, sd, _ = _first_log_alpha(state, series)
        own[LOG_ALPHA], own[TIED] = centre + sd * own[LOG_ALPHA], 0.0


@compiled
def advance(
    state: Floats, count: int, spreads: Floats, series: Series, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The next `count` states, and a path of ln alpha for each. `spreads` scale the moves."""
    states, log_alphas = np.empty((count, len(state))), np.empty((count, len(series.spawners)))
    for draw in range(count):
        for _ in range(_SWEEPS):
            _sweep(state, spreads, series, rng)
        drawn = _draw_log_alphas(state, series, rng)
        for k in range(len(state)):
            states[draw, k] = state[k]
        for t in range(len(drawn)):
            log_alphas[draw, t] = drawn[t]
    return states, log_alphas
