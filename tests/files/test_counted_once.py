"""Each fish counts once, however the rows and columns of a table repeat or resemble each other."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.data.helpers import advice, column, failed, prepared, refusal
from tests.files.guesses import SHARE, YEARS, A, B, C, D, guessed, stacked, yearly
from tests.files.support import started


def rows(*blocks, year=YEARS):
    """A long table, from blocks of columns that each cover the years."""
    frames = (pl.DataFrame({"year": year, **block}) for block in blocks)
    return pl.concat(frames, how="vertical_relaxed").to_dict(as_series=False)


def by_age(*parts):
    """A row for each age and each of some parts, such as the sexes or the reaches."""
    ages = {"3": B, "4": C, "5": D}
    return rows(
        *(
            {"age": age, "catch": fish + 100 * i, **part}
            for age, fish in ages.items()
            for i, part in enumerate(parts)
        )
    )


def summed(table):
    return prepared(table, {"columns": {name: name for name in table}, "duplicates": "sum"})


def test_a_count_copied_to_the_rows_of_each_sex_keeps_its_cv():
    result = summed(by_age(*[{"spawners": A, "spawners_cv": SHARE}] * 2))
    assert column(result) == list(A)
    assert column(result, "spawners_cv") == approx(SHARE)


def test_a_rate_copied_to_the_rows_of_each_sex_is_taken_once():
    result = summed(by_age(*[{"exploitation_rate": SHARE}] * 2))
    assert column(result, "exploitation_rate") == approx(SHARE)


def test_reaches_that_tie_are_not_taken_for_copies_in_silence():
    tying = np.where(YEARS == 2010, A, B)
    for upper, is_doubted in ((B, False), (tying, True)):
        result = summed(by_age(*[{"spawners": fish} for fish in (A, upper)] * 2))
        assert ("was taken once" in advice(result, "reading")) is is_doubted


@pytest.mark.parametrize("sexes", [1, 2])
def test_a_reach_that_was_counted_only_lately_is_added(sexes):
    upper = np.where(YEARS > 2012, B, 0)
    reaches = [{"spawners": fish, "spawners_cv": 0.2} for fish in (A, upper)]
    result = summed(by_age(*reaches * sexes))
    assert column(result) == list(A + upper)
    assert column(result, "spawners_cv") == approx(0.2 * np.hypot(A, upper) / (A + upper))


def sites(role, *counts):
    places = [("N", "Ash", A), ("N", "Elm", B), ("N", "Oak", C), ("S", "Fir", A), ("S", "Yew", D)]
    pairs = zip(places, counts, strict=True)
    return rows(*({"cu": c, "site": s, "spawners": own, role: n} for (c, s, own), n in pairs))


@pytest.mark.parametrize("role", ["catch", "total_spawners", "recruits_age_4"])
@pytest.mark.parametrize("third", [0, 1])
def test_a_count_copied_to_the_sites_of_one_cu_fails_a_check(role, third):
    whole = A + B + C + D
    result = prepared(sites(role, whole, whole, third * whole, A + B, D + C))
    assert 'the same at every site of "N" that' in advice(result, "reading")
    assert "reading" in failed(result)


def test_sites_with_catches_of_their_own_pass():
    assert not failed(prepared(sites("catch", D, 0 * D, 0 * D, B, C)))


def test_a_catch_copied_to_rows_that_are_added_fails_a_check():
    table = rows({"spawners": A, "catch": C}, {"spawners": B, "catch": C})
    assert "`catch` is the same" in advice(summed(table), "reading")


def fisheries(name):
    table = rows({"fishery": "Net", "catch": B}, {"fishery": name, "catch": C})
    table["spawners"] = [*A, *A]
    return table, {"columns": {role: role for role in table}}


@pytest.mark.parametrize("name", ["Total escapement", "Wild spawners", "Run size", "UCI"])
def test_a_row_that_seems_no_fishery_is_refused_until_either_remedy_settles_it(name):
    table, keys = fisheries(name)
    assert f'not_totals = ["{name}"]' in refusal(table, keys)
    for remedy, catch in ({"drop": {"fishery": name}}, B), ({"not_totals": [name]}, B + C):
        assert column(prepared(table, keys | remedy), "catch") == list(catch)


@pytest.mark.parametrize("name", ["Fall run", "Terminal", "Excess escapement harvest"])
def test_other_names_are_fisheries(name):
    assert column(prepared(*fisheries(name)), "catch") == list(B + C)


def test_the_bounds_of_a_total_are_no_sites():
    counts = {"Ash": A, "Elm": B, "Min": (A + B) * (1 - SHARE), "Max": (A + B) * (1 + SHARE)}
    result = prepared(rows(*({"site": name, "spawners": n} for name, n in counts.items())))
    assert (column(result), failed(result)) == (list(A + B), set())


def test_a_total_named_like_a_water_is_skipped_if_it_adds_up():
    table = {"year": YEARS, "River": C, "Channel 1": A, "Channel 2": B, "Total channel": A + B}
    result = prepared(table, {"layout": "wide", "across": "site"})
    assert (column(result), failed(result)) == (list(A + B + C), set())


@pytest.mark.parametrize(("note", "is_doubted"), [(1, False), (1500, True), (90_000, True)])
def test_the_number_of_a_footnote_is_no_shifted_count(file, note, is_doubted):
    lines = [f"{year},{count:.0f}," for year, count in zip(YEARS, A, strict=True)]
    result = prepared(file("year,spawners,Notes", *lines, f"2020,,{note}"))
    assert ("reading" in failed(result)) == is_doubted


@pytest.mark.parametrize(
    "headers",
    [
        "First Nations,Test fishery",
        "Personal use,Sport fishery",
        "Catch ocean,Catch inlet",
        "Sport marine,Sport river",
    ],
)
def test_init_adds_a_small_fishery_to_a_large_one(headers):
    assert yearly(f"Escapement,{headers}", A, B + C, C).columns["catch"] == headers.split(",")


def test_init_adds_fisheries_that_share_the_catch_equally():
    guess = yearly("Escapement,Treaty catch,Non-treaty catch", A, B, B * (0.93 + SHARE / 4))
    assert guess.columns["catch"] == ["Treaty catch", "Non-treaty catch"]


@pytest.mark.parametrize("header", ["Spawners channel", "Spawning channel"])
def test_init_names_the_spawners_of_another_water(header):
    assert header in str(yearly(f"Spawners mainstem,{header}", A, B).doubts)


def test_init_doubts_a_sum_of_reaches_only_if_some_years_lack_one():
    blocks = ("Ash", "Upper", A), ("Ash", "Lower", B), ("Elm", "", C)
    assert "fewer parts" not in stacked("River,Reach,Spawners", *blocks).doubts["duplicates"]
    rivers, reaches = (np.repeat([block[i] for block in blocks], len(A)) for i in (0, 1))
    columns = np.tile(YEARS, 3), rivers, reaches, np.concatenate([A, B, C])
    guess = guessed("Year,River,Reach,Spawners", *(own[5:] for own in columns))
    assert "fewer parts" in guess.doubts["duplicates"]


@pytest.mark.parametrize(
    ("unit", "fish"),
    [("x100", 100), ("10^3", 1000), ("1000s", 1000), ("x 10,000", 10**4), ("x 1,000,000", 10**6)],
)
def test_init_reads_a_power_of_ten_as_the_units(file, tmp_path, unit, fish):
    path = file(f'Year,"Escapement ({unit})"', "2001,31", "2002,18", "2003,44")
    assert f"fish_per_unit = {fish}\n" in started(path, tmp_path)[0].replace("_000", "000")
