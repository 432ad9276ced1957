"""Walks and regimes by maximum likelihood, as a spec runs them."""

import numpy as np
import polars as pl
import pytest

from salmonspec.recruitment import estimate, varying_ml
from salmonspec.recruitment.analysis import fit_cus
from salmonspec.recruitment.choice.density import searched_log_density
from salmonspec.recruitment.estimation import is_batched
from salmonspec.spec import spec_from_dict
from salmonspec.stock import CuFacts
from salmonspec.stock.context import Context
from tests.recruitment import changing, samest, trials
from tests.recruitment.changing import FITS, check, estimates, fitted, run, section, simulated

OWN_CHECKS = "optimum_found|variances_positive|inside_bounds|regimes_"


def failed(results):
    return results.checks.filter(pl.col("check").str.contains(OWN_CHECKS), passed=False)["check"]


def cu_fit(fit, data):
    spec = spec_from_dict(changing.spec(fit, data))
    facts = CuFacts.of(spec, run({}, data).series)
    return fit_cus(Context.of(spec, facts), tables=False).fits[facts[0].cu]


@pytest.mark.parametrize("model", ["rw_alpha", "rw_smax", "hmm_alpha"])
def test_harrison_chinook_has_samest_s_fits_and_paths(shared, model):
    samest.assert_matches(shared, model, "none", ["Harrison-Chinook"])


@pytest.mark.parametrize("name", FITS)
def test_clear_change_passes_the_checks_and_its_path_is_found(name):
    data = simulated(name, n=80, sigma=0.2)
    results = run(FITS[name], data)
    assert failed(results).to_list() == []
    path = results["productivity"]
    # Within the noise of one brood.
    assert (path["log_alpha"] - data["true_log_alpha"]).abs().median() < 0.2
    assert (path["smax"] * data["true_beta"]).log().abs().median() < 0.2


def test_the_standard_errors_of_a_walk_of_smax_are_tmb_s():
    """On this series, an error of 1e-9 in Laplace's likelihood moves them by 1%."""
    spawners = np.random.default_rng(3).uniform(2000, 30000, 36)
    years, noise = np.arange(1970, 2006), np.random.default_rng(5).normal(0, 0.3, 36)
    recruits = spawners * np.exp(np.where(years < 1992, 1.8, 0.7) - spawners / 15000 + noise)
    data = pl.DataFrame({"year": years, "spawners": spawners, "recruits": recruits})
    errors = fitted(FITS["rw_smax"], data.filter(~pl.col("year").is_in([1971, 1980]))).errors(1)
    assert errors["sigma_smax"][0] == pytest.approx(0.0430516, rel=2e-4)
    assert errors["log_alpha"][0] == pytest.approx(0.1605024, rel=2e-4)


def test_the_search_agrees_with_the_kalman_filter():
    data = simulated("rw_alpha").filter(~pl.col("year").is_in([1970, 1971, 1990]))
    fit = {**FITS["rw_alpha"], "recent_broods": 4, "period": "long_term"}
    idle = {"penalties": {"sigma": {"distribution": "flat"}}}
    assert is_batched(section(fit))
    assert not is_batched(section(fit | idle))
    filtered, searched = run(fit, data), run(fit | idle, data)
    expected, found = estimates(filtered), estimates(searched)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-5)
    for name in ("sigma", "sigma_alpha"):
        assert estimates(searched, "se")[name] == pytest.approx(
            estimates(filtered, "se")[name], 1e-3
        )


def test_aicc_does_not_depend_on_where_the_walk_starts():
    data = simulated("rw_alpha")
    first = estimates(run(FITS["rw_alpha"], data))
    before = estimates(run(FITS["rw_alpha"] | {"walk_start": "before_first"}, data))
    assert first["sigma_alpha"] > before["sigma_alpha"]
    assert first["aicc"] == pytest.approx(2 * before["nll"] + 8 + 40 / (45 - 5))
    assert first["bic"] == pytest.approx(2 * before["nll"] + 4 * np.log(45))


