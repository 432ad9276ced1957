"""Simulation-based calibration of each sampler (Talts et al. 2018).

Parameters are drawn from the prior and data from the model. If the sampler is right, the rank of
each true value among its posterior draws is uniform. Run with -s to see the p-values.
"""

from functools import partial

import attrs
import numpy as np
import pytest
from scipy import stats

from salmonspec.recruitment.bayes.distributions import Beta, Gamma, LogNormal, Normal, Uniform
from salmonspec.recruitment.bayes.posterior import Sampling
from salmonspec.recruitment.bayes.random_walk import RandomWalkModel, sample_random_walk
from salmonspec.recruitment.bayes.regression import RickerCu, RickerModel, sample_ricker
from salmonspec.recruitment.bayes.state_space import (
    Ar1,
    Observations,
    RandomWalk,
    StateSpaceModel,
    sample_state_space,
)
from salmonspec.recruitment.broods import select_broods

KEPT, THIN, BINS = 99, 8, 20
SAMPLING = Sampling(draws=KEPT * THIN, chains=1)
FALSE_ALARMS = 0.002
"""The chance that a correct sampler fails a case."""

N = 20
MISSING = [5, 11, 12]
RICKER = RickerModel(log_alpha=Normal(1.0, 0.7), precision=Gamma(3.0, 0.8))
FLAT, PEAKED = Uniform(200.0, 3000.0), LogNormal(1000.0, 0.6)


def positive_normal(prior, rng):
    while (value := rng.normal(*prior)) <= 0:
        pass
    return value


def capacity_from(prior, rng):
    if isinstance(prior, Uniform):
        return rng.uniform(*prior)
    return rng.lognormal(np.log(prior.median), np.sqrt(np.log(1 + prior.cv**2)))


def sigma_from(precision, rng):
    return rng.gamma(precision.shape, 1 / precision.rate) ** -0.5


def autoregression(n, sigma, rho, rng, before_sd=None):
    values = [rng.normal(0, before_sd or sigma / np.sqrt(1 - rho**2))]
    for _ in range(n):
        values.append(rho * values[-1] + rng.normal(0, sigma))
    return np.array(values[1:])


def broods_from(levels, beta, rng, covariates=None):
    spawners = rng.uniform(100, 1500, N)
    recruits = spawners * np.exp(levels - beta * spawners)
    recruits[MISSING] = np.nan
    return select_broods(spawners, recruits, covariates=covariates)


def regression(rng, *, model, capacity, on_seq=False, cus=1, fitted_with=None):
    """The true parameters of the first CU, and their posterior draws."""
    common = {f"gamma_{name}": rng.normal(*model.covariates[name]) for name in model.shared}
    level = model.log_alpha
    if model.among:
        level = Normal(rng.normal(*level), np.sqrt(rng.uniform(*model.among)))
        common |= {"mu_log_alpha": level.mean, "sd_log_alpha": level.sd}
    truths, made = [], []
    for _ in range(cus):
        log_alpha = positive_normal(level, rng) if on_seq else rng.normal(*level)
        true = {
            "log_alpha": log_alpha,
            "beta": (log_alpha if on_seq else 1) / capacity_from(capacity, rng),
            "sigma": sigma_from(model.precision, rng),
            **({"rho": rng.uniform(*model.rho)} if model.rho else {}),
            **{f"gamma_{name}": rng.normal(*prior) for name, prior in model.covariates.items()},
            **common,
        }
        covariates = {name: rng.normal(0.5, 1, N) for name in model.covariates}
        levels = log_alpha + autoregression(N, true["sigma"], true.get("rho", 0.0), rng)
        levels += sum(true[f"gamma_{name}"] * x for name, x in covariates.items())
        broods = broods_from(levels, true["beta"], rng, covariates)
        references = dict.fromkeys(covariates, 0.0)
        made.append(RickerCu(broods, capacity=capacity, on_seq=on_seq, references=references))
        truths.append(true)
    return truths[0], sample_ricker(made, fitted_with or model, sampling=SAMPLING, rng=rng)[0].draws


def random_walk(rng, *, capacity):
    model = RandomWalkModel(
        capacity=capacity, precision=Gamma(2.0, 0.3), step_variance=Uniform(0.0, 0.2)
    )
    true = {
        "beta": 1 / capacity_from(capacity, rng),
        "sigma": sigma_from(model.precision, rng),
        "sigma_alpha": np.sqrt(rng.uniform(*model.step_variance)),
    }
    path = np.cumsum([rng.normal(*model.log_alpha), *rng.normal(0, true["sigma_alpha"], N - 1)])
    broods = broods_from(path + rng.normal(0, true["sigma"], N), true["beta"], rng)
    posterior = sample_random_walk(broods, model, sampling=SAMPLING, rng=rng)
    true |= {"log_alpha": path[-1], "missing_brood": path[11]}
    return true, posterior.draws | {"missing_brood": posterior.productivity.log_alpha[:, 11]}


