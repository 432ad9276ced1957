"""Status rests on the CU's own counts, and refers to the year of the last."""

import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import salmonspec
from salmonspec.report.content.tables import status_table
from tests.answers.support import failed, run_case
from tests.report.stocks import cautions
from tests.status.helpers import assess, fixed, frame, statuses

LAST_GENERATION = [6000, 400, 3000, 3200, 3100]
MEAN = math.prod(LAST_GENERATION[1:]) ** 0.25
SPEC = {"generation": 4, "benchmarks": fixed(2500, 5000)}


def test_a_joined_catch_does_not_move_the_status_year():
    results = run_case("join-moves-status-year")
    direct = run_case("join-moves-status-year", "direct.toml")
    assert results.status.drop("cu").equals(direct.status.drop("cu"))
    row = results.status.select("year", "status", "generational_mean").row(-1)
    assert row == (2024, "red", approx(MEAN))
    assert results.smu.select("year", "status").row(-1) == (2024, "below")


@pytest.mark.parametrize("status", [{}, {"method": "rapid"}])
def test_another_cus_later_counts_do_not_lift_a_cu_out_of_red(status):
    results = assess(frame(a=LAST_GENERATION, b=[9000] * 9), status=status, **SPEC)
    rows = results.status.filter(cu="a")[4:]
    assert rows["status"].to_list() == ["red"] * 4 + ["data_deficient"]
    assert rows["status_year"].to_list() == [2004] * 4 + [None]
    assert rows["generational_mean"][:4].to_list() == approx([MEAN] * 4)
    assert "nothing was counted after 2004" in rows["note"][1]


@pytest.mark.parametrize(
    ("sections", "before"),
    [({"status": {}, **SPEC}, "green"), ({"status": {"method": "rapid"}, "generation": 4}, None)],
)
def test_an_old_status_does_not_hide_the_last_counts(sections, before):
    results = assess(frame(a=[30_000] * 4 + [200], b=[9000] * 8), **sections)
    rows = results.status.filter(cu="a")
    assert rows["status"][4] == (before or "data_deficient")
    assert rows.select("status", "generational_mean").row(-1) == ("red", approx(200))
    assert "nothing was counted after 2004" in rows["note"][-1]
    assert results.smu["status"][-1] == "below"


def test_a_review_of_the_last_count_stands_while_the_computed_status_falls():
    cu = {"a": {"status": {"reviewed": {"2004": "red"}}}}
    results = assess(frame(a=[30_000] * 4 + [3000], b=[9000] * 8), status={}, cu=cu, **SPEC)
    row = results.status.filter(cu="a").select("status", "computed_status", "status_year").row(-1)
    assert row == ("red", "amber", 2004)


def test_a_review_does_not_hide_a_later_fall_below_it():
    cu = {"a": {"status": {"reviewed": {"2004": "amber"}}}}
    results = assess(frame(a=[30_000] * 4 + [200], b=[9000] * 8), status={}, cu=cu, **SPEC)
    rows = results.status.filter(cu="a").select("status", "reviewed").rows()
    assert (rows[4], rows[5], rows[7]) == (("amber", True), ("amber", True), ("red", False))
    assert results.smu["status"][-1] == "below"


def test_an_index_that_goes_on_does_not_take_a_poor_year_out_of_the_mean():
    data = frame(a=[*LAST_GENERATION, None]).with_columns(trend_spawners=5.0)
    results = assess(data, status={"method": "rapid"}, **SPEC)
    assert results.status.select("status", "abundance").row(-1) == ("red", approx(MEAN))


def test_a_subpopulation_does_not_reach_its_threshold_without_a_count():
    data = frame(x=LAST_GENERATION, y=[9000] * 6).rename({"cu": "subpopulation"})
    status = {"method": "distribution", "threshold": 2500, "share": 1}
    assert statuses(assess(data, generation=4, status=status))[-2:] == ["red", "red"]


def test_the_report_says_to_which_year_a_status_refers():
    results = assess(frame(a=LAST_GENERATION, b=[9000] * 6), status={}, **SPEC)
    assert "Not counted in 2005, so judged as of the last count: a, in 2004" in cautions(results)
    table = status_table(results, brief=True)
    assert table.rows[0][list(table.header).index("As of")] == "2004"


def test_a_distribution_refers_to_the_last_count_of_any_subpopulation():
    parts = frame(x=LAST_GENERATION, y=[9000] * 3, z=[9000] * 6).rename({"cu": "subpopulation"})
    data = parts.with_columns(cu=pl.col("subpopulation").replace({"x": "a", "y": "a", "z": "b"}))
    status = {"method": "distribution", "threshold": 2500, "share": 1}
    rows = assess(data, generation=4, status=status).status.filter(cu="a")
    assert rows.select("status", "status_year").row(-1) == ("red", 2004)


