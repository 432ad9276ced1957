"""The facts about a CU, and the checks of those that the spec and data leave in doubt."""

import re

import numpy as np
import polars as pl
import pytest

import salmonspec
from benchmarks.harness import ROOT
from salmonspec.spec import spec_from_dict
from salmonspec.stock.facts import settle
from salmonspec.stock.units import common_units
from tests.answers.support import failed

YEARS = np.arange(2000, 2020)
ODD = np.where(YEARS % 2, 50_000.0, np.nan)
BOTH = np.full(20, 50_000.0)
CYCLIC = np.choose(YEARS % 4, [300.0, 200.0, 1e6, 400.0])


def frame(spawners, **columns):
    return pl.DataFrame({"cu": "A", "year": YEARS, "spawners": spawners, **columns}).fill_nan(None)


def facts_of(series, **sections):
    return settle(spec_from_dict({"data": {}, **sections}), ["A"], series)["A"]


def run(series, **sections):
    return salmonspec.run({"data": {}, **sections}, series, jobs=1)


@pytest.mark.parametrize(
    ("spawners", "columns", "generation", "line"),
    [
        (ODD, {}, 2, "odd"),
        (ODD, {}, None, "odd"),
        (ODD[::-1], {}, None, "even"),
        (np.nan_to_num(ODD), {}, None, "odd"),
        (np.nan_to_num(ODD, nan=40), {}, None, "odd"),
        (0 * ODD, {}, 2, "odd"),
        (BOTH, {}, 2, "all"),
        (BOTH, {"species": "Pink (even)"}, None, "even"),
        (BOTH, {"species": "PKO"}, 2, "odd"),
        (ODD, {}, 4, "all"),
        (ODD, {"species": "Chum"}, None, "all"),
        (ODD, {"age_share_4": 1.0}, None, "all"),
        (np.where(YEARS % 4 == 1, 500.0, np.nan), {}, None, "all"),
        (np.where(YEARS > 2015, ODD, np.nan), {}, None, "all"),
        (CYCLIC, {}, None, "all"),
    ],
)
def test_the_line_is_found_only_where_the_data_show_it(spawners, columns, generation, line):
    stock = {"generation": generation} if generation else {}
    facts = facts_of(frame(spawners, **columns), stock=stock)
    assert facts.line == line
    assert (facts.step, facts.generation) == ((1, generation) if line == "all" else (2, 2))
    assert np.array_equal(np.diff(facts.years), [facts.step] * (len(facts.years) - 1))


def test_a_line_is_found_in_counts_that_are_seldom_two_years_apart():
    def line(years):
        return facts_of(pl.DataFrame({"cu": "A", "year": years, "spawners": 500.0})).line

    years = 1950 + np.cumsum([4, 6, 4, 2, 4, 6, 4, 4, 6])
    assert (line(years), line(years[:6]), line(range(1950, 2020, 4))) == ("even", "all", "all")


def test_parents_are_the_totals_in_each_year_that_has_them():
    facts = facts_of(frame(BOTH, total_spawners=np.where(YEARS < 2010, np.nan, 80_000)))
    assert facts.parents.tolist() == [50_000] * 10 + [80_000] * 10
    assert facts.origin == "natural"
    assert facts_of(frame(BOTH, phos=0.3)).origin == "total"
    assert facts_of(frame(BOTH)).origin == "unstated"


def test_only_spawners_set_the_status_year_and_infilled_years_are_not_counted():
    spawners = np.where(YEARS < 2018, 10.0, np.nan)
    facts = facts_of(frame(spawners, catch=5.0, infilled=YEARS == 2003))
    assert facts.status_year == 2017
    assert facts.years[~facts.counted].tolist() == [2003, 2018, 2019]
    assert facts.years[facts.infilled].tolist() == [2003]


def test_an_earlier_year_has_less_data_and_the_same_identity():
    then = facts_of(frame(ODD, recruits=ODD)).until(2004)
    assert (then.line, then.status_year, then.years.tolist()) == ("odd", 2003, [2001, 2003])
    np.testing.assert_array_equal(then.recruits, [50_000, np.nan])
    np.testing.assert_array_equal(then.at([1999, 2001, 2002], then.spawners), [np.nan, 5e4, np.nan])


@pytest.mark.parametrize(
    ("first", "second", "factors", "doubted"),
    [
        ({}, {"units": "spawners"}, [1, 1], False),
        ({}, {"units": "thousand fish", "fish_per_unit": 1000}, [1, 1000], False),
        ({"fish_per_unit": 1000}, {"fish_per_unit": 1000}, [1, 1], False),
        ({}, {"units": "redds", "fish_per_unit": 2.5}, [1, 2.5], False),
        ({"units": "index"}, {"units": "Index"}, [1, 1], False),
        ({}, {"units": "thousands"}, [1, 1], True),
        ({}, {"units": "index"}, [1, 1], True),
        ({"units": "redds"}, {"units": "fish/km"}, [1, 1], True),
    ],
)
def test_cus_are_added_in_common_units_or_doubted(first, second, factors, doubted):
    spec = spec_from_dict({"cu": {"A": {"stock": first}, "B": {"stock": second}}})
    found = common_units(spec, list(settle(spec, "AB", frame(BOTH).clear()).values()))
    assert found.factors.tolist() == factors
    assert (found.doubt is not None) == doubted


