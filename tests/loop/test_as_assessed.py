"""Simulated managers run the spec's own assessment, on what they could have known."""

import attrs
import numpy as np
import polars as pl
import pytest
import tomli

from tests.loop.assessing import (
    ASSESSMENT,
    CUS,
    GIVEN,
    LAST,
    SHARES,
    assert_assessed_as,
    run,
    scenario,
    series,
    spec_of,
    without_data,
)

NOISY = {"simulation.observation": {"spawners_sd": 0.3, "catch_sd": 0.2, "age_sd": 0.2}}
LOGISTIC = {"lrp.logistic": {"benchmark_draws": 0, "probabilities": [0.5, 0.9]}}
COVARIATE = {"fit.covariates.survival.log": True}
PERCENTILES = {"benchmarks": {"method": "percentile", "bootstrap": "none"}}
CASES = {
    "logistic": ((), LOGISTIC),
    "hatchery and index": (("total_spawners", "trend_spawners"), {"fit.model": "ricker_ar1"}),
    "covariate": ((), COVARIATE | {"fit.bias_correction": True}),
    "table 6": (("catch",), PERCENTILES | {"status.method": "abundance"}),
    "larkin": ((), {"fit.model": "larkin", "stock.dominant_year": 2018}),
}


def observed_series(frame, block, year, trial):
    """The data that a trial's managers would have typed in by `year`, from the counts alone."""
    seen, rows = block.observed, frame.rows(named=True)
    for step in range(block.first_return, year):
        now = LAST + 1 + step - block.first_return
        for place, cu in enumerate(CUS):
            spawners = seen["spawners"][step, place, trial]
            row = {"cu": cu, "year": now, "spawners": spawners, "total_spawners": spawners}
            row |= {"trend_spawners": 0.25 * spawners, "catch": seen["catch"][step, place, trial]}
            if block.survival is not None:
                fitted = frame.filter(pl.col("year") <= LAST - 5)["covariate_survival"].log().mean()
                row["covariate_survival"] = np.exp(fitted + block.survival[step, 0, trial])
            rows.append(row)
            for j, age in enumerate(SHARES):
                brood = next(r for r in rows if (r["cu"], r["year"]) == (cu, now - age))
                brood[f"recruits_age_{age}"] = seen["returns_at_age"][step, j, place, trial]
    return pl.DataFrame(rows, schema=frame.schema).sort("cu", "year")


@pytest.mark.parametrize(("columns", "keys"), CASES.values(), ids=CASES)
def test_the_first_assessment_is_the_real_one_and_a_later_is_that_of_the_counts(columns, keys):
    frame, real = series(*columns), spec_of(keys, ASSESSMENT)
    survival = {"population.survival": {}} if "fit.covariates.survival.log" in keys else {}
    block = scenario(spec_of(keys | NOISY | survival), frame).sample(trials=3)
    results = run(real, frame)
    for trial in range(3):
        assert_assessed_as(results, block, block.first_return, trial, LAST)
    for ahead, trial in ((2, 0), (11, 2)):
        year = block.first_return + ahead
        results = run(real, observed_series(frame, block, year, trial))
        assert_assessed_as(results, block, year, trial, LAST + ahead)


def test_infilled_years_stay_flagged_on_file():
    sites = [series().with_columns(site=pl.lit(name)) for name in "xy"]
    lost = (pl.col("cu") == "A") & pl.col("year").is_between(2005, 2009)
    frame = pl.concat(sites).with_columns(spawners=pl.when(~lost).then("spawners"))
    keys = PERCENTILES | {"prepare.infill.across_cus": True, "benchmarks.use_infilled": False}
    keys |= {"fit.use_infilled": False, "status.use_infilled": False}
    frame = frame.drop("covariate_survival")
    block = scenario(spec_of(keys), frame).sample()
    assert block.history.columns["infilled"].sum() == 5
    assert_assessed_as(run(spec_of(keys, ASSESSMENT), frame), block, block.first_return, 0, LAST)


@attrs.frozen
class Blindfolded:
    """Hides the truth, and every year from this one on, while `assessment` works."""

    assessment: object

    def start(self, block):
        assess, history = self.assessment.start(block), block.history

        def blind(year):
            row = len(history) - block.years + year
            assert np.isnan(history.recruits[row - max(block.ages) :]).all()
            hidden = [block.returns, block.recruits, block.spawners, history.covariates[:, row:]]
            hidden += [own[row:] for own in (history.spawners, *history.columns.values())]
            kept = [values.copy() for values in hidden]
            for values in hidden:
                values[:] = 12_345.0
            assess(year)
            for values, own in zip(hidden, kept, strict=True):
                values[:] = own

        return blind


