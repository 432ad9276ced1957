"""A population's parameters, covariate and correlation are the fit's, or a check says why not."""

import attrs
import numpy as np
import pytest
from scipy import stats

from salmonspec.simulation.population.build import build_population
from salmonspec.simulation.population.describe import population_outputs
from tests.answers.support import estimate, failed, run_case
from tests.answers.test_population_start import YEARS, built, measure, stock
from tests.engine.support import context, run, verdicts

FEW = {"lrp.projection.trials": 100}


def value(table, parameter, **rows):
    return table.filter(parameter=parameter, **rows)["median"][0]


@pytest.mark.fails("simulation.recruitment_noise")
def test_a_fit_that_leaves_no_noise_to_simulate_fails_a_check():
    (check,) = failed(run_case("kalman-simulates-no-noise"), "recruitment_noise")
    assert "population.sigma" in check["advice"]
    given = run_case("kalman-simulates-no-noise", overrides={"population.sigma": 0.6})
    assert not failed(given, "recruitment_noise")


@pytest.mark.fails("simulation.recruitment_noise", "projection.recruitment_noise")
def test_a_random_walk_passes_only_if_its_steps_are_the_lesser_noise():
    walk, fit = (
        np.random.default_rng(3).normal(0, 0.4, 40).cumsum(),
        {"model": "ricker_random_walk"},
    )
    for data, passed in ((stock(effect=walk, noise=0.05), False), (stock(noise=0.5), True)):
        assert verdicts(*built(data, fit, sigma=None), "recruitment_noise") == [passed]


def test_a_larkin_fit_keeps_its_own_reference_for_the_covariate():
    results = run_case("larkin-covariate-reference")
    assert value(results["simulated_population"], "log_alpha") == pytest.approx(0.992, abs=5e-4)


def test_the_fits_reference_does_not_set_the_simulated_survival():
    stated, plain = (
        run_case("survival-default-is-reference", f) for f in ("spec.toml", "direct.toml")
    )
    assert estimate(stated, "sgen") != pytest.approx(estimate(plain, "sgen"), rel=0.05)
    for results in (stated, plain):
        assert measure(results, "mean_catch") == pytest.approx(2670, rel=0.03)
        assert not failed(results, "survival_mean")


@pytest.mark.fails("simulation.survival_mean")
def test_a_mean_survival_that_was_not_logged_fails_a_check():
    (check,) = failed(run_case("survival-mean-unlogged"), "survival_mean")
    assert "-4.605" in check["advice"] and check["value"] > 5
    logged = run_case("survival-mean-unlogged", "direct.toml")
    assert not failed(logged, "survival_mean")
    assert measure(logged, "p_below_lower") == pytest.approx(0.976, abs=0.01)


@pytest.mark.parametrize(
    ("mean", "passed"),
    [
        pytest.param(
            -4.6,
            False,
            marks=pytest.mark.fails("simulation.survival_mean", "projection.survival_mean"),
        ),
        (0.02, True),
    ],
)
def test_a_logged_mean_for_a_covariate_that_is_not_logged_fails_too(mean, passed):
    data = stock(covariate_m=np.random.default_rng(7).uniform(0.01, 0.06, len(YEARS)))
    found = built(data, {"covariates": {"m": {}}}, survival={"mean": mean})
    assert verdicts(*found, "survival_mean") == [passed]


@pytest.mark.parametrize(
    ("scale", "log", "passed"),
    [
        (1, False, True),
        pytest.param(
            100,
            False,
            False,
            marks=pytest.mark.fails("simulation.one_covariate", "projection.one_covariate"),
        ),
        (1, True, False),
    ],
)
def test_cus_with_unlike_covariates_fail_a_check(scale, log, passed):
    values = np.random.default_rng(7).uniform(0.5, 1.5, len(YEARS))
    data = {"a": stock(covariate_m=values), "b": stock(2, covariate_m=scale * values)}
    other = {"cu": {"b": {"fit": {"covariates": {"m": {"log": log}}}}}}
    found = built(data, {"covariates": {"m": {}}}, other, survival={})
    assert verdicts(*found, "one_covariate") == [passed]


