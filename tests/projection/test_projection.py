"""`[lrp.projection]`, from a spec to its tables."""

import math
import os
import signal
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import polars as pl
import psutil
import pytest
import tomli_w
from polars.testing import assert_frame_equal
from scipy import stats

import salmonspec
from salmonspec import SpecError
from salmonspec.core.workers import SERIAL
from salmonspec.projection import analysis as projection_analysis
from salmonspec.spec.keys.merge import deep_merge, nest
from tests.engine.support import context

SPEC = {
    "population": {"sigma": 0.6, "ages": [3, 4], "age_shares": [0.4, 0.6], "age_sd": 0.4}
    | {"deviations": {"correlation": 0.7}},
    "cu": {
        "big": {"population": {"log_alpha": 1.5, "seq": 20_000.0}},
        "small": {"population": {"log_alpha": 0.85, "seq": 3000.0}},
    },
    "lrp": {
        "projection": {
            "trials": 1000,
            "years": 20,
            "burn_in": 30,
            "probabilities": [0.5, 0.66],
            "exploitation": {"rate": 0.45, "cv": 0.15, "cu_cv": 0.1},
        }
    },
}


def spec(changes=None, **projection):
    return deep_merge(deep_merge(SPEC, nest(changes or {})), {"lrp": {"projection": projection}})


def run(changes=None, **projection):
    return salmonspec.run(spec(changes, **projection), jobs=1)


def check(results, name, **keys):
    return results["checks"].filter(check=name, **keys).row(0, named=True)


def test_the_tables_equal_plain_statistics_of_the_trials():
    changes = {"population.extinction_threshold": 250.0}
    plan = projection_analysis.plan(context(spec(changes, trials=1230, bin_width=500.0)), None)
    tables = plan.run(SERIAL).tables
    spawners, above = plan.smus[0].models[0].sample(1230, seed=1)
    assert 0.02 < (spawners[:, 1] == 0).mean() < 0.9

    for cu, row in enumerate(tables["projection"].to_dicts()):
        own = spawners[:, cu]
        logs = np.log(own[own > 0])
        assert (row["log_mean"], row["log_sd"]) == pytest.approx((logs.mean(), logs.std()))
        assert (row["p_above"], row["p_zero"]) == pytest.approx(
            (above[:, cu].mean(), np.mean(own == 0))
        )
        quantiles = [row[f"log_q{level:02}"] for level in (5, 25, 50, 75, 95)]
        assert quantiles == pytest.approx(np.percentile(logs, [5, 25, 50, 75, 95]), abs=0.005)
        by_trial = above[:, cu].mean(axis=0)
        assert row["p_above_se"] == pytest.approx(by_trial.std() / 1230**0.5, rel=0.35)
    both = np.log(spawners.transpose(1, 0, 2)[:, (spawners > 0).all(axis=1)])
    assert tables["projection_correlation"]["correlation"][0] == pytest.approx(
        np.corrcoef(both)[0, 1]
    )
    total, success = spawners.sum(axis=1), above.all(axis=1)
    assert tables["projection_curve"]["n"].sum() == total.size
    for middle, n, share in tables["projection_curve"][8:30, 1:4].rows():
        inside = abs(total - middle) < 250
        assert (n, share) == (inside.sum(), success[inside].mean())
    counted = tables["projection_years"].filter(~pl.col("burn_in"))
    np.testing.assert_allclose(counted["p_all_above"], success.mean(axis=1))
    assert tables["projection_smu"]["aggregate_mean"][0] == pytest.approx(total.mean())


def test_the_lrp_of_a_single_cu_is_its_sgen():
    results = run({"cu.big.stock.extinct": True}, bin_width=100.0)
    sgen = results["population"].filter(parameter="sgen")["median"].item()
    np.testing.assert_allclose(results["lrp"]["lrp"].to_numpy(), sgen, atol=100)


