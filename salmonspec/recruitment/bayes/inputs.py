"""From the spec and the series to what the samplers take."""

import numpy as np
import polars as pl

from salmonspec.core.arrays import Floats, Ints
from salmonspec.errors import DataError, NoResult, Problem, SpecError
from salmonspec.recruitment.bayes.distributions import (
    Beta,
    Gamma,
    LogNormal,
    Normal,
    Uniform,
    flat_capacity,
)
from salmonspec.recruitment.bayes.posterior import Sampling, require_broods
from salmonspec.recruitment.bayes.random_walk import RandomWalkModel
from salmonspec.recruitment.bayes.regression import RickerCu, RickerModel
from salmonspec.recruitment.bayes.state_space import (
    Ar1,
    Observations,
    RandomWalk,
    StateSpaceModel,
    capacity_prior,
)
from salmonspec.recruitment.broods import Broods
from salmonspec.recruitment.inputs import covariate_references, cu_broods
from salmonspec.spec.assessment import fit_bayes as sections
from salmonspec.spec.assessment.priors import (
    CapacityPrior,
    CorrelationPrior,
    NormalPrior,
    VariancePrior,
)
from salmonspec.stock.columns import AGE_SHARE, RECRUITS_AT_AGE
from salmonspec.stock.context import Context

_ONE_AGE = 0.99
"""The share of fish that must be of one age, which allows for a few strays or misread scales."""


def _normal(prior: NormalPrior) -> Normal:
    return Normal(prior.mean, prior.sd)


def _uniform(prior: VariancePrior | CorrelationPrior) -> Uniform:
    return Uniform(prior.lower, prior.upper)


def sampling(section: sections.BayesFit) -> Sampling:
    return Sampling(draws=section.draws, chains=section.chains, warmup=section.warmup)


def _capacity(prior: CapacityPrior, broods: Broods) -> Uniform | LogNormal:
    require_broods(broods)
    if prior.distribution == "lognormal":
        weak = LogNormal.around(broods.spawners)
        return LogNormal(prior.median or weak.median, prior.cv or weak.cv)
    found = Uniform(prior.lower or 0.0, prior.upper or flat_capacity(broods.spawners).upper)
    if found.lower >= found.upper:
        raise NoResult(
            f"fit.priors.capacity.lower is not below the default upper limit, {found.upper:,.6g}"
        )
    return found


def ricker_cu(
    ctx: Context, cu: str, section: sections.BayesRicker | sections.HierarchicalRicker
) -> RickerCu:
    """One CU's part in a standard or hierarchical fit."""
    # In order of name, so that CUs agree however their own tables list them.
    covariates = dict(sorted(section.covariates.items()))
    broods, prior = cu_broods(ctx, cu, section, covariates=covariates), section.priors.capacity
    return RickerCu(
        broods,
        capacity=_capacity(prior, broods),
        on_seq=prior.applies_to == "seq",
        references=covariate_references(broods, covariates),
    )


def ricker_model(section: sections.BayesRicker | sections.HierarchicalRicker) -> RickerModel:
    priors, rho, among = section.priors, None, None
    if isinstance(section, sections.HierarchicalRicker):
        among = _uniform(section.priors.log_alpha_variance)
    elif section.model == "ricker_ar1":
        rho = _uniform(section.priors.rho or CorrelationPrior())
    return RickerModel(
        log_alpha=_normal(priors.log_alpha),
        precision=Gamma(priors.precision.shape, priors.precision.rate),
        rho=rho,
        among=among,
        covariates={name: _normal(prior) for name, prior in priors.covariates.items()},
        shared={name for name, covariate in section.covariates.items() if covariate.shared},
    )


def random_walk_model(section: sections.RandomWalkRicker, broods: Broods) -> RandomWalkModel:
    priors = section.priors
    return RandomWalkModel(
        log_alpha=_normal(priors.log_alpha),
        capacity=_capacity(priors.capacity, broods),
        precision=Gamma(priors.precision.shape, priors.precision.rate),
        step_variance=_uniform(priors.step_variance),
        recent_broods=section.recent_broods,
    )


