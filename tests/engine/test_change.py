"""Walks and regimes in a population, against closed forms and a plain simulation."""

import numpy as np
import polars as pl
import pytest

import salmonspec
from salmonspec import SpecError
from salmonspec.core.quantity import parse_quantity
from salmonspec.simulation import analysis
from salmonspec.simulation.levels import true_value
from salmonspec.simulation.population.build import build_population
from salmonspec.simulation.population.describe import population_outputs
from tests.engine.support import BASE, context, population, run, verdicts

WALK = {"method": "random_walk", "sigma_alpha": 0.1, "sigma_smax": 0.2}
REGIMES = {"method": "regimes", "alpha_ratio": 0.5, "smax_ratio": 2, "stay_1": 0.9, "stay_2": 0.7}
FALLING, RISING = np.linspace(2, 0.8, 40), np.linspace(0.8, 2, 40)
SWITCHING = np.repeat([2.0, 0.8, 2.0, 0.8], 10)
CARRIED = {"change": {"method": "fit"}, "start": {"method": "data"}}


def series(log_alpha, *, step=1, cu="A", smax=1000.0):
    rng, n = np.random.default_rng(1), len(log_alpha)
    spawners = rng.uniform(200, 2500, n)
    recruits = spawners * np.exp(log_alpha - spawners / smax + rng.normal(0, 0.25, n))
    years = 2020 - step * np.arange(n)[::-1]
    return pl.DataFrame({"cu": cu, "year": years, "spawners": spawners, "recruits": recruits})


def fitted(data, fit=None, cu=None, **keys):
    fit = {"model": "ricker_random_walk", "draws": 400} | (fit or {})
    table = {"data": {}, "fit": fit, "population": {"ages": [2]} | keys, "cu": cu or {}}
    ctx = context(table, data)
    return ctx, build_population(ctx)


def test_the_variance_of_a_walk_grows_with_each_spawning():
    block = run(population(change=WALK), years=30, warm_up=6, trials=6000)
    steps = np.maximum(np.arange(block.years) - block.first_return + 1, 0)
    log_alpha, log_smax = block.log_alpha[:, 0] - 1.5, -np.log(block.crowding[:, 0])
    for path, sd in ((log_alpha, 0.1), (log_smax, 0.2)):
        np.testing.assert_allclose(path.var(axis=1), sd**2 * steps, rtol=0.07)
        assert (abs(path.mean(axis=1)) <= 4 * sd * np.sqrt(steps / 6000)).all()
    assert abs(np.corrcoef(log_alpha[-1], log_smax[-1])[0, 1]) < 0.05


@pytest.mark.parametrize("first", [0.0, 0.6])
def test_the_chain_has_its_occupancy_and_run_lengths(first):
    block = run(population(change=REGIMES | {"p_regime_2": first}), years=100, trials=3000)
    second = block.log_alpha[block.first_return - 1 :, 0] < 1.5
    np.testing.assert_allclose(block.log_alpha[-1, 0], 1.5 + second[-1] * np.log(0.5))
    np.testing.assert_allclose(block.crowding[-1, 0], np.where(second[-1], 0.5, 1))
    right = 0.25 + (first - 0.25) * 0.6 ** np.arange(len(second))
    np.testing.assert_allclose(second.mean(axis=1), right, atol=0.035)
    for inside, stay in ((~second, 0.9), (second, 0.7)):
        year, trial = np.nonzero(inside[1:20] & ~inside[:19])
        lengths = np.argmin(inside[year + 1 + np.arange(80)[:, None], trial], axis=0)
        assert lengths.mean() == pytest.approx(1 / (1 - stay), rel=0.06)
        assert (lengths == 1).mean() == pytest.approx(1 - stay, abs=0.03)


@pytest.mark.parametrize("change", [WALK, REGIMES])
def test_spawners_are_distributed_as_in_a_plain_simulation(change):
    trials, rng = 8000, np.random.default_rng(2)
    block = run(population(change=change, sigma=0.3, ages=[2], age_shares=[1]), trials=trials)
    spawners, walks, second = np.full((32, trials), 10_000.0), np.zeros((2, trials)), False
    for brood in range(30):
        if brood >= 2 and change is WALK:
            walks += rng.normal(0, [[0.1], [0.2]], walks.shape)
        elif brood >= 2:
            second = second ^ (rng.random(trials) > np.where(second, 0.7, 0.9))
            walks = np.outer(np.log([0.5, 2]), second)
        crowding = spawners[brood] / (10_000 / 1.5 * np.exp(walks[1]))
        growth = np.exp(1.5 + walks[0] - crowding + rng.normal(0, 0.3, trials))
        spawners[brood + 2] = 0.7 * spawners[brood] * growth
    for year in (4, 12, 31):
        quantiles = np.quantile(spawners[year], levels := np.array([0.05, 0.25, 0.5, 0.9]))
        below = (block.spawners[year, 0, :, None] < quantiles).mean(axis=0)
        np.testing.assert_allclose(below, levels, atol=0.03)


