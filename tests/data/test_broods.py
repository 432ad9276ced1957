import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pytest import approx

from salmonspec.data.brood_table import recruits_at_age
from salmonspec.spec.keys.ages import age_of_header
from tests.data.helpers import advice, failed, prepared, refusal

YEARS = range(2000, 2005)
SHARES = {"brood": {"age_shares": {"2": 0.25, "3": 0.75}}}
RETURNS = [100, 200, 400, 800, 1600]


def recruits(*arguments, **keywords):
    return prepared(*arguments, **keywords).series["recruits"].to_list()


@given(arrays(float, (12, 3), elements=st.floats(1, 1e6)))
def test_broods_are_recovered_from_the_returns_that_they_make(broods):
    ages, at_age = (3, 4, 6), np.zeros((18, 3))
    for column, age in enumerate(ages):
        at_age[age : age + 12, column] = broods[:, column]
    returns = at_age.sum(axis=1)
    shares = at_age / np.where(returns > 0, returns, np.nan)[:, None]
    found = recruits_at_age(returns, shares, ages)
    np.testing.assert_allclose(found[:12], broods)
    assert np.isnan(found[12:].sum(axis=1)).all()


@pytest.mark.parametrize(
    "columns",
    [
        {"returns": RETURNS},
        {"catch": [run - 50 for run in RETURNS]},
        {"exploitation_rate": [1 - 50 / run for run in RETURNS]},
    ],
)
def test_three_routes_to_returns_give_one_brood_table(columns):
    result = prepared({"year": YEARS, "spawners": 50} | columns, steps=SHARES)
    assert result.series["recruits"].to_list() == approx([700, 1400, None, None, None])
    assert result.series["recruits_age_2"].to_list() == approx([100, 200, 400, None, None])
    assert result.series["note"].to_list() == [None, None, *["brood incomplete"] * 3]


def test_a_missing_year_empties_each_brood_that_returns_in_it_and_no_other_cu():
    data = {"cu": ["A"] * 4 + ["B"] * 5, "year": [2000, 2001, 2003, 2004, *YEARS], "returns": 8}
    assert recruits(data, steps=SHARES) == [None, 8, None, None, None, 8, 8, None, None, None]


def test_a_pink_line_returns_whole_at_age_two():
    data = {"year": [2001, 2003, 2005], "spawners": [1, 2, 3], "catch": [10, 20, 30]}
    steps = {"brood": {"age_shares": {"2": 1.0}}}
    assert recruits(data, steps=steps) == [22, None, 33, None, None]


def test_years_without_ages_take_the_mean_only_on_request():
    shares = {"age_share_1": [0.2, 0.6, None], "age_share_2": [0.8, 0.4, None]}
    data = {"year": [2000, 2001, 2002], "returns": 100} | shares
    assert recruits(data, steps={"brood": {}}) == [None] * 3
    series = prepared(data, steps={"brood": {"missing_ages": "mean"}}).series
    assert series["recruits"].to_list() == approx([120, None, None])
    assert series["mean_ages"].to_list() == [False, False, True]


def test_shares_may_be_percentages_but_sample_sizes_must_be_declared():
    def data(young, old):
        return {"year": YEARS, "returns": RETURNS, "age_share_2": young, "age_share_3": old}

    assert recruits(data(25, 75), steps={"brood": {}})[0] == approx(700)
    assert recruits(data(3, 9), steps={"brood": {"normalise": True}})[0] == approx(700)
    assert "add up to 12, not 1" in refusal(data(3, 9), steps={"brood": {}})
    assert "row 5" in refusal(data(0.25, [0.75] * 4 + [0.5]), steps={"brood": {}})


@pytest.mark.parametrize(("origin", "expected"), [("total", 150), ("natural", 175)])
def test_hatchery_fish_are_parents_but_not_recruits(origin, expected):
    data = {"year": [2000, 2001], "spawners": 100, "catch": 100, "phos": 0.25}
    steps = {"natural_origin": {"returns": origin}, "brood": {"age_shares": {"1": 1.0}}}
    series = prepared(data, steps=steps).series
    assert series.select("total_spawners", "recruits").row(0) == (100, expected)


@pytest.mark.parametrize(
    ("header", "age"),
    [("rec4", 4), ("Age 5", 5), ("1.2", 4), ("R0.3", 4), ("X2,3", 6), ("a12", None), ("4_2", None)],
)
def test_ages_in_headers(header, age):
    assert age_of_header(header) == age


ALASKAN = {
    "year": [2000, 2001, 2002],
    "spawners": 5,
    "1.2": [10, 20, 30],
    "1.3": [100, 200, None],
    "2.2": [1, None, None],
}
BY_AGE = {"columns": {"year": "year", "spawners": "spawners", "recruits": ["1.2", "1.3", "2.2"]}}


@pytest.mark.fails("data.blank_ages")
def test_european_ages_add_up_by_total_age():
    result = prepared(ALASKAN, BY_AGE)
    assert result.series["recruits_age_5"].to_list() == [101, None, None]
    assert result.series["recruits"].to_list() == [111, None, None]
    assert "2001" in advice(result, "blank_ages")


def test_a_blank_age_is_zero_only_if_its_year_of_return_was_sampled():
    assert recruits(ALASKAN, BY_AGE | {"blank_ages": "zero"}) == [111, 220, None]
    assert failed(prepared(ALASKAN, BY_AGE | {"blank_ages": "zero"})) == set()


def test_zeros_for_fish_yet_to_return_are_flagged():
    padded = ALASKAN | {"1.3": [100, 200, 0], "2.2": 0}
    result = prepared(padded, BY_AGE)
    assert failed(result) == {"broods_complete"}
    assert "of 2002 " in advice(result, "broods_complete")


def test_unclear_ages_need_a_table():
    data = {"year": [2000], "a12": [1], "a13": [2]}
    assert "age = header" in refusal(data, {"columns": {"recruits": ["a12", "a13"]}})
    series = prepared(data, {"columns": {"recruits": {"1.2": "a12", "5": "a13"}}}).series
    assert series.select("recruits_age_4", "recruits_age_5", "recruits").row(0) == (1, 2, 3)


def test_recruits_are_not_overwritten():
    assert "already have" in refusal({"year": [2000], "recruits": 1, "returns": 1}, steps=SHARES)
