"""The state-space density, its gradient, and the sampler over it."""

import attrs
import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from salmonspec.errors import NoResult
from salmonspec.recruitment.bayes.distributions import Beta, LogNormal, Normal, Uniform
from salmonspec.recruitment.bayes.posterior import Sampling
from salmonspec.recruitment.bayes.state_space import (
    Ar1,
    Observations,
    RandomWalk,
    StateSpaceModel,
    pack,
    sample_state_space,
)
from salmonspec.recruitment.bayes.state_space_density import log_density
from tests.bayes import plain

PRIORS = {
    "capacity": LogNormal(900, 0.7),
    "sigma": Normal(0.4, 0.6),
    "exploitation_rate": Beta(2.0, 3.0),
    "first_return": Normal(7.0, 1.5),
}
MODELS = {
    "ar1": StateSpaceModel(process=Ar1(rho=Uniform(-0.5, 0.9)), **PRIORS),
    "ar1_free": StateSpaceModel(process=Ar1(log_alpha_positive=False), **PRIORS),
    "ar1_authors": StateSpaceModel(
        process=Ar1(initial_residual_sd=20), sigma_on_root=True, **PRIORS
    ),
    "walk": StateSpaceModel(process=RandomWalk(sigma_alpha=Normal(0.1, 0.5)), **PRIORS),
    "walk_authors": StateSpaceModel(process=RandomWalk(), sigma_on_root=True, **PRIORS),
}


def observed(n=10, *, step=2, age=2, seed=1, cv=None):
    rng, lag = np.random.default_rng(seed), age // step
    returns, rates = np.full(n + lag, 1200.0), rng.uniform(0.1, 0.8, n)
    for t in range(n):
        spawners = returns[t] * (1 - rates[t])
        returns[t + lag] = spawners * np.exp(1.4 - spawners / 1000 + rng.normal(0, 0.3))
    cvs = rng.uniform(0.05, 0.4, (2, n)) if cv is None else np.full((2, n), cv)
    errors = rng.lognormal(0, np.sqrt(np.log1p(cvs**2)))
    return Observations(
        years=1961 + step * np.arange(n),
        spawners=returns[:n] * (1 - rates) * errors[0],
        catch=returns[:n] * rates * errors[1],
        spawners_cv=cvs[0],
        catch_cv=cvs[1],
        age=age,
    )


def ragged(seen):
    """With a missing count, a missing catch, a closed fishery and an exact count."""
    spawners, catch, cv = seen.spawners.copy(), seen.catch.copy(), seen.spawners_cv.copy()
    spawners[3], catch[5], catch[7], cv[8] = np.nan, np.nan, 0.0, 0.0
    return attrs.evolve(seen, spawners=spawners, catch=catch, spawners_cv=cv)


def compiled(seen, model):
    states, settings = pack(seen, model)
    size = states.shape[1] + (3 if settings.random_walk else 4)
    return size, lambda x: log_density(states, np.array(settings, dtype=float), x)


def jacobian(function, x, h=1e-5):
    return np.array([(function(x + e) - function(x - e)) / (2 * h) for e in h * np.eye(len(x))])


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("seen", [observed(), ragged(observed()), ragged(observed(step=1, age=3))])
def test_gradient_matches_finite_differences(name, seen):
    size, density = compiled(seen, MODELS[name])
    for x in np.random.default_rng(1).normal(0, 0.8, (5, size)):
        expected = jacobian(lambda x: density(x)[0], x)
        np.testing.assert_allclose(density(x)[1], expected, rtol=1e-6, atol=1e-6)


