import functools

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import salmonspec
from salmonspec import NoResult, SpecError
from salmonspec.forecast.record import Record
from salmonspec.forecast.retrospective import one_step_ahead
from salmonspec.forecast.returns import curve_forecast, sibling_forecast
from salmonspec.forecast.skill import common_years, prediction_interval
from salmonspec.recruitment import estimate
from salmonspec.spec import spec_from_dict
from salmonspec.spec.assessment.forecast import MODELS
from salmonspec.stock.history import History
from tests.forecast.synthetic import SHARES, spec, stocks
from tests.validation.ricker import COHO

EVERYTHING = {"covariates": {"sst": {}}, "draws": 200}


def run(forecast, data=None, **options):
    data = stocks() if data is None else data
    return salmonspec.run(spec(forecast=forecast, **options), data, jobs=1)


@pytest.fixture(scope="module")
def results():
    return run(EVERYTHING)


def forecast_of(results, model, cu="CU0"):
    return results["forecast"].filter(cu=cu, model=model).row(0, named=True)


def test_all_ten_models_are_ranked_by_their_past_errors(results):
    for (cu,), rows in results["forecast"].group_by("cu"):
        assert set(rows["model"]) == set(MODELS)
        assert rows["rmse"].is_sorted()
        assert rows["rank"].to_list() == rows["rmse"].rank("min").to_list()
        assert set(rows["year"]) == {2015}
        past = results["forecast_retrospective"].filter(cu=cu, model=rows["model"][0])
        assert past["year"].to_list() == list(range(2000, 2015))
        assert rows["rmse"][0] == pytest.approx(
            ((past["forecast"] - past["returns"]) ** 2).mean() ** 0.5
        )


def test_a_covariate_that_drives_recruitment_improves_the_forecast(results):
    error = dict(results["forecast"].group_by("model").agg(pl.col("log_rmse").mean()).rows())
    assert error["ricker_spatial_covariates"] < 0.8 * error["ricker_spatial"] < 0.8 * error["lag"]


def test_the_lag_and_ricker_forecasts_match_a_calculation_by_hand(results):
    data = stocks().filter(cu="CU0")
    assert forecast_of(results, "lag")["forecast"] == pytest.approx(data["returns"][-4])
    spawners, by_age = data["spawners"].to_numpy(), data.select("^rec.$").drop_nulls().to_numpy()
    recruits, parents = by_age.sum(axis=1), spawners[: len(by_age)]
    (slope, intercept), (squares,), *_ = np.polyfit(
        parents, np.log(recruits / parents), 1, full=True
    )
    returning = spawners[[-3, -4, -5]]
    expected = returning * np.exp(intercept + slope * returning + squares / len(parents) / 2)
    shares = (by_age / recruits[:, None]).mean(axis=0)
    assert forecast_of(results, "ricker")["forecast"] == pytest.approx(expected @ shares)


def test_the_sibling_forecast_matches_a_calculation_by_hand(results):
    data = stocks().filter(cu="CU0")
    expected = data["rec3"][-7]  # The three-year-olds of four years ago.
    for age in (4, 5):
        pairs = np.log(data.select(f"rec{age - 1}", f"rec{age}").drop_nulls().to_numpy())
        line, (squares,), *_ = np.polyfit(*pairs.T, 1, full=True)
        siblings = np.log(data[f"rec{age - 1}"][-age])
        expected += np.exp(np.polyval(line, siblings) + squares / (len(pairs) - 2) / 2)
    assert forecast_of(results, "sibling")["forecast"] == pytest.approx(expected)


def test_the_hybrid_model_falls_back_on_the_lag_model():
    found = run({"models": ["lag", "hybrid"], "sibling_cutoff": 1e-6})
    assert forecast_of(found, "hybrid")["forecast"] == pytest.approx(
        forecast_of(found, "lag")["forecast"]
    )


def test_a_forecast_uses_nothing_from_its_own_year_or_later():
    def later(column, age=0):
        return pl.col(column) * pl.when(pl.col("year") + age >= 2005).then(7.0).otherwise(1.0)

    changed = stocks().with_columns(
        *map(later, ("spawners", "returns", "sst")), *(later(f"rec{age}", age) for age in SHARES)
    )
    section = EVERYTHING | {"year": 2005, "tests": 5}
    assert_frame_equal(run(section, changed)["forecast"], run(section)["forecast"])


def test_a_window_forgets_earlier_years():
    section = {"models": ["ricker", "ricker_ar1"], "brood_shares": {"4": 0.7, "5": 0.3}}
    recent = run(section, stocks().filter(pl.col("year") >= 1995))["forecast"]
    windowed = run(section | {"window": 20})["forecast"]
    for model in section["models"]:
        assert windowed.filter(model=model)["forecast"].to_list() == pytest.approx(
            recent.filter(model=model)["forecast"].to_list()
        )


def test_intervals_cover_the_next_return_as_often_as_they_claim():
    data = stocks(cus=150, years=36)
    found = run({"models": ["ricker"], "year": 2005, "tests": 10}, data, placed=False)["forecast"]
    actual = found.join(data, on=["cu", "year"], maintain_order="left")["returns"]
    assert actual.is_between(found["lower"], found["upper"]).mean() == pytest.approx(0.8, abs=0.08)


