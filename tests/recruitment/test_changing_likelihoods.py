"""The likelihoods of regimes and random walks, against sums and integrals done the long way."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import logsumexp

from salmonspec.recruitment import select_broods
from salmonspec.recruitment.choice.density import changing_log_density
from salmonspec.recruitment.ml import kalman
from salmonspec.recruitment.ml.changing import regimes, walks

S = np.array([0.4, 1.1, np.nan, 0.7, 1.6, np.nan, np.nan, 0.3, 1.2, 0.9])
Y = np.array([1.7, 0.2, np.nan, 1.4, -0.9, np.nan, np.nan, 0.5, 0.8, 0.1])
SEEN = ~np.isnan(Y)
LATER = select_broods(S[7:8], S[7:8] * np.exp(Y[7]), years=[7])
TWO = regimes.Regimes(0.9, 2.0, 1.2, 0.8, 0.35, 0.85, 0.6)
WALKS = {
    "alpha": walks.Walk(1.5, 0.1, 0.4, 0.3, 0.0, 0.3, 0.0),
    "smax": walks.Walk(1.5, 0.1, 0.4, 0.0, 0.2, 0.0, 0.2),
    "both": walks.Walk(1.5, 0.1, 0.4, 0.3, 0.2, 0.0, 0.2),
}


def every_path(y, s, given):
    """Each path of the regimes, and the log of its joint density with the broods."""
    paths = np.array(list(itertools.product((0, 1), repeat=len(y))))
    moves = np.array([[given.stay_1, 1 - given.stay_1], [1 - given.stay_2, given.stay_2]])
    means = np.array(given[:2])[paths] - np.array(given[2:4])[paths] * s
    with np.errstate(divide="ignore"):
        chain = np.log(0.5) + np.log(moves[paths[:, :-1], paths[:, 1:]]).sum(axis=1)
    return paths, chain + np.nansum(stats.norm.logpdf(y, means, given.sigma), axis=1)


@pytest.mark.parametrize("stays", [(0.85, 0.6), (1.0, 0.9), (0.0, 0.0), (1.0, 1.0)])
def test_the_forward_algorithm_sums_over_every_path_of_the_regimes(stays):
    given = TWO._replace(stay_1=stays[0], stay_2=stays[1])
    paths, joint = every_path(Y, S, given)
    total, filtered = regimes.forward(Y, S, given)
    assert total == pytest.approx(logsumexp(joint), abs=1e-10)
    expected = np.exp(joint - total) @ paths
    np.testing.assert_allclose(regimes.smooth(filtered, given), expected, atol=1e-10)


def test_drawn_regimes_have_the_chances_of_their_paths():
    paths, joint = every_path(Y, S, TWO)
    total, filtered = regimes.forward(Y, S, TWO)
    rng = np.random.default_rng(1)
    drawn = np.array([regimes.sample_path(filtered, TWO, rng) for _ in range(5000)], float)
    together = paths.T * np.exp(joint - total) @ paths
    np.testing.assert_allclose(drawn.T @ drawn / len(drawn), together, atol=0.025)


def test_a_later_brood_s_density_is_what_it_adds_to_the_regimes_likelihood():
    before, filtered = regimes.forward(Y[:5], S[:5], TWO)
    added = logsumexp(every_path(Y[:8], S[:8], TWO)[1]) - before
    last = {"log_alpha": None, "beta": None, "regime_2": filtered[-1]}
    assert changing_log_density(TWO._asdict(), {}, LATER, last, 3) == pytest.approx(added)


def spread(first, step, n):
    """The matrix that takes standard normal steps to a path."""
    return np.tril(np.ones((n, n))) * np.r_[first, np.full(n - 1, step)]


def given_smax_steps(steps, walk, y=Y, s=S):
    """The log density of the broods given [draw, spawning] standardised steps of ln beta."""
    n, seen = len(y), ~np.isnan(y)
    of_a = spread(walk.first_alpha, walk.sigma_alpha, n)[seen]
    log_beta = walk.log_beta + steps @ spread(walk.first_smax, walk.sigma_smax, n).T
    residuals = (y - walk.log_alpha + s * np.exp(log_beta))[..., seen]
    covariance = of_a @ of_a.T + walk.sigma**2 * np.eye(seen.sum())
    return stats.multivariate_normal(cov=covariance).logpdf(residuals)


def integrated(walk, y=Y, s=S):
    steps = np.random.default_rng(2).standard_normal((100_000, len(y)))
    return logsumexp(given_smax_steps(steps, walk, y, s)) - np.log(len(steps))


@pytest.mark.parametrize(("name", "error"), [("alpha", 1e-9), ("smax", 0.1), ("both", 0.1)])
def test_laplace_s_method_is_near_the_integral_over_all_paths(name, error):
    found = walks.laplace(Y, S, WALKS[name], np.zeros((len(Y), 2)))[0]
    assert found == pytest.approx(integrated(WALKS[name]), abs=error)


@pytest.mark.parametrize("name", WALKS)
def test_the_banded_pass_is_laplace_s_method_with_dense_matrices(name):
    walk, n = WALKS[name], len(Y)
    of_a = np.c_[spread(walk.first_alpha, walk.sigma_alpha, n), np.zeros((n, n))]
    of_b = np.c_[np.zeros((n, n)), spread(walk.first_smax, walk.sigma_smax, n)]

    def cost(z):
        means = walk.log_alpha + of_a @ z - S * np.exp(walk.log_beta + of_b @ z)
        return z @ z / 2 + np.sum(((Y - means)[SEEN] / walk.sigma) ** 2) / 2

    def gradient(z):
        return np.array([cost(z + 1e-30j * unit).imag / 1e-30 for unit in np.eye(2 * n)])

    best = optimize.minimize(cost, np.zeros(2 * n), jac=gradient, tol=1e-10).x
    hessian = np.array([gradient(best + h) - gradient(best - h) for h in 1e-5 * np.eye(2 * n)])
    hessian /= 2e-5
    constant = SEEN.sum() * np.log(walk.sigma * np.sqrt(2 * np.pi))
    path = np.zeros((n, 2))
    total, _, rule = walks.laplace(Y, S, walk, path)
    assert -total == pytest.approx(cost(best) + constant + np.linalg.slogdet(hessian)[1] / 2)
    both = np.stack([of_a, of_b], axis=1)
    np.testing.assert_allclose(path, both @ best, atol=1e-6)
    expected = both @ np.linalg.inv(hessian) @ both.swapaxes(1, 2)
    np.testing.assert_allclose(walks.covariances(rule, walk), expected, atol=1e-7)
    # A draw is linear in its noise, so unit noises give the root of its covariance.
    roots = np.empty((2 * n, n, 2))
    for noise, drawn in zip(np.eye(2 * n).reshape(-1, n, 2), roots, strict=True):
        walks.follow(rule, walk, noise, drawn)
    roots -= path
    np.testing.assert_allclose(np.einsum("kti,ktj->tij", roots, roots), expected, atol=1e-7)


def test_a_walk_of_ln_alpha_agrees_with_the_kalman_filter():
    walk, path = WALKS["alpha"], np.zeros((len(Y), 2))
    walks.laplace(Y, S, walk, path)
    filtered = kalman.kalman_filter(Y + np.exp(0.1) * S, 0.4**2, 0.3**2, 1.5, 0.3**2)
    np.testing.assert_allclose(1.5 + path[:, 0], kalman.smooth(*filtered, 0.3**2))


@pytest.mark.parametrize(("name", "error"), [("alpha", 1e-8), ("smax", 0.1), ("both", 0.1)])
def test_a_later_brood_s_density_is_what_it_adds_to_the_walk_s_likelihood(name, error):
    walk, path = WALKS[name], np.zeros((5, 2))
    covariance = walks.covariances(walks.laplace(Y[:5], S[:5], walk, path)[2], walk)[-1]
    added = integrated(walk, Y[:8], S[:8]) - integrated(walk, Y[:5], S[:5])
    last = {"log_alpha": walk.log_alpha + path[-1, 0], "beta": np.exp(walk.log_beta + path[-1, 1])}
    found = changing_log_density(walk._asdict(), {}, LATER, last, 3, covariance)
    assert found == pytest.approx(added, abs=error)