def test_nothing_of_the_future_or_the_truth_reaches_an_assessment():
    keys = NOISY | LOGISTIC | COVARIATE | {"population.survival": {}}
    open_eyed = scenario(spec_of(keys), series("catch", "trend_spawners"))
    managers = open_eyed.management
    managers = attrs.evolve(managers, assessment=Blindfolded(managers.assessment))
    blind = attrs.evolve(open_eyed, management=managers).sample(trials=3).estimates
    for name, values in open_eyed.sample(trials=3).estimates.items():
        np.testing.assert_array_equal(blind[name], values, err_msg=name)


def smsy_error(examples, model, corrected, *, trials, warm_up):
    """Managers' mean percent error in the demo's Smsy, with exact counts and a long history."""
    spec = tomli.loads((examples.parent / "specs" / "demo.toml").read_text(encoding="utf-8"))
    spec["data"]["path"] = str(examples / "demo_synthetic.csv")
    spec = {name: spec[name] for name in ("data", "stock")} | {
        "fit": {"model": model, "bias_correction": corrected, "draws": 100},
        "population": {
            "point_estimates": True,
            "ages": [3, 4, 5],
            "brood_shares": [0.2, 0.65, 0.15],
        },
        "simulation": {
            "trials": trials,
            "years": 1,
            "warm_up": warm_up,
            "warm_up_rate": 0.2,
            "trajectories": False,
            "assessment": {"method": "as_assessed"},
            "measures": {"smsy": {"method": "error", "estimate": "Smsy"}},
        },
    }
    return run(spec).performance["value"].to_numpy()


@pytest.mark.parametrize("corrected", [False, True])
def test_managers_find_smsy_within_two_percent(specs_dir, corrected):
    errors = smsy_error(specs_dir.parent / "examples", "ricker", corrected, trials=200, warm_up=600)
    assert np.abs(errors).max() < 2


def changes(values):
    return np.flatnonzero((np.diff(values, axis=0) != 0).any(axis=(1, 2))) + 1


def test_refits_fall_every_so_many_years_and_status_is_yearly():
    keys = {"simulation.assessment.every": 5, "simulation.warm_up": 7}
    block = scenario(spec_of(keys), series()).sample()
    managed = {name: values[block.first_return :] for name, values in block.estimates.items()}
    assert changes(managed["lower benchmark"]).tolist() == [2, 7, 12, 17]
    assert changes(managed["beta"]).tolist() == [2, 7, 12, 17]
    assert changes(managed["generational mean"]).tolist() == list(range(1, 19))


def test_a_window_keeps_only_the_latest_years():
    frame = series()
    block = scenario(spec_of({"simulation.assessment.window": 20}), frame).sample()
    results = run(ASSESSMENT, frame.filter(pl.col("year") > LAST - 20))
    assert_assessed_as(results, block, block.first_return, 0, LAST)


def test_a_separate_history_sets_the_benchmarks_once_and_can_start_a_trial():
    keys = {"simulation.assessment.history": {"years": 40, "rate": 0.5}}
    keys |= {"simulation.start_at": "50% of upper benchmark"}
    spec = without_data(keys)
    block = scenario(spec).sample(trials=5)
    upper = block.estimates["upper benchmark"][block.measured]
    assert not changes(upper).size
    assert len(changes(block.estimates["generational mean"][block.measured])) == 11
    np.testing.assert_allclose(block.spawners[0], upper[0] / 2)
    spec["simulation"] |= {"start_at": "Smsy", "assessment": spec["simulation"]["assessment"]}
    spec["simulation"]["assessment"]["method"] = "ricker"
    np.testing.assert_allclose(0.8 * scenario(spec).sample(trials=5).spawners[0], upper[0])


def test_overrides_change_the_managers_assessment_alone():
    overrides = {"fit.model": "beverton_holt", "status.method": "abundance"} | LOGISTIC
    frame, spec = series(), spec_of({"simulation.assessment.overrides": {}})
    spec["simulation"]["assessment"]["overrides"] = overrides
    changed, plain = scenario(spec, frame), scenario(spec_of(), frame)
    block = changed.sample()
    assert_assessed_as(
        run(spec_of(overrides, ASSESSMENT), frame), block, block.first_return, 0, LAST
    )
    assert (
        block.truth.parameters["beta"].tolist() == plain.sample().truth.parameters["beta"].tolist()
    )
    results = run(spec, frame)
    assert set(results.fit["model"]) == {"ricker"} and "lrp" not in results.tables


