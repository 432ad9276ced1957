"""The Bayesian fits as a spec runs them."""

import sys

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import salmonspec
from salmonspec import DataError, SetupError, SpecError
from salmonspec.spec import dump_spec, load_spec, spec_from_dict
from tests.bayes import plain
from tests.bayes.test_state_space import observed

SHORT = {"draws": 200, "chains": 2, "warmup": 150}


def series(cu="A", n=30, seed=1, **truth):
    broods = plain.simulate_broods(np.random.default_rng(seed), n, covariates=["sst"], **truth)
    columns = {"year": broods.years, "spawners": broods.spawners, "recruits": broods.recruits}
    columns |= {"sst": broods.covariates["sst"], "exploitation_rate": np.full(n, 0.3)}
    return pl.DataFrame(columns).with_columns(cu=pl.lit(cu))


def three():
    return pl.concat([series("A"), series("B", seed=2), series("C", seed=3, log_alpha=1.6)])


def spec_of(fit, **more):
    roles = ("cu", "year", "spawners", "recruits", "exploitation_rate")
    columns = {role: role for role in roles} | {"covariates": ["sst"]}
    return {"data": {"columns": columns}, "fit": {"method": "bayes", **fit}, **more}


def run(fit, data=None, **more):
    return salmonspec.run(spec_of(fit, **more), series() if data is None else data, jobs=1)


def pink():
    seen = observed(20)
    names = {"year": "years", "spawners": "spawners", "catch": "catch", "catch_cv": "catch_cv"}
    return pl.DataFrame({column: getattr(seen, name) for column, name in names.items()})


def run_pink(fit, data=None, **more):
    fit = {"method": "bayes", "model": "state_space_ar1", "spawners_cv": 0.2, **SHORT, **fit}
    spec = {"data": {}, "stock": {"generation": 2}, "fit": fit, **more}
    return salmonspec.run(spec, pink() if data is None else data, jobs=1)


def row(results, parameter, cu="A"):
    return results.fit.filter(cu=cu, parameter=parameter).row(0, named=True)


def check(results, name):
    return results.checks.filter(analysis="fit", check=name).row(0, named=True)


@pytest.mark.parametrize(
    "model", ["ricker", "ricker_ar1", "ricker_hierarchical", "ricker_random_walk"]
)
def test_every_fit_is_checked_and_its_draws_are_used(model):
    more = {"stock": {"generation": 4}, "benchmarks": {}, "status": {}}
    results = run({"model": model}, three(), **more)
    for name in ("rhat", "ess_bulk", "ess_tail", "posterior_predictive_outliers"):
        assert check(results, name)["passed"]
    assert check(results, "divergences")["value"] == 0
    draws = results["draws"].filter(cu="A")
    assert draws["chain"].value_counts()["count"].to_list() == [1000] * 4
    sgen = draws["sgen"].drop_nulls().to_numpy()
    summary = [row(results, "sgen")[key] for key in ("estimate", "lower", "upper")]
    np.testing.assert_allclose(summary, np.quantile(sgen, [0.5, 0.025, 0.975]))
    benchmark = results.benchmarks.filter(cu="A").select("lower", "lower_low", "lower_high")
    np.testing.assert_allclose(benchmark.row(0), summary)
    status = results.status.filter(cu="A").sort("p_red", nulls_last=True).drop_nulls("p_red")[-1]
    below = (draws["sgen"] > status["generational_mean"].item()).mean()
    assert status["p_red"].item() == pytest.approx(below, abs=draws["sgen"].is_null().mean() + 1e-9)


def test_a_cu_has_the_same_draws_whatever_the_others():
    alone, among = run({})["draws"], run({}, three())["draws"].filter(cu="A")
    assert_frame_equal(alone, among)
    assert not run({}, seed=2)["draws"].equals(alone)


@pytest.mark.fails("fit.alpha_le_1")
def test_draws_below_replacement_are_kept_and_counted():
    results = run({}, series(log_alpha=0.25))
    draws = results["draws"]
    share = (draws["log_alpha"] <= 0).mean()
    assert 0.05 < share < 0.5
    assert row(results, "p_alpha_le_1")["estimate"] == share == draws["sgen"].is_null().mean()
    assert draws["note"].is_not_null().mean() == share
    assert f"{share:.1%}" in row(results, "sgen")["note"]
    assert check(results, "alpha_le_1")["passed"] is False


def test_no_benchmarks_where_most_draws_are_below_replacement():
    results = run({}, series(log_alpha=-0.5), benchmarks={})
    assert results.benchmarks["lower"].item() is None
    assert "kobe" not in results