def state_space_model(
    section: sections.StateSpaceAr1 | sections.StateSpaceRandomWalk, seen: Observations
) -> StateSpaceModel:
    priors = section.priors
    process: Ar1 | RandomWalk
    if isinstance(section, sections.StateSpaceAr1):
        process = Ar1(
            log_alpha=_normal(priors.log_alpha),
            log_alpha_positive=section.priors.log_alpha_positive,
            rho=_uniform(section.priors.rho),
            initial_residual_sd=section.priors.initial_residual_sd,
        )
    else:
        process = RandomWalk(
            log_alpha=_normal(priors.log_alpha),
            sigma_alpha=_normal(section.priors.sigma_alpha),
            recent_broods=section.recent_broods,
        )
    median, cv = priors.capacity.median, priors.capacity.cv
    return StateSpaceModel(
        process=process,
        capacity=LogNormal(median, cv) if median else capacity_prior(seen.spawners, cv),
        sigma=Normal(priors.sigma.mean, priors.sigma.sd),
        sigma_on_root=priors.sigma.applies_to == "sqrt_2_sigma",
        exploitation_rate=Beta(priors.exploitation_rate.a, priors.exploitation_rate.b),
    )


def observations(ctx: Context, cu: str, section: sections.StateSpaceFit) -> Observations:
    """A CU's spawners and catch at every spawning, from its first count to its last."""
    stock, rows = ctx.stock(cu), ctx.cu_series(cu)
    if stock.generation is None:
        fix = "Give the age at which every fish returns: 2 for pink salmon"
        raise SpecError(Problem("stock.generation", "a state-space fit needs it", fix))
    if "catch" not in rows.columns:
        cause = "a state-space fit needs the catch in each year of return"
        raise SpecError(Problem("data.columns.catch", cause, "Name its column"))
    _require_one_age(cu, rows, stock.generation)
    if "total_spawners" in rows.columns and (rows["total_spawners"] > rows["spawners"]).any():
        raise NoResult("the state-space models have no place for hatchery-origin spawners")
    if stock.line != "all":
        rows = rows.filter(pl.col("year") % 2 == int(stock.line == "odd"))
    if section.years is not None:
        first, last = section.years
        rows = rows.filter(pl.col("year").is_between(first, last + stock.generation))
    counted = rows["year"].to_numpy()[np.isfinite(rows["spawners"].to_numpy())]
    if len(counted) < 2:
        raise NoResult("spawners were counted in fewer than two years")
    years = np.arange(counted[0], counted[-1] + 1, stock.step)
    spawners, catch = _by_year(rows, "spawners", years), _by_year(rows, "catch", years)
    if len(empty := years[spawners == 0]):
        raise NoResult(f"there were no spawners in {empty[0]}, which lognormal errors cannot give")
    return Observations(
        years=years,
        spawners=spawners,
        catch=catch,
        spawners_cv=_cvs(cu, rows, "spawners", years, section.spawners_cv),
        catch_cv=_cvs(cu, rows, "catch", years, section.catch_cv),
        age=stock.generation,
    )


def _by_year(rows: pl.DataFrame, column: str, years: Ints) -> Floats:
    if column not in rows.columns:
        return np.full(len(years), np.nan)
    values = dict(zip(rows["year"].to_list(), rows[column].to_numpy(), strict=True))
    return np.array([values.get(year, np.nan) for year in years.tolist()], dtype=float)


def _cvs(cu: str, rows: pl.DataFrame, name: str, years: Ints, default: float | None) -> Floats:
    cvs = _by_year(rows, f"{name}_cv", years)
    if default is not None:
        return np.where(np.isnan(cvs), default, cvs)
    if len(lacking := years[(_by_year(rows, name, years) > 0) & np.isnan(cvs)]):
        cause = f'the CU "{cu}" has no CV for its {name} in {lacking[0]}'
        fix = f"Give one for all such years here, or name a column in data.columns.{name}_cv"
        raise DataError(Problem(f"fit.{name}_cv", cause, fix))
    return cvs


def _require_one_age(cu: str, rows: pl.DataFrame, age: int) -> None:
    for prefix in (RECRUITS_AT_AGE, AGE_SHARE):
        totals = {name: float(rows[name].sum()) for name in rows.columns if name.startswith(prefix)}
        if totals.get(f"{prefix}{age}", 0.0) < _ONE_AGE * sum(totals.values()):
            cause = f'it needs every fish to return at age {age}, but the CU "{cu}" has other ages'
            fix = 'Use a model of recruits by brood year, such as "ricker_ar1"'
            raise SpecError(Problem("fit.model", cause, fix))
