"""From a spec's walk or regimes to its posterior."""

import attrs
import numpy as np

from salmonspec.recruitment.bayes.changing.sampling import (
    ChangingModel,
    sample_regimes,
    sample_walks,
)
from salmonspec.recruitment.bayes.distributions import Gamma, Normal, Uniform
from salmonspec.recruitment.bayes.posterior import Posterior, Sampling, require_broods
from salmonspec.recruitment.bayes.prior import FLAT, GAMMA, NORMAL, Prior
from salmonspec.recruitment.bayes.random_walk import RandomWalkModel, sample_random_walk
from salmonspec.recruitment.bayes.regression import weak_effect
from salmonspec.recruitment.bayes.stated import prior_of
from salmonspec.recruitment.broods import Broods
from salmonspec.recruitment.inputs import covariate_references
from salmonspec.spec.assessment.fit_varying import RandomWalkRicker, RegimesRicker


def sample_changing(
    broods: Broods,
    section: RandomWalkRicker | RegimesRicker,
    *,
    sampling: Sampling,
    rng: np.random.Generator,
) -> Posterior:
    """The posterior of one CU, by the quickest sampler that can take its model."""
    model = ChangingModel(
        priors=_priors(section, broods),
        varies=section.varies,
        references=covariate_references(broods, section.covariates),
        period=section.period,
        recent_broods=section.recent_broods,
    )
    if isinstance(section, RegimesRicker):
        return sample_regimes(broods, model, sampling=sampling, rng=rng)
    if model.priors.keys() == {"log_alpha", "beta", "sigma", "sigma_alpha"}:
        plain = random_walk_model(section, broods)
        if plain.priors(broods) == model.priors:
            return sample_random_walk(broods, plain, sampling=sampling, rng=rng)
    return sample_walks(broods, model, sampling=sampling, rng=rng)


def _priors(section: RandomWalkRicker | RegimesRicker, broods: Broods) -> dict[str, Prior]:
    require_broods(broods)
    priors = section.priors
    if isinstance(section, RegimesRicker):
        keys = ["sigma", "stay"]
    elif section.priors.splits_total:
        keys = ["total_sd", "step_share"]
    else:
        keys = ["sigma", *["sigma_alpha"] * ("log_alpha" in section.varies)]
    keys += ["sigma_smax"] * (isinstance(section, RandomWalkRicker) and "smax" in section.varies)
    found = {key: prior_of(priors, key) for key in ("log_alpha", *keys)}
    found["beta"] = prior_of(priors, "capacity", spawners=broods.spawners)
    for name, values in broods.covariates.items():
        weak, given = weak_effect(float(values.std())), name in priors.covariates
        found[f"gamma_{name}"] = prior_of(priors, "covariates", name=name) if given else weak
    return found


def random_walk_model(section: RandomWalkRicker, broods: Broods) -> RandomWalkModel:
    """The section as Holt et al.'s model. A prior of another form stays at its default."""
    priors = _priors(section, broods)
    model = RandomWalkModel(
        capacity=priors["beta"], recent_broods=section.recent_broods, period=section.period
    )
    first, noise, step = priors["log_alpha"], priors.get("sigma"), priors.get("sigma_alpha")
    if first.family == NORMAL:
        model = attrs.evolve(model, log_alpha=Normal(first.first, first.second))
    if noise and noise.family == GAMMA:
        model = attrs.evolve(model, precision=Gamma(noise.first, noise.second))
    if step and step.family == FLAT and step.is_proper:
        model = attrs.evolve(model, step_variance=Uniform(step.lower, step.upper))
    return model
