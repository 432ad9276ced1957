"""The updates that the Gibbs samplers share. Each takes any `Prior`."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numba import njit

from salmonspec import _moved
from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.prior import (
    FLAT,
    GAMMA,
    LOGNORMAL,
    PRECISION,
    STATIONARY_SD,
    Prior,
    log_penalty,
    log_prior,
    unpack,
)
from salmonspec.recruitment.compiled import compiled

Quadratic: TypeAlias = tuple[float, float, float, float, float]
"""(aa, ab, bb, pull_a, pull_b), where a is ln alpha, b is beta, and
ln L = pull_a a + pull_b b - (aa a^2 + 2 ab a b + bb b^2) / 2."""

_MOST_SHRINKS = 200
_WIDTH = 8.0
"""Of a coefficient's slice: in its log if it is positive, and otherwise in its SDs."""


def slice_sampler(log_density: Callable[[float, Any], float]) -> Callable[..., float]:
    """A compiled update of x that leaves `log_density(x, given)` invariant.

    It places an interval of `width` at random around x and shrinks it until a point in it is
    accepted (Neal 2003). Any width is valid, and a generous one costs only its logarithm.
    """

    def update(x: float, width: float, given: Any, rng: np.random.Generator) -> float:
        level = log_density(x, given) + math.log(1.0 - rng.random())
        low = x - width * rng.random()
        high = low + width
        for _ in range(_MOST_SHRINKS):
            new = low + (high - low) * rng.random()
            if log_density(new, given) > level:
                return new
            if new < x:
                low = new
            else:
                high = new
        return x  # Only a density of NaN gets here, and R-hat reports the chain as stuck.

    # numba names machine code after the function and a counter that starts afresh in each process.
    # Under one name, a cached sampler of one density could be linked in for that of another.
    update.__qualname__ += f"_{log_density.__module__}_{log_density.__name__}"
    return njit(error_model="numpy")(update)


@compiled
def log_prior_of_log(log_x: float, x: float, prior: Prior) -> float:
    """The log density of ln x, but for a constant."""
    # The usual priors on capacity need no further log, which halves the time of a fit.
    if prior.power == -1 and prior.lower * x <= 1 <= prior.upper * x:
        if prior.family == FLAT:
            return -log_x
        if prior.family == LOGNORMAL:
            return -0.5 * ((log_x + prior.first) / prior.second) ** 2
    return log_penalty(x, prior)[0] + prior.power * log_x


@compiled(inline="always")
def _placed(u: float, prior: Prior) -> tuple[float, float]:
    """x and the log prior of u, the scale on which x is sliced.

    It is -ln x for a positive x, whose posterior may span orders of magnitude: ln Smax, for beta.
    """
    if prior.lower < 0:
        return u, log_penalty(u, prior)[0]
    x = math.exp(-u)
    return x, log_prior_of_log(-u, x, prior)


@compiled
def _coefficient_log_density(u: float, given: tuple[float, float, Prior]) -> float:
    precision, pull, prior = given
    x, total = _placed(u, prior)
    return total + x * (pull - 0.5 * precision * x)


@compiled
def _line_log_density(u: float, given: tuple[Floats, Floats, Floats, int, float, float]) -> float:
    values, direction, priors, lead, precision, slope = given
    x, total = _placed(u, unpack(priors[lead]))
    step = x - values[lead]
    for k in range(len(values)):
        if k != lead and direction[k]:
            total += log_prior(values[k] + step * direction[k], unpack(priors[k]))[0]
    return float(total + step * (slope - 0.5 * precision * step))


_slice_coefficient = slice_sampler(_coefficient_log_density)
_slice_line = slice_sampler(_line_log_density)


@compiled
def update_coefficient(
    x: float, precision: float, pull: float, prior: Prior, rng: np.random.Generator
) -> float:
    """A new x, where ln L = pull x - precision x^2 / 2."""
    given = precision, pull, prior
    if prior.lower < 0:
        return _slice_coefficient(x, _WIDTH / math.sqrt(precision), given, rng)
    return math.exp(-_slice_coefficient(-math.log(x), _WIDTH, given, rng))


@compiled
def step_along(
    values: Floats,
    direction: Floats,
    priors: Floats,
    lead: int,
    precision: float,
    slope: float,
    rng: np.random.Generator,
) -> float:
    """A step by which to move `values` in a `direction`, which is 1 for the value at `lead`.

    ln L = slope step - precision step^2 / 2, and each value has its row of packed `priors`.
    """
    x, given = values[lead], (values, direction, priors, lead, precision, slope)
    if unpack(priors[lead]).lower >= 0:
        return float(math.exp(-_slice_line(-math.log(x), _WIDTH, given, rng)) - x)
    if precision <= 0:  # Along collinear covariates, where the other updates must do the work.
        return 0.0
    return float(_slice_line(x, _WIDTH / math.sqrt(precision), given, rng) - x)


