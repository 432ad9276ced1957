"""Aggregate LRPs of pink lines, cyclic CUs, mixed units, gaps and generational means."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import salmonspec
from salmonspec.lrp.logistic import fit_logistic
from salmonspec.report import render_report
from salmonspec.spec import spec_from_dict, with_overrides
from tests.answers.support import failed, run_case
from tests.lrp.test_smu import EVIDENCE

YEARS = np.arange(1950, 2025)
_rng = np.random.default_rng(1)
A, B = 5000 * np.exp(_rng.normal(0, 0.6, 75) + _rng.normal(0, 0.4, (2, 75)))
LOWER = 3500
SMOOTHED = {"lrp.logistic.abundance": "generational_mean"}


def frame(years=YEARS, **cus):
    parts = (pl.DataFrame({"cu": cu, "year": years, "spawners": s}) for cu, s in cus.items())
    return pl.concat(parts).fill_nan(None)


def run(data, overrides=None, **sections):
    table = {
        "data": {},
        "stock": {"generation": 4},
        "benchmarks": {"method": "fixed", "lower": LOWER},
        "status": {"method": "abundance"},
        "lrp": {"logistic": {"probabilities": [0.5]}},
    }
    return salmonspec.run(
        with_overrides(spec_from_dict(table | sections), overrides or {}), data, jobs=1
    )


def latest(results):
    return results["aggregate_status"].row(-1, named=True)


def ending(values, *last):
    return np.r_[values[: -len(last)], last]


@pytest.fixture(scope="module")
def plain():
    return run(frame(A=A, B=B))


def test_clean_data_pass_the_checks_of_the_sum_and_its_years(plain):
    passed = set(plain.checks.filter(analysis="logistic", passed=True)["check"])
    assert passed >= {"all_cus_included", "lrp_exists", "common_units", "poor_years_fitted"}
    assert passed >= {"counted", "generation_counted"}
    assert plain["aggregate_status"]["note"].count() == 0


def test_an_lrp_on_generational_means_is_held_against_their_sum():
    section = {"retrospective": {"years": [2024, 2024], "leave_out": 1}}
    results = run_case("logistic-mean-mismatch", overrides=section)
    assert results.lrp["lrp"].item() == pytest.approx(17_577, abs=1)
    for table, place in (("aggregate_status", -1), ("retrospective_lrp", 0), ("lrp_left_out", 0)):
        row = results[table].row(place, named=True)
        assert (round(row["generational_mean"]), row["status"]) == (14_817, "below")  # From R.
    assert "sum of the CUs" in render_report(results)


@pytest.mark.fails("logistic.lrp_exists")
def test_odd_and_even_lines_share_no_lrp():
    results = run_case("pink-two-lines-aggregate")
    assert results.lrp["lrp"].count() == 0
    assert "aggregate_status" not in results
    (check,) = failed(results)
    assert "smu.NAME.cus" in check["advice"]
    assert "39,719" in check["advice"]
    assert "do not spawn in the same years" in render_report(results)

    apart = run_case("pink-two-lines-aggregate", "direct.toml")
    lrps = dict(apart.lrp.select("smu", "lrp").rows())
    assert lrps == pytest.approx({"Odd": 600_133, "Even": 39_719}, abs=1)  # By glm in R.
    rows = apart["aggregate_status"].filter(year=2024).select("smu", "generational_mean", "status")
    assert set(rows.rows()) == {("Odd", 6e6, "above"), ("Even", 14_000, "below")}
    assert failed(apart, "lrp_exists") == []


def test_a_pink_line_and_an_annual_cu_share_no_lrp():
    data = frame(A=A, B=np.where(YEARS % 2, B, np.nan))
    results = run(data, {"cu.B.stock.generation": 2})
    assert results.lrp["lrp"].count() == 0
    assert "A in every year; B in the odd-year line" in results.lrp["note"].item()


def test_cus_in_thousands_and_in_fish_are_added_up_as_fish(plain):
    own = {"stock": {"fish_per_unit": 1000, "units": "thousand fish"}, "benchmarks": {"lower": 3.5}}
    results = run(frame(A=A, B=B / 1000), cu={"B": own})
    for table in ("lrp", "aggregate_status", "logistic_data"):
        assert_frame_equal(results[table], plain[table])
    assert failed(results, "common_units") == []


def test_the_report_gives_an_lrp_in_its_own_cus_units():
    own = {"stock": {"fish_per_unit": 1000, "units": "thousand fish"}, "benchmarks": {"lower": 3.5}}
    results = run(frame(A=A / 1000, B=B / 1000), cu={"A": own, "B": own})
    assert f"LRP is {results.lrp['lrp'].item():.3g} thousand fish" in render_report(results)


@pytest.mark.fails("logistic.common_units")
def test_an_index_is_not_added_to_fish_in_silence():
    results = run(frame(A=A, B=B), {"cu.B.stock.units": "peak count index"})
    assert "stock.fish_per_unit" in failed(results, "common_units")[0]["advice"]
    assert latest(results)["note"] == "the CUs' units differ"


@pytest.mark.fails("logistic.one_species")
def test_species_are_not_added_up_in_silence():
    data = frame(A=A, B=B)
    assert failed(run(data.with_columns(species=pl.lit("chum"))), "one_species") == []
    two = data.with_columns(species=pl.col("cu").replace({"A": "chum", "B": "coho"}))
    assert "chum, coho" in failed(run(two), "one_species")[0]["advice"]


def test_cyclic_cus_of_one_line_equal_their_dominant_years_alone():
    years = np.arange(1750, 2050)[:-2]
    cyclic = {}
    for cu, own in (("A", A), ("B", B)):
        cyclic[cu] = np.full(len(years), 40.0)
        cyclic[cu][::4] = own
    results = run(frame(years, **cyclic), {"status.dominant_year": 1750})
    alone = run(frame(A=A, B=B), {"stock.generation": 1})
    assert_frame_equal(results.lrp, alone.lrp)
    assert_frame_equal(
        *(r.checks.filter(check="residual_autocorrelation") for r in (results, alone))
    )
    assert latest(results)["generational_mean"] == pytest.approx(A[-1] + B[-1])
    assert failed(results, "cycle_lines") == []


@pytest.mark.fails("logistic.cycle_lines")
def test_a_cyclic_cu_among_annual_ones_is_judged_on_its_dominant_line():
    data = frame(A=A, B=np.where(YEARS % 4 == 2, B, 40))
    results = run(data, {"cu.B.status.dominant_year": 1950})
    expected = (A >= LOWER) & (np.repeat(B[::4], 4)[:75] >= LOWER)
    assert results["logistic_data"]["all_above"].to_list() == expected.tolist()
    assert "stock.dominant_year" in failed(results, "cycle_lines")[0]["advice"]


@pytest.mark.fails("logistic.poor_years_fitted", "logistic.generation_counted")
def test_poor_years_are_not_dropped_in_silence_for_one_uncounted_cu():
    data = frame(A=ending(A, 9000, 9000, 50, 50), B=ending(B, *[3600] * 4, np.nan, np.nan))
    results = run(data)
    assert (latest(results)["status"], latest(results)["note"]) == (
        "above",
        "the mean leaves out 2023, 2024, when not every CU was counted; there is no sum after "
        "2022, so the mean may not rise above that year's",
    )
    assert "In 2023, 2024 a CU was below" in failed(results, "poor_years_fitted")[0]["advice"]
    assert f"{(12_600 * 3650) ** 0.5:,.6g}" in failed(results, "generation_counted")[0]["advice"]
    strict = run(data, {"status.allow_gaps": False})
    assert latest(strict)["status"] == "data_deficient"
    harmless = run(frame(A=ending(A, *[9000] * 4), B=ending(B, *[3600] * 4, np.nan, np.nan)))
    assert failed(harmless, "generation_counted") == failed(harmless, "poor_years_fitted") == []


@pytest.mark.fails("logistic.counted")
def test_infilled_years_are_flagged_or_left_out():
    filled = (pl.col("cu") == "B") & pl.col("year").is_between(1960, 1962)
    data = frame(A=A, B=B).with_columns(infilled=filled)
    assert "1960, 1961, 1962" in failed(run(data), "counted")[0]["advice"]
    counted = run(data, {"status.use_infilled": False})
    assert_frame_equal(counted.lrp, run(frame(A=A, B=B).filter(~filled)).lrp)


@pytest.mark.parametrize("overrides", [{}, SMOOTHED], ids=["annual", "generational_mean"])
def test_another_smus_later_years_change_nothing(overrides):
    data, smu = frame(A=A, B=B), {"one": {"cus": ["A", "B"]}}
    alone = run(data, overrides, smu=smu)
    longer = run(pl.concat([data, frame([2026], Z=[5.0])]), overrides, smu=smu)
    assert alone.lrp["lrp"].count() == 1
    for table in ("lrp", "logistic_data"):
        assert_frame_equal(longer[table], alone[table])
    assert latest(longer) | {"note": None} == latest(alone) | {"year": 2026, "aggregate": None}


@pytest.mark.parametrize("overrides", [{}, SMOOTHED], ids=["annual", "generational_mean"])
def test_an_old_mean_does_not_hide_the_last_counts(overrides):
    last = 90_000, 90_000, 90_000, 100, *[np.nan] * 3
    row = latest(run(frame(A=ending(A, *last), B=ending(B, *last)), overrides))
    assert (row["status"], row["generational_mean"]) == ("below", pytest.approx(200))


def test_a_poor_year_does_not_leave_the_mean_when_one_cu_lapses():
    row = latest(run(frame(A=ending(A, 50, *[9000] * 4), B=ending(B, 50, *[9000] * 3, np.nan))))
    assert row["generational_mean"] == pytest.approx((100 * 18_000**3) ** 0.25)
    assert row["status"] == "below"


def test_leaving_a_cu_out_says_that_it_is_red_and_no_line_stands_for_the_other():
    def without_c(data, generation):
        results = run(data, stock={"generation": generation}, retrospective=section)
        return results["lrp_left_out"].filter(left_out="C").select("status", "note").row(0)

    section = {"years": [2024, 2024], "leave_out": 1}
    a, b = ending(A, *[9000] * 4), ending(B, *[9000] * 4)
    annual = frame(A=a, B=b, C=ending(B, 5))
    assert without_c(annual, 4) == ("above_provisional", "left out, and red: C")
    pink = annual.filter((pl.col("year") % 2 == 0) == (pl.col("cu") == "C"))
    assert without_c(pink, 2) == ("data_deficient", "left out, and not represented: C")


@pytest.mark.fails("logistic.all_cus_included")
def test_other_cus_cannot_stand_for_one_that_is_red():
    data = frame(A=ending(A, *[9000] * 4), B=ending(B, *[9000] * 4), C=ending(A, 0))
    smu = {"one": {"represented": {"C": EVIDENCE}}}
    rows = run(data, {"cu.C.benchmarks": False, "cu.C.status.method": "rapid"}, smu=smu)[
        "aggregate_status"
    ]
    assert rows.select("status", "note").row(-1) == ("data_deficient", "left out, and red: C")
    assert "above_provisional" in rows["status"]


@pytest.mark.fails("logistic.benchmark_draws")
def test_draws_with_a_cu_below_in_every_year_leave_the_interval_open(specs_dir):
    results = salmonspec.run(specs_dir / "demo.toml", jobs=1)
    row = results.lrp.row(0, named=True)
    assert row["undefined_share"] > 0.025
    assert (row["benchmark_lower"] < row["lrp"], row["benchmark_upper"]) == (True, None)
    assert "no upper end" in row["note"]
    assert " or more" in render_report(results)


def test_an_lrp_that_exists_only_at_a_high_probability_is_flagged():
    rare = np.where(np.isin(YEARS, YEARS[np.argsort(A)[[3, 36, 60]]]), LOWER - 1.0, LOWER)
    results = run(frame(A=A + LOWER, B=rare), {"lrp.logistic.probabilities": [0.05, 0.99]})
    assert results.lrp["lrp"].is_null().to_list() == [True, False]
    assert "at p = 0.05:" in failed(results, "lrp_exists")[0]["advice"]


@pytest.mark.fails("logistic.deviance_residuals")
def test_a_year_in_which_the_aggregate_hid_a_weak_cu_is_called_evidence():
    results = run(frame(A=ending(A, 30_000), B=ending(B, 100)))
    (check,) = failed(results, "deviance_residuals")
    assert "In 2024 a high aggregate hid a CU below its lower benchmark (B)" in check["advice"]
    assert "belongs in the fit" in check["advice"]
    without = fit_logistic((A + B)[:-1], np.minimum(A, B)[:-1] >= LOWER).lrp(0.9)[0]
    with_it = fit_logistic(*results["logistic_data"].select("aggregate", "all_above")).lrp(0.9)[0]
    assert without < with_it


def test_a_cu_that_cannot_replace_itself_is_below_in_every_year():
    rng = np.random.default_rng(4)
    data = frame(A=A, B=B, C=np.roll(A, 5))
    log_alpha = pl.when(pl.col("cu") == "C").then(-0.3).otherwise(1.2)
    survival = log_alpha - pl.col("spawners") / 15_000 + rng.normal(0, 0.2, len(data))
    results = run(
        data.with_columns(recruits=pl.col("spawners") * survival.exp()),
        fit={"model": "ricker", "method": "ml"},
        benchmarks={"method": "stock_recruit"},
        smu={"one": {"represented": {"C": EVIDENCE}}},
    )
    assert not results["logistic_data"]["all_above"].any()
    assert '"C" cannot replace itself' in failed(results, "lrp_exists")[0]["advice"]


@pytest.mark.fails("logistic.penalty")
def test_one_penalty_does_not_act_on_several_smus_in_silence():
    penalty = {"lrp.logistic.penalty": {"mean": 4000, "sd": 1500}}
    assert failed(run(frame(A=A, B=B), penalty), "penalty") == []
    smus = {"one": {"cus": ["A", "B"]}, "two": {"cus": ["C", "D"]}}
    results = run(frame(A=A, B=B, C=9 * A, D=B), penalty, smu=smus)
    assert "acts on 2 SMUs" in failed(results, "penalty")[0]["advice"]


def test_an_smu_of_extinct_cus_has_no_lrp_for_that_reason():
    results = run(frame(A=A, B=B), {"stock.extinct": True})
    assert results.lrp["note"].item() == "every CU is extinct"
