"""The standard and hierarchical Bayesian Ricker models (Holt et al. 2018, equations 1-8).

    ln(R / S) = ln alpha - beta S + sum of gamma_k (x_k - reference_k) + v

The residuals v are independent Normal(0, sigma), or a stationary AR(1) series whose innovations
are; with a prior on the residual before the first, the series starts from that instead. In the
hierarchical model each CU's ln alpha is Normal(mu_log_alpha, sd_log_alpha).
"""

import functools
from collections.abc import Collection, Iterator, Mapping, Sequence

import attrs
import numpy as np

from salmonspec import _moved
from salmonspec.core.arrays import Floats
from salmonspec.errors import NoResult
from salmonspec.recruitment.bayes.distributions import Gamma, Normal, flat_capacity
from salmonspec.recruitment.bayes.posterior import (
    RESIDUAL_DRAWS,
    Posterior,
    Sampling,
    require_broods,
    spaced,
)
from salmonspec.recruitment.bayes.prior import (
    ITSELF,
    NORMAL,
    REAL,
    SEQ,
    SIZE,
    AnyPrior,
    Prior,
    as_prior,
)
from salmonspec.recruitment.bayes.regression_gibbs import BEFORE, Stacked, fill_chain
from salmonspec.recruitment.bayes.starts import (
    rough_precision,
    scattered,
    start_beta,
    start_precision,
)
from salmonspec.recruitment.bayes.stated import in_words
from salmonspec.recruitment.broods import Broods, with_gaps
from salmonspec.recruitment.ml.moments import whitened

# The mean among CUs and their betas follow one another, so draws a few sweeps apart are kept.
_HIERARCHICAL_SWEEPS = 3
_INITIAL = "initial_residual"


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
    capacity: AnyPrior | None = attrs.field(default=None, kw_only=True)
    """The prior on Smax; by default uniform up to twice the largest spawners. A `Prior` says for
    itself what it applies to."""
    on_seq: bool = attrs.field(default=False, kw_only=True)
    """Put that prior on Seq = ln alpha / beta instead, which keeps alpha above 1."""
    references: Mapping[str, float] = attrs.field(factory=dict, kw_only=True)
    """The value of each covariate at which ln alpha is stated; by default its mean."""

    @property
    def capacity_prior(self) -> AnyPrior:
        return self.capacity or flat_capacity(self.broods.spawners)

    @functools.cached_property
    def on_beta(self) -> Prior:
        """That prior, as the sampler takes it."""
        return as_prior(self.capacity_prior, on="seq" if self.on_seq else "smax")

    def centred(self, name: str) -> Floats:
        values = self.broods.covariates[name]
        return values - self.references.get(name, float(values.mean()))


@attrs.frozen(kw_only=True)
class RickerModel:
    """The structure and priors that CUs fitted together have in common.

    A `Prior` on a scale says whether it applies to the SD, the variance or the precision.
    """

    log_alpha: AnyPrior = attrs.field(default=Normal(1.0, 1.0))
    """On each CU's ln alpha or, if hierarchical, on their mean."""
    precision: AnyPrior = attrs.field(default=Gamma(0.01, 0.001))
    """On 1 / sigma^2."""
    rho: AnyPrior | None = None
    """On the autocorrelation of the residuals; None makes them independent."""
    initial_residual: AnyPrior | None = None
    """On the residual one spawning before the first brood; None makes the series stationary."""
    among: AnyPrior | None = None
    """On the variance of ln alpha among CUs; None makes the CUs' ln alpha unrelated."""
    covariates: Mapping[str, AnyPrior] = attrs.field(factory=dict)
    """On the coefficients; by default Normal(0, 2.5 / the covariate's SD)."""
    shared: Collection[str] = ()
    """The covariates that have one coefficient for all CUs."""

    @functools.cached_property
    def scales(self) -> dict[str, Prior]:
        """The priors on sigma and, as the model has them, on rho and on `sd_log_alpha`."""
        found = {"sigma": as_prior(self.precision, on="precision")}
        if self.rho:
            found["rho"] = as_prior(self.rho, support=(-1.0, 1.0))
        if self.among:
            found["sd_log_alpha"] = as_prior(self.among, on="variance")
        return found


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
    priors = [_coefficient_priors(cu, cus, model) for cu in cus]
    matrices = [_matrix(cu, own) for cu, own in zip(cus, priors, strict=True)]
    stacked = _stack(cus, matrices, priors, model)
    found = np.empty((sampling.chains, len(cus), stacked.rows.shape[1] + 2, sampling.length))
    sweeps = _HIERARCHICAL_SWEEPS if model.among else 1
    for chain in found:
        fill_chain(stacked, *_start(cus, stacked, rng), sampling.warmup, sweeps, chain, rng)
    return [
        _posterior(cu, model, matrices[c], priors[c], found[:, c].transpose(1, 0, 2).copy())
        for c, cu in enumerate(cus)
    ]


