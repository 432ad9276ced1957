"""What a closed loop refuses of a spec's own assessment, and what it doubts."""

import re

import polars as pl
import pytest
import tomli

import salmonspec
from salmonspec.errors import SpecError
from tests.loop.assessing import GIVEN, LAST, UNDATED, run, scenario, series, spec_of, without_data

OVERRIDES = "simulation.assessment.overrides"
NO_SURVIVAL = {"population": GIVEN | {"point_estimates": False}}
LOGGED_BY_MANAGERS = {
    "fit.covariates.survival.log": True,
    "simulation.population_fit": {"covariates": {"survival": {"log": False}}},
    "population.survival": {},
}
SHORT = {"simulation.years": 1}


def overridden(spec, overrides):
    spec["simulation"] = spec["simulation"] | {
        "assessment": {"method": "as_assessed", "overrides": overrides}
    }
    return spec


def outcome(results, check):
    rows = results.checks.filter(check=check)
    return set(rows["passed"]), " ".join(rows["advice"].drop_nulls())


def advised(text):
    """The override that a message advises."""

    return tomli.loads("\n".join(re.findall(r"`(\S+ = [^`]+)`", text)))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"population.sigma": 0.1}, "population.sigma: this is no part of the managers'"),
        ({"lrp.projection.years": 5}, "lrp.projection.years: this is no part"),
        ({"cu.A.stock.extinct": True}, "cu.A.stock.extinct: this is no part"),
        ({"forecast": {}}, "forecast: this is no part"),
        ({"fit.modle": "larkin"}, "fit.modle: unknown key"),
        ({"fit": False}, "benchmarks.method: stock-recruit benchmarks need a fit"),
        ({"cu.Z.fit.model": "larkin"}, "cu.Z: the data hold no such CU"),
        ({"smu.North.cus": ["Z"]}, 'smu.North.cus: the data hold no CU "Z"'),
        ({"fit.covariates.sst": {}}, "fit.covariates.sst: the data have no such covariate"),
    ],
)
def test_a_faulty_override_is_refused_under_its_own_key(overrides, message):
    spec = overridden(
        spec_of({"population.survival": {"sd": 0.3}, "population.gamma": 0.5}), overrides
    )
    with pytest.raises(SpecError, match=re.escape(f"{OVERRIDES}.{message}")):
        salmonspec.check(spec, series())


def test_a_fault_is_reported_once_and_under_the_key_that_has_it():
    for spec, overrides, where in [
        (without_data({"stock": None}), {"fit.model": "larkin"}, "stock.generation"),
        (without_data(), {"cu.Z.fit.model": "larkin"}, f"{OVERRIDES}.cu.Z"),
    ]:
        with pytest.raises(SpecError) as error:
            salmonspec.check(overridden(spec, overrides))
        assert [problem.where for problem in error.value.problems] == [where]


def test_a_separate_history_may_measure_a_covariate_that_the_data_lack():
    keys = SHORT | {"population.survival": {"sd": 0.3}, "population.gamma": 0.5}
    keys |= {"simulation.assessment.history.rate": 0.4, OVERRIDES: {"fit.covariates.sst": {}}}
    assert outcome(run(spec_of(keys), series()), "refits_exist")[0] == {True}


def test_without_data_a_grid_may_set_the_own_assessment_beside_a_preset():
    rule = {"method": "escapement_goal", "goal": "Smsy"}
    preset = {"simulation.assessment": {"method": "ricker"}, "simulation.harvest": rule}
    spec = without_data(SHORT) | {"grid": {"managers": {"own": {}, "preset": preset}}}
    assert set(run(spec).performance["managers"]) == {"own", "preset"}
    spec["grid"]["managers"]["own"] = preset | {"simulation.years": 2}
    with pytest.raises(SpecError, match="there are no data to fit"):
        salmonspec.check(spec)


def test_an_override_may_drop_the_logistic_lrp():
    spec = overridden(without_data({"lrp.logistic": {}}), {"lrp.logistic": False})
    assert scenario(spec).management.assessment.own.probabilities == ()


def test_a_window_must_hold_the_broods_of_the_managers_own_fit_if_they_have_one():
    spec = without_data({"simulation.assessment.window": 4})
    with pytest.raises(SpecError, match=r"5 complete broods\. Give at least 9 years"):
        salmonspec.check(spec)
    fixed = {"fit": False, "benchmarks": {"method": "fixed", "lower": 900}}
    spec["simulation"]["assessment"]["overrides"] = fixed
    assert scenario(spec).management.assessment.window == 4


def test_a_rule_cannot_read_what_an_override_takes_away():
    with pytest.raises(SpecError, match="method: the spec gives no status"):
        salmonspec.check(overridden(spec_of(), {"status": False}), series())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fit.covariates.survival": {}} | NO_SURVIVAL, "the population has no such covariate"),
        (LOGGED_BY_MANAGERS, "log: the population draws this covariate without a log"),
        (UNDATED | {"fit.years": [1990, 2010]}, "fit.years: the simulated years have no dates"),
        (UNDATED | {"benchmarks.fallback.years": [1990, 2010]}, "fallback.years: the simulated"),
        ({"status": {"method": "distribution", "threshold": 100}}, "no counts by sub-population"),
    ],
)
def test_what_cannot_be_simulated_is_refused_with_the_override_that_mends_it(keys, message):
    spec, frame = spec_of(keys | SHORT), series().with_columns(subpopulation=pl.lit("x"))
    with pytest.raises(SpecError, match=message) as error:
        salmonspec.check(spec, frame)
    assert salmonspec.check(overridden(spec, advised(str(error.value))), frame).trials == 4


