"""Drawing from a state-space model's posterior."""

from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.nuts import sample_compiled
from salmonspec.recruitment.bayes.observations import Observations
from salmonspec.recruitment.bayes.posterior import (
    PATH_DRAWS,
    RESIDUAL_DRAWS,
    Posterior,
    Sampling,
    States,
    spaced,
)
from salmonspec.recruitment.bayes.state_space import reporting
from salmonspec.recruitment.bayes.state_space.density import log_density, pointer_density
from salmonspec.recruitment.bayes.state_space.layout import (
    Layout,
    flattened,
    views,
    work_size,
)
from salmonspec.recruitment.bayes.state_space.model import RandomWalk, StateSpaceModel
from salmonspec.recruitment.bayes.state_space.packing import laid_out
from salmonspec.recruitment.bayes.state_space.process import first_variance
from salmonspec.recruitment.ml.kalman import sample_paths
from salmonspec.recruitment.varying import Paths, require_recent


class Draws(NamedTuple):
    """A layout's state in each draw, which is the first axis."""

    values: Floats
    spawners: Floats
    catch: Floats
    recruits_at_age: Floats


def draws_at(layout: Layout, positions: Floats) -> Draws:
    """The states at positions that are (draw, dimension)."""
    flat, work, gradient = flattened(layout), np.empty(work_size(layout)), positions[0].copy()
    at, _, trail = views(layout, work)
    parts = at.values, at.log_spawners, at.log_catch, at.log_recruits, trail.maturity
    kept = [np.empty((len(positions), *own.shape)) for own in parts]
    for i, x in enumerate(np.array(positions, order="C")):
        log_density(flat, x, work, gradient)
        for draws, own in zip(kept, parts, strict=True):
            draws[i] = own
    values, log_spawners, log_catch, log_recruits, at_age = kept
    at_age *= np.exp(log_recruits)[:, :, None]
    return Draws(values, np.exp(log_spawners), np.exp(log_catch), at_age)


def sample_state_space(
    seen: Observations,
    model: StateSpaceModel | None = None,
    *,
    sampling: Sampling | None = None,
    target_accept: float = 0.9,
    rng: np.random.Generator,
) -> Posterior:
    """The posterior of one stock. An age that was never seen is left out. Needs nutpie."""
    model, sampling, stated_ages = model or StateSpaceModel(), sampling or Sampling(), seen.ages
    seen, process = seen.without_unseen_ages(), model.process
    layout, parameters = laid_out(seen, model)
    if isinstance(process, RandomWalk):
        require_recent(process.recent_broods, len(seen.years))
    positions, divergences = sample_compiled(
        pointer_density,
        flattened(layout),
        np.zeros(np.count_nonzero(layout.scale)),
        sampling=sampling,
        target_accept=target_accept,
        rng=rng,
    )
    found = draws_at(layout, positions.reshape(sampling.draws, -1))
    values = {each.name: own for each, own in zip(parameters, found.values.T, strict=True)}
    draws, underlying = reporting.reported(seen.return_ages, parameters, values)

    first, parents = seen.lags[-1], found.spawners[:, : -seen.lag]
    recruits = found.recruits_at_age[:, first:].sum(axis=2)
    log_survival, walk = np.log(recruits / parents), None
    if isinstance(process, RandomWalk):
        levels = log_survival + draws["beta"][:, None] * parents
        walk = _walk(seen, levels, values, layout.settings.start_sd, rng)
        draws = walk.in_period(process.period, process.recent_broods) | draws
        log_alpha = walk.changing["log_alpha"][:, : -seen.lag]
        underlying["log_alpha_first"] = log_alpha[:, 0]
    else:
        log_alpha = draws["log_alpha"][:, None]
    draws["last_spawners"] = found.spawners[:, -1]
    expected = log_alpha - draws["beta"][:, None] * parents
    residuals = log_survival - expected
    some, kept = spaced(sampling.draws, RESIDUAL_DRAWS), spaced(sampling.draws, PATH_DRAWS)
    few = {name: own[some] for name, own in (values | draws).items()}
    catch = found.catch[some]
    underlying["exploitation_rate"] = (catch / (catch + found.spawners[some]))[catch > 0]
    stated = reporting.stated(layout, parameters)
    return Posterior(
        chains={name: draw.reshape(positions.shape[:2]) for name, draw in draws.items()},
        years=seen.years[: -seen.lag],
        spawners=np.median(parents, axis=0),
        recruits=np.median(recruits, axis=0),
        expected=expected.mean(axis=0),
        innovations=_innovations(layout, residuals[some], few),
        priors=reporting.in_words(layout, parameters, set(stated_ages) - set(seen.ages)),
        stated={name: own for name, own in stated.items() if name in draws | underlying},
        underlying=underlying,
        log_alpha_positive=walk is None and stated["log_alpha"].lower >= 0,
        productivity=walk and attrs.evolve(walk, log_alpha=walk.changing["log_alpha"][kept]),
        last_state=None if walk is None else walk.last_state(),
        states=States(
            years=seen.years,
            spawners=found.spawners,
            catch=found.catch,
            errors=_errors(layout, Draws(*(each[some] for each in found))),
            ages=seen.return_ages,
            broods=seen.broods,
            recruits_at_age=found.recruits_at_age,
            residuals=np.hstack([np.full((sampling.draws, first), np.nan), residuals]),
        ),
        divergences=divergences,
        last_residuals=residuals[:, -1],
    )


def _walk(
    seen: Observations,
    levels: Floats,
    values: Mapping[str, Floats],
    start_sd: float,
    rng: np.random.Generator,
) -> Paths:
    """A path of ln alpha for each draw, which goes on through the broods with no recruits yet."""
    start, years = values["log_alpha_first"][:, None], len(seen.years)
    about = np.hstack([levels - start, np.full((len(levels), seen.lag), np.nan)])
    variances, none = (values["sigma"] ** 2, values["sigma_alpha"] ** 2), np.zeros(about.shape)
    paths = sample_paths(about, none, none[:, 0].copy(), *variances, 0.0, start_sd**2, years, rng)
    return Paths(years=seen.years, log_alpha=start + paths, ahead=seen.lag)


def _innovations(layout: Layout, residuals: Floats, draws: Mapping[str, Floats]) -> Floats:
    sigma, rho = draws["sigma"], draws["rho"]
    before = np.column_stack([draws["initial_residual"], residuals[:, :-1]])
    innovations = (residuals - rho[:, None] * before) / sigma[:, None]
    start_sd = 0.0 if layout.settings.random_walk else layout.settings.start_sd
    first = [first_variance(*pair, start_sd)[0] for pair in zip(sigma, rho, strict=True)]
    innovations[:, 0] *= sigma / np.sqrt(first)
    return np.asarray(innovations)


def _errors(layout: Layout, found: Draws) -> Floats:
    scales = found.values[:, -len(layout.weights) :, None]
    expected = np.hstack([scales * found.spawners[:, None], found.catch[:, None]])
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = (np.log(expected) - layout.log_counts) * np.sqrt(layout.precisions)
    errors[:, layout.precisions == 0] = np.nan
    return np.asarray(errors[:, [0, -1, *range(1, len(layout.weights))]].reshape(len(errors), -1))
