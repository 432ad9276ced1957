"""The state-space Ricker models of Glaser et al. (2025), for stocks with one age at return.

    R_(t + age) = S_t exp(ln alpha_t - beta S_t + v_t),   S_t = R_t (1 - U_t),   C_t = R_t U_t

Observed spawners and catch are lognormal about S and C, with log variance ln(1 + CV^2). Either
ln alpha is constant and v is AR(1), or ln alpha follows a random walk and v is independent.
"""

import math

import attrs
import numpy as np
from scipy.special import expit

from salmonspec.core.arrays import Floats
from salmonspec.errors import NoResult
from salmonspec.recruitment.bayes.distributions import Beta, LogNormal, Normal, Uniform, log_sd
from salmonspec.recruitment.bayes.nuts import sample_compiled
from salmonspec.recruitment.bayes.observations import Observations as Observations
from salmonspec.recruitment.bayes.posterior import (
    PATH_DRAWS,
    RESIDUAL_DRAWS,
    Posterior,
    Sampling,
    States,
    spaced,
)
from salmonspec.recruitment.bayes.state_space_density import (
    CENTRE,
    OBSERVED,
    SCALE,
    Settings,
    first_variance,
    flattened,
    pointer_density,
    walk_log_sds,
)
from salmonspec.recruitment.broods import FEWEST_BROODS
from salmonspec.recruitment.ml.kalman import sample_paths
from salmonspec.recruitment.varying import Paths, Period, require_recent


@attrs.frozen(kw_only=True)
class Ar1:
    """Constant productivity with autocorrelated residuals, and its priors."""

    log_alpha: Normal = attrs.field(default=Normal(1.0, 2.0))
    log_alpha_positive: bool = True
    rho: Uniform = attrs.field(default=Uniform(-1.0, 1.0))
    initial_residual_sd: float | None = None
    """The SD of the residual before the first; by default the stationary one."""


@attrs.frozen(kw_only=True)
class RandomWalk:
    """Productivity that follows a random walk, and its priors."""

    log_alpha: Normal = attrs.field(default=Normal(0.0, 5.0))
    """In the first brood."""
    sigma_alpha: Normal = attrs.field(default=Normal(0.0, 1.0))
    """On the SD of a step, kept above 0."""
    period: Period = "recent"
    recent_broods: int = 3
    """`log_alpha` is each draw's median over this many of the latest spawnings."""


@attrs.frozen(kw_only=True)
class StateSpaceModel:
    """A process, and the priors that both processes have."""

    process: Ar1 | RandomWalk = Ar1()
    capacity: LogNormal | None = None
    """On Smax; by default `capacity_prior` with a CV of 1."""
    sigma: Normal = attrs.field(default=Normal(1.0, 2.0))
    """On the process SD, kept above 0."""
    sigma_on_root: bool = False
    """Put that prior on sqrt(2 sigma) instead, as the authors' code does."""
    exploitation_rate: Beta = attrs.field(default=Beta(1.0, 1.0))
    first_return: Normal | None = None
    """On the log returns that have no parents in the series; by default nearly flat."""


def capacity_prior(spawners: Floats, cv: float) -> LogNormal:
    """The prior on Smax under which beta has the mean 1 / (0.75 x the largest spawners)."""
    return LogNormal(0.75 * float(np.nanmax(spawners)) * math.hypot(1, cv), cv)


