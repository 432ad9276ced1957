"""A closed loop with doomed trials, other units, cyclic and hatchery CUs, and gaps in its data."""

import re

import attrs
import numpy as np
import polars as pl
import pytest
from scipy import stats

import salmonspec
from salmonspec.errors import SpecError
from salmonspec.report.content import origin
from salmonspec.report.content.blocks import Table, Text, plain
from salmonspec.report.content.digest import digest
from salmonspec.report.sections.simulation import PART
from salmonspec.simulation.engine import simulate
from salmonspec.simulation.measures.summaries import summarise
from salmonspec.simulation.noise import Noise
from salmonspec.simulation.reassessment import reassessment
from salmonspec.spec import spec_from_dict
from salmonspec.spec.keys.merge import deep_merge
from salmonspec.spec.loop.simulation import Simulation
from salmonspec.workflow import pipeline
from tests.answers.support import failed, run_case
from tests.engine.support import context
from tests.loop import plain as slow
from tests.loop.conftest import spec_with

SGEN, SMSY = slow.ricker_benchmarks(1.5, 10_000)
PERFECT = {"method": "perfect"}
FROM_DATA = {"start.method": "data"}
BELOW = {"method": "below", "level": "Sgen"}
THOUSANDS = {"units": "thousand fish", "fish_per_unit": 1000.0}


def run(frame=None, **sections):
    return salmonspec.run(spec_with(**sections), frame, jobs=1)


def values(results, cu=...):
    rows = results.performance
    rows = rows if cu is ... else rows.filter(pl.col("cu").eq_missing(cu))
    return dict(rows.select("measure", "value").rows())


def passed(results, check):
    return results.checks.filter(analysis="simulation", check=check)["passed"].to_list()


def summary(results):
    return " ".join(map(plain, PART.findings(results)))


def with_smax(population, **simulation):
    """A stock whose alpha may be at most 1, starting at 3,000 spawners."""
    start = {"smax": 10_000.0, "start": {"method": "fixed", "spawners": 3000.0}}
    spec = spec_with(population=start | population, simulation=simulation)
    del spec["population"]["seq"]
    return spec


def doomed(**simulation):
    return salmonspec.run(with_smax({"log_alpha": -0.1}, **simulation), jobs=1)


@pytest.mark.fails("simulation.trials_without_benchmark")
def test_trials_that_cannot_replace_themselves_count_as_below():
    results = run_case("risk-drops-doomed-trials")
    found = values(results)
    assert (found["p_below_lower"], found["p_above_upper"]) == pytest.approx(
        (0.312, 0.689), abs=0.02
    )
    assert results.performance["undefined_share"].max() == 0
    (check,) = failed(results, "trials_without_benchmark")
    assert check["value"] == pytest.approx(stats.norm.cdf(-0.6), abs=0.02)
    (table,) = (block for block in digest(results) if isinstance(block, Table))
    assert "count as below their benchmarks" in table.rows[0][-1]
    assert passed(run(), "trials_without_benchmark") == [True]


def test_the_summary_names_the_dying_cu():
    results = run_case("risk-drops-doomed-trials", "two_cus.toml")
    assert values(results, None)["p_below_lower"] == pytest.approx(0.5, abs=0.01)
    assert "It is greatest for Dying: 100%" in summary(results)


def test_a_spec_that_skips_keeps_its_choice_and_is_told_whom_it_leaves_out():
    skip = {"simulation.measures.p_below_lower": BELOW | {"undefined": "skip"}}
    results = run_case("risk-drops-doomed-trials", "two_cus.toml", skip)
    assert values(results, None)["p_below_lower"] < 0.01
    assert "leaves out 50% of cases. It has no value for Dying" in summary(results)
    (check,) = failed(results, "trials_without_benchmark")
    assert "simulation.measures.p_below_lower.undefined" in check["advice"]