def test_a_reviewed_status_stands_through_a_pink_lines_off_year():
    data = frame(even=[300, None, 300], odd=[None, 300, None, 300])
    cu = {"even": {"status": {"reviewed": {"2002": "red"}}}}
    results = assess(data, generation=2, benchmarks=fixed(), status={}, cu=cu)
    assert statuses(results, "even") == ["green", "green", "red", "red"]
    assert results.smu["status"][-1] == "below"


def test_no_cu_of_the_explorer_improves_without_a_count(shared, specs_dir):
    spec = specs_dir / "pacific_salmon_explorer.toml"
    results = salmonspec.run(spec, data_dir=shared / "data" / "explorer", jobs=1)
    last = results.series.drop_nulls("spawners").group_by("cu").agg(pl.col("year").max())
    then = results.status.join(last.filter(pl.col("year") < 2022), ["cu", "year"])
    now = results.status.filter(pl.col("status") != "data_deficient", year=2022).join(then, "cu")
    assert len(now) >= 139
    stands = pl.col("status") == pl.col("status_right")
    assert now.filter(stands).select(pl.col("status_year") == pl.col("year_right")).min().item()
    changes = set(now.filter(~stands).select("status_right", "status").rows())
    assert changes <= {("green", "amber"), ("green", "red"), ("amber", "red")}


@pytest.mark.fails("status.own_counts")
def test_a_generation_of_infilled_years_is_no_count():
    results = run_case("infilled-status")
    assert "status.use_infilled" in failed(results, "own_counts")[0]["advice"]
    assert "infilled" in results.status["note"][-1]
    strict = run_case("infilled-status", overrides={"status.use_infilled": False})
    assert strict.smu["status"][-1] == statuses(strict)[-1] == "data_deficient"
    assert not failed(strict, "own_counts")


@pytest.mark.parametrize(("counted", "fails"), [(400, True), (9000, False)])
def test_infilled_years_may_not_outvote_a_count(counted, fails):
    data = frame(a=[9000] * 3 + [counted]).with_columns(infilled=pl.col("year") < 2003)
    results = assess(data, status={}, **SPEC)
    assert statuses(results)[-1] != "red"
    assert results.checks.filter(check="own_counts")["passed"].item() != fails


def test_an_infilled_subpopulation_is_not_known_to_reach_its_threshold():
    data = frame(x=[100] * 3, y=[100, None, None]).rename({"cu": "site"})
    status = {"method": "distribution", "threshold": 50, "share": 1}
    assert failed(assess(data, prepare={"infill": {}}, status=status), "own_counts")
    strict = assess(data, prepare={"infill": {}}, status=status | {"use_infilled": False})
    assert statuses(strict) == ["amber", "data_deficient", "data_deficient"]


@pytest.mark.fails("status.absolute_in_fish")
@pytest.mark.parametrize(
    ("units", "mended"),
    [
        ("index", {"status": {"method": "rapid", "absolute": False}}),
        ("thousands", {"stock": {"generation": 1, "units": "thousands", "fish_per_unit": 1000}}),
    ],
)
def test_only_fish_are_held_against_absolute_thresholds(units, mended):
    spec = {"stock": {"generation": 1, "units": units}, "status": {"method": "rapid"}}
    assert failed(assess(frame(a=[20_000] * 3), **spec), "absolute_in_fish")
    assert not failed(assess(frame(a=[20_000] * 3), **spec | mended))


def test_hatchery_fish_do_not_quietly_count_towards_status():
    data = frame(a=[6000] * 4).with_columns(phos=0.7)
    assert failed(assess(data, status={}, **SPEC), "hatchery_spawners")
    natural = assess(data, status={}, prepare={"natural_origin": {}}, **SPEC)
    assert not failed(natural)
    assert natural.status.select("status", "abundance").row(-1) == ("red", approx(1800))


@settings(max_examples=15)
@given(
    counts=st.lists(
        st.none() | st.tuples(st.integers(0, 9000), st.integers(0, 9000)), min_size=2, max_size=12
    ),
    stock=st.sampled_from([{"generation": 4}, {"line": "odd"}]),
    status=st.sampled_from([{}, {"allow_gaps": False}, {"dominant_year": 2001}]),
)
def test_fewer_spawners_never_improve_status(counts, stock, status):
    def ranks(pick):
        data = frame(a=[9000, *(pair and pick(pair) for pair in counts)], b=[9000] * 14)
        results = assess(data, stock=stock, benchmarks=fixed(2500, 5000), status=status)
        order = ["data_deficient", "red", "amber", "green"]
        return np.array([order.index(colour) for colour in statuses(results, "a")])

    fewer, more = ranks(min), ranks(max)
    assert (fewer <= more).all()
    assert ((fewer == 0) == (more == 0)).all()
