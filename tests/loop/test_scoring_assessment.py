"""The measures, table and figure that set a spec's own assessment against the truth."""

from collections import Counter
from statistics import geometric_mean

import numpy as np
import polars as pl
import pytest

from salmonspec import SpecError
from salmonspec.report import figures
from salmonspec.report.content import performance
from tests.loop.assessing import CUS, LAST, run, scenario, series, spec_of, without_data
from tests.report.browser import layout_faults

LOWER, UPPER, TRIALS = 11_000, 15_000, 30
WRONG = {"method": "misclassification", "true_lower": LOWER, "true_upper": UPPER}
LOGISTIC = {"lrp.logistic": {"probabilities": [0.5, 0.9], "benchmark_draws": 0}}


def on_fixed_benchmarks(observation, **keys):
    measures = {way: WRONG | {"direction": way} for way in ("any", "optimistic", "pessimistic")}
    spec = without_data({"simulation.measures": measures, "simulation.observation": observation})
    spec = spec_of(
        {"fit": None, "simulation.trials": TRIALS, "simulation.block_size": TRIALS, **keys}, spec
    )
    return spec | {
        "benchmarks": {"method": "fixed", "lower": LOWER, "upper": UPPER},
        "status": {"method": "abundance"},
        "cu": {"A": {"population": {"seq": 25_000}}, "B": {"population": {"seq": 35_000}}},
    }


def plain_pairs(block):
    """(true, assessed) colours of the year before each measured one, by year and trial, then CU."""

    def colour(counts):
        mean = geometric_mean(counts)
        return 0 if mean < LOWER else 1 if mean < UPPER else 2

    seen = block.observed["spawners"]
    return [
        [
            tuple(colour(own[year - 4 : year, cu, trial]) for own in (block.spawners, seen))
            for cu in range(len(block.cus))
        ]
        for year in range(block.first_measured, block.years)
        for trial in range(block.trials)
    ]


@pytest.fixture(scope="module")
def noisy():
    spec = on_fixed_benchmarks({"spawners_sd": 0.6}, **{"simulation.trajectories": True})
    return run(spec), plain_pairs(scenario(spec).sample(TRIALS, seed=1))


def value(results, measure, cu=None):
    rows = results.performance.filter(pl.col("cu").eq_missing(cu), measure=measure)
    return rows["value"].item()


@pytest.mark.parametrize(
    ("way", "wrong"), [("any", np.not_equal), ("optimistic", np.less), ("pessimistic", np.greater)]
)
def test_misclassification_is_that_of_a_plain_count(noisy, way, wrong):
    results, pairs = noisy
    true, assessed = np.moveaxis(pairs, -1, 0)
    for place, cu in enumerate(CUS):
        assert value(results, way, cu) == pytest.approx(wrong(true, assessed)[:, place].mean())
    of_smu = wrong(true.min(axis=1) > 0, assessed.min(axis=1) > 0).mean()
    assert 0 < value(results, f"{way}_smu") == pytest.approx(of_smu)
    assert results.performance.filter(measure=f"{way}_smu")["smu"].to_list() == ["stock"]


def test_the_table_of_statuses_is_that_of_a_plain_count(noisy):
    results, pairs = noisy
    names = "red", "amber", "green"
    counts = Counter((names[true], names[assessed]) for (true, assessed), _ in pairs)
    rows = results["assessed_status"].filter(cu="A")
    found = {(t, a): share for t, a, share in rows[:, "true_status":"share_of_years"].rows()}
    assert found == pytest.approx({pair: n / len(pairs) for pair, n in counts.items()})
    assert results["assessed_status"].filter(smu="stock")["share_of_years"].sum() == pytest.approx(
        1
    )


def test_exact_counts_on_the_true_benchmarks_are_never_wrong():
    results = run(on_fixed_benchmarks({}))
    assert results["assessed_status"]["true_status"].n_unique() == 5
    assert results.performance["value"].to_list() == [0] * 12