def test_a_pink_line_is_forecast_for_its_next_spawning():
    spawners = np.random.default_rng(1).uniform(200, 2000, 25)
    recruits = spawners * np.exp(1.5 - spawners / 1000)
    data = pl.DataFrame(
        {"year": range(1971, 2021, 2), "spawners": spawners, "recruits": [*recruits[:-1], None]}
    )
    table = {"data": {}, "stock": {"generation": 2}, "forecast": {"models": ["ricker", "lag"]}}
    found = salmonspec.run(table, data, jobs=1)["forecast"]
    assert found.select("year", "model").rows() == [(2021, "ricker"), (2021, "lag")]
    assert found["forecast"].to_list() == pytest.approx([recruits[-1], recruits[-2]])


@pytest.mark.fails("forecast.tests")
def test_a_short_series_gets_notes_and_does_not_stop_the_others():
    data = stocks().filter((pl.col("cu") != "CU1") | (pl.col("year") > 2007))
    found = run({"draws": 100}, data)
    short = forecast_of(found, "ricker_spatial", "CU1")
    assert (short["forecast"], short["note"]) == (None, "2 broods can be fitted, of 10 needed")
    assert "no interval: 3 past forecasts" in forecast_of(found, "lag", "CU1")["note"]
    assert found["forecast"].filter(pl.col("cu") != "CU1")["rank"].null_count() == 0
    assert found.checks.filter(analysis="forecast", passed=False)["cu"].to_list() == ["CU1"]


def test_a_year_beyond_the_data_has_no_forecast():
    found = run({"models": ["ricker", "lag", "sibling"], "year": 2030})["forecast"]
    assert found["forecast"].null_count() == len(found)
    assert found["note"].null_count() == 0


def test_the_last_residual_carries_over_to_the_broods_at_sea():
    spawners, recruits = np.ones((10, 1, 1)), np.full((10, 1, 1), np.nan)
    recruits[:5] = np.exp(1.0 + 0.8)
    history = History(spawners=spawners, recruits=recruits, returns=recruits, ages=(4, 5))
    curve = {"log_alpha": 2.0, "beta": 1.0, "sigma": 0.4, "rho": 0.5}
    found = curve_forecast(
        history, {k: np.full((1, 1), v) for k, v in curve.items()}, age_shares=np.array([0.7, 0.3])
    )
    assert found.item() == pytest.approx(np.exp(1.08) * (0.7 * np.exp(0.2) + 0.3 * np.exp(0.4)))


@pytest.mark.parametrize(
    ("beta", "spawners", "log_survival"),
    [(-0.3, 50.0, 0.5 + 0.3 * 2), (8.0, 0.1, 0.5 - 8.0 + 1), (0.9, 0.1, 0.5 - 0.09)],
    ids=["bends upwards", "far too steep", "sound"],
)
def test_only_a_sound_curve_is_followed_beyond_the_data(beta, spawners, log_survival):
    parents = np.array([1.0, 2.0, 3.0, spawners]).reshape(4, 1, 1)
    recruits = np.array([1.0, 1.0, 1.0, np.nan]).reshape(4, 1, 1)
    history = History(spawners=parents, recruits=recruits, returns=recruits, ages=(1,))
    curve = {"log_alpha": 0.5, "beta": beta, "sigma": 0.0}
    found = curve_forecast(
        history, {k: np.full((1, 1), v) for k, v in curve.items()}, age_shares=np.ones(1)
    )
    assert found.item() == pytest.approx(spawners * np.exp(log_survival))


def test_each_cu_is_forecast_by_its_own_curve():
    spawners = np.repeat([1.0, 2.0, 3.0, 4.0, 5.0], 3).reshape(5, 3, 1)
    spawners[2, 0] = np.nan  # Only the Larkin curve reads earlier spawners.
    history = History(spawners=spawners, recruits=spawners, returns=spawners, ages=(2,))
    curve = {k: np.full((3, 1), v) for k, v in {"log_alpha": 2, "beta": 0.3, "sigma": 0.4}.items()}
    for lag, beta in enumerate([0.1, 0.05, np.nan, np.nan], 1):
        curve[f"beta_lag{lag}"] = np.array([[np.nan], [np.nan], [beta]])
    curves = ("ricker", "beverton_holt", "larkin")
    found = curve_forecast(history, curve, age_shares=np.ones(1), curves=curves)
    survival = np.array([np.exp(-1.2), 1 / 2.2, np.exp(-1.2 - 0.1 * 3 - 0.05 * 2)])
    assert found.ravel() == pytest.approx(4 * np.exp(2.08) * survival)


def _three_cus(log_alpha):
    rng = np.random.default_rng(1)
    spawners = rng.uniform(200, 3000, (40, 3, 2))
    recruits = spawners * np.exp(rng.normal(log_alpha, 0.1, spawners.shape)) / (1 + spawners / 900)
    history = History(spawners=spawners, recruits=recruits, returns=recruits, ages=(4,))
    cus = {"1": {"fit": {"model": "beverton_holt"}}, "2": {"fit": {"model": "larkin"}}}
    return history, estimate(history, fit=spec_from_dict({"data": {}, "fit": {}, "cu": cus}))


