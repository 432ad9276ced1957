"""Every fit takes a CU's parents, step, covariates and species from its facts."""

import numpy as np
import polars as pl
import pytest

from salmonspec import SpecError
from salmonspec.recruitment import curves
from salmonspec.report import render_report
from tests.answers.fitted import (
    METHODS,
    SHORT,
    STATE_SPACE,
    check,
    cu_fit,
    fished,
    least_squares,
    run,
    stock,
    three,
    where,
)
from tests.answers.support import estimate, failed, run_case

every_method = pytest.mark.parametrize("fit", METHODS.values(), ids=METHODS)


def test_years_without_a_total_have_their_spawners_as_parents():
    results = run_case("blank-totals-drop-broods")
    assert estimate(results, "n") == 46
    assert estimate(results, "sgen") == pytest.approx(2175, abs=0.5)  # R's lm


@every_method
def test_hatchery_fish_are_parents_in_the_years_that_have_them(fit):
    data, late = three(), pl.col("year") >= 1970
    hatchery = data.with_columns(
        total_spawners=pl.when(late).then("spawners"),
        spawners=pl.col("spawners") * pl.when(late).then(0.6).otherwise(1),
    )
    assert run(hatchery, fit).fit.equals(run(data, fit).fit)


def test_a_pink_line_needs_no_stated_generation():
    assert estimate(run_case("pink-without-generation"), "rho") == pytest.approx(0.343, abs=5e-4)


@every_method
def test_a_pink_line_is_fitted_as_its_consecutive_broods(fit):
    pink = three(step=2)
    strays = pink.with_columns(pl.col("year") + 1, spawners=1.0, recruits=2.0)
    assert run(pl.concat([pink, strays]), fit).fit.equals(run(three(), fit).fit)


def test_a_kobe_plot_has_no_off_years():
    data = pl.concat([stock(step=2), stock(step=2).with_columns(pl.col("year") + 1, spawners=0.0)])
    results = run(data.with_columns(exploitation_rate=0.3), SHORT)
    assert results["kobe"]["year"].to_list() == list(range(1950, 2030, 2))


@pytest.mark.fails("fit.consecutive_broods")
def test_broods_that_never_follow_one_another_do_not_show_rho():
    annual = run_case("pink-without-generation", overrides={"stock.line": "all"})
    assert "stock.line" in failed(annual, "consecutive_broods")[0]["advice"]
    assert estimate(annual, "rho") == pytest.approx(np.sqrt(0.343), abs=1e-3)
    assert not failed(run_case("pink-without-generation"), "consecutive_broods")


@pytest.mark.fails("fit.one_species")
def test_a_hierarchy_of_two_species_is_questioned_and_can_be_split():
    name = "hierarchy-pools-species"
    assert "fit.pool_species = false" in failed(run_case(name), "one_species")[0]["advice"]
    split = run_case(name, overrides={"fit.pool_species": False})
    alone = run_case(name, "direct.toml")
    assert not failed(split, "one_species")
    assert split.fit.filter(pl.col("cu").str.starts_with("Chinook")).equals(alone.fit)
    assert alone.benchmarks["lower"].to_list() == pytest.approx([2020, 1270], rel=0.05)


def of_species(*names):
    parts = [
        stock(f"{'ABCDEF'[i]}", seed=i).with_columns(species=pl.lit(name))
        for i, name in enumerate(names)
    ]
    return pl.concat(parts)


def test_species_in_the_other_joint_fits():
    data, fit = of_species(*["Chum"] * 3, *["Coho"] * 3), METHODS["exchangeable"]
    assert len(failed(run(data, fit), "one_species")) == 6
    assert not failed(run(data, fit | {"pool_species": True}), "one_species")
    split = run(data, fit | {"pool_species": False}).fit.head(
        len(alone := run(data[:120], fit).fit)
    )
    assert split.equals(alone)
    shared = {"covariates": {"survival": {"shared": True}}}
    assert "shared = false" in check(run(data, shared), "one_species")["advice"]
    assert check(run(of_species("Pink-Even", "PKE"), shared), "one_species")["passed"]
    with pytest.raises(SpecError, match=r"fit\.pool_species.*no species column"):
        run(three(), fit | {"pool_species": False})


