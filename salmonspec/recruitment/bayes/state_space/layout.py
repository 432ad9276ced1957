"""The data and priors of a state-space model, as the arrays that its compiled density reads."""

from typing import NamedTuple

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.prior import SIZE
from salmonspec.recruitment.compiled import compiled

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
    mean_spawners: float


class Layout(NamedTuple):
    """A model and its data. `position.py` says what the coordinates are."""

    settings: Settings
    lags: Floats
    """Spawnings from a brood to its return, at each age."""
    priors: Floats
    """A packed `Prior` for each parameter, and last that of each year's exploitation rate."""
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


_SIZES, _SETTINGS = 5, len(Settings._fields)


def flattened(layout: Layout) -> Floats:
    """One array that begins with its own length."""
    body = np.concatenate([np.ravel(part) for part in layout], dtype=float)
    sizes = _SIZES + len(body), len(layout.priors), len(layout.weights), *layout.aged.shape
    return np.concatenate([sizes, body], dtype=float)


@compiled
def cut(flat: Floats, rows: int, columns: int) -> tuple[Floats, Floats]:
    """The start of an array as a table, and the rest of it. Neither is a copy."""
    return flat[: rows * columns].reshape(rows, columns), flat[rows * columns :]


@compiled
def unflattened(flat: Floats) -> Layout:
    """The reverse of `flattened`."""
    parameters, series, years, ages = int(flat[1]) - 1, int(flat[2]), int(flat[3]), int(flat[4])
    v, rest = flat[_SIZES:], flat[_SIZES + _SETTINGS :]
    settings = Settings(v[0], v[1], v[2], v[3], v[4], v[5])
    lags, rest = rest[:ages], rest[ages:]
    priors, rest = cut(rest, parameters + 1, SIZE)
    both, rest = cut(rest, 2, parameters + 2 * years + (years + int(lags[-1] - lags[0])) * ages)
    log_counts, rest = cut(rest, series + 1, years)
    precisions, rest = cut(rest, series + 1, years)
    weights, rest = cut(rest, series, years)
    aged, _ = cut(rest, years, ages)
    return Layout(settings, lags, priors, both[0], both[1], log_counts, precisions, weights, aged)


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


@compiled
def blank_state(layout: Layout) -> State:
    """A state of zeros."""
    (years, ages), parameters = layout.aged.shape, len(layout.priors) - 1
    broods = years + int(layout.lags[-1] - layout.lags[0])
    rest = np.zeros(parameters + (4 + ages) * years + (1 + ages) * broods)
    values, rest = rest[:parameters], rest[parameters:]
    both, rest = cut(rest, 2, years)
    fates, rest = cut(rest, years, 2)
    shares, rest = cut(rest, years, ages)
    maturity, recruits = cut(rest, broods, ages)
    return State(values, both[0], both[1], fates, shares, recruits, maturity)