@pytest.mark.parametrize(
    ("measure", "below", "zero"),
    [
        (BELOW, 1, 0),
        ({"method": "below", "of": "returns", "level": "S at 50% of Rmax"}, 1, 0),
        ({"method": "above", "level": "1% of Smsy"}, 0, 1),
        ({"method": "above", "of": "exploitation", "level": "Umsy"}, 1, 1),
        ({"method": "recovery", "generations": 1}, 0, 1),
        ({"method": "misclassification", "lower": 1, "upper": 2, "direction": "optimistic"}, 1, 0),
    ],
)
def test_one_rule_holds_in_every_measure(measure, below, zero):
    measures = {"default": measure} | {x: measure | {"undefined": x} for x in ("zero", "skip")}
    results = doomed(harvest={"method": "fixed_rate", "rate": 0.1}, measures=measures)
    assert values(results) == {"default": below, "zero": zero, "skip": None}


def test_managers_who_find_that_the_stock_cannot_replace_itself_call_it_red():
    results = doomed(assessment=PERFECT, measures={"wrong": {"method": "misclassification"}})
    assert results.performance.select("value", "undefined_share").row(0) == (0, 0)


@pytest.mark.fails("simulation.cases_left_out")
def test_a_doomed_trial_counts_as_below_even_with_no_estimate_to_start_from():
    spec = with_smax({"log_alpha": 0.0, "log_alpha_sd": 0.5}, start="Seq", assessment=PERFECT)
    results = salmonspec.run(deep_merge(spec, {"simulation": {"trials": 400}}), jobs=1)
    share = failed(results, "trials_without_benchmark")[0]["value"]
    assert values(results)["p_below_lower"] == share == pytest.approx(0.5, abs=0.08)
    (check,) = failed(results, "cases_left_out")
    assert check["value"] == share and "population.start" in check["advice"]
    sound = run(simulation={"start": "Seq", "assessment": PERFECT})
    assert passed(sound, "cases_left_out") == [True]


def test_a_point_that_a_viable_curve_lacks_is_not_made_up():
    measures = {"peak": {"method": "below", "level": "Smax"}}
    results = run(population={"curve": "beverton_holt"}, simulation={"measures": measures})
    assert values(results) == {"peak": None}
    assert "has no value" in summary(results)


def test_a_percentile_of_no_fish_opens_no_fishery_and_makes_no_year_green():
    # Three of the four lines are lost, so the median count is zero.
    frame = pl.DataFrame({"year": range(2000, 2020), "spawners": [5000.0, 0, 0, 0] * 5})
    ranked = {"lower": "25th percentile", "upper": "50th percentile", "direction": "optimistic"}
    simulation = {
        "harvest": {"method": "escapement_goal", "goal": "50th percentile"},
        "measures.catch": {"method": "summary", "of": "catch"},
        "measures.wrong": {"method": "misclassification"} | ranked,
    }
    results = run(frame, data={}, population=FROM_DATA, simulation=simulation)
    assert values(results) == {"catch": 0, "wrong": 0}
    assert "percentile of zero" in failed(results, "missing_estimates")[0]["advice"]


def test_no_percentile_is_advised_on_errors_that_leave_out_the_doomed():
    error = {"method": "error", "estimate": "50th percentile", "truth": "Sgen"}
    bands = {"productivity": [1, 9], "harvest_rate": [0, 1], "lower": ["e"], "upper": ["e"]}
    rate = {"harvest": {"method": "fixed_rate", "rate": 0.1}, "measures": {"e": error}}
    keys = {"population.log_alpha": [1.5, 2.0], "simulation.harvest.rate": [0.1, 0.2]}
    section = {"two_way": keys, "percentile_advice": bands}
    spec = spec_from_dict(spec_with(simulation=rate) | {"sensitivity": section})
    row = {"design": "two_way", "variation": "v"} | {key: own[0] for key, own in keys.items()}
    row |= {"measure": "e", "value": 40.0, "cu": "A"}
    advised = [
        summarise(spec, {"performance": pl.DataFrame([row | {"undefined_share": share}])})
        .tables["percentile_advice"]["lower"]
        .item()
        for share in (0.0, 0.3)
    ]
    assert advised == [50, None]


GOAL = {"harvest": {"method": "escapement_goal", "goal": "Smsy"}, "assessment.method": "ricker"}
LAGGED = {"harvest": {"method": "escapement_goal", "goal": 1000}, "forecast.method": "lag"}