def test_a_state_space_fit_needs_a_cv_to_go_on_with():
    fit = {"method": "bayes", "model": "state_space_ar1"}
    with pytest.raises(SpecError, match="spawners_cv: the simulated counts need a CV"):
        salmonspec.check(without_data({"fit": fit}))


def test_settings_that_nothing_reads_are_refused():
    spec = without_data({"fit": None, "simulation.observation.catch_sd": 0.2})
    with pytest.raises(SpecError, match=r"catch_sd: .*only spawners are assessed"):
        salmonspec.check(spec | {"benchmarks": {"method": "fixed", "lower": 900}})
    spec = without_data({"fit": None, "simulation.assessment.every": 5})
    spec["benchmarks"] = {"method": "fixed", "lower": 900}
    with pytest.raises(SpecError, match=r"every: .*no fit, percentile or LRP"):
        salmonspec.check(spec)
    spec["simulation"]["harvest"] = {"method": "escapement_goal", "goal": "upper benchmark"}
    with pytest.raises(SpecError, match="goal: the spec gives no upper benchmark"):
        salmonspec.check(spec)
    unread = {"simulation.assessment.method": "ricker", "lrp.logistic": {}}
    with pytest.raises(SpecError, match=re.escape("no data for [lrp], and no rule")):
        salmonspec.check(without_data(unread))
    spec = without_data({"status": None})
    spec["simulation"]["harvest"] = {"method": "none"}
    with pytest.raises(SpecError, match="nothing uses its estimates"):
        salmonspec.check(spec)


@pytest.mark.fails("simulation.years_reach_trials")
@pytest.mark.parametrize("end", [2010, LAST + 2])
def test_a_window_that_shuts_out_simulated_years_fails(end):
    spec = spec_of({"fit.years": [1990, end]})
    passed, advice = outcome(run(spec, series()), "years_reach_trials")
    assert passed == {False}
    mended = run(overridden(spec, advised(advice)), series())
    assert outcome(mended, "years_reach_trials")[0] == {True}


@pytest.mark.fails("simulation.overrides_act")
def test_an_override_that_a_cus_own_setting_masks_fails():
    spec = spec_of(SHORT | {"cu.B.fit.model": "ricker_ar1"})
    passed, advice = outcome(
        run(overridden(spec, {"fit.model": "ricker"}), series()), "overrides_act"
    )
    assert passed == {False} and "cu.B.fit.model" in advice
    both = overridden(spec, {"fit.model": "ricker", "cu.B.fit.model": "ricker"})
    assert outcome(run(both, series()), "overrides_act")[0] == {True}


def test_an_override_of_what_only_intervals_read_fails():
    spec = overridden(without_data(SHORT), {"fit.draws": 500, "fit.model": "larkin"})
    passed, advice = outcome(run(spec), "overrides_act")
    assert passed == {False} and "fit.draws" in advice and "fit.model" not in advice


@pytest.mark.fails("simulation.gaps_infilled")
def test_gaps_that_the_real_assessment_would_infill_fail():
    keys = SHORT | {"prepare.infill.across_cus": True, "simulation.observation.year_share": 0.8}
    spec, frame = spec_of(keys), series().drop("covariate_survival").with_columns(site=pl.lit("x"))
    passed, advice = outcome(run(spec, frame), "gaps_infilled")
    assert passed == {False}
    assert outcome(run(overridden(spec, advised(advice)), frame), "gaps_infilled")[0] == {True}


@pytest.mark.fails("simulation.real_data_on_file")
def test_counts_after_the_start_fail():
    ragged = series().filter((pl.col("cu") == "A") | (pl.col("year") < LAST))
    passed, advice = outcome(run(spec_of(SHORT), ragged), "real_data_on_file")
    assert passed == {False} and "later years of A" in advice
    indexed = series("trend_spawners").with_columns(pl.when(pl.col("year") < LAST).then("spawners"))
    assert outcome(run(spec_of(SHORT), indexed), "real_data_on_file")[0] == {False}
    assert outcome(run(spec_of(SHORT), series()), "real_data_on_file")[0] == {True}


def test_managers_who_start_without_the_real_data_or_a_warm_up_are_told_how_to_have_them():
    passed, advice = outcome(run(spec_of(SHORT | UNDATED), series()), "real_data_on_file")
    assert passed == {False} and advised(advice) == {"population": {"start": {"method": "data"}}}


@pytest.mark.fails("simulation.bias_correction")
def test_a_preset_without_the_fits_bias_correction_fails():
    keys = {"fit.bias_correction": True, "simulation.assessment.method": "ricker"}
    passed, advice = outcome(run(without_data(keys)), "bias_correction")
    assert passed == {False} and "as_assessed" in advice


@pytest.mark.fails("simulation.refits_exist")
def test_managers_who_often_have_no_fit_fail():
    early = run(without_data({"simulation.warm_up": 2}))
    assert outcome(early, "refits_exist")[0] == {False}
    assert outcome(run(without_data()), "refits_exist")[0] == {True}


def test_later_rows_without_counts_fail():
    frame = series()
    blank = frame.filter(year=2019).select("cu", year=pl.col("year") + 1)
    passed, advice = outcome(
        run(spec_of(), pl.concat([frame, blank], how="diagonal")), "real_data_on_file"
    )
    assert passed == {False} and "rows to 2020" in advice
