"""AR(1) fits of series with gaps, against the dense normal likelihood and R."""

import io
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from salmonspec.recruitment.ml.autocorrelated import (
    TOO_FEW,
    autocorrelated_optimum,
    fit_autocorrelated,
)
from salmonspec.recruitment.ml.fit import fit_ml
from salmonspec.recruitment.ml.moments import ALL, CROSS, FIRST, LAGGED, gap_weights, lag_moments
from tests.forecast.synthetic import ar1


def series(seed, shape, *, rho=0.6, missing=0.3):
    """Spawners, ln(R / S) and two covariates."""
    rng = np.random.default_rng(seed)
    spawners, x = rng.uniform(200, 2000, shape), rng.standard_normal((2, *shape))
    y = 1.7 - spawners / 1000 + 0.3 * x[0] + ar1(rng, shape, rho, 0.5)
    y[rng.random(shape) < missing] = np.nan
    return spawners, y, x


def covariance(times, rho):
    return rho ** np.abs(times[:, None] - times) / (1 - rho**2)


def dense_fit(spawners, y, x, rho):
    """(-2 ln L, coefficients, sigma) given rho, from the whole covariance matrix."""
    times = np.flatnonzero(~np.isnan(y))
    root = np.linalg.cholesky(covariance(times, rho))
    design = np.column_stack([np.ones(len(y)), *x, -spawners])[times]
    fit, (squares,), *_ = np.linalg.lstsq(*(np.linalg.solve(root, v) for v in (design, y[times])))
    deviance = len(times) * np.log(squares) + 2 * np.log(np.diag(root)).sum()
    return deviance, fit, np.sqrt(squares / len(times))


@settings(max_examples=40)
@given(st.lists(st.booleans(), max_size=15), st.floats(-0.99, 0.99))
def test_the_moments_give_the_dense_quadratic_form_and_determinant(seen, rho):
    spawners, y, x = (v[..., : len(seen)] for v in series(1, (15,), missing=0))
    times = np.flatnonzero(seen)
    sums = lag_moments(spawners, np.where(seen, y, np.nan), x)
    q = sums[ALL] - rho * sums[CROSS] + rho**2 * (sums[LAGGED] - sums[FIRST])
    determinant = -sums[FIRST, 0, 0] * np.log(1 - rho**2)
    for d in range(2, len(sums) // 2):
        ends, across, fresh = gap_weights(rho, d)
        q += ends * sums[2 * d] + across * sums[2 * d + 1]
        determinant += sums[2 * d, 0, 0] / 2 * np.log(fresh)
    z, dense = np.column_stack([np.ones(len(y)), *x, -spawners, y])[times], covariance(times, rho)
    assert q == pytest.approx(z.T @ np.linalg.solve(dense, z), rel=1e-8, abs=1e-8)
    assert determinant == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-9)


@pytest.mark.parametrize(("rho", "covariates"), [(0.6, 0), (-0.5, 1), (0.9, 2)])
def test_the_fit_is_the_optimum_of_the_dense_likelihood(rho, covariates):
    spawners, y, x = series(2, (40, 3), rho=rho)
    x = x[:covariates]
    found, _ = autocorrelated_optimum(spawners, y, x)
    coarse, _ = autocorrelated_optimum(spawners, y, x, coarse=True)
    assert coarse["rho"] == pytest.approx(found["rho"], abs=4e-4)
    for i in range(3):
        own = spawners[:, i], y[:, i], x[..., i]
        best = minimize_scalar(
            lambda r, own=own: dense_fit(*own, r)[0],
            bounds=(-0.99, 0.99),
            options={"xatol": 1e-10},
        ).x
        _, fit, sigma = dense_fit(*own, best)
        ours = [v[..., i] for v in (found[k] for k in ("log_alpha", "gamma", "beta", "sigma"))]
        assert np.hstack([*ours, found["rho"][i]]) == pytest.approx([*fit, sigma, best], rel=2e-6)


