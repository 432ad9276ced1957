"""The standard and hierarchical Bayesian Ricker models (Holt et al. 2018, equations 1-8).

    ln(R / S) = ln alpha - beta S + sum of gamma_k (x_k - reference_k) + v

The residuals v are independent Normal(0, sigma), or a stationary AR(1) series whose innovations
are. In the hierarchical model each CU's ln alpha is Normal(mu_log_alpha, sd_log_alpha).
"""

from collections.abc import Collection, Mapping, Sequence

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.errors import NoResult
from salmonspec.recruitment.bayes.distributions import (
    Gamma,
    LogNormal,
    Normal,
    Uniform,
    flat_capacity,
)
from salmonspec.recruitment.bayes.posterior import (
    RESIDUAL_DRAWS,
    Posterior,
    Sampling,
    require_broods,
    spaced,
)
from salmonspec.recruitment.bayes.regression_gibbs import Regression, run_chain
from salmonspec.recruitment.bayes.steps import capacity_terms, draw_capacity
from salmonspec.recruitment.broods import Broods, with_gaps
from salmonspec.recruitment.ml.moments import whitened

# The mean among CUs and their betas follow one another, so draws a few sweeps apart are kept.
_HIERARCHICAL_SWEEPS = 3


@attrs.frozen(eq=False)
class RickerCu:
    """One CU's broods, and the settings that are its own.

    >>> from salmonspec.recruitment import select_broods
    >>> from salmonspec.recruitment.bayes import RickerCu
    >>> spawners = [900, 2100, 4000, 5200, 7500, 3100]
    >>> broods = select_broods(spawners, [3100, 4800, 7900, 6100, 6600, 5200])
    >>> print(RickerCu(broods).capacity_prior)
    Uniform(0 to 15,000)
    """

    broods: Broods
    capacity: Uniform | LogNormal | None = attrs.field(default=None, kw_only=True)
    """The prior on Smax; by default uniform up to twice the largest spawners."""
    on_seq: bool = attrs.field(default=False, kw_only=True)
    """Put that prior on Seq = ln alpha / beta instead, which keeps alpha above 1."""
    references: Mapping[str, float] = attrs.field(factory=dict, kw_only=True)
    """The value of each covariate at which ln alpha is stated; by default its mean."""

    @property
    def capacity_prior(self) -> Uniform | LogNormal:
        return self.capacity or flat_capacity(self.broods.spawners)

    def centred(self, name: str) -> Floats:
        values = self.broods.covariates[name]
        return values - self.references.get(name, float(values.mean()))


@attrs.frozen(kw_only=True)
class RickerModel:
    """The structure and priors that CUs fitted together have in common."""

    log_alpha: Normal = attrs.field(default=Normal(1.0, 1.0))
    """On each CU's ln alpha or, if hierarchical, on their mean."""
    precision: Gamma = attrs.field(default=Gamma(0.01, 0.001))
    """On 1 / sigma^2."""
    rho: Uniform | None = None
    """On the autocorrelation of the residuals; None makes them independent."""
    among: Uniform | None = None
    """On the variance of ln alpha among CUs; None makes the CUs' ln alpha unrelated."""
    covariates: Mapping[str, Normal] = attrs.field(factory=dict)
    """On the coefficients; by default Normal(0, 2.5 / the covariate's SD)."""
    shared: Collection[str] = ()
    """The covariates that have one coefficient for all CUs."""


def sample_ricker(
    cus: Sequence[RickerCu],
    model: RickerModel | None = None,
    *,
    sampling: Sampling | None = None,
    rng: np.random.Generator,
) -> list[Posterior]:
    """The posterior of each CU, with draws that are aligned across the CUs.

    The model is ln(R / S) = ln alpha - beta S + error, with the error normal and of SD sigma. By
    default ln alpha is Normal(1, 1) and 1 / sigma^2 is Gamma(0.01, 0.001). Each posterior has its
    `draws` by name, the same as `chains` of [chain, draw], and its `priors` in words.

    >>> import numpy as np
    >>> from salmonspec.recruitment import select_broods
    >>> from salmonspec.recruitment.bayes import RickerCu, sample_ricker
    >>> spawners = [900, 2100, 4000, 5200, 7500, 3100]
    >>> broods = select_broods(spawners, [3100, 4800, 7900, 6100, 6600, 5200])
    >>> (posterior,) = sample_ricker([RickerCu(broods)], rng=np.random.default_rng(1))
    >>> list(posterior.draws), posterior.chains["beta"].shape
    (['log_alpha', 'beta', 'sigma'], (4, 1000))
    """
    model, sampling = model or RickerModel(), sampling or Sampling()
    _require_fit(cus, model)
    names = list(cus[0].broods.covariates)
    own = [name for name in names if name not in model.shared]
    shared = [name for name in names if name in model.shared]
    matrices = [_matrix(cu, own, shared, model) for cu in cus]
    priors = [_coefficient_priors(cu, cus, own, shared, model) for cu in cus]
    packed = _pack(cus, matrices, priors, len(own), model)
    found = np.empty((sampling.chains, len(cus), packed.rows.shape[1] + 2, sampling.length))
    sweeps = _HIERARCHICAL_SWEEPS if model.among else 1
    for chain in found:
        if model.among:
            packed.prior_precision[:, len(own)] = 1 / rng.uniform(*model.among)
        run_chain(packed, *_start(cus, packed, rng), sampling.warmup, sweeps, chain, rng)
    return [
        _posterior(cu, model, matrices[c], priors[c], found[:, c].transpose(1, 0, 2).copy())
        for c, cu in enumerate(cus)
    ]


