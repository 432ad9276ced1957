"""Where a population's parameters, ages, start and correlations come from."""

import attrs
import numpy as np
import polars as pl
import pytest

from salmonspec import DataError, SpecError
from salmonspec.simulation.population.build import build_population
from salmonspec.simulation.population.describe import describe_population
from tests.engine.support import context, population, run

COLUMNS = {"cu": "cu", "year": "year", "spawners": "spawners", "recruits": ["rec3", "rec4"]}
TWO = {"a": {}, "b": {}}


@pytest.fixture(scope="module")
def counts():
    """Two CUs whose residuals have a correlation of 0.7. The last four broods are incomplete."""
    rng, years = np.random.default_rng(5), 300
    spawners, survival = rng.uniform(1000, 9000, (years, 2)), rng.normal(-3, 0.5, (years, 1))
    luck = rng.multivariate_normal([0, 0], [[0.25, 0.175], [0.175, 0.25]], years)
    recruits = spawners * np.exp(1.5 - 2e-4 * spawners + luck + 0.1 * (survival + 3))
    recruits[-4:] = np.nan
    young = 1 / (1 + 3 * np.exp(0.5 * 2**0.5 * rng.standard_normal((years, 2))))
    columns = {"spawners": spawners, "rec3": recruits * young, "rec4": recruits * (1 - young)}
    columns["survival"] = np.tile(survival, 2)
    frame = {"cu": np.repeat(["a", "b"], years), "year": np.tile(1720 + np.arange(years), 2)}
    return pl.DataFrame(frame | {k: v.T.ravel() for k, v in columns.items()}).fill_nan(None)


def fitted(counts, fit=None, **keys):
    columns = COLUMNS | {"covariates": ["survival"]}
    ctx = context({"data": {"columns": columns}, "fit": fit or {}, "population": keys}, counts)
    return ctx, build_population(ctx)


def test_a_fit_gives_draws_correlations_and_ages(counts):
    ctx, built = fitted(counts)
    truth = run(built, years=1, trials=3000).truth
    draws = ctx.fits["b"].draws
    assert np.isin(truth.reference["sgen"][1], draws["sgen"]).all()
    assert truth.parameters["log_alpha"][1].std() == pytest.approx(
        draws["log_alpha"].std(), rel=0.1
    )
    correlation = (built.deviations.root @ built.deviations.root)[0, 1]
    assert correlation == pytest.approx(np.corrcoef([f.residuals for f in ctx.fits.values()])[0, 1])
    assert correlation == pytest.approx(0.7, abs=0.08)
    assert built.ages == (3, 4)
    np.testing.assert_allclose(built.maturity.shares[0], 0.25, atol=0.03)
    np.testing.assert_allclose(built.maturity.sd, 0.5, atol=0.07)


def test_a_key_replaces_the_fits_value_and_its_reference_points(counts):
    ctx, built = fitted(counts, point_estimates=True, seq=500.0)
    truth = run(built).truth
    np.testing.assert_allclose(truth.reference["seq"], 500)
    np.testing.assert_allclose(truth.parameters["log_alpha"][0], ctx.fits["a"].point["log_alpha"])


def test_draws_without_density_dependence_are_dropped_and_laid_on_their_cu(counts):
    ctx, _ = fitted(counts)
    draws = dict(ctx.fits["b"].draws)
    draws["beta"] = np.where(np.arange(len(draws["beta"])) % 10, draws["beta"], -1e-6)
    ctx = attrs.evolve(ctx, fits=ctx.fits | {"b": attrs.evolve(ctx.fits["b"], draws=draws)})
    built = build_population(ctx)
    kept = ctx.fits["a"].draws["beta"][draws["beta"] > 0]
    np.testing.assert_array_equal(built.parameters[0].values["beta"], kept)
    checks = describe_population(ctx, built, "projection").checks
    assert [(c.passed, round(c.value, 2)) for c in checks] == [(True, 0), (False, 0.1)]


def test_recomputed_benchmarks_keep_the_fits_bias_correction(counts):
    ctx, built = fitted(counts, {"bias_correction": True}, point_estimates=True, log_alpha_sd=1e-9)
    np.testing.assert_allclose(run(built).truth.reference["sgen"][0], ctx.fits["a"].point["sgen"])


def test_a_fitted_covariate_keeps_its_spread_and_can_be_moved(counts):
    fit = {"covariates": {"survival": {}}}
    ctx, built = fitted(counts, fit, point_estimates=True, survival={"mean": -4.0})
    seen = counts.drop_nulls("rec3").filter(cu="a")["survival"]
    point = ctx.fits["a"].point
    assert built.survival.sd == pytest.approx(seen.std())
    expected = point["log_alpha"] + point["gamma_survival"] * (-4 - seen.mean())
    truth = run(built).truth
    np.testing.assert_allclose(truth.parameters["log_alpha"][0], expected)
    np.testing.assert_allclose(truth.reference["seq"][0], expected / point["beta"])
    with pytest.raises(SpecError, match="no covariate for it to act on"):
        fitted(counts, fit)


def test_a_start_from_data_brings_back_the_observed_recruits(counts):
    complete = counts.filter(pl.col("year") <= 2015)
    block = run(fitted(complete, start={"method": "data"})[1])
    own = complete.filter(cu="b")
    np.testing.assert_array_equal(block.spawners[:4, 1, 0], own["spawners"][-4:])
    np.testing.assert_allclose(block.returns[4, 1], own["rec3"][-3] + own["rec4"][-4])