def test_each_of_several_smus_has_rows_under_its_name():
    smus = {"smu": {"north": {"cus": ["A"]}, "south": {"cus": ["B"]}}}
    results = run(on_fixed_benchmarks({"spawners_sd": 0.6}) | smus)
    missed = (
        results["assessed_status"]
        .filter(cu="B")
        .filter((pl.col("true_status") == "red") != (pl.col("assessed_status") == "red"))
    )
    assert value(results, "any_smu_south") == pytest.approx(missed["share_of_years"].sum())
    assert value(results, "any_smu_north") != value(results, "any_smu_south")
    assert performance.describe(results, "any_smu_south").endswith("CU status of south")


def test_a_measure_that_names_its_own_benchmarks_uses_them():
    spec = on_fixed_benchmarks({})
    spec["simulation"]["measures"] = {"m": WRONG | {"lower": 1e9, "upper": 2e9}}
    results = run(spec)
    assert results.performance["measure"].unique().to_list() == ["m"]
    assert value(results, "m") > 0.3


def test_a_name_that_an_smus_row_would_take_is_refused():
    spec = on_fixed_benchmarks({})
    spec["simulation"]["measures"]["any_smu"] = {"method": "summary", "of": "catch"}
    with pytest.raises(SpecError, match='two measures would be called "any_smu"'):
        run(spec)


def errors(*estimates, **keys):
    return {name: {"method": "error", "estimate": name, **keys} for name in estimates}


def test_counts_that_are_all_too_high_err_in_abundance_but_not_in_trend():
    measures = errors("generational mean") | errors("long trend", "short trend", statistic="rmse")
    keys = {"simulation.observation.spawners_bias": 1.5, "simulation.measures": measures}
    found = run(without_data(keys)).performance["value"]
    assert found.to_list() == pytest.approx([50, 0, 0], abs=1e-9)


def test_noise_in_the_counts_errs_in_the_trend_as_least_squares_says():
    """The slope of 12 logs with independent errors has the SD sd / sqrt(143)."""
    keys = {"simulation.observation.spawners_sd": 0.02, "simulation.trials": 200}
    keys |= {"simulation.measures": errors("short trend", statistic="rmse")}
    spec = without_data(keys | {"simulation.warm_up_rate": 0.0, "population.sigma": 0.0})
    spec["simulation"]["harvest"] = {"method": "none"}
    expected = 100 * 11 * 0.02 / np.sqrt(143)
    assert run(spec).performance["value"].item() == pytest.approx(expected, rel=0.1)


def test_benchmarks_from_the_true_curve_have_no_error():
    measures = errors("lower benchmark", "upper benchmark", "120% of lower benchmark")
    measures["other"] = {"method": "error", "estimate": "upper benchmark", "truth": "Smsy"}
    keys = {"simulation.assessment.method": "perfect", "benchmarks.upper_share": 0.85}
    found = run(without_data(keys | {"simulation.measures": measures})).performance["value"]
    assert found.to_list() == pytest.approx([0, 0, 0, -15], abs=1e-9)


def test_a_parameter_that_the_fit_lacks_has_no_error_and_says_why():
    row = run(without_data({"simulation.measures": errors("rho")})).performance.row(0, named=True)
    assert row["value"] is None
    assert "there is no estimate" in row["note"]


@pytest.fixture(scope="module")
def with_lrps():
    measures = errors("LRP") | {"wrong": {"method": "misclassification"}}
    measures["from_zero"] = {"method": "error", "estimate": "LRP", "truth": 0, "statistic": "mre"}
    keys = {"simulation.measures": measures, "simulation.assessment.every": 100}
    keys |= {"lrp.logistic.years": [1985, LAST], "simulation.trajectories": True}
    keys |= {"simulation.harvest": {"red": 0.7, "amber": 0.8, "green": 0.9}}
    return run(spec_of(keys, spec_of(LOGISTIC)), series())


def test_a_standing_lrp_is_the_real_one(with_lrps):
    for probability, lrp in with_lrps.lrp.select("probability", "lrp").rows():
        row = f"logistic_p{100 * probability:g}"
        assert value(with_lrps, f"from_zero_{row}") == pytest.approx(lrp)
        assert value(with_lrps, f"LRP_{row}") == pytest.approx(0, abs=1e-6)


