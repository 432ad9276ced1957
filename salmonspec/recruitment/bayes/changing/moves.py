"""What the chains share: their data, their priors, and slice sampling along a curve."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from salmonspec.core.arrays import Floats, Ints
from salmonspec.recruitment.bayes.prior import log_prior, unpack
from salmonspec.recruitment.bayes.steps import slice_sampler
from salmonspec.recruitment.compiled import compiled

ABSENT, PLAIN, LOG, LOGIT = range(4)
"""How a chain's state holds a parameter."""


class Series(NamedTuple):
    """One CU. Its series have an entry for every spawning, with NaN where a brood is missing.

    A state begins with the coefficients of the covariates, and goes on to the model's parameters.
    """

    log_survival: Floats
    spawners: Floats
    covariates: Floats
    """As [covariate, spawning], less their references."""
    forms: Ints
    priors: Floats
    """The form and the packed prior of each parameter, in the order of a state."""


@compiled
def natural(held: float, form: int) -> tuple[float, float]:
    """The parameter that a state holds in this form, and the log of its derivative."""
    if form == LOG:
        return math.exp(held), held
    if form == LOGIT:
        return 1 / (1 + math.exp(-held)), -abs(held) - 2 * math.log1p(math.exp(-abs(held)))
    return (held if form == PLAIN else 0.0), 0.0


@compiled
def log_prior_of(held: float, place: int, series: Series) -> float:
    """The log prior density of one entry of a state."""
    if series.forms[place] == ABSENT:
        return 0.0
    x, log_jacobian = natural(held, series.forms[place])
    return log_prior(x, unpack(series.priors[place]))[0] + log_jacobian


@compiled
def without_covariates(state: Floats, series: Series) -> Floats:
    """ln(R / S) at the covariates' references."""
    y = series.log_survival.copy()
    for k in range(len(series.covariates)):
        for t in range(len(y)):
            y[t] -= state[k] * series.covariates[k, t]
    return y


def curve_sampler(log_density: Callable[[Floats, Any], float]) -> Callable[..., None]:
    """A compiled `move(state, shift, stretch, rank, width, data, rng)`, which changes `state`.

    It leaves `log_density(state, data)` invariant along state + t shift + (e^t - 1) stretch.
    `stretch` must be a function of the state that such a move multiplies by e^t, and e^(t rank)
    the move's Jacobian. The moves then form a group, which makes the update exact.
    """

    def along(t: float, given: tuple[Floats, Floats, Floats, float, Floats, Any]) -> float:
        state, shift, stretch, rank, trial, data = given
        growth = math.expm1(t)
        for k in range(len(state)):
            trial[k] = state[k] + t * shift[k] + growth * stretch[k]
        return log_density(trial, data) + t * rank

    # See `slice_sampler` for why each density's functions need names of their own.
    along.__name__ = along.__qualname__ = f"along_{log_density.__module__}_{log_density.__name__}"
    update = slice_sampler(njit(error_model="numpy")(along))

    def move(
        state: Floats,
        shift: Floats,
        stretch: Floats,
        rank: float,
        width: float,
        data: Any,
        rng: np.random.Generator,
    ) -> None:
        trial = np.empty(len(state))
        if update(0.0, width, (state, shift, stretch, rank, trial, data), rng) != 0:
            for k in range(len(state)):
                state[k] = trial[k]  # The last point to be tried is the one that was accepted.

    move.__qualname__ += along.__name__
    return njit(error_model="numpy")(move)