@pytest.mark.fails("projection.correlation_given")
def test_mixed_sources_without_a_correlation_fail_a_check():
    results = run_case("one-cu-zeroes-correlation", overrides=FEW)
    (check,) = failed(results, "correlation_given")
    assert '"E"' in check["advice"] and "population.deviations.correlation" in check["advice"]
    assert value(results["population"], "mean_correlation") == 0
    origin = results["population_origin"]
    assert origin.filter(item="correlation")["taken_from"].item() == "default"
    assert origin.filter(item="log_alpha")["taken_from"].to_list() == ["fit"] * 4 + ["spec"]
    for file in ("direct.toml", "all_fitted.toml"):
        assert not failed(run_case("one-cu-zeroes-correlation", file, FEW), "correlation_given")


@pytest.mark.fails("simulation.correlation_given", "projection.correlation_given")
def test_a_correlation_of_zero_can_be_asked_for():
    data = {"a": stock(), "b": stock(2)}
    other = {
        "cu": {"b": {"population": {"log_alpha": 1.0, "smax": 5000.0, "point_estimates": False}}}
    }
    assert verdicts(*built(data, other=other), "correlation_given") == [False]
    found = built(data, other=other, deviations={"correlation": 0.0})
    assert verdicts(*found, "correlation_given") == [True]


@pytest.mark.fails("projection.shared_broods")
def test_a_correlation_from_few_broods_fails_a_check():
    results = run_case("short-cu-sets-correlation", overrides=FEW)
    (check,) = failed(results, "shared_broods")
    assert check["value"] == value(results["population"], "shared_broods") == 6
    assert '"D"' in check["advice"]
    assert not failed(run_case("short-cu-sets-correlation", "direct.toml", FEW), "shared_broods")


@pytest.mark.parametrize(
    ("until", "passed"),
    [
        (1990, True),
        pytest.param(
            2010,
            False,
            marks=pytest.mark.fails("simulation.shared_broods", "projection.shared_broods"),
        ),
    ],
)
def test_infilled_broods_do_not_count_as_shared(until, passed):
    data = {"a": stock(infilled=YEARS < 0), "b": stock(2, infilled=until > YEARS)}
    assert verdicts(*built(data), "shared_broods") == [passed]


@pytest.mark.fails("simulation.dropped_draws", "projection.dropped_draws")
def test_draws_that_cannot_replace_themselves_are_kept_even_without_density_dependence():
    data = stock(noise=0.6)
    data["recruits"] *= np.exp(2.4e-4 * data["spawners"] - 1.9)
    ctx, population = built(data, point_estimates=False, sigma=None)
    draws, own = ctx.fits["a"].draws, population.parameters[0].table
    doomed = draws["log_alpha"] <= 0
    assert (doomed & (draws["beta"] <= 0)).mean() > 0.2
    np.testing.assert_array_equal(
        own["log_alpha"][own["log_alpha"] <= 0], draws["log_alpha"][doomed]
    )
    assert np.isnan(own["sgen"][own["log_alpha"] <= 0]).all() and (own["beta"] > 0).all()

    data["recruits"] *= 5
    assert verdicts(*built(data, point_estimates=False), "dropped_draws") == [False]
    assert verdicts(*built(stock(), point_estimates=False), "dropped_draws") == [True]


@pytest.mark.parametrize(
    ("log_alpha", "passed"),
    [
        pytest.param(
            0.3,
            False,
            marks=pytest.mark.fails(
                "simulation.productivity_cut_off", "projection.productivity_cut_off"
            ),
        ),
        (1.5, True),
    ],
)
def test_a_fixed_equilibrium_that_cuts_off_doomed_trials_fails_a_check(log_alpha, passed):
    keys = {"log_alpha": log_alpha, "log_alpha_sd": 0.5, "seq": 5000.0, "sigma": 0.5, "ages": [4]}
    ctx = context({"population": keys})
    population = build_population(ctx)
    assert verdicts(ctx, population, "productivity_cut_off") == [passed]
    (check,) = population_outputs(ctx, population, "projection").checks
    assert check.value == pytest.approx(stats.norm.cdf(0, log_alpha, 0.5))