def _require_fit(cus: Sequence[RickerCu], model: RickerModel) -> None:
    if model.among and len(cus) < 2:
        raise NoResult("the hierarchical model needs two or more CUs with enough broods")
    if model.among and any(cu.on_beta.on == SEQ for cu in cus):
        raise ValueError("the hierarchical model cannot have a prior on Seq")
    if model.initial_residual and not model.rho:
        raise ValueError("the residual before the first acts only on autocorrelated residuals")
    if len({tuple(cu.broods.covariates) for cu in cus}) != 1:
        raise ValueError("give one or more CUs, all with the same covariates")
    if unknown := {*model.shared, *model.covariates} - set(cus[0].broods.covariates):
        raise ValueError(f"the broods have no covariate named {sorted(unknown)}")
    for cu in cus:
        require_broods(cu.broods)


def weak_effect(spread: float) -> Prior:
    """The default prior on the coefficient of a covariate whose SD is `spread`."""
    return as_prior(Normal(0.0, float(2.5 / spread)))


def _is_normal(prior: Prior) -> bool:
    return prior.family == NORMAL and prior.on == ITSELF and (prior.lower, prior.upper) == REAL


def _coefficient_priors(
    cu: RickerCu, cus: Sequence[RickerCu], model: RickerModel
) -> dict[str, Prior]:
    """The prior of each coefficient, by name and in the order of the sampler's columns."""

    def gammas(among: Sequence[RickerCu], *, shared: bool) -> Iterator[tuple[str, Prior]]:
        for name in cu.broods.covariates:
            if (name in model.shared) == shared:
                spread = np.sqrt(np.mean([other.broods.covariates[name].var() for other in among]))
                yield f"gamma_{name}", as_prior(model.covariates.get(name, weak_effect(spread)))

    own, level = dict(gammas([cu], shared=False)), as_prior(model.log_alpha)
    if model.initial_residual:
        own[_INITIAL] = as_prior(model.initial_residual)
    return {
        **{name: prior for name, prior in own.items() if _is_normal(prior)},
        "log_alpha": as_prior(Normal(0.0, 1.0)) if model.among else level,
        **{name: prior for name, prior in own.items() if not _is_normal(prior)},
        **dict(gammas(cus, shared=True)),
        **({"mu_log_alpha": level} if model.among else {}),
        "beta": cu.on_beta,
    }


def _matrix(cu: RickerCu, coefficients: Collection[str]) -> Floats:
    """A row for each brood, after any that holds the residual before the first."""
    ones = np.ones(len(cu.broods))
    columns = {f"gamma_{name}": cu.centred(name) for name in cu.broods.covariates}
    columns |= {"log_alpha": ones, "mu_log_alpha": ones, _INITIAL: 0 * ones}
    columns["beta"] = -cu.broods.spawners
    matrix = np.column_stack([*(columns[name] for name in coefficients), cu.broods.log_survival])
    if _INITIAL not in coefficients:
        return matrix
    return np.vstack([[-float(name == _INITIAL) for name in (*coefficients, "")], matrix])


def _stack(
    cus: Sequence[RickerCu],
    matrices: list[Floats],
    priors: list[dict[str, Prior]],
    model: RickerModel,
) -> Stacked:
    names, flat = list(priors[0]), Prior.of("flat")
    normals, others = np.zeros((len(cus), len(names), 2)), np.empty((len(cus), len(names), SIZE))
    guides = np.zeros((len(cus), len(names)))
    for c, own in enumerate(priors):
        for j, (name, prior) in enumerate(own.items()):
            if name != "beta" and _is_normal(prior):
                normals[c, j], others[c, j] = (prior.first, prior.second**-2), flat
            else:
                others[c, j], guides[c, j] = prior, 0 if name == "beta" else rough_precision(prior)
    opening = [BEFORE, 1] if model.initial_residual else [0]
    return Stacked(
        rows=np.ascontiguousarray(np.concatenate(matrices)),
        starts=np.cumsum([0, *map(len, matrices)]),
        gaps=np.concatenate([[*opening, *cu.broods.gaps] for cu in cus]),
        intercept=names.index("log_alpha"),
        own=len(names) - 1 - len(set(model.shared)) - bool(model.among),
        prior_mean=normals[..., 0].copy(),
        prior_precision=normals[..., 1].copy(),
        others=others,
        guides=guides,
        sigma=model.scales["sigma"],
        rho=model.scales.get("rho", flat),
        among=model.scales.get("sd_log_alpha", flat),
        initial=priors[0].get(_INITIAL, flat),
        before=names.index(_INITIAL) if _INITIAL in names else -1,
        autocorrelated=bool(model.rho),
        hierarchical=bool(model.among),
    )


