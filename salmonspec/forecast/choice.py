"""Which models a `[forecast]` section compares, and the forecaster behind each name."""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from salmonspec.errors import Problem, SpecError
from salmonspec.forecast.record import Record
from salmonspec.forecast.retrospective import CurveForecaster, Forecaster, ReturnsForecaster
from salmonspec.recruitment.bayes.observed import fitted_ages
from salmonspec.recruitment.presets import Hierarchical, preset_estimates
from salmonspec.recruitment.spatial.geometry import neighbour_weights
from salmonspec.recruitment.spatial.inputs import multi_stock_priors
from salmonspec.recruitment.spatial.places import cu_distances
from salmonspec.recruitment.spatial.priors import FEWEST_CUS
from salmonspec.spec.assessment.fit_state_space import StateSpaceFit
from salmonspec.spec.assessment.forecast import (
    COVARIATE_MODELS,
    JOINT_MODELS,
    MODELS,
    SIBLING_CUTOFF,
    SPATIAL_MODELS,
    Forecast,
    ForecastModel,
)
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts

_WARMUP = 200


def choose_models(
    ctx: Context, section: Forecast, groups: Sequence[Mapping[str, Record]]
) -> tuple[ForecastModel, ...]:
    """The listed models, or else those that the data of some CU allow."""
    cus = [cu for group in groups for cu in group]
    fits = {cu: own for cu in cus if isinstance(own := ctx.spec.for_cu(cu).fit, StateSpaceFit)}
    if section.models is not None:
        if "state_space" in section.models and cus and not fits:
            fix = 'Set fit.model = "state_space_ar1" with method = "bayes", or take it off the list'
            raise SpecError(Problem("forecast.models", '"state_space" needs such a fit', fix))
        return section.models
    records = [record for group in groups for record in group.values()]
    places = [ctx.facts[cu].place for cu in cus]
    barred: set[str] = set()
    if not any(r.returns_at_age is not None and len(r.ages) > 1 for r in records):
        barred |= {"sibling", "hybrid"}
    if all(len(group) < FEWEST_CUS for group in groups):
        barred |= set(JOINT_MODELS)
    # Where only some CUs have a place, the spatial models stay in and name one that has none.
    if all(place.position is None and place.latitude is None for place in places):
        barred |= set(SPATIAL_MODELS)
    if section.covariates is None:
        barred |= set(COVARIATE_MODELS)
    models = tuple(model for model in MODELS if model not in barred)
    if any(_knows_more(ctx.facts[cu], fit) for cu, fit in fits.items()):
        models = (*models, "state_space")
    if unused := [problem.under("forecast") for problem in section.unused(models)]:
        raise SpecError(*unused)
    return models


def _knows_more(facts: CuFacts, fit: StateSpaceFit) -> bool:
    """Whether a state-space fit has siblings or series of spawners that a Ricker model lacks."""
    return len(fitted_ages(facts, fit)) > 1 or bool(facts.spawner_series)


def make_forecaster(
    ctx: Context, section: Forecast, model: ForecastModel, records: Mapping[str, Record]
) -> Forecaster:
    """The forecaster that `model` names, for these CUs."""
    cutoffs = {"lag": None, "sibling": math.inf, "hybrid": section.sibling_cutoff or SIBLING_CUTOFF}
    if model in cutoffs:
        lags = [
            section.lag or ctx.facts[cu].generation or _commonest_age(record)
            for cu, record in records.items()
        ]
        return ReturnsForecaster(lags=lags, sibling_cutoff=cutoffs[model])
    min_broods, draws = section.min_broods or 10, section.draws or 2000
    if model == "state_space":
        from salmonspec.forecast.from_states import StatesForecaster

        return StatesForecaster(
            ctx=ctx, cus=list(records), draws=draws, min_broods=min_broods, window=section.window
        )
    if model not in JOINT_MODELS:
        estimator = functools.partial(preset_estimates, model=model)
        return CurveForecaster(estimator=estimator, min_broods=min_broods)
    weights = None
    if model in SPATIAL_MODELS and len(records) >= FEWEST_CUS:
        distances = cu_distances(ctx, list(records), "forecast.models")
        weights = neighbour_weights(distances, section.neighbour_range)
    joint = Hierarchical(
        warmup=_WARMUP,
        draws=draws,
        weights=weights,
        priors=multi_stock_priors(section.priors),
    )
    return CurveForecaster(
        estimator=joint.start(ctx.rng("forecast", model, *records)),
        covariates=model in COVARIATE_MODELS,
        min_broods=min_broods,
        min_cus=FEWEST_CUS,
    )


def _commonest_age(record: Record) -> int | None:
    if record.age_shares is not None:
        return record.ages[int(np.argmax(record.age_shares))]
    if record.returns_at_age is None:
        return None
    return record.ages[int(np.argmax(np.nansum(record.returns_at_age, axis=0)))]