def test_one_worker_and_two_give_identical_tables():
    one, two = (salmonspec.run(spec(trials=3500), jobs=jobs) for jobs in (1, 2))
    assert {"lrp", "projection", "projection_curve"} <= set(one.tables)
    for name, frame in one.tables.items():
        assert_frame_equal(frame, two[name], check_exact=True)


def test_a_grid_shares_random_numbers():
    key = "lrp.projection.exploitation.rate"
    grid = {"rate": {"key": key, "values": [0.45, 0.4501]}}
    rows = salmonspec.run(spec() | {"grid": grid}, jobs=1)["projection"]
    first, second = rows.partition_by("rate")
    assert_frame_equal(first.drop("rate"), run()["projection"])
    change = second["log_mean"] - first["log_mean"]
    assert ((change < 0) & (change > -0.2 * first["log_mean_se"])).all()


def test_both_rules_are_given_and_either_can_be_chosen():
    default, nearest = run()["lrp"], run(rule="nearest")["lrp"]
    assert default["lrp"].equals(default["lrp_monotone"]) and default["se"].min() > 0
    assert nearest["lrp"].equals(default["lrp_nearest"])
    assert nearest["se"].equals(default["se_nearest"])


def test_there_is_no_lrp_where_the_curve_never_reaches_the_probability():
    row = run({"lrp.projection.exploitation.rate": 0.62}, probabilities=[0.9])["lrp"].row(
        0, named=True
    )
    assert (row["lrp"], row["lrp_nearest"], row["se"]) == (None, None, None)
    assert "never reaches 0.9" in row["note"]


@pytest.mark.fails("projection.burn_in", "projection.burn_in_spawners")
def test_the_burn_in_check_tells_a_short_one_from_a_long_one():
    start = {"population.start": {"method": "fixed", "spawners": 100.0}}
    short, long = run(start, burn_in=2), run(start, burn_in=150)
    assert not check(short, "burn_in")["passed"] and check(short, "burn_in")["value"] > 0.1
    assert "projection.warm_up" in check(short, "burn_in_spawners", cu="big")["advice"]
    assert long["checks"].filter(pl.col("check").str.starts_with("burn_in"))["passed"].all()
    assert check(run(years=1), "burn_in")["passed"] is None


def test_a_stock_that_dies_out_gives_notes_rather_than_numbers():
    results = run(
        {
            "lrp.projection.exploitation": {"rate": 0.95, "cv": 0.0, "cu_cv": 0.0},
            "population.extinction_threshold": 5.0,
        }
    )
    assert (
        results["lrp"]["lrp"].is_null().all() and results["projection"]["log_mean"].is_null().all()
    )
    assert results["projection"]["p_zero"].to_list() == [1, 1]
    assert "dies out" in check(results, "burn_in_spawners", cu="big")["advice"]


def test_a_trial_without_sgen_counts_as_below():
    small = {"log_alpha": 0.5, "seq": False, "beta": 3e-4, "log_alpha_sd": 0.5}
    table = spec({"lrp.projection.exploitation.rate": 0.01}, trials=2000)
    table["cu"] = table["cu"] | {"small": {"population": small}}
    results = salmonspec.run(table, jobs=1)
    found = check(results, "trials_without_benchmark", cu="small")
    assert not found["passed"] and found["value"] == pytest.approx(stats.norm.cdf(-1), abs=0.025)
    assert results["projection"]["p_above"][1] <= 1 - found["value"]


def test_models_are_averaged_by_pooling_their_trials():
    poor = {"cu.small.population.log_alpha": 0.75}
    models = {"base": {"weight": 3.0}, "poor": {"overrides": poor}}
    results = run(models=models, bin_width=200.0)
    alone = [run(changes, bin_width=200.0) for changes in ({}, poor)]
    expected = 0.75 * alone[0]["projection"]["p_above"] + 0.25 * alone[1]["projection"]["p_above"]
    np.testing.assert_allclose(results["projection"]["p_above"], expected)
    bins = [r["projection_curve"].filter(aggregate=9100) for r in (*alone, results)]
    counts = [row["n"][0] * row["probability"][0] for row in bins]
    assert counts[2] == pytest.approx(0.75 * counts[0] + 0.25 * counts[1])
    own = results["projection_models"].filter(probability=0.5)
    assert own["lrp"].to_list() == [r["lrp"]["lrp"][0] for r in alone]
    assert own["lrp"][0] < results["lrp"]["lrp"][0] < own["lrp"][1]


