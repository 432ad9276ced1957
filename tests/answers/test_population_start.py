"""A start from data takes all that the data tell, and any other start is questioned."""

import numpy as np
import polars as pl
import pytest

from salmonspec import SpecError
from salmonspec.simulation.population.build import build_population
from salmonspec.simulation.population.describe import population_outputs
from tests.answers.support import estimate, failed, run_case
from tests.engine.support import context, run, verdicts

YEARS = np.arange(1985, 2025)
EXACT = {"ages": [4], "point_estimates": True, "sigma": 0.0, "start": {"method": "data"}}


def stock(seed=1, *, effect=0.0, noise=0.2, **columns):
    """Forty years of a Ricker stock whose last four broods are at sea."""
    rng = np.random.default_rng(seed)
    spawners = rng.uniform(1000, 9000, len(YEARS))
    luck = effect + noise * rng.standard_normal(len(YEARS))
    recruits = spawners * np.exp(1.5 - 2e-4 * spawners + luck)
    recruits[-4:] = np.nan
    return {"year": YEARS, "spawners": spawners, "recruits": recruits} | columns


def built(data, fit=None, other=None, **keys):
    """The context and population of one CU's columns, or of several CUs' by name."""
    parts = {"a": data} if "year" in data else data
    frames = (pl.DataFrame(own).with_columns(cu=pl.lit(cu)) for cu, own in parts.items())
    section = {key: value for key, value in (EXACT | keys).items() if value is not None}
    table = {"data": {}, "fit": fit or {}, "population": section, "simulation": {"years": 8}}
    ctx = context(table | (other or {}), pl.concat(frames, how="diagonal").fill_nan(None))
    return ctx, build_population(ctx)


def first_returns(population, years=4, trials=1):
    block = run(population, years=years, trials=trials)
    return block.returns[block.measured]


def curve(point, spawners, extra=0.0):
    return spawners * np.exp(point["log_alpha"] - point["beta"] * spawners + extra)


def origin(ctx, population, item):
    table = population_outputs(ctx, population, "simulation").tables["population_origin"]
    return table.filter(item=item).row(0, named=True)


def measure(results, name, **rows):
    return results["performance"].filter(measure=name, **rows)["value"][0]


@pytest.mark.fails("simulation.start_level")
def test_a_depleted_stock_that_starts_unfished_fails_a_check():
    results = run_case("simulation-starts-unfished")
    (check,) = failed(results)
    assert (check["check"], check["start"]) == ("start_level", "default")
    assert "300" in check["advice"] and "population.start.method" in check["advice"]
    assert measure(results, "p_below", start="data") == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize(
    ("latest", "warm_up", "passed"), [(3000, 0, True), (300, 4, False), (300, 12, True)]
)
def test_an_unfished_start_passes_for_a_healthy_stock_or_after_a_long_warm_up(
    latest, warm_up, passed
):
    data = stock()
    data["spawners"][-4:] = latest
    other = {"simulation": {"years": 8, "warm_up": warm_up}}
    assert verdicts(*built(data, other=other, start=None), "start_level") == [passed]


@pytest.mark.fails("simulation.start_year")
def test_a_start_before_a_cus_last_count_fails_a_check_and_is_stated():
    results = run_case("start-goes-back")
    (check,) = failed(results, "start_year")
    assert check["value"] == 2012
    assert all(word in check["advice"] for word in ("2012", "2024", '"A"', '"B"', "data.keep"))
    alone = run_case("start-goes-back", "direct.toml")
    assert not failed(alone, "start_year")
    assert measure(alone, "p_below_lower") == pytest.approx(0.909, abs=0.005)


@pytest.mark.fails("simulation.start_year", "projection.start_year")
def test_the_starting_year_is_the_last_that_all_cus_share():
    short = {name: values[:-1] for name, values in stock(2).items()}
    for data, year in (({"a": stock(), "b": short}, 2023), ({"a": stock(), "b": stock(2)}, 2024)):
        ctx, population = built(data)
        assert origin(ctx, population, "start")["year"] == population.initial.last_year == year
        assert verdicts(ctx, population, "start_year") == [year == 2024]