def state_space(rng, *, process, sigma, on_root=False, age=1):
    model = StateSpaceModel(
        process=process,
        capacity=PEAKED,
        sigma=sigma,
        sigma_on_root=on_root,
        exploitation_rate=Beta(2.0, 3.0),
        first_return=Normal(7.0, 0.5),
    )
    drawn = positive_normal(sigma, rng)
    true = {"beta": 1 / capacity_from(PEAKED, rng), "sigma": drawn**2 / 2 if on_root else drawn}
    if isinstance(process, Ar1):
        true["rho"] = rng.uniform(*process.rho)
        path = np.full(N, positive_normal(process.log_alpha, rng))
        residuals = autoregression(N, true["sigma"], true["rho"], rng, process.initial_residual_sd)
    else:
        true["sigma_alpha"] = positive_normal(process.sigma_alpha, rng)
        steps = rng.normal(0, true["sigma_alpha"], N - 1)
        path = np.cumsum([rng.normal(*process.log_alpha), *steps])
        residuals = rng.normal(0, true["sigma"], N)

    rates = rng.beta(*model.exploitation_rate, N)
    returns = list(rng.lognormal(*model.first_return, age))
    for t in range(N - age):
        parents = returns[t] * (1 - rates[t])
        returns.append(parents * np.exp(path[t] - true["beta"] * parents + residuals[t]))
    spawners, catch = returns * (1 - rates), returns * rates
    cvs = np.array([rng.uniform(0.1, 0.4, N), np.full(N, 0.1)])
    counts = [spawners, catch] * rng.lognormal(0, np.sqrt(np.log(1 + cvs**2)))
    counts[0, 5] = counts[1, 11] = np.nan
    seen = Observations(
        years=np.arange(N),
        spawners=counts[0],
        catch=counts[1],
        spawners_cv=cvs[0],
        catch_cv=cvs[1],
        age=age,
    )
    posterior = sample_state_space(seen, model, sampling=SAMPLING, rng=rng)
    true |= {"log_alpha": np.median(path[-3:]), "last_spawners": spawners[-1]}
    true |= {"missing_spawners": spawners[5], "missing_catch": catch[11]}
    states = posterior.states
    missing = {"missing_spawners": states.spawners[:, 5], "missing_catch": states.catch[:, 11]}
    return true, posterior.draws | missing


def calibrate(case, repeats):
    """For each quantity: the p-value of uniform ranks, and how well the posterior tracks it."""
    rng, found = np.random.default_rng(1), {}
    for _ in range(repeats):
        true, draws = case(rng)
        for values in (true, draws):
            # This is wrong if the two have the right margins but the wrong correlation.
            values["log_survival"] = values["log_alpha"] - 800 * values["beta"]
        for name, value in true.items():
            kept = draws[name][::THIN]
            found.setdefault(name, []).append((np.sum(kept < value), value, np.median(kept)))
    p_values, tracking = {}, {}
    for name, rows in found.items():
        ranks, truths, medians = np.array(rows).T
        counts = np.bincount(ranks.astype(int) * BINS // (KEPT + 1), minlength=BINS)
        # The histogram shows faults in the tails, and the distribution function a small bias.
        spread = (ranks + rng.random(repeats)) / (KEPT + 1)
        both = stats.chisquare(counts).pvalue, stats.kstest(spread, "uniform").pvalue
        p_values[name] = min(1.0, 2 * min(both))
        tracking[name] = stats.spearmanr(truths, medians).statistic
    return p_values, tracking


COVARIATES = {"own": Normal(0.1, 0.3), "shared": Normal(-0.2, 0.2)}
EVERYTHING = attrs.evolve(RICKER, rho=Uniform(-0.9, 0.9), covariates=COVARIATES, shared=["shared"])
HIERARCHY = attrs.evolve(RICKER, among=Uniform(0.0, 1.0))
AR1 = Ar1(log_alpha=Normal(1.0, 0.5), rho=Uniform(-0.8, 0.8))
WALK = RandomWalk(log_alpha=Normal(1.3, 0.4), sigma_alpha=Normal(0.0, 0.15))
GIBBS = {
    "standard_uniform": partial(regression, model=RICKER, capacity=FLAT),
    "standard_lognormal": partial(regression, model=RICKER, capacity=PEAKED),
    "standard_seq": partial(regression, model=RICKER, capacity=PEAKED, on_seq=True),
    "ar1_covariates": partial(regression, model=EVERYTHING, capacity=FLAT, cus=2),
    "ar1_covariates_seq": partial(regression, model=EVERYTHING, capacity=FLAT, on_seq=True, cus=2),
    "hierarchical": partial(regression, model=HIERARCHY, capacity=FLAT, cus=5),
    "hierarchical_covariates": partial(
        regression,
        model=attrs.evolve(HIERARCHY, covariates=COVARIATES, shared=["shared"]),
        capacity=PEAKED,
        cus=4,
    ),
    "random_walk_uniform": partial(random_walk, capacity=FLAT),
    "random_walk_lognormal": partial(random_walk, capacity=PEAKED),
}
NUTS = {
    "state_space_ar1": partial(state_space, process=AR1, sigma=Normal(0.5, 0.15), age=2),
    "state_space_ar1_authors": partial(
        state_space,
        process=attrs.evolve(AR1, initial_residual_sd=1.0),
        sigma=Normal(1.0, 0.15),
        on_root=True,
    ),
    "state_space_random_walk": partial(state_space, process=WALK, sigma=Normal(0.5, 0.15)),
}


@pytest.mark.parametrize("name", [*GIBBS, *NUTS])
def test_ranks_are_uniform(name):
    p_values, tracking = (
        calibrate(GIBBS[name], 2000) if name in GIBBS else calibrate(NUTS[name], 500)
    )
    print(f"\n{name}:", ", ".join(f"{key} {p:.3f}" for key, p in p_values.items()))
    assert min(p_values.values()) > FALSE_ALARMS / len(p_values)
    # Draws from the prior would have uniform ranks too.
    assert min(tracking.values()) > 0.2


def test_a_slightly_wrong_prior_is_noticed():
    wrong = attrs.evolve(RICKER, log_alpha=Normal(1.4, 0.7))
    p_values, _ = calibrate(partial(GIBBS["standard_lognormal"], fitted_with=wrong), 2000)
    assert p_values["log_alpha"] < FALSE_ALARMS / len(p_values)