def test_a_higher_probability_is_less_often_too_hopeful(with_lrps):
    rows = with_lrps["assessed_status"].filter(true_status="below", assessed_status="above")
    shares = dict(rows.select("probability", "share_of_years").rows())
    assert shares[0.5] > shares.get(0.9, 0)


def test_the_figure_divides_each_true_status_by_what_was_assessed(noisy):
    results, pairs = noisy
    true, assessed = np.moveaxis(pairs, -1, 0)
    (ax,) = figures.plot_assessed_status(results).axes
    assert ax.patches[0].get_width() == pytest.approx((assessed[true == 0] == 0).mean())
    assert len(ax.get_yticklabels()) == 5


def test_a_rule_on_status_has_a_shape_for_each(noisy):
    rates = noisy[0]["harvest_rule"].select("under_status", "target_rate").unique()
    assert dict(rates.rows()) == {"red": 0.2, "amber": 0.5, "green": 0.7}
    top, _ = figures.plot_harvest_rules(noisy[0]).axes
    assert [line.get_label() for line in top.lines] == ["red", "amber", "green"]


def test_the_report_says_what_managers_ran_and_what_they_missed(with_lrps, tmp_path):
    with_lrps.save(tmp_path / "run")
    page = tmp_path / "run" / "report.html"
    text = page.read_text(encoding="utf-8")
    assert "stock-recruit fit, benchmarks, status and logistic LRP" in text
    assert "if red, an exploitation rate of 0.7" in text
    assert "failed to find the SMU below its logistic LRP at p = 0.5" in text
    assert layout_faults(page) == []


def test_a_single_cus_rows_are_not_lost_beside_its_smus():
    measures = {"wrong": {"method": "misclassification"}}
    results = run(without_data({"simulation.measures": measures}))
    rows = performance.rows_of(results, "performance")
    assert rows["measure"].to_list() == ["wrong", "wrong_smu"]
    assert not performance.pools_cus(rows)


@pytest.mark.fails("simulation.status_known")
def test_a_rule_without_a_status_to_follow_fails():
    def passed(keys):
        return run(without_data(keys)).checks.filter(check="status_known")["passed"].item()

    assert passed({})
    assert not passed({"simulation.warm_up": 1, "status.absolute": False})


def check(results, name, **about):
    return results.checks.filter(check=name, **about).row(0, named=True)


def test_a_status_is_missed_only_by_the_rule_in_force():
    """B has no status. A stands for it, and keeps the SMU above its LRP."""
    by_cu = {"method": "cu_status", "red": 0.1, "amber": 0.2, "green": 0.3}
    spec = on_fixed_benchmarks({}, **{"simulation.warm_up_rate": 0.1, "population.sigma": 0.05})
    spec["cu"]["B"]["status"] = False
    alike = dict.fromkeys(("threats", "environment", "life_history", "capacity"), "The same.")
    spec["smu"] = {"all": {"represented": {"B": alike}}}
    for status, passed in (("above", False), ("below", True)):
        rule = {"method": "smu_status", "below": 0.1, "above": 0.1, status: by_cu}
        spec["simulation"]["harvest"] = rule
        assert check(run(spec), "status_known")["passed"] == passed


def test_an_estimate_is_missed_only_by_the_rule_in_force():
    """A Beverton-Holt curve has no Smax, and this CU is never red."""
    keys = {"population.curve": "beverton_holt", "population.sigma": 0.1}
    keys |= {"simulation.assessment.method": "perfect", "status.method": "abundance"}
    goal = {"method": "escapement_goal", "goal": "Smax"}
    for rules, passed in (({"red": goal}, True), ({"amber": goal, "green": goal}, False)):
        spec = without_data(keys)
        spec["simulation"]["harvest"] = spec["simulation"]["harvest"] | rules
        assert check(run(spec), "missing_estimates")["passed"] == passed


