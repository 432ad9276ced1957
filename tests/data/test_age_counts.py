"""Age samples and named series of spawners, from a table to the observations of a fit."""

import numpy as np
import polars as pl
import pytest

from salmonspec import SalmonspecError
from salmonspec.errors import NoResult
from salmonspec.recruitment.bayes.observed import observations
from salmonspec.spec import spec_from_dict
from salmonspec.workflow import pipeline

YEARS = [2001, 2002, 2003, 2004]
ROWS = {
    "year": YEARS,
    "spawners": [900.0, None, 700.0, None],
    "catch": [100.0, 200.0, None, 50.0],
    "a4": [30, 0, None, 5],
    "a5": [10, 0, None, 15],
}
PLAIN = {name: name for name in ("year", "spawners", "catch")}
COUNTS = PLAIN | {"age_counts": ["a4", "a5"]}
FIT = {"method": "bayes", "model": "state_space_ar1", "spawners_cv": 0.1, "catch_cv": 0.2}


def prepared(columns, rows=ROWS, frames=None, data=None, **sections):
    spec = spec_from_dict({"data": {"columns": columns, **(data or {})}, **sections})
    given = {"data": rows, **(frames or {})}
    return pipeline.prepare(spec, {name: pl.DataFrame(own) for name, own in given.items()})


def seen(columns, rows=ROWS, fit=None, **options):
    ctx = prepared(columns, rows, fit=FIT | (fit or {}), **options)
    return observations(ctx, ctx.cus[0], ctx.spec.fit)


def samples(ctx):
    return ctx.series.select("age_share_4", "age_sample_size").rows()


def advice(ctx):
    return " ".join(ctx.tables["checks"].filter(passed=False)["advice"])


def test_counts_give_shares_and_their_sum_and_blanks_or_zeros_no_sample():
    assert samples(prepared(COUNTS)) == [(0.75, 40), (None, None), (None, None), (0.25, 20)]
    assert seen(COUNTS).age_counts.tolist() == [[30, 10], [0, 0], [0, 0], [5, 15]]


def test_a_stated_size_prevails_over_the_sum():
    found = seen(COUNTS | {"age_sample_size": "n"}, ROWS | {"n": [8, 50, None, None]})
    assert found.age_counts.tolist() == [[6, 2], [0, 0], [0, 0], [5, 15]]


def test_a_series_reads_back_as_it_is():
    ctx = prepared(COUNTS | {"spawner_series": {"weir": {"count": "catch", "cv": "a5"}}})
    again = pipeline.prepare(spec_from_dict({"data": {}}), {"data": ctx.series})
    assert again.series.equals(ctx.series)


def test_rows_of_ages_leave_unaged_fish_out_of_the_sample():
    ages = {"year": [2001] * 3, "age": ["1.2", "1.3", "unknown"], "n": [30, 10, 25]}
    join = {"ages": {"columns": {"year": "year", "age": "age", "age_counts": "n"}}}
    assert samples(prepared(PLAIN, frames={"ages": ages}, data={"join": join}))[0] == (0.75, 40)


def test_a_wide_table_of_ages():
    join = {"ages": {"layout": "wide", "across": "age", "values": "age_counts"}}
    ages = {"year": [2001, 2004], "4": [30, 5], "5": [10, 15]}
    found = prepared(PLAIN, frames={"ages": ages}, data={"join": join})
    assert samples(found) == samples(prepared(COUNTS))


@pytest.mark.parametrize(
    ("columns", "keys"), [({}, {"duplicates": "sum"}), ({"fishery": "gear", "catch": "fish"}, {})]
)
def test_samples_of_one_return_add_up(columns, keys):
    ages = {"year": 2001, "gear": ["Net", "Rod"], "fish": [7, 9], "a4": [30, 0], "a5": [10, 20]}
    join = {"ages": {"columns": {"year": "year", "age_counts": ["a4", "a5"], **columns}, **keys}}
    main = {"year": "year", "spawners": "spawners"}
    assert samples(prepared(main, frames={"ages": ages}, data={"join": join}))[0] == (0.5, 60)


def test_the_sample_of_several_sites_is_as_precise_as_their_weighted_mean():
    rows = {"year": 2001, "site": list("ABC"), "spawners": [900, 100, 500], "catch": 0}
    rows |= {"a4": [5, 90, None], "a5": [5, 10, None]}
    ((share, size),) = samples(prepared(COUNTS | {"site": "site"}, rows))
    assert (share, 1 / size) == pytest.approx((0.9 * 0.5 + 0.1 * 0.9, 0.9**2 / 10 + 0.1**2 / 100))


