"""Where the headers of a table mislead or say nothing, its values decide."""

import numpy as np
import pytest

from salmonspec.data.tables.reader import Format, open_table
from salmonspec.importers.headers import guess_data
from tests.files.guesses import AT_SEA, SHARE, YEARS, A, B, C, D, N, guessed, stacked, yearly

RUN = A + D


def roles(guess):
    return {role: named for role, named in guess.columns.items() if role not in ("year", "cu")}


@pytest.mark.parametrize(
    ("first", "second"),
    [(7, 8), (np.where(YEARS > 2005, 900, 700), 450), (B, B), (np.arange(N) + 50,) * 2],
    ids=["id", "goal", "covariate", "counter"],
)
def test_what_is_no_yearly_count_is_not_spawners(first, second):
    guess = stacked("Stock,Xy,Z", ("Ash", first, A), ("Elm", second, C))
    assert roles(guess) == {"spawners": "Z"}
    assert "Xy" not in guess.doubts["spawners"]


@pytest.mark.parametrize("headers", ["p10,p50,p90", "Min esc,Esc estimate,Max esc"])
def test_an_estimate_is_preferred_to_its_bounds(headers):
    guess = yearly(headers, 0.7 * A, A, 1.5 * A)
    assert roles(guess) == {"spawners": headers.split(",")[1]}


