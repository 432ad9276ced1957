import functools

import numpy as np
import pytest

from salmonspec import SpecError
from salmonspec.simulation.population.climate import ClimateIndex
from tests.forecast.study import block, scenario_spec, study

POSITIONS = np.array([cu["stock"]["position"] for cu in study()["cu"].values()])
DISTANCES = np.abs(POSITIONS[:, None] - POSITIONS)


@functools.cache
def finished(pattern, decay=1.5):
    productivity = {"pattern": pattern, "decay": decay}
    return block(scenario_spec("PERFECT", population__productivity=productivity), 400)


def among_stocks(values):
    return np.corrcoef(values.swapaxes(0, 1).reshape(len(POSITIONS), -1))


def test_a_constant_level_is_drawn_once():
    a = finished("constant", False).log_alpha
    assert np.ptp(a, axis=0).max() == 0
    assert (a.mean(), a.std()) == pytest.approx((1.75, 0.5), abs=0.02)


def test_regimes_alternate_every_thirty_years_about_2_and_1_5():
    regimes = finished("step", False).log_alpha[6:].reshape(4, 30, -1)
    assert np.ptp(regimes, axis=1).max() == 0
    assert regimes.mean(axis=(1, 2)) == pytest.approx([2, 1.5, 2, 1.5], abs=0.02)
    assert np.cov(regimes[:, 0]) == pytest.approx(0.25 * np.eye(4), abs=0.02)


@pytest.mark.parametrize(("pattern", "base"), [("ar1", "constant"), ("step_ar1", "step")])
def test_drift_follows_equation_2(pattern, base):
    drift = finished(pattern, False).log_alpha - finished(base, False).log_alpha
    innovations = drift[1:] - 0.8 * drift[:-1]
    assert innovations.std() == pytest.approx(0.3, abs=0.002)
    assert np.corrcoef(innovations.ravel(), drift[:-1].ravel())[0, 1] == pytest.approx(0, abs=0.005)
    assert drift[0].std() == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("decay", [0.2, 1.5, False])
def test_coherence_follows_equation_3(decay):
    expected = np.exp(-decay * DISTANCES) if decay else np.eye(len(POSITIONS))
    a = finished("step_ar1", decay).log_alpha
    # Equation 3 is of the draws. All stocks also share the regimes' means.
    assert among_stocks(a - a.mean(axis=2, keepdims=True)) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("strength", [0.0, 0.3, 0.6, -0.6])
def test_the_covariate_has_the_correlation_of_equation_5(strength):
    run = finished("step_ar1", False)
    index = ClimateIndex(strength=strength, correlation=np.exp(-0.6 * DISTANCES)).values(run)
    x, a = ((v - v.mean(axis=0)) / v.std(axis=0) for v in (index, run.log_alpha))
    assert np.mean(x * a) == pytest.approx(strength, abs=0.015)
    if not strength:
        assert among_stocks(x) == pytest.approx(np.exp(-0.6 * DISTANCES), abs=0.03)


def test_a_constant_productivity_has_a_constant_covariate():
    assert not ClimateIndex(strength=0.6).values(finished("constant", False)).any()


def test_a_key_of_another_pattern_is_refused():
    with pytest.raises(SpecError, match='step_size: the "ar1" pattern has no use for it'):
        scenario_spec(population__productivity={"pattern": "ar1", "step_size": 1.0})
