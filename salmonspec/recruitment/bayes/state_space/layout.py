"""The data and priors of a state-space model, as the arrays that its compiled density reads."""

from typing import NamedTuple

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.prior import SIZE
from salmonspec.recruitment.compiled import part

(
    BETA,
    LOG_ALPHA,
    SIGMA,
    SIGMA_ALPHA,
    RHO,
    INITIAL_RESIDUAL,
    FIRST_MEAN,
    FIRST_SD,
    RATE_MEAN,
    RATE_CONCENTRATION,
    CONCENTRATION,
    MATURATION,
) = range(12)
"""The places of the parameters. From MATURATION on come the maturation rates of all ages but the
oldest, the logistic-normal's SDs and its partial correlations, and last each series' scale. A
parameter that the model lacks keeps its place, and is fixed."""


class Settings(NamedTuple):
    """The model's structure. All are floats, so that they travel in one array with the data."""

    random_walk: float
    logistic_normal: float
    estimated_shapes: float
    """Whether the exploitation rates are beta with RATE_MEAN and RATE_CONCENTRATION."""
    start_sd: float
    """The SD of the first ln alpha of a walk, or of the residual before the first, about its
    parameter. That integrates out a normal prior. NaN for the stationary SD."""
    lkj: float
    """The shape of the LKJ prior on the logistic-normal's correlations; 0 for none."""
    on_seq: float
    """Whether the parameter BETA is beta / ln alpha."""
    stationary_sd: float
    """Whether the parameter SIGMA is the SD of AR(1) residuals, and not of their innovations."""
    pivot: float
    """The coordinate of ln alpha is the curve's ln(R / S) at these spawners, which takes out its
    correlation with beta."""


class Layout(NamedTuple):
    """A model and its data. `position.py` says what the coordinates are."""

    settings: Settings
    lags: Floats
    """Spawnings from a brood to its return, at each age."""
    priors: Floats
    """A packed `Prior` for each parameter, and last that of each year's exploitation rate."""
    limits: Floats
    """The least and greatest value under each of those."""
    centre: Floats
    scale: Floats
    """A coordinate is its centre + its scale x the sampler's position, which has no place for a
    coordinate whose scale is 0."""
    log_counts: Floats
    precisions: Floats
    """Both as (series, year), with the catch last. A missing or exact count's precision is 0."""
    weights: Floats
    """Each series' part in the centre of a year's log spawners, as (series, year)."""
    aged: Floats
    """Fish counted, as (year, age)."""


LENGTH, WORK = range(2)
"""Where a `flattened` layout has its own length and its `work_size`. Its other sizes follow."""
_SIZES, _SETTINGS = 6, len(Settings._fields)


def flattened(layout: Layout) -> Floats:
    """As one array, since the sampler hands the density one pointer."""
    body = np.concatenate([np.ravel(each) for each in layout], dtype=float)
    sizes = len(layout.priors), len(layout.weights), *layout.aged.shape
    return np.concatenate([[_SIZES + len(body), work_size(layout), *sizes], body], dtype=float)


@part
def cut(flat: Floats, rows: int, columns: int) -> tuple[Floats, Floats]:
    """The start of an array as a table, and the rest of it. Neither is a copy."""
    return flat[: rows * columns].reshape(rows, columns), flat[rows * columns :]


@part
def unflattened(flat: Floats) -> Layout:
    """The reverse of `flattened`."""
    parameters, series, years, ages = int(flat[2]) - 1, int(flat[3]), int(flat[4]), int(flat[5])
    v, rest = flat[_SIZES:], flat[_SIZES + _SETTINGS :]
    settings = Settings(v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7])
    lags, rest = rest[:ages], rest[ages:]
    priors, rest = cut(rest, parameters + 1, SIZE)
    limits, rest = cut(rest, parameters + 1, 2)
    both, rest = cut(rest, 2, parameters + 2 * years + (years + int(lags[-1] - lags[0])) * ages)
    log_counts, rest = cut(rest, series + 1, years)
    precisions, rest = cut(rest, series + 1, years)
    weights, rest = cut(rest, series, years)
    aged, _ = cut(rest, years, ages)
    return Layout(
        settings, lags, priors, limits, both[0], both[1], log_counts, precisions, weights, aged
    )


class State(NamedTuple):
    """The parameters, and the logs of the abundances and shares. Also a gradient by each."""

    values: Floats
    """The parameters."""
    log_spawners: Floats
    log_catch: Floats
    log_fates: Floats
    """ln U and ln(1 - U), as (year, 2)."""
    log_shares: Floats
    """ln(n / T), the ages of a year's return, as (year, age)."""
    log_recruits: Floats
    log_maturity: Floats
    """ln p, the ages of a brood's recruits, as (brood, age)."""
    levels: Floats
    """ln(R / S) + beta S of the broods that have parents, which the density fills."""


class Trail(NamedTuple):
    """What the steps back to the position need from the steps forward."""

    z: Floats
    by_z: Floats
    """The position, with a 0 for each fixed coordinate, and the gradient by it."""
    stretch: Floats
    jacobian: Floats
    """For each parameter, and each year's logit of U: the derivatives of its change of variable,
    and of the log Jacobian of that."""
    shapes: Floats
    by_shapes: Floats
    """The Dirichlet's."""
    rates: Floats
    shares: Floats
    maturity: Floats
    """U, n / T and p."""


def work_size(layout: Layout) -> int:
    """The length of the array that `views` divides."""
    (years, ages), broods = layout.aged.shape, _broods(layout)
    state = len(layout.priors) + (5 + ages) * years + (1 + ages) * broods
    return int(2 * state + 4 * len(layout.scale) + years + (2 + years + broods) * ages)


@part
def _broods(layout: Layout) -> int:
    return len(layout.aged) + int(layout.lags[-1] - layout.lags[0])


@part
def _state(layout: Layout, rest: Floats) -> tuple[State, Floats]:
    (years, ages), broods, size = layout.aged.shape, _broods(layout), len(layout.priors) - 1
    values, recruits, rest = rest[:size], rest[size : size + broods], rest[size + broods :]
    both, rest = cut(rest, 3, years)
    fates, rest = cut(rest, years, 2)
    shares, rest = cut(rest, years, ages)
    maturity, rest = cut(rest, broods, ages)
    levels = both[2][: years - int(layout.lags[0])]
    return State(values, both[0], both[1], fates, shares, recruits, maturity, levels), rest


@part
def views(layout: Layout, work: Floats) -> tuple[State, State, Trail]:
    """A state, the gradient by it and a trail, as views of one array."""
    (years, ages), broods = layout.aged.shape, _broods(layout)
    at, rest = _state(layout, work)
    by, rest = _state(layout, rest)
    each, rest = cut(rest, 4, len(layout.scale))
    shapes, rest = cut(rest, 2, ages)
    shares, rest = cut(rest, years, ages)
    maturity, rates = cut(rest, broods, ages)
    trail = Trail(each[0], each[1], each[2], each[3], shapes[0], shapes[1], rates, shares, maturity)
    return at, by, trail