def test_streams_that_differ_in_size_are_no_bounds():
    guess = yearly("Ash,Elm,Oak", A // 40, B, C * 20)
    assert guess.settings == {"layout": "wide"}


@pytest.mark.parametrize(
    ("headers", "columns", "expected"),
    [
        ("Index sum,TE,Catch,Run", (A // 3, A, D, RUN), {"spawners": "TE", "returns": "Run"}),
        ("Index sum,TE,ER,Run", (B, A, SHARE, A / (1 - SHARE)), {"spawners": "TE"}),
        ("Weir esc,Sonar esc,Catch,Run", (B, A, D, RUN), {"spawners": "Sonar esc"}),
        ("Count,Harvest,Total", (A, D, RUN), {"spawners": "Count", "returns": "Total"}),
        ("Esc,Catch a,Catch b,Run", (A, 1.05 * D, D, RUN), {"catch": "Catch b"}),
        ("Esc,Catch,Run a,Run b", (A, D, RUN + B, RUN), {"returns": "Run b"}),
        ("Esc,Xy,R/S", (A, B, B / A), {"recruits": "Xy"}),
        ("Count,Xy,Recruits,ln(R/S)", (C, A, B, np.log(B / A)), {"spawners": "Xy"}),
        ("Esc,Run,Return,Yield", (A, RUN, A + B, B), {"recruits": "Return", "returns": "Run"}),
        ("Esc,Rec a,Rec b,R4,R5", (A, D, B + C, B, C), {"recruits": "Rec b"}),
        ("Hatchery,River,Total", (B, A, A + B), {"spawners": "River", "total_spawners": "Total"}),
        ("Natural spawners,Enhanced,Other", (A + B, B, A), {"spawners": "Other"}),
        ("Wild,Hatchery,Run,Esc", (RUN, B, RUN + B, A), {"spawners": "Esc", "returns": "Wild"}),
        ("Raw esc,Expansion,Esc b", (A, 1 + SHARE, A * (1 + SHARE)), {"spawners": "Esc b"}),
        ("Total esc,Broodstock,Spawners", (RUN, D, A), {"spawners": "Spawners"}),
        ("Weir count,Removed,Upstream", (RUN, D, A), {"spawners": "Upstream"}),
        ("Esc,Sport ER,Sea ER,Run", (A, SHARE, D / RUN, RUN), {"exploitation_rate": "Sea ER"}),
        ("Ash_S,Ash_R", (A, B), {"spawners": "Ash_S", "recruits": "Ash_R"}),
        ("Ash,Elm,Total catch,Esc", (B, C, B + C, A), {"spawners": "Esc", "catch": "Total catch"}),
    ],
)
def test_identities_choose_among_columns(headers, columns, expected):
    assert roles(yearly(headers, *columns)).items() >= expected.items()


def test_fisheries_that_complete_the_run_raise_no_doubt():
    guess = yearly("Esc,US catch,Canada catch,Run", A, B, C, A + B + C)
    assert (guess.columns["catch"], guess.doubts) == (["US catch", "Canada catch"], {})


@pytest.mark.parametrize(
    ("total", "recruits"), [("Return", "Return"), ("Flow", ["1.2", "1.3"])], ids=["total", "ages"]
)
def test_the_run_of_a_brood_table_is_not_its_recruits(total, recruits):
    columns = (YEARS, A, B * AT_SEA, C * AT_SEA, RUN * AT_SEA, (B + C) * AT_SEA)
    guess = guessed(f"Brood year,Spawners,1.2,1.3,Run,{total}", *columns)
    assert (guess.columns["recruits"], guess.columns["returns"]) == (recruits, "Run")


def test_the_total_of_ages_is_of_the_same_year_as_they_are():
    brood, few = np.concatenate([A, [900]]), B // 9
    for young, old, role in ((brood[1:], brood[:-1], "returns"), (A, A * (1 + SHARE), "recruits")):
        assert (
            yearly("Esc,Age 4,Age 5,Total", few, young, old, young + old).columns[role] == "Total"
        )


def test_broodstock_is_named_unless_the_spawners_are_what_it_leaves():
    assert 'may include "Broodstock"' in yearly("Esc,Broodstock", RUN, D).doubts["spawners"]
    left = yearly("Total esc,Broodstock,Spawners", RUN, D, A)
    assert "Broodstock" not in left.doubts.get("spawners", "")


def test_a_sparse_column_does_not_replace_a_full_one():
    late = np.where(YEARS > 2012, 1, np.nan)
    assert yearly("Esc,Broodstock,Spawners", RUN, D, A * late).columns["spawners"] == "Esc"
    guess = yearly("Esc,Recruits,Brood years stocked", A, B, (YEARS * late)[::-1])
    assert guess.columns["year"] == "Year"


def of_two_rows(tmp_path, upper, lower, *columns):
    rows = (",".join(f"{value:g}" for value in row) for row in zip(YEARS, *columns, strict=True))
    (tmp_path / "d.csv").write_text("\n".join([upper, lower, *rows]))
    return guess_data(open_table(tmp_path / "d.csv", Format(header_rows=2), key="data"))


def test_the_catch_is_that_of_the_stock_whose_spawners_are_read(tmp_path):
    headers = ",All,All,Wild,Wild", "Year,Esc,Catch,Esc,Catch"
    guess = of_two_rows(tmp_path, *headers, RUN, B + C, A, B)
    assert (guess.columns["spawners"], guess.columns["catch"]) == ("Wild / Esc", "Wild / Catch")


def test_ages_under_the_labels_of_their_total_ages_are_one_set(tmp_path):
    headers = ",,Age 4,Age 4,Age 5", "Brood year,Esc,03,12,13"
    assert len(of_two_rows(tmp_path, *headers, A, B, C, D).columns["recruits"]) == 3


def test_the_method_of_each_survey_drops_no_rows():
    blocks = [("Ash", week, kind, A + week) for week, kind in ((31, "Foot"), (32, "Air"))]
    assert "keep" not in stacked("Stream,Week,Method,Live count", *blocks).settings


def test_repeated_headers_are_named_by_number():
    fish = (B, C, B + C)
    shares = (B / (B + C), C / (B + C))
    guess = guessed("Brood year,Esc,4,5,Recruits,4,5", YEARS, A, *fish, *shares)
    assert guess.columns["recruits_by_age"] == {"4": "4 #1", "5": "5 #1"}
    assert yearly("Esc,Harvest,Harvest,Harvest", A, *fish).columns["catch"] == "Harvest #3"


def test_rows_of_one_total_age_are_added_up():
    blocks = [(4, 1, A), (5, 1, B), (5, 2, C)]
    guess = stacked("Total age,FW age,Esc", *blocks)
    assert (guess.columns["age"], guess.settings["duplicates"]) == ("Total age", "sum")


@pytest.mark.parametrize(
    "headers", ["Chinook,Coho,Steelhead,Wild steelhead", "Ash Creek,Elm Creek,Oak River,Harvest"]
)
def test_one_species_or_stream_does_not_stand_for_the_table(headers):
    assert yearly(headers, A, B, C, C // 3).settings["layout"] == "wide"


def test_a_few_negative_counts_do_not_hide_a_column():
    chinook = np.concatenate([A, B, C, [-6, -3, -12]])
    guess = guessed("Year,Chinook,Chum", 1940 + np.arange(len(chinook)), chinook, abs(chinook) * 9)
    assert guess.settings == {"layout": "wide"}


def test_a_row_of_two_generations_is_read_for_that_of_its_year():
    columns = (YEARS, A, B, C, B + C, (B + C) / A)
    headers = "Parent esc,Catch,Esc,Return,R/S"
    by_brood = guessed(f"Brood year,{headers}", *columns)
    assert roles(by_brood) == {"spawners": "Parent esc", "recruits": "Return"}
    assert "later year" in by_brood.doubts["catch"]
    by_return = guessed(f"Year,{headers}", *columns)
    assert roles(by_return) == {"spawners": "Esc", "returns": "Return", "catch": "Catch"}


def test_a_count_above_the_returns_is_not_spawners():
    headers = "Ocean abundance,Total return,Natural return,Hatchery return"
    guess = yearly(headers, 2 * (A + B), A + B, A, B)
    assert roles(guess) == {"spawners": "Natural return", "total_spawners": "Total return"}
    assert "overstate" in guess.doubts["spawners"]
    assert roles(yearly("Esc,Wild", A, B)) == {"spawners": "Esc"}


@pytest.mark.parametrize(
    ("header", "values", "role", "why"),
    [
        ("Run tagged", A * 100, "returns", "often below"),
        ("Return", A * 100, "returns", "often below"),
        ("Recruits", B / 100 + 30, "recruits", "same units"),
        ("Recruits (thousands)", B, "recruits", "same units"),
        ("Catch (1000s)", B, "catch", "same units"),
    ],
)
def test_a_role_that_the_values_contradict_is_left_unread(header, values, role, why):
    guess = yearly(f"Esc,{header}", A * 300, values)
    assert roles(guess) == {"spawners": "Esc"}
    assert why in guess.doubts[role]


def test_spawners_and_recruits_are_paired_in_like_units():
    both = yearly("Esc,Return,R/S,S,R", A * 900, B * 900, B / A, A * 0.9, B * 0.9)
    assert roles(both) == {"spawners": "Esc", "recruits": "Return"}
    assert roles(yearly("Esc,S,R", A * 900, A * 0.9, B * 0.9)) == {"spawners": "S", "recruits": "R"}
    assert (
        yearly("Number of visits,Xy,Recruits", A // 99, A * 99, B * 99).columns["spawners"] == "Xy"
    )


@pytest.mark.parametrize("headers", ["Ash,Lake,Elm", "Ash,Elm,Salmon,Oak,Fir,Yew"])
def test_a_plain_word_among_streams_is_a_stream(headers):
    counts = np.random.default_rng(2).lognormal(6, 1, (headers.count(",") + 1, N)).round()
    assert yearly(headers, *counts).settings == {"layout": "wide"}


@pytest.mark.parametrize(
    ("headers", "columns", "expected"),
    [
        ("Jacks,Spawners (excl. jacks)", (B, A), {"spawners": "Spawners (excl. jacks)"}),
        ("Count,Escapement after harvest", (RUN, A), {"spawners": "Escapement after harvest"}),
        ("Esc,Pre-fishery abundance", (A, RUN), {"spawners": "Esc"}),
        ("Small spawners,Large spawners", (B, A), {"spawners": "Large spawners"}),
        ("Sp,1-ocean,2-ocean,Run", (A, B, RUN, B + RUN), {"spawners": "Sp", "returns": "Run"}),
    ],
)
def test_words_that_qualify_a_count(headers, columns, expected):
    assert roles(yearly(headers, *columns)) == expected


def test_a_second_sample_in_a_few_years_drops_no_year():
    kinds = ["Esc./weir", "Catch/test"] * (N // 2) + ["Catch/test"]
    guess = guessed("Year,Sample type,Esc", [*YEARS, YEARS[0]], kinds, [*A, A[0]])
    assert "keep" not in guess.settings


def test_rows_that_differ_only_in_a_method_are_one_series():
    guess = stacked("Method,Esc,Smsy", ("First", A, 500), ("Second", A, 700))
    assert (roles(guess), list(guess.settings)) == ({"spawners": "Esc"}, ["keep"])


@pytest.mark.parametrize("by_return", [True, False])
def test_ages_beside_brood_years_may_be_by_year_of_return(by_return):
    broods = np.random.default_rng(3).lognormal(8, 0.8, N + 1).round()
    young, old = 0.4 * broods[1:], 0.6 * (broods[:-1] if by_return else broods[1:])
    guess = guessed("Brood Year,Escapement,1.2,1.3", YEARS, A, young, old)
    role = "returns_by_age" if by_return else "recruits"
    assert guess.columns[role] == ["1.2", "1.3"]
    assert (role in guess.doubts) == by_return


def test_a_run_by_age_is_not_recruits_for_standing_beside_brood_years():
    guess = guessed("Brood Year,Escapement,Run 1.2,Run 1.3", YEARS[:9], A[:9], 3 * B[:9], 3 * C[:9])
    assert guess.columns["returns_by_age"] == ["Run 1.2", "Run 1.3"]
    assert "their header says run" in guess.doubts["returns_by_age"]
