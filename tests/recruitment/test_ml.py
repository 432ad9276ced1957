import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from salmonspec import NoResult
from salmonspec.recruitment.broods import select_broods
from salmonspec.recruitment.ml.fit import MlModel, fit_ml, fit_ml_models
from salmonspec.recruitment.ml.least_squares import RickerSums, ricker_least_squares

MODELS = ["ricker", "ricker_ar1", "beverton_holt", "larkin"]


def simulate(n, seed, model="ricker", rho=0.0, sigma=0.4):
    rng = np.random.default_rng(seed)
    s = rng.lognormal(np.log(5000), 0.7, n)
    e = rng.normal(0, sigma, n)
    e[0] /= np.sqrt(1 - rho**2)
    for t in range(1, n):
        e[t] += rho * e[t - 1]
    density = np.log1p(4e-4 * s) if model == "beverton_holt" else 1e-4 * s
    if model == "larkin":
        density = density + 5e-5 * np.roll(s, 1) + 2e-5 * np.roll(s, 3)
    return s, s * np.exp(1.5 - density + e)


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        ("ricker", {"beta": 1e-4}),
        ("ricker_ar1", {"beta": 1e-4, "rho": 0.6}),
        ("beverton_holt", {"beta": 4e-4}),
        ("larkin", {"beta": 1e-4, "beta_lag1": 5e-5, "beta_lag2": 0, "beta_lag3": 2e-5}),
    ],
)
def test_recovers_simulated_parameters_despite_gaps(model, truth):
    s, r = simulate(3000, 1, model, truth.get("rho", 0))
    r[::7] = np.nan
    fit = fit_ml(s, r, model=model)
    for name, value in (truth | {"log_alpha": 1.5, "sigma": 0.4}).items():
        assert abs(fit.point[name] - value) < 3.5 * fit.se[name], name
    assert fit.se["log_alpha"] < 0.05


def test_ar1_with_gaps_maximises_the_multivariate_normal_likelihood():
    s, r = simulate(40, 2, rho=0.5)
    years = np.delete(np.arange(40), [3, 4, 17, 30])
    s, r = s[years], r[years]

    def nll(p):
        covariance = np.exp(2 * p[3]) / (1 - p[2] ** 2) * p[2] ** abs(years[:, None] - years)
        return -stats.multivariate_normal(p[0] - p[1] * s / 1e4, covariance).logpdf(np.log(r / s))

    best = optimize.minimize(
        nll, [1, 1, 0.1, -1], bounds=[(0, 3), (0, 3), (-0.9, 0.9), (-3, 1)], tol=1e-12
    )
    fit = fit_ml(s, r, years=years, model="ricker_ar1")
    assert fit.negative_log_likelihood == pytest.approx(best.fun, abs=1e-7)
    assert fit.point["rho"] == pytest.approx(best.x[2], abs=1e-4)


def test_a_pink_line_has_no_gaps():
    s, r = simulate(30, 3, rho=0.5)
    odd = fit_ml(s, r, years=1961 + 2 * np.arange(30), step=2, model="ricker_ar1")
    assert odd.point == pytest.approx(fit_ml(s, r, model="ricker_ar1").point)


def test_ricker_is_linear_regression():
    s, r = simulate(25, 4)
    line, fit = stats.linregress(s, np.log(r / s)), fit_ml(s, r)
    assert fit.point["beta"] == pytest.approx(-line.slope, rel=1e-10)
    assert fit.se["beta"] == pytest.approx(line.stderr * np.sqrt(23 / 25), rel=1e-7)
    assert fit.aicc == pytest.approx(2 * fit.negative_log_likelihood + 6 + 24 / 21)
    quick = ricker_least_squares(RickerSums.of(s, r, axis=0))
    assert quick == pytest.approx([fit.point[name] for name in ("log_alpha", "beta", "sigma")])


def test_running_sums_follow_a_moving_window():
    s, r = simulate(12, 5)
    moved = RickerSums.of(s[:-1], r[:-1], axis=0) + RickerSums.of(s[-1], r[-1])
    moved -= RickerSums.of(s[0], r[0])
    assert ricker_least_squares(moved)[1] == pytest.approx(fit_ml(s[1:], r[1:]).point["beta"])


