"""A projection LRP with averaged fits, doomed CUs, other units, and status on other terms."""

import numpy as np
import polars as pl
import pytest

import salmonspec
from salmonspec.report.content.blocks import Text, plain
from salmonspec.report.content.digest import digest
from salmonspec.report.sections.projection import PART
from salmonspec.spec.keys.merge import deep_merge, nest
from tests.answers.support import failed, run_case
from tests.projection.test_projection import run, spec

DOOMED = {"log_alpha": -0.1, "beta": 3e-4, "start": {"method": "fixed", "spawners": 2000.0}}


def summary(results):
    return " ".join(map(plain, PART.findings(results)))


def passed(results, check):
    return results.checks.filter(analysis="projection", check=check)["passed"].to_list()


def test_an_averaged_fit_shows_its_checks_under_the_models_name():
    quick = {"lrp.projection.trials": 200}
    averaged = run_case("averaged-model-checks-hidden", overrides=quick)
    alone = run_case("averaged-model-checks-hidden", "direct.toml", quick)
    own = alone.checks.filter(analysis="fit")
    assert {"broods", "ess_bulk"} <= set(own.filter(passed=False)["check"])
    expected = own.select("cu", pl.col("check") + " (recent)", "passed", "value")
    assert (
        averaged.checks.filter(analysis="projection_fit").select(own.columns[1:5]).equals(expected)
    )
    fits = averaged["projection_fit"]
    assert set(fits["projection_model"]) == {"recent"}
    assert fits.drop("projection_model").equals(alone.fit)


def test_the_summary_quotes_the_lowest_probability_that_has_an_lrp():
    results = run_case("report-denies-lrp")
    assert results["lrp"]["lrp"][0] is None
    assert results["lrp"]["lrp"][1:].to_list() == pytest.approx([8800, 12_600], rel=0.005)
    text = summary(results)
    assert "is 8,800 fish, for a 66% chance" in text and "does not exist" not in text
    assert "None was found for 50%" in text and "lies somewhere below" in text
    terminal = " ".join(plain(b.line) for b in digest(results) if isinstance(b, Text))
    assert "correlation among CUs as 0.6" in terminal


def test_an_lrp_below_the_simulated_range_is_not_denied():
    text = summary(run({"lrp.projection.exploitation.rate": 0.01}, probabilities=[0.05]))
    assert "was not found" in text and "lies somewhere below" in text


def doomed_spec(**projection):
    table = spec(**projection)
    return table | {"cu": table["cu"] | {"small": {"population": DOOMED}}}


@pytest.mark.fails("projection.trials_without_benchmark")
def test_a_cu_that_cannot_replace_itself_is_always_below():
    results = salmonspec.run(doomed_spec(trials=100), jobs=1)
    assert results["projection"]["p_above"][1] == 0
    assert failed(results, "trials_without_benchmark")[0]["value"] == 1
    assert "does not exist" in summary(results) and "cannot replace itself" in summary(results)


def test_one_doomed_model_counts_as_below_by_its_weight():
    sound = {"cu.small.population.log_alpha": 1.2}
    models = {"doomed": {}, "sound": {"weight": 9.0, "overrides": sound}}
    averaged = salmonspec.run(doomed_spec(models=models), jobs=1)
    alone = salmonspec.run(deep_merge(doomed_spec(), nest(sound)), jobs=1)
    assert averaged["projection"]["p_above"][1] == pytest.approx(
        0.9 * alone["projection"]["p_above"][1]
    )
    assert averaged["projection_models"].filter(model="sound")["lrp"].is_not_null().any()


@pytest.mark.fails("projection.common_units")
def test_a_cu_in_thousands_is_added_as_the_same_fish():
    thousands = {"units": "thousand fish", "fish_per_unit": 1000.0}
    fish, mixed = run(), run({"cu.small.population.seq": 3.0, "cu.small.stock": thousands})
    assert (
        mixed["lrp"]
        .select("lrp", "abundance_units")
        .equals(fish["lrp"].select("lrp", "abundance_units"))
    )
    assert mixed["projection"]["log_mean"][1] == pytest.approx(
        fish["projection"]["log_mean"][1] - np.log(1000)
    )
    assert passed(mixed, "common_units") == [True]
    assert failed(run({"cu.small.stock.units": "index"}, trials=50), "common_units")


