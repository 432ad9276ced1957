"""From `[simulation]` to the scenario that the engine runs."""

import math
from collections.abc import Callable
from typing import Any, cast

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.core.quantity import level, parse_quantity
from salmonspec.errors import Problem, SpecError
from salmonspec.recruitment.reference_points import REFERENCE_POINTS, SmsyMethod
from salmonspec.simulation import parts
from salmonspec.simulation.block import Block
from salmonspec.simulation.engine import Management, Scenario
from salmonspec.simulation.levels import new_record
from salmonspec.simulation.management import outcomes, rules
from salmonspec.simulation.management.assessment import Assess, StartAtEstimate
from salmonspec.simulation.management.estimators import Estimator, GivenCurve, RickerFit, TrueCurve
from salmonspec.simulation.management.observation import (
    Counts,
    LognormalError,
    NoisyForecast,
)
from salmonspec.simulation.management.setting import Setting
from salmonspec.simulation.population.dynamics import Population
from salmonspec.simulation.population.start import StartFromData
from salmonspec.spec.loop import harvest, management
from salmonspec.spec.loop.measures import ErrorMeasure
from salmonspec.spec.loop.refits import REFIT_SECTIONS
from salmonspec.spec.loop.simulation import DEFAULT_SD_LIMIT, Simulation
from salmonspec.stock.context import Context

_FEWEST_BROODS = 3
_CALIBRATION_STEPS = 3


def fault(key: str, cause: str, fix: str) -> SpecError:
    """The error for a key of `[simulation]`."""
    return SpecError(Problem(f"simulation.{key}", cause, fix))


def steps(key: str, years: int, population: parts.PopulationModel) -> int:
    """The calendar `years` of `key`, in the population's steps."""
    if years % population.step:
        raise fault(key, "this line spawns only every second year", "Give an even number of years")
    return years // population.step


def spawnings(key: str, years: int, setting: Setting) -> int:
    """As `steps`, but an odd number of years is rounded up for a line that the data revealed."""
    population = setting.population
    return steps(key, years + years % population.step * setting.line_found, population)


def build_scenario(ctx: Context, section: Simulation, population: Population) -> Scenario:
    """The scenario of `section`. Estimates from "the fit" are those of `ctx`."""
    setting = Setting(ctx, population)
    builder = _Builder(ctx, section, population, setting)
    outcome = builder.outcome()
    early = None
    if section.warm_up_rate is not None:
        early = Management(rule=rules.ConstantRate(section.warm_up_rate))
    managers = Management(
        assessment=builder.assessment(outcome),
        forecast=builder.forecast(),
        rule=rules.Bounded(
            builder.rule(), section.harvest.min_rate, getattr(section.harvest, "max_rate", 1.0)
        ),
        outcome=outcome,
    )
    observation = builder.counts(section.reads_broods) if section.observes else None
    if section.start is not None:
        if isinstance(population.initial, StartFromData):
            raise fault("start", "the population starts from the data", "Remove one of the two")
        start = StartAtEstimate(parse_quantity(section.start))
        population = attrs.evolve(population, initial=start)
    return Scenario(
        population=population,
        observation=observation,
        management=managers,
        years=spawnings("years", section.years, setting),
        warm_up=spawnings("warm_up", section.warm_up, setting),
        warm_up_management=early,
    )


@attrs.frozen
class RecordedForecast:
    """Keeps each forecast as the estimate "forecast". Without `forecast` it is the true return."""

    forecast: parts.Forecast | None = None

    def start(self, block: Block) -> Callable[[int], Floats]:
        record = new_record(block, "forecast")
        expect = None if self.forecast is None else self.forecast.start(block)

        def forecast(year: int) -> Floats:
            record[year] = block.returns[year] if expect is None else expect(year)
            return np.asarray(record[year])

        return forecast