@compiled
def _sd_log_density(log_sd: float, given: tuple[float, float, Prior]) -> float:
    count, squares, prior = given
    sd = math.exp(log_sd)
    return log_prior_of_log(log_sd, sd, prior) - count * log_sd - 0.5 * squares / (sd * sd)


_slice_sd = slice_sampler(_sd_log_density)


@compiled(inline="always")
def stated_share(rho: float, prior: Prior) -> float:
    """sigma over the SD that its `prior` is on, which may be the stationary one."""
    return math.sqrt(1 - rho * rho) if prior.on == STATIONARY_SD else 1.0


@compiled
def update_precision(
    precision: float,
    rho: float,
    count: float,
    squares: float,
    prior: Prior,
    rng: np.random.Generator,
) -> float:
    """A new 1 / sigma^2 of `count` innovations, whose squares add up to `squares`."""
    whole = prior.lower == 0 and prior.upper == np.inf
    if whole and prior.family == GAMMA and prior.on == PRECISION:
        return rng.standard_gamma(prior.first + count / 2) / (prior.second + squares / 2)
    share = stated_share(rho, prior) ** 2
    log_sd = _slice_sd(
        -math.log(precision * share) / 2, 4.0, (float(count), squares / share, prior), rng
    )
    return math.exp(-2 * log_sd) / share


@compiled
def update_sd(
    sd: float, count: float, squares: float, prior: Prior, rng: np.random.Generator
) -> float:
    """A new SD of `count` independent normal errors."""
    return 1 / math.sqrt(update_precision(1 / sd**2, 0.0, count, squares, prior, rng))


@compiled
def sigma_beside(
    rho: float, was: float, sigma: float, count: float, prior: Prior, tied: bool
) -> tuple[float, float]:
    """sigma when rho moves from `was`, and what a prior on the stationary SD adds to the density.

    That prior ties sigma to rho, closely if it is narrow. So a `tied` move holds the stationary SD.
    """
    if prior.on != STATIONARY_SD:
        return sigma, 0.0
    share = stated_share(rho, prior)
    if tied:
        return sigma * share / stated_share(was, prior), -count * math.log(share)
    return sigma, log_prior(sigma / share, prior)[0] - math.log(share)


_SeqModel: TypeAlias = tuple[Quadratic, Prior, Prior]
"""The likelihood, and the priors on ln alpha and on Seq."""


@compiled
def _seq_log_density(a: float, beta: float, model: _SeqModel) -> float:
    """In (ln alpha, ln Seq), or equally (ln alpha, ln beta)."""
    if a <= 0:
        return -np.inf
    (aa, ab, bb, pull_a, pull_b), on_a, on_seq = model
    normal = a * (pull_a - 0.5 * aa * a - ab * beta) + beta * (pull_b - 0.5 * bb * beta)
    return normal + log_penalty(a, on_a)[0] + log_prior_of_log(math.log(beta / a), beta / a, on_seq)


@compiled
def _at_fixed_alpha(log_beta: float, given: tuple[float, _SeqModel]) -> float:
    a, model = given
    return _seq_log_density(a, math.exp(log_beta), model)


@compiled
def _at_fixed_seq(log_a: float, given: tuple[float, _SeqModel]) -> float:
    seq, model = given
    a = math.exp(log_a)
    return _seq_log_density(a, a / seq, model) + log_a


@compiled
def _at_fixed_level(log_beta: float, given: tuple[float, float, _SeqModel]) -> float:
    level, spawners, model = given
    beta = math.exp(log_beta)
    return _seq_log_density(level + spawners * beta, beta, model)


_slice_at_fixed_alpha = slice_sampler(_at_fixed_alpha)
_slice_at_fixed_seq = slice_sampler(_at_fixed_seq)
_slice_at_fixed_level = slice_sampler(_at_fixed_level)


@compiled
def update_curve(
    a: float, beta: float, model: _SeqModel, rng: np.random.Generator
) -> tuple[float, float]:
    """A new ln alpha and beta, under a prior on Seq = ln alpha / beta.

    The posterior is a ridge along which Seq is fixed, if the prior is strong, or the level of the
    curve at the mean spawners, if the data are. There is a move along each.
    """
    beta = math.exp(_slice_at_fixed_alpha(math.log(beta), 6.0, (a, model), rng))
    seq = a / beta
    a = math.exp(_slice_at_fixed_seq(math.log(a), 6.0, (seq, model), rng))
    spawners = -model[0][1] / model[0][0]
    level = a - spawners * a / seq
    beta = math.exp(_slice_at_fixed_level(math.log(a / seq), 6.0, (level, spawners, model), rng))
    return level + spawners * beta, beta


_moved.serve(__name__)