def test_the_known_covariate_of_broods_at_sea_sets_their_returns():
    results = run_case("start-ignores-known-covariate")
    row = results["trajectories"].filter(year=2025, variable="spawners").row(0, named=True)
    assert row["q50"] == pytest.approx(1060, rel=0.02)
    assert measure(results, "p_below_lower") == pytest.approx(0.93, abs=0.01)
    assert estimate(results, "gamma_m") == pytest.approx(0.50216, abs=1e-4)


@pytest.mark.parametrize("survival", [{}, {"mean": -4.5}, {"lags": {"4": 0}}])
@pytest.mark.parametrize("reference", [{}, {"reference": 0.2}])
def test_known_covariates_and_the_residual_give_the_fits_own_prediction(survival, reference):
    log_survival = np.random.default_rng(7).normal(-3.5, 0.6, len(YEARS))
    data = stock(effect=0.5 * (log_survival + 3.5), covariate_m=np.exp(log_survival))
    fit = {"model": "ricker_ar1", "covariates": {"m": {"log": True} | reference}}
    ctx, population = built(data, fit, survival=survival)
    fit = ctx.fits["a"]
    effect = fit.point["gamma_m"] * (log_survival[-4:] - fit.covariates["m"].reference)
    carried = fit.residuals[-1] * fit.point["rho"] ** np.arange(1, 5)
    expected = curve(fit.point, data["spawners"][-4:], effect + carried)
    np.testing.assert_allclose(first_returns(population)[:, 0, 0], expected)


def test_a_covariate_that_is_not_yet_known_is_drawn():
    values = np.random.default_rng(7).normal(0, 1, len(YEARS))
    data = stock(effect=0.5 * values, covariate_m=np.r_[values[:-1], np.nan])
    ctx, population = built(data, {"covariates": {"m": {}}}, survival={})
    spread = np.log(first_returns(population, trials=2000)[:, 0]).std(axis=1)
    sd = ctx.fits["a"].point["gamma_m"] * values[:-4].std(ddof=1)
    np.testing.assert_allclose(spread, [0, 0, 0, sd], rtol=0.05, atol=1e-12)
    assert "3 of the 4" in origin(ctx, population, "covariate")["note"]


@pytest.mark.fails("simulation.start_covariate", "projection.start_covariate")
def test_known_covariates_that_no_fit_can_use_fail_a_check():
    data = stock(covariate_m=np.random.default_rng(7).normal(0, 1, len(YEARS)))
    assert verdicts(*built(data, gamma=0.5, survival={"sd": 1.0}), "start_covariate") == [False]
    assert verdicts(*built(data, {"covariates": {"m": {}}}, survival={}), "start_covariate") == [
        True
    ]


@pytest.mark.parametrize("method", ["ml", "bayes"])
@pytest.mark.parametrize("unknown", [0, 1, 3])
def test_each_draw_carries_its_own_residual_however_old_the_last_complete_brood(method, unknown):
    data = stock(effect=np.linspace(0.8, -0.8, len(YEARS)))
    data["recruits"][len(YEARS) - 4 - unknown :] = np.nan
    fit = {"model": "ricker_ar1", "method": method, "draws": 400}
    ctx, population = built(data, fit, point_estimates=False)
    block = run(population, years=1, trials=50)
    own = {name: values[0] for name, values in block.truth.parameters.items()}
    last = -5 - unknown
    residual = np.log(data["recruits"][last] / curve(own, data["spawners"][last]))
    expected = curve(own, data["spawners"][-4], residual * own["rho"] ** (unknown + 1))
    np.testing.assert_allclose(block.returns[block.first_return, 0], expected)
    assert origin(ctx, population, "residual")["year"] == YEARS[last]