def test_years_left_out_of_an_smus_row_fail_the_check():
    spec = on_fixed_benchmarks({}) | {"smu": {"all": {"without_data": ["C"]}}}
    results = run(spec)
    left_out = results.performance.filter(measure="any_smu")["undefined_share"].item()
    failed = check(results, "cases_left_out", passed=False)
    assert (failed["smu"], failed["value"]) == ("all", left_out) and 0.05 < left_out < 1


def test_an_error_that_never_exists_fails_the_check_and_says_why():
    keys = {"status.method": "abundance", "simulation.measures": errors("long trend")}
    failed = check(run(without_data(keys)), "cases_left_out", passed=False)
    assert "it takes rapid status" in failed["advice"]


def test_managers_without_the_real_data_are_told_how_to_get_them():
    results = run(spec_of({"population.start.method": "equilibrium"}), series())
    assert 'population.start.method = "data"' in check(results, "refits_exist")["advice"]


def test_a_rule_by_status_has_its_status_scored_under_any_assessment(noisy):
    spec = on_fixed_benchmarks({"spawners_sd": 0.6}, **{"simulation.assessment.method": "ricker"})
    assert run(spec).performance.equals(noisy[0].performance)


@pytest.mark.fails("simulation.true_upper")
def test_a_true_upper_benchmark_that_is_not_the_specs_fails():
    keys = {"simulation.assessment.method": "perfect", "status.method": "abundance"}
    keys |= {"simulation.measures.wrong.method": "misclassification"}
    assert check(run(without_data(keys)), "true_upper")["passed"]
    results = run(without_data(keys := keys | {"benchmarks.upper_share": 1.0}))
    assert value(results, "wrong", "stock") > 0
    assert check(results, "true_upper")["passed"] is False
    assert 'true_upper = "100% of Smsy"' in check(results, "true_upper")["advice"]
    mended = run(without_data(keys | {"simulation.measures.wrong.true_upper": "100% of Smsy"}))
    assert value(mended, "wrong", "stock") == 0


@pytest.mark.fails("simulation.scored_alike")
def test_a_grid_whose_scenarios_score_different_statuses_fails():
    spec = without_data({"simulation.measures.wrong.method": "misclassification"})
    spec["grid"] = {"simulation.assessment.method": ["as_assessed", "perfect"]}
    assert check(run(spec), "scored_alike")["passed"]
    spec["simulation"]["harvest"] = {"method": "fixed_rate", "rate": 0.5}
    assert check(run(spec), "scored_alike")["passed"] is False
    spec["simulation"]["measures"]["wrong"] |= {k: f"{k} benchmark" for k in ("lower", "upper")}
    assert run(spec).checks["passed"].all()


def test_an_override_of_the_dominant_line_leaves_the_true_status():
    def truly(overrides):
        keys = {"stock.dominant_year": 2000, "simulation.assessment.overrides": overrides}
        spec = spec_of(keys)
        spec["simulation"]["harvest"] = {"method": "fixed_rate", "rate": 0.7}
        rows = run(spec, series())["assessed_status"].filter(cu="A")
        return dict(rows.group_by("true_status").agg(pl.col("share_of_years").sum()).rows())

    assert truly({"stock.dominant_year": 2001}) == pytest.approx(truly({}))


@pytest.mark.parametrize("centring", ["none", "mean"])
def test_given_parameters_are_judged_on_the_basis_of_the_fit(centring):
    keys = {"fit.bias_correction": True, "population.sigma": 0.6, "simulation.trials": 100}
    keys |= {"simulation.measures": errors("Smsy"), "population.deviations.centring": centring}
    keys |= {"simulation.warm_up": 400, "simulation.years": 1}
    assert abs(run(without_data(keys)).performance["value"].item()) < 2


