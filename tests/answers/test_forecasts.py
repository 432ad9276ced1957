"""Forecasts of brood tables with zeros, gaps, hatchery fish and pink lines."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import salmonspec
from tests.answers.support import CASES, failed, run_case
from tests.forecast.synthetic import spec, stocks

BROODS = pl.read_csv(CASES / "forecast-default-year" / "d.csv")
JACKS = pl.read_csv(CASES / "sibling-of-zero" / "data.csv")


def of_broods(data, **forecast):
    columns = {"year": "year", "spawners": "spawners", "recruits": ["r4", "r5"]}
    section = {"models": ["lag", "ricker"]} | forecast
    return salmonspec.run({"data": {"columns": columns}, "forecast": section}, data, jobs=1)


def of_jacks(data, stock=None, **forecast):
    table = {
        "data": {"columns": {"year": "year", "recruits": ["age2", "age3"]}},
        "stock": {"generation": 3} | (stock or {}),
        "forecast": forecast,
    }
    return salmonspec.run(table, data, jobs=1)


def changed(data, year, **cells):
    return data.with_columns(
        pl.when(pl.col("year") == year).then(value).otherwise(name).alias(name)
        for name, value in cells.items()
    )


def row(results, model):
    return results["forecast"].filter(model=model).row(0, named=True)


def test_the_default_year_follows_the_last_return_of_a_brood_table():
    results = of_broods(BROODS)
    assert set(results["forecast"]["year"]) == {2023}
    assert_frame_equal(results["forecast"], of_broods(BROODS, year=2023)["forecast"])
    assert set(run_case("forecast-default-year")["forecast"]["year"]) == {2023}


def test_zeros_for_fish_at_sea_do_not_move_the_default_year():
    later = pl.DataFrame({"year": [2019, 2020], "spawners": 4000, "r4": 0, "r5": 0})
    data = pl.concat([BROODS.fill_null(0), later], how="vertical_relaxed")
    assert set(of_broods(data)["forecast"]["year"]) == {2023}


@pytest.mark.fails("forecast.siblings")
def test_no_jacks_forecast_fewer_adults_than_one_jack_does():
    none, one = run_case("sibling-of-zero"), run_case("sibling-of-zero", "direct.toml")
    assert row(one, "sibling")["forecast"] == pytest.approx(365, abs=0.5)  # By lm in R.
    pairs = np.log(JACKS.drop_nulls().select("age2", "age3").to_numpy())
    line, (squares,), *_ = np.polyfit(*pairs.T, 1, full=True)
    adults = np.exp(np.polyval(line, np.log(0.5)) + squares / (len(pairs) - 2) / 2)
    for model in ("sibling", "hybrid"):
        assert row(none, model)["forecast"] == pytest.approx(adults + 262)
        assert "age 2 numbered zero" in row(none, model)["note"]
    assert [check["check"] for check in failed(none)] == ["siblings"]
    assert failed(one) == []


def test_no_jacks_mean_the_same_in_thousands_of_fish():
    thousands = of_jacks(JACKS.with_columns(pl.col("^age.$") / 1000), {"fish_per_unit": 1000})
    assert 1000 * row(thousands, "sibling")["forecast"] == pytest.approx(
        row(of_jacks(JACKS), "sibling")["forecast"]
    )


def test_a_falling_regression_is_not_followed_down_to_no_jacks():
    data = JACKS.with_columns(age3=1e6 / pl.col("age2") + pl.col("age3") / 100)
    none, fewest = of_jacks(data), of_jacks(changed(data, 2021, age2=10))
    assert row(none, "sibling")["forecast"] == pytest.approx(row(fewest, "sibling")["forecast"])


def test_the_lag_model_does_not_stand_in_for_siblings_that_were_not_counted():
    results = of_jacks(changed(JACKS, 2021, age2=None), year=2024)
    for model in ("sibling", "hybrid"):
        found = row(results, model)
        assert (found["forecast"], found["rank"]) == (None, None)
        assert found["note"] == "the younger siblings, of age 2, are not known"
    assert row(results, "lag")["rank"] == 1


@pytest.mark.fails("forecast.within_interval")
def test_a_mean_outside_its_own_interval_is_flagged_with_its_cause():
    data = stocks(cus=1, gamma=0).drop("returns")
    table = spec(cus=1, forecast={"models": ["ricker"]})
    del table["data"]["columns"]["returns"]
    assert failed(salmonspec.run(table, data, jobs=1)) == []
    for year in (1975, 1977, 1979, 1981):
        data = changed(data, year, rec3=1.0, rec4=0.0, rec5=0.0)
    results = salmonspec.run(table, data, jobs=1)
    assert row(results, "ricker")["forecast"] > row(results, "ricker")["upper"]
    assert "above its own interval" in row(results, "ricker")["note"]
    assert "exactly 1 fish in 1975, 1977" in failed(results, "within_interval")[0]["advice"]


def test_a_real_series_with_zeros_coded_as_one_is_flagged(shared):
    path = shared / "data" / "explorer" / "spawner_abundance.csv"
    rows = pl.read_csv(path, null_values=["NA", "-989898"], infer_schema_length=None)
    widgeon = rows.filter(cuid=742).select(
        "year", spawners=pl.col("estimated_count").clip(1), returns=pl.col("total_run").clip(1)
    )
    brood = {"brood": {"age_shares": {"4": 1.0}}}
    table = {"data": {}, "prepare": brood, "forecast": {"models": ["ricker"]}}
    results = salmonspec.run(table, widgeon, jobs=1)
    assert "1990" in failed(results, "within_interval")[0]["advice"]


def test_a_model_that_is_always_too_high_is_flagged_without_blaming_the_data():
    falling = pl.DataFrame({"year": range(1990, 2020), "returns": 9e5 * 0.8 ** np.arange(30)})
    table = {"data": {}, "forecast": {"models": ["lag"], "lag": 4}}
    (check,) = failed(salmonspec.run(table, falling, jobs=1), "within_interval")
    assert "too high in 15 of 15 past years" in check["advice"]


@pytest.mark.fails("forecast.lower_models_ranked")
def test_a_low_forecast_is_not_left_out_of_the_ranking_in_silence():
    spawners = np.random.default_rng(1).uniform(200, 2000, 30)
    returns = np.r_[[900.0] * 4, 3 * spawners[:-4] * np.exp(np.sin(np.arange(26)) / 5)]
    returns[[18, 26]] = 0.0, 5.0  # The lag model repeats the 0 in a test, and the 5 in 2020.
    data = pl.DataFrame({"year": range(1990, 2020), "spawners": spawners, "returns": returns})
    table = {"data": {}, "prepare": {"brood": {"age_shares": {"4": 1.0}}}}
    section = {"models": ["ricker", "lag"], "tests": 10}
    by_log = salmonspec.run(table | {"forecast": section | {"rank_by": "log_rmse"}}, data, jobs=1)
    assert (row(by_log, "lag")["forecast"], row(by_log, "lag")["rank"]) == (5, None)
    assert "forecast.rank_by" in failed(by_log, "lower_models_ranked")[0]["advice"]
    by_rmse = salmonspec.run(table | {"forecast": section}, data, jobs=1)
    assert failed(by_rmse, "lower_models_ranked") == []


@pytest.mark.fails("forecast.failed_broods")
def test_a_brood_that_left_no_recruits_is_not_dropped_in_silence():
    section = {"models": ["ricker"], "year": 2019}
    assert failed(of_broods(BROODS, **section), "failed_broods") == []
    (check,) = failed(of_broods(changed(BROODS, 1990, r4=0, r5=0), **section), "failed_broods")
    assert "broods of 1990" in check["advice"]


@pytest.mark.fails("forecast.counted")
def test_a_forecast_from_infilled_spawners_is_flagged():
    def run(year):
        table = spec(cus=1, forecast={"models": ["ricker"]})
        table["data"]["columns"]["infilled"] = "infilled"
        data = stocks(cus=1).with_columns(infilled=pl.col("year") == year)
        return failed(salmonspec.run(table, data, jobs=1), "counted")

    assert "2011" in run(2011)[0]["advice"]
    assert run(1975) == []


def test_a_forecast_without_past_returns_asks_for_them():
    data = BROODS.select("year", "spawners", recruits=pl.col("r4") + pl.col("r5"))
    table = {"data": {}, "forecast": {"models": ["ricker"], "age_shares": {"4": 1}}}
    (check,) = failed(salmonspec.run(table, data, jobs=1), "tests")
    assert "no past return is known" in check["advice"]


def test_a_pink_line_without_a_generation_equals_its_series_without_the_off_years():
    annual = BROODS.select("year", "spawners", recruits="r4")
    annual = changed(annual, 2018, recruits=None)
    models = {"models": ["lag", "ricker", "ricker_ar1"]}
    pink = annual.with_columns(pl.col("year") * 2 - 2018)
    found = salmonspec.run({"data": {}, "forecast": models}, pink, jobs=1)["forecast"]
    columns = {"year": "year", "spawners": "spawners", "recruits": {"1": "recruits"}}
    plain = salmonspec.run({"data": {"columns": columns}, "forecast": models}, annual, jobs=1)
    assert set(found["year"]) == {2020}
    assert_frame_equal(found.drop("year"), plain["forecast"].drop("year"))


def test_hatchery_fish_are_parents_but_not_part_of_the_return():
    total = stocks(cus=1).select("year", "spawners", "returns")
    table = {"data": {}, "forecast": {"models": ["lag", "ricker"]}}
    prepare = {"brood": {"age_shares": {"4": 1.0}}}
    every = salmonspec.run(table | {"prepare": prepare}, total, jobs=1)
    table["prepare"] = prepare | {"natural_origin": {}}
    natural = salmonspec.run(table, total.with_columns(phos=0.4), jobs=1)
    for model in ("lag", "ricker"):
        assert row(natural, model)["forecast"] == pytest.approx(0.6 * row(every, model)["forecast"])


def test_a_forecast_of_a_past_year_is_prepared_without_later_years():
    year = pl.col("year")
    phos = pl.when(year < 1980).then(0.5).when(year >= 2005).then(0.0)
    data = stocks(cus=1).select("year", "spawners", "returns").with_columns(phos=phos)
    prepare = {"brood": {"age_shares": {"4": 1.0}}, "natural_origin": {"unknown": "mean"}}
    section = {"models": ["lag", "ricker"], "year": 2005}
    table = {"data": {}, "prepare": prepare, "forecast": section}
    found, cut = (salmonspec.run(table, rows, jobs=1) for rows in (data, data.filter(year < 2005)))
    assert_frame_equal(found["forecast"], cut["forecast"])
    assert row(found, "lag")["forecast"] == pytest.approx(data.filter(year=2001)["returns"][0] / 2)


@pytest.mark.fails("forecast.age_shares")
def test_age_shares_that_do_not_suit_a_cu_are_flagged():
    def run(data, generation, shares):
        section = {"models": ["ricker"], "age_shares": shares}
        table = {"data": {}, "stock": {"generation": generation}, "forecast": section}
        return failed(salmonspec.run(table, data, jobs=1), "age_shares")

    totals = BROODS.select("year", "spawners", recruits=pl.col("r4") + pl.col("r5"))
    assert run(totals, 4, {"4": 0.6, "5": 0.4}) == []
    assert "`stock.generation` is 5" in run(totals, 5, {"4": 1})[0]["advice"]
    by_age = BROODS.rename({"r4": "recruits_age_4", "r5": "recruits_age_5"})
    assert run(by_age, 5, {"4": 1}) == []
    assert "mean age in the data" in run(by_age, 3, {"3": 1})[0]["advice"]


def test_a_code_that_spoils_a_model_below_the_best_is_named():
    data = stocks(cus=1, gamma=0).select("year", "spawners", "returns")
    table = {"data": {}, "prepare": {"brood": {"age_shares": {"4": 1.0}}}}
    table["forecast"] = {"models": ["lag", "ricker"]}
    assert failed(salmonspec.run(table, data, jobs=1), "within_interval") == []
    for year in (1977, 1979, 1981):
        data = changed(data, year, spawners=1.0, returns=1.0)
    results = salmonspec.run(table, data, jobs=1)
    assert row(results, "lag")["rank"] == 1
    (check,) = failed(results, "within_interval")
    assert "The ricker forecast" in check["advice"]
    assert "exactly 1 fish" in check["advice"]


def test_a_single_jack_is_not_blamed_for_a_biased_model():
    falling = pl.DataFrame({"year": range(1990, 2020), "age3": 9e5 * 0.8 ** np.arange(30)})
    (check,) = failed(of_jacks(falling.with_columns(age2=1), models=["lag"]), "within_interval")
    assert "too high in 15 of 15 past years" in check["advice"]


def test_the_model_that_limits_the_tests_is_named():
    short = BROODS.tail(20)
    assert "leave ricker out" in failed(of_broods(short, year=2019), "tests")[0]["advice"]
    assert failed(of_broods(short, year=2019, models=["lag"]), "tests") == []
