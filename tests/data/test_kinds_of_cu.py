"""Pink lines, cycles, species, SMUs and units in infilling and brood tables."""

import polars as pl
import pytest
from pytest import approx

from tests.data.helpers import advice, column, failed, prepared

INFILL, ACROSS = {"infill": {}}, {"infill": {"across_cus": True}}
CUS = {"cu": list("AABBCC"), "year": [2000, 2001] * 3, "spawners": [100, None, 1e3, 4e3, 1e3, 250]}


def test_the_sites_of_a_pink_line_are_infilled_as_if_it_had_no_off_years():
    big = [1000, 1, 4000, 0, None, 2, 2000, None, 500]
    small = [100, None, 400, None, 300, None, 200, 3, 50]
    data = pl.DataFrame(
        {"site": ["a"] * 9 + ["b"] * 9, "year": [*range(2001, 2010)] * 2, "spawners": big + small}
    )
    both, alone = (
        prepared(rows.to_dict(), steps=INFILL)
        for rows in (data, data.filter(pl.col("year") % 2 == 1))
    )
    assert column(both)[::2] == column(alone)[::2]
    assert not any(column(both, "infilled")[1::2])
    assert failed(both) == failed(alone) == {"coverage"}


@pytest.mark.fails("data.infill_weights")
def test_a_site_counted_only_in_the_dominant_line_needs_weights_from_shared_years():
    main = [1e6, 1e4, 1e4, 1e4] * 3
    side = [n / 50 if n == 1e6 else None for n in main]
    data = {"site": ["a"] * 12 + ["b"] * 12, "year": [*range(2000, 2012)] * 2}
    data |= {"spawners": main + side}
    assert failed(prepared(data, steps=INFILL)) == {"infill_weights"}
    result = prepared(data, steps={"infill": {"weights": "shared_years"}})
    assert column(result) == approx([1.02 * n for n in main])
    assert failed(result) == set()


def test_cus_fill_each_other_in_fish_whatever_their_units():
    thousands = CUS | {"spawners": [*CUS["spawners"][:4], 1, 0.25]}
    result = prepared(thousands, steps=ACROSS, cu={"C": {"stock": {"fish_per_unit": 1000}}})
    assert column(result)[1] == approx(100 * 4250 / 2500)


@pytest.mark.parametrize(
    "apart",
    [
        {"cu": {"C": {"stock": {"units": "redds"}}}},
        {"smu": {"all": {"cus": list("ABC")}, "north": {"cus": list("AB")}}},
        {"smu": {"north": {"cus": list("AB")}, "all": {"cus": list("ABC")}}},
    ],
)
def test_an_index_or_a_cu_of_other_smus_does_not_fill_in(apart):
    assert column(prepared(CUS, steps=ACROSS, **apart))[1] == approx(200)


def test_neither_an_extinct_cu_nor_a_counted_year_is_filled_from_other_cus():
    assert column(prepared(CUS, steps=ACROSS, cu={"A": {"stock": {"extinct": True}}}))[1] is None
    result = prepared(CUS | {"spawners": 5, "trend_spawners": CUS["spawners"]}, steps=ACROSS)
    assert column(result, "trend_spawners") == CUS["spawners"]


def test_a_value_that_the_file_marks_as_infilled_is_no_count():
    data = {"site": list("abc") * 2, "year": [2000] * 3 + [2001] * 3}
    data |= {"spawners": [1, 20, 3, 1, 20, None], "infilled": [False] * 3 + [True, False, False]}
    result = prepared(data, steps={"partial_sums": True})
    assert result.series.select("sites_counted", "counted_spawners").rows() == [(3, 24), (1, 20)]
    assert result.subpopulations["counted"].to_list() == [True, False, True, True, True, False]
    assert failed(result) == {"partial_sums"}


def test_partial_sums_of_recruits_are_flagged_too():
    data = {"site": ["a", "b"], "year": 2000, "spawners": 5, "recruits": [9, None]}
    assert "of recruits in 2000" in advice(
        prepared(data, steps={"partial_sums": True}), "partial_sums"
    )


def returning(*species):
    rows = [
        {"cu": name, "species": name, "year": year, "spawners": 10, "returns": year - 1980}
        for name in species
        for year in range(2001, 2010, 2 if name == "Pink" else 1)
    ]
    return pl.DataFrame(rows).to_dict()


def test_a_pink_line_returns_at_age_two_beside_cus_of_other_ages():
    steps = {"brood": {"age_shares": {"3": 0.5, "4": 0.5}}}
    both, chum = (prepared(returning(*own), steps=steps) for own in (["Chum", "Pink"], ["Chum"]))
    assert both.series.filter(cu="Pink")["recruits"].to_list()[::2] == [23, 25, 27, 29, None]
    assert both.series.filter(cu="Chum").select(chum.series.columns).equals(chum.series)
    assert failed(both) == set()


@pytest.mark.fails("data.brood_ages")
def test_ages_that_do_not_suit_a_cu_are_flagged():
    steps = {"brood": {"age_shares": {"4": 0.6, "5": 0.4}}}
    assert '"Chum", "Coho"' in advice(
        prepared(returning("Chum", "Coho"), steps=steps), "brood_ages"
    )
    assert failed(prepared(returning("Coho"), steps=steps, stock={"generation": 3})) == {
        "brood_ages"
    }
    assert failed(prepared(returning("Pink"), steps=steps)) == {"brood_ages"}
    assert failed(prepared(returning("Chum"), steps=steps, stock={"generation": 4})) == set()


@pytest.mark.fails("data.harvest_known")
def test_a_blank_catch_that_costs_broods_is_flagged():
    data, steps = {"year": range(2000, 2004), "spawners": 5}, {"brood": {"age_shares": {"1": 1}}}
    assert failed(prepared(data | {"catch": [None, 9, None, 9]}, steps=steps)) == {"harvest_known"}
    assert failed(prepared(data | {"catch": [None, 9, 0, 9]}, steps=steps)) == set()


@pytest.mark.fails("data.cus_present")
def test_a_cu_does_not_leave_its_smu_unnoticed():
    data = {"cu": ["A", "B"], "year": [1995, 2000], "spawners": 5}
    recent, declared = {"years": [2000, 2010]}, {"smu": {"S": {"without_data": ["A"]}}}
    assert '"A"' in advice(prepared(data, recent), "cus_present")
    assert failed(prepared(data, recent, **declared)) == set()
    lookup = {"units": {"cu": list("ABCD"), "smu": ["S", "S", "S", "elsewhere"]}}
    result = prepared(data, {"join": {"units": {}}}, frames=lookup)
    assert 'them: "C".' in advice(result, "cus_present")