def test_the_deviation_spreads_over_the_broods_since_the_last_complete_one():
    data = stock()
    data["recruits"][-6:] = np.nan
    _, population = built(data, rho=0.8, sigma=0.5)
    sd = np.log(first_returns(population, years=1, trials=10_000)).std()
    assert sd == pytest.approx(0.5 * np.sqrt(1 + 0.8**2 + 0.8**4), rel=0.03)


def test_a_state_space_start_carries_each_draws_residual():
    pytest.importorskip("nutpie")
    results = run_case("state-space-start-forgets-residual")
    assert measure(results, "p_below_lower") == pytest.approx(0.90, abs=0.02)
    # At a fixed rate of 0.3, catch is 3/7 of spawners.
    assert measure(results, "mean_catch") * 7 / 3 == pytest.approx(1150, rel=0.04)


def test_a_state_space_start_draws_every_brood_at_sea():
    pytest.importorskip("nutpie")
    spawners = stock()["spawners"]
    data = {"year": YEARS, "spawners": np.where(YEARS == 2023, np.nan, spawners), "catch": spawners}
    fit = {"method": "bayes", "model": "state_space_ar1", "draws": 200, "warmup": 100, "chains": 2}
    fit |= {"spawners_cv": 0.3, "catch_cv": 0.3}
    other = {"stock": {"generation": 3}}
    ctx, population = built(data, fit, other, ages=[3], point_estimates=False)
    block, fit = run(population, years=3, trials=20), ctx.fits["a"]
    rows = [np.flatnonzero(fit.draws["beta"] == b)[0] for b in block.truth.parameters["beta"][0]]
    own = {name: values[rows] for name, values in fit.draws.items()}
    carried = fit.last_residuals[rows] * own["rho"] ** np.arange(1, 4)[:, None]
    expected = curve(own, fit.last_states.spawners[rows].T, carried)
    np.testing.assert_allclose(block.returns[block.measured, 0], expected)


@pytest.mark.parametrize("sites", [None, {"count": 3}])
def test_hatchery_fish_are_parents_but_not_natural_spawners(sites):
    data = stock()
    total = data["spawners"]
    natural = np.where(YEARS == 2024, np.nan, 0.2 * total)
    data |= {"total_spawners": total, "spawners": natural}
    ctx, population = built(data, rho=0.5, subpopulations=sites)
    block, fit = run(population, years=4), ctx.fits["a"]
    np.testing.assert_array_equal(block.spawners[1:5, 0, 0], natural[-4:])
    expected = curve(fit.point, total[-4:], fit.residuals[-1] * 0.5 ** np.arange(1, 5))
    np.testing.assert_allclose(block.returns[block.measured, 0, 0], expected)
    assert "Hatchery fish" in origin(ctx, population, "spawners")["note"]


def test_a_larkin_start_has_the_real_spawners_of_its_lags():
    data = stock()
    ctx, population = built(data, {"model": "larkin"})
    point, spawners = ctx.fits["a"].point, data["spawners"]
    delayed = sum(point[f"beta_lag{k}"] * spawners[-4 - k : -k] for k in (1, 2, 3))
    expected = curve(point, spawners[-4:], -delayed)
    np.testing.assert_allclose(first_returns(population)[:, 0, 0], expected)


@pytest.mark.parametrize("parity", [0, 1])
def test_a_pink_line_starts_as_its_series_without_the_off_years(parity):
    data = stock(effect=np.linspace(0.8, -0.8, len(YEARS)))
    own = parity == YEARS % 2
    zeros = data | {"spawners": np.where(own, data["spawners"], 0.0)}
    for columns in (zeros, {name: values[own] for name, values in data.items()}):
        ctx, population = built(columns, {}, {"stock": {"generation": 2}}, ages=None, rho=0.6)
        fit = ctx.fits["a"]
        expected = curve(fit.point, data["spawners"][own][-1], 0.6**2 * fit.residuals[-1])
        assert first_returns(population, years=1).item() == pytest.approx(expected)
        assert population.initial.last_year == 2024 - parity


