"""Reference points that the data cannot support are not advised, whatever the method."""

import numpy as np
import polars as pl
import pytest

from salmonspec.report import render_report
from tests.answers.fitted import (
    METHODS,
    SHORT,
    STATE_SPACE,
    check,
    cu_fit,
    fished,
    run,
    stock,
    three,
    where,
)
from tests.answers.support import CASES, estimate, failed, run_case

every_method = pytest.mark.parametrize("fit", METHODS.values(), ids=METHODS)
HABITAT = {"distribution": "lognormal", "median": 30_000, "cv": 0.3}


def beyond_the_data():
    one = pl.read_csv(CASES / "smsy-beyond-the-data" / "data.csv")
    return pl.concat([one.with_columns(cu=pl.lit(cu)) for cu in "ABC"])


def advised(results):
    return results.benchmarks.filter(cu="A")["advised"].item()


@every_method
def test_a_clear_curve_is_advised(fit):
    results = run(three(alpha=3, smax=1500), fit, benchmarks={})
    for name in ("reference_points_exist", "capacity_shown", "alpha_plausible", "broods_plausible"):
        assert check(results, name)["passed"]
    assert advised(results)


@pytest.mark.fails("fit.capacity_shown")
def test_smsy_beyond_the_data_gives_way_to_a_fallback():
    results = run_case("smsy-beyond-the-data")
    assert "do not show the capacity" in failed(results, "capacity_shown")[0]["advice"]
    assert results.benchmarks["advised"].item() is False
    assert "Not advised because" in render_report(results)
    fallback = {"benchmarks.fallback": {"method": "fixed", "lower": 1000}}
    assert run_case("smsy-beyond-the-data", overrides=fallback).benchmarks["lower"].item() == 1000


@every_method
def test_no_method_advises_a_capacity_that_the_data_do_not_show(fit):
    results = run(beyond_the_data(), fit, benchmarks={})
    assert not advised(results)
    assert any("do not show the capacity" in row["advice"] for row in failed(results))


def test_a_state_space_fit_does_not_either():
    data = fished(log_alpha=0.45).with_columns(
        pl.col("spawners", "catch") * 1.3 ** pl.int_range(24)
    )
    results = run(data, STATE_SPACE, stock={"generation": 2}, benchmarks={})
    assert check(results, "capacity_shown")["passed"] is False


@pytest.mark.parametrize("name", ["ricker", "bayes"])
def test_spawners_of_little_contrast_do_not_show_the_capacity(name):
    spawners, noise = np.repeat(np.linspace(950, 1050, 15), 2), np.tile([0.5, -0.5], 15)
    recruits = 4 * spawners * np.exp(noise - spawners / 800)
    results = run(stock(n=30).with_columns(spawners=spawners, recruits=recruits), METHODS[name])
    assert estimate(results, "smsy") < 1050
    assert check(results, "capacity_shown")["passed"] is False


@pytest.mark.fails("fit.smax_beyond_data")
def test_an_informative_prior_stands_in_for_the_capacity():
    def with_prior(capacity):
        return run(beyond_the_data(), SHORT | {"priors": {"capacity": capacity}}, benchmarks={})

    assert advised(with_prior(HABITAT))
    assert not advised(with_prior(HABITAT | {"cv": 5}))
    assert not advised(with_prior({"upper": 100_000}))


@pytest.mark.fails("fit.alpha_plausible")
def test_smolts_are_not_taken_for_adults():
    smolts, adults = run_case("smolts-as-recruits"), run_case("smolts-as-recruits", "direct.toml")
    assert "juveniles" in failed(smolts, "alpha_plausible")[0]["advice"]
    assert smolts.benchmarks["advised"].item() is False
    assert not failed(adults, "alpha_plausible")
    assert estimate(adults, "sgen") == pytest.approx(192, abs=0.5)  # R's lm


@every_method
@pytest.mark.parametrize("factor", [25, 1000, 0.001])
def test_no_method_takes_recruits_in_other_units(fit, factor):
    results = run(three(alpha=3 * factor, smax=1500), fit, benchmarks={})
    assert "other units" in check(results, "alpha_plausible")["advice"]
    assert not advised(results)


def test_other_causes_of_a_high_alpha_are_named():
    spawners, noise = np.repeat(np.linspace(100, 2000, 20), 2), np.tile([0.1, -0.1], 20)
    recruits = 60 * spawners / (1 + spawners / 30) * np.exp(noise)
    flat = stock().with_columns(spawners=spawners, recruits=recruits)
    assert "extrapolated" in check(run(flat, METHODS["beverton_holt"]), "alpha_plausible")["advice"]
    noisy = run(stock(sigma=2.6, n=200), {"bias_correction": True})
    assert "fit.bias_correction" in check(noisy, "alpha_plausible")["advice"]


@pytest.mark.fails("fit.pooled_alphas")
def test_smolts_in_a_hierarchy_are_named_to_the_other_cus():
    fit = METHODS["hierarchical"]
    results = run(pl.concat([three(), stock("D", alpha=200)]), fit)
    assert '"D"' in check(results, "pooled_alphas")["advice"]
    assert check(run(three(), fit), "pooled_alphas")["passed"]


@pytest.mark.fails("fit.reference_points_exist")
@pytest.mark.parametrize("name", ["ricker", "kalman", "bayes"])
def test_a_cu_that_cannot_replace_itself_is_said_to(name):
    data = stock(alpha=0.6, smax=3000)
    assert (
        "cannot replace itself"
        in check(run(data, METHODS[name]), "reference_points_exist")["advice"]
    )
    assert cu_fit(data, METHODS[name]).doubt("replacement")