@attrs.frozen
class _Builder:
    ctx: Context
    section: Simulation
    population: Population
    setting: Setting

    def _refit_part(self, part: object) -> Any:
        from salmonspec.simulation.management.refits import build_part  # It loads numba.

        assert isinstance(part, REFIT_SECTIONS)
        return build_part(part, self.section, self.ctx, self.population)

    def counts(self, broods: bool) -> Counts:
        own, population = self.section.observation or management.Observation(), self.population
        if (own.age_sd or own.age_bias) and len(population.ages) == 1:
            key = "observation.age_sd" if own.age_sd else "observation.age_bias"
            raise fault(key, "all fish return at one age", "Remove it")
        if own.age_bias is not None and len(own.age_bias) != len(population.ages):
            cause = f"it has {len(own.age_bias)} entries for {len(population.ages)} ages"
            raise fault("observation.age_bias", cause, "Give one for each age that fish return at")
        if own.site_share < 1 and population.sites.count == 1:
            fix = "Add [population.subpopulations], or use spawners_bias"
            raise fault("observation.site_share", "each CU is a single site", fix)
        sites = max(math.floor(own.site_share * population.sites.count + 0.5), 1)
        calibration = _CALIBRATION_STEPS
        if own.calibration_years is not None:
            calibration = spawnings(
                "observation.calibration_years", own.calibration_years, self.setting
            )

        def error(sd: float, bias: float = 1.0) -> LognormalError:
            return LognormalError(sd=sd, bias=bias, bias_correction=own.bias_correction)

        return Counts(
            spawners=error(own.spawners_sd, own.spawners_bias),
            catch=error(own.catch_sd, own.catch_bias),
            recruits=error(own.recruits_sd),
            age_sd=own.age_sd,
            age_bias=own.age_bias,
            sites=sites if sites < population.sites.count else None,
            calibration=calibration,
            year_share=own.year_share,
            broods=broods,
            real=self.setting.real_counts(),
        )

    def assessment(self, outcome: parts.Outcome | None) -> Assess | None:
        section, population = self.section, self.population
        quantities = tuple(dict.fromkeys(section.estimated().values()))
        if section.assessment is None and not quantities:
            return None
        past = None
        if (history := section.history) is not None:
            broods = spawnings("assessment.history.years", history.years, self.setting)
            _require_broods("assessment.history.years", broods, 0, population)
            past = Scenario(
                population=attrs.evolve(population, depensation=None, productivity=None),
                observation=attrs.evolve(self.counts(broods=True), real=None),
                management=Management(rule=rules.ConstantRate(history.rate), outcome=outcome),
                years=broods + max(population.ages),
            )
        smsy_method = cast("SmsyMethod", getattr(section.assessment, "smsy_method", "exact"))
        return Assess(
            estimator=self._estimator(),
            quantities=quantities,
            smsy_method=smsy_method,
            history=past,
            dominant=self.setting.dominant_lines(),
        )

    def _estimator(self) -> Estimator | None:
        population = self.population
        match own := self.section.assessment:
            case None:
                return None
            case management.RickerAssessment():
                window = own.window and spawnings("assessment.window", own.window, self.setting)
                if window is not None:
                    _require_broods("assessment.window", window, max(population.ages), population)
                return RickerFit(window=window, capacity_penalty_sd=own.capacity_penalty_sd)
            case management.PerfectAssessment():
                changes = population.productivity is not None
                if not changes and population.productivity_quantiles is None:
                    return TrueCurve()
                curves = tuple((cu.curve, cu.smsy_method) for cu in population.parameters)
                return TrueCurve(
                    curves=curves,
                    changes=changes,
                    constant_seq=population.constant_seq,
                    bias_corrections=tuple(cu.bias_correction for cu in population.parameters),
                )
            case management.FitAssessment():
                return self._fitted_curve()
        estimator: Estimator = self._refit_part(own)
        return estimator

    def _fitted_curve(self) -> GivenCurve:
        for cu in self.population.cus:
            if cu not in self.ctx.fits:
                why = self.ctx.fit_notes.get(cu, "it has no [fit] section").rstrip(".")
                fix = "Leave that CU out, or choose another method"
                raise fault("assessment.method", f'the CU "{cu}" has no fit: {why}', fix)
        points = [self.ctx.fits[cu].point for cu in self.population.cus]
        names = ("log_alpha", "beta", "sigma", *REFERENCE_POINTS)
        values = {name: np.array([own[name] for own in points]) for name in names}
        if any("rho" in own for own in points):
            values["rho"] = np.array([own.get("rho", 0.0) for own in points])
        return GivenCurve(values)

    def forecast(self) -> parts.Forecast | None:
        match own := self.section.forecast:
            case management.PerfectForecast():
                errors = (m for m in self.section.measures.values() if isinstance(m, ErrorMeasure))
                return RecordedForecast() if any(m.estimate == "forecast" for m in errors) else None
            case management.LognormalForecast():
                error = LognormalError(
                    sd=own.log_sd, bias=own.bias, bias_correction=own.bias_correction
                )
                return RecordedForecast(NoisyForecast(error))
        return RecordedForecast(self._refit_part(own))

    def rule(self) -> parts.HarvestRule:
        match own := self.section.harvest:
            case harvest.NoFishing():
                return rules.ConstantRate(0.0)
            case harvest.FixedRateRule():
                return rules.ConstantRate(level(own.rate))
            case harvest.FixedFRule():
                return rules.ConstantRate(level(own.f), instantaneous=True)
            case harvest.EscapementGoalRule():
                return rules.EscapementGoal(self.setting.abundance(own.goal), own.margin)
            case harvest.PiecewiseRule():
                factors = tuple(self.setting.units.factors.tolist())
                return rules.Piecewise(tuple(map(_segment, own.segments)), factors)
            case harvest.PrecautionaryRule():
                fish = np.array([cu.fish_per_unit for cu in self.setting.facts])
                return rules.Precautionary(
                    lower=self.setting.abundance(own.lower),
                    upper=self.setting.abundance(own.upper),
                    rate=level(own.rate),
                    flat_units=1e6 / fish if own.ramp == "flat" else None,
                )
        rule: parts.HarvestRule = self._refit_part(own)
        return rule

    def outcome(self) -> parts.Outcome | None:
        match own := self.section.outcome:
            case management.NoOutcomeError() | management.RateOutcome(sd=0):
                return None
            case management.BetaOutcome():
                limit = own.sd_limit or DEFAULT_SD_LIMIT
                return outcomes.BetaError(sd=own.sd, relative=own.relative, sd_limit=limit)
            case management.TruncatedNormalOutcome():
                return outcomes.TruncatedNormalError(sd=own.sd, relative=own.relative)
            case management.CatchOutcome():
                spared = self.setting.number(own.min_spawners)
                return outcomes.CatchError(cv=own.cv, min_spawners=spared)
        outcome: parts.Outcome = self._refit_part(own)
        return outcome


def _require_broods(key: str, given: int, incomplete: int, population: Population) -> None:
    if given < (needed := incomplete + _FEWEST_BROODS):
        cause = f"it is too short to hold {_FEWEST_BROODS} complete broods"
        raise fault(key, cause, f"Give at least {needed * population.step} years")


def _segment(section: harvest.Segment) -> rules.Segment:
    target = section.escapement if section.rate is None else section.rate
    assert target is not None
    first, last = target if isinstance(target, tuple) else (target, target)
    up_to = section.up_to or math.inf
    return rules.Segment(up_to=up_to, first=first, last=last, escapement=section.rate is None)
