import pytest

from tests.data.helpers import advice, failed, prepared, refusal

MAIN = {"cu": ["A", "A", "B", "B"], "year": [2000, 2002, 2000, 2001], "spawners": [1, 2, 3, 4]}
SITES = {"site": ["x", "y", "z"], "year": 2000, "spawners": [1, 2, 4]}


def joining(main, other, **settings):
    return (main, {"join": {"other": settings}}), {"frames": {"other": other}}


def joined(main, other, **settings):
    arguments, keywords = joining(main, other, **settings)
    return prepared(*arguments, **keywords)


def test_counts_add_years_but_not_cus():
    catch = {"cu": ["a", "b", "C"], "year": [2003, 2000, 2000], "catch": [10, 9, 30]}
    series = joined(MAIN, catch).series
    assert series.select("cu", "year", "catch", "returns").drop_nulls("catch").rows() == [
        ("A", 2003, 10, None),
        ("B", 2000, 9, 12),
    ]
    assert series.filter(cu="B")["exploitation_rate"].to_list() == [0.75, None]


def test_a_table_of_years_serves_every_cu_with_its_lag():
    ocean = {"year": range(1990, 2010), "sst": range(20)}
    series = joined(MAIN, ocean, columns={"year": "year", "covariates": ["sst"]}, lag=2).series
    assert series["covariate_sst"].to_list() == [12, 13, 14, 12, 13]


def test_a_wide_covariate_takes_the_name_of_its_table():
    wide = {"year": [2000, 2001], "A": [-0.5, 0.1], "B": [0.2, 0.3]}
    series = joined(MAIN, wide, layout="wide", values="covariate").series
    assert series["covariate_other"].to_list() == [-0.5, 0.1, None, 0.2, 0.3]


def test_a_table_of_species_serves_their_cus():
    main = MAIN | {"species": ["Coho", "Coho", "Chum", "Chum"]}
    series = joined(main, {"species": ["coho", "chum"], "exploitation_rate": [0.5, 0.25]}).series
    assert series["returns"].to_list() == [2, None, 4, 4, pytest.approx(16 / 3)]


def test_a_lookup_gives_sites_their_cus():
    lookup = {"site": ["X", "Y", "Z", "w"], "cu": ["A", "A", "B", "C"], "smu": "South"}
    series = joined(SITES, lookup).series
    assert series.select("cu", "spawners", "smu").rows() == [("A", 3, "South"), ("B", 4, "South")]


def test_unmatched_places_are_dropped_only_on_request():
    lookup = {"site": ["x", "y"], "cu": "A"}
    arguments, keywords = joining(SITES, lookup)
    assert 'no cu for "z"' in refusal(*arguments, **keywords)
    result = joined(SITES, lookup, unmatched="drop")
    assert result.series["spawners"].to_list() == [3]
    assert '"z", which were left out' in advice(result, "tables_match")


def test_the_catch_of_a_cu_is_added_once_to_the_sum_of_its_sites():
    series = joined(SITES | {"cu": "A"}, {"cu": ["A"], "year": [2000], "catch": [10]}).series
    assert series.select("spawners", "catch", "returns").rows() == [(7, 10, 17)]


@pytest.mark.fails("data.tables_match")
def test_a_near_miss_of_a_name_fails_a_check():
    main = MAIN | {"cu": ["Alder Creek", "Alder Creek", "B", "B"]}
    result = joined(main, {"cu": ["Alder Creak", "B"], "year": 2000, "catch": 1})
    assert failed(result) == {"tables_match"}


@pytest.mark.parametrize(
    ("main", "other", "words"),
    [
        (MAIN, {"year": [2000], "catch": [5]}, "which cu its catch belong to"),
        (MAIN, {"cu": ["A"], "catch": [5]}, "gives catch but no years"),
        (MAIN, {"cu": ["A"], "year": [2000], "spawners": [5]}, "another table gives too"),
        (MAIN, {"cu": ["1"], "year": [2000], "catch": [5]}, "no cu in common"),
        (MAIN, {"cu": ["A"], "year": [1950], "catch": [5]}, "no year in common"),
        (MAIN, {"cu": ["A"], "year": [2000], "harvest": [5]}, "adds nothing"),
        (MAIN, {"pni": [0.5]}, "by which to match"),
        (MAIN, {"cu": ["A", "A"], "pni": [0.5, 0.6]}, "rows 1, 2"),
        (SITES, {"site": ["x", "x", "y", "z"], "cu": ["A", "B", "B", "B"]}, 'one cu for "x"'),
        (
            SITES | {"subpopulation": "inlet"},
            {"subpopulation": ["inlet"], "year": [2000], "catch": [5]},
            "which site its catch belong to",
        ),
    ],
)
def test_tables_that_cannot_be_joined(main, other, words):
    arguments, keywords = joining(main, other)
    assert words in refusal(*arguments, **keywords)


def test_a_frame_needs_a_table_and_a_table_a_file():
    assert 'given as "ages"' in refusal(MAIN, frames={"ages": MAIN})
    assert "data.join.ages.path" in refusal(MAIN, {"join": {"ages": {}}})
