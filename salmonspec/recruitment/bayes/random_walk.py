"""The Bayesian Ricker model whose ln alpha follows a random walk (Holt et al. 2018, eq. 11-13).

The Kalman filter integrates every year's ln alpha out, which leaves a chain over three parameters.
Paths of ln alpha are then drawn exactly, given each draw of those three. It needs a normal prior on
the first ln alpha, a gamma precision and a uniform step variance; `changing` takes any others.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from salmonspec import _moved
from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.distributions import (
    Gamma,
    LogNormal,
    Normal,
    Uniform,
    flat_capacity,
)
from salmonspec.recruitment.bayes.posterior import (
    PATH_DRAWS,
    RESIDUAL_DRAWS,
    Posterior,
    Sampling,
    require_broods,
    spaced,
)
from salmonspec.recruitment.bayes.prior import POSITIVE, Prior, as_prior
from salmonspec.recruitment.bayes.starts import start_beta
from salmonspec.recruitment.bayes.stated import in_words
from salmonspec.recruitment.bayes.steps import slice_sampler, update_coefficient
from salmonspec.recruitment.broods import Broods, positions, with_gaps
from salmonspec.recruitment.compiled import compiled
from salmonspec.recruitment.ml.kalman import innovation_sums, sample_paths
from salmonspec.recruitment.varying import Paths, Period, require_recent, spawnings_needed


@attrs.frozen(kw_only=True)
class RandomWalkModel:
    """The priors, and the meaning of recent productivity."""

    log_alpha: Normal = attrs.field(default=Normal(1.0, 1.0))
    """On ln alpha in the first brood."""
    capacity: Uniform | LogNormal | Prior | None = None
    """On Smax; by default uniform up to twice the largest spawners."""
    precision: Gamma = attrs.field(default=Gamma(0.01, 0.001))
    """On 1 / sigma^2."""
    step_variance: Uniform = attrs.field(default=Uniform(0.0, 100.0))
    recent_broods: int = 1
    period: Period = "recent"
    """That of `log_alpha`; see `Paths.in_period`."""

    def priors(self, broods: Broods) -> dict[str, Prior]:
        """Each under the name of its parameter."""
        capacity = self.capacity or flat_capacity(broods.spawners)
        return {
            "log_alpha": as_prior(self.log_alpha),
            "beta": as_prior(capacity, on="smax", support=POSITIVE),
            "sigma": as_prior(self.precision, on="precision", support=POSITIVE),
            "sigma_alpha": as_prior(self.step_variance, on="variance", support=POSITIVE),
        }


class _Walk(NamedTuple):
    log_survival: Floats
    spawners: Floats
    first_mean: float
    first_variance: float
    noise_shape: float
    noise_rate: float
    least_step: float
    greatest_step: float


@compiled
def _log_density(log_total: float, log_ratio: float, beta: float, walk: _Walk) -> float:
    """In ln(noise + step) and ln(step / noise), which have a Jacobian of 1 to the log variances.

    The data fix the total well and its division badly, so these two are nearly independent.
    """
    noise = math.exp(log_total) / (1 + math.exp(log_ratio))
    step = noise * math.exp(log_ratio)
    if not walk.least_step <= step <= walk.greatest_step:
        return -np.inf
    d, yy, sy, ss = innovation_sums(
        walk.log_survival, walk.spawners, noise, step, walk.first_mean, walk.first_variance
    )
    log_noise = math.log(noise)
    prior = log_noise + log_ratio - walk.noise_shape * log_noise - walk.noise_rate / noise
    return prior - 0.5 * (d + yy + beta * (2 * sy + beta * ss))


@compiled
def _by_total(log_total: float, given: tuple[float, float, _Walk]) -> float:
    return _log_density(log_total, given[0], given[1], given[2])


@compiled
def _by_ratio(log_ratio: float, given: tuple[float, float, _Walk]) -> float:
    return _log_density(given[0], log_ratio, given[1], given[2])


_slice_total = slice_sampler(_by_total)
_slice_ratio = slice_sampler(_by_ratio)


@compiled
def _run_chain(
    walk: _Walk,
    capacity: Prior,
    start: tuple[float, float, float],
    warmup: int,
    out: Floats,
    rng: np.random.Generator,
) -> None:
    """Fill the three rows of `out` with draws of beta and the two variances, from `start`."""
    beta, noise, step = start
    log_total, log_ratio = math.log(noise + step), math.log(step / noise)
    for draw in range(-warmup, out.shape[1]):
        log_total = _slice_total(log_total, 2.5, (log_ratio, beta, walk), rng)
        log_ratio = _slice_ratio(log_ratio, 20.0, (log_total, beta, walk), rng)
        noise = math.exp(log_total) / (1 + math.exp(log_ratio))
        step = noise * math.exp(log_ratio)
        _, _, sy, ss = innovation_sums(
            walk.log_survival, walk.spawners, noise, step, walk.first_mean, walk.first_variance
        )
        for _ in range(2):  # These cost little beside a pass of the filter.
            beta = update_coefficient(beta, ss, -sy, capacity, rng)
        if draw >= 0:
            out[0, draw], out[1, draw], out[2, draw] = beta, noise, step


def sample_random_walk(
    broods: Broods,
    model: RandomWalkModel | None = None,
    *,
    sampling: Sampling | None = None,
    rng: np.random.Generator,
) -> Posterior:
    """The posterior of one CU. ln alpha takes a step in missing broods too."""
    model, sampling = model or RandomWalkModel(), sampling or Sampling()
    require_broods(broods)
    y, s = with_gaps(broods, broods.log_survival), with_gaps(broods, broods.spawners)
    require_recent(model.recent_broods, len(y))
    priors = model.priors(broods)
    stated = {"log_alpha_first": priors.pop("log_alpha"), **priors}
    first = float(model.log_alpha.mean), float(model.log_alpha.sd) ** 2
    walk = _Walk(y, s, *first, *map(float, (*model.precision, *model.step_variance)))
    found = np.empty((sampling.chains, 3, sampling.length))
    for chain in found:
        beta = start_beta(priors["beta"], broods.spawners, rng)
        start = beta, rng.lognormal(0, 2), rng.uniform(*model.step_variance)
        _run_chain(walk, priors["beta"], start, sampling.warmup, chain, rng)

    draws = found.transpose(1, 0, 2).reshape(3, -1)

    def paths(parameters: Floats, latest: int) -> Floats:
        beta, noise, step = np.ascontiguousarray(parameters)
        return sample_paths(y[None], s[None], beta, noise, step, *first, latest, rng)

    kept = spaced(sampling.draws, PATH_DRAWS)
    whole = paths(draws[:, kept], len(y))
    needed = spawnings_needed(model.period, model.recent_broods, len(y))
    recent = whole if len(kept) == sampling.draws else paths(draws, needed)
    years = broods.years[0] + broods.step * np.arange(len(y))
    latest = Paths(years=years[-recent.shape[1] :], log_alpha=recent)
    log_alpha = latest.in_period(model.period, model.recent_broods)["log_alpha"]
    some = spaced(len(kept), RESIDUAL_DRAWS)
    betas, noises, _ = draws[:, kept[some], None]
    shape = sampling.chains, sampling.length
    return Posterior(
        chains={
            "log_alpha": log_alpha.reshape(shape),
            "beta": draws[0].reshape(shape),
            "sigma": np.sqrt(draws[1]).reshape(shape),
            "sigma_alpha": np.sqrt(draws[2]).reshape(shape),
        },
        years=broods.years,
        spawners=broods.spawners,
        recruits=broods.recruits,
        expected=(whole.mean(axis=0) - draws[0, kept].mean() * s)[positions(broods)],
        innovations=(y - whole[some] + betas * s) / np.sqrt(noises),
        priors=in_words(stated),
        stated=stated,
        underlying={"log_alpha_first": whole[:, 0]},
        productivity=Paths(years=years, log_alpha=whole),
        last_state=latest.last_state(),
        last_residuals=y[-1] - recent[:, -1] + draws[0] * s[-1],
    )


_moved.serve(__name__)