@pytest.mark.fails("simulation.missing_estimates")
@pytest.mark.parametrize(
    ("log_alpha", "keys", "cause"),
    [
        (1.5, GOAL, "too few complete broods.*simulation.warm_up"),
        (-0.1, GOAL | {"assessment.method": "perfect"}, "alpha of at most 1.*log_alpha"),
        (1.5, LAGGED | {"warm_up": 8, "observation.year_share": 0.5}, "forecast.*year_share"),
    ],
)
def test_missing_estimates_names_its_cause(log_alpha, keys, cause):
    results = salmonspec.run(with_smax({"log_alpha": log_alpha}, trials=50, **keys), jobs=1)
    assert re.search(cause, failed(results, "missing_estimates")[0]["advice"])


@pytest.mark.parametrize("keys", [GOAL, LAGGED])
def test_managers_with_a_warm_up_lack_no_estimate(keys):
    results = run(population={"sigma": 0.3}, simulation=keys | {"warm_up": 40})
    assert passed(results, "missing_estimates") == [True]


def test_no_siblings_are_not_forecast_to_have_many_elders():
    population = {"sigma": 0.5, "ages": [3, 4], "age_shares": [0.1, 0.9], "age_sd": 0.1}
    simulation = {"warm_up": 20, "forecast.method": "sibling", "harvest": LAGGED["harvest"]}
    spec = spec_from_dict(spec_with(population=population, simulation=simulation))
    (plan,) = pipeline.plan(pipeline.prepare(spec, None), None)
    block = simulate(plan.scenario, Noise(seed=1, trials=20))
    block.observed["returns_at_age"][-2, 0] = 0.0
    year = block.years - 1
    youngest = block.observed["returns_at_age"][year - 4, 0]
    forecast = plan.scenario.management.forecast.start(block)(year)
    assert (forecast - youngest < 100).all()


def two_cus(second, stock, harvest):
    measures = {
        "catch": {"method": "summary", "of": "catch"},
        "variance": {"method": "summary", "of": "catch", "statistic": "variance"},
        "median": {"method": "summary", "of": "spawners", "quantiles": [0.5]},
        "forecast": {"method": "error", "estimate": "forecast", "statistic": "rmse"},
        "lost": {"method": "extirpation", "threshold": 2500},
        "low": {"method": "below", "level": 2500},
        "back": {"method": "recovery", "target": 4000, "generations": 1},
    }
    simulation = {"trials": 50, "harvest": harvest, "measures": measures}
    simulation |= {"forecast": {"method": "lognormal", "cv": 0.3}}
    simulation |= {"outcome": {"method": "catch", "cv": 0.2, "min_spawners": 1500}}
    cus = {"A": {"population": {"seq": 10_000.0}}, "B": {"population": {"seq": second}}}
    cus["B"] |= {"stock": stock}
    return run(cu=cus, population={"sigma": 0.6}, simulation=simulation)


@pytest.mark.parametrize(
    "harvest",
    [
        {"method": "escapement_goal", "goal": 2000},
        {"method": "precautionary", "lower": 1000, "upper": 3000, "rate": 0.6},
        {"method": "piecewise", "segments": [{"up_to": 5000, "escapement": 2000}, {"rate": 0.6}]},
    ],
)
def test_a_cu_in_thousands_is_managed_and_pooled_as_the_same_fish(harvest):
    fish, mixed = two_cus(6000.0, {}, harvest), two_cus(6.0, THOUSANDS, harvest)
    assert values(mixed, None) == pytest.approx(values(fish, None), rel=1e-3)
    assert 1000 * values(mixed, "B")["catch"] == pytest.approx(values(fish, "B")["catch"])
    units = mixed.performance.filter(measure="catch")["abundance_units"].to_list()
    assert units == ["fish", "thousand fish", "fish"]
    assert passed(mixed, "common_units") == [True]


@pytest.mark.fails("simulation.common_units")
def test_an_index_is_not_pooled_with_fish_in_silence():
    results = two_cus(6000.0, {"units": "index"}, {"method": "fixed_rate", "rate": 0.3})
    assert "stock.fish_per_unit" in failed(results, "common_units")[0]["advice"]


@pytest.fixture(scope="module")
def broods():
    rng = np.random.default_rng(1)
    spawners = rng.uniform(1000, 12_000, 32)
    recruits = spawners * np.exp(1.5 * (1 - spawners / 10_000) + rng.normal(0, 0.3, 32))
    recruits = [*recruits[:-4], *[None] * 4]
    return pl.DataFrame({"year": range(1988, 2020), "spawners": spawners, "recruits": recruits})


