"""The Gibbs sampler against plain densities, on series so short that every prior matters."""

import attrs
import numpy as np
import pytest
from scipy.stats import norm

from salmonspec.errors import NoResult
from salmonspec.recruitment.bayes.distributions import Gamma, LogNormal, Normal, Uniform
from salmonspec.recruitment.bayes.posterior import Sampling
from salmonspec.recruitment.bayes.regression import RickerCu, RickerModel, sample_ricker
from salmonspec.recruitment.broods import select_broods
from tests.bayes import plain

MODEL = RickerModel(log_alpha=Normal(0.6, 0.4), precision=Gamma(3.0, 1.0))


def sample(cus, model, draws=40_000):
    return sample_ricker(cus, model, sampling=Sampling(draws=draws), rng=np.random.default_rng(2))


def likelihood(broods, log_alpha, smax, sigma, effects=0.0):
    mean = log_alpha[:, None] - broods.spawners / smax[:, None] + effects
    return norm.logpdf(broods.log_survival, mean, sigma[:, None]).sum(axis=1)


@pytest.mark.parametrize("on_seq", [False, True])
@pytest.mark.parametrize("prior", [Uniform(0, 2500), Uniform(900, 1800), LogNormal(700, 0.4)])
def test_capacity_priors(prior, on_seq):
    broods = plain.simulate_broods(np.random.default_rng(1), 8)
    draws = sample([RickerCu(broods, capacity=prior, on_seq=on_seq)], MODEL)[0].draws

    def density(log_alpha, capacity, sigma):
        smax = capacity / log_alpha if on_seq else capacity
        return (
            likelihood(broods, log_alpha, smax, sigma)
            + norm.logpdf(log_alpha, *MODEL.log_alpha)
            + plain.capacity_density(capacity, prior)
            + plain.precision_density(sigma, MODEL.precision)
        )

    capacity = (draws["log_alpha"] if on_seq else 1) / draws["beta"]
    columns = np.column_stack([draws["log_alpha"], capacity, draws["sigma"]])
    plain.assert_draws_follow(columns, density, positive=[0, 1, 2] if on_seq else [1, 2])


def test_autocorrelation_across_gaps_with_a_covariate():
    rng = np.random.default_rng(3)
    broods = plain.simulate_broods(rng, 14, missing=[3, 7, 8], covariates=["sst"])
    model = attrs.evolve(MODEL, rho=Uniform(-0.5, 0.95), covariates={"sst": Normal(0.3, 0.1)})
    cu = RickerCu(broods, capacity=LogNormal(700, 0.6), references={"sst": 1.0})
    draws = sample([cu], model)[0].draws

    def density(log_alpha, smax, sigma, rho, gamma):
        mean = log_alpha[:, None] - broods.spawners / smax[:, None]
        mean += gamma[:, None] * (broods.covariates["sst"] - 1.0)
        covariance = plain.ar1_covariance(broods.years, sigma, rho.clip(-0.99, 0.99))
        return (
            plain.normal_density(broods.log_survival - mean, covariance)
            + norm.logpdf(log_alpha, *model.log_alpha)
            + norm.logpdf(gamma, 0.3, 0.1)
            + plain.uniform_density(rho, model.rho)
            + plain.capacity_density(smax, cu.capacity)
            + plain.precision_density(sigma, model.precision)
        )

    draws["smax"] = 1 / draws["beta"]
    columns = [draws[name] for name in ("log_alpha", "smax", "sigma", "rho", "gamma_sst")]
    plain.assert_draws_follow(np.column_stack(columns), density, positive=[1, 2])


def test_hierarchy_with_a_shared_covariate():
    rng = np.random.default_rng(4)
    prior = LogNormal(1000, 0.3)
    cus = [
        RickerCu(plain.simulate_broods(rng, n, log_alpha=a, covariates=["sst"]), capacity=prior)
        for n, a in ((9, 0.3), (14, 1.6))
    ]
    model = attrs.evolve(
        MODEL, among=Uniform(0.05, 1.0), covariates={"sst": Normal(0.0, 0.1)}, shared={"sst"}
    )
    first, second = (posterior.draws for posterior in sample(cus, model))
    np.testing.assert_array_equal(first["gamma_sst"], second["gamma_sst"])

    def density(mu, variance, gamma, *own):
        total = norm.logpdf(mu, *model.log_alpha) + norm.logpdf(gamma, 0, 0.1)
        total += plain.uniform_density(variance, model.among)
        for cu, (log_alpha, smax, sigma) in zip(cus, (own[:3], own[3:]), strict=True):
            sst = cu.broods.covariates["sst"]
            effects = gamma[:, None] * (sst - sst.mean())
            total += likelihood(cu.broods, log_alpha, smax, sigma, effects)
            total += norm.logpdf(log_alpha, mu, np.sqrt(variance))
            total += plain.capacity_density(smax, prior)
            total += plain.precision_density(sigma, model.precision)
        return total

    columns = [first["mu_log_alpha"], first["sd_log_alpha"] ** 2, first["gamma_sst"]]
    for draws in (first, second):
        columns += [draws["log_alpha"], 1 / draws["beta"], draws["sigma"]]
    plain.assert_draws_follow(np.column_stack(columns), density, positive=[4, 5, 7, 8])


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_units_do_not_matter(factor):
    broods = plain.simulate_broods(np.random.default_rng(5), 20)
    scaled = select_broods(broods.spawners * factor, broods.recruits * factor)
    usual, other = (sample([RickerCu(b)], RickerModel(), 400)[0].draws for b in (broods, scaled))
    np.testing.assert_allclose(other["beta"] * factor, usual["beta"], rtol=1e-6)
    np.testing.assert_allclose(other["log_alpha"], usual["log_alpha"], rtol=1e-6)


@pytest.mark.parametrize(
    ("spawners", "model", "reason"),
    [
        ([1, 2, 3, 4], MODEL, "needs 5 broods"),
        ([3] * 8, MODEL, "never vary"),
        (range(1, 9), RickerModel(among=Uniform(0, 100)), "two or more CUs"),
    ],
)
def test_priors_alone_give_no_result(spawners, model, reason):
    broods = select_broods(list(spawners), np.arange(len(spawners)) + 2.0)
    with pytest.raises(NoResult, match=reason):
        sample([RickerCu(broods)], model)