@pytest.fixture(scope="module")
def counts():
    rng, rows = np.random.default_rng(2), []
    for cu, capacity, years in (("a", 8000, 40), ("b", 2000, 40), ("short", 500, 2)):
        spawners = capacity * rng.uniform(0.1, 1.2, years)
        recruits = spawners * np.exp(1.3 * (1 - spawners / capacity) + rng.normal(0, 0.5, years))
        rows += zip([cu] * years, range(2020 - years, 2020), spawners, recruits, strict=True)
    return pl.DataFrame(rows, schema=["cu", "year", "spawners", "recruits"], orient="row")


def assess(counts, changes=None, cus=("a", "b")):
    table = {key: own for key, own in spec(trials=300).items() if key != "cu"}
    table |= {"data": {}, "stock": {"generation": 4}, "fit": {}}
    table |= {"benchmarks": {"method": "stock_recruit"}, "status": {}}
    frame = counts.filter(pl.col("cu").is_in(cus))
    return salmonspec.run(deep_merge(table, nest(changes or {})), frame, jobs=1)


def test_the_checks_of_an_smu_pass_on_plain_data(counts):
    results = assess(counts)
    for check in ("projected", "dominant_line", "status_benchmark", "trials_without_benchmark"):
        assert set(passed(results, check)) == {True}


@pytest.mark.fails("projection.projected")
def test_an_smu_that_cannot_be_projected_fails_a_check(counts):
    results = assess(counts, cus=("a", "short"))
    assert '"short" cannot be projected' in failed(results, "projected")[0]["advice"]
    assert "was not found" in summary(results)


@pytest.mark.fails("projection.status_benchmark")
def test_a_cu_that_rapid_status_makes_red_above_its_sgen_is_pointed_out(counts):
    advice = failed(assess(counts, {"status.method": "rapid"}), "status_benchmark")[-1]["advice"]
    assert "rapid status, 1,500" in advice
    fixed = {"benchmarks": {"method": "fixed", "lower": 1500, "upper": 4000}}
    results = assess(counts, {"status.method": "rapid"} | fixed)
    assert passed(results, "status_benchmark") == [True, True]
    assert passed(results, "trials_without_benchmark") == []


def test_a_crashed_cu_that_is_red_above_its_percentile_is_pointed_out(counts):
    late = (pl.col("cu") == "a") & (pl.col("year") > pl.col("year").max() - 16)
    crashed = counts.with_columns(
        spawners=pl.when(late).then(9.0).otherwise("spawners"),
        recruits=pl.when(~late).then("recruits"),
    )
    results = assess(crashed, {"benchmarks.method": "percentile", "benchmarks.lower": 25})
    assert "`red_below`" in failed(results, "status_benchmark")[0]["advice"]


@pytest.mark.fails("projection.dominant_line")
def test_a_cyclic_cu_is_pointed_out(counts):
    (check,) = failed(assess(counts, {"cu.a.status.dominant_year": 2018}), "dominant_line")
    assert check["advice"].startswith("The status of a rests on a dominant line")


def test_an_lrp_says_that_it_leaves_out_a_cu_without_data(counts):
    results = assess(counts, {"smu.all.without_data": ["c"]})
    assert "It leaves out c, for which there are no data." in summary(results)


def test_a_drift_under_a_trend_is_not_laid_on_the_burn_in():
    trend = {"population.productivity": {"method": "trend", "slope": -0.03}}
    advice = failed(run(trend, trials=300), "burn_in")[0]["advice"]
    assert "population.productivity" in advice and "burn_in" not in advice


@pytest.mark.fails("projection.bin_width", "projection.monte_carlo_error")
def test_a_coarse_lrp_fails_the_checks_of_precision():
    assert failed(run(bin_width=2000.0, probabilities=[0.5]), "bin_width")
    assert failed(
        run(trials=20, min_points=3, years=10, probabilities=[0.5]), "monte_carlo_error_0.5"
    )
    fine = run(trials=4000, probabilities=[0.5])
    assert passed(fine, "bin_width") == passed(fine, "monte_carlo_error_0.5") == [True]


@pytest.mark.fails("projection.generation_counted")
def test_poor_years_that_one_cu_lacks_do_not_pass_the_lrp_in_silence(counts):
    latest = {"a": [9000.0, 9000.0, 5.0, 5.0], "b": [300.0, 300.0, None, None]}
    rows = [(cu, 2020 + i, n) for cu, own in latest.items() for i, n in enumerate(own)]
    later = pl.DataFrame(rows, schema=["cu", "year", "spawners"], orient="row")
    fished = {"lrp.projection.exploitation.rate": 0.55, "lrp.projection.min_points": 10}
    gaps = assess(pl.concat([counts, later], how="diagonal"), fished)
    assert "2022, 2023" in failed(gaps, "generation_counted")[0]["advice"]
    assert passed(assess(counts, fished), "generation_counted") == [True]