def test_a_change_takes_no_random_numbers_from_the_rest():
    still = WALK | {"sigma_alpha": 0, "sigma_smax": 0}
    without, with_it = (run(population(sigma=0.5, change=own)) for own in (None, still))
    np.testing.assert_array_equal(without.spawners, with_it.spawners)


def test_steps_are_correlated_as_the_deviations_are_and_a_cu_can_do_without():
    cus = {"A": {}, "B": {}, "C": {"change": False}}
    fish = population(cus, change=WALK, deviations={"correlation": 0.6})
    last = run(fish, years=5, trials=4000).log_alpha[-1]
    assert np.corrcoef(last[:2])[0, 1] == pytest.approx(0.6, abs=0.04)
    assert (last[2] == 1.5).all()


@pytest.mark.parametrize("pattern", [None, {"method": "trend", "slope": -0.02, "constant": "seq"}])
def test_the_truth_of_a_brood_is_the_curve_that_made_it_but_benchmarks_stay(pattern):
    keys = {"change": WALK} | ({"productivity": pattern} if pattern else {})
    loop = {"years": 10, "assessment": {"method": "perfect"}}
    loop |= {"harvest": {"method": "fixed_rate", "rate": "Umsy"}}
    ctx = context({"population": BASE | keys, "simulation": loop})
    block = analysis.plan(ctx, None).scenario.sample(4)
    alpha, beta, smsy = (true_value(block, parse_quantity(x)) for x in ("alpha", "beta", "Smsy"))
    spawners, known = block.spawners[block.measured], block.estimates["smsy"][block.measured]
    right = alpha * spawners * np.exp(-beta * spawners)
    np.testing.assert_allclose(block.recruits[block.measured], right)
    np.testing.assert_allclose(alpha * np.exp(-beta * known) * (1 - beta * known), 1)
    np.testing.assert_allclose(smsy, 3969, atol=1)


@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize("period", ["recent", "long_term"])
def test_a_fitted_walk_steps_on_from_the_last_fitted_brood(step, period):
    fit = {"years": [1900, 2008], "period": period, "recent_broods": 5}
    ctx, fish = fitted(series(FALLING, step=step), fit, **CARRIED, point_estimates=True)
    block, own = run(fish, years=8, trials=6000), ctx.fits["A"]
    last = np.log(ctx.tables["productivity"]["alpha"][-1])
    years = 2020 + step * (np.arange(block.years) - block.first_return + 1)
    variances = own.point["sigma_alpha"] ** 2 * (years - 2008) / step
    np.testing.assert_allclose(block.log_alpha[:, 0].var(axis=1), variances, rtol=0.07)
    np.testing.assert_allclose(block.log_alpha[:, 0].mean(axis=1), last, atol=0.02)
    assert (block.truth.reference["sgen"] == own.point["sgen"]).all()


@pytest.mark.parametrize("model", ["ricker_random_walk", "ricker_regimes"])
def test_each_trial_starts_from_the_last_state_of_its_own_draw(model):
    fit = {"model": model, "varies": ["log_alpha", "smax"], "period": "long_term"}
    data = series(SWITCHING, smax=np.where(SWITCHING > 1, 1500.0, 700.0))
    ctx, fish = fitted(data, fit, **CARRIED)
    block, own = run(fish, trials=2000), ctx.fits["A"]
    rows = np.argmax(block.truth.parameters["beta"][0, :, None] == own.draws["beta"], axis=1)
    betas = block.truth.parameters["beta"][0] * block.crowding[:, 0]
    first, draws = block.first_return - 1, {name: v[rows] for name, v in own.draws.items()}
    np.testing.assert_allclose(block.log_alpha[first, 0], own.change.last["log_alpha"][rows])
    np.testing.assert_allclose(betas[first], own.change.last["beta"][rows])
    np.testing.assert_array_equal(block.truth.reference["smsy"][0], draws["smsy"])
    if model == "ricker_random_walk":
        steps = np.diff(np.log(betas[first:]), axis=0) ** 2
        assert steps.mean() == pytest.approx(np.mean(draws["sigma_smax"] ** 2), rel=0.05)
        return
    second = np.isclose(block.log_alpha[first:, 0], draws["log_alpha_2"])
    np.testing.assert_allclose(betas[first:], np.where(second, draws["beta_2"], draws["beta_1"]))
    chances = np.where(second[:-1], draws["stay_2"], draws["stay_1"])
    assert (second[1:] == second[:-1]).mean() == pytest.approx(chances.mean(), abs=0.01)


def test_a_line_that_is_simulated_yearly_still_steps_by_its_own_spawnings():
    data = series(FALLING, step=2)
    _, fish = fitted(data, ages=[2, 3], age_shares=[0.9, 0.1], change={}, point_estimates=True)
    block = run(fish, years=6)
    moved = np.diff(block.log_alpha[block.first_return - 1 :, 0, 0]) != 0
    assert (block.step, moved.tolist()) == (1, [False, True] * 3)


