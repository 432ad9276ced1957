"""The models as their papers state them, written plainly and slowly, to check the samplers."""

import numpy as np
from scipy import stats

from salmonspec.recruitment.bayes.distributions import Uniform
from salmonspec.recruitment.broods import select_broods


def simulate_broods(rng, n, *, log_alpha=1.0, smax=1000.0, sigma=0.5, missing=(), covariates=()):
    spawners = rng.uniform(0.1, 1.5, n) * smax
    values = {name: rng.normal(3, 2, n) for name in covariates}
    effect = sum(0.15 * (x - 3) for x in values.values())
    recruits = spawners * np.exp(log_alpha - spawners / smax + effect + rng.normal(0, sigma, n))
    recruits[list(missing)] = np.nan
    return select_broods(spawners, recruits, years=1980 + np.arange(n), covariates=values)


def normal_density(residuals, covariance):
    """The log density of each row under its own covariance matrix."""
    solved = np.linalg.solve(covariance, residuals[..., None])[..., 0]
    size = residuals.shape[-1] * np.log(2 * np.pi)
    return -0.5 * (size + np.linalg.slogdet(covariance)[1] + (residuals * solved).sum(axis=-1))


def walk_covariance(times, sigma, sigma_alpha, first_sd):
    """Of a random walk plus noise, for each entry of the two SDs."""
    sigma, sigma_alpha = (
        np.asarray(sigma)[..., None, None],
        np.asarray(sigma_alpha)[..., None, None],
    )
    steps = np.minimum.outer(times, times)
    return first_sd**2 + sigma_alpha**2 * steps + sigma**2 * np.eye(len(times))


def ar1_covariance(times, sigma, rho):
    sigma, rho = np.asarray(sigma)[..., None, None], np.asarray(rho)[..., None, None]
    return sigma**2 / (1 - rho**2) * rho ** np.abs(np.subtract.outer(times, times))


def uniform_density(x, prior):
    return stats.uniform.logpdf(x, prior.lower, prior.upper - prior.lower)


def capacity_density(x, prior):
    if isinstance(prior, Uniform):
        return uniform_density(x, prior)
    return stats.lognorm.logpdf(x, np.sqrt(np.log(1 + prior.cv**2)), scale=prior.median)


def precision_density(sigma, prior):
    """The density of sigma, where 1 / sigma^2 is gamma."""
    return stats.gamma.logpdf(sigma**-2, prior.shape, scale=1 / prior.rate) - 3 * np.log(sigma)


def assert_draws_follow(draws, log_density, *, positive, tolerance=0.02):
    """Compare each column's quantiles with those that importance sampling gives for the density.

    The draws shape only the proposal, so the answer does not depend on their being right.
    `positive` lists the columns to propose on a log scale. `tolerance` is a probability.
    """
    free = draws.copy()
    free[:, positive] = np.log(free[:, positive])
    proposal = stats.multivariate_t(free.mean(axis=0), np.cov(free.T), df=5, seed=1)
    proposed = proposal.rvs(60_000)
    points = proposed.copy()
    with np.errstate(all="ignore"):
        points[:, positive] = np.exp(points[:, positive].clip(-12, 25))
        log_weights = log_density(*points.T) + proposed[:, positive].sum(axis=1)
    log_weights = np.nan_to_num(log_weights - proposal.logpdf(proposed), nan=-np.inf)
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    assert 1 / np.square(weights).sum() > 5000
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    found = np.array([weights @ (points <= limit) for limit in np.quantile(draws, levels, axis=0)])
    np.testing.assert_allclose(found, levels[:, None] + 0 * found, atol=tolerance)