@pytest.mark.fails("fit.broods_counted")
def test_infilled_broods_are_counted_and_can_be_left_out():
    data = stock().with_columns(infilled=pl.col("year") >= 1975)
    assert check(run(data, {}), "broods_counted")["value"] == 15
    results = run(data, {"use_infilled": False})
    assert check(results, "broods_counted")["passed"]
    found = estimate(results, "log_alpha"), estimate(results, "beta")
    np.testing.assert_allclose(found, least_squares(data["spawners"][:25], data["recruits"][:25]))
    assert "infilled spawners treated as missing" in render_report(results)
    few = data.with_columns(infilled=pl.col("year") == 1975)
    assert check(run(few, {}), "broods_counted")["passed"] is None


@pytest.mark.fails("fit.broods")
def test_a_state_space_fit_estimates_infilled_spawners_that_are_left_out():
    years = range(1961, 1980, 4)
    flagged = fished().with_columns(infilled=pl.col("year").is_in(list(years)))
    blank = fished().with_columns(where(years, None, "spawners"))
    results = run(flagged, STATE_SPACE | {"use_infilled": False}, stock={"generation": 2})
    assert results.fit.equals(run(blank, STATE_SPACE, stock={"generation": 2}).fit)
    assert check(results, "broods")["value"] == 23 - 2 * 5


@pytest.mark.fails("fit.covariate_known")
def test_broods_lost_for_want_of_a_covariate_are_named():
    fit = {"covariates": {"survival": {}}}
    late = stock().with_columns(where(range(1950, 1970), None, "covariate_survival"))
    found = check(run(late, fit), "covariate_known")
    assert found["value"] == 20
    assert "1950" in found["advice"]
    assert check(run(late, fit | {"years": [1970, 1989]}), "covariate_known")["passed"]


def test_a_larkin_fit_keeps_the_reference_of_the_broods_that_it_used():
    data = stock(gamma=0.7)
    fit = cu_fit(data, {"model": "larkin", "covariates": {"survival": {"log": True}}})
    kept, logs = fit.covariates["survival"], np.log(data["covariate_survival"].to_numpy()[3:])
    np.testing.assert_allclose(kept.values, logs)
    np.testing.assert_allclose(kept.anomalies([0.01, 0]), [np.log(0.01) - logs.mean(), np.nan])


@pytest.mark.parametrize("name", [name for name in METHODS if name not in ("kalman", "bayes_walk")])
def test_each_draw_has_the_residual_of_the_last_brood(name):
    data = three(gamma=0.7).with_columns(where([1989], None, "recruits"))
    fit = cu_fit(data, METHODS[name] | {"covariates": {"survival": {"log": True}}})
    own, draws = data.filter(cu="A"), fit.draws
    x = np.log(own["covariate_survival"].to_numpy()[3 if name == "larkin" else 0 : -1])
    level = draws["log_alpha"] + draws["gamma_survival"] * (x[-1] - x.mean())
    level -= sum(draws.get(f"beta_lag{k}", 0) * own["spawners"][-2 - k] for k in (1, 2, 3))
    curve = curves.beverton_holt if name == "beverton_holt" else curves.ricker
    median = curve(own["spawners"][-2], level, draws["beta"])
    np.testing.assert_allclose(fit.last_residuals, np.log(own["recruits"][-2] / median), atol=1e-9)


@pytest.mark.parametrize("name", ["kalman", "bayes_walk"])
def test_the_last_residual_of_a_random_walk_is_about_that_broods_productivity(name):
    fit = cu_fit(data := stock(), METHODS[name])
    median = curves.ricker(data["spawners"][-1], fit.draws["log_alpha"], fit.draws["beta"])
    np.testing.assert_allclose(fit.last_residuals, np.log(data["recruits"][-1] / median), atol=1e-9)


def test_a_state_space_fit_keeps_the_states_of_every_brood_at_sea():
    data = fished(age=3, step=1).with_columns(recruits=pl.lit(None, pl.Float64))
    fit = cu_fit(data, STATE_SPACE | {"spawners_cv": 0, "catch_cv": 0}, stock={"generation": 3})
    assert fit.last_states.years.tolist() == [1972, 1973, 1974]
    np.testing.assert_allclose(fit.last_states.spawners, np.tile(data["spawners"][-3:], (200, 1)))
    median = curves.ricker(data["spawners"][-4], fit.draws["log_alpha"], fit.draws["beta"])
    returned = data["spawners"][-1] + data["catch"][-1]
    np.testing.assert_allclose(fit.last_residuals, np.log(returned / median), atol=1e-9)
