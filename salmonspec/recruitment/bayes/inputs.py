"""From the spec and the series to what the samplers take."""

import numpy as np

from salmonspec.core.arrays import Bools, Floats, within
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
from salmonspec.recruitment.inputs import broods_of, covariate_references
from salmonspec.spec.assessment.fit import Covariate
from salmonspec.spec.assessment.fit_bayes import (
    BayesFit,
    BayesRicker,
    HierarchicalRicker,
    RegressionFit,
)
from salmonspec.spec.assessment.fit_state_space import (
    StateSpaceAr1,
    StateSpaceFit,
    StateSpaceRandomWalk,
)
from salmonspec.spec.assessment.fit_varying import RandomWalkRicker
from salmonspec.spec.assessment.priors import (
    CapacityPrior,
    CorrelationPrior,
    NormalPrior,
    VariancePrior,
)
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.lines import is_pink

_ONE_AGE = 0.99
"""The share of fish that must be of one age, which allows for a few strays or misread scales."""


def _normal(prior: NormalPrior) -> Normal:
    return Normal(prior.mean, prior.sd)


def _uniform(prior: VariancePrior | CorrelationPrior) -> Uniform:
    return Uniform(prior.lower, prior.upper)


def sampling(section: BayesFit) -> Sampling:
    return Sampling(draws=section.draws, chains=section.chains, warmup=section.warmup_draws)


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


def covariates(section: RegressionFit) -> dict[str, Covariate]:
    """In order of name, so that CUs agree however their own tables list them."""
    return dict(sorted(section.covariates.items()))


def ricker_cu(ctx: Context, cu: str, section: BayesRicker | HierarchicalRicker) -> RickerCu:
    """One CU's part in a standard or hierarchical fit."""
    named = covariates(section)
    broods, prior = broods_of(ctx.facts[cu], section, named), section.priors.capacity
    return RickerCu(
        broods,
        capacity=_capacity(prior, broods),
        on_seq=prior.applies_to == "seq",
        references=covariate_references(broods, named),
    )


def ricker_model(section: BayesRicker | HierarchicalRicker) -> RickerModel:
    priors, rho, among = section.priors, None, None
    if isinstance(section, HierarchicalRicker):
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


def random_walk_model(section: RandomWalkRicker, broods: Broods) -> RandomWalkModel:
    priors = section.priors
    return RandomWalkModel(
        log_alpha=_normal(priors.log_alpha),
        capacity=_capacity(priors.capacity, broods),
        precision=Gamma(priors.precision.shape, priors.precision.rate),
        step_variance=_uniform(priors.step_variance),
        recent_broods=section.recent_broods,
        period=section.period,
    )


def state_space_model(
    section: StateSpaceAr1 | StateSpaceRandomWalk, seen: Observations
) -> StateSpaceModel:
    priors = section.priors
    process: Ar1 | RandomWalk
    if isinstance(section, StateSpaceAr1):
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
            period=section.period,
        )
    median, cv = priors.capacity.median, priors.capacity.cv
    return StateSpaceModel(
        process=process,
        capacity=LogNormal(median, cv) if median else capacity_prior(seen.spawners, cv),
        sigma=Normal(priors.sigma.mean, priors.sigma.sd),
        sigma_on_root=priors.sigma.applies_to == "sqrt_2_sigma",
        exploitation_rate=Beta(priors.exploitation_rate.a, priors.exploitation_rate.b),
    )


def observations(ctx: Context, cu: str, section: StateSpaceFit) -> Observations:
    """A CU's spawners and catch at every spawning, from its first count to its last."""
    facts = ctx.facts[cu]
    if (age := facts.generation) is None or _age_is_a_guess(facts):
        fix = "Give the age at which every fish returns: 2 for pink salmon"
        raise SpecError(Problem("stock.generation", "a state-space fit needs it", fix))
    if "catch" not in facts.series:
        cause = "a state-space fit needs the catch in each year of return"
        raise SpecError(Problem("data.columns.catch", cause, "Name its column"))
    _require_one_age(facts, age)
    wanted = within(facts.years, section.years and (section.years[0], section.years[1] + age))
    if (facts.parents > facts.spawners)[wanted].any():
        raise NoResult("the state-space models have no place for hatchery-origin spawners")
    spawners = np.where(facts.infilled & (not section.use_infilled), np.nan, facts.spawners)
    counted = facts.years[wanted & ~np.isnan(spawners)]
    if len(counted) < 2:
        raise NoResult("spawners were counted in fewer than two years")
    used = within(facts.years, (counted[0], counted[-1]))
    if len(empty := facts.years[used & (spawners <= 0)]):
        raise NoResult(f"there were no spawners in {empty[0]}, which lognormal errors cannot give")
    catch = np.where((catch := facts.column("catch")) >= 0, catch, np.nan)
    return Observations(
        years=facts.years[used],
        spawners=spawners[used],
        catch=catch[used],
        spawners_cv=_cvs(facts, "spawners", used & (spawners > 0), section.spawners_cv)[used],
        catch_cv=_cvs(facts, "catch", used & (catch > 0), section.catch_cv)[used],
        age=age,
    )


def _age_is_a_guess(facts: CuFacts) -> bool:
    """Counts in every second year show the step between broods, but not the age at return."""
    return not (facts.generation_stated or facts.line_stated or is_pink(facts.species))


def _cvs(facts: CuFacts, name: str, needed: Bools, default: float | None) -> Floats:
    cvs = facts.column(f"{name}_cv")
    if default is not None:
        return np.where(np.isnan(cvs), default, cvs)
    if len(lacking := facts.years[needed & np.isnan(cvs)]):
        cause = f'the CU "{facts.cu}" has no CV for its {name} in {lacking[0]}'
        fix = f"Give one for all such years here, or name a column in data.columns.{name}_cv"
        raise DataError(Problem(f"fit.{name}_cv", cause, fix))
    return cvs


def _require_one_age(facts: CuFacts, age: int) -> None:
    for by_age in (facts.recruits_at_age, facts.age_shares):
        totals = {own: float(np.nansum(values)) for own, values in by_age.items()}
        if totals.get(age, 0.0) < _ONE_AGE * sum(totals.values()):
            cu = facts.cu
            cause = f'it needs every fish to return at age {age}, but the CU "{cu}" has other ages'
            fix = 'Use a model of recruits by brood year, such as "ricker_ar1"'
            raise SpecError(Problem("fit.model", cause, fix))
