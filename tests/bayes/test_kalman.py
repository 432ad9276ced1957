"""The Kalman filter and the random-walk fits, against dense multivariate normal algebra."""

import numpy as np
import pytest
from scipy.optimize import minimize

from salmonspec.recruitment.bayes.distributions import Gamma, LogNormal, Normal, Uniform
from salmonspec.recruitment.bayes.posterior import Sampling
from salmonspec.recruitment.bayes.random_walk import RandomWalkModel, sample_random_walk
from salmonspec.recruitment.broods import with_gaps
from salmonspec.recruitment.ml import kalman
from tests.bayes import plain


def drifting(seed, n=30, missing=(4, 11, 12)):
    rng = np.random.default_rng(seed)
    level = 1.2 + np.cumsum(rng.normal(0, 0.25, n))
    broods = plain.simulate_broods(rng, n, log_alpha=level, sigma=0.3, missing=missing)
    series = with_gaps(broods, broods.log_survival), with_gaps(broods, broods.spawners)
    return broods, broods.years - broods.years[0], *series


def test_likelihood_for_any_beta():
    broods, times, y, s = drifting(1)
    d, yy, sy, ss = kalman.innovation_sums(y, s, 0.4**2, 0.2**2, 0.7, 1.5**2)
    for beta in (0.0, 0.002):
        residuals = broods.log_survival + beta * broods.spawners - 0.7
        dense = plain.normal_density(residuals, plain.walk_covariance(times, 0.4, 0.2, 1.5))
        deviance = d + yy + 2 * beta * sy + beta**2 * ss + len(broods) * np.log(2 * np.pi)
        assert -deviance / 2 == pytest.approx(dense)


def test_smoothed_and_sampled_paths():
    broods, times, y, s = drifting(2)
    prior = plain.walk_covariance(np.arange(len(y)), 0.0, 0.2, 1.5)
    weights = prior[:, times] @ np.linalg.inv(plain.walk_covariance(times, 0.4, 0.2, 1.5))
    mean = 0.7 + weights @ (broods.log_survival + 0.001 * broods.spawners - 0.7)

    filtered = kalman.kalman_filter(y + 0.001 * s, 0.4**2, 0.2**2, 0.7, 1.5**2)
    np.testing.assert_allclose(kalman.smooth(*filtered, 0.2**2), mean)
    given = [np.full(40_000, value) for value in (0.001, 0.4**2, 0.2**2)]
    rng = np.random.default_rng(1)
    paths = kalman.sample_paths(y[None], s[None], *given, 0.7, 1.5**2, len(y), rng)
    np.testing.assert_allclose(paths.mean(axis=0), mean, atol=0.006)
    np.testing.assert_allclose(np.cov(paths.T), prior - weights @ prior[times], atol=0.003)


@pytest.mark.parametrize("seed", range(4))
def test_maximum_likelihood(seed):
    broods, times, y, s = drifting(seed)
    # Differences are free of the first level, as the filter's likelihood is.
    difference = np.diff(np.eye(len(broods)), axis=0)

    def nll(x):
        covariance = difference @ plain.walk_covariance(times, x[1], x[2], 0.0) @ difference.T
        levels = broods.log_survival + x[0] * broods.spawners / 1000
        return -plain.normal_density(difference @ levels, covariance)

    best = minimize(nll, [1, 0.3, 0.3], method="Nelder-Mead", tol=1e-9)
    found = kalman.fit_kalman(y, s)
    assert found.log_likelihood == pytest.approx(-best.fun)
    ours = [found.beta * 1000, found.sigma, found.sigma_alpha]
    np.testing.assert_allclose(ours, np.abs(best.x), atol=1e-5)


def test_many_series_at_once_and_those_without_a_fit():
    *_, y, s = drifting(1)
    short = np.where(np.arange(len(y)) < 4, y, np.nan)
    found = kalman.fit_kalman([y, short, 1 - s / 1000, y], [s, s, s, np.ones_like(s)])
    assert found.beta[0] == kalman.fit_kalman(y, s).beta
    assert np.isnan(found.beta[1:]).all()


@pytest.mark.parametrize("capacity", [Uniform(0, 2500), LogNormal(700, 0.4)])
def test_random_walk_posterior(capacity):
    broods, times, y, _ = drifting(3, n=12, missing=[4, 5])
    model = RandomWalkModel(
        log_alpha=Normal(0.6, 0.4),
        capacity=capacity,
        precision=Gamma(3.0, 1.0),
        step_variance=Uniform(0.01, 0.5),
    )
    rng = np.random.default_rng(1)
    draws = sample_random_walk(broods, model, sampling=Sampling(draws=60_000), rng=rng).draws

    def density(last, smax, sigma, step):
        # The last ln alpha joins the data as one more observation, without noise.
        covariance = plain.walk_covariance([*times, len(y) - 1], sigma, np.sqrt(step), 0.4)
        covariance[:, -1, -1] -= sigma**2
        levels = broods.log_survival + broods.spawners / smax[:, None]
        inside = (sigma > 1e-3) & (sigma < 1e3) & (step < 1)
        covariance[~inside] = np.eye(len(times) + 1)
        return (
            plain.normal_density(np.column_stack([levels, last]) - 0.6, covariance)
            + np.log(inside)
            + plain.capacity_density(smax, capacity)
            + plain.precision_density(sigma, model.precision)
            + plain.uniform_density(step, model.step_variance)
        )

    columns = [draws["log_alpha"], 1 / draws["beta"], draws["sigma"], draws["sigma_alpha"] ** 2]
    plain.assert_draws_follow(np.column_stack(columns), density, positive=[1, 2, 3])


def test_recent_productivity_is_the_median_of_the_latest_broods():
    posterior = sample_random_walk(
        drifting(1)[0], RandomWalkModel(recent_broods=3), rng=np.random.default_rng(1)
    )
    latest = posterior.productivity.log_alpha[:, -3:]
    np.testing.assert_array_equal(posterior.draws["log_alpha"], np.median(latest, axis=1))
    np.testing.assert_array_equal(posterior.productivity.years, 1980 + np.arange(30))
