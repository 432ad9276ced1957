"""Invented stocks for the choice among models."""

import numpy as np
import polars as pl

import salmonspec

STATUS = {
    "stock": {"generation": 4},
    "benchmarks": {"method": "stock_recruit"},
    "status": {"method": "abundance"},
}
QUICK_BAYES = {"method": "bayes", "draws": 1000, "warmup_draws": 200}


def stock(cu="A", *, seed=1, broods=30, shift=0.0, effect=0.0, sigma=0.3, smax=1e4, step=1):
    """A Ricker stock whose ln alpha falls by `shift` for its last third."""
    rng = np.random.default_rng(seed)
    spawners, x = rng.uniform(2000, 20000, broods), rng.normal(size=broods)
    level = 1.8 - shift * (np.arange(broods) >= 2 * broods // 3) + effect * x
    recruits = spawners * np.exp(level - spawners / smax + rng.normal(0, sigma, broods))
    years = 1981 + step * np.arange(broods)
    columns = {"year": years, "spawners": spawners, "recruits": recruits, "x": x}
    return pl.DataFrame({"cu": cu, **columns})


def spec(fit, **sections):
    roles = {role: role for role in ("cu", "year", "spawners", "recruits")}
    return {"data": {"columns": roles | {"covariates": ["x"]}}, "fit": fit, **sections}


def run(frame, fit, **sections):
    return salmonspec.run(spec(fit, **sections), frame, jobs=1)


def rows(results, cu="A"):
    """A CU's rows of model_selection, by model."""
    return {row["model"]: row for row in results["model_selection"].filter(cu=cu).to_dicts()}


def check(results, name, cu="A"):
    return results.checks.filter(check=name, cu=cu).row(0, named=True)


def regression(frame, covariate=False):
    """The coefficients of ln(R / S) on 1, S and perhaps x, and the ML sigma."""
    design = np.column_stack([np.ones(len(frame)), frame["spawners"], frame["x"]])
    design = design if covariate else design[:, :2]
    y = np.log(frame["recruits"] / frame["spawners"]).to_numpy()
    coefficients = np.linalg.lstsq(design, y)[0]
    return coefficients, np.sqrt(np.mean((y - design @ coefficients) ** 2))


def log_likelihood(frame, covariate=False):
    return -len(frame) / 2 * (np.log(2 * np.pi * regression(frame, covariate)[1] ** 2) + 1)
