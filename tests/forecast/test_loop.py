import attrs
import numpy as np
import pytest
from polars.testing import assert_frame_equal

import salmonspec
from salmonspec import SpecError
from salmonspec.recruitment.ml.fit import fit_ml
from salmonspec.recruitment.ml.kalman import fit_kalman
from salmonspec.recruitment.reference_points import ricker_reference_points
from salmonspec.scenarios import grid
from salmonspec.simulation.engine import simulate
from salmonspec.simulation.management.escapement import optimal_escapement
from salmonspec.simulation.noise import Noise
from salmonspec.spec import spec_from_dict
from salmonspec.workflow import pipeline
from tests.forecast import synthetic
from tests.forecast.calibration import MODELS
from tests.forecast.study import block, chain_errors, pooled, scenario, scenario_spec, study

SHORT = {"simulation__years": 16}
LAST = 6 + 20 + 15
"""The last year of a short run, after 6 starting years and 20 of warm-up."""


def window(finished):
    """The 24 complete broods among the last year's 30, for the first stock and trial."""
    return (values[LAST - 30 : LAST - 6, 0, 0] for values in (finished.spawners, finished.recruits))


def estimates(finished, *names):
    return [finished.estimates[name][LAST, 0, 0] for name in names]


@pytest.mark.parametrize(("model", "name"), [("BASIC", "ricker"), ("AR1", "ricker_ar1")])
def test_a_refit_is_the_fit_to_the_complete_broods_of_the_window(model, name):
    finished, names = block(scenario_spec(model, **SHORT)), ("log_alpha", "beta", "sigma")
    expected = fit_ml(*window(finished), model=name).point
    assert estimates(finished, *names) == pytest.approx([expected[n] for n in names], abs=1e-3)


def test_the_kalman_refit_gives_the_productivity_of_the_last_complete_brood():
    finished = block(scenario_spec("KF", **SHORT))
    spawners, recruits = window(finished)
    fit = fit_kalman(np.log(recruits / spawners), spawners)
    expected = [fit.log_alpha.item(), fit.beta.item()]
    assert estimates(finished, "log_alpha", "beta") == pytest.approx(expected, abs=0.02)


def test_the_first_fit_has_the_papers_fourteen_broods():
    finished = block(scenario_spec(**SHORT))
    expected = fit_ml(finished.spawners[6:20, 0, 0], finished.recruits[6:20, 0, 0]).point["beta"]
    assert finished.estimates["beta"][26, 0, 0] == pytest.approx(expected)
    assert (finished.exploitation[6:26] == 0.5).all()


@pytest.mark.parametrize("model", MODELS)
def test_the_short_chain_of_the_loop_agrees_with_a_long_one(model):
    # The means of 100 independent draws would be out by 0.1 posterior SDs. The stocks of one
    # chain err together, so it takes many chains to see a bias.
    for name, errors in chain_errors(model, trials=24, years=(0, 1, 15), long=1000).items():
        assert abs(errors.mean()) < 0.05, name
        assert np.sqrt(np.mean(errors**2)) < 0.2, name


def test_the_lag_forecast_is_the_return_of_four_years_earlier():
    finished = block(scenario_spec("LAG4", **SHORT))
    assert finished.estimates["forecast"][26:] == pytest.approx(finished.returns[22:-4])


def test_the_true_curve_forecasts_the_mean_return():
    spec = scenario_spec(
        "PERFECT",
        simulation__forecast={"method": "curve"},
        population__productivity__pattern="constant",
        **SHORT,
    )
    finished = block(spec, 300)
    ratio = finished.estimates["forecast"][26:].mean() / finished.returns[26:].mean()
    assert ratio == pytest.approx(1, abs=0.015)


def test_sibling_forecasts_are_exact_without_noise_in_ages():
    spec = scenario_spec(
        "SIB", population__age_sd=0.0, population__age_shares=[1e-9, 0.5, 0.4, 0.1], **SHORT
    )
    finished = block(spec)
    assert finished.estimates["forecast"][26:] == pytest.approx(finished.returns[26:], rel=1e-5)


def test_equation_8_is_close_to_the_smsy_of_mean_recruitment():
    log_alpha = np.linspace(0.1, 3, 30)
    exact = ricker_reference_points(log_alpha + 0.55**2 / 2, 0.002).smsy
    assert optimal_escapement(log_alpha, 0.002, 0.55) == pytest.approx(exact, rel=0.025)
    assert np.isnan(optimal_escapement([-1, 1, np.nan], [1, -1, 1], 0.5)).all()


def test_without_outcome_error_the_target_is_met_whenever_the_return_allows():
    finished = block(scenario_spec("BASIC", "none", simulation__harvest__margin=0.2, **SHORT))
    curve = (finished.estimates[name][26:] for name in ("log_alpha", "beta", "sigma"))
    target = 1.2 * optimal_escapement(*curve)
    assert finished.spawners[26:] == pytest.approx(np.fmin(target, finished.returns[26:]))


