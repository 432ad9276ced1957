"""From the sections of `salmonspec.spec.loop.refits` to the parts that the engine runs."""

import math
from typing import Any

from salmonspec.forecast.returns import FEWEST_SIBLING_PAIRS
from salmonspec.recruitment.presets import FEWEST_BROODS, SINGLE_STOCK, Hierarchical
from salmonspec.recruitment.spatial.geometry import neighbour_weights
from salmonspec.recruitment.spatial.places import cu_distances
from salmonspec.recruitment.spatial.priors import FEWEST_CUS, Priors
from salmonspec.simulation.management.build import fault
from salmonspec.simulation.management.escapement import EscapementError, OptimalEscapement
from salmonspec.simulation.management.forecasting import (
    Archive,
    FromCurve,
    FromLag,
    FromSiblings,
    Refit,
)
from salmonspec.simulation.population.climate import build_index
from salmonspec.simulation.population.dynamics import Population
from salmonspec.spec.assessment.forecast import COVARIATE_MODELS, SIBLING_CUTOFF, SPATIAL_MODELS
from salmonspec.spec.loop import refits as keys
from salmonspec.spec.loop.management import FitAssessment, PerfectAssessment
from salmonspec.spec.loop.simulation import Simulation
from salmonspec.stock.context import Context

DRAWS, WARMUP = 100, 5
"""The length of a year's chain, unless the spec gives another."""


def build_part(
    section: object, simulation: Simulation, ctx: Context, population: Population
) -> Any:
    """The part that `section`, one of `REFIT_SECTIONS`, describes."""
    match section:
        case keys.RefitAssessment():
            return _refit(section, simulation, ctx, population)
        case keys.CurveForecast():
            _require_ricker("forecast.method", simulation, ctx, population)
            return _from_curve(simulation, ctx, population)
        case keys.LagForecast():
            return FromLag(lag=_lag(section.lag, simulation, population))
        case keys.SiblingForecast():
            return _from_siblings(section, simulation, ctx, population)
        case keys.OptimalEscapementRule():
            _require_ricker("harvest.method", simulation, ctx, population)
            return OptimalEscapement(margin=section.margin)
        case keys.EscapementOutcome():
            return EscapementError(
                bias=section.bias,
                return_effect=section.return_effect,
                forecast_effect=section.forecast_effect,
                sd=section.sd,
                min_rate=simulation.harvest.min_rate,
                max_rate=getattr(simulation.harvest, "max_rate", 1.0),
            )
    raise TypeError(f"{type(section).__name__} is not one of REFIT_SECTIONS")


def _require_years(key: str, years: int, steps: int, population: Population, why: str) -> None:
    if years < (needed := steps * population.step):
        raise fault(key, f"{years} years are too few {why}", f"Give at least {needed}")


def _require_ricker(key: str, simulation: Simulation, ctx: Context, population: Population) -> None:
    """Refuse to read the parameters of another curve as a Ricker curve's."""
    curves = set()
    if isinstance(simulation.assessment, PerfectAssessment):
        curves = {cu.curve for cu in population.parameters}
    elif isinstance(simulation.assessment, FitAssessment):
        curves = {ctx.fits[cu].curve for cu in population.cus if cu in ctx.fits}
    if others := curves - {"ricker"}:
        cause = f'it needs a Ricker curve, and the assessment gives "{min(others)}"'
        raise fault(key, cause, 'Choose another method, or assess by "refit"')


def _refit(
    section: keys.RefitAssessment, simulation: Simulation, ctx: Context, population: Population
) -> Refit:
    steps, why = max(population.ages) + FEWEST_BROODS, f"to hold {FEWEST_BROODS} complete broods"
    _require_years("assessment.window", section.window, steps, population, why)
    _require_years("warm_up", simulation.warm_up, steps, population, f"{why} for the first fit")
    archive = _archive(simulation, ctx, population)
    if section.model in SINGLE_STOCK:
        return Refit(model=SINGLE_STOCK[section.model], archive=archive)
    if len(population.cus) < FEWEST_CUS:
        cause = f"it needs {FEWEST_CUS} CUs, and the population has {len(population.cus)}"
        raise fault("assessment.model", cause, 'Choose a single-stock model, such as "ricker_ar1"')
    weights = None
    if section.model in SPATIAL_MODELS:
        distances = cu_distances(ctx, population.cus, "simulation.assessment.model")
        weights = neighbour_weights(distances, section.neighbour_range)
    model = Hierarchical(
        warmup=WARMUP if section.warmup is None else section.warmup,
        draws=section.draws or DRAWS,
        weights=weights,
        priors=Priors() if section.priors is None else Priors(**section.priors.given()),
    )
    return Refit(model=model, archive=archive)


def _archive(simulation: Simulation, ctx: Context, population: Population) -> Archive:
    """The data that the assessment reads."""
    section, covariate = simulation.assessment, None
    if isinstance(section, keys.RefitAssessment) and section.model in COVARIATE_MODELS:
        fish = ctx.spec.for_cu(population.cus[0]).population
        if (index := getattr(fish and fish.productivity, "covariate", None)) is None:
            fix = 'Add covariate = {} to [population.productivity], with method = "climate"'
            raise fault("assessment.model", "the population has no covariate for it to read", fix)
        covariate = build_index(index, ctx, population.cus)
    window = getattr(section, "window", None)
    return Archive(window=window and window // population.step, covariate=covariate)


def _from_curve(simulation: Simulation, ctx: Context, population: Population) -> FromCurve:
    why = "for the forecast to know the ages of a complete brood"
    _require_years("warm_up", simulation.warm_up, max(population.ages) + 1, population, why)
    return FromCurve(archive=_archive(simulation, ctx, population))


def _lag(years: int, simulation: Simulation, population: Population) -> int:
    if years % population.step:
        raise fault("forecast.lag", f"no fish returned {years} years earlier", "Make it even")
    steps = years // population.step
    _require_years("warm_up", simulation.warm_up, steps, population, "for the forecast's lag")
    return steps


def _from_siblings(
    section: keys.SiblingForecast, simulation: Simulation, ctx: Context, population: Population
) -> FromSiblings:
    if len(population.ages) < 2:
        raise fault("forecast.method", "all fish return at one age", 'Use "lag" or "curve"')
    steps, why = FEWEST_SIBLING_PAIRS + 1, "for a sibling regression"
    _require_years("forecast.window", section.window, steps, population, why)
    fewest = [1 / ctx.facts[cu].fish_per_unit for cu in population.cus]
    if population.extinction_threshold is not None:
        fewest += [least for least in population.extinction_threshold.tolist() if least]
    return FromSiblings(
        zero_as=min(fewest) / 2,
        lag=_lag(section.lag, simulation, population),
        window=section.window // population.step,
        cutoff=(section.cutoff or SIBLING_CUTOFF) if section.method == "hybrid" else math.inf,
    )