def test_a_fit_that_is_not_carried_on_is_held_at_its_recent_values_in_either_period():
    blocks = {}
    for period in ("recent", "long_term"):
        fit = {"period": period, "recent_broods": 3}
        ctx, fish = fitted(series(FALLING), fit, start={"method": "data"}, point_estimates=True)
        blocks[period] = run(fish)
        assert (blocks[period].truth.reference["smsy"] == ctx.fits["A"].point["smsy"]).all()
        origin = population_outputs(ctx, fish, "simulation").tables["population_origin"]
        note = origin.filter(item="change")["note"].item()
        assert "keeps its recent productivity" in note and f"{period.replace('_', '-')} par" in note
    np.testing.assert_allclose(blocks["recent"].spawners, blocks["long_term"].spawners)


@pytest.mark.parametrize("model", ["ricker_random_walk", "ricker_regimes"])
@pytest.mark.parametrize("change", [{}, {"change": {}}])
def test_a_log_alpha_in_the_spec_is_where_the_trials_start(model, change):
    fit = {"model": model, "period": "long_term"}
    _, fish = fitted(series(SWITCHING), fit, source="fit", log_alpha=0.4, **change)
    np.testing.assert_allclose(run(fish, trials=50).log_alpha[0], 0.4)


def test_low_productivity_draws_are_those_that_start_low():
    fit = {"period": "long_term"}
    ctx, fish = fitted(series(FALLING), fit, productivity_quantiles=[0, 0.1], change={})
    highest = np.quantile(ctx.fits["A"].change.last["log_alpha"], 0.105)
    assert run(fish, trials=200).log_alpha[0].max() <= highest


@pytest.mark.fails("simulation.good_spell_held", "projection.good_spell_held")
def test_a_good_spell_is_not_held_for_good_in_silence():
    assert verdicts(*fitted(series(RISING)), "good_spell_held") == [False]
    assert verdicts(*fitted(series(RISING), change={}), "good_spell_held") == []
    assert verdicts(*fitted(series(FALLING)), "good_spell_held") == [True]
    only_smax = {"method": "random_walk", "sigma_smax": 0.1}
    assert verdicts(*fitted(series(RISING), change=only_smax), "good_spell_held") == [False]
    growing = series(np.full(40, 1.5), smax=np.geomspace(500, 2500, 40))
    assert verdicts(*fitted(growing, {"varies": ["smax"]}), "good_spell_held") == [False]


@pytest.mark.fails("simulation.walk_bounded")
def test_a_walk_that_swells_the_means_is_said_to_and_the_advice_works():
    def checks(years, **keys):
        loop = {"years": years, "warm_up": 4, "trials": 10}
        table = {"population": BASE | {"change": WALK} | keys, "simulation": loop}
        return salmonspec.run(table, jobs=1).checks.filter(check="walk_bounded")

    passed, share = checks(60).select("passed", "value").row(0)
    crowding = run(population(change=WALK), years=60, warm_up=4, trials=4000).crowding[-1]
    assert not passed and share == pytest.approx((crowding < 0.1).mean(), abs=0.012)
    assert checks(20)["passed"].item() and checks(60, max_recruits_multiple=5).is_empty()


@pytest.mark.fails("projection.change_settles")
def test_a_projection_says_that_a_walk_has_no_equilibrium():
    projection = {"exploitation": {"rate": 0.3}, "trials": 50, "warm_up": 10, "years": 10}
    for change, passed in ((WALK, False), (REGIMES, True)):
        fish = BASE | {"sigma": 0.3, "change": change}
        results = salmonspec.run({"population": fish, "lrp": {"projection": projection}}, jobs=1)
        assert results.checks.filter(check="change_settles")["passed"].to_list() == [passed]


def test_a_fit_without_change_is_refused_and_the_advice_works():
    data = pl.concat([series(FALLING), series(RISING, cu="B")])
    steady = {"fit": {"model": "ricker"}}
    with pytest.raises(SpecError, match=r"nothing changes in the ricker fit.*\n?.*change = false"):
        fitted(data, cu={"B": steady}, **CARRIED)
    _, fish = fitted(data, cu={"B": steady | {"population": {"change": False}}}, **CARRIED)
    assert np.ptp(run(fish).log_alpha[:, :, 0], axis=0).astype(bool).tolist() == [True, False]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, "do not come from a fit"),
        ({"method": "random_walk"}, "nothing takes a step"),
        ({"method": "regimes", "stay_1": 0.9, "stay_2": 0.9}, "do not differ"),
    ],
)
def test_a_change_that_cannot_act_is_refused(change, words):
    with pytest.raises(SpecError, match=words):
        population(change=change)
