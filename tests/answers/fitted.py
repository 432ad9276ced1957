"""Synthetic stocks for the tests of fits, and least squares to hold the fits to."""

import numpy as np
import polars as pl

import salmonspec
from salmonspec.recruitment.analysis import fit_cus
from salmonspec.spec import spec_from_dict
from salmonspec.stock.context import Context

SHORT = {"method": "bayes", "draws": 600, "chains": 2, "warmup": 150}
METHODS = {
    "ricker": {},
    "ricker_ar1": {"model": "ricker_ar1"},
    "beverton_holt": {"model": "beverton_holt"},
    "larkin": {"model": "larkin"},
    "kalman": {"model": "ricker_random_walk"},
    "bayes": SHORT,
    "bayes_ar1": SHORT | {"model": "ricker_ar1"},
    "bayes_walk": SHORT | {"model": "ricker_random_walk"},
    "hierarchical": SHORT | {"model": "ricker_hierarchical"},
    "exchangeable": SHORT | {"model": "ricker_exchangeable"},
}
STATE_SPACE = SHORT | {"model": "state_space_ar1", "draws": 200, "spawners_cv": 0.1}
STATE_SPACE |= {"catch_cv": 0.1}


def stock(cu="A", *, n=40, seed=1, alpha=4.0, smax=1000.0, sigma=0.3, step=1, gamma=0.0):
    """Ricker recruits from spawners that lie between 100 and 2,000."""
    rng = np.random.default_rng(seed)
    spawners, x = rng.uniform(100, 2000, n), rng.normal(0, 0.5, n)
    recruits = alpha * spawners * np.exp(gamma * x - spawners / smax + rng.normal(0, sigma, n))
    columns = {"year": 1950 + step * np.arange(n), "spawners": spawners, "recruits": recruits}
    return pl.DataFrame({"cu": [cu] * n, **columns, "covariate_survival": 0.03 * np.exp(x)})


def three(**truth):
    return pl.concat([stock(cu, seed=seed, **truth) for seed, cu in enumerate("ABC", 1)])


def fished(*, n=24, age=2, step=2, log_alpha=1.4):
    """Spawners and catch of a stock whose fish all return at one age."""
    rng, lag = np.random.default_rng(1), age // step
    returns, rates = np.full(n + lag, 1200.0), rng.uniform(0.05, 0.6, n)
    for t in range(n):
        spawners = returns[t] * (1 - rates[t])
        returns[t + lag] = spawners * np.exp(log_alpha - spawners / 800 + rng.normal(0, 0.3))
    counts = {"spawners": returns[:n] * (1 - rates), "catch": returns[:n] * rates}
    return pl.DataFrame({"cu": ["A"] * n, "year": 1951 + step * np.arange(n), **counts})


def run(data, fit, **sections):
    return salmonspec.run({"data": {}, "fit": fit, **sections}, data, jobs=1)


def cu_fit(data, fit, **sections):
    """The `CuFit` of the CU "A"."""
    spec = spec_from_dict({"data": {}, "fit": fit, **sections})
    cus = tuple(data["cu"].unique(maintain_order=True))
    return fit_cus(Context(spec=spec, cus=cus, series=data), tables=False).fits["A"]


def check(results, name, cu="A"):
    return results.checks.filter(analysis="fit", check=name, cu=cu).row(0, named=True)


def least_squares(spawners, recruits):
    """(ln alpha, beta)."""
    spawners, recruits = np.asarray(spawners), np.asarray(recruits)
    slope, level = np.polyfit(spawners, np.log(recruits / spawners), 1)
    return level, -slope


def where(years, value, column):
    """`column` with `value` in `years`."""
    chosen = pl.col("year").is_in(list(years))
    return pl.when(chosen).then(value).otherwise(column).alias(column)
