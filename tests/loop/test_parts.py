"""Each part against its formula."""

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from salmonspec.core.quantity import parse_quantity
from salmonspec.recruitment.ml.capacity_penalty import ricker_with_capacity_penalty
from salmonspec.recruitment.ml.least_squares import RickerSums, ricker_least_squares
from salmonspec.recruitment.reference_points import reference_points
from salmonspec.simulation import engine
from salmonspec.simulation.levels import curve_value
from salmonspec.simulation.management import outcomes, rules
from salmonspec.simulation.noise import Noise
from salmonspec.spec import spec_from_dict
from salmonspec.workflow import pipeline
from tests.loop.conftest import spec_with
from tests.loop.plain import penalised_fit, ricker_benchmarks

AGES = {"sigma": 0.5, "ages": [3, 4, 5], "age_shares": [0.2, 0.6, 0.2], "age_sd": 0.5}
SGEN_ERROR = {"e": {"method": "error", "estimate": "Sgen"}}
REFITTED = {
    "years": 30,
    "assessment": {"method": "ricker"},
    "harvest": {"method": "fixed_rate", "rate": 0.3},
    "measures": SGEN_ERROR,
}


def block_of(trials=4, data=None, **sections):
    ctx = pipeline.prepare(spec_from_dict(spec_with(**sections)), data and {"data": data[0]})
    (plan,) = pipeline.plan(ctx, None)
    return engine.simulate(plan.scenario, Noise(seed=1, trials=trials))


def value(name, curve="ricker", **parameters):
    points = reference_points(curve, parameters).as_dict()
    return float(curve_value(parse_quantity(name), parameters | points))


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt"])
def test_the_candidates_of_holt_2009_meet_their_definitions(curve):
    alpha, beta = np.exp(1.5), 1e-3

    def recruits(s):
        return alpha * s * (np.exp(-beta * s) if curve == "ricker" else 1 / (1 + beta * s))

    def of(name):
        return value(name, curve, log_alpha=1.5, beta=beta)

    smsy = optimize.minimize_scalar(lambda s: s - recruits(s), bounds=(0, 3000)).x
    rmax = recruits(1 / beta if curve == "ricker" else 1e15)
    assert of("40% of Smsy") == pytest.approx(0.4 * smsy)
    assert recruits(of("Sgen")) == pytest.approx(smsy)
    assert recruits(of("S at 30% of Rmsy")) == pytest.approx(0.3 * recruits(smsy))
    assert of("S at 100% of Rmsy") == pytest.approx(smsy)
    assert recruits(of("S at 50% of Rmax")) == pytest.approx(0.5 * rmax)
    assert of("70% of Fmsy") == pytest.approx(0.7 * np.log(recruits(smsy) / smsy))
    assert of("Fmax") == pytest.approx(1.5)


@pytest.mark.parametrize("name", ["Sgen", "S at 50% of Rmax", "Fmsy", "Fmax", "Rmsy"])
def test_a_stock_that_cannot_replace_itself_has_no_benchmarks(name):
    assert np.isnan(value(name, log_alpha=-0.1, beta=1e-3))


def test_the_penalised_fit_is_the_optimum_of_a_general_optimiser():
    rng = np.random.default_rng(1)
    spawners = rng.uniform(200, 6000, (20, 30))
    recruits = spawners * np.exp(1.5 * (1 - spawners / 1e4) + rng.normal(0, 0.8, spawners.shape))
    sums = RickerSums.of(spawners, recruits, axis=0)
    log_alpha, beta, _ = ricker_with_capacity_penalty(sums, 1e4, 0.6)
    plain = [penalised_fit(s, r, 1e4, 0.6) for s, r in zip(spawners.T, recruits.T, strict=True)]
    np.testing.assert_allclose(np.array([log_alpha, log_alpha / beta]).T, plain, rtol=1e-3)