@pytest.mark.parametrize("line", ["odd", "even"])
def test_a_pink_line_without_data_is_assessed_on_its_own_years(line):
    spec = without_data({"stock": {"generation": 2, "line": line}, "population.ages": [2]})
    block = scenario(spec).sample()
    years, seen = block.history.years[1:-1], block.observed["spawners"][1:-1, 0, 0]
    assert set(years % 2) == {int(line == "odd")}
    recruits = np.append(block.observed["returns"][2:-1, 0, 0], np.nan)
    frame = pl.DataFrame({"year": years + 1900, "spawners": seen, "recruits": recruits})
    real = spec_of({"stock": spec["stock"]}, ASSESSMENT)
    assert_assessed_as(run(real, frame.fill_nan(None)), block, block.years - 1, 0, years[-1] + 1900)


def test_a_spec_without_data_assesses_only_inside_the_loop():
    measures = {"simulation.measures": {"wrong": {"method": "misclassification"}}}
    results = run(without_data(LOGISTIC | measures))
    assert not {"fit", "benchmarks", "status", "lrp"} & set(results.tables)
    assert 0 <= results.performance.filter(measure="wrong")["value"][0] <= 1


def test_a_climate_index_goes_on_at_the_scale_of_the_real_covariate():
    climate = {"method": "climate", "pattern": "ar1", "covariate": {"correlation": 0.9}}
    keys = COVARIATE | {"population.productivity": climate, "simulation.years": 80}
    keys |= {f"population.{key}": value for key, value in GIVEN.items() if key != "ages"}
    spec, frame = spec_of(keys), series()
    del spec["population"]["point_estimates"]
    block = scenario(spec, frame).sample(trials=20)
    logs, real = (
        np.log(block.observed["covariate"][block.measured]),
        frame["covariate_survival"].log(),
    )
    assert logs.mean() == pytest.approx(real.mean(), abs=0.03)
    assert logs.std() == pytest.approx(real.std(), rel=0.05)
    assert (block.estimates["gamma"][-1] > 0).all()


def test_a_covariate_is_measured_on_the_scale_of_the_fit_that_gave_the_population():
    keys = {"fit.covariates.survival": {}, "population.survival": {}}
    keys |= {"simulation.population_fit": {"covariates": {"survival": {"log": True}}}}
    frame = series()
    block = scenario(spec_of(keys), frame).sample(trials=50)
    logs = np.log(block.observed["covariate"][block.measured])
    assert logs.mean() == pytest.approx(frame["covariate_survival"].log().mean(), abs=0.1)
    assert logs.std() == pytest.approx(0.4, abs=0.08)


@pytest.mark.parametrize("method", ["ricker", "fit"])
def test_other_methods_apply_the_specs_benchmarks_and_status_to_their_curve(method):
    frame = series()
    block = scenario(spec_of({"simulation.assessment.method": method}), frame).sample()
    assert_assessed_as(run(ASSESSMENT, frame), block, block.first_return, 0, LAST)
    assert np.isnan(block.observed["recruits"][:2]).all()  # Only as_assessed completes these.


def test_a_grid_can_vary_the_overrides_and_resume(tmp_path):
    levels = {
        name: {"simulation.assessment.overrides": {"fit.bias_correction": name == "mean"}}
        for name in ("mean", "median")
    }
    keys = {"simulation.measures.smsy": {"method": "error", "estimate": "Smsy"}}
    spec = without_data(keys) | {"grid": {"basis": levels}}
    first = run(spec, checkpoints=tmp_path).performance
    mean, median = first["value"]
    assert mean > median
    assert run(spec, checkpoints=tmp_path).performance.equals(first)