def test_autocorrelation_carries_on_from_the_last_complete_brood(counts):
    keys = {"point_estimates": True, "rho": 0.5, "sigma": 0.0, "start": {"method": "data"}}
    ctx, built = fitted(counts, **keys)
    block, fit = run(built), ctx.fits["a"]
    spawners = block.spawners[:4, 0, 0]
    found = np.log(block.recruits[:4, 0, 0] / spawners) + fit.point["beta"] * spawners
    expected = fit.residuals[-1] * 0.5 ** np.arange(4)
    np.testing.assert_allclose(found - fit.point["log_alpha"], expected, atol=1e-9)


def test_habitat_benchmarks_give_the_curve_and_its_uncertainty(counts):
    benchmarks = {"method": "habitat", "area": 200.0, "life_history": "ocean", "alpha": 3.0}
    section = {"source": "habitat", "sigma": 0.5}
    table = {"data": {"columns": COLUMNS}, "benchmarks": benchmarks, "population": section}
    ctx = context(table, counts)
    sgen = run(build_population(ctx), years=1, trials=3000).truth.reference["sgen"][0]
    assert np.median(sgen) == pytest.approx(np.median(ctx.benchmarks["a"].lower_draws), rel=0.05)
    assert sgen.std() > 0
    ctx = context(table | {"population": section | {"point_estimates": True}}, counts)
    sgen = run(build_population(ctx)).truth.reference["sgen"]
    np.testing.assert_allclose(sgen[0], ctx.benchmarks["a"].lower)


def from_draws(tmp_path, text, **keys):
    (path := tmp_path / "draws.csv").write_text(text)
    return population(TWO, log_alpha=None, seq=None, sigma=None, draws={"path": str(path)}, **keys)


DRAWS = "cu,log_alpha,beta,sigma,weight\na,1,.001,.5,1\na,2,.001,.5,3\n"
DRAWS += "b,1.1,.002,.5,1\nb,2.1,.002,.5,3\n"


def test_a_trial_takes_the_same_weighted_row_for_all_cus(tmp_path):
    log_alpha = run(from_draws(tmp_path, DRAWS), trials=4000).truth.parameters["log_alpha"]
    np.testing.assert_allclose(log_alpha[1] - log_alpha[0], 0.1)
    assert (log_alpha[0] == 2).mean() == pytest.approx(0.75, abs=0.025)


def test_low_productivity_dynamics_keep_the_benchmarks_of_all_draws(tmp_path):
    text = "cu,log_alpha,beta,sigma\n" + "".join(
        f"{cu},{1 + k / 100},.001,.5\n" for cu in "ab" for k in range(101)
    )
    truth = run(from_draws(tmp_path, text, productivity_quantiles=[0, 0.1]), trials=2000).truth
    assert truth.parameters["log_alpha"].max() == pytest.approx(1.1)
    assert truth.reference["seq"].max() == pytest.approx(2000)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("a,2,.001", "a,2,-.001", r"draws.csv: row 3: beta is -0.001"),
        ("a,2,.001", "a,,.001", r"row 3: log_alpha is empty"),
        ("b,2.1,.002,.5,3\n", "", r'"b" has 1 draws, but "a" has 2'),
        ("b,", "c,", r'no draws for the CU "b"'),
        (".002,.5,3", ".002,.5,4", "weights"),
    ],
)
def test_faults_in_a_file_of_draws_are_named(tmp_path, old, new, message):
    with pytest.raises(DataError, match=message):
        from_draws(tmp_path, DRAWS.replace(old, new))


THREE = {"a": {}, "b": {}, "c": {}}
MATRIX = {"a": [1, 0.9, -0.9], "b": [0.9, 1, 0.9], "c": [-0.9, 0.9, 1]}


@pytest.mark.parametrize(
    ("cus", "keys", "message"),
    [
        (THREE, {"deviations": {"correlation": MATRIX}}, "not positive semi-definite"),
        (THREE, {"deviations": {"correlation": -0.6}}, "give at least -0.5"),
        (TWO, {"deviations": {"correlation": {"a": [1, 0.2], "b": [0.3, 1]}}}, "symmetric"),
        (TWO, {"deviations": {"correlation": {"a": [1, 0], "x": [0, 1]}}}, "no such CU"),
        (TWO, {"deviations": {"correlation": "residuals"}}, "has no fit"),
        (None, {"deviations": {"correlation": 0.5}}, "only one CU"),
        ({"a": {}, "b": {"shared_age_noise": True}}, {}, "differs between"),
        ({"a": {"draws": {"path": "x.csv"}}}, {}, "one file holds the draws"),
        (None, {"sigma": None}, "population.sigma: it has no value"),
        (None, {"beta": 0.001}, "already sets the same thing"),
        (None, {"log_alpha": -0.1}, "alpha <= 1"),
        (None, {"age_shares": [0.3, 0.3]}, "add up to 0.6"),
        (None, {"ages": None, "age_shares": None}, "ages at return"),
        (None, {"curve": "larkin"}, "needs lags"),
        (None, {"survival": {"sd": 0.5}}, "has no effect"),
        (None, {"productivity_quantiles": [0, 0.1]}, "no draws"),
        (None, {"start": {"method": "data"}}, "no year in which every CU has spawners"),
    ],
)
def test_an_impossible_or_idle_setting_is_refused(cus, keys, message):
    with pytest.raises(SpecError, match=message):
        population(cus, **keys)


def test_a_matrix_is_matched_to_the_cus_by_name():
    matrix = {"c": [1, 0.1, 0.2], "a": [0.1, 1, 0.3], "b": [0.2, 0.3, 1]}
    root = population(THREE, deviations={"correlation": matrix}).deviations.root
    np.testing.assert_allclose(root @ root, [[1, 0.3, 0.1], [0.3, 1, 0.2], [0.1, 0.2, 1]])