def test_precise_data_overrule_a_penalty_that_is_far_off():
    spawners = np.linspace(1000, 12_000, 40)
    noise = np.random.default_rng(1).normal(0, 1e-3, 40)
    sums = RickerSums.of(spawners, spawners * np.exp(1.5 * (1 - spawners / 1e4) + noise), axis=0)
    found = ricker_with_capacity_penalty(sums, 100.0, 0.6)
    np.testing.assert_allclose(found, ricker_least_squares(sums), rtol=1e-3)
    assert np.isnan(ricker_with_capacity_penalty(RickerSums.of([1, 2], [2, 3], axis=0), 9, 1)).all()


@pytest.mark.parametrize("window", [None, 14])
def test_each_year_is_assessed_from_the_broods_that_were_complete(window):
    measures = SGEN_ERROR | {
        "p": {"method": "error", "estimate": "25th percentile", "truth": "Sgen"},
        "f": {"method": "error", "estimate": "Fmed", "truth": "Fmsy"},
    }
    keys = REFITTED | {"measures": measures, "observation.spawners_sd": 0.2}
    block = block_of(
        population=AGES, simulation=keys | ({"assessment.window": window} if window else {})
    )
    spawners, recruits = (block.observed[name][:, 0, 2] for name in ("spawners", "recruits"))
    for year in (22, 34):
        broods = slice(year - window if window else 5, year - 5)
        slope, a = np.polyfit(spawners[broods], np.log(recruits / spawners)[broods], 1)
        found = {name: values[year, 0, 2] for name, values in block.estimates.items()}
        assert (found["log_alpha"], found["beta"]) == pytest.approx((a, -slope))
        assert found["sgen"] == pytest.approx(ricker_benchmarks(a, -a / slope)[0])
        assert found["0.25 percentile"] == pytest.approx(np.percentile(spawners[5:year], 25))
        assert found["fmed"] == pytest.approx(np.median(np.log(recruits / spawners)[5 : year - 5]))


def test_exact_counts_rebuild_the_true_brood_table():
    block = block_of(population=AGES, simulation=REFITTED)
    np.testing.assert_allclose(block.observed["recruits"][3:-5], block.recruits[3:-5])
    assert np.isnan(block.observed["recruits"][-5:]).all()
    assert np.isnan(block.observed["spawners"][:5]).all()


def test_count_errors_have_the_stated_mean_and_spread():
    errors = {"spawners_sd": 0.5, "spawners_bias": 0.8, "catch_sd": 0.2, "catch_bias": 1.3}
    block = block_of(2000, simulation=REFITTED | {"observation": errors | {"year_share": 0.6}})
    spawners = (block.observed["spawners"] / block.spawners)[block.measured]
    catch = block.observed["catch"][block.measured] / block.catch[block.measured]
    assert np.isnan(spawners).mean() == pytest.approx(0.4, abs=0.01)
    assert (np.nanmean(spawners), catch.mean()) == pytest.approx((0.8, 1.3), rel=0.01)
    assert (np.nanstd(np.log(spawners)), np.log(catch).std()) == pytest.approx((0.5, 0.2), rel=0.02)


def test_age_errors_act_on_log_ratios_and_keep_the_total():
    observation = {"age_sd": 0.3, "age_bias": [2, 1, 1]}
    block = block_of(
        1000,
        population=AGES | {"sigma": 0, "age_sd": 0},
        simulation=REFITTED | {"observation": observation},
    )
    seen = block.observed["returns_at_age"][10:]
    error = np.log(seen[:, 0] / seen[:, 2] * block.recruits[5:-5] / block.recruits[7:-3])
    assert (error.mean(), error.std()) == pytest.approx((np.log(2), 0.3 * 2**0.5), abs=0.01)
    np.testing.assert_allclose(seen.sum(axis=1), block.returns[10:])


def test_surveyed_sites_are_expanded_by_the_factor_of_the_first_years():
    population = AGES | {"subpopulations": {"count": 5}}
    block = block_of(population=population, simulation=REFITTED | {"observation.site_share": 0.5})
    sites, seen = block.site_spawners[:, 0], block.observed["spawners"][:, 0]
    factor = sites[5:8].sum(axis=(0, 1)) / sites[5:8, :3].sum(axis=(0, 1))
    np.testing.assert_allclose(seen[5:8], sites[5:8].sum(axis=1))
    np.testing.assert_allclose(seen[8:], factor * sites[8:, :3].sum(axis=1))