def pack(seen: Observations, model: StateSpaceModel) -> tuple[Floats, Settings]:
    """The `states` and `settings` of `log_density`."""
    states = np.hstack(
        [_state_rows(seen.spawners, seen.spawners_cv), _state_rows(seen.catch, seen.catch_cv)]
    )
    log_smax = (model.capacity or capacity_prior(seen.spawners, 1.0)).of_log
    typical = float(np.nanmedian(np.log(seen.spawners + seen.catch)))
    process = model.process
    ar1 = process if isinstance(process, Ar1) else Ar1()
    walk = process if isinstance(process, RandomWalk) else RandomWalk()
    return states, Settings(
        process is walk,
        seen.lag,
        -log_smax.mean,
        log_smax.sd,
        *process.log_alpha,
        ar1.log_alpha_positive,
        *model.sigma,
        model.sigma_on_root,
        *ar1.rho,
        ar1.initial_residual_sd or 0.0,
        *walk.sigma_alpha,
        *model.exploitation_rate,
        *(model.first_return or Normal(typical, 5.0)),
        float(np.nanmean(seen.spawners)),
    )


def _state_rows(values: Floats, cv: Floats) -> Floats:
    rows = np.zeros((3, len(values)))
    positive, missing = values > 0, np.isnan(values)
    logs = np.log(values[positive])
    rows[CENTRE] = np.where(missing, np.median(logs) if len(logs) else 0.0, -np.inf)
    rows[CENTRE, positive] = logs
    rows[SCALE, missing] = 1.0
    rows[SCALE, positive] = [log_sd(each) for each in np.broadcast_to(cv, values.shape)[positive]]
    rows[OBSERVED] = ~missing
    return rows


def sample_state_space(
    seen: Observations,
    model: StateSpaceModel | None = None,
    *,
    sampling: Sampling | None = None,
    target_accept: float = 0.9,
    rng: np.random.Generator,
) -> Posterior:
    """The posterior of one stock. Needs nutpie."""
    model, sampling = model or StateSpaceModel(), sampling or Sampling()
    _require_fit(seen, model)
    states, settings = pack(seen, model)
    head = [0.0, -0.5, -1.0] if settings.random_walk else [0.0, -0.5, 0.0, 0.0]
    positions, divergences = sample_compiled(
        pointer_density,
        flattened(states, settings),
        np.concatenate([head, np.zeros(states.shape[1])]),
        sampling=sampling,
        target_accept=target_accept,
        rng=rng,
    )
    x = positions.reshape(sampling.draws, -1)
    spawners, catch = np.hsplit(np.exp(states[CENTRE] + states[SCALE] * x[:, len(head) :]), 2)
    lag, returns = seen.lag, spawners + catch
    log_survival = np.full(spawners.shape, np.nan)
    log_survival[:, :-lag] = np.log(returns[:, lag:] / spawners[:, :-lag])
    draws, log_alpha = _parameters(x, settings, model.process, log_survival, spawners, rng)
    walk = None
    if isinstance(process := model.process, RandomWalk):
        walk = Paths(years=seen.years, log_alpha=log_alpha, ahead=lag)
        draws = walk.in_period(process.period, process.recent_broods) | draws
    draws["last_spawners"] = spawners[:, -1]
    expected = (log_alpha - draws["beta"][:, None] * spawners)[:, :-lag]
    some, kept = spaced(len(x), RESIDUAL_DRAWS), spaced(len(x), PATH_DRAWS)
    measured = (states[OBSERVED] > 0) & (states[SCALE] > 0)
    return Posterior(
        chains={name: draw.reshape(positions.shape[:2]) for name, draw in draws.items()},
        years=seen.years[:-lag],
        spawners=np.median(spawners[:, :-lag], axis=0),
        recruits=np.median(returns[:, lag:], axis=0),
        expected=expected.mean(axis=0),
        innovations=_innovations(
            (log_survival[:, :-lag] - expected)[some],
            {name: draw[some] for name, draw in draws.items()},
            settings,
        ),
        priors=_priors_in_words(seen, model, settings),
        log_alpha_positive=isinstance(model.process, Ar1) and model.process.log_alpha_positive,
        productivity=walk and attrs.evolve(walk, log_alpha=log_alpha[kept]),
        last_state=None if walk is None else walk.last_state(),
        states=States(
            years=seen.years,
            spawners=spawners,
            catch=catch,
            errors=np.where(measured, x[some, len(head) :], np.nan),
            ages=seen.return_ages,
            broods=seen.broods,
            recruits_at_age=returns[:, :, None],
            residuals=np.hstack([log_survival[:, -lag:], log_survival[:, :-lag] - expected]),
        ),
        divergences=divergences,
        last_residuals=log_survival[:, -lag - 1] - expected[:, -1],
    )


