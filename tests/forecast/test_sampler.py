import numpy as np
import pytest
from scipy.stats import kstest

from salmonspec.recruitment.ml.autocorrelated import fit_autocorrelated
from salmonspec.recruitment.ml.fit import fit_ml
from salmonspec.recruitment.ml.moments import lag_moments, weighted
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


def test_moments_give_the_squared_innovations_of_a_series_with_a_gap():
    spawners, y = broods(1, (12, 1))
    y[5] = np.nan
    moments, w, rho = lag_moments(spawners, y), np.array([1.5, 0.8, -1]), 0.6
    q = np.array([[weighted(moments, 0, rho, j, k) for k in range(3)] for j in range(3)])
    residuals = (y - 1.5 + 0.8 * spawners)[:, 0]
    runs = residuals[:5], residuals[6:]
    squares = sum((1 - rho**2) * e[0] ** 2 + np.sum((e[1:] - rho * e[:-1]) ** 2) for e in runs)
    assert w @ q @ w == pytest.approx(squares)


def test_the_fast_ar1_fit_is_the_maximum_likelihood_one():
    spawners, y = broods(2, (24, 8))
    fast = np.array(fit_autocorrelated(spawners, y))
    for i in range(8):
        slow = fit_ml(spawners[:, i], spawners[:, i] * np.exp(y[:, i]), model="ricker_ar1").point
        expected = [slow[name] for name in ("log_alpha", "beta", "sigma", "rho")]
        assert fast[:, i] == pytest.approx(expected, abs=1e-3)


def test_the_fast_ar1_fit_gives_nan_for_what_it_cannot_fit():
    spawners, y = broods(3, (12, 4))
    spawners[:, 0], y[4:, 1], y[::2, 2] = 1.0, np.nan, np.nan
    assert np.isnan(fit_autocorrelated(spawners, y)[1]).tolist() == [True, True, True, False]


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