def test_a_productive_cu_with_no_density_dependence_is_not_said_to():
    fit = cu_fit(stock(alpha=0.8, smax=-1000), {})
    assert fit.point["log_alpha"] < 0
    assert [doubt.cause for doubt in fit.doubts] == ["capacity"]


@pytest.mark.fails("fit.replaces_itself")
def test_a_prior_cannot_hide_that_a_cu_does_not_replace_itself():
    fit = SHORT | {"priors": {"capacity": {"applies_to": "seq"}}}
    results = run(stock(alpha=0.6), fit, benchmarks={})
    assert "applies_to" in check(results, "replaces_itself")["advice"]
    assert not advised(results)
    assert check(run(stock(), fit), "replaces_itself")["passed"]
    falling = run(fished(log_alpha=-0.3), STATE_SPACE, stock={"generation": 2})
    assert "log_alpha_positive" in check(falling, "replaces_itself")["advice"]


@pytest.mark.fails("fit.suits_cycle")
def test_larkin_points_are_not_advised_for_a_dominant_line():
    cyclic = {"stock": {"generation": 4}, "status": {"dominant_year": 1950}, "benchmarks": {}}
    assert not advised(run(stock(), METHODS["larkin"], **cyclic))
    assert check(run(stock(), {}, **cyclic), "suits_cycle")["passed"]


def test_draws_that_cannot_replace_themselves_count_against_the_stock():
    data = stock(alpha=1.0, smax=3000, sigma=0.6, seed=2).with_columns(exploitation_rate=0.2)
    results = run(data, SHORT)
    draws, kobe = results["draws"], results["kobe"].row(0, named=True)
    assert 0.05 < draws["smsy"].is_null().mean() < 0.5
    umsy = results.fit.filter(parameter="umsy").select("lower", "estimate", "upper").row(0)
    np.testing.assert_allclose(umsy, np.quantile(draws["umsy"].fill_null(0), [0.025, 0.5, 0.975]))
    ratios = (data["spawners"][0] / draws["smsy"]).fill_null(0)
    assert kobe["spawners_ratio"] == pytest.approx(ratios.median())
    assert kobe["exploitation_ratio"] == pytest.approx(
        (0.2 / draws["umsy"]).fill_null(1e9).median()
    )
    assert (kobe["spawners_ratio_lower"], kobe["exploitation_ratio_upper"]) == (0, None)
    assert "count as below Smsy and above Umsy" in render_report(results)


@pytest.mark.fails("fit.broods_plausible")
@pytest.mark.parametrize("column", ["spawners", "recruits"])
def test_a_count_of_one_fish_among_thousands_is_questioned(column):
    found = check(run(stock().with_columns(where([1960], 1.0, column)), {}), "broods_plausible")
    assert "1960" in found["advice"]
    assert "If the counts are true, keep them" in found["advice"]


def test_a_brood_that_failed_for_crowding_is_not_questioned():
    data = stock().with_columns(
        where([1960], 8000.0, "spawners"), where([1960], 4 * 8000 * np.exp(-8), "recruits")
    )
    assert check(run(data, {}), "broods_plausible")["passed"]
    coded = stock().with_columns(where([1960], 999_999.0, "spawners"))
    assert check(run(coded, {}), "broods_plausible")["passed"] is False


def on_a_line(alpha, smax, spawners, noise):
    """The CU "A", whose least-squares line has exactly this alpha and Smax."""
    spawners = np.repeat(np.linspace(*spawners, 15), 2)
    errors = noise * np.tile([1, -1, 1, -1, -1, 1], 5)
    recruits = alpha * spawners * np.exp(errors - spawners / smax)
    return stock(n=30).with_columns(spawners=spawners, recruits=recruits)


@pytest.mark.parametrize("name", ["ricker", "hierarchical", "exchangeable"])
@pytest.mark.parametrize(
    ("alpha", "smax", "cause"), [(0.9, 1800, "cannot replace itself"), (1.8, 5000, "capacity")]
)
def test_productive_neighbours_do_not_lend_a_cu_its_benchmarks(name, alpha, smax, cause):
    others = [stock(cu, seed=seed, alpha=5) for seed, cu in enumerate("BCDEFGHI")]
    data = pl.concat([on_a_line(alpha, smax, (500, 1600), 1.2), *others])
    results = run(data, METHODS[name], benchmarks={})
    assert name == "ricker" or estimate(results, "alpha", cu="A") > 3
    assert results.benchmarks["advised"].to_list()[1:] == [True] * 8
    assert not advised(results)
    assert cause in results.benchmarks["note"][0]


def test_a_known_capacity_can_explain_why_broods_do_not_replace_themselves():
    data = on_a_line(0.9, 10_000, (900, 1100), 0.5)
    known = SHORT | {"priors": {"capacity": HABITAT | {"median": 700, "cv": 0.1}}}
    assert advised(run(data, known, benchmarks={}))


@pytest.mark.parametrize("name", ["ricker", "bayes", "bayes_walk"])
def test_a_prior_does_not_turn_juveniles_into_adults(name):
    results = run(on_a_line(30, 1000, (700, 1300), 0.7), METHODS[name])
    assert name == "ricker" or estimate(results, "alpha") < 25
    assert "juveniles" in check(results, "alpha_plausible")["advice"]


def test_a_beverton_holt_curve_needs_a_clear_fall_too():
    results = run(on_a_line(3, 2000, (700, 1300), 0.7), METHODS["beverton_holt"])
    assert estimate(results, "smsy") < 1300
    assert "one standard error" in check(results, "capacity_shown")["advice"]