@given(st.sampled_from(MODELS), st.floats(1e-6, 1e6))
def test_units_scale_estimates_and_their_errors(model, factor):
    s, r = simulate(40, 6, model)
    old, new = fit_ml(s, r, model=model), fit_ml(s * factor, r * factor, model=model)
    assert new.point["sgen"] == pytest.approx(old.point["sgen"] * factor, rel=1e-7)
    assert new.se["smsy"] == pytest.approx(old.se["smsy"] * factor, rel=1e-5)


def test_intervals_cover_the_truth_at_about_their_level():
    hits = 0
    for seed in range(200):
        rows = {row.parameter: row for row in fit_ml(*simulate(60, seed)).estimates(0.8)}
        hits += rows["seq"].lower < 15_000 < rows["seq"].upper
    assert 0.71 < hits / 200 < 0.88


def test_draws_spread_as_the_standard_errors_say():
    fit = fit_ml(*simulate(200, 7))
    draws = fit.draws(20_000, np.random.default_rng(1))
    for name in ("log_alpha", "beta", "sgen"):
        assert draws[name].std() == pytest.approx(fit.se[name], rel=0.03)


def test_a_shared_coefficient_solves_the_weighted_normal_equations():
    rng, models = np.random.default_rng(8), {}
    for cu, sigma in (("quiet", 0.2), ("noisy", 0.9)):
        s, r = simulate(80, len(models), sigma=sigma)
        x = rng.normal(3, 2, 80)
        broods = select_broods(s, r * np.exp(0.3 * x), covariates={"x": x})
        models[cu] = MlModel(broods=broods, shared=["x"], references={"x": 0.0})
    fits, _ = fit_ml_models(models)
    quiet, noisy = fits.values()
    assert quiet.point["gamma_x"] == noisy.point["gamma_x"] == pytest.approx(0.3, abs=0.03)
    assert quiet.point["log_alpha"] == pytest.approx(1.5, abs=0.15)
    scores = [
        f.residuals @ f.model.broods.covariates["x"] / f.point["sigma"] ** 2 for f in fits.values()
    ]
    assert abs(scores[0]) > 1
    assert sum(scores) == pytest.approx(0, abs=1e-6)
    drawn = [fit.draws(100, np.random.default_rng(1))["gamma_x"] for fit in fits.values()]
    np.testing.assert_allclose(*drawn)


def test_bias_correction_moves_reference_points_but_not_parameters():
    s, r = simulate(40, 9)
    plain, corrected = fit_ml(s, r).point, fit_ml(s, r, bias_correction=True).point
    assert corrected["log_alpha"] == plain["log_alpha"]
    assert corrected["seq"] == pytest.approx(plain["seq"] + plain["sigma"] ** 2 / 2 / plain["beta"])


S = np.arange(1.0, 13)
WOBBLE = np.exp(0.05 * np.sin(7 * S))


@pytest.mark.parametrize(
    ("s", "r", "model", "reason"),
    [
        (S[:4], S[:4] * WOBBLE[:4], "ricker", "needs 5 broods"),
        ([], [], "larkin", "there are 0"),
        (S * 0 + 5, S, "ricker", "do not vary"),
        (S, 2 * S, "ricker", "exactly on the curve"),
        (S, S**1.5 * WOBBLE, "beverton_holt", "no density dependence"),
        (S, 9 / S * WOBBLE, "beverton_holt", "no finite estimate"),
    ],
)
def test_data_that_support_no_fit_give_the_reason(s, r, model, reason):
    with pytest.raises(NoResult, match=reason):
        fit_ml(s, r, model=model)


def test_missing_reference_points_are_empty_with_a_reason():
    rows = {row.parameter: row for row in fit_ml(S, S**1.5 * WOBBLE).estimates()}
    assert rows["beta"].estimate < 0
    assert rows["sgen"].estimate is None
    assert "beta is not positive" in rows["sgen"].note
