"""A later brood's density under a posterior that changes, against simulating that brood."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from salmonspec.recruitment import select_broods
from salmonspec.recruitment.choice.density import posterior_log_density

SPAWNERS, Y, AHEAD, PATHS = 900.0, 0.3, 2, 400_000
DRAWS = {
    "log_alpha": [9.0, 9.0],  # Those of the period, which the last state overrules.
    "beta": [1e-3, 1.2e-3],
    "sigma": [0.4, 0.6],
    "sigma_alpha": [0.2, 0.3],
    "sigma_smax": [0.3, 0.1],
    "log_alpha_1": [0.5, 0.7],
    "log_alpha_2": [1.8, 2.0],
    "stay_1": [0.9, 0.6],
    "stay_2": [0.7, 0.8],
}
EACH = {name: np.repeat(own, PATHS // 2) for name, own in DRAWS.items()}


def density(last, *, plug_in=False):
    """That of a pink brood two spawnings on. The first of the draws stands as the point."""
    change = SimpleNamespace(
        last_year=2001,
        last={name: np.array(own) for name, own in last.items()},
        last_point={name: own[0] for name, own in last.items()},
    )
    fit = SimpleNamespace(
        curve="ricker",
        step=2,
        covariates={},
        change=change,
        draws={name: np.array(own) for name, own in DRAWS.items()},
        point={name: own[0] for name, own in DRAWS.items()},
    )
    later = select_broods([SPAWNERS], [SPAWNERS * np.exp(Y)], years=[2001 + 2 * AHEAD], step=2)
    return np.exp(posterior_log_density(fit, None, later, plug_in=plug_in))


def simulated(log_alpha, beta):
    return pytest.approx(stats.norm.pdf(Y, log_alpha - beta * SPAWNERS, EACH["sigma"]).mean(), 5e-3)


def test_a_walk_steps_on_in_both_parameters():
    last = {"log_alpha": [1.5, 1.1], "beta": [2e-3, 1e-3]}
    steps = np.random.default_rng(1).normal(size=(2, AHEAD, PATHS)).sum(axis=1)
    log_alpha = np.repeat(last["log_alpha"], PATHS // 2) + EACH["sigma_alpha"] * steps[0]
    beta = np.repeat(last["beta"], PATHS // 2) * np.exp(EACH["sigma_smax"] * steps[1])
    assert density(last) == simulated(log_alpha, beta)
    assert density({"log_alpha": last["log_alpha"]}) == simulated(log_alpha, EACH["beta"])
    assert density(last, plug_in=True) == pytest.approx(stats.norm.pdf(Y, 1.5 - 1.8, 0.4))


def test_regimes_switch_on():
    rng, second = np.random.default_rng(1), np.repeat([True, False], PATHS // 2)
    for _ in range(AHEAD):
        second ^= rng.random(PATHS) > np.where(second, EACH["stay_2"], EACH["stay_1"])
    log_alpha = np.where(second, EACH["log_alpha_2"], EACH["log_alpha_1"])
    assert density({"log_alpha": [1.8, 0.7], "regime_2": [1, 0]}) == simulated(
        log_alpha, EACH["beta"]
    )
    likelier = density({"log_alpha": [1.3, 0.7], "regime_2": [0.6, 0]}, plug_in=True)
    assert likelier == pytest.approx(stats.norm.pdf(Y, 1.8 - 0.9, 0.4))