def test_a_later_brood_s_density_is_what_it_adds_to_a_walk_from_the_first_brood():
    held = {
        k: {"distribution": "flat", "lower": v, "upper": v * 1.000001}
        for k, v in [("sigma", 0.5), ("sigma_alpha", 0.1), ("capacity", 900)]
    }
    fit, data = FITS["rw_alpha"] | {"penalties": held}, simulated("rw_alpha", n=12)
    early, later = fitted(fit, data[:8]), data[11]
    added = early.objective - fitted(fit, pl.concat([data[:8], later])).objective
    found = searched_log_density(early, changing.broods(later), plug_in=False)
    assert found == pytest.approx(added, abs=1e-4)


@pytest.mark.parametrize("name", ["rw_both", "hmm_both"])
def test_a_pink_line_in_other_units_is_the_same_series(name):
    data = simulated(name).filter(~pl.col("year").is_in([1970, 1971, 1990]))
    pink = data.with_columns(pl.col("spawners", "recruits") / 1000, year=2 * pl.col("year") - 2019)
    annual, found = (
        estimates(run(FITS[name], data)),
        estimates(run(FITS[name], pink, stock={"line": "odd"})),
    )
    assert found["nll"] == pytest.approx(annual["nll"], abs=1e-7)
    assert found["sgen"] == pytest.approx(annual["sgen"] / 1000, rel=1e-5)
    closed_up = data.with_columns(year=pl.int_range(1960, 1960 + len(data)))
    assert abs(estimates(run(FITS[name], closed_up))["nll"] - annual["nll"]) > 0.01


@pytest.mark.parametrize("name", ["rw_smax", "hmm_alpha"])
def test_a_covariate_s_effect_is_recovered(name):
    data, sst = simulated(name, sigma=0.2), np.random.default_rng(0).normal(10, 2, 45)
    data = data.with_columns(pl.col("recruits") * np.exp(0.3 * (sst - 11)), sst=sst)
    results = run(FITS[name] | {"covariates": {"sst": {"reference": 11}}}, data)
    assert (
        abs(estimates(results)["gamma_sst"] - 0.3)
        < 3 * estimates(results, "se")["gamma_sst"]
        < 0.07
    )
    assert (results["productivity"]["log_alpha"] - data["true_log_alpha"]).abs().median() < 0.15
    assert results["fit_residuals"]["residual"].std() < 0.25


@pytest.mark.parametrize("name", ["rw_both", "hmm_both"])
def test_draws_carry_the_errors_of_the_parameters_and_of_the_last_state(name):
    data = simulated(name, n=80, sigma=0.2)
    fit = cu_fit(FITS[name] | {"draws": 2000}, data)
    errors = {row.parameter: row.se for row in fit.estimates}
    for key in ("sigma", "sigma_alpha" if name == "rw_both" else "log_alpha_1"):
        assert fit.draws[key].std() == pytest.approx(errors[key], rel=0.15)
    assert fit.draws["beta"].std() == pytest.approx(fit.beta_se, rel=0.25)
    last = fit.change.last
    median = data["spawners"][-1] * np.exp(last["log_alpha"] - last["beta"] * data["spawners"][-1])
    np.testing.assert_allclose(fit.last_residuals, np.log(data["recruits"][-1] / median), atol=1e-9)


def test_draws_in_batches_keep_evenly_spaced_paths(monkeypatch):
    monkeypatch.setattr(varying_ml, "PATH_DRAWS", 100)
    fit = cu_fit(FITS["hmm_alpha"] | {"draws": 300}, simulated("hmm_alpha"))
    np.testing.assert_array_equal(
        fit.change.periods["recent"]["log_alpha"], fit.draws["log_alpha"][::3]
    )
    assert (fit.draws["log_alpha_1"] <= fit.draws["log_alpha_2"]).all()
    assert 0 <= fit.draws["stay_2"].min() < fit.draws["stay_2"].max() <= 1


def with_levels(levels, sigma=0.3):
    data = simulated("static", n=len(levels), sigma=sigma)
    return data.with_columns(pl.col("recruits") * np.exp(np.array(levels, float)))