def test_the_optimum_and_the_se_of_beta_are_those_of_newtons_method_on_every_parameter():
    spawners, y, x = series(3, (30, 6))
    found, _ = autocorrelated_optimum(spawners, y, x[:1])
    for i in range(6):
        s = spawners[:, i]
        slow = fit_ml(s, s * np.exp(y[:, i]), model="ricker_ar1", covariates={"x": x[0, :, i]})
        for name in ("beta", "sigma", "rho"):
            assert found[name][i] == pytest.approx(slow.point[name], rel=5e-8)
        assert found["beta_se"][i] == pytest.approx(slow.se["beta"], rel=1e-5)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_the_fit_is_that_of_arima_in_r():
    spawners, y, x = series(4, (60,))
    script = """
        d <- read.table(file("stdin"), col.names = c("s", "y", "x"), na.strings = "nan")
        a <- arima(d$y, c(1, 0, 0), xreg = cbind(d$x, -d$s), method = "ML",
                   optim.control = list(reltol = 1e-14))
        cat(coef(a), sqrt(a$sigma2))
    """
    np.savetxt(data := io.StringIO(), np.column_stack([spawners / 1000, y, x[0]]))
    printed = subprocess.run(
        ["Rscript", "-e", script], input=data.getvalue(), capture_output=True, text=True, check=True
    )
    found, _ = autocorrelated_optimum(spawners / 1000, y, x[:1])
    ours = np.hstack([found[name] for name in ("rho", "log_alpha", "gamma", "beta", "sigma")])
    assert np.array(printed.stdout.split(), float) == pytest.approx(ours, rel=1e-4)


def test_simulated_parameters_are_recovered_with_half_the_broods_missing():
    spawners, y, x = series(5, (400, 200), rho=0.7, missing=0.5)
    found, _ = autocorrelated_optimum(spawners, y, x[:1])
    truth = {"log_alpha": 1.7, "beta": 1e-3, "gamma": 0.3, "sigma": 0.5, "rho": 0.7}
    assert {name: found[name].mean() for name in truth} == pytest.approx(truth, rel=0.025)
    assert found["beta_se"].mean() == pytest.approx(found["beta"].std(), rel=0.15)


@pytest.mark.parametrize("rho", [-0.8, 0.8])
def test_broods_of_alternate_years_give_the_positive_root_of_their_own_autocorrelation(rho):
    spawners, y, _ = series(6, (80, 4), rho=rho, missing=0)
    alone, _ = autocorrelated_optimum(spawners[::2], y[::2])
    y[1::2] = np.nan
    assert autocorrelated_optimum(spawners, y)[0]["rho"] == pytest.approx(np.sqrt(alone["rho"]))
    assert fit_autocorrelated(spawners, y)[3] == pytest.approx(np.sqrt(alone["rho"]), abs=4e-4)


def test_a_series_without_an_optimum_has_a_reason_and_leaves_the_others_alone():
    spawners, y, _ = series(7, (24, 6), missing=0)
    line, alternating = 1.7 - spawners / 1000, (-1.0) ** np.arange(24)
    y[4:, 0], spawners[:, 1], y[:, 2], y[:, 3] = np.nan, 500.0, line[:, 2], line[:, 3] + alternating
    y[:, 4] = np.nan
    y[::4, 4] = line[::4, 4] + alternating[:6]  # rho^4 cannot be negative.
    found, failures = autocorrelated_optimum(spawners, y)
    reasons = [next((why for why, where in failures.items() if where[i]), "") for i in range(6)]
    expected = [TOO_FEW, "do not vary", "exactly on the curve", "tends to -1", "flat"]
    assert all(words in reason for words, reason in zip(expected, reasons, strict=False))
    for name, value in autocorrelated_optimum(spawners[:, 5], y[:, 5])[0].items():
        assert found[name] == pytest.approx([np.nan] * 5 + [float(value)], nan_ok=True)


def test_the_coarse_fit_needs_only_five_broods_whose_spawners_vary():
    spawners, y, _ = series(8, (12, 3), missing=0)
    spawners[:, 0], y[4:, 1], y[5:, 2] = 1.0, np.nan, np.nan
    assert np.isnan(fit_autocorrelated(spawners, y)[1]).tolist() == [True, True, False]


@pytest.mark.parametrize("shape", [(0,), (0, 2), (1, 2), (3, 2, 2), (9, 0)])
def test_no_data_give_no_fit(shape):
    found, failures = autocorrelated_optimum(np.zeros(shape), np.zeros(shape))
    assert found["beta"].shape == shape[1:]
    assert np.isnan(found["beta"]).all()
    assert failures[TOO_FEW].all()


def test_the_fit_does_not_load_numba():
    code = "import sys, salmonspec.recruitment.ml.autocorrelated; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
