"""Benchmarks come from the right years, and are advised only where the data support them."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

import salmonspec
from salmonspec.spec import with_overrides
from tests.answers.support import CASES, failed, run_case
from tests.status.helpers import assess, fixed, frame, statuses

PERCENTILE = {"method": "percentile"}
SPAWNERS = np.random.default_rng(0).lognormal(8, 0.7, 30).round().tolist()
RIVER = {"method": "habitat", "area": 500, "life_history": "stream"}


def benchmarks(results):
    (row,) = results.benchmarks.to_dicts()
    return row


def names(results):
    return {row["check"] for row in failed(results) if row["analysis"] == "benchmarks"}


def test_a_dominant_line_is_held_against_its_own_percentiles():
    results = run_case("cyclic-percentile")
    # R: quantile(spawners[year %% 4 == 2], c(0.25, 0.5))
    assert (benchmarks(results)["lower"], benchmarks(results)["upper"]) == (350_000, 850_000)
    assert results.status["status"][-1] == "red"
    assert not failed(results, "of_dominant_line")


@pytest.mark.fails("benchmarks.exist")
def test_too_few_dominant_years_give_no_percentiles():
    results = run_case("cyclic-percentile", overrides={"data.years": [1990, 2022]})
    assert "dominant line, and there are 9" in failed(results, "exist")[0]["advice"]
    assert results.status["status"][-1] == "data_deficient"


@pytest.mark.fails("benchmarks.of_dominant_line")
def test_one_curve_for_all_lines_is_questioned_for_the_dominant_one():
    curve = {"benchmarks": {"method": "habitat", "srep": 50_000, "alpha": 4}}
    assert failed(run_case("cyclic-percentile", overrides=curve), "of_dominant_line")


def test_a_pink_lines_percentiles_leave_out_its_strays():
    results = run_case("pink-strays")
    assert benchmarks(results)["lower"] == approx(366_987.5)  # R's quantile of the odd years
    assert statuses(results) == statuses(run_case("pink-strays", "direct.toml"))
    assert results.status["status"][-1] == "red"


@pytest.mark.fails("benchmarks.harvest_rate_known")
def test_low_productivity_takes_the_median_though_the_harvest_is_unknown():
    results, direct = (run_case("table6-low-productivity", f) for f in ("spec.toml", "direct.toml"))
    assert benchmarks(results)["lower"] == benchmarks(direct)["lower"] == 5978
    assert results.status["status"][-1] == "red"
    assert "benchmarks.exploitation_rate" in failed(results, "harvest_rate_known")[0]["advice"]
    assert not failed(direct)


@pytest.mark.parametrize(
    ("keys", "key_that_helps"),
    [
        ({"productivity": 2.0, "lower": 25}, "benchmarks.lower_percentile"),
        ({"lower": 10}, "benchmarks.lower_percentile"),
        ({"harvest_rate": 0.5}, "benchmarks.alpha"),
        ({"productivity": 99}, "benchmarks.alpha"),
        ({"harvest_rate": 0.3}, None),
        ({"harvest_rate": 0.5, "productivity": 5}, None),
    ],
)
def test_table_6_acts_on_whichever_input_is_known(keys, key_that_helps):
    row = benchmarks(assess(frame(a=SPAWNERS), benchmarks=PERCENTILE | keys))
    assert row["lower"] == approx(np.percentile(SPAWNERS, keys.get("lower", 25)))
    assert row["advised"] == (key_that_helps is None)
    assert key_that_helps is None or key_that_helps in row["note"]


def test_infilled_years_do_not_make_a_short_series_long():
    data = frame(a=SPAWNERS).with_columns(infilled=pl.col("year") >= 2006)
    assert "only 6 are not infilled" in benchmarks(assess(data, benchmarks=PERCENTILE))["note"]
    own = PERCENTILE | {"use_infilled": False, "min_years": 5}
    lower = benchmarks(assess(data, benchmarks=own))["lower"]
    assert lower == approx(np.percentile(SPAWNERS[:6], 25))


def test_the_alpha_implied_for_a_small_ocean_type_river_is_not_advised():
    results = run_case("habitat-implied-alpha")
    implied, given = results.benchmarks.to_dicts()
    assert (round(implied["lower"]), implied["advised"]) == (19, False)
    assert (round(given["lower"]), given["advised"]) == (156, True)
    (check,) = failed(results)
    assert "alpha of 16.2" in check["advice"]
    assert "benchmarks.alpha" in check["advice"]


@pytest.mark.parametrize(
    ("species", "stock", "keys", "why"),
    [
        ("Chinook", {}, {}, None),
        ("Chinook", {}, {"life_history": "ocean", "area": 2000}, None),
        ("Chinook", {"units": "thousand fish", "fish_per_unit": 1000}, {}, None),
        ("Chinook", {"units": "thousand fish"}, {}, "fish_per_unit"),
        ("Chinook", {"units": "redds"}, {}, "not a number of fish"),
        ("Chinook", {}, {"alpha": 60}, "more than adults reach"),
        ("Coho", {}, {}, "for Chinook, not Coho"),
    ],
)
def test_an_area_gives_benchmarks_for_chinook_counted_in_fish(species, stock, keys, why):
    data = frame(a=SPAWNERS).with_columns(species=pl.lit(species))
    row = benchmarks(assess(data, stock=stock, benchmarks=RIVER | keys))
    assert row["advised"] == (why is None)
    assert why is None or why in row["note"]


@pytest.mark.fails("benchmarks.area_of_every_river")
def test_every_counted_river_needs_an_area():
    data = frame(x=SPAWNERS, y=SPAWNERS).rename({"cu": "site"})
    assert names(assess(data, benchmarks=RIVER | {"area": {"x": 90}})) == {"area_of_every_river"}
    assert not names(assess(data, benchmarks=RIVER | {"area": {"x": 90, "y": 90}}))


@pytest.mark.fails("benchmarks.cv_plausible")
def test_a_cv_of_srep_in_percent_is_questioned():
    given = {"method": "habitat", "srep": 5000, "alpha": 4}
    assert names(assess(frame(a=SPAWNERS), benchmarks=given | {"srep_cv": 5})) == {"cv_plausible"}
    assert not names(assess(frame(a=SPAWNERS), benchmarks=given | {"srep_cv": 0.05}))


@pytest.mark.fails("benchmarks.in_data_units")
def test_fixed_benchmarks_in_thousands_are_questioned():
    assert names(assess(frame(a=SPAWNERS), benchmarks=fixed(2, 4))) == {"in_data_units"}
    assert not names(assess(frame(a=SPAWNERS), benchmarks=fixed(2000, 4000)))
    for srep, expected in ((10.0, {"in_data_units"}), (10_000.0, set())):
        habitat = {"method": "habitat", "srep": srep, "alpha": 4.0}
        assert names(assess(frame(a=SPAWNERS), benchmarks=habitat)) == expected


@pytest.mark.fails("benchmarks.shared_units", "status.shared_units")
def test_one_abundance_for_cus_in_different_units_is_questioned():
    def doubted(section, given, own):
        b = {"stock": {"units": "thousand fish", "fish_per_unit": 1000.0}, section: own}
        data = frame(a=SPAWNERS, b=SPAWNERS).with_columns(subpopulation=pl.col("cu"))
        checks = assess(data, generation=4, cu={"b": b}, **{section: given}).checks
        return set(checks.filter(check="shared_units", passed=False)["cu"])

    assert doubted("benchmarks", fixed(2000, 4000), {}) == {"b"}
    assert not doubted("benchmarks", fixed(2000, 4000), {"lower": 2.0, "upper": 4.0})
    assert not doubted("benchmarks", PERCENTILE | {"lower": 25, "upper": 50}, {})
    by_site = {"method": "distribution", "threshold": 1000}
    assert doubted("status", by_site, {}) == {"b"}
    assert not doubted("status", by_site, {"threshold": 1})


@pytest.mark.parametrize(
    ("case", "why"), [("smolts-as-recruits", "juveniles"), ("smsy-beyond-the-data", "capacity")]
)
def test_a_fit_that_the_data_cannot_support_gives_way_to_the_fallback(case, why):
    row = benchmarks(run_case(case))
    assert not row["advised"]
    assert why in row["note"]
    results = run_case(case, overrides={"benchmarks.fallback": PERCENTILE})
    row, spawners = benchmarks(results), pl.read_csv(CASES / case / "data.csv")["spawners"]
    assert (row["method"], row["fallback"]) == ("percentile", True)
    assert row["lower"] == approx(np.percentile(spawners, 25))


def test_the_adults_of_those_smolts_give_advised_benchmarks():
    results = run_case("smolts-as-recruits", "direct.toml")
    assert (round(benchmarks(results)["lower"]), benchmarks(results)["advised"]) == (192, True)
    assert results.status["status"][-1] == "red"
    assert not names(results)


def test_a_juvenile_alpha_is_no_productivity_for_table_6():
    heavy = {"benchmarks": PERCENTILE | {"harvest_rate": 0.5}}
    assert not benchmarks(run_case("smolts-as-recruits", overrides=heavy))["advised"]


def test_unproductive_chum_take_the_median(shared, specs_dir):
    changes = {"grid": False, "fit": {"method": "ml"}, "fit.years": False, "benchmarks": PERCENTILE}
    spec = salmonspec.load_spec(specs_dir / "isc_chum_benchmarks.toml")
    spec = with_overrides(spec, changes | {"data.columns.returns": False})
    results = salmonspec.run(spec, data_dir=shared / "data" / "chum", jobs=1)
    streams = results.status.filter(pl.col("cu").str.contains("Southern Coastal"), year=2018)
    assert streams.select("status", "lower").row(0) == ("red", approx(6710, abs=1))
    filled = results.status.filter(pl.col("cu").str.contains("Knight|Bute"), year=2018)
    assert filled["status"].to_list() == ["data_deficient"] * 2