@pytest.mark.fails("simulation.one_line", "projection.one_line")
def test_a_presumed_line_that_cannot_be_simulated_gives_way_and_fails_a_check():
    odd, even = (stock() for _ in range(2))
    odd["spawners"][YEARS % 2 == 0] = even["spawners"][YEARS % 2 == 1] = 0.0
    ctx, population = built(odd, ages=[2])
    assert (population.step, verdicts(ctx, population, "one_line")) == (2, [True])
    ctx, population = built(odd, ages=[3])
    assert (population.step, verdicts(ctx, population, "one_line")) == (1, [False])

    lines, keys = {"odd": odd, "even": even}, {"ages": [2], "deviations": {"correlation": 0.0}}
    ctx, population = built(lines, **keys)
    assert verdicts(ctx, population, "one_line") == [False, False]
    assert (first_returns(population, years=2)[..., 0] > 0).sum(axis=0).tolist() == [1, 1]
    with pytest.raises(SpecError, match="do not spawn in the same years"):
        built(lines, other={"stock": {"generation": 2}}, **keys)


@pytest.mark.fails("simulation.start_counted", "projection.start_counted")
def test_infilled_or_missing_starting_spawners_fail_a_check():
    assert verdicts(*built(stock(infilled=YEARS > 2022)), "start_counted") == [False]
    ctx, population = built(stock(infilled=YEARS == 2022))
    assert verdicts(ctx, population, "start_counted") == [True]
    assert "2022 are infilled" in origin(ctx, population, "spawners")["note"]
    gap = stock()
    gap["spawners"][-6] = np.nan
    assert verdicts(*built(gap, {"model": "larkin"}), "start_counted") == [False]
    assert verdicts(*built(gap), "start_counted") == [True]


def by_age():
    """Recruits at ages 3, 4 and 5, as far as they had returned by 2024."""
    data = stock()
    whole = curve({"log_alpha": 1.5, "beta": 2e-4}, data["spawners"])
    recruits = data.pop("recruits")
    whole = np.where(np.isnan(recruits), whole, recruits)
    for age, share in {3: 0.2, 4: 0.5, 5: 0.3}.items():
        data[f"recruits_age_{age}"] = np.where(YEARS + age <= 2024, share * whole, np.nan)
    return data


def test_a_known_age_of_an_open_brood_returns_as_known():
    data = by_age()
    data["recruits_age_4"][YEARS == 2021] = 77.0
    ctx, population = built(data, ages=None)
    brood = curve(ctx.fits["a"].point, data["spawners"][-5:])
    expected = [0.3 * brood[0] + 77 + 0.2 * brood[2], brood[1:4] @ [0.3, 0.5, 0.2]]
    np.testing.assert_allclose(first_returns(population, years=2)[:, 0, 0], expected)


@pytest.mark.fails("simulation.start_siblings", "projection.start_siblings")
@pytest.mark.parametrize("factor", [0.02, 0.0])
def test_an_open_brood_whose_first_returns_failed_fails_a_check(factor):
    data = by_age()
    assert verdicts(*built(data, ages=None), "start_siblings") == [True]
    data["recruits_age_3"][YEARS == 2021] *= factor
    assert verdicts(*built(data, ages=None), "start_siblings") == [False]


@pytest.mark.fails("simulation.start_year", "projection.start_year")
def test_a_gap_in_the_latest_totals_moves_the_start_back_to_the_natural_spawners():
    data = stock()
    totals = np.where(YEARS == 2022, np.nan, data["spawners"])
    data |= {"total_spawners": totals, "spawners": np.where(YEARS > 2021, np.nan, 0.7 * totals)}
    ctx, population = built(data)
    assert population.initial.last_year == 2021
    assert first_returns(population)[-1].item() == pytest.approx(
        curve(ctx.fits["a"].point, totals[-4])
    )
    assert verdicts(ctx, population, "start_year") == [False]
    checks = population_outputs(ctx, population, "simulation").checks
    assert any("no spawners for 2022" in check.advice for check in checks)
    with pytest.raises(SpecError, match="no spawners for 2022"):
        built(stock() | {"spawners": totals})


