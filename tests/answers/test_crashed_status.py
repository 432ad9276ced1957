"""What has no benchmark is never counted in the stock's favour."""

import math

import numpy as np
import polars as pl
import pytest
from pytest import approx

from salmonspec.recruitment.curves import ricker
from salmonspec.report.content import reasons
from salmonspec.status.colours import falls_short
from tests.answers.support import failed, run_case
from tests.status.helpers import assess, fixed, frame, statuses

PERCENTILE = {"method": "percentile"}
HEALTHY = np.random.default_rng(0).lognormal(8, 0.7, 30).round().tolist()
EVIDENCE = dict.fromkeys(["threats", "environment", "life_history", "capacity"], "Alike.")


def latest(results):
    return results.status.row(-1, named=True)


def dwindling(alpha, beta=1 / 20_000):
    noise = np.random.default_rng(1).normal(0, 0.1, len(HEALTHY))
    return frame(a=HEALTHY).with_columns(recruits=ricker(HEALTHY, math.log(alpha) + noise, beta))


def test_nothing_reaches_a_benchmark_that_does_not_exist():
    abundance, benchmark = [5, 5, 5, 0, math.nan], [5, 6, math.nan, 0, math.nan]
    assert falls_short(abundance, benchmark).tolist() == [False, True, True, True, False]


def test_ten_years_of_no_fish_are_red():
    results = run_case("crashed-cu-not-red")
    assert results.benchmarks.filter(cu="Crashed")["lower"].item() is None
    assert statuses(results, "Crashed")[-10:] == ["red"] * 10
    assert results.smu["status"][-1] == "below"
    assert results["retrospective_smu"]["status"].to_list() == ["below"] * 5


@pytest.mark.parametrize(
    "spawners",
    [[500, 0], HEALTHY + [0] * 8, HEALTHY + [0] * 16 + [3] * 4, HEALTHY + [2, 1] * 6 + [9] * 4],
    ids=["short", "zeros", "zeros, then a few", "a few"],
)
@pytest.mark.parametrize("status", [{}, {"method": "rapid", "absolute": False}])
def test_a_crashed_cu_is_red_whatever_became_of_its_percentiles(spawners, status):
    results = assess(frame(a=spawners), generation=4, benchmarks=PERCENTILE, status=status)
    row = latest(results)
    assert (row["status"], results.smu["status"][-1]) == ("red", "below")
    assert row["p_red"] in (None, 1)
    if row["node"] is None:
        assert any(word in reasons.reason(results, row) for word in ("zero", "crashed"))


@pytest.mark.parametrize("known", [{"harvest_rate": 0.7}, {"productivity": 1.3}])
def test_a_crash_is_red_where_table_6_allows_no_percentile(known):
    data = frame(crashed=HEALTHY + [9] * 4, steady=HEALTHY + [3000] * 4)
    results = assess(data, generation=4, benchmarks=PERCENTILE | known, status={})
    assert results.status.filter(year=2033)["status"].to_list() == ["red", "data_deficient"]


def test_a_fallback_that_is_not_advised_does_not_undo_a_crash():
    small = {"method": "habitat", "area": 42, "life_history": "ocean"}
    data = frame(a=[5000] * 12 + [0] * 12 + [30] * 4)
    row = latest(assess(data, generation=4, benchmarks=PERCENTILE | {"fallback": small}, status={}))
    assert row["abundance"] > row["lower"]
    assert (row["status"], row["p_red"]) == ("red", 1)


def test_the_colour_from_a_posterior_counts_the_draws_with_no_sgen():
    noise = np.random.default_rng(1).normal(0, 0.5, len(HEALTHY))
    broods = frame(a=HEALTHY).with_columns(
        recruits=ricker(HEALTHY, -0.1 + noise - noise.mean(), 1 / 20_000)
    )
    later = frame(2030, a=np.geomspace(100, 3000, 60))
    data = pl.concat([broods, later], how="diagonal")
    results = assess(data, fit={"method": "bayes", "draws": 1000}, benchmarks={}, status={})
    rows = results.status
    assert results.benchmarks["undefined_share"].item() > 0.05
    assert (rows["status"] == "red").to_list() == (rows["p_red"] > 0.5).to_list()
    row = rows.filter(pl.col("abundance") > pl.col("lower"), status="red").row(0, named=True)
    assert "in most draws" in reasons.reason(results, row)