def test_shares_named_as_counts_are_doubted():
    rows = ROWS | {"a4": [0.3] * 4, "a5": [0.7] * 4}
    assert "name them as data.columns.age_shares" in advice(prepared(COUNTS, rows))


@pytest.mark.parametrize(
    ("columns", "keys", "words"),
    [
        (COUNTS | {"age_shares": ["a4", "a5"]}, {}, "Remove one of the two"),
        (PLAIN | {"age_counts": "a4"}, {}, "needs a row for each age"),
        (PLAIN | {"age_sample_size": "a4"}, {}, "no ages by year of return"),
        (COUNTS, {"percent": ["a4"]}, "not read as a rate"),
        (PLAIN | {"spawner_series": {"weir_cv": "a4"}}, {}, "cannot be the name"),
        (PLAIN | {"spawner_series": {"weir": "Fence"}}, {}, "Fence"),
    ],
)
def test_refused_columns(columns, keys, words):
    with pytest.raises(SalmonspecError, match=words):
        prepared(columns, data=keys)


def test_years_with_a_catch_or_ages_but_no_count_stay_in():
    assert seen(COUNTS).years.tolist() == YEARS
    assert seen(PLAIN, stock={"generation": 4}).years.tolist() == YEARS[:3]


def test_a_catch_far_from_any_count_is_left_out():
    rows = {"year": range(1980, 2021), "catch": 100, "a4": 30, "a5": 10}
    rows["spawners"] = [500 if 1995 <= year <= 2010 else None for year in rows["year"]]
    assert seen(COUNTS, rows).years[[0, -1]].tolist() == [1990, 2015]


@pytest.mark.parametrize(
    ("role", "values"),
    [("returns", [1000, 300, 690, 80]), ("exploitation_rate", [0.1, 0.5, 0, 0.5])],
)
def test_without_a_column_of_catch_it_is_the_return_less_the_spawners(role, values):
    columns = {"year": "year", "spawners": "spawners", "age_counts": ["a4", "a5"], role: "given"}
    found = seen(columns, ROWS | {"given": values})
    np.testing.assert_allclose(found.catch, [100, np.nan, 0, np.nan])


def test_a_cu_with_no_whole_sample_is_not_taken_to_have_one_age():
    rows, stock = ROWS | {"a5": [None, None, 9, None]}, {"generation": 4}
    with pytest.raises(NoResult, match=r"fit\.ages = \[4\]"):
        seen(COUNTS, rows, stock=stock)
    assert seen(COUNTS, rows, {"ages": [4]}, stock=stock).return_ages == (4,)


def test_an_age_that_one_cu_leaves_wholly_blank_has_no_fish():
    elk = pl.DataFrame(ROWS).with_columns(cu=pl.lit("Elk"))
    rows = pl.concat([elk, elk.drop("a5").with_columns(cu=pl.lit("Fox"))], how="diagonal")
    ctx = prepared(COUNTS | {"cu": "cu"}, rows)
    assert samples(ctx) == [*samples(prepared(COUNTS)), (1, 30), (None, None), (None, None), (1, 5)]
    assert "checks" not in ctx.tables


def test_a_key_of_maturity_need_only_act_on_one_cu():
    rows = pl.DataFrame(ROWS).with_columns(cu=pl.lit("Elk"))
    one_age = rows.with_columns(cu=pl.lit("Fox"), a5=0 * pl.col("a5"))
    columns, fit = COUNTS | {"cu": "cu"}, FIT | {"maturity": "logistic_normal"}
    pipeline.verify(prepared(columns, pl.concat([rows, one_age]), fit=fit))
    with pytest.raises(SalmonspecError, match="every fish returns at age 4"):
        pipeline.verify(prepared(columns, one_age, fit=fit))
    pink = {"year": range(1991, 2021, 2), "spawners": 500, "catch": 100}
    pipeline.verify(prepared(PLAIN, pink, fit=fit, stock={"generation": 2}))


def test_the_oldest_age_has_no_rate_of_maturing():
    priors = {"maturation_rate_at": {"5": {"distribution": "uniform"}}}
    with pytest.raises(SalmonspecError, match="other than the oldest"):
        pipeline.verify(prepared(COUNTS, fit=FIT | {"priors": priors}))


@pytest.mark.parametrize("role", ["age_shares", "returns_by_age"])
def test_ages_with_no_sample_size_need_one(role):
    rows = ROWS | {"a4": [75, None, None, 25], "a5": [25, None, None, 75]}
    columns = PLAIN | {role: ["a4", "a5"]}
    with pytest.raises(SalmonspecError, match=r"fit\.age_sample_size.*2001"):
        seen(columns, rows)
    found = seen(columns, rows, {"age_sample_size": 20})
    assert found.age_counts.tolist() == [[15, 5], [0, 0], [0, 0], [5, 15]]


