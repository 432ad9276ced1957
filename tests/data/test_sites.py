"""Duplicates, screening, infilling and the roll-up, against sums done by hand."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pytest import approx

from salmonspec.data.infill import infill
from tests.data.helpers import advice, column, failed, prepared, refusal

# The weights are 200 and 20.
SITES = {
    "site": ["big"] * 3 + ["small"] * 3,
    "year": [2000, 2001, 2002] * 2,
    "spawners": [100, 400, None, 10, None, 40],
}


@pytest.mark.fails("data.uncounted_sites")
def test_a_year_with_an_uncounted_site_is_empty():
    result = prepared(SITES)
    assert column(result) == [110, None, None]
    assert column(result, "note") == [None, *["only 1 of 2 sites counted"] * 2]
    assert failed(result) == {"uncounted_sites"}


@pytest.mark.fails("data.partial_sums")
def test_partial_sums_are_flagged():
    result = prepared(SITES, steps={"partial_sums": True})
    assert column(result) == [110, 400, 40]
    assert failed(result) == {"partial_sums"}


@pytest.mark.fails("data.coverage")
def test_infilling_divides_by_the_counted_share_of_the_weight():
    result = prepared(SITES, steps={"infill": {}})
    assert column(result) == approx([110, 440, 440])
    assert column(result, "coverage") == approx([1, 10 / 11, 1 / 11])
    assert column(result, "counted_spawners") == [110, 400, 40]
    assert column(result, "infill") == [None, "within_cu", "within_cu"]
    assert result.tables["sites"]["spawners"].to_list() == approx([100, 400, 400, 10, 40, 40])
    assert "In 2002," in advice(result, "coverage")
    assert column(prepared(SITES, steps={"infill": {"min_coverage": 0.5}}))[1:] == [
        approx(440),
        None,
    ]


def test_a_zero_is_a_count_unless_it_is_declared_missing():
    data = SITES | {"spawners": [100, 400, 0, 10, None, 40]}
    assert column(prepared(data, steps={"infill": {}})) == approx([110, 440, 40])
    result = prepared(data, steps={"infill": {}, "zero_is_missing": True})
    assert column(result) == approx([110, 440, 440])
    assert column(result, "screened") == [None, None, "zero"]


@given(
    arrays(float, 4, elements=st.floats(1, 1e6)),
    arrays(bool, (4, 6)),
    st.floats(0.01, 100),
)
def test_infilling_recovers_steady_sites_and_scales_with_the_units(sizes, gaps, scale):
    truth = np.repeat(sizes[:, None], 6, axis=1)
    counts = np.where(gaps, np.nan, truth)
    unknown = gaps.all(axis=0) | gaps.all(axis=1)[:, None]
    np.testing.assert_allclose(infill(counts * scale), np.where(unknown, np.nan, truth * scale))


def test_subpopulations_can_be_infilled_apart():
    other = {"site": "lone", "year": [2000, 2001, 2002], "spawners": [5, None, 5]}
    parts = [
        pl.DataFrame(SITES | {"subpopulation": "N"}),
        pl.DataFrame(other | {"subpopulation": "S"}),
    ]
    data = pl.concat(parts).to_dict()
    result = prepared(data, steps={"infill": {"within": "subpopulation"}})
    assert result.subpopulations["spawners"].to_list() == approx([110, 440, 440, 5, None, 5])
    assert column(result) == approx([115, None, 445])
    assert column(prepared(data, steps={"infill": {}}))[1] == approx(450)


def test_a_site_that_was_never_counted_is_reported_and_blocks_nothing():
    data = {"subpopulation": ["a", "b"], "site": ["x", "y"], "year": 2000, "spawners": [5, None]}
    result = prepared(data)
    assert column(result) == [5]
    assert '"y"' in advice(result, "sites_left_out")
    assert result.subpopulations["spawners"].to_list() == [5, None]


@pytest.mark.fails("data.infilled_across_cus")
def test_cus_fill_each_other_only_on_request_and_within_a_species():
    data = {"cu": SITES["site"], "year": SITES["year"], "spawners": SITES["spawners"]}
    across = {"infill": {"across_cus": True}}
    result = prepared(data, steps=across)
    assert column(result) == approx([100, 400, 400, 10, 40, 40])
    assert column(result, "infilled") == [False, False, True, False, True, False]
    assert failed(result) == {"infilled_across_cus"}
    assert column(prepared(data | {"species": data["cu"]}, steps=across)) == data["spawners"]
    assert "across_cus = true" in refusal(data, steps={"infill": {}})


def test_one_pink_line_does_not_fill_the_other():
    data = {"cu": ["odd", "even"] * 3, "year": range(2001, 2007), "spawners": 5}
    result = prepared(data, steps={"infill": {"across_cus": True}}, stock={"generation": 2})
    assert not any(column(result, "infilled"))


def test_other_measures_are_pooled_by_their_own_rules():
    data = {
        "site": ["a", "b"],
        "year": 2000,
        "spawners": [300, 100],
        "spawners_cv": [0.1, 0.4],
        "exploitation_rate": [0.5, 0.75],
        "age_share_3": [1, 0],
        "age_share_4": [0, 1],
    }
    row = prepared(data).series.row(0, named=True)
    assert row["spawners_cv"] == approx(50 / 400)
    assert row["returns"] == approx(600 + 400)
    assert row["age_share_3"] == approx(0.75)


@pytest.mark.parametrize(("how", "spawners"), [("sum", 40), ("mean", 20), ("max", 30)])
def test_duplicates(how, spawners):
    data = {"year": [2000] * 3, "spawners": [10, 30, None], "quality": [1, 3, 6]}
    result = prepared(data, {"duplicates": how})
    assert result.series.select("spawners", "quality", "rows_combined").rows() == [(spawners, 3, 3)]
    assert ("may be too low" in advice(result, "reading")) == (how == "sum")


def test_summing_a_repeated_count_is_flagged():
    result = prepared({"year": [2000, 2000], "spawners": [10, 10]}, {"duplicates": "sum"})
    assert "entered twice" in advice(result, "reading")


def test_two_species_are_never_added_together():
    data = {"year": [2000, 2000], "spawners": [10, 20], "species": ["Coho", "Chum"]}
    assert "more than one species" in refusal(data, {"duplicates": "sum"})
    assert "more than one species" in refusal(data | {"site": ["a", "b"]})
    columns = {"cu": ["species", "area"], "year": "year", "spawners": "spawners"}
    result = prepared(data | {"area": 12}, {"columns": columns})
    assert column(result, "cu") == ["Chum / 12", "Coho / 12"]


def test_poor_estimates_are_set_aside():
    types = ["TRUE ABUNDANCE (TYPE-1)", "RELATIVE ABUNDANCE (TYPE-5)", "UNKNOWN", "4"]
    data = {"year": range(2000, 2004), "spawners": [1, 2, 3, 4], "quality": types}
    result = prepared(data, steps={"quality": {}})
    assert column(result) == [1, None, 3, 4]
    assert column(result, "recorded_spawners") == [1, 2, 3, 4]
    assert column(result, "note")[1] == "count set aside: quality"
    strict = {"quality": {"worst": 3, "unknown": "drop"}}
    assert column(prepared(data, steps=strict)) == [1, None, None, None]


def test_hatchery_screening_follows_table_1():
    pni = [0.49, 0.5, 0.72, None]
    data = {"site": list("abcd"), "year": 2000, "spawners": [1, 10, 100, 1000], "pni": pni}
    result = prepared(data, steps={"hatchery": {}})
    assert column(result) == [1110]
    assert result.tables["sites"]["hatchery"].to_list() == [
        *("integrated_hatchery", "integrated_transition", "integrated_wild", None)
    ]
    assert result.subpopulations["subpopulation"].to_list() == ["b", "c", "d"]
    strict = {"hatchery": {"min_pni": 0.72, "unknown": "drop"}}
    assert column(prepared(data, steps=strict)) == [100]


def test_a_population_is_judged_by_its_mean_pni_or_year_by_year():
    data = {"year": [2000, 2001, 2002], "spawners": 5, "recruits": 9, "pni": [0.2, 0.6, None]}
    result = prepared(data, steps={"hatchery": {}})
    assert column(result) == column(result, "recruits") == [None] * 3
    assert set(column(result, "note")) == {"left out by hatchery screening"}
    assert column(prepared(data, steps={"hatchery": {"by_year": True}})) == [None, 5, None]


@pytest.mark.parametrize(("unknown", "last"), [("empty", None), ("zero", 100), ("mean", 70)])
def test_natural_origin_spawners(unknown, last):
    data = {"year": [2000, 2001, 2002], "spawners": 100, "phos": [0.2, 0.4, None]}
    result = prepared(data, steps={"natural_origin": {"unknown": unknown}})
    assert column(result) == approx([80, 60, last])
    assert column(result, "total_spawners") == [100] * 3
    assert ("phos_known" in failed(result)) == (last is None)


def test_each_site_has_its_own_phos_even_when_infilled():
    data = SITES | {"phos": [0.5] * 3 + [0.0] * 3}
    result = prepared(data, steps={"natural_origin": {}, "infill": {}})
    assert column(result) == approx([60, 240, 240])
    assert result.subpopulations["spawners"].to_list() == approx([50, 200, 200, 10, 40, 40])


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ({"quality": {}}, "data.columns.quality"),
        ({"hatchery": {}}, "data.columns.pni"),
        ({"natural_origin": {}}, "data.columns.phos"),
        ({"partial_sums": True}, "data.columns.site"),
        ({"brood": {}}, "returns, catch or exploitation_rate"),
    ],
)
def test_a_step_without_its_column_is_refused(steps, words):
    assert words in refusal({"year": [2000], "spawners": [5]}, steps=steps)
