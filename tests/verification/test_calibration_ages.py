"""Simulation-based calibration of the age-structured sampler. Run with -s to see the p-values."""

import numpy as np
import pytest

from salmonspec.recruitment.bayes.distributions import Beta, Gamma, LogNormal, Normal, Uniform
from salmonspec.recruitment.bayes.posterior import Sampling
from salmonspec.recruitment.bayes.state_space import (
    Ar1,
    Dirichlet,
    EstimatedBeta,
    FirstBroods,
    LogisticNormal,
    RandomWalk,
    StateSpaceModel,
    sample_state_space,
)
from tests.bayes import aged
from tests.verification.test_calibration import (
    FALSE_ALARMS,
    KEPT,
    PEAKED,
    THIN,
    autoregression,
    calibrate,
    capacity_from,
    positive_normal,
)

SAMPLING = Sampling(draws=KEPT * THIN, chains=1, warmup=200)
YEARS = 16
SIGMA, FIRST = Normal(0.45, 0.12), FirstBroods(mean=Normal(7.0, 0.4), sd=Gamma(6.0, 12.0))


def gamma(prior, rng, size=None):
    return rng.gamma(prior.shape, 1 / prior.rate, size)


def shared(rng, model, ages):
    """The true values that both cases have, and the mean maturity."""
    true = {
        "beta": 1 / capacity_from(PEAKED, rng),
        "sigma": positive_normal(SIGMA, rng),
        "log_first_broods": rng.normal(*FIRST.mean),
        "sigma_first_broods": gamma(FIRST.sd, rng),
    }
    means = aged.mean_shares([rng.beta(*model.maturation_rates[age]) for age in ages[:-1]])
    return true | {f"mean_maturity_{a}": m for a, m in zip(ages, means, strict=True)}, means


def fitted(rng, model, true, ages, productivity, maturity, rates, gaps, scales=None):
    """The truth and the draws, both with some states that the data hardly show."""
    first = rng.lognormal(true["log_first_broods"], true["sigma_first_broods"], ages[-1])
    recruits, returns = aged.populate(ages, first, productivity, true["beta"], maturity, rates)
    seen = aged.blanked(aged.observe(returns, rates, ages, rng, scales=scales), **gaps)
    posterior = sample_state_space(seen, model, sampling=SAMPLING, rng=rng)
    states, total = posterior.states, returns.sum(axis=1)
    pairs = {
        "missing_spawners": (total[5] * (1 - rates[5]), states.spawners[:, 5]),
        "missing_catch": (total[9] * rates[9], states.catch[:, 9]),
        "unaged_return": (returns[7, -1], states.returns_at_age[:, 7, -1]),
        "first_recruits": (recruits[0], states.recruits[:, 0]),
        "last_recruits": (recruits[-1], states.recruits[:, -1]),
        "last_maturity": (maturity[-1, -1], states.maturity[:, -1, -1]),
    }
    truths, draws = ({name: pair[i] for name, pair in pairs.items()} for i in (0, 1))
    return true | truths, posterior.draws | draws


def dirichlet_ar1(rng):
    """With a rare oldest age, and exploitation rates whose shapes are estimated."""
    ages, shapes = (2, 3, 4), EstimatedBeta(mean=Beta(6.0, 9.0), concentration=Gamma(5.0, 0.4))
    model = StateSpaceModel(
        process=Ar1(log_alpha=Normal(1.3, 0.4), rho=Uniform(-0.8, 0.8)),
        capacity=PEAKED,
        sigma=SIGMA,
        first_return=FIRST,
        exploitation_rate=shapes,
        maturity=Dirichlet(concentration=Gamma(4.0, 0.2)),
        maturation_rates={2: Beta(4.0, 8.0), 3: Beta(45.0, 5.0)},
    )
    true, means = shared(rng, model, ages)
    mean, size = rng.beta(*shapes.mean), gamma(shapes.concentration, rng)
    true |= {
        "log_alpha": positive_normal(model.process.log_alpha, rng),
        "rho": rng.uniform(*model.process.rho),
        "maturity_concentration": gamma(model.maturity.concentration, rng),
        "exploitation_mean": mean,
        "exploitation_concentration": size,
    }
    productivity = true["log_alpha"] + autoregression(YEARS, true["sigma"], true["rho"], rng)
    maturity = rng.dirichlet(true["maturity_concentration"] * means, YEARS + 2)
    rates = rng.beta(mean * size, (1 - mean) * size, YEARS)
    gaps = {"spawners": [5], "catch": [9], "age_counts": [0, 7]}
    return fitted(rng, model, true, ages, productivity, maturity, rates, gaps)


def logistic_normal_walk(rng):
    """With ages that are not consecutive, and a weir that gives way to a sonar of unknown scale."""
    ages, walk = (1, 3, 4), RandomWalk(log_alpha=Normal(1.3, 0.4), sigma_alpha=Normal(0.0, 0.15))
    model = StateSpaceModel(
        process=walk,
        capacity=PEAKED,
        sigma=SIGMA,
        first_return=FIRST,
        exploitation_rate=Beta(3.0, 4.0),
        maturity=LogisticNormal(sd=Gamma(8.0, 11.0), lkj=3.0),
        maturation_rates={1: Beta(4.0, 12.0), 3: Beta(9.0, 6.0)},
        scales={"sonar": LogNormal(0.7, 0.5)},
    )
    true, means = shared(rng, model, ages)
    sds, correlation = gamma(model.maturity.sd, rng, 2), 2 * rng.beta(3.0, 3.0) - 1
    true |= {"maturity_sd_1": sds[0], "maturity_sd_3": sds[1]}
    true |= {"maturity_correlation_1_3": correlation}
    true |= {"sigma_alpha": positive_normal(walk.sigma_alpha, rng)}
    true |= {"scale_sonar": capacity_from(model.scales["sonar"], rng)}
    path = np.cumsum([rng.normal(*walk.log_alpha), *rng.normal(0, true["sigma_alpha"], YEARS - 1)])
    true["log_alpha"] = np.median(path[-3:])
    covariance = np.outer(sds, sds) * [[1, correlation], [correlation, 1]]
    ratios = rng.multivariate_normal(np.log(means[:2] / means[2]), covariance, YEARS + 3)
    odds = np.exp(np.c_[ratios, np.zeros(len(ratios))])
    maturity, rates = odds / odds.sum(axis=1, keepdims=True), rng.beta(3.0, 4.0, YEARS)
    productivity = path + rng.normal(0, true["sigma"], YEARS)
    gaps = {"spawners": [5, *range(11, YEARS)], "sonar": list(range(8))}
    gaps |= {"catch": [9], "age_counts": [7, 8]}
    scales = {"sonar": true["scale_sonar"]}
    return fitted(rng, model, true, ages, productivity, maturity, rates, gaps, scales)


@pytest.mark.parametrize("case", [dirichlet_ar1, logistic_normal_walk])
def test_ranks_are_uniform(case):
    p_values, tracking = calibrate(case, 240)
    print(f"\n{case.__name__}:", ", ".join(f"{key} {p:.3f}" for key, p in p_values.items()))
    assert min(p_values.values()) > FALSE_ALARMS / len(p_values)
    # Draws from the prior would have uniform ranks too.
    assert min(tracking.values()) > 0.1
