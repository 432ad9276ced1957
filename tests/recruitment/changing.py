"""Broods whose productivity or capacity changes, and their fits through a spec."""

import numpy as np
import polars as pl

import salmonspec
from salmonspec.recruitment import select_broods
from salmonspec.recruitment.ml.changing.fitted import fit_varying
from salmonspec.spec import spec_from_dict

VARIES = {"alpha": ["log_alpha"], "smax": ["smax"], "both": ["log_alpha", "smax"]}
FITS = {
    f"{kind}_{name}": {"model": model, "varies": varies}
    for kind, model in (("rw", "ricker_random_walk"), ("hmm", "ricker_regimes"))
    for name, varies in VARIES.items()
}
_ALPHAS, _BETAS = {"log_alpha_1": 1.0, "log_alpha_2": 2.2}, {"beta_1": 2e-3, "beta_2": 7e-4}
_STAYS = {"stay_1": 0.9, "stay_2": 0.8}
TRUTHS = {
    "static": {"log_alpha": 1.6, "beta": 1e-3},
    "rw_alpha": {"beta": 1e-3, "sigma_alpha": 0.15},
    "rw_smax": {"log_alpha": 1.6, "sigma_smax": 0.08},
    "rw_both": {"sigma_alpha": 0.15, "sigma_smax": 0.08},
    "hmm_alpha": {**_ALPHAS, "beta": 1e-3, **_STAYS},
    "hmm_smax": {"log_alpha": 1.6, **_BETAS, **_STAYS},
    "hmm_both": {**_ALPHAS, **_BETAS, **_STAYS},
}


def simulated(name, seed=1, n=45, sigma=0.35):
    """A CU's series, with its true ln alpha and beta in each year."""
    rng, true = np.random.default_rng(seed), TRUTHS[name]
    regimes = [rng.integers(1, 3)]
    for chance in rng.random(n - 1):
        stays = chance < true.get(f"stay_{regimes[-1]}", 1)
        regimes.append(regimes[-1] if stays else 3 - regimes[-1])
    a, b = rng.standard_normal((2, n)).cumsum(axis=1)
    log_alpha = np.array([true.get(f"log_alpha_{k}", 1.6) for k in regimes])
    log_alpha += true.get("sigma_alpha", 0) * a
    beta = np.array([true.get(f"beta_{k}", 1e-3) for k in regimes])
    beta *= np.exp(true.get("sigma_smax", 0) * b)
    spawners = rng.uniform(100, 2000, n)
    recruits = spawners * np.exp(log_alpha - beta * spawners + rng.normal(0, sigma, n))
    columns = {"year": 1960 + np.arange(n), "spawners": spawners, "recruits": recruits}
    return pl.DataFrame(columns | {"true_log_alpha": log_alpha, "true_beta": beta})


def spec(fit, data, **more):
    columns = {role: role for role in ("year", "spawners", "recruits")}
    columns |= {"covariates": ["sst"]} if "sst" in data.columns else {}
    return {"data": {"columns": columns}, "fit": fit, **more}


def run(fit, data, **more):
    return salmonspec.run(spec({"draws": 200, **fit}, data, **more), data, jobs=1)


def estimates(results, column="estimate"):
    return dict(results.fit.select("parameter", column).rows())


def check(results, name):
    return results.checks.filter(analysis="fit", check=name).row(0, named=True)


def section(fit):
    return spec_from_dict({"data": {}, "fit": fit}).fit


def broods(data, step=1):
    return select_broods(data["spawners"], data["recruits"], years=data["year"], step=step)


def fitted(fit, data):
    """The search alone, which is quicker than a run."""
    return fit_varying(broods(data), section(fit))
