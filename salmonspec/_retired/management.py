"""Released names of the management procedure whose work is done elsewhere."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import attrs
import numpy as np

from salmonspec._retired.assessment import Archive, FromCurve, Refit
from salmonspec.errors import Problem
from salmonspec.simulation.block import Block
from salmonspec.simulation.engine import Scenario
from salmonspec.simulation.management.build import scenario_of
from salmonspec.simulation.management.build_assessment import DRAWS as DRAWS
from salmonspec.simulation.management.build_assessment import WARMUP as WARMUP
from salmonspec.simulation.management.escapement import AssessedOptimum
from salmonspec.simulation.management.outcomes import beta_shapes as beta_shapes
from salmonspec.simulation.management.rules import ConstantRate, EscapementGoal, RuleCall
from salmonspec.simulation.management.setting import Setting
from salmonspec.simulation.measures.scoring import measure_of
from salmonspec.simulation.parts import Measure
from salmonspec.simulation.population.dynamics import Population
from salmonspec.spec.loop import measures as keys
from salmonspec.spec.loop.harvest import OptimalEscapementRule
from salmonspec.spec.loop.management import (
    CurveForecast,
    LagForecast,
    RefitAssessment,
    SiblingForecast,
)
from salmonspec.spec.loop.outcomes import EscapementOutcome
from salmonspec.spec.loop.simulation import Simulation
from salmonspec.stock.context import Context

RefitForecast: TypeAlias = CurveForecast | LagForecast | SiblingForecast

REFIT_SECTIONS = (
    RefitAssessment,
    CurveForecast,
    LagForecast,
    SiblingForecast,
    OptimalEscapementRule,
    EscapementOutcome,
)


def refit_problems(simulation: Simulation) -> Iterator[Problem]:
    """The faults among the keys of `simulation`."""
    return simulation.problems()


def build_part(
    section: object, simulation: Simulation, ctx: Context, population: Population
) -> Any:
    """The part that `section`, one of `REFIT_SECTIONS`, describes."""
    if not isinstance(section, REFIT_SECTIONS):
        raise TypeError(f"{type(section).__name__} is not one of REFIT_SECTIONS")
    if isinstance(section, OptimalEscapementRule):
        return OptimalEscapement(margin=section.margin)
    places = {RefitAssessment: "assessment", EscapementOutcome: "outcome"}
    changed: dict[str, Any] = {places.get(type(section), "forecast"): section}
    built: Any = build_scenario(ctx, attrs.evolve(simulation, **changed), population)
    if isinstance(section, EscapementOutcome):
        return built.management.outcome
    # These parts bring their own covariate, so that they suit any observation.
    covariate = next(iter(built.observation.covariates.values()), None)
    if isinstance(section, RefitAssessment):
        fit = built.management.assessment.estimator
        return Refit(model=fit.model, archive=Archive(window=fit.window, covariate=covariate))
    forecast = built.management.forecast.forecast
    if isinstance(section, CurveForecast) and set(forecast.curves) == {"ricker"}:
        covariate = covariate if forecast.covariate else None
        return FromCurve(archive=Archive(window=forecast.window, covariate=covariate))
    return forecast


def build_measure(ctx: Context, name: str, own: keys.Measure, scenario: Scenario) -> Measure[Any]:
    """The measure that `own` describes."""
    return measure_of(Setting(ctx, scenario.population), name, own, scenario)


@attrs.frozen(kw_only=True)
class OptimalEscapement:
    """`EscapementGoal(AssessedOptimum(), margin)`."""

    margin: float = 0.0

    def start(self, block: Block) -> RuleCall:
        return EscapementGoal(AssessedOptimum(), self.margin).start(block)


@attrs.frozen
class FixedRate:
    """`ConstantRate`, with one rate for all CUs or one for each."""

    rate: float | tuple[float, ...]

    def start(self, block: Block) -> RuleCall:
        return ConstantRate(np.array(self.rate, dtype=float).reshape(-1, 1)).start(block)


def build_scenario(ctx: Context, section: Simulation, population: Population) -> Scenario:
    """The scenario of `section`. Estimates from "the fit" are those of `ctx`."""
    return scenario_of(Setting(ctx, population, section), population)