@pytest.mark.fails("projection.beyond_bins")
def test_an_exploding_population_stays_finite_and_fails_a_check():
    lags = {"seq": False, "beta": 1e-3, "beta_lags": [-9e-4], "sigma": 1.0}
    table = spec(trials=200)
    table["cu"] = table["cu"] | {"small": {"population": {"log_alpha": 2.0} | lags}}
    results = salmonspec.run(table, jobs=1)
    assert not check(results, "beyond_bins")["passed"]
    assert results["projection_years"]["aggregate_mean"].null_count() == 0
    assert check(run(trials=200), "beyond_bins")["passed"]


def test_a_pink_line_counts_calendar_years():
    ages = {"population.ages": [2], "population.age_shares": [1.0], "population.age_sd": 0.0}
    years = run(ages | {"stock.line": "odd"})["projection_years"]
    assert years.filter(~pl.col("burn_in"))["year"].to_list() == list(range(32, 51, 2))


def test_memory_does_not_grow_with_trials():
    peaks = []
    for trials in (2000, 2000, 12_000):
        tracemalloc.start()
        run(trials=trials, years=4, burn_in=0, bin_width=5000.0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


@pytest.mark.parametrize(
    ("projection", "message"),
    [
        ({"exploitation": {"cv": 1.2}}, "exploitation.cv: no beta law .* below 1.11"),
        ({"exploitation": {"cu_cv": 0.9}}, "cu_cv: no beta law .* set max_rate"),
        ({"exploitation": {"cv": 0.0, "cu_cv": 1.2}}, "in 100.0% of years"),
        ({"exploitation": {"max_rate": 0.4}}, "above max_rate"),
        ({"exploitation": {"extra_rate": 0.6}}, "total below 1"),
        ({"exploitation": {"rate": {"big": 0.3}}}, '"small" has no value'),
        ({"exploitation": {"rate": {"big": 0.3, "smal": 0.3}}}, 'Did you mean "small"'),
        ({"exploitation": {"cu_cv": 0.0, "persistent": True}}, "do not vary"),
        ({"bin_width": 0.1}, "20,000 bins"),
        ({"benchmark": "assessed"}, "no benchmarks are assessed"),
        ({"models": {"a": {}}}, "at least two"),
        ({"models": {"a": {}, "b": {"overrides": {"seed": 2}}}}, "cannot differ in this"),
        ({"models": {"a": {}, "b": {"overrides": {"population.seq": 5.0}}}}, "same as the model a"),
        ({"models": {"a": {}, "b": {"overrides": {"population.rho": 2}}}}, "in the model b"),
    ],
)
def test_an_impossible_input_is_an_error_before_anything_runs(projection, message):
    with pytest.raises(SpecError, match=message):
        run(trials=100_000_000, **projection)


@pytest.fixture(scope="module")
def counts():
    rng, rows = np.random.default_rng(2), []
    for cu, capacity, years in (("a", 8000, 40), ("b", 2000, 40), ("short", 500, 2)):
        for year in range(2020 - years, 2020):
            spawners = capacity * rng.uniform(0.1, 1.2)
            recruits = spawners * math.exp(1.3 * (1 - spawners / capacity) + rng.normal(0, 0.5))
            rows += [(cu, site, year, spawners / 2, recruits / 2) for site in ("x", "y")]
    columns = ["cu", "subpopulation", "year", "spawners", "recruits"]
    return pl.DataFrame(rows, schema=columns, orient="row")


def assess(counts, cus=("a", "b"), **sections):
    table = {key: SPEC[key] for key in ("population", "lrp")}
    table |= {"data": {}, "stock": {"generation": 4}, "fit": {}}
    table = deep_merge(table, nest({"lrp.projection.exploitation.rate": 0.55} | sections))
    return salmonspec.run(table, counts.filter(pl.col("cu").is_in(cus)), jobs=1)


def test_a_cu_without_a_fit_leaves_only_its_own_smu_without_an_lrp(counts):
    smus = {"whole": {"cus": ["a", "b"]}, "lacking": {"cus": ["short"]}}
    lrps = assess(counts, ("a", "b", "short"), smu=smus)["lrp"]
    assert lrps.filter(smu="whole")["lrp"].is_not_null().all()
    assert lrps.filter(smu="lacking")["note"].str.contains('"short" cannot be projected').all()


def test_a_represented_cu_is_left_out_and_makes_the_status_provisional(counts):
    evidence = dict.fromkeys(("threats", "environment", "life_history", "capacity"), "Alike.")
    results = assess(counts, ("a", "b", "short"), smu={"all": {"represented": {"short": evidence}}})
    assert results["lrp"]["lrp"].equals(assess(counts)["lrp"]["lrp"])
    assert results["lrp"]["note"].str.contains("leaves out short").all()
    assert "above_provisional" in results["aggregate_status"]["status"]
    assert "above" not in results["aggregate_status"]["status"]


def test_the_benchmarks_follow_the_assessment(counts):
    own = {"a": {"benchmarks": {"method": "fixed", "lower": 1234.0, "upper": 5000.0}}}
    sections = {"benchmarks": {"method": "stock_recruit"}, "cu": own}
    rows = assess(counts, **sections)["projection"]
    assert rows["benchmark"].to_list() == ["fixed", "sgen"]
    assert rows["benchmark_mean"][0] == pytest.approx(1234)
    results = assess(counts, **sections, **{"lrp.projection.benchmark": "assessed"})
    np.testing.assert_allclose(
        results["projection"]["benchmark_mean"], results["benchmarks"]["lower"]
    )
    rows = assess(counts, **sections, **{"lrp.projection.benchmark": "sgen"})["projection"]
    assert rows["benchmark"].to_list() == ["sgen", "sgen"]


def test_a_distribution_target_is_judged_on_sub_populations(counts):
    status = {"method": "distribution", "threshold": 300.0, "share": 1.0}
    with pytest.raises(SpecError, match="no sub-populations are simulated"):
        assess(counts, status=status)
    # Sub-populations that move as one reach 300 each just when their sum reaches 600.
    alike = {
        "population.subpopulations": {"count": 2, "correlation": 1.0},
        "population.age_sd": 0.0,
    }
    split = assess(counts, status=status, **alike)["projection"]
    whole = assess(counts, benchmarks={"method": "fixed", "lower": 600.0, "upper": 900.0}, **alike)
    assert 0.05 < split["p_above"][1] < 0.95
    np.testing.assert_allclose(split["p_above"], whole["projection"]["p_above"])


@pytest.mark.skipif(os.name == "nt", reason="Ctrl-C cannot be sent to a child on Windows")
def test_ctrl_c_stops_the_workers_and_leaves_earlier_results_whole(tmp_path):
    path, folder = tmp_path / "stock.toml", tmp_path / "out" / "stock"
    run().save(folder, report=False)
    before = {file.name: file.read_bytes() for file in folder.iterdir()}
    path.write_text(tomli_w.dumps(spec(trials=100_000_000)))
    line = [sys.executable, "-m", "salmonspec", "run", path, "--out", folder.parent, "--jobs", "2"]
    process = subprocess.Popen(
        line,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        children, deadline = [], time.monotonic() + 120
        while sum(child.cpu_times().user > 1.5 for child in children) < 2:
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
            children = psutil.Process(process.pid).children()
        os.killpg(process.pid, signal.SIGINT)
        _, errors = process.communicate(timeout=30)
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 130 and "Traceback" not in errors
    alive = psutil.wait_procs(children, timeout=10)[1]
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
    assert {file.name: file.read_bytes() for file in folder.iterdir()} == before