def fitted(frame, simulation=None, **sections):
    spec = {"data": {}, "stock": {"generation": 4}, "fit": {}}
    spec |= {"population": {"ages": [4], "start": {"method": "data"}}}
    spec |= {"simulation": {"trials": 20, "years": 4} | (simulation or {})}
    return salmonspec.run(deep_merge(spec, sections), frame, jobs=1)


def test_the_start_and_the_sources_are_told_in_the_terminal_and_the_report(broods):
    results = fitted(broods, {"trajectories": False})
    assert results["simulated_origin"].filter(item="start")["year"].item() == 2019
    terminal = " ".join(plain(b.line) for b in digest(results) if isinstance(b, Text))
    (methods,) = PART.methods(results)
    for text in (terminal, methods.text):
        assert "data up to 2019" in text and "fit (log_alpha, beta and sigma)" in text
    assert "data up to 2019" in summary(results)


def test_each_scenario_is_given_its_own_start(broods):
    starts = {"now": {}, "unfished": {"population.start.method": "equilibrium"}}
    now, unfished = origin.start(fitted(broods, grid={"from": starts}), origin.SIMULATION)
    assert "2019" in now and now.endswith("(from = now).")
    assert "equilibrium" in unfished and unfished.endswith("(from = unfished).")


@pytest.mark.fails("simulation.status_benchmark")
@pytest.mark.parametrize(
    ("sections", "advice"),
    [
        ({"benchmarks": {"method": "fixed", "lower": 5000, "upper": 9000}}, "threshold = 5000"),
        ({"benchmarks": {"method": "stock_recruit", "upper_share": 1.0}}, "p_above_upper"),
        ({"status": {"method": "rapid"}}, "rapid status, 1,500"),
    ],
)
def test_the_default_measures_say_when_status_has_higher_benchmarks(broods, sections, advice):
    assert advice in failed(fitted(broods, **sections), "status_benchmark")[0]["advice"]
    same = fitted(broods, benchmarks={"method": "stock_recruit"})
    assert passed(same, "status_benchmark") == [True]


@pytest.mark.fails("simulation.bias_correction")
def test_managers_who_refit_without_the_bias_correction_are_pointed_out(broods):
    keys = {"harvest": GOAL["harvest"], "assessment": {"method": "ricker"}}
    assert failed(fitted(broods, keys, fit={"bias_correction": True}), "bias_correction")
    assert passed(fitted(broods, keys), "bias_correction") == [True]


def test_perfect_managers_share_the_bias_correction_under_a_trend(broods):
    keys = {"assessment": PERFECT, "measures": {"e": {"method": "error", "estimate": "Smsy"}}}
    trend = {"productivity": {"method": "trend", "slope": 1e-12}}
    results = fitted(broods, keys, fit={"bias_correction": True}, population=trend)
    assert values(results)["e"] == pytest.approx(0, abs=1e-6)


def test_managers_who_keep_an_autocorrelated_fit_forecast_with_its_rho(broods):
    error = {"method": "error", "estimate": "forecast", "statistic": "mre"}
    keys = {"warm_up": 8, "forecast": {"method": "curve"}, "measures": {"e": error}}
    sections = {"fit": {"model": "ricker_ar1"}, "population": {"point_estimates": True}}
    kept, true = (
        values(fitted(broods, keys | {"assessment": {"method": method}}, **sections))
        for method in ("fit", "perfect")
    )
    assert kept == pytest.approx(true)


def test_managers_fit_past_broods_to_all_their_parents(broods):
    frame = broods.with_columns(total_spawners="spawners", spawners=pl.col("spawners") * 0.6)
    error = {"method": "error", "statistic": "mre"}
    measures = {"beta": error | {"estimate": "beta"}}
    measures["median"] = error | {"estimate": "50th percentile", "truth": "Sgen"}
    simulation = {"years": 1, "assessment.method": "ricker", "measures": measures}
    found = values(run(frame, data={}, population=FROM_DATA, simulation=simulation))
    parents, recruits = broods.drop_nulls().select("spawners", "recruits").to_numpy().T
    slope = np.polyfit(parents, np.log(recruits / parents), 1)[0]
    assert found["beta"] == pytest.approx(-slope - 1.5e-4)
    assert found["median"] == pytest.approx(frame["spawners"].median() - SGEN)