@pytest.mark.parametrize(
    ("own", "passed"),
    [
        pytest.param(
            {},
            False,
            marks=pytest.mark.fails("simulation.population_units", "projection.population_units"),
        ),
        ({"extinction_threshold": 0.1}, True),
    ],
)
def test_one_abundance_for_cus_in_different_units_fails_a_check(own, passed):
    other = {"cu": {"b": {"stock": {"fish_per_unit": 1000}, "population": own}}}
    found = built({"a": stock(), "b": stock(2)}, other=other, extinction_threshold=100.0)
    assert verdicts(*found, "population_units") == [passed]


def test_bias_corrected_benchmarks_follow_the_populations_own_sigma():
    ctx, population = built(stock(), {"bias_correction": True}, sigma=0.8)
    point = ctx.fits["a"].point
    seq = (point["log_alpha"] + 0.8**2 / 2) / point["beta"]
    np.testing.assert_allclose(run(population).truth.reference["seq"], seq)


def test_weights_and_productivity_quantiles_shape_the_draws_and_their_table(tmp_path):
    weights = [1] * 9 + [91]
    rows = "".join(f"{1 + k / 10},0.001,0.5,{weight}\n" for k, weight in enumerate(weights))
    (path := tmp_path / "draws.csv").write_text("log_alpha,beta,sigma,weight\n" + rows)
    for quantiles, highest, median in (([0, 1], 1.9, 1.9), ([0, 0.045], 1.4, 1.2)):
        keys = {"draws": {"path": str(path)}, "ages": [4], "productivity_quantiles": quantiles}
        ctx = context({"population": keys})
        population = build_population(ctx)
        assert run(population, years=1, trials=500).truth.parameters["log_alpha"].max() == highest
        tables = population_outputs(ctx, population, "projection").tables
        assert value(tables["population"], "log_alpha") == median
        assert value(tables["population"], "seq") == pytest.approx(1900)
        assert "draws.csv" in tables["population_origin"].filter(item="beta")["note"].item()


@pytest.mark.parametrize(
    ("sd", "passed"),
    [
        (0.4, True),
        pytest.param(
            0.02, False, marks=pytest.mark.fails("simulation.survival_sd", "projection.survival_sd")
        ),
    ],
)
def test_an_sd_of_survival_rather_than_of_its_log_fails_a_check(sd, passed):
    logs = np.random.default_rng(7).normal(-3.5, 0.6, len(YEARS))
    data = stock(effect=0.5 * (logs + 3.5), covariate_m=np.exp(logs))
    found = built(data, {"covariates": {"m": {"log": True}}}, survival={"sd": sd})
    assert verdicts(*found, "survival_sd") == [passed]


@pytest.mark.parametrize(("mean", "passed"), [(-4.6, True), (0.01, False)])
def test_a_mean_that_is_no_log_fails_a_check_without_a_fit_too(mean, passed):
    own = {"log_alpha": 1.0, "beta": 2e-4, "gamma": 0.5, "point_estimates": None}
    found = built(stock(), survival={"mean": mean, "sd": 0.6, "reference": -3.5}, **own)
    assert verdicts(*found, "survival_mean") == [passed]


def with_draws(share, **changed):
    """A context in which a share of the fit's draws have other values."""
    ctx, _ = built(stock(), point_estimates=False, **changed.pop("keys", {}))
    fit = ctx.fits["a"]
    first = np.arange(len(fit.draws["beta"])) < share * len(fit.draws["beta"])
    draws = {k: np.where(first, changed[k], v) if k in changed else v for k, v in fit.draws.items()}
    ctx = attrs.evolve(ctx, fits={"a": attrs.evolve(fit, draws=draws)})
    return ctx, build_population(ctx)


@pytest.mark.parametrize(
    ("share", "passed"),
    [
        (0.005, True),
        pytest.param(
            0.03,
            False,
            marks=pytest.mark.fails("simulation.dropped_draws", "projection.dropped_draws"),
        ),
    ],
)
def test_a_few_percent_of_draws_are_not_left_out_in_silence(share, passed):
    assert verdicts(*with_draws(share, beta=-1e-6), "dropped_draws") == [passed]


def test_draws_with_no_smsy_to_match_are_left_out_of_an_equivalent_curve():
    keys = {"curve": "beverton_holt", "ricker_equivalent": True}
    found = with_draws(0.1, beta=-1e-6, log_alpha=-0.1, keys=keys)
    assert verdicts(*found, "dropped_draws") == [False]