@pytest.mark.fails("fit.posterior_predictive_outliers", "fit.posterior_predictive_autocorrelation")
def test_predictive_checks_notice_an_outlier_and_a_trend():
    data = series(n=50, sigma=0.2)
    freak = pl.col("recruits") * pl.when(pl.col("year") == 1990).then(0.002).otherwise(1)
    assert not check(run({}, data.with_columns(freak)), "posterior_predictive_outliers")["passed"]
    wave = data.with_columns(pl.col("recruits") * (pl.col("year") / 5).sin().exp())
    name = "posterior_predictive_autocorrelation"
    assert not check(run({}, wave), name)["passed"]
    assert check(run({"model": "ricker_ar1"}, wave), name)["passed"]


@pytest.mark.fails("fit.ess_bulk", "fit.ess_tail")
def test_short_chains_fail_their_check():
    assert not check(run(SHORT), "ess_bulk")["passed"]


@pytest.mark.parametrize(
    ("fit", "parameter", "value"),
    [
        ({"priors": {"log_alpha": {"mean": 2, "sd": 0.001}}}, "log_alpha", 2),
        ({"priors": {"precision": {"shape": 4e6, "rate": 1e6}}}, "sigma", 0.5),
        ({"priors": {"capacity": {"lower": 2000, "upper": 2010}}}, "smax", 2005),
        (
            {"priors": {"capacity": {"distribution": "lognormal", "median": 700, "cv": 0.001}}},
            "smax",
            700,
        ),
        ({"priors": {"capacity": {"applies_to": "seq", "lower": 900, "upper": 905}}}, "seq", 902),
        ({"model": "ricker_ar1", "priors": {"rho": {"lower": 0.7, "upper": 0.705}}}, "rho", 0.7),
        (
            {
                "covariates": {"sst": {}},
                "priors": {"covariates": {"sst": {"mean": -1, "sd": 1e-3}}},
            },
            "gamma_sst",
            -1,
        ),
        (
            {
                "model": "ricker_hierarchical",
                "priors": {"log_alpha_variance": {"lower": 4, "upper": 4.01}},
            },
            "sd_log_alpha",
            2,
        ),
        (
            {
                "model": "ricker_random_walk",
                "priors": {"step_variance": {"lower": 4, "upper": 4.01}},
            },
            "sigma_alpha",
            2,
        ),
    ],
)
def test_each_prior_acts(fit, parameter, value):
    assert row(run(fit | SHORT, three()), parameter)["estimate"] == pytest.approx(value, rel=0.01)


def test_cus_with_their_own_priors_stay_in_one_hierarchy():
    own = {"B": {"fit": {"years": [1985, 2005], "priors": {"capacity": {"upper": 900}}}}}
    results = run({"model": "ricker_hierarchical"}, three(), cu=own)
    assert results.fit.filter(parameter="mu_log_alpha")["estimate"].n_unique() == 1
    assert results["draws"].filter(cu="B")["smax"].max() <= 900
    assert row(results, "n", "B")["estimate"] == 21


@pytest.mark.fails("fit.fitted")
def test_groups_and_a_bad_cu():
    data = pl.concat([three(), series("D", n=3)])
    results = run({"model": "ricker_hierarchical"}, data, cu={"C": {"fit": {"group": "north"}}})
    assert row(results, "mu_log_alpha", "A") == row(results, "mu_log_alpha", "B") | {"cu": "A"}
    assert "two or more CUs" in row(results, "sgen", "C")["note"]
    assert "needs 5 broods" in row(results, "sgen", "D")["note"]


def test_a_hierarchy_refuses_to_disagree():
    own = {"B": {"fit": {"priors": {"log_alpha": {"mean": 0, "sd": 1}}}}}
    with pytest.raises(SpecError, match=r"fit\.priors\.log_alpha.*fitted together"):
        run({"model": "ricker_hierarchical"}, three(), cu=own)


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        ({"draws": 1001}, "multiple of 4"),
        ({"priors": {"rho": {}}}, "no autocorrelation"),
        ({"priors": {"capacity": {"cv": 1}}}, "uniform prior has no cv"),
        ({"priors": {"capacity": {"lower": 5, "upper": 2}}}, "not above"),
        ({"priors": {"covariates": {"sst": {"mean": 0, "sd": 1}}}}, "no such covariate"),
        ({"model": "ricker_random_walk", "priors": {"capacity": {"applies_to": "seq"}}}, "Seq"),
        ({"model": "beverton_holt"}, "fit.m"),
    ],
)
def test_refused_settings(fit, message):
    with pytest.raises(SpecError, match=message):
        run(fit)