@pytest.mark.parametrize(("use_infilled", "median"), [(True, 2000), (False, 1000)])
def test_managers_take_percentiles_of_the_years_that_the_benchmarks_use(use_infilled, median):
    frame = pl.DataFrame(
        {
            "year": range(2000, 2020),
            "spawners": [3000.0, 1000.0] * 10,
            "infilled": [True, False] * 10,
        }
    )
    error = {"method": "error", "estimate": "50th percentile", "truth": "Sgen", "statistic": "mre"}
    benchmarks = {"method": "percentile", "use_infilled": use_infilled}
    simulation = {"years": 1, "measures": {"median": error}}
    results = run(
        frame, data={}, benchmarks=benchmarks, population=FROM_DATA, simulation=simulation
    )
    assert values(results)["median"] == pytest.approx(median - SGEN)


def cyclic(population):
    spawners = [100.0, 9000.0, 100.0, 100.0, 100.0, 7000.0, 100.0, 100.0] * 2
    frame = pl.DataFrame({"year": range(2004, 2020), "spawners": spawners})
    ranked = {"method": "error", "estimate": "50th percentile", "truth": "Sgen", "statistic": "mre"}
    wrong = {"method": "misclassification", "lower": 1, "upper": 2}
    return run(
        frame,
        data={},
        benchmarks={"method": "fixed", "lower": 1000, "upper": 2000},
        status={"dominant_year": 2017},
        population=population,
        simulation={"years": 1, "measures": {"median": ranked, "wrong": wrong}},
    )


@pytest.mark.fails("simulation.dominant_line")
def test_managers_judge_a_cyclic_cu_on_its_dominant_line():
    results = cyclic(FROM_DATA)
    # The 7,000 of 2017 are green, though the mean of the four lines is far below Sgen.
    assert values(results) == pytest.approx({"median": 8000 - SGEN, "wrong": 0})
    assert passed(results, "dominant_line") == [True]
    assert "population.start.method" in failed(cyclic({}), "dominant_line")[0]["advice"]


def test_an_odd_number_of_years_runs_on_a_line_that_only_the_data_reveal(broods):
    odd = broods.filter(pl.col("year") % 2 == 1)
    spec = spec_with(data={}, population=FROM_DATA | {"ages": [2]}, simulation={"years": 5})
    spec = deep_merge(spec, {"simulation": {"trajectories": True}}) | {"stock": {}}
    fan = salmonspec.run(spec, odd, jobs=1)["trajectories"]
    assert fan.filter(variable="spawners", phase="measured")["year"].to_list() == [2021, 2023, 2025]


def test_the_summary_does_not_describe_a_measure_that_the_grid_redefines():
    measures = {"measures": {"low": {"method": "below", "level": 100}}}
    grid = {"level": {"key": "simulation.measures.low.level", "values": [5000, 20_000]}}
    text = summary(salmonspec.run(spec_with(simulation=measures) | {"grid": grid}, jobs=1))
    assert text == "low, as simulated: from 0% (level 5,000) to 100% (level 20,000)."


def test_an_estimate_is_not_tested_against_its_own_quantiles():
    results = run_case("trigger-cannot-fail")
    assert results["reassessment"]["triggered"].to_list() == [None]
    assert passed(results, "productivity_in_range") == [None]
    assert "within that range" not in summary(results)


@pytest.mark.fails("simulation.productivity_in_range")
def test_the_trigger_fires_when_productivity_leaves_that_of_several_broods():
    results = run_case("trigger-cannot-fail", overrides={"fit.recent_broods": 8})
    assert "fit.recent_broods" in failed(results, "productivity_in_range")[0]["advice"]
    assert "outside that range" in summary(results)
    steady = {"fit.recent_broods": 2}
    steady |= {"simulation.reassessment_trigger": [0.05, 0.95]}
    results = run_case("trigger-cannot-fail", overrides=steady)
    assert passed(results, "productivity_in_range") == [True]


