"""The methods' formulas, written plainly. Nothing here comes from salmonspec."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats


class Broods(NamedTuple):
    """The broods that have a log. `steps` counts spawnings, and `x` has any covariate's anomaly."""

    steps: np.ndarray
    spawners: np.ndarray
    y: np.ndarray
    x: np.ndarray
    earlier: np.ndarray


def broods(cu, lags=0, recruits=None):
    recruits = cu.recruits if recruits is None else recruits
    before = cu.years[:, None] - cu.life.step * np.arange(1, lags + 1)
    earlier = cu.at(before.ravel(), cu.parents).reshape(before.shape)
    kept = (cu.parents > 0) & (recruits > 0) & ~np.isnan(earlier).any(axis=1)
    x = np.log(cu.survival[kept])[:, None][:, : int(cu.with_covariate)]
    y = np.log(recruits[kept] / cu.parents[kept])
    return Broods(np.flatnonzero(kept), cu.parents[kept], y, x - x.mean(axis=0), earlier[kept])


def at_reference(b, p):
    """ln(R / S) less the effect of any covariate, for one set of parameters or many."""
    return b.y - (np.multiply.outer(p["gamma_survival"], b.x[:, 0]) if b.x.size else 0)


def _least_squares(y, columns, covariance=None):
    """Coefficients, sigma and the negative log likelihood, for errors of sigma^2 `covariance`."""
    root = np.linalg.cholesky(np.eye(len(y)) if covariance is None else covariance)
    white = np.linalg.solve(root, np.column_stack([y, *columns]))
    scale = np.abs(white[:, 1:]).max(axis=0)
    best = np.linalg.lstsq(white[:, 1:] / scale, white[:, 0])[0] / scale
    sigma = np.sqrt(np.mean((white[:, 0] - white[:, 1:] @ best) ** 2))
    return best, sigma, len(y) * np.log(sigma) + np.log(np.diag(root)).sum()


def _profile(fit, low, high):
    grid = np.linspace(low, high, 15)
    start, width = min(grid, key=lambda value: fit(value)[2]), grid[1] - grid[0]
    bounds = max(low, start - width), min(high, start + width)
    found = optimize.minimize_scalar(lambda v: fit(v)[2], bounds=bounds, options={"xatol": 1e-8})
    return found.x, fit(found.x)


def _named(b, names, fit):
    names = [*names, *["gamma_survival"] * b.x.shape[1]]
    return dict(zip(names, fit[0], strict=True)) | {"sigma": fit[1], "n": len(b.y)}


@functools.cache
def ricker(cu, lags=0):
    """With `lags`, the Larkin model."""
    b = broods(cu, lags)
    names = ["log_alpha", "beta", *(f"beta_lag{k + 1}" for k in range(lags))]
    return _named(b, names, _least_squares(b.y, [np.ones_like(b.y), -b.spawners, -b.earlier, b.x]))


@functools.cache
def ricker_ar1(cu):
    b = broods(cu)
    apart, columns = abs(b.steps[:, None] - b.steps), [np.ones_like(b.y), -b.spawners, b.x]
    rho, fit = _profile(lambda r: _least_squares(b.y, columns, r**apart / (1 - r**2)), -0.99, 0.99)
    return _named(b, ["log_alpha", "beta"], fit) | {"rho": rho}


@functools.cache
def beverton_holt(cu):
    b = broods(cu)
    relative, columns = b.spawners / b.spawners.mean(), [np.ones_like(b.y), b.x]
    bend, fit = _profile(
        lambda k: _least_squares(b.y + np.log1p(np.exp(k) * relative), columns), -8, 8
    )
    return _named(b, ["log_alpha"], fit) | {"beta": np.exp(bend) / b.spawners.mean()}


@functools.cache
def random_walk(cu):
    """The likelihood of the changes in ln(R/S), which are free of the starting level."""
    b = broods(cu)
    change = np.diff(np.eye(len(b.y)), axis=0)
    walk = np.diag(np.diff(b.steps))

    def covariance(share):
        return share * walk + (1 - share) * change @ change.T

    columns = [-change @ b.spawners, change @ b.x]
    share, ((beta, *gamma), total, _) = _profile(
        lambda s: _least_squares(change @ b.y, columns, covariance(s)), 0, 1
    )
    level = b.y + beta * b.spawners - b.x @ gamma
    last_error = (1 - share) * change[:, -1] @ np.linalg.solve(covariance(share), change @ level)
    return {
        "log_alpha": level[-1] - last_error,
        "beta": beta,
        "sigma": total * np.sqrt(1 - share),
        "sigma_alpha": total * np.sqrt(share),
        "n": len(b.y),
    } | dict(zip(["gamma_survival"], gamma, strict=False))


def reference_points(fit, curve="ricker"):
    """By root-finding, where salmonspec has closed forms. NaN where they do not exist."""
    alpha, beta = np.exp(fit["log_alpha"]), sum(v for k, v in fit.items() if k.startswith("beta"))
    if alpha <= 1 or beta <= 0:
        return {"sgen": np.nan, "smsy": np.nan}
    if curve == "ricker":
        smsy = optimize.brentq(lambda s: alpha * np.exp(-s) * (1 - s) - 1, 0, 1)
        sgen = optimize.brentq(lambda s: alpha * s * np.exp(-s) - smsy, 0, smsy)
    else:
        smsy = optimize.brentq(lambda s: alpha / (1 + s) ** 2 - 1, 0, alpha)
        sgen = optimize.brentq(lambda s: alpha * s / (1 + s) - smsy, 0, smsy)
    return {"sgen": sgen / beta, "smsy": smsy / beta}


def geometric_mean(values):
    known = values[~np.isnan(values)]
    return np.prod(known) ** (1 / len(known)) if len(known) else np.nan


def generational_mean(cu, year, spawners=None):
    """One count in the generation is enough. After the last, the mean can fall but not rise."""
    spawners, length = cu.spawners if spawners is None else spawners, cu.life.generation
    ends = {year, cu.last_count} if 0 < year - cu.last_count < length else {year}
    means = [geometric_mean(spawners[(cu.years <= y) & (cu.years > y - length)]) for y in ends]
    return np.fmin.reduce(means)


def abundance(cu, year):
    """What is held against the benchmarks: for a cyclic CU, the last year of its dominant line."""
    return generational_mean(cu, year, np.where(cu.dominant, cu.spawners, np.nan))


def colour(value, lower, upper):
    if value == 0 or value < lower:
        return "red"
    return "data_deficient" if np.isnan(value + lower) else "green" if value >= upper else "amber"


def logistic(x, outcome):
    """The abundance at which the fitted chance is one half."""
    design, b = np.column_stack([np.ones(len(x)), x / x.mean()]), np.zeros(2)
    for _ in range(50):
        p = stats.logistic.cdf(design @ b)
        b += np.linalg.solve(design.T * p * (1 - p) @ design, design.T @ (outcome - p))
    return -b[0] / b[1] * x.mean()
