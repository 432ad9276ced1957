"""From a model and its data to the layout of its density."""

import math
from collections.abc import Sequence

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.errors import NoResult
from salmonspec.recruitment.bayes.distributions import Beta
from salmonspec.recruitment.bayes.observations import Observations
from salmonspec.recruitment.bayes.prior import (
    REAL,
    SEQ,
    SIZE,
    STATIONARY_SD,
    Prior,
    as_prior,
    limits,
    unconstrain,
)
from salmonspec.recruitment.bayes.state_space.layout import (
    BETA,
    INITIAL_RESIDUAL,
    LOG_ALPHA,
    RATE_MEAN,
    SIGMA,
    Layout,
    Settings,
)
from salmonspec.recruitment.bayes.state_space.model import (
    EstimatedBeta,
    LogisticNormal,
    RandomWalk,
    StateSpaceModel,
)
from salmonspec.recruitment.bayes.state_space.parameters import (
    SHARE,
    USUAL_CONCENTRATION,
    Parameter,
    parameters_of,
    usual_log_return,
    usual_maturity,
)
from salmonspec.recruitment.bayes.state_space.series import Combined, combined, log_errors
from salmonspec.recruitment.broods import FEWEST_BROODS


def laid_out(seen: Observations, model: StateSpaceModel) -> tuple[Layout, list[Parameter]]:
    """The layout, and the parameters in it. Raises `NoResult` if the data cannot be fitted."""
    counted = combined(seen, model.scales)
    _require_data(seen, counted.spawners)
    parameters = parameters_of(seen, model, counted)
    mean_spawners = float(np.nanmean(counted.spawners))
    settings = _settings(model, parameters, mean_spawners)
    pairs = [*((each.counts, each.cv) for each in seen.series), (seen.catch, seen.catch_cv)]
    logs, variances = np.stack([log_errors(*pair) for pair in pairs], axis=1)
    centre, scale = np.hstack(
        [
            _parameter_coordinates(parameters, settings.pivot, mean_spawners),
            _year_coordinates(counted, logs, variances),
            _age_coordinates(seen, usual_log_return(seen, counted.spawners)),
        ]
    )
    given = model.exploitation_rate
    rates = as_prior(Beta(1.0, 1.0) if isinstance(given, EstimatedBeta) else given, support=SHARE)
    _require_rates(seen, rates, np.where(counted.log_sd + variances[-1], np.nan, counted.spawners))
    priors = [*(each.prior for each in parameters), rates]
    layout = Layout(
        settings=settings,
        lags=seen.lags.astype(float),
        priors=np.array([prior or np.zeros(SIZE) for prior in priors]),
        limits=np.array([limits(prior) if prior else REAL for prior in priors]),
        centre=centre,
        scale=scale,
        log_counts=logs,
        precisions=1 / np.where(variances > 0, variances, np.inf),
        weights=counted.weights,
        aged=np.ascontiguousarray(seen.aged),
    )
    return layout, parameters


def _require_data(seen: Observations, spawners: Floats) -> None:
    returned = np.append(np.isfinite(spawners + seen.catch), np.zeros(seen.lags[-1], dtype=bool))
    offspring = returned[np.add.outer(np.arange(len(spawners)), seen.lags)].any(axis=1)
    if (broods := int(np.sum(np.isfinite(spawners) & offspring))) < FEWEST_BROODS:
        raise NoResult(
            f"the fit needs {FEWEST_BROODS} broods whose spawners, and whose offspring's spawners "
            f"and catch, were observed, and there are {broods}"
        )
    if len(seen.lags) > 1 and not seen.aged.any():
        raise NoResult(
            "the fish return at several ages, but none of these years has a sample of ages"
        )


def _require_rates(seen: Observations, prior: Prior, exact_spawners: Floats) -> None:
    rates, (low, high) = seen.catch / (seen.catch + exact_spawners), limits(prior)
    if len(beyond := seen.years[(rates > 0) & ((rates < low) | (rates > high))]):
        raise NoResult(
            f"the exact spawners and catch of {beyond[0]} give an exploitation rate beyond the "
            "limits of fit.priors.exploitation_rate"
        )


def _settings(
    model: StateSpaceModel, parameters: Sequence[Parameter], mean_spawners: float
) -> Settings:
    walk, maturity = isinstance(model.process, RandomWalk), model.maturity
    start = parameters[LOG_ALPHA if walk else INITIAL_RESIDUAL]
    logistic = maturity if isinstance(maturity, LogisticNormal) else None
    on = [each.prior and each.prior.on for each in parameters]
    return Settings(
        random_walk=float(walk),
        logistic_normal=float(logistic is not None),
        estimated_shapes=float(parameters[RATE_MEAN].sampled),
        start_sd=math.nan if start.prior is None else start.prior.second * start.integrated,
        lkj=float(logistic.lkj if logistic and not logistic.correlation else 0),
        on_seq=float(on[BETA] == SEQ),
        stationary_sd=float(on[SIGMA] == STATIONARY_SD),
        pivot=0.0 if on[BETA] == SEQ else mean_spawners,
    )


def _parameter_coordinates(
    parameters: Sequence[Parameter], pivot: float, mean_spawners: float
) -> Floats:
    centre = np.array([each.start for each in parameters], dtype=float)
    scale = np.array([each.sampled for each in parameters], dtype=float)
    for i, each in enumerate(parameters):
        if each.prior and each.sampled and i not in (BETA, LOG_ALPHA):
            centre[i] = unconstrain(each.start, *limits(each.prior))
    scale[BETA] = 0.25 / mean_spawners
    centre[LOG_ALPHA] -= scale[LOG_ALPHA] * centre[BETA] * pivot
    return np.array([centre, scale])


def _year_coordinates(counted: Combined, logs: Floats, variances: Floats) -> Floats:
    """Those of ln S and then ln C. What was not counted starts near the usual value."""
    usual = float(np.nanmedian(np.log(counted.spawners)))
    spawners = (counted.weights * logs[:-1]).sum(axis=0), counted.log_sd
    catch, missing = (logs[-1], np.sqrt(variances[-1])), variances[-1] == np.inf
    fished = logs[-1][~missing & (logs[-1] > -np.inf)]
    return np.hstack(
        [
            np.where(np.isnan(counted.log_sd), [[usual], [1.0]], spawners),
            np.where(missing, [[np.median(fished) if len(fished) else usual - 1], [1.0]], catch),
        ]
    )


def _age_coordinates(seen: Observations, log_return: float) -> Floats:
    """n is about Gamma(its count + its Dirichlet shape), which gives the centre and the scale."""
    usual, ages = usual_maturity(seen), np.arange(len(seen.lags))
    shapes = seen.aged + USUAL_CONCENTRATION * usual + 1
    commonest = shapes.argmax(axis=1)[:, None]
    ratios = np.log(shapes / np.take_along_axis(shapes, commonest, axis=1))
    found = np.empty((2, len(seen.broods), len(ages)))
    found[0], found[1] = log_return + np.log(usual + 1 / USUAL_CONCENTRATION), 0.7
    broods = np.add.outer(np.arange(len(seen.years)), seen.lags[-1] - seen.lags)
    found[:, broods, ages] = ratios, np.where(ages == commonest, 0.0, shapes**-0.5)
    return found.reshape(2, -1)