def test_the_estimates_say_which_curve_each_cu_has():
    forecast = functools.partial(curve_forecast, *_three_cus(1.5), age_shares=np.ones(1))
    named = forecast(curves=("ricker", "beverton_holt", "larkin"))
    assert forecast() == pytest.approx(named)
    assert (forecast(curves=("ricker",)) != named)[1:].all()


def test_estimates_that_do_not_say_need_their_curves_named():
    forecast = functools.partial(curve_forecast, *_three_cus(-0.5), age_shares=np.ones(1))
    with pytest.raises(ValueError, match="give `curves`"):
        forecast()
    assert (forecast(curves=("ricker", "beverton_holt", "larkin")) > 0).all()


@pytest.mark.parametrize(
    ("step", "ages", "year", "window", "spawned", "returned"),
    [
        (1, (3, 4), 2007, None, range(2000, 2007), range(2000, 2003)),
        (1, (3, 4), 2007, 5, range(2002, 2007), [2002]),
        (1, (3, 4), 2012, None, range(2000, 2010), range(2000, 2008)),
        (1, (), 2003, None, range(2000, 2003), []),
        (2, (2,), 2007, None, [2000, 2002, 2004, 2006], [2000, 2002, 2004]),
        (2, (2,), 2008, 5, [2004, 2006], [2004]),
        (1, (3, 4), 1990, None, [], []),
    ],
)
def test_a_forecaster_sees_only_what_was_known(step, ages, year, window, spawned, returned):
    years, seen = 2000.0 + step * np.arange(10), []
    counts = dict.fromkeys(("spawners", "recruits", "returns"), years)
    record = Record(first_year=2000, step=step, ages=ages, covariates=years[:, None], **counts)

    def spy(records, histories):
        seen.extend(histories)
        return [0.0]

    one_step_ahead([record], {"spy": spy}, [[year]], window=window)
    for history in (*seen, record.before(year, rows=20, window=window)):
        assert history.years[-1] == record.next_spawning(year) - step
        for values in (history.spawners, history.returns, history.covariates):
            assert values[~np.isnan(values)].tolist() == list(spawned)
        assert history.recruits[~np.isnan(history.recruits)].tolist() == list(returned)


def test_siblings_that_numbered_zero_leave_the_lag_forecast():
    by_age = np.random.default_rng(1).uniform(1, 9, (12, 2, 1, 1))
    by_age[-1, 0] = 0.0
    total = by_age.sum(axis=1)
    history = History(
        spawners=total, recruits=total, returns=total, ages=(4, 5), returns_at_age=by_age
    )
    assert sibling_forecast(history, lag=4) == pytest.approx(total[-4])


def test_models_are_compared_on_the_same_years():
    tested = {"long": range(10), "shorter": range(3, 10), "brief": range(8, 10)}
    assert common_years(tested) == (["long", "shorter"], list(range(3, 10)))


def test_a_return_of_zero_leaves_no_interval():
    with pytest.raises(NoResult, match="was 0"):
        prediction_interval(5.0, np.ones(8), np.arange(8.0), level=0.8)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"models": ["lag"], "draws": 500}, "forecast.draws: none of the models"),
        ({"models": ["lag", "lag"]}, "listed twice"),
        ({"models": ["ricker_spatial_covariates"]}, "none is named"),
        ({"models": ["ricker_spatial"]}, '"CU0" has none'),
        ({"neighbour_range": 50}, "forecast.neighbour_range: none of the models"),
        ({"covariates": {"sts": {}}}, 'no such covariate. Did you mean "sst"'),
        ({"brood_shares": {"4": 0.5}}, "add up to 0.5"),
    ],
)
def test_what_cannot_act_is_refused(section, message):
    with pytest.raises(SpecError, match=message):
        run(section, placed=False)


def test_each_species_is_fitted_apart():
    species = pl.when(pl.col("cu") < "CU3").then(pl.lit("chum")).otherwise(pl.lit("coho"))
    table = spec(forecast={"models": ["ricker_exchangeable"], "tests": 5, "draws": 100})
    table["data"]["columns"]["species"] = "species"
    found = salmonspec.run(table, stocks().with_columns(species=species), jobs=1)["forecast"]
    assert found["note"].to_list() == [None] * 3 + ["the model needs 3 CUs with 10 broods"] * 2


def test_a_real_brood_table_gives_its_own_returns(shared):
    folder = shared / "data" / "coho"
    table = {"data": COHO["data"], "forecast": {"draws": 100}}
    found = salmonspec.run(table, data_dir=folder, jobs=1)
    assert set(found["forecast"]["year"]) == {2018}  # The brood of 2014 came back at age 3 in 2017.
    broods = pl.read_csv(folder / COHO["data"]["path"]).filter(stk=5)
    returned = sum(broods.filter(yr=2014 - age)[f"rec{age}"].item() for age in range(2, 7))
    assert found["forecast_retrospective"].filter(cu="5", year=2014)["returns"][0] == returned
