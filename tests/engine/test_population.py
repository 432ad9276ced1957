import math

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from salmonspec.simulation import block as block_module
from salmonspec.simulation.engine import Management, Scenario, run_trials
from salmonspec.simulation.management.rules import ConstantRate
from salmonspec.simulation.management.variable_rate import VariableRate, beta_quantile, locate
from salmonspec.simulation.population.variation import match_age_shares
from tests.engine.support import population, run

BETA = 1.5 / 10_000
LOW = {"method": "fixed", "spawners": 500.0}


def residuals(block):
    spawners, recruits = block.spawners[block.measured], block.recruits[block.measured]
    return np.log(recruits / spawners) - 1.5 + BETA * spawners


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, (1.5 + math.log(0.7)) / BETA),
        ({"subpopulations": {"count": 3, "stray_rate": 0.2}}, (1.5 + math.log(0.7)) / BETA),
        ({"lag_ratios": [0.3, 0.2]}, (1.5 + math.log(0.7)) / BETA),
        ({"curve": "beverton_holt"}, (0.7 * math.exp(1.5) - 1) / math.expm1(1.5) * 10_000),
        ({"ceiling": 5000.0}, 3500.0),
        ({"ceiling_multiple": 0.4}, 2800.0),
        # S grows only if alpha (1 - h) S / S* > 1, that is from 637 spawners.
        ({"depensation": 2000.0}, 0.0),
        ({"depensation": 1000.0}, (1.5 + math.log(0.7)) / BETA),
    ],
)
def test_without_noise_it_settles_at_the_analytic_equilibrium(keys, expected):
    block = run(population(start=LOW, **keys), years=400)
    np.testing.assert_allclose(block.spawners[-5:], expected, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("keys", [{}, {"curve": "beverton_holt"}, {"lag_ratios": [0.5, 0.25]}])
def test_fishing_at_umsy_holds_ricker_equivalent_curves_at_the_rickers_smsy(keys):
    grid = np.linspace(1, 10_000, 200_001)
    recruits = grid * np.exp(1.5 - BETA * grid)
    best = np.argmax(recruits - grid)
    built = population(ricker_equivalent=bool(keys), **keys)
    block = run(built, rate=float(1 - grid[best] / recruits[best]), years=500)
    np.testing.assert_allclose(block.spawners[-1], grid[best], rtol=1e-4)
    np.testing.assert_allclose(block.truth.reference["smsy"], grid[best], rtol=1e-4)


@given(
    sigma=st.floats(0, 1.5),
    age_sd=st.floats(0, 3),
    rate=st.floats(0.01, 0.8),
    sites=st.sampled_from([None, {"count": 3, "stray_rate": 0.3, "dispersal_distance": 0.5}]),
    seed=st.integers(0, 1000),
)
def test_no_fish_is_lost_or_made(sigma, age_sd, rate, sites, seed):
    built = population(
        {"a": {}, "b": {"seq": 40.0}}, sigma=sigma, age_sd=age_sd, subpopulations=sites
    )
    block = run(built, rate=rate, years=12, seed=seed)
    years = block.measured
    np.testing.assert_allclose((block.catch + block.spawners)[years], block.returns[years], 1e-12)
    assert (block.spawners >= 0).all()
    # Broods 1 to 11 return wholly within years 4 to 15, and no brood after 12 returns by then.
    returned = block.returns[years].sum(axis=0)
    assert (block.recruits[1:12].sum(axis=0) <= returned * (1 + 1e-12)).all()
    assert (returned <= block.recruits[:13].sum(axis=0) * (1 + 1e-12)).all()


def test_deviations_have_the_stated_variance_and_correlations():
    built = population({"a": {}, "b": {}}, sigma=0.4, rho=0.6, deviations={"correlation": -0.5})
    w = residuals(run(built, years=20, warm_up=20, trials=4000))
    assert w.std() == pytest.approx(0.4 / 0.8, rel=0.01)
    assert np.corrcoef(w[1:].ravel(), w[:-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.01)
    assert np.corrcoef(w[:, 0].ravel(), w[:, 1].ravel())[0, 1] == pytest.approx(-0.5, abs=0.015)


@pytest.mark.parametrize(
    ("deviations", "mean", "sd"),
    [
        ({}, 0, 0.5),
        ({"bias_correction": "mean"}, -0.125, 0.5),
        ({"bias_correction": "mean", "scale": 2.0}, -0.5, 1.0),
        ({"bias_correction": "half_variance", "scale": 2.0}, -0.08, 1.0),
        ({"bias_correction": "innovation"}, -0.08 / 0.4, 0.5),
        ({"stationary": True}, 0, 0.4),
        ({"sd": 0.2, "shift": 0.5}, 0.2, 0.25),
    ],
)
def test_each_form_of_the_deviations(deviations, mean, sd):
    built = population(sigma=0.4, rho=0.6, deviations=deviations)
    w = residuals(run(built, years=30, warm_up=20, trials=4000))
    assert w.mean() == pytest.approx(mean, abs=0.025 * sd)
    assert w.std() == pytest.approx(sd, rel=0.015)


def test_perfectly_correlated_cus_move_together():
    block = run(population({"a": {}, "b": {}}, sigma=0.5, deviations={"correlation": 1.0}))
    np.testing.assert_allclose(block.spawners[:, 0], block.spawners[:, 1], rtol=1e-6)


@pytest.mark.parametrize("shared", [False, True])
def test_ages_follow_the_multivariate_logistic_law(shared):
    shares = np.array([0.1, 0.2, 0.3, 0.4])
    keys = {"ages": [2, 3, 4, 5], "age_shares": list(shares), "age_sd": 0.7}
    built = population({"a": {}, "b": {}}, shared_age_noise=shared, **keys)
    found = built.maturity.start(run(built, years=1, trials=20_000), built.sites)()[:, :, 0]
    plain = shares * np.exp(0.7 * np.random.default_rng(1).standard_normal((20_000, 4)))
    plain /= plain.sum(axis=1, keepdims=True)
    for age in range(4):
        assert stats.ks_2samp(found[age, 0], plain[:, age]).pvalue > 0.001
    np.testing.assert_allclose(np.corrcoef(found[:, 0]), np.corrcoef(plain.T), atol=0.03)
    assert np.array_equal(found[:, 0], found[:, 1]) == shared


def test_age_shares_and_their_noise_are_recovered_from_broods():
    weights = [0.1, 0.6, 0.3, 0] * np.exp(0.8 * np.random.default_rng(2).standard_normal((4000, 4)))
    shares, sd = match_age_shares(weights / weights.sum(axis=1, keepdims=True))
    np.testing.assert_allclose(shares, [0.1, 0.6, 0.3, 0], atol=0.015)
    assert sd == pytest.approx(0.8, rel=0.05)


def test_productivity_varies_among_trials_around_a_fixed_equilibrium():
    block = run(population(log_alpha_sd=0.3), rate=0.0, years=4, trials=5000)
    log_alpha = block.truth.parameters["log_alpha"]
    assert (log_alpha.mean(), log_alpha.std()) == pytest.approx((1.5, 0.3), abs=0.015)
    np.testing.assert_allclose(block.spawners, 10_000, rtol=1e-9)


def test_a_cycle_starts_with_the_years_that_count():
    cycle = {"method": "cycle", "period": 8.0, "amplitude": 0.5}
    block = run(population(productivity=cycle), years=8, warm_up=7)
    np.testing.assert_allclose(residuals(block)[::2, 0, 0], [0, 0.5, 0, -0.5], atol=1e-12)
    assert (block.log_alpha[: block.first_measured] == 1.5).all()


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt"])
def test_a_trend_can_keep_the_equilibrium(curve):
    trend = {"method": "trend", "slope": -0.01}
    held = run(population(curve=curve, productivity=trend | {"constant": "seq"}), rate=0.0)
    np.testing.assert_allclose(held.spawners, 10_000, rtol=1e-9)
    assert run(population(curve=curve, productivity=trend), rate=0.0).spawners[-1].max() < 9000


def test_a_truncated_covariate_does_not_pile_up_on_its_limits():
    survival = {"mean": -3.0, "sd": 1.0, "limits": [-3.5, -1.0]}
    anomalies = residuals(run(population(gamma=0.5, survival=survival), trials=200)) / 0.5
    assert stats.kstest(anomalies.ravel(), stats.truncnorm(-0.5, 2).cdf).pvalue > 0.001


def test_results_do_not_depend_on_how_many_years_are_drawn_at_once(monkeypatch):
    built = population({"a": {}, "b": {}}, sigma=0.5, age_sd=0.5, subpopulations={"count": 2})
    rule = VariableRate(rate=0.3, cv=0.2, cu_cv=0.1)
    together = run(built, rate=rule)
    monkeypatch.setattr(block_module, "_BATCH", 1)
    np.testing.assert_array_equal(run(built, rate=rule).spawners, together.spawners)


def test_scenarios_share_random_numbers():
    built = population(sigma=0.5, age_sd=0.5)
    low, high = (run(built, rate=VariableRate(rate=r, cv=0.2), trials=50) for r in (0.2, 0.4))
    np.testing.assert_allclose(residuals(low), residuals(high), atol=1e-12)
    rates = (block.exploitation[block.measured].ravel() for block in (low, high))
    assert stats.spearmanr(*rates).statistic == pytest.approx(1)


def test_the_table_of_rates_is_accurate():
    year, cu = np.random.default_rng(1).standard_normal((2, 1, 5000))
    rates = VariableRate(rate=0.125, cv=0.456, cu_cv=0.228).interpolator(1)
    exact = beta_quantile(
        stats.norm.cdf(cu), beta_quantile(stats.norm.cdf(year), 0.125, 0.456), 0.228
    )
    np.testing.assert_allclose(rates(locate(year), locate(cu)), exact, atol=5e-5)


def test_each_cus_rate_has_its_own_mean_and_variance():
    means, cvs = np.array([0.2, 0.5, 0.0]), np.array([0.3, 0.0, 0.1])
    rule = VariableRate(rate=tuple(means), cv=0.2, cu_cv=tuple(cvs), extra_rate=(0.0, 0.1, 0.05))
    block = run(population({"a": {}, "b": {}, "c": {}}), rate=rule, years=20, trials=5000)
    rates = block.exploitation[block.measured]
    np.testing.assert_allclose(rates.mean(axis=(0, 2)), [0.2, 0.6, 0.05], atol=0.001)
    sds = means * np.sqrt((1 + 0.2**2) * (1 + cvs**2) - 1)
    np.testing.assert_allclose(rates.std(axis=(0, 2)), sds, atol=0.001)


@attrs.frozen
class _Mean:
    total: float = 0.0
    trials: int = 0

    def summarise(self, block):
        return _Mean(block.spawners[-1].sum(), block.trials)

    def merge(self, other):
        return _Mean(self.total + other.total, self.trials + other.trials)


def test_a_users_own_measure_sees_every_trial_once():
    scenario = Scenario(
        population=population(), management=Management(rule=ConstantRate(0.0)), years=3
    )
    found = run_trials(scenario, _Mean(), trials=1403, seed=1, block_size=10)
    assert (found.trials, found.total / found.trials) == (1403, pytest.approx(10_000))