@pytest.mark.fails("simulation.start_residual", "projection.start_residual")
def test_a_last_brood_that_gives_no_residual_fails_a_check():
    data, own = stock(), {"log_alpha": 1.5, "beta": 2e-4, "rho": 0.6, "point_estimates": None}
    assert verdicts(*built(data, **own), "start_residual") == [True]
    data["recruits"][-5] = 0.0
    assert verdicts(*built(data, **own), "start_residual") == [False]
    counts = {"year": YEARS, "spawners": data["spawners"], "catch": data["spawners"]}
    frame, population = pl.DataFrame(counts), EXACT | own
    del population["point_estimates"]
    for prepare, passed in (
        ({}, False),
        ({"prepare": {"brood": {"age_shares": {"4": 1.0}}}}, True),
    ):
        ctx = context({"data": {}, "population": population} | prepare, frame)
        assert verdicts(ctx, build_population(ctx), "start_residual") == [passed]


def test_a_residual_that_undoes_the_specs_alpha_fails_a_check():
    data, fit = stock(effect=np.sin(YEARS / 4)), {"model": "ricker_ar1"}
    ctx, population = built(data, fit)
    point, plain = ctx.fits["a"].point, first_returns(population, years=1)
    lowered = built(data, fit, source="fit", log_alpha=point["log_alpha"] - 1)
    assert first_returns(lowered[1], years=1) / plain == pytest.approx(np.exp(point["rho"] - 1))
    assert verdicts(*lowered, "start_residual") == [False]
    assert verdicts(ctx, population, "start_residual") == [True]


@pytest.mark.fails("simulation.alpha_plausible", "projection.alpha_plausible")
def test_an_alpha_that_is_given_as_its_log_is_questioned():
    own = {"beta": 2e-4, "point_estimates": None}
    assert verdicts(*built(stock(), log_alpha=4.5, **own), "alpha_plausible") == [False]
    assert verdicts(*built(stock(), alpha=4.5, **own), "alpha_plausible") == []


def test_a_line_that_gives_way_keeps_the_variance_and_memory_of_its_deviations():
    data = stock(effect=np.sin(YEARS / 4))
    data["spawners"][YEARS % 2 == 0] = 0.0
    ctx, population = built(data, {"model": "ricker_ar1"}, ages=[3], sigma=None, start=None)
    fitted, own = ctx.fits["a"].point, population.parameters[0].values
    assert (ctx.fits["a"].step, population.step) == (2, 1)
    assert own["rho"] ** 2 == pytest.approx(fitted["rho"])
    variance = fitted["sigma"] ** 2 / (1 - fitted["rho"] ** 2)
    assert own["sigma"] ** 2 / (1 - own["rho"] ** 2) == pytest.approx(variance)


def test_a_presumed_line_without_ages_is_told_that_it_cannot_join_annual_cus():
    pink = {name: values[YEARS % 2 == 0] for name, values in stock(2).items()}
    other = {"cu": {"annual": {"population": {"ages": [4]}}}}
    with pytest.raises(SpecError, match="do not spawn in the same years"):
        built({"annual": stock(), "pink": pink}, other=other, ages=None)


def test_a_start_from_samsims_data_says_where_samsim_would_start():
    for years, differs in (([1995, 2024], True), ([1995, 2019], False)):
        changes = {"lrp.projection.trials": 100, "data.years": years}
        rows = run_case("samsim-open-broods", overrides=changes)["population_origin"]
        assert ("samSim drops the years after 2019" in rows["note"][0]) == differs