def _require_fit(cus: Sequence[RickerCu], model: RickerModel) -> None:
    if model.among and len(cus) < 2:
        raise NoResult("the hierarchical model needs two or more CUs with enough broods")
    if model.among and any(cu.on_seq for cu in cus):
        raise ValueError("the hierarchical model cannot have a prior on Seq")
    if len({tuple(cu.broods.covariates) for cu in cus}) != 1:
        raise ValueError("give one or more CUs, all with the same covariates")
    if unknown := {*model.shared, *model.covariates} - set(cus[0].broods.covariates):
        raise ValueError(f"the broods have no covariate named {sorted(unknown)}")
    for cu in cus:
        require_broods(cu.broods)


def _matrix(cu: RickerCu, own: list[str], shared: list[str], model: RickerModel) -> Floats:
    ones = np.ones(len(cu.broods))
    return np.column_stack(
        [
            *map(cu.centred, own),
            ones,
            *map(cu.centred, shared),
            *([ones] if model.among else []),
            -cu.broods.spawners,
            cu.broods.log_survival,
        ]
    )


def _coefficient_priors(
    cu: RickerCu, cus: Sequence[RickerCu], own: list[str], shared: list[str], model: RickerModel
) -> dict[str, Normal]:
    """The prior of each column before -S, under the name of its coefficient."""

    def gamma(name: str, among: Sequence[RickerCu]) -> Normal:
        spread = np.sqrt(np.mean([other.broods.covariates[name].var() for other in among]))
        return model.covariates.get(name, Normal(0.0, float(2.5 / spread)))

    return {
        **{f"gamma_{name}": gamma(name, [cu]) for name in own},
        "log_alpha": Normal(0.0, 1.0) if model.among else model.log_alpha,
        **{f"gamma_{name}": gamma(name, cus) for name in shared},
        **({"mu_log_alpha": model.log_alpha} if model.among else {}),
    }


def _pack(
    cus: Sequence[RickerCu],
    matrices: list[Floats],
    priors: list[dict[str, Normal]],
    intercept: int,
    model: RickerModel,
) -> Regression:
    def limits(prior: Uniform | None) -> tuple[float, float]:
        return (float(prior.lower), float(prior.upper)) if prior else (0.0, 0.0)

    normals = np.array([list(prior.values()) for prior in priors], dtype=float)
    return Regression(
        rows=np.ascontiguousarray(np.concatenate(matrices)),
        starts=np.cumsum([0, *map(len, matrices)]),
        gaps=np.concatenate([[0, *cu.broods.gaps] for cu in cus]),
        intercept=intercept,
        prior_mean=normals[..., 0].copy(),
        prior_precision=normals[..., 1] ** -2,
        capacity=np.array([capacity_terms(cu.capacity_prior) for cu in cus]),
        on_seq=np.array([cu.on_seq for cu in cus], dtype=np.int64),
        noise_shape=float(model.precision.shape),
        noise_rate=float(model.precision.rate),
        rho=limits(model.rho),
        among=limits(model.among),
    )


def _start(
    cus: Sequence[RickerCu], packed: Regression, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Coefficients and precisions far more scattered than the posterior, so that R-hat can tell."""
    b = np.zeros((len(cus), packed.rows.shape[1]))
    b[:, packed.intercept] = rng.lognormal(0, 0.5, len(cus))
    for c, cu in enumerate(cus):
        scale = b[c, packed.intercept] if cu.on_seq else 1.0
        b[c, -2:] = scale / draw_capacity(cu.capacity_prior, rng), -1.0
    return b, rng.lognormal(0, 2, len(cus))


def _posterior(
    cu: RickerCu, model: RickerModel, matrix: Floats, priors: dict[str, Normal], found: Floats
) -> Posterior:
    """`found` is by (quantity, chain, draw), in the order of `run_chain`."""
    named = dict(zip([*priors, "beta", "sigma", "rho", "sd_log_alpha"], found, strict=True))
    names = ["log_alpha", "beta", "sigma", *(["rho"] if model.rho else [])]
    names += [f"gamma_{name}" for name in cu.broods.covariates]
    words = {name: str(prior) for name, prior in priors.items()}
    words |= {"seq" if cu.on_seq else "smax": str(cu.capacity_prior)}
    words |= {"1 / sigma^2": str(model.precision)} | ({"rho": str(model.rho)} if model.rho else {})
    if model.among:
        names += ["mu_log_alpha", "sd_log_alpha"]
        named["log_alpha"] = named["log_alpha"] + named["mu_log_alpha"]
        words["log_alpha"] = "Normal(mu_log_alpha, sd_log_alpha)"
        words["sd_log_alpha^2"] = str(model.among)
    if cu.on_seq:
        words["log_alpha"] += ", above 0"
    draws = found.reshape(len(found), -1)
    return Posterior(
        chains={name: named[name] for name in names},
        years=cu.broods.years,
        spawners=cu.broods.spawners,
        recruits=cu.broods.recruits,
        expected=matrix[:, :-1] @ draws[:-3].mean(axis=1),
        innovations=_innovations(cu.broods, matrix, draws, autocorrelated=bool(model.rho)),
        priors=words,
        log_alpha_positive=cu.on_seq,
        last_residuals=matrix[-1, -1] - matrix[-1, :-1] @ draws[:-3],
    )


def _innovations(broods: Broods, matrix: Floats, draws: Floats, *, autocorrelated: bool) -> Floats:
    some = draws[:, spaced(draws.shape[1], RESIDUAL_DRAWS)]
    residuals = matrix[:, -1] - some[:-3].T @ matrix[:, :-1].T
    if autocorrelated:
        residuals = whitened(residuals, some[-2, :, None], broods.gaps)[0]
    return with_gaps(broods, residuals / some[-3, :, None])