def test_recruits_by_age_give_the_ages_of_their_years_of_return():
    rows = {"year": range(2001, 2008), "spawners": 50, "catch": 50}
    rows |= {"a4": [10, 30, *[None] * 5], "a5": [90, *[None] * 6]}
    found = seen(PLAIN | {"recruits": ["a4", "a5"]}, rows, {"age_sample_size": 12})
    assert found.years[found.age_counts.any(axis=1)].tolist() == [2006]
    assert found.age_counts[5].tolist() == [3, 9]


def test_mean_shares_that_fill_a_brood_table_are_no_sample():
    brood = {"brood": {"missing_ages": "mean"}}
    found = seen(COUNTS, fit={"age_sample_size": 100}, prepare=brood)
    assert found.age_counts.sum(axis=1).tolist() == [40, 0, 0, 20]


def test_other_ages_count_as_the_nearest_of_the_fit():
    columns = PLAIN | {"age_counts": ["a3", "a4", "a5", "a6"]}
    rows = ROWS | {"a3": [1, 0, None, 0], "a6": [2, 0, None, 0]}
    assert seen(columns, rows, {"ages": [4, 5]}).age_counts[0] == pytest.approx([31, 12])
    assert seen(columns, rows, {"ages": [4]}).return_ages == (4,)


SERIES = COUNTS | {"spawner_series": {"weir": "weir", "sonar": {"count": "sonar", "cv": "cv"}}}
COUNTED = ROWS | {"weir": [850, 400, None, None], "sonar": [None, 0, 350, 90], "cv": 0.3}
ZEROS = {"zero_is_missing": True}


def test_each_series_has_its_own_counts_and_cvs():
    found = seen(SERIES, COUNTED, {"series": {"weir": {"cv": 0.05}}}, prepare=ZEROS)
    main, sonar, weir = found.series
    np.testing.assert_equal(sonar.counts, [np.nan, np.nan, 350, 90])
    assert (main.cv[0], sonar.cv[2], weir.cv[1], weir.name) == (0.1, 0.3, 0.05, "weir")


def test_a_series_needs_a_cv_a_known_name_and_fish():
    with pytest.raises(SalmonspecError, match=r"fit\.series\.weir\.cv.*2001"):
        seen(SERIES, COUNTED, prepare=ZEROS)
    with pytest.raises(SalmonspecError, match='Did you mean "weir"'):
        seen(SERIES, COUNTED, {"series": {"wier": {"cv": 0.05}}})
    with pytest.raises(SalmonspecError, match=r"fit\.priors\.scale\.wier"):
        seen(SERIES, COUNTED, {"priors": {"scale": {"wier": {"distribution": "flat", "upper": 2}}}})
    with pytest.raises(NoResult, match='2002 by the series "sonar"'):
        seen(SERIES, COUNTED, {"series": {"weir": {"cv": 0.05}}})


def test_a_series_adds_up_over_sites_with_its_cv():
    rows = {"year": 2001, "site": ["A", "B"], "sonar": [300, 400], "cv": 0.1}
    columns = {"year": "year", "site": "site", "spawner_series": SERIES["spawner_series"]}
    series = prepared(columns, rows | {"weir": [10, None]}).series
    assert series.select(pl.col("^spawner_series.*$")).row(0) == pytest.approx((700, 5 / 70, None))


def test_a_wide_series_takes_the_name_of_its_table_and_adds_its_years():
    join = {"sonar": {"layout": "wide", "values": "spawner_series"}}
    sonar = {"year": [2004, 2005], "Elk": [10, 20], "Elk CV": [0.1, 0.2]}
    rows = ROWS | {"cu": "Elk"}
    ctx = prepared(PLAIN | {"cu": "cu"}, rows, {"sonar": sonar}, {"join": join})
    last = ctx.series.select("year", "spawner_series_sonar", "spawner_series_sonar_cv").row(-1)
    assert (last, ctx.status_years[-1]) == ((2005, 20, 0.2), 2005)
    assert ctx.facts["Elk"].until(2003).spawner_series == {}
    assert ctx.source.until(2004).series["spawner_series_sonar"].sum() == 10


def test_a_series_alone_shows_a_pink_line():
    rows = {"year": range(1991, 2021, 2), "weir": 500, "catch": 100}
    columns = {"year": "year", "catch": "catch", "spawner_series": {"weir": "weir"}}
    found = seen(columns, rows, {"series": {"weir": {"cv": 0.1}}}, stock={"generation": 2})
    assert (found.step, found.return_ages) == (2, (2,))