def test_equation_9_is_recovered_from_the_escapements():
    # A tiny goal is always within the return, so no escapement is cut off.
    goal = {"method": "escapement_goal", "goal": 1e-5}
    spec = scenario_spec(
        "LAG4", population__beta=0.01, simulation__harvest=goal, simulation__years=3
    )
    finished = block(spec, 400)
    returns, forecast = finished.returns[26:].ravel(), finished.estimates["forecast"][26:].ravel()
    design = np.array([np.ones_like(returns), np.log(0.01 * returns), np.log(returns / forecast)])
    fitted, (squares,), *_ = np.linalg.lstsq(
        design.T, np.log(finished.spawners[26:].ravel() / 1e-5)
    )
    assert [*fitted, np.sqrt(squares / len(returns))] == pytest.approx(
        [0.1, 0.3, 0.4, 0.6], abs=0.02
    )


def test_the_limits_of_the_rule_bind_the_outcome():
    rule = {"method": "escapement_goal", "goal": "Smsy", "min_rate": 0.1, "max_rate": 0.6}
    rates = block(scenario_spec(simulation__harvest=rule, **SHORT)).exploitation[26:]
    assert (rates.min(), rates.max()) == (0.1, 0.6)


def test_a_stock_that_dies_out_does_not_spoil_the_others():
    doomed = {"stock 01": {"population": {"log_alpha": 0.01, "extinction_threshold": 0.05}}}
    finished = block(scenario_spec("HBM-SENVIRO", cu=doomed, simulation__years=40), 4)
    assert not finished.spawners[-1, 0].any()
    assert np.isfinite(finished.spawners).all()
    assert np.isfinite(finished.estimates["forecast"][26:, 1:]).all()


def test_refits_after_a_start_from_data_use_those_data():
    data = synthetic.stocks(cus=1)
    table = synthetic.spec(cus=1, fit={}, population={"start": {"method": "data"}})
    table["simulation"] = {"years": 2, "warm_up": 10, "harvest": {"method": "optimal_escapement"}}

    def first_betas(method):
        table["simulation"]["assessment"] = {"method": method, "window": 35}
        ctx, _ = pipeline.assess(pipeline.prepare(spec_from_dict(table), {"data": data}))
        (plan,) = pipeline.plan(ctx, None)
        return simulate(plan.scenario, Noise(seed=1, trials=3)).estimates["beta"][-12:]

    assert first_betas("refit") == pytest.approx(first_betas("ricker"))


def test_results_do_not_depend_on_the_workers():
    few = {"simulation__years": 3, "simulation__trials": 4, "simulation__block_size": 2}
    spec = scenario_spec("SHBM", **few)
    assert_frame_equal(pooled(spec, jobs=2), pooled(spec), check_exact=True)


def test_the_base_case_gives_every_measure_for_every_scenario():
    table = study()
    table["simulation"] |= {"trials": 2, "years": 2}
    table["grid"]["margin"]["values"] = [0.2]
    found = pooled(table)
    assert found.select("model", "outcome", "measure").n_unique() == len(found) == 11 * 3 * 13
    assert found["value"].null_count() == 0


def test_the_full_design_holds_the_base_case():
    full = spec_from_dict(study("dorner2009_full"))
    scenarios = pipeline.scenarios(full)
    assert len(scenarios) == 15 * 3 * 3 * 4 * 3
    labels = {"model": "HBM-SENVIRO strong", "outcome": "type_2", "margin": 0.0}
    labels |= {"pattern": "step_ar1", "coherence": "confined"}
    (own,) = grid.scenario_specs(full, [s for s in scenarios if s.labels == labels])
    base = scenario_spec("HBM-SENVIRO")
    assert attrs.evolve(own, name=base.name, description=base.description, grid={}) == base


@pytest.mark.parametrize(
    ("model", "overrides", "message"),
    [
        ("BASIC", {"simulation__warm_up": 10}, "warm_up: 10 years are too few.*at least 11"),
        ("BASIC", {"simulation__assessment__window": 8}, "window: 8 years are too few"),
        ("KF", {"simulation__assessment__draws": 50}, "has no use for it"),
        ("SIB", {"simulation__forecast__cutoff": 1.0}, "every regression is used"),
        ("SIB", {"population": {"ages": [4], "age_shares": [1], "age_sd": 0}}, "at one age"),
        ("HBM-ENVIRO", {"population__productivity__covariate": False}, "no covariate"),
        ("LAG4", {"simulation__assessment": False}, "nothing estimates"),
    ],
)
def test_what_cannot_act_is_refused(model, overrides, message):
    with pytest.raises(SpecError, match=message):
        scenario(scenario_spec(model, **overrides))


def test_a_multi_stock_model_needs_three_stocks():
    table = study()
    del table["grid"]
    table["cu"] = dict(list(table["cu"].items())[:2])
    table["simulation"]["assessment"]["model"] = "ricker_exchangeable"
    with pytest.raises(SpecError, match="it needs 3 CUs, and the population has 2"):
        salmonspec.check(table)