def test_a_history_is_fitted_once_and_is_the_same_whatever_ran_before():
    def estimates(rate, seq=10_000):
        keys = REFITTED | {"assessment.history": {"years": 15, "rate": rate}}
        return block_of(population=AGES | {"seq": seq}, simulation=keys).estimates["beta"]

    first = estimates(0.5)
    assert (first == first[0]).all()
    assert not np.allclose(estimates(0.2), first, atol=0)
    np.testing.assert_allclose(estimates(0.5, seq=20_000), first / 2)
    np.testing.assert_array_equal(estimates(0.5), first)


@pytest.mark.parametrize("constant", ["beta", "seq"])
def test_perfect_managers_follow_a_trend(constant):
    trend = {"productivity": {"method": "trend", "slope": -0.02, "constant": constant}}
    block = block_of(population=trend, simulation=REFITTED | {"assessment.method": "perfect"})
    a = 1.5 - 0.02 * 29
    expected = ricker_benchmarks(a, 1e4 if constant == "seq" else 1e4 * a / 1.5)[0]
    assert block.estimates["sgen"][-1] == pytest.approx(expected)


def test_the_current_fraser_pink_rule():
    segments = [
        rules.Segment(up_to=7.059, first=0, last=0.15),
        rules.Segment(up_to=20, first=6, last=6, escapement=True),
        rules.Segment(first=0.7, last=0.7),
    ]
    found = rules.piecewise_rate([0, 3, 10, 20, 50, np.nan], segments)
    np.testing.assert_allclose(found, [0, 0.15 * 3 / 7.059, 0.4, 0.7, 0.7, np.nan])


def test_the_precautionary_rule():
    found = rules.precautionary_rate([0, 2, 6, 10, 99], lower=2, upper=5, rate=0.5)
    np.testing.assert_allclose(found, [0, 0, 0.25, 0.5, 0.5])
    np.testing.assert_allclose(rules.precautionary_rate([11, 13], 12, 5, 0.5), [0, 0.5])
    assert np.isnan(rules.precautionary_rate(6, np.nan, 5, 0.5))


@given(st.floats(0, 1e12), st.floats(0, 1e12))
def test_an_escapement_rule_leaves_the_goal_or_the_whole_return(expected, goal):
    rate = rules.escapement_rate(expected, goal)
    assert 0 <= rate <= 1
    assert expected * (1 - rate) == pytest.approx(min(expected, goal), abs=1e-3)


@pytest.fixture(scope="module")
def realised():
    block = block_of(20_000, simulation={"years": 1})

    def draw(part, target):
        fresh = attrs.evolve(block, noise=Noise(seed=2, trials=block.trials))
        fresh.returns[:] = 1000.0
        return part.start(fresh)(4, np.full(block.shape, float(target)))[0]

    return draw


@pytest.mark.parametrize(
    ("part", "target", "law"),
    [
        (outcomes.BetaError(sd=0.1), 0.2, stats.beta(3, 12)),
        (outcomes.BetaError(sd=0.5, relative=True), 0.2, stats.beta(3, 12)),
        (outcomes.BetaError(sd=0.9, sd_limit=0.5), 0.2, stats.beta(0.6, 2.4)),
        (outcomes.TruncatedNormalError(sd=0.4), 0.2, stats.truncnorm(-0.5, 2, 0.2, 0.4)),
        (
            outcomes.TruncatedNormalError(sd=2, relative=True),
            0.2,
            stats.truncnorm(-0.5, 2, 0.2, 0.4),
        ),
        (outcomes.CatchError(cv=0.1), 0.5, stats.norm(0.5, 0.05)),
    ],
)
def test_outcomes_follow_their_laws_and_leave_a_closed_fishery_closed(realised, part, target, law):
    assert stats.kstest(realised(part, target), law.cdf).pvalue > 0.001
    assert not realised(part, 0).any()
    assert ((realised(part, 1) >= 0) & (realised(part, 1) <= 1)).all()


def test_catch_error_spares_the_last_spawners(realised):
    assert realised(outcomes.CatchError(cv=0.5, min_spawners=100), 0.9).max() == pytest.approx(0.9)