def natural(x, seen, model):
    """The quantities on which Glaser et al. (2025) put their priors, at a position."""
    n, process = len(seen.years), model.process
    sds = np.sqrt(np.log(1 + np.concatenate([seen.spawners_cv, seen.catch_cv]) ** 2))
    spawners, catch = np.split(np.r_[seen.spawners, seen.catch] * np.exp(sds * x[-2 * n :]), 2)
    smax = model.capacity.median / np.exp(x[0] * model.capacity.of_log.sd)
    sigma = np.exp(x[1])
    if isinstance(process, RandomWalk):
        sigma /= np.hypot(1, np.exp(x[2]))
        own = [sigma * np.exp(x[2])]
    else:
        rho = process.rho.lower + (process.rho.upper - process.rho.lower) * expit(x[2])
        free = x[3] + seen.spawners.mean() / smax
        own = [rho, np.log1p(np.exp(free)) if process.log_alpha_positive else free]
    sigma = np.sqrt(2 * sigma) if model.sigma_on_root else sigma
    return np.r_[smax, sigma, own, np.log(spawners + catch), catch / (spawners + catch)]


def plain_density(values, seen, model):
    n, lag, process = len(seen.years), seen.lag, model.process
    (smax, sigma, *own), (log_return, rate) = values[: -2 * n], np.split(values[-2 * n :], 2)
    total = plain.capacity_density(smax, model.capacity) + stats.norm.logpdf(sigma, *model.sigma)
    total += stats.beta.logpdf(rate, *model.exploitation_rate).sum()
    total += stats.norm.logpdf(log_return[:lag], *model.first_return).sum()
    spawners, catch = np.exp(log_return) * (1 - rate), np.exp(log_return) * rate
    for true, count, cv in (
        (spawners, seen.spawners, seen.spawners_cv),
        (catch, seen.catch, seen.catch_cv),
    ):
        total += stats.lognorm.logpdf(count, np.sqrt(np.log(1 + cv**2)), scale=true).sum()
    sigma = sigma**2 / 2 if model.sigma_on_root else sigma
    levels = log_return[lag:] - np.log(spawners[:-lag]) + spawners[:-lag] / smax
    times = np.arange(n - lag)
    if isinstance(process, RandomWalk):
        total += stats.norm.logpdf(own[0], *process.sigma_alpha)
        covariance = plain.walk_covariance(times, sigma, own[0], process.log_alpha.sd)
        return total + plain.normal_density(levels - process.log_alpha.mean, covariance)
    rho, log_alpha = own
    covariance = plain.ar1_covariance(times, sigma, rho)
    if process.initial_residual_sd:
        excess = process.initial_residual_sd**2 - sigma**2 / (1 - rho**2)
        covariance += excess * rho ** (np.add.outer(times, times) + 2)
    total += stats.norm.logpdf(log_alpha, *process.log_alpha)
    return total + plain.normal_density(levels - log_alpha, covariance)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("seen", [observed(), observed(step=1, age=3)])
def test_density_is_that_of_the_stated_model(name, seen):
    model = MODELS[name]
    size, density = compiled(seen, model)
    gaps = []
    for x in np.random.default_rng(2).normal(0, 0.8, (4, size)):
        stretch = np.linalg.slogdet(jacobian(lambda x: natural(x, seen, model), x))[1]
        gaps.append(density(x)[0] - plain_density(natural(x, seen, model), seen, model) - stretch)
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize("name", ["ar1", "walk"])
def test_recovers_the_curve_from_ragged_data(name):
    seen = ragged(observed(50, cv=0.1))
    posterior = sample_state_space(
        seen, MODELS[name], sampling=Sampling(draws=400, chains=2), rng=np.random.default_rng(1)
    )
    for parameter, truth in {"log_alpha": 1.4, "beta": 0.001, "sigma": 0.3}.items():
        draws = posterior.draws[parameter]
        assert abs(draws.mean() - truth) < 3 * draws.std() < 0.7 * truth
    assert np.all(posterior.states.catch[:, 7] == 0)
    np.testing.assert_allclose(posterior.states.spawners[:, 8], seen.spawners[8])
    assert posterior.states.spawners[:, 3].std() > 0


def test_too_few_broods():
    with pytest.raises(NoResult, match="needs 5 broods"):
        sample_state_space(observed(5), rng=np.random.default_rng(1))