def test_sensitivity_keeps_a_single_cus_rows_beside_its_smus():
    measures = errors("25th percentile", truth="Sgen") | {"wrong": {"method": "misclassification"}}
    spec = without_data({"simulation.measures": measures, "simulation.years": 1})
    candidates = dict.fromkeys(("lower", "upper"), ("25th percentile",))
    spec["sensitivity"] = {
        "one_at_a_time": {"population.sigma": [0.2]},
        "two_way": {"population.log_alpha": [1, 2], "simulation.warm_up_rate": [0.1, 0.3]},
        "percentile_advice": {"productivity": [0, 3], "exploitation_rate": [0, 1], **candidates},
    }
    results = run(spec)
    names = performance.measure_names(performance.rows_of(results, "sensitivity"))
    assert names == ["25th percentile", "wrong", "wrong_smu"]
    assert results["percentile_advice"].select("cu", "lower").rows() == [("stock", 25)]


def test_names_that_look_like_a_rows_ending_are_described_and_drawn():
    long = "<b> " + 9 * "very long "
    spec = on_fixed_benchmarks({}) | {"smu": {"x_q5": {"cus": ["A"]}, long: {"cus": ["B"]}}}
    catch = {"method": "summary", "of": "catch", "quantiles": [0.5]}
    spec["simulation"]["measures"] = {"a_smu": WRONG, "c_smu": catch}
    results = run(spec)
    assert performance.describe(results, "c_smu_q50") == "Mean catch, 50% point of trials"
    assert performance.describe(results, "a_smu_smu_x_q5").endswith("LRP on CU status of x_q5")
    (ax,) = figures.plot_assessed_status(results).axes
    assert "LRP on CU status" in ax.get_yticklabels()[-1].get_text()


def test_a_rule_that_a_grid_leaves_alone_is_drawn_once():
    spec = on_fixed_benchmarks({}, **{"simulation.trajectories": True, "simulation.trials": 2})
    results = run(spec | {"grid": {"simulation.harvest.red.rate": [0, 0.05, 0.1]}})
    top, _ = figures.plot_harvest_rules(results).axes
    labels = ["rate 0, red", "rate 0.05, red", "rate 0.1, red", "amber", "green"]
    assert [line.get_label() for line in top.lines] == labels


def test_managers_who_watch_some_of_an_smus_cus_are_judged_on_all():
    spec = on_fixed_benchmarks({}) | {"smu": {"all": {"cus": list(CUS)}}}
    spec["simulation"]["assessment"] = {
        "method": "as_assessed",
        "overrides": {"smu.all.cus": ["B"]},
    }
    block = scenario(spec).sample(TRIALS, seed=1)
    missed = [first == 0 and second > 0 for (first, _), (second, _) in plain_pairs(block)]
    assert 0 < value(run(spec), "optimistic_smu") == pytest.approx(np.mean(missed))


def test_a_generation_longer_than_the_starting_years_reaches_into_the_data():
    data = series()
    mean = geometric_mean(data.filter(cu="A")["spawners"].tail(8))
    for limit in (0.999 * mean, 1.001 * mean):
        wrong = WRONG | {"true_lower": limit, "true_upper": 1e9}
        keys = {"stock.generation": 8, "simulation.years": 1, "simulation.measures.wrong": wrong}
        spec = spec_of(keys | {"status.method": "abundance"})
        spec["benchmarks"] = {"method": "fixed", "lower": limit, "upper": 1e9}
        assert value(run(spec, data), "wrong", "A") == 0


@pytest.mark.parametrize(("follows", "log_alpha"), [(None, 1 + 0.8**2 / 2), (False, 1.0)])
def test_every_scenario_beside_as_assessed_has_the_same_truth(follows, log_alpha):
    spec = spec_of({"fit.bias_correction": True, "simulation.trajectories": True})
    spec["population"] = {"log_alpha": 1.0, "smax": 10_000, "sigma": 0.8, "ages": [4]}
    spec["simulation"] |= {"harvest": {"method": "fixed_rate", "rate": 0.4}, "warm_up": 12}
    spec["simulation"] |= {} if follows is None else {"truth_follows_fit": follows}
    spec["grid"] = {"managers": {"own": {}, "other": {"simulation.assessment.method": "perfect"}}}
    results = run(spec, series())
    own, other = results.performance.partition_by("managers", include_key=False)
    assert own.equals(other)
    seq = results["simulated_population"].filter(parameter="seq")["median"]
    assert seq.to_list() == pytest.approx([10_000 * log_alpha] * 4)