def test_a_trigger_is_not_tested_on_a_productivity_that_cannot_differ(broods):
    keys = {"reassessment_trigger": [0.45, 0.55]}
    walk = {"model": "ricker_random_walk", "recent_broods": 3, "draws": 400}
    own = {"source": "fit", "log_alpha": 1.0}
    # A last brood without recruits, as a state-space fit has, repeats the one before it.
    ctx = context({"data": {}, "fit": walk | {"recent_broods": 2}, "population": {}}, broods)
    fit = ctx.fits[ctx.cus[0]]
    open_brood = attrs.evolve(ctx, fits={fit.cu: attrs.evolve(fit, years=fit.years[:-1])})
    section = Simulation(years=1, reassessment_trigger=(0.45, 0.55))
    for tables, note in (
        (fitted(broods, keys, fit=walk), "no change in productivity"),
        (fitted(broods, keys, fit=walk, population=own), "does not come from the fit"),
        (reassessment(open_brood, section, ctx.cus).tables, "no other brood with recruits"),
    ):
        (row,) = tables["reassessment"].to_dicts()
        assert row["triggered"] is None and note in row["note"]


@pytest.mark.fails("simulation.flat_ramp")
@pytest.mark.parametrize("lower", ["Sgen", 1500])
def test_a_flat_ramp_that_fishes_above_its_rate_fails_a_check(lower):
    rule = {"method": "precautionary", "lower": lower, "rate": 0.5, "ramp": "flat"}
    simulation = {"assessment": PERFECT, "harvest": rule}
    small = run(simulation=simulation)
    assert "simulation.harvest.ramp" in failed(small, "flat_ramp")[0]["advice"]
    assert small["performance"]["value"].null_count() == 0
    assert passed(run(simulation=simulation, stock=THOUSANDS), "flat_ramp") == [True]


def test_a_generation_keeps_its_years_on_a_line_that_is_simulated_yearly():
    strays = [5000.0 if year % 2 else 1.0 for year in range(2000, 2020)]
    frame = pl.DataFrame({"year": range(2000, 2020), "spawners": strays})
    lost = {"lost": {"method": "extirpation", "threshold": 100}}
    population = FROM_DATA | {"ages": [2, 3], "age_shares": [0.999, 0.001]}
    simulation = {"years": 2, "measures": lost}
    results = run(
        frame, data={}, stock={"generation": 2}, population=population, simulation=simulation
    )
    assert (passed(results, "one_line"), values(results)) == ([False], {"lost": 0})


@pytest.mark.parametrize(
    ("key", "simulation"),
    [
        ("forecast.lag", {"warm_up": 6, "forecast": {"method": "lag", "lag": 3}}),
        ("warm_up", {"warm_up": 3, "assessment": PERFECT, "forecast": {"method": "curve"}}),
        ("assessment.window", {"warm_up": 8, "assessment": {"method": "ricker", "window": 5}}),
    ],
)
def test_a_presumed_line_gives_way_to_a_setting_that_needs_yearly_steps(key, simulation):
    frame = pl.DataFrame({"year": range(2001, 2020, 2), "spawners": 5000.0})
    goal = "Smsy" if "assessment" in simulation else 3000.0
    simulation = simulation | {"harvest": {"method": "escapement_goal", "goal": goal}}

    def on(**stock):
        spec = spec_with(data={}, population={"ages": [2]}, simulation=simulation)
        spec["population"].pop("age_shares", None)
        return salmonspec.run(spec | {"stock": stock}, frame, jobs=1)

    presumed, annual = on(), on(line="all")
    assert presumed.performance.equals(annual.performance)
    assert f"`simulation.{key}`" in failed(presumed, "one_line")[0]["advice"]
    assert passed(annual, "one_line") == []
    with pytest.raises(SpecError, match=key):
        on(line="odd")


@pytest.mark.fails("simulation.cv_plausible")
def test_a_cv_in_percent_is_questioned():
    def with_cv(cv):
        return run(
            simulation={"harvest": LAGGED["harvest"], "outcome": {"method": "catch", "cv": cv}}
        )

    assert "simulation.outcome.cv" in failed(with_cv(5), "cv_plausible")[0]["advice"]
    assert passed(with_cv(0.05), "cv_plausible") == [True]
