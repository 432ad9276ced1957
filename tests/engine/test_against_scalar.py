import numpy as np
import pytest

from salmonspec.simulation.management.variable_rate import VariableRate
from salmonspec.simulation.noise import Noise
from tests.engine import scalar
from tests.engine.support import population, run


def _cu(log_alpha, beta, sigma, shares, spawners):
    keys = {"log_alpha": log_alpha, "beta": beta, "sigma": sigma, "age_shares": shares}
    return keys | {"age_sd": 0.6, "start": {"method": "fixed", "spawners": spawners}}


CUS = [
    _cu(1.6, 2e-4, 0.5, [0.2, 0.7, 0.1], 3000.0),
    _cu(1.2, 1e-3, 0.7, [0.0, 0.5, 0.5], 400.0),
    _cu(0.9, 5e-3, 0.9, [0.6, 0.4, 0.0], 90.0),
]
SURVIVAL = {"mean": -3.0, "sd": 0.8, "limits": [-4.0, -2.5], "clamp": True}
SITES = {"count": 4, "correlation": 0.3, "stray_rate": 0.1, "dispersal_distance": 20.0}
CASES = {
    "ricker": ({}, [{}] * 3),
    "correlated ar1": (
        {"deviations": {"correlation": 0.5, "bias_correction": "mean"}},
        [{"rho": 0.6}, {"rho": -0.3}, {}],
    ),
    "three curves": ({}, [{}, {"curve": "beverton_holt"}, {"beta_lags": [2e-3, 1e-3, 5e-4]}]),
    "survival": (
        {"survival": SURVIVAL | {"lags": {"3": 1, "4": 1, "5": 0}}},
        [{"gamma": 0.4}, {"gamma": 0.0}, {"gamma": 0.7}],
    ),
    "limits": (
        {"deviations": {"reset_when_empty": True}},
        [{"ceiling": 6000.0}, {"depensation": 500.0}, {"extinction_threshold": 45.0, "rho": 0.5}],
    ),
    "trend": ({"productivity": {"method": "trend", "slope": -0.02}}, [{}] * 3),
    "straying": (
        {"subpopulations": SITES},
        [{"ceiling": 9000.0}, {"beta_lags": [3e-4]}, {"depensation": 15.0, "rho": 0.4}],
    ),
}


def compare(common, extras, rate, rule, tolerance):
    cus = [cu | extra for cu, extra in zip(CUS, extras, strict=True)]
    common = common | {"ages": [3, 4, 5]}
    built = population(dict(zip("abc", cus, strict=True)), seq=None, age_shares=None, **common)
    block = run(built, rate=rule, years=25, trials=3)
    for trial in range(3):
        noise = Noise(seed=1, trials=3)
        expected = scalar.simulate(cus, noise, trial, years=block.years, rate=rate, common=common)
        found = (np.nan_to_num(block.returns), block.spawners, block.recruits)
        np.testing.assert_allclose(np.array(found)[..., trial], expected, rtol=tolerance)
    return block


@pytest.mark.parametrize("case", CASES)
def test_engine_equals_a_plain_simulator(case):
    block = compare(*CASES[case], 0.35, 0.35, 1e-9)
    if case == "limits":  # The limits were met.
        assert (block.spawners[:, 2] == 0).any() and (block.recruits[:, 0] == 6000).any()


@pytest.mark.parametrize("persistent", [False, True])
def test_variable_exploitation_equals_exact_beta_quantiles(persistent):
    rate = {"rate": 0.3, "cv": 0.3, "max_rate": 0.95, "cu_cv": 0.15, "persistent": persistent}
    compare({}, [{}] * 3, rate, VariableRate(**rate, cu_quantiles=(0.01, 0.99)), 1e-3)