def _require_fit(seen: Observations, model: StateSpaceModel) -> None:
    returned = np.isfinite(seen.spawners + seen.catch)[seen.lag :]
    broods = int(np.sum(np.isfinite(seen.spawners[: -seen.lag]) & returned))
    if broods < FEWEST_BROODS:
        raise NoResult(
            f"the fit needs {FEWEST_BROODS} broods whose spawners, and whose offspring's spawners "
            f"and catch, were observed, and there are {broods}"
        )
    if isinstance(model.process, RandomWalk):
        require_recent(model.process.recent_broods, len(seen.years))


def _parameters(
    x: Floats,
    settings: Settings,
    process: Ar1 | RandomWalk,
    log_survival: Floats,
    spawners: Floats,
    rng: np.random.Generator,
) -> tuple[dict[str, Floats], Floats]:
    """The parameters at positions `x`, and ln alpha as (draw, year)."""
    beta = np.exp(settings.log_beta_mean + settings.log_beta_sd * x[:, 0])
    if isinstance(process, Ar1):
        log_alpha = x[:, 3] + beta * settings.mean_spawners
        if process.log_alpha_positive:
            log_alpha = np.logaddexp(0, log_alpha)
        rho = process.rho.lower + (process.rho.upper - process.rho.lower) * expit(x[:, 2])
        draws = {"log_alpha": log_alpha, "beta": beta, "sigma": np.exp(x[:, 1]), "rho": rho}
        return draws, log_alpha[:, None]
    sigma, sigma_alpha = np.exp(walk_log_sds(x[:, 1], x[:, 2]))
    first = float(process.log_alpha.mean), float(process.log_alpha.sd) ** 2
    paths = sample_paths(
        log_survival, spawners.copy(), beta, sigma**2, sigma_alpha**2, *first, len(spawners[0]), rng
    )
    return {"beta": beta, "sigma": sigma, "sigma_alpha": sigma_alpha}, paths


def _innovations(residuals: Floats, draws: dict[str, Floats], settings: Settings) -> Floats:
    innovations = residuals / draws["sigma"][:, None]
    if "rho" in draws:
        innovations[:, 1:] -= draws["rho"][:, None] * innovations[:, :-1]
        variances = [
            first_variance(sigma, rho, float(settings.initial_residual_sd))[0]
            for sigma, rho in zip(draws["sigma"], draws["rho"], strict=True)
        ]
        innovations[:, 0] = residuals[:, 0] / np.sqrt(variances)
    return innovations


def _priors_in_words(
    seen: Observations, model: StateSpaceModel, settings: Settings
) -> dict[str, str]:
    process = model.process
    if isinstance(process, Ar1):
        bound = ", above 0" if process.log_alpha_positive else ""
        own = {"log_alpha": f"{process.log_alpha}{bound}", "rho": str(process.rho)}
        if process.initial_residual_sd:
            own["initial_residual"] = str(Normal(0.0, process.initial_residual_sd))
    else:
        own = {
            "log_alpha_first": str(process.log_alpha),
            "sigma_alpha": f"{process.sigma_alpha}, above 0",
        }
    return own | {
        "smax": str(model.capacity or capacity_prior(seen.spawners, 1.0)),
        "sqrt(2 sigma)" if model.sigma_on_root else "sigma": f"{model.sigma}, above 0",
        "exploitation_rate": str(model.exploitation_rate),
        "log_first_return": str(Normal(settings.first_return_mean, settings.first_return_sd)),
    }