@pytest.mark.parametrize(
    ("model", "method"),
    [("beverton_holt", "curve"), ("larkin", "curve"), ("ricker", "lag"), ("ricker", "sibling")],
)
def test_forecasts_need_no_warm_up_where_the_data_hold_their_inputs(model, method):
    keys = {"fit.model": model, "simulation.forecast.method": method}
    spec, frame = spec_of(keys), series("catch")
    spec["simulation"] = spec["simulation"] | {
        "harvest": {"method": "escapement_goal", "goal": 5000}
    }
    block = scenario(spec, frame).sample()
    forecasts, own = block.estimates["forecast"][block.measured, 0, 0], frame.filter(cu="A")
    assert np.isfinite(forecasts).all()
    if method == "lag":
        np.testing.assert_allclose(forecasts[:4], (own["spawners"] + own["catch"])[-4:])
    if model == "beverton_holt":
        a, b, sd = (
            block.estimates[k][block.first_return, 0, 0] for k in ("log_alpha", "beta", "sigma")
        )
        parents = own["spawners"].to_numpy()[[-age for age in SHARES]]
        recruits = np.exp(a + sd**2 / 2) * parents / (1 + b * parents)
        assert forecasts[0] == pytest.approx(recruits @ list(SHARES.values()))


@pytest.mark.parametrize("method", ["as_assessed", "refit"])
def test_data_without_ages_give_a_forecast_at_once_from_the_populations_shares(method):
    recruits = pl.sum_horizontal("^recruits_age.*$", ignore_nulls=False)
    frame = series("catch").select("cu", "year", "spawners", "catch", recruits=recruits)
    keys = {"population.ages": list(SHARES), "population.brood_shares": [0.1, 0.5, 0.4]}
    keys |= {"simulation.forecast.method": "curve", "simulation.assessment.method": method}
    block = scenario(spec_of(keys), frame).sample()
    names = "log_alpha", "beta", "sigma", "forecast"
    a, b, sd, forecast = (block.estimates[name][block.first_return, 0, 0] for name in names)
    parents = frame.filter(cu="A")["spawners"].to_numpy()[[-3, -4, -5]]
    expected = parents * np.exp(a - b * parents + sd**2 / 2) @ [0.1, 0.5, 0.4]
    assert forecast == pytest.approx(expected)


@pytest.mark.parametrize("late", [0, 4])
def test_the_curve_forecast_uses_a_covariate_as_soon_as_the_data_have_it(late):
    keys = {"fit.covariates.survival": {"log": True, "reference": 0.01}, "population.survival": {}}
    known = pl.when(pl.col("year") <= LAST - late).then("covariate_survival")
    spec = spec_of(keys | {"simulation.forecast.method": "curve"})
    block = scenario(spec, series("catch").with_columns(known)).sample()
    for year in (block.first_return, block.first_return + 1):
        names = "log_alpha", "beta", "sigma", "gamma"
        a, b, sd, gamma = (block.estimates[name][year, 0, 0] for name in names)
        seen = block.history.before(LAST + 1 + year - block.first_return)
        x = np.log(seen.covariates[0, : len(seen) - late, 0, 0] / 0.01)
        x, parents = np.append(x, [x.mean()] * late), seen.spawners[:, 0, 0]
        recruits = parents * np.exp(a - b * parents + gamma * x + sd**2 / 2)
        shares = seen.brood_age_shares()[:, 0, 0]
        expected = recruits[[-age for age in SHARES]] @ shares
        assert block.estimates["forecast"][year, 0, 0] == pytest.approx(expected)


def test_without_data_no_forecast_foresees_the_survival_of_broods_at_sea():
    keys = {"population.survival": {"sd": 1.0}, "population.gamma": 0.8, "population.sigma": 0.1}
    keys |= {"fit.covariates.survival": {}, "simulation.forecast.method": "curve"}
    block = scenario(without_data(keys)).sample(trials=100)
    errors = np.log(block.estimates["forecast"] / block.returns)[block.measured]
    assert errors.std() > 0.8


def test_a_start_before_the_end_of_a_cus_data_foresees_none_of_its_returns():
    frame = series().filter((pl.col("cu") == "A") | (pl.col("year") <= LAST - 3))
    block = scenario(spec_of(), frame).sample()
    broods = frame.filter(pl.col("cu") == "A", pl.col("year") + 5 <= LAST - 3)
    log_survival = (
        broods.select(pl.sum_horizontal("^recruits.*$")).to_series() / broods["spawners"]
    ).log()
    slope, _ = np.polyfit(broods["spawners"], log_survival, 1)
    assert block.estimates["beta"][block.first_return, 0, 0] == pytest.approx(-slope)


def test_each_cus_broods_are_complete_at_its_own_oldest_age():
    spec = without_data({"cu.A.population.ages": [3], "cu.B.population.ages": [5]})
    block = scenario(spec).sample()
    assert np.isnan(block.observed["recruits"][5:, :, 0]).sum(axis=0).tolist() == [3, 5]
    np.testing.assert_allclose(block.observed["recruits"][5:-3, 0], block.recruits[5:-3, 0])
