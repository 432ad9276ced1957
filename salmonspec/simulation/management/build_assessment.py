"""From `[simulation]` to what managers see and estimate."""

import math
from typing import cast

import attrs
import numpy as np

from salmonspec.recruitment.curves import Curve
from salmonspec.recruitment.presets import FEWEST_BROODS, SINGLE_STOCK, Hierarchical
from salmonspec.recruitment.reference_points import REFERENCE_POINTS, SmsyMethod
from salmonspec.recruitment.spatial.geometry import neighbour_weights
from salmonspec.recruitment.spatial.places import cu_distances
from salmonspec.recruitment.spatial.priors import FEWEST_CUS, Priors
from salmonspec.simulation.engine import Management, Scenario
from salmonspec.simulation.management import rules
from salmonspec.simulation.management.assessment import Assess
from salmonspec.simulation.management.build_harvest import build_outcome
from salmonspec.simulation.management.estimators import Estimator, GivenCurve, RickerFit, TrueCurve
from salmonspec.simulation.management.forecasting import (
    Archive,
    Refit,
)
from salmonspec.simulation.management.observation import (
    Counts,
    LognormalError,
)
from salmonspec.simulation.management.setting import Setting, fault, require_years, spawnings
from salmonspec.simulation.population.climate import build_index
from salmonspec.simulation.population.dynamics import Population
from salmonspec.spec.assessment.forecast import COVARIATE_MODELS, SPATIAL_MODELS
from salmonspec.spec.loop import management
from salmonspec.spec.loop.simulation import Simulation
from salmonspec.stock.context import Context

DRAWS, WARMUP = 100, 5
"""The length of a year's chain, unless the spec gives another."""

_FEWEST_BROODS = 3
_CALIBRATION_STEPS = 3


def build_counts(
    setting: Setting, section: Simulation, population: Population, *, broods: bool
) -> Counts:
    """The observation part. With `broods` it also sees catch, ages and recruits."""
    own = section.observation or management.Observation()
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
        calibration = spawnings("observation.calibration_years", own.calibration_years, setting)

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
        real=setting.real_counts(),
    )


def build_assessment(
    setting: Setting, section: Simulation, population: Population
) -> Assess | None:
    """The assessment part, if anything is estimated."""
    quantities = tuple(dict.fromkeys(section.estimated().values()))
    if section.assessment is None and not quantities:
        return None
    past = None
    if (history := section.history) is not None:
        broods = spawnings("assessment.history.years", history.years, setting)
        _require_broods("assessment.history.years", broods, 0, population)
        past = Scenario(
            population=attrs.evolve(population, depensation=None, productivity=None),
            observation=attrs.evolve(
                build_counts(setting, section, population, broods=True), real=None
            ),
            management=Management(
                rule=rules.ConstantRate(history.rate),
                outcome=build_outcome(setting, section.outcome),
            ),
            years=broods + max(population.ages),
        )
    smsy_method = cast("SmsyMethod", getattr(section.assessment, "smsy_method", "exact"))
    return Assess(
        estimator=_estimator(setting, section, population),
        quantities=quantities,
        smsy_method=smsy_method,
        history=past,
        dominant=setting.dominant_lines(),
    )


def _estimator(setting: Setting, section: Simulation, population: Population) -> Estimator | None:
    match own := section.assessment:
        case None:
            return None
        case management.RickerAssessment():
            window = own.window and spawnings("assessment.window", own.window, setting)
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
            return _fitted_curve(setting.ctx, population)
        case management.RefitAssessment():
            return _refit(own, section, setting.ctx, population)
    raise NotImplementedError(own.method)


def _fitted_curve(ctx: Context, population: Population) -> GivenCurve:
    for cu in population.cus:
        if cu not in ctx.fits:
            why = ctx.fit_notes.get(cu, "it has no [fit] section").rstrip(".")
            fix = "Leave that CU out, or choose another method"
            raise fault("assessment.method", f'the CU "{cu}" has no fit: {why}', fix)
    points = [ctx.fits[cu].point for cu in population.cus]
    names = ("log_alpha", "beta", "sigma", *REFERENCE_POINTS)
    values = {name: np.array([own[name] for own in points]) for name in names}
    if any("rho" in own for own in points):
        values["rho"] = np.array([own.get("rho", 0.0) for own in points])
    return GivenCurve(values)


def assessed_curves(ctx: Context, section: Simulation, population: Population) -> tuple[Curve, ...]:
    """The curve whose parameters managers have, for each CU."""
    if isinstance(section.assessment, management.PerfectAssessment):
        return tuple(cu.curve for cu in population.parameters)
    if isinstance(section.assessment, management.FitAssessment):
        return tuple(ctx.fits[cu].curve for cu in population.cus)
    ricker: Curve = "ricker"
    return (ricker,) * len(population.cus)


def _refit(
    section: management.RefitAssessment,
    simulation: Simulation,
    ctx: Context,
    population: Population,
) -> Refit:
    steps, why = max(population.ages) + FEWEST_BROODS, f"to hold {FEWEST_BROODS} complete broods"
    require_years("assessment.window", section.window, steps, population, why)
    require_years("warm_up", simulation.warm_up, steps, population, f"{why} for the first fit")
    archive = build_archive(simulation, ctx, population)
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
        warmup=WARMUP if section.warmup_draws is None else section.warmup_draws,
        draws=section.draws or DRAWS,
        weights=weights,
        priors=Priors() if section.priors is None else Priors(**section.priors.given()),
    )
    return Refit(model=model, archive=archive)


def build_archive(simulation: Simulation, ctx: Context, population: Population) -> Archive:
    """The data that the assessment reads."""
    section, covariate = simulation.assessment, None
    if isinstance(section, management.RefitAssessment) and section.model in COVARIATE_MODELS:
        fish = ctx.spec.for_cu(population.cus[0]).population
        if (index := getattr(fish and fish.productivity, "covariate", None)) is None:
            fix = 'Add covariate = {} to [population.productivity], with method = "climate"'
            raise fault("assessment.model", "the population has no covariate for it to read", fix)
        covariate = build_index(index, ctx, population.cus)
    window = getattr(section, "window", None)
    return Archive(window=window and window // population.step, covariate=covariate)


def _require_broods(key: str, given: int, incomplete: int, population: Population) -> None:
    if given < (needed := incomplete + _FEWEST_BROODS):
        cause = f"it is too short to hold {_FEWEST_BROODS} complete broods"
        raise fault(key, cause, f"Give at least {needed * population.step} years")
