"""Simulation-based calibration of the samplers of walks and regimes. Run with -s for p-values.

True values are drawn with scipy's distributions, and the samplers are given their own priors.
"""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from salmonspec.recruitment.bayes.changing.sampling import (
    ChangingModel,
    sample_regimes,
    sample_walks,
)
from salmonspec.recruitment.bayes.posterior import Sampling
from salmonspec.recruitment.bayes.prior import POSITIVE, Prior
from tests.verification.test_calibration import (
    FALSE_ALARMS,
    KEPT,
    THIN,
    N,
    broods_from,
    calibrate,
)

EVERY = 2
"""Iterations between the draws that are ranked. Each has several sweeps."""
SAMPLING = Sampling(draws=KEPT * EVERY, chains=1, warmup=30)

positive = partial(Prior.of, support=POSITIVE)
# Each as the sampler's prior, scipy's distribution, and the power that gives the parameter.
PRIORS = {
    "log_alpha": (Prior.of("gamma", 6, 4), stats.gamma(6, scale=1 / 4), 1),
    "beta": (positive("flat", lower=300, upper=2500, on="smax"), stats.uniform(300, 2200), -1),
    "sigma": (positive("gamma", 3, 0.3, on="precision"), stats.gamma(3, scale=1 / 0.3), -0.5),
    "sigma_alpha": (positive("normal", 0, 0.3), stats.halfnorm(0, 0.3), 1),
    "sigma_smax": (positive("normal", 0, 0.3, upper=0.45), stats.truncnorm(0, 1.5, 0, 0.3), 1),
    "total_sd": (positive("gamma", 4, 7), stats.gamma(4, scale=1 / 7), 1),
    "step_share": (Prior.of("beta", 2, 3), stats.beta(2, 3), 1),
    "stay": (Prior.of("beta", 2, 1), stats.beta(2, 1), 1),
    "gamma_x": (Prior.of("flat", lower=-0.2, upper=0.5), stats.uniform(-0.2, 0.7), 1),
}


def drawn(name, rng, size=None):
    _, distribution, power = PRIORS[name]
    return distribution.rvs(size, random_state=rng) ** power


def fitted(sampler, true, paths, varies, names, rng, changed):
    """Data from the paths of ln alpha and beta, and the truths beside their draws."""
    x = {"x": rng.normal(0.5, 1, N)} if "gamma_x" in names else {}
    errors = rng.normal(0, true["sigma"], N) + (true["gamma_x"] * x["x"] if x else 0)
    broods = broods_from(paths["log_alpha"] + errors, paths["beta"], rng, x)
    priors = {name: PRIORS[name][0] for name in names} | changed
    found = sampler(broods, ChangingModel(priors=priors, varies=varies), sampling=SAMPLING, rng=rng)
    draws = found.draws
    true |= {name: path[-1] for name, path in paths.items()}
    for name, path in found.productivity.changing.items():
        # In a brood that is missing.
        true[f"missing_{name}"], draws[f"missing_{name}"] = paths[name][11], path[:, 11]
    return true, {name: np.repeat(values[::EVERY], THIN) for name, values in draws.items()}


def walk(rng, *, varies, names, changed=None):
    names = ("log_alpha", "beta", *names)
    true = {name: drawn(name, rng) for name in names}
    if "total_sd" in true:
        true["sigma_alpha"] = true["total_sd"] * true["step_share"]
        true["sigma"] = true["total_sd"] - true["sigma_alpha"]
    a, b = np.cumsum(np.c_[[0, 0], rng.standard_normal((2, N - 1))], axis=1)
    paths = {
        "log_alpha": true["log_alpha"] + true.get("sigma_alpha", 0) * a,
        "beta": true["beta"] * np.exp(true.get("sigma_smax", 0) * b),
    }
    return fitted(sample_walks, true, paths, varies, names, rng, changed or {})


def regimes(rng, *, varies, names=()):
    true = {name: drawn(name, rng) for name in ("sigma", *names)}
    pairs = {name: drawn(name, rng, 2) for name in ("log_alpha", "beta", "stay")}
    for name, key in (("log_alpha", "log_alpha"), ("beta", "smax")):
        if key not in varies:
            pairs[name][1] = pairs[name][0]
    order = np.argsort(pairs["log_alpha"] if "log_alpha" in varies else 1 / pairs["beta"])
    pairs = {name: pair[order] for name, pair in pairs.items()}
    regime = [rng.integers(2)]
    for _ in range(N - 1):
        regime.append(regime[-1] ^ (rng.random() > pairs["stay"][regime[-1]]))
    for name, pair in pairs.items():
        if pair[0] != pair[1]:
            true[f"{name}_1"], true[f"{name}_2"] = pair
    paths = {name: pairs[name][regime] for name in ("log_alpha", "beta")}
    return fitted(sample_regimes, true, paths, varies, (*pairs, "sigma", *names), rng, {})


BOTH = ("log_alpha", "smax")
CASES = {
    "walk_alpha": partial(walk, varies=["log_alpha"], names=["total_sd", "step_share", "gamma_x"]),
    "walk_smax": partial(walk, varies=["smax"], names=["sigma", "sigma_smax"]),
    "walk_both": partial(walk, varies=BOTH, names=["sigma", "sigma_alpha", "sigma_smax"]),
    "regimes_alpha": partial(regimes, varies=["log_alpha"], names=["gamma_x"]),
    "regimes_smax": partial(regimes, varies=["smax"]),
    "regimes_both": partial(regimes, varies=BOTH),
}


@pytest.mark.parametrize("name", CASES)
def test_ranks_are_uniform(name):
    p_values, tracking = calibrate(CASES[name], 250)
    print(f"\n{name}:", ", ".join(f"{key} {p:.3f}" for key, p in p_values.items()))
    assert min(p_values.values()) > FALSE_ALARMS / len(p_values)
    # Draws from the prior would have uniform ranks too.
    assert min(tracking.values()) > 0.2


def test_a_wrong_prior_on_the_step_is_noticed():
    wrong = {"sigma_smax": positive("normal", 0, 0.12)}
    p_values, _ = calibrate(partial(CASES["walk_smax"], changed=wrong), 80)
    assert p_values["sigma_smax"] < FALSE_ALARMS / len(p_values)
