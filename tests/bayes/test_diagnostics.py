import math
import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from salmonspec.core.intervals import interval
from salmonspec.recruitment.bayes.diagnostics import convergence
from salmonspec.recruitment.bayes.profiles import probability_profiles


def chains(rho, length=1000):
    return lfilter([1], [1, -rho], np.random.default_rng(1).standard_normal((4, length)))


@pytest.mark.parametrize(
    "draws",
    [
        chains(0.0),
        chains(-0.4),
        chains(0.6, 501),
        np.exp(chains(0.97)),
        np.round(chains(0.5)),
        chains(0.3) + np.array([[0], [0], [0], [1]]),
        chains(0.3) * np.array([[1], [1], [1], [4]]),
    ],
)
def test_agrees_with_arviz(draws):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        arviz = pytest.importorskip("arviz")
    found = convergence(draws)
    assert found.rhat == pytest.approx(arviz.rhat(draws), rel=1e-6)
    assert found.ess_bulk == pytest.approx(arviz.ess(draws, method="bulk"), rel=0.01)
    assert found.ess_tail == pytest.approx(arviz.ess(draws, method="tail"), rel=0.02)


def test_effective_size_of_an_autoregression():
    assert convergence(chains(0.5, 50_000)).ess_bulk == pytest.approx(200_000 / 3, rel=0.05)


@pytest.mark.parametrize("draws", [np.ones((4, 100)), np.full((4, 100), np.nan)])
def test_chains_that_never_moved_fail(draws):
    found = convergence(draws)
    assert (found.rhat, found.ess_bulk) == (math.inf, 0)


def test_intervals_interpolate_as_r_does():
    draws = chains(0.0, 37).T
    np.testing.assert_allclose(interval(draws, 0.8), np.quantile(draws, [0.5, 0.1, 0.9], axis=0))


def test_profiles_against_a_search_of_each_curve():
    log_alpha, beta = np.array([-0.2, 0.4, 1.0, 1.8]), np.array([1.0, 0.8, 1.3, 0.6])
    spawners, fine = np.linspace(0.03, 3, 25), np.linspace(0, 10, 100_001)

    def recruits(s):
        return s[:, None] * np.exp(log_alpha - beta * s[:, None])

    yields, best = recruits(spawners) - spawners[:, None], recruits(fine) - fine[:, None]
    enough = (yields >= 0.8 * best.max(axis=0)) & (log_alpha > 0)
    short = ~enough & ((spawners[:, None] < fine[best.argmax(axis=0)]) | (log_alpha <= 0))
    found = probability_profiles(log_alpha, beta, spawners, [0.8])
    np.testing.assert_allclose(found.p_yield[0], enough.mean(axis=1))
    np.testing.assert_allclose(found.p_overfished[0], short.mean(axis=1))
    near_peak = recruits(spawners) >= 0.8 * recruits(fine).max(axis=0)
    np.testing.assert_allclose(found.p_recruitment[0], near_peak.mean(axis=1))