@pytest.mark.fails("fit.optimum_found")
def test_an_optimum_that_few_starts_reach_is_reported_and_more_starts_settle_it():
    data = simulated("hmm_both")
    few = check(run(FITS["hmm_both"] | {"starts": 3}, data), "optimum_found")
    assert not few["passed"]
    assert "`fit.starts = 40`" in few["advice"]
    assert check(run(FITS["hmm_both"] | {"starts": 40}, data), "optimum_found")["passed"]


@pytest.mark.fails("fit.inside_bounds")
def test_a_regime_that_is_never_left_is_on_a_bound_which_the_advised_penalty_lifts():
    data = with_levels([0] * 20 + [-1.2] * 20)
    results = run(FITS["hmm_alpha"], data)
    assert failed(results).to_list() == ["inside_bounds"]
    assert "stay_1 = 1" in check(results, "inside_bounds")["advice"]
    # In 19 chances to leave, it never did.
    drawn = cu_fit(FITS["hmm_alpha"], data).draws["stay_1"]
    assert np.quantile(drawn, [0.1, 0.9]) == pytest.approx([0.93, 0.997], abs=0.02)
    stay = {"distribution": "beta", "a": 2, "b": 2}
    assert failed(run(FITS["hmm_alpha"] | {"penalties": {"stay": stay}}, data)).is_empty()


@pytest.mark.fails("fit.regimes_visited")
def test_one_failed_brood_is_no_regime():
    results = run(FITS["hmm_alpha"], with_levels([0] * 20 + [-3] + [0] * 19))
    assert (
        "Only about 1 of the broods lie in regime 1" in check(results, "regimes_visited")["advice"]
    )


@pytest.mark.fails("fit.regimes_last")
@pytest.mark.fails("fit.regimes_differ")
def test_regimes_that_alternate_or_hardly_differ_are_reported():
    assert set(failed(run(FITS["hmm_alpha"], with_levels([0.6, -0.6] * 20)))) == {
        "regimes_last",
        "inside_bounds",
    }
    assert not check(run(FITS["hmm_alpha"], with_levels([0.1, -0.1] * 40)), "regimes_differ")[
        "passed"
    ]


@pytest.mark.fails("fit.variances_positive")
def test_a_variance_that_collapses_is_reported():
    exact = run(FITS["hmm_alpha"], with_levels(([0] * 5 + [1] * 5) * 3, sigma=1e-4))
    assert "no recruitment noise" in check(exact, "variances_positive")["advice"]
    steady = run(FITS["rw_smax"], with_levels([0.3, -0.3] * 15))
    assert (
        "no change in capacity, and is the plain" in check(steady, "variances_positive")["advice"]
    )
    assert estimates(steady)["smsy"] == pytest.approx(
        estimates(run({}, with_levels([0.3, -0.3] * 15)))["smsy"]
    )


def test_too_few_broods_give_no_fit():
    results = run(FITS["hmm_both"], simulated("hmm_both", n=8))
    assert "needs 9 broods" in check(results, "fitted")["advice"]


SEARCHED = [
    FITS["rw_both"] | {"period": "long_term", "starts": 4} | trials.SST,
    FITS["hmm_both"] | {"recent_broods": 4, "bias_correction": True, "starts": 8},
    FITS["rw_alpha"] | {"period": "long_term"},
    {"model": "ricker_ar1", "penalties": {"preset": "samest"}},
]


@pytest.mark.parametrize("fit", SEARCHED, ids=str)
def test_estimate_gives_the_real_step_s_estimates_and_doubts(fit):
    found = trials.assert_equals_the_run(trials.spec_of(fit | {"draws": 100}), trials.stock())
    assert found.doubts["capacity"].any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fit", SEARCHED, ids=str)
def test_odd_trials_stop_nothing(fit):
    history = trials.odd_history()
    found = estimate(history, None, fit)
    assert np.isfinite(found["log_alpha"][0, [0, -2, -1]]).all()
    assert np.isnan(found["beta"][0, 1:6]).all()
    for years in range(3):
        assert np.isnan(estimate(history.before(1981 + years), None, fit)["beta"]).all()
