import numpy as np
import pytest
from scipy.stats import kstest

from salmonspec.recruitment.ml.autocorrelated import autocorrelated_optimum
from salmonspec.recruitment.spatial import geometry
from salmonspec.recruitment.spatial.model import Sampler
from tests.forecast.calibration import MODELS, prior_ranks, recovery
from tests.forecast.synthetic import ar1


def broods(seed, shape=(24, 2, 5)):
    rng = np.random.default_rng(seed)
    spawners = rng.uniform(0.2, 2, shape)
    return spawners, 1.7 - spawners + ar1(rng, shape, 0.5, 0.5)


@pytest.mark.parametrize("model", MODELS)
def test_simulated_parameters_are_recovered(model):
    for name, (bias, rmse, coverage) in recovery(**MODELS[model]).items():
        assert abs(bias) < 0.025, name
        assert rmse < 0.12, name
        assert 0.84 < coverage < 0.96, name


@pytest.mark.parametrize("model", MODELS)
def test_truths_from_the_prior_rank_uniformly_in_the_posterior(model):
    for name, ranks in prior_ranks(**MODELS[model], sets=500).items():
        assert kstest(ranks, "uniform").pvalue > 0.001, name


@pytest.mark.parametrize("missing", [(1, 3, 5, 7, 9, 11, 13, 15), (1, 3, 4, 7, 9, 10, 11, 13)])
def test_truths_rank_uniformly_with_few_or_no_consecutive_broods(missing):
    for name, ranks in prior_ranks(**MODELS["HBM"], sets=500, missing=missing).items():
        assert kstest(ranks, "uniform").pvalue > 0.001, name


def test_a_long_series_with_many_gaps_has_its_posterior_at_the_maximum_likelihood():
    rng, shape = np.random.default_rng(3), (1500, 1, 4)
    spawners = rng.uniform(0.2, 2, shape)
    y = 1.7 - spawners + ar1(rng, shape, np.array([0.9, 0.6, -0.7, 0.8]), 0.5)
    y += np.arange(4)  # CUs so unlike are hardly pooled.
    y[rng.random(shape) < 0.6] = np.nan
    draws = Sampler(rng).sample(spawners, y, warmup=200, draws=3000)
    best, _ = autocorrelated_optimum(spawners, y)
    for name in ("beta", "sigma", "rho"):
        own = getattr(draws, name)
        assert (np.abs(own.mean(axis=1) - best[name]) < 0.4 * own.std(axis=1)).all(), name
    assert draws.beta.std(axis=1) == pytest.approx(best["beta_se"], rel=0.07)


def test_the_posterior_does_not_depend_on_the_units():
    spawners, y = broods(4)
    x = np.random.default_rng(0).standard_normal((1, *y.shape))
    first, second = (
        Sampler(np.random.default_rng(1)).means(spawners * s, y, x * c, warmup=20, draws=50)
        for s, c in ((1, 1), (1e6, 1e-3))
    )
    assert second.log_alpha == pytest.approx(first.log_alpha, rel=1e-6)
    assert second.beta * 1e6 == pytest.approx(first.beta, rel=1e-6)
    assert second.gamma * 1e-3 == pytest.approx(first.gamma, rel=1e-5)


def test_means_are_those_of_the_draws():
    spawners, y = broods(5)
    draws = Sampler(np.random.default_rng(1)).sample(spawners, y, warmup=7, draws=30)
    means = Sampler(np.random.default_rng(1)).means(spawners, y, warmup=7, draws=30)
    assert means.beta == pytest.approx(draws.beta.mean(axis=1))
    assert means.spread == pytest.approx(draws.spread.mean(axis=1))


def test_a_stock_without_data_borrows_from_its_neighbours_only_in_the_spatial_model():
    spawners, y = broods(6, (40, 1, 12))
    y += np.repeat([-1.0, 1.0], 6)
    y[..., -1] = np.nan
    weights = geometry.neighbour_weights(geometry.coast_distances(np.repeat([0, 500], 6)))
    spatial, exchangeable = (
        Sampler(np.random.default_rng(1), weights=w).means(spawners, y, warmup=100, draws=4000)
        for w in (weights, None)
    )
    assert exchangeable.log_alpha[0, -1] == pytest.approx(1.6, abs=0.25)
    assert spatial.log_alpha[0, -1] > exchangeable.log_alpha[0, -1] + 0.6


def test_great_circle_distances():
    distances = geometry.great_circle_distances([0, 90, 0, 0], [179, 0, -179, 181])
    assert distances[0] == pytest.approx([0, 10007.5, 222.39, 222.39], abs=0.1)