def _start(
    cus: Sequence[RickerCu], stacked: Stacked, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Coefficients and precisions far more scattered than the posterior, so that R-hat can tell."""
    a, b = stacked.intercept, np.zeros((len(cus), stacked.rows.shape[1]))
    if stacked.hierarchical:
        stacked.prior_precision[:, a] = scattered(0.5, stacked.among, rng) ** -2
    b[:, a], b[:, -1] = rng.lognormal(0, 0.5, len(cus)), -1.0
    sizes = np.sqrt(np.mean(stacked.rows**2, axis=0))
    for j in np.flatnonzero(stacked.prior_precision[0, :-1] == 0):
        prior = Prior(*stacked.others[0, j])
        if j == a and any(cu.on_beta.on == SEQ for cu in cus):
            prior = _above_zero(prior)
        b[:, j] = scattered((1.0 if j == a else 0.1) / sizes[j], prior, rng)
    for c, cu in enumerate(cus):
        b[c, -2] = start_beta(cu.on_beta, cu.broods.spawners, rng, log_alpha=b[c, a])
    rho = (stacked.rho.lower + stacked.rho.upper) / 2 if stacked.autocorrelated else 0.0
    return b, np.array([start_precision(stacked.sigma, rng, rho=rho) for _ in cus])


def _above_zero(prior: Prior) -> Prior:
    """The prior of ln alpha where Seq must exist."""
    return prior._replace(lower=max(prior.lower, 0.0), least=0.0)


def _posterior(
    cu: RickerCu, model: RickerModel, matrix: Floats, priors: dict[str, Prior], found: Floats
) -> Posterior:
    """`found` is by (quantity, chain, draw), in the order of `fill_chain`."""
    named = dict(zip([*priors, "sigma", "rho", "sd_log_alpha"], found, strict=True))
    names = ["log_alpha", "beta", "sigma", "rho", _INITIAL]
    names += [*(f"gamma_{name}" for name in cu.broods.covariates), "mu_log_alpha", "sd_log_alpha"]
    stated = priors | model.scales
    if priors["beta"].on == SEQ:
        stated["log_alpha"] = _above_zero(stated["log_alpha"])
    words = in_words(stated)
    chains = {name: named[name] for name in names if name in stated}
    if model.among:
        chains["log_alpha"] = named["log_alpha"] + named["mu_log_alpha"]
        words["log_alpha"] = "Normal(mu_log_alpha, sd_log_alpha)"
        del stated["log_alpha"]
    draws = found.reshape(len(found), -1)
    return Posterior(
        chains=chains,
        years=cu.broods.years,
        spawners=cu.broods.spawners,
        recruits=cu.broods.recruits,
        expected=matrix[-len(cu.broods) :, :-1] @ draws[:-3].mean(axis=1),
        innovations=_innovations(cu.broods, matrix, draws, autocorrelated=bool(model.rho)),
        priors=words,
        stated=stated,
        log_alpha_positive="log_alpha" in stated and stated["log_alpha"].lower >= 0,
        last_residuals=matrix[-1, -1] - matrix[-1, :-1] @ draws[:-3],
    )


def _innovations(broods: Broods, matrix: Floats, draws: Floats, *, autocorrelated: bool) -> Floats:
    some = draws[:, spaced(draws.shape[1], RESIDUAL_DRAWS)]
    residuals = matrix[:, -1] - some[:-3].T @ matrix[:, :-1].T
    if autocorrelated:
        before = len(matrix) - len(broods)
        gaps = np.concatenate([np.ones(before, dtype=int), broods.gaps])
        residuals = whitened(residuals, some[-2, :, None], gaps)[0][:, before:]
    return with_gaps(broods, residuals / some[-3, :, None])


_moved.serve(__name__)
