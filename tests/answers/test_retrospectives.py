"""A retrospective year is a run on the data cut there, with every CU kept."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import salmonspec
from salmonspec.core.outputs import Outputs, verdict
from salmonspec.retrospective.analysis import retrospective_step
from salmonspec.spec import spec_from_dict
from salmonspec.stock.context import Context
from tests.answers.support import CASES, failed, run_case
from tests.answers.test_aggregates import YEARS, A, B, frame

TABLE = {
    "data": {},
    "stock": {"generation": 4},
    "benchmarks": {"method": "percentile", "lower": 25, "bootstrap": "none"},
    "status": {"method": "abundance"},
    "lrp": {"logistic": {"probabilities": [0.5]}},
}
RICKER = {"fit": {"model": "ricker", "method": "ml"}, "benchmarks": {"method": "stock_recruit"}}
year = pl.col("year")


def run(data, **sections):
    return salmonspec.run(TABLE | sections, data, jobs=1)


def with_recruits(data, lag):
    noise = np.exp(np.random.default_rng(2).normal(0, 0.3, len(data)))
    recruits = pl.col("spawners") * (1.5 - pl.col("spawners") / 9000).exp() * noise
    return data.with_columns(recruits=pl.when(year <= year.max() - lag).then(recruits))


def test_a_cu_that_is_first_counted_later_stays_in_its_smu():
    results = run_case("retrospective-loses-cu")
    rows = results["retrospective_smu"]
    assert rows.filter(year < 2012).select("status", "cus").rows() == [("data_deficient", 2)] * 4
    assert_frame_equal(rows, run_case("retrospective-loses-cu", "direct.toml")["retrospective_smu"])
    assert_frame_equal(
        rows.select("year", "status"),
        results.smu.filter(year.is_between(2008, 2013)).select("year", "status"),
    )


def test_a_cu_that_is_first_counted_later_keeps_its_species():
    data = pl.read_csv(CASES / "retrospective-loses-cu" / "data.csv")
    results = run(
        data.with_columns(species=pl.lit("chum")),
        stock={"generation": {"chum": 4}},
        retrospective={"years": [2008, 2008]},
    )
    assert results["retrospective_smu"].select("status", "cus").rows() == [("data_deficient", 2)]


def _sites():
    gappy = np.where(YEARS % 3 == 0, np.nan, np.where(YEARS > 1995, 9 * B, B / 2))
    sites = frame(a=A, b=gappy, c=np.roll(B, 1)).rename({"cu": "site"})
    return sites.with_columns(cu=pl.col("site").replace({"a": "A", "b": "A", "c": "B"}))


def _of_a(value):
    return pl.when(pl.col("cu") == "A").then(value)


LEAKS = {
    "mean PNI": (
        frame(A=A, B=B).with_columns(pni=_of_a(pl.when(year <= 1995).then(0.6).otherwise(0.0))),
        {"hatchery": {}},
    ),
    "mean pHOS": (
        frame(A=A, B=B).with_columns(
            phos=pl.when(year < 1970).then(0.6).when(year > 1995).then(0.0)
        ),
        {"natural_origin": {"unknown": "mean"}},
    ),
    "site weights": (_sites(), {"infill": {}}),
    "a site added later": (_sites().filter((pl.col("site") != "b") | (year > 2000)), {}),
    "weights of CUs": (
        frame(A=A, B=np.where(YEARS % 3 == 0, np.nan, np.where(YEARS > 1995, 9 * B, B)), C=B),
        {"infill": {"across_cus": True}},
    ),
}


@pytest.mark.parametrize("leak", LEAKS)
def test_no_mean_or_weight_knows_later_years(leak):
    data, prepare = LEAKS[leak]
    sections = {"prepare": prepare} if prepare else {}
    back = run(data, retrospective={"years": [1995, 1995]}, **sections)
    then = run(data.filter(year <= 1995), **sections)
    assert then.lrp["lrp"].count() == 1
    for name, rows, columns in [
        ("benchmarks", then.benchmarks, ["cu", "lower", "upper"]),
        ("status", then.status.filter(year=1995), ["cu", "status", "generational_mean"]),
        ("lrp", then["aggregate_status"].filter(year=1995), ["lrp", "generational_mean", "status"]),
    ]:
        assert_frame_equal(back[f"retrospective_{name}"][columns], rows[columns])


def test_an_off_year_of_a_pink_line_repeats_the_year_before_and_counts_once():
    methods = {"low": {}, "high": {"benchmarks.lower": 50}}
    data = frame(A=A, B=B)
    annual = run(
        data, stock={"generation": 1}, retrospective={"years": [2020, 2023], "methods": methods}
    )
    pink = run(
        data.with_columns(year * 2 - 2023),
        stock={"generation": 2},
        retrospective={"years": [2017, 2024], "methods": methods},
    )
    assert_frame_equal(pink["retrospective_agreement"], annual["retrospective_agreement"])
    for table, columns in (("status", ["cu"]), ("lrp", ["lrp"])):
        columns += ["method", "generational_mean", "status"]
        for parity in (0, 1):
            rows = pink[f"retrospective_{table}"].filter(year % 2 == parity)
            assert_frame_equal(rows[columns], annual[f"retrospective_{table}"][columns])


def test_only_broods_within_the_years_of_the_fit_count_towards_its_minimum():
    fit = RICKER["fit"] | {"years": [1980, 2020]}
    section = {"years": [1992, 1993], "recruit_lag": 4}
    results = run(with_recruits(frame(A=A), 4), **RICKER | {"fit": fit}, retrospective=section)
    assert results["retrospective_benchmarks"]["lower"].is_null().to_list() == [True, False]


@pytest.mark.fails("retrospective.recruit_lag")
def test_recruits_that_take_longer_than_a_generation_are_flagged():
    data, section = with_recruits(frame(A=A), 6), {"years": [2010, 2010]}
    (check,) = failed(run(data, **RICKER, retrospective=section), "recruit_lag")
    assert "retrospective.recruit_lag = 6" in check["advice"]
    mended = run(data, **RICKER, retrospective=section | {"recruit_lag": 6})
    assert mended.checks.filter(check="recruit_lag")["passed"].to_list() == [True]


@pytest.mark.fails("retrospective.converged")
def test_a_refit_whose_chains_disagree_is_named():
    table = {key: value for key, value in TABLE.items() if key != "lrp"}
    spec = spec_from_dict(table | {"retrospective": {"years": [2009, 2011]}})
    ctx = Context(spec=spec, cus=("A",), series=with_recruits(frame(A=A), 4))

    def converged(bad_year):
        def assess(then):
            rhat = verdict("fit", "rhat", then.as_of != bad_year, 1.0, "")
            return then, Outputs(checks=[rhat]).all_tables()

        (check,) = retrospective_step(ctx, assess).checks
        return check

    assert converged(None).passed
    assert "1 refits, first spec in 2010" in converged(2010).advice