@pytest.mark.parametrize(
    "fit",
    [
        {"model": "ricker_ar1"},
        {"model": "ricker_hierarchical"},
        {"model": "ricker_random_walk"},
        {"model": "ricker_random_walk", "method": "ml"},
        {"model": "state_space_ar1"},
        {"model": "state_space_random_walk"},
    ],
)
def test_resolved_spec_reloads(fit, tmp_path):
    spec = spec_from_dict(spec_of(fit))
    (tmp_path / "resolved.toml").write_text(dump_spec(spec), encoding="utf-8")
    assert load_spec(tmp_path / "resolved.toml").fit == spec.fit


def test_kobe_ratios():
    results = run({"draws": 4004, "saved_draws": 4004, "level": 0.8})
    draws, first = results["draws"], results["kobe"].row(0, named=True)
    ratios = series()["spawners"][0] / draws["smsy"].to_numpy(), 0.3 / draws["umsy"].to_numpy()
    for name, values in zip(("spawners_ratio", "exploitation_ratio"), ratios, strict=True):
        found = [first[name], first[f"{name}_lower"], first[f"{name}_upper"]]
        np.testing.assert_allclose(found, np.nanquantile(values, [0.5, 0.1, 0.9]))


def test_kalman_fit_follows_a_decline():
    truth = np.linspace(2.0, 0.6, 60)
    results = run({"model": "ricker_random_walk", "method": "ml"}, series(n=60, log_alpha=truth))
    path = results["productivity"]
    assert np.abs(np.log(path["alpha"].to_numpy()) - truth).mean() < 0.2
    assert row(results, "log_alpha")["estimate"] == pytest.approx(np.log(path["alpha"][-1]))
    assert row(results, "beta")["lower"] < 0.001 < row(results, "beta")["upper"]
    assert check(results, "variances_positive")["passed"]


@pytest.mark.fails("fit.variances_positive")
def test_kalman_fit_without_drift_is_the_regression():
    data = series(log_alpha=np.tile([0.3, 1.7], 15), sigma=0.1)
    results = run({"model": "ricker_random_walk", "method": "ml"}, data)
    slope, level = np.polyfit(data["spawners"], (data["recruits"] / data["spawners"]).log(), 1)
    assert row(results, "sigma_alpha")["estimate"] == 0
    assert row(results, "beta")["estimate"] == pytest.approx(-slope)
    assert row(results, "log_alpha")["estimate"] == pytest.approx(level)
    assert not check(results, "variances_positive")["passed"]


def test_state_space_fit_is_repeatable_and_keeps_to_its_years():
    fit = {"model": "state_space_random_walk", "years": [1965, 1991]}
    results = run_pink(fit)
    assert_frame_equal(results["draws"], run_pink(fit)["draws"])
    assert results["fit_residuals"]["year"].to_list() == list(range(1965, 1992, 2))
    assert results["states"]["year"].to_list() == list(range(1965, 1994, 2))
    assert check(results, "posterior_predictive_observations")["passed"]


def test_state_space_priors_and_cvs_act():
    priors = {
        "capacity": {"median": 800, "cv": 0.001},
        "sigma": {"mean": 2, "sd": 0.001, "applies_to": "sqrt_2_sigma"},
        "log_alpha": {"mean": -0.5, "sd": 0.001},
        "log_alpha_positive": False,
        "rho": {"lower": 0.5, "upper": 0.502},
    }
    results = run_pink({"priors": priors, "spawners_cv": 0})
    for name, value in {"smax": 800, "sigma": 2, "log_alpha": -0.5, "rho": 0.5}.items():
        assert row(results, name, "stock")["estimate"] == pytest.approx(value, rel=0.01)
    np.testing.assert_allclose(results["states"]["spawners_upper"], pink()["spawners"])


def test_state_space_fit_names_what_it_lacks(monkeypatch):
    with pytest.raises(DataError, match=r"fit\.catch_cv.*1961"):
        run_pink({}, pink().drop("catch_cv"))
    with pytest.raises(SpecError, match=r"data\.columns\.catch"):
        run_pink({}, pink().drop("catch", "catch_cv"))
    with pytest.raises(SpecError, match=r"stock\.generation"):
        run_pink({}, stock={})
    monkeypatch.setitem(sys.modules, "nutpie", None)
    with pytest.raises(SetupError, match="nuts"):
        run_pink({})


@pytest.mark.parametrize(
    ("change", "note"),
    [
        ({"total_spawners": 2 * pl.col("spawners")}, "hatchery"),
        ({"spawners": pl.col("spawners") * (pl.col("year") != 1971)}, "no spawners in 1971"),
        ({"catch": pl.when(pl.col("year") < 1967).then("catch")}, "needs 5 broods"),
    ],
)
def test_state_space_fit_says_why_there_is_none(change, note):
    assert note in row(run_pink({}, pink().with_columns(**change)), "sgen", "stock")["note"]
