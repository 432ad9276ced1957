"""A Markov chain for a Ricker curve with two regimes, which the forward algorithm sums out.

The two regimes have the same priors, so the chain does not order them, and one can pass the other.
Each draw is put in order afterwards.
"""

import math

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.changing.moves import (
    ABSENT,
    Series,
    curve_sampler,
    log_prior_of,
    natural,
    without_covariates,
)
from salmonspec.recruitment.compiled import compiled
from salmonspec.recruitment.ml.changing.regimes import Regimes, forward, sample_path

LOG_ALPHA, BETA, SIGMA, STAY = 0, 2, 4, 5
"""The places in a state, after the coefficients of the covariates, in the order of `Regimes`.

The second of a pair is absent if the regimes share it.
"""

_WIDTH = 8.0
_SWEEPS = 4
"""Between draws. The chain is slow to cross between a fit with one regime and one with two."""


@compiled
def _regimes(state: Floats, series: Series) -> Regimes:
    own, forms = state[len(series.covariates) :], series.forms[len(series.covariates) :]
    return Regimes(
        own[LOG_ALPHA],
        own[LOG_ALPHA + (forms[LOG_ALPHA + 1] != ABSENT)],
        math.exp(own[BETA]),
        math.exp(own[BETA + (forms[BETA + 1] != ABSENT)]),
        math.exp(own[SIGMA]),
        natural(own[STAY], forms[STAY])[0],
        natural(own[STAY + 1], forms[STAY + 1])[0],
    )


@compiled
def log_density(state: Floats, series: Series) -> float:
    """The log posterior density of a state, but for a constant."""
    total = 0.0
    for k in range(len(state)):
        total += log_prior_of(state[k], k, series)
    if total == -np.inf:
        return total
    y = without_covariates(state, series)
    return total + forward(y, series.spawners, _regimes(state, series))[0]


_move = curve_sampler(log_density)


@compiled
def _tilt(
    state: Floats, regime: int, spawners: float, series: Series, rng: np.random.Generator
) -> None:
    """Turn a regime's line of ln(R / S) about so many spawners, with any that shares its slope."""
    lead = len(series.covariates)
    shift, lift = np.zeros(len(state)), np.zeros(len(state))
    shift[lead + BETA + regime] = 1.0
    for k in range(2):
        if series.forms[lead + LOG_ALPHA + k] != ABSENT and (
            k == regime or ABSENT in (series.forms[lead + 1], series.forms[lead + BETA + 1])
        ):
            lift[lead + LOG_ALPHA + k] = spawners * math.exp(state[lead + BETA + regime])
    _move(state, shift, lift, 0.0, _WIDTH, series, rng)


@compiled
def advance(
    state: Floats, count: int, spreads: Floats, series: Series, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The next `count` states, and a path of regimes for each. `spreads` scale the moves."""
    lead, n = len(series.covariates), len(series.spawners)
    states, second = np.empty((count, len(state))), np.empty((count, n))
    shift, none = np.zeros(len(state)), np.zeros(len(state))
    typical = float(np.nanmean(series.spawners))
    for draw in range(count):
        for _ in range(_SWEEPS):
            for k in range(len(state)):
                if series.forms[k] != ABSENT:
                    shift[k] = spreads[k]
                    _move(state, shift, none, 0.0, _WIDTH, series, rng)
                    shift[k] = 0.0
            for regime in range(2):
                if series.forms[lead + BETA + regime] != ABSENT:
                    _tilt(state, regime, typical, series, rng)
        regimes = _regimes(state, series)
        filtered = forward(without_covariates(state, series), series.spawners, regimes)[1]
        drawn = sample_path(filtered, regimes, rng)
        for k in range(len(state)):
            states[draw, k] = state[k]
        for t in range(n):
            second[draw, t] = drawn[t]
    return states, second