THOUSANDS = {"units": "thousand fish", "fish_per_unit": 1000}


@pytest.mark.parametrize(
    ("base", "own", "index", "doubted"),
    [
        (THOUSANDS, {}, False, False),
        (THOUSANDS, {"units": "thousands of spawners"}, False, False),
        (THOUSANDS, {"units": "fish", "fish_per_unit": 1}, False, False),
        (THOUSANDS, {"units": "fish"}, False, True),
        (THOUSANDS, {"units": "million fish"}, False, True),
        (THOUSANDS, {"units": "index"}, True, True),
        (THOUSANDS, {"units": "redds", "fish_per_unit": 2.5}, False, False),
        ({"fish_per_unit": 1000}, {"units": "spawners"}, False, False),
        ({"fish_per_unit": 2.5}, {"units": "redds"}, False, False),
        ({}, {"units": "spawners per year"}, False, False),
        ({}, {"units": "fish (x1000)"}, False, True),
    ],
)
def test_a_factor_for_other_units_does_not_convert_a_cus_own(base, own, index, doubted):
    facts = facts_of(frame(BOTH), stock=base, cu={"A": {"stock": own}})
    assert (facts.index, facts.units_doubt is not None) == (index, doubted)


@pytest.mark.fails("data.pink_line")
@pytest.mark.parametrize(
    ("series", "stock", "key", "remedy"),
    [
        (frame(BOTH), {"generation": 2}, "stock.line", {"line": "all"}),
        (frame(BOTH, species="pink"), {}, "stock.line", {"line": "all"}),
        (frame(ODD, species="pink"), {"generation": 4}, "stock.generation", {"generation": 2}),
        (frame(ODD), {"generation": 4}, "stock.generation", {"line": "all"}),
    ],
)
def test_a_line_in_doubt_fails_a_check_until_the_spec_settles_it(series, stock, key, remedy):
    [check] = failed(run(series, stock=stock))
    assert check["check"] == "pink_line"
    assert f"`{key}" in check["advice"]
    assert not failed(run(series, stock=stock | remedy))


@pytest.mark.fails("data.off_year_counts")
def test_strays_fail_a_check_whatever_the_analyses():
    [check] = failed(run(frame(np.nan_to_num(ODD, nan=40))))
    assert (check["check"], check["value"]) == ("off_year_counts", 10)
    assert not failed(run(frame(np.nan_to_num(ODD))))


@pytest.mark.fails("data.off_year_counts")
def test_the_wrong_line_fails_a_check_though_it_leaves_no_counts():
    [check] = failed(run(frame(ODD), stock={"line": "even"}), "off_year_counts")
    assert check["value"] == 10


def test_one_sites_run_on_the_other_line_is_not_lost_in_silence():
    sites = pl.concat([frame(ODD, site="x"), frame(BOTH, site="y")])
    assert failed(run(sites, stock={"generation": 2}), "off_year_counts")[0]["value"] == 10


@pytest.mark.fails("data.dominant_line")
def test_a_dominant_year_on_a_weak_line_fails_a_check():
    def checks(year):
        status = {"method": "rapid", "dominant_year": year}
        return failed(run(frame(CYCLIC), stock={"generation": 4}, status=status), "dominant_line")

    assert "2018 line" in checks(2017)[0]["advice"]
    assert not checks(2014)


def test_a_generation_that_is_not_the_period_of_the_cycle_fails_a_check():
    def checks(generation):
        years = np.arange(1983, 2023)
        data = pl.DataFrame({"year": years, "spawners": np.where(years % 4 == 2, 5000.0, 100.0)})
        status = {"method": "rapid", "dominant_year": 2022}
        return failed(run(data, stock={"generation": generation}, status=status), "dominant_line")

    assert "`stock.generation = 4`" in checks(5)[0]["advice"]
    assert not checks(4)


def test_no_analysis_works_out_a_cus_facts_for_itself():
    bypass = re.compile(r"\.stock\(|\)\.stock\b|\.cu_series\(|\.by_year\(|year\S* % 2")
    analyses = "recruitment status forecast lrp simulation projection retrospective"
    found = [
        f"{path.relative_to(ROOT)}: {line.strip()}"
        for folder in analyses.split()
        for path in (ROOT / "salmonspec" / folder).rglob("*.py")
        for line in path.read_text(encoding="utf-8").splitlines()
        if bypass.search(line)
    ]
    assert found == []
