"""A model's parameters in the order of its layout, with the defaults that follow the data."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.distributions import Beta, LogNormal, Normal, Uniform
from salmonspec.recruitment.bayes.observations import Observations
from salmonspec.recruitment.bayes.prior import (
    NORMAL,
    POSITIVE,
    REAL,
    AnyPrior,
    Prior,
    as_prior,
    limits,
)
from salmonspec.recruitment.bayes.state_space.model import (
    Ar1,
    Dirichlet,
    EstimatedBeta,
    FirstBroods,
    StateSpaceModel,
    capacity_prior,
)
from salmonspec.recruitment.bayes.state_space.series import Combined, scales_of

SHARE, CORRELATION = (0.0, 1.0), (-1.0, 1.0)
USUAL_CONCENTRATION = 20.0


class Parameter(NamedTuple):
    name: str
    start: float
    """Its value if it is not sampled, and otherwise a guess."""
    prior: Prior | None = None
    """None if it is fixed."""
    integrated: bool = False
    """Whether the density integrates out its normal prior, whose mean is `start`."""

    @property
    def sampled(self) -> bool:
        return self.prior is not None and not self.integrated


def parameters_of(seen: Observations, model: StateSpaceModel, counted: Combined) -> list[Parameter]:
    scales = scales_of(seen, model.scales)
    return [
        *_process(model, counted.spawners),
        *_first_broods(seen, model, counted.spawners),
        *_exploitation(seen, model),
        *_maturity(seen, model),
        *(_one(f"scale_{name}", counted.scales[name], own) for name, own in scales.items()),
    ]


def usual_maturity(seen: Observations) -> Floats:
    """The ages' shares of all the fish that were aged, kept clear of 0."""
    counts = seen.aged.sum(axis=0) + 0.5
    return np.asarray(counts / counts.sum())


def usual_log_return(seen: Observations, spawners: Floats) -> float:
    return float(np.nanmedian(np.log(spawners + seen.catch)))


def _one(
    name: str,
    guess: float,
    given: AnyPrior | float,
    support: tuple[float, float] = POSITIVE,
    on: str = "itself",
) -> Parameter:
    """A guess beyond the prior's limits moves just inside them."""
    if not isinstance(given, tuple):
        return Parameter(name, given)
    prior = as_prior(given, on=on, support=support)
    least, most = limits(prior)
    if not least < guess < most:
        nearest = least if guess <= least else most
        margin = 0.1 * min(most - least, abs(nearest) or 1.0)
        guess = nearest + (margin if guess <= least else -margin)
    return Parameter(name, guess, prior)


def _start(name: str, guess: float, given: AnyPrior) -> Parameter:
    """What a process starts from."""
    prior = as_prior(given)
    if prior.family == NORMAL and limits(prior) == REAL:
        return Parameter(name, prior.first, prior, integrated=True)
    return _one(name, guess, prior, REAL)


def _process(model: StateSpaceModel, spawners: Floats) -> Iterator[Parameter]:
    process, capacity = model.process, model.capacity or capacity_prior(spawners, 1.0)
    yield _one("beta", 0.6 / float(np.nanmean(spawners)), capacity, on="smax")
    sigma = _one("sigma", 0.4, model.sigma, on="sqrt_2_sigma" if model.sigma_on_root else "itself")
    if isinstance(process, Ar1):
        support = POSITIVE if process.log_alpha_positive else REAL
        yield from (_one("log_alpha", 1.2, process.log_alpha, support), sigma)
        yield from (Parameter("sigma_alpha", 0.0), _one("rho", 0.0, process.rho, CORRELATION))
        before = process.initial_residual
        if before is None and process.initial_residual_sd:
            before = Normal(0.0, process.initial_residual_sd)
        name = "initial_residual"
        yield Parameter(name, 0.0) if before is None else _start(name, 0.0, before)
    else:
        yield from (_start("log_alpha_first", 1.2, process.log_alpha), sigma)
        yield _one("sigma_alpha", 0.2, process.sigma_alpha)
        yield from (Parameter("rho", 0.0), Parameter("initial_residual", 0.0))


def _first_broods(
    seen: Observations, model: StateSpaceModel, spawners: Floats
) -> Iterator[Parameter]:
    given, usual = model.first_return or FirstBroods(), usual_log_return(seen, spawners)
    mean, sd = given.mean, given.sd
    if mean is None and sd is None and len(seen.lags) == 1:
        mean, sd = usual, 5.0
    yield _one("log_first_broods", usual, Normal(usual, 2.0) if mean is None else mean, REAL)
    yield _one("sigma_first_broods", 0.6, LogNormal(0.7, 0.6) if sd is None else sd)


def _exploitation(seen: Observations, model: StateSpaceModel) -> Iterator[Parameter]:
    given = model.exploitation_rate
    if isinstance(given, EstimatedBeta) and np.any(seen.catch != 0):
        yield _one("exploitation_mean", 0.4, given.mean, SHARE)
        yield _one("exploitation_concentration", 5.0, given.concentration)
    else:
        yield Parameter("exploitation_mean", 0.5)
        yield Parameter("exploitation_concentration", 2.0)


def _maturity(seen: Observations, model: StateSpaceModel) -> Iterator[Parameter]:
    given, younger, usual = model.maturity, seen.return_ages[:-1], usual_maturity(seen)
    if isinstance(given, Dirichlet) and younger:
        yield _one("maturity_concentration", USUAL_CONCENTRATION, given.concentration)
    else:
        yield Parameter("maturity_concentration", math.inf)
    for place, age in enumerate(younger):
        prior = model.maturation_rates.get(age, Beta(1.0, len(younger) - place))
        yield _one(f"maturation_rate_{age}", usual[place] / usual[place:].sum(), prior, SHARE)
    if not isinstance(given, Dirichlet):
        yield from (_one(f"maturity_sd_{age}", 0.8, given.sd) for age in younger)
        for first, second in sorted(itertools.combinations(younger, 2), key=lambda pair: pair[1]):
            name = f"partial_maturity_correlation_{first}_{second}"
            yield _one(name, 0.3, given.correlation or Uniform(*CORRELATION), CORRELATION)
