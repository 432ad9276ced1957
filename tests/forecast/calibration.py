"""Draws from the priors of the multi-stock models, written from the manual and not the sampler."""

import numpy as np

from salmonspec.recruitment.spatial.geometry import coast_distances, neighbour_weights
from salmonspec.recruitment.spatial.model import Sampler
from tests.forecast.synthetic import ar1

MODELS = {
    "HBM": {"spatial": False, "covariate": False},
    "SHBM": {"spatial": True, "covariate": False},
    "HBM-ENVIRO": {"spatial": False, "covariate": True},
    "HBM-SENVIRO": {"spatial": True, "covariate": True},
}


def effect(rng, laplacian, mean, spread, dependence):
    """One effect of every CU, [chain, cu], from the Leroux prior."""
    d = dependence[:, None, None]
    covariance = np.linalg.inv((1 - d) * np.eye(len(laplacian)) + d * laplacian)
    normal = rng.standard_normal((len(mean), len(laplacian), 1))
    return mean[:, None] + spread[:, None] * (np.linalg.cholesky(covariance) @ normal)[..., 0]


def prior_ranks(
    *, spatial, covariate, sets, missing=(4, 9, 10), cus=6, broods=16, draws=400, seed=1
):
    """For each parameter, the share of posterior draws below the truth in each of `sets` data sets.

    The truths come from the prior, so a correct sampler gives uniform shares (Talts et al. 2018).
    """
    rng = np.random.default_rng(seed)
    weights = neighbour_weights(coast_distances(rng.random(cus)))
    laplacian = np.diag(weights.sum(axis=1)) - weights
    shape = (broods, sets, cus)
    spawners, x = rng.uniform(100, 3000, shape), rng.normal(0, 3, shape)
    seen = np.ones(shape, dtype=bool)
    seen[list(missing), :, 0] = False  # The first CU is the one whose ranks are kept.
    spawners[~seen] = x[~seen] = np.nan
    x -= np.nanmean(x, axis=0)
    x_sd = np.sqrt(np.nanmean(x**2, axis=(0, 2)))

    mean = np.column_stack([rng.normal(1.5, 2.5, sets), rng.normal(0, 1 / x_sd)])
    spread = np.abs(np.column_stack([rng.normal(0, 1, sets), rng.normal(0, 0.5 / x_sd)]))
    dependence = rng.random((sets, 2)) * spatial
    log_alpha, gamma = (
        effect(rng, laplacian, mean[:, k], spread[:, k], dependence[:, k]) for k in range(2)
    )
    beta = np.abs(rng.normal(0, 10 / np.nanmean(spawners, axis=0)))
    rho, sigma = rng.uniform(-1, 1, (sets, cus)), 0.5 / np.abs(rng.standard_normal((sets, cus)))
    residuals = ar1(rng, shape, rho, sigma)
    y = log_alpha - beta * spawners + covariate * gamma * x + residuals

    found = Sampler(rng, weights=weights if spatial else None).sample(
        spawners, y, x[None] if covariate else None, warmup=200, draws=draws
    )
    pairs = {
        name: (getattr(found, name)[..., 0], truth[:, 0])
        for name, truth in (
            ("log_alpha", log_alpha),
            ("beta", beta),
            ("rho", rho),
            ("sigma", sigma),
        )
    }
    groups = {"mean": mean, "spread": spread} | ({"dependence": dependence} if spatial else {})
    for k in range(1 + covariate):
        pairs |= {f"{n} {k}": (getattr(found, n)[..., k], v[:, k]) for n, v in groups.items()}
    if covariate:
        pairs["gamma"] = found.gamma[0][..., 0], gamma[:, 0]
    return {name: (own < truth[:, None]).mean(axis=1) for name, (own, truth) in pairs.items()}


def recovery(*, spatial, covariate, sets=20, cus=15, broods=200, seed=2):
    """For stocks like the paper's: each parameter's (bias, RMSE, coverage of 90% intervals)."""
    rng = np.random.default_rng(seed)
    positions, shape = rng.random(cus), (broods, sets, cus)
    distances = coast_distances(positions)
    alike = np.exp(-1.5 * distances) if spatial else np.eye(cus)
    truth = {
        "log_alpha": rng.multivariate_normal(np.full(cus, 1.75), 0.25 * alike, sets),
        "beta": rng.uniform(0.5, 1.5, (sets, cus)),
        "rho": rng.uniform(0, 0.6, (sets, cus)),
        "sigma": rng.uniform(0.4, 0.7, (sets, cus)),
    }
    spawners, x = rng.uniform(0.2, 2, shape), rng.standard_normal(shape)
    y = (
        truth["log_alpha"]
        - truth["beta"] * spawners
        + ar1(rng, shape, truth["rho"], truth["sigma"])
    )
    if covariate:
        truth["gamma"] = rng.multivariate_normal(np.full(cus, 0.3), 0.04 * alike, sets)
        y += truth["gamma"] * x
    found = Sampler(rng, weights=neighbour_weights(distances) if spatial else None).sample(
        spawners, y, x[None] if covariate else None, warmup=100, draws=500
    )
    scores = {}
    for name, value in truth.items():
        draws = found.gamma[0] if name == "gamma" else getattr(found, name)
        errors, (lower, upper) = (
            draws.mean(axis=1) - value,
            np.quantile(draws, [0.05, 0.95], axis=1),
        )
        covered = (lower < value) & (value < upper)
        scores[name] = errors.mean(), np.sqrt(np.mean(errors**2)), covered.mean()
    return scores