def test_the_limit_of_a_crashed_cu_is_in_the_table():
    data = frame(crashed=[5000] * 12 + [3] * 12, steady=[5000] * 24)
    limits = assess(data, benchmarks=PERCENTILE).benchmarks["red_below"].to_list()
    assert limits == [approx(0.02 * 5000), None]


def test_a_cu_that_recovered_from_no_fish_is_not_red():
    results = assess(frame(a=[0] * 12 + HEALTHY), generation=4, benchmarks=PERCENTILE, status={})
    assert latest(results)["status"] == "data_deficient"


@pytest.mark.parametrize("years", [4, 40])
def test_an_index_with_no_fish_is_red_on_trends_alone(years):
    status = {"method": "rapid", "absolute": False, "relative": False}
    results = assess(frame(a=[50] * 4 + [0] * years), generation=4, status=status)
    assert (latest(results)["status"], latest(results)["node"]) == ("red", None)


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"fit": {"method": "bayes", "draws": 1000, "priors": {"log_alpha": {"mean": 0, "sd": 2}}}},
        {"status": {"method": "rapid", "absolute": False}},
        {"benchmarks": PERCENTILE},
        {"benchmarks": {"fallback": PERCENTILE | {"lower": 25}}},
    ],
)
def test_a_cu_that_cannot_replace_itself_is_red(sections):
    results = assess(dwindling(0.8), **{"fit": {}, "benchmarks": {}, "status": {}} | sections)
    assert results.benchmarks.select("lower", "lower_low").row(0) == (None, None)
    assert latest(results)["status"] == "red"
    assert latest(results)["p_red"] is None or latest(results)["p_red"] > 0.9
    assert results.smu["status"][-1] == "below"
    assert "counts as red" in failed(results, "exist")[0]["advice"]


def test_a_growing_cu_without_density_dependence_is_not_taken_for_one():
    results = assess(dwindling(0.9, beta=-1 / 4000), fit={}, benchmarks={}, status={})
    assert latest(results)["status"] == "data_deficient"


@pytest.mark.fails("benchmarks.draws_defined")
def test_a_draw_without_sgen_counts_as_red():
    results = run_case("p-red-drops-draws")
    row = latest(results)
    assert row["p_red"] == approx(0.308 * 0.649 + 0.351, abs=0.002)
    assert row["p_red"] + row["p_amber"] + row["p_green"] == approx(1)
    advice = failed(results, "draws_defined")[0]["advice"]
    assert "density dependence" in advice
    assert "alpha" not in advice
    assert not failed(assess(dwindling(4, 1 / 5000), fit={}, benchmarks={}), "draws_defined")


@pytest.mark.fails("smu.extinct")
def test_a_cu_with_spawners_is_not_quietly_left_out_as_extinct():
    def checks(counts):
        data, cu = frame(a=[300] * 3, b=counts), {"b": {"stock": {"extinct": True}}}
        return failed(assess(data, benchmarks=fixed(), status={}, cu=cu))

    assert [(row["check"], row["cu"]) for row in checks([50] * 3)] == [("extinct", "b")]
    assert not checks([50, 0, None])


@pytest.mark.fails("smu.represented")
def test_healthy_cus_may_not_quietly_stand_for_one_that_was_red():
    def checks(count):
        data, smu = frame(a=[300, 300], b=[count, None]), {"s": {"represented": {"b": EVIDENCE}}}
        return failed(assess(data, benchmarks=fixed(), status={}, smu=smu))

    assert "red when last assessed, in 2000" in checks(50)[0]["advice"]
    assert not checks(150)


@pytest.mark.fails("status.thresholds_used")
def test_a_subpopulation_with_a_threshold_but_no_rows_is_missed():
    def run(**counts):
        status = {"method": "distribution", "threshold": {"x": 10, "y": 10}, "share": 1}
        return assess(frame(**counts).rename({"cu": "subpopulation"}), status=status)

    assert failed(run(x=[20]), "thresholds_used")
    blank = run(x=[20], y=[None])
    assert not failed(blank, "thresholds_used")
    assert statuses(blank) == ["data_deficient"]
