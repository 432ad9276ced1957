"""The multi-stock model fitted to the broods of real CUs, with a posterior for each."""

from collections.abc import Mapping, Sequence

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.distributions import Normal
from salmonspec.recruitment.bayes.posterior import (
    RESIDUAL_DRAWS,
    Posterior,
    Sampling,
    spaced,
)
from salmonspec.recruitment.bayes.prior import POSITIVE, Prior
from salmonspec.recruitment.bayes.stated import in_words
from salmonspec.recruitment.broods import Broods, positions, with_gaps
from salmonspec.recruitment.ml.moments import ALL, lag_moments, whitened
from salmonspec.recruitment.spatial.gibbs import PriorScales
from salmonspec.recruitment.spatial.model import Draws, Sampler
from salmonspec.recruitment.spatial.priors import Priors
from salmonspec.recruitment.spatial.scales import common_priors, prior_scales

_PER_SD = ", per SD of the covariate"


def sample_multi_stock(
    cus: Sequence[Broods],
    *,
    rng: np.random.Generator,
    sampling: Sampling | None = None,
    weights: Floats | None = None,
    priors: Priors | None = None,
    references: Sequence[Mapping[str, float]] | None = None,
) -> list[Posterior]:
    """Each CU's posterior under a hierarchical Ricker model; their draws are aligned.

    The models are those of Dorner et al. (2009, Table 2), and `cus` come from `select_broods`.
    All CUs must have the same covariates. `log_alpha` is stated at each CU's `references`, by
    default its mean covariates. `weights` make the model spatial.

    >>> import numpy as np
    >>> from salmonspec.recruitment import ricker, select_broods
    >>> from salmonspec.recruitment.spatial import sample_multi_stock
    >>> rng = np.random.default_rng(1)
    >>> spawners = rng.uniform(200, 2000, (3, 60))  # CU, brood
    >>> recruits = ricker(spawners, 1.5 + rng.normal(0, 0.05, spawners.shape), 0.001)
    >>> posteriors = sample_multi_stock(list(map(select_broods, spawners, recruits)), rng=rng)
    >>> [round(float(own.draws["log_alpha"].mean()), 1) for own in posteriors]
    [1.5, 1.5, 1.5]
    """
    sampling, priors, names = sampling or Sampling(), priors or Priors(), sorted(cus[0].covariates)
    series = [_columns(own, references[i] if references else {}) for i, own in enumerate(cus)]
    # [column, brood, cu]. The CUs need not share their years.
    data = np.full((2 + len(names), max(positions(own)[-1] for own in cus) + 1, len(cus)), np.nan)
    for i, own in enumerate(cus):
        data[:, positions(own), i] = series[i]
    copies = np.repeat(data[:, :, None], sampling.chains, axis=2)
    draws = Sampler(rng, weights=weights, priors=priors).sample(
        copies[1], copies[0], copies[2:], warmup=sampling.warmup, draws=sampling.length
    )
    spatial = weights is not None
    groups = _group_chains(draws, names, spatial=spatial)
    scales = prior_scales(priors, lag_moments(data[1], data[0], data[2:])[None, :, ALL])
    found = []
    for i, own in enumerate(cus):
        stated, words = _priors_of(i, priors, scales, names, spatial=spatial)
        found.append(_posterior(own, series[i], _chains(draws, i, names) | groups, stated, words))
    return found


def _columns(broods: Broods, references: Mapping[str, float]) -> Floats:
    """ln(R / S), spawners, and each covariate less its reference, as [column, brood]."""
    anomalies = (x - references.get(k, x.mean()) for k, x in sorted(broods.covariates.items()))
    return np.array([broods.log_survival, broods.spawners, *anomalies])


def _effects(covariates: Sequence[str]) -> list[str]:
    return ["log_alpha", *(f"gamma_{name}" for name in covariates)]


def _chains(draws: Draws, cu: int, covariates: Sequence[str]) -> dict[str, Floats]:
    found = {name: getattr(draws, name) for name in ("log_alpha", "beta", "sigma", "rho")}
    found |= dict(zip(_effects(covariates)[1:], draws.gamma, strict=True))
    return {name: values[..., cu] for name, values in found.items()}


def _group_chains(draws: Draws, covariates: Sequence[str], *, spatial: bool) -> dict[str, Floats]:
    kinds = {"mu": draws.mean, "sd": draws.spread}
    if spatial:
        kinds["dependence"] = draws.dependence
    return {
        f"{kind}_{effect}": values[..., k]
        for k, effect in enumerate(_effects(covariates))
        for kind, values in kinds.items()
    }


def _priors_of(
    cu: int, priors: Priors, scales: PriorScales, covariates: Sequence[str], *, spatial: bool
) -> tuple[dict[str, Prior], dict[str, str]]:
    """The priors behind one CU's posterior, and their words, which keep a default free of units."""
    stated, words, common = {}, {}, common_priors(priors)

    def add(name: str, key: str, usual: Prior, label: str, said: str) -> None:
        stated[name] = priors.stated.get(key, usual)
        words.update(in_words({name: stated[name]}) if key in priors.stated else {label: said})

    for k, effect in enumerate(_effects(covariates)):
        mu, sd, dependence = (f"{kind}_{effect}" for kind in ("mu", "sd", "dependence"))
        mean, spread, unit = Normal(0, priors.gamma_sd), priors.gamma_spread, _PER_SD
        if effect == "log_alpha":
            mean = Normal(priors.log_alpha_mean, priors.log_alpha_sd)
            spread, unit = priors.log_alpha_spread, ""
        words[effect] = f"CAR({mu}, {sd}, {dependence})" if spatial else f"Normal({mu}, {sd})"
        usual = Prior.of("normal", scales.centre[k], scales.mean_sd[0, k])
        add(mu, f"mu_{k}", usual, mu, f"{mean}{unit}")
        usual = _half_normal(scales.spread_sd[0, k])
        add(sd, f"sd_{k}", usual, sd, f"{_half_normal(spread)}{unit}")
        if spatial:
            stated[dependence], words[dependence] = common["dependence"], str(common["dependence"])
    usual, said = _half_normal(scales.beta_sd[0, cu]), str(_half_normal(priors.beta_sd))
    add("beta", f"beta_{cu}", usual, "beta x mean spawners", said)
    residuals = {name: common[name] for name in ("sigma", "rho")}
    return stated | residuals, words | in_words(residuals)


def _half_normal(scale: float) -> Prior:
    return Prior.of("normal", 0.0, scale, support=POSITIVE)


def _posterior(
    broods: Broods,
    data: Floats,
    chains: Mapping[str, Floats],
    stated: Mapping[str, Prior],
    words: Mapping[str, str],
) -> Posterior:
    """`data` are the CU's `_columns`."""
    names = ["beta", *_effects(sorted(broods.covariates))]
    coefficients = np.column_stack([chains[name].ravel() for name in names])
    design = np.array([-data[1], np.ones(data.shape[1]), *data[2:]])
    some = spaced(len(coefficients), RESIDUAL_DRAWS)
    rho, sigma = (chains[name].ravel()[some, None] for name in ("rho", "sigma"))
    residuals = data[0] - coefficients[some] @ design
    innovations = with_gaps(broods, whitened(residuals, rho, broods.gaps)[0])
    return Posterior(
        chains=chains,
        years=broods.years,
        spawners=broods.spawners,
        recruits=broods.recruits,
        expected=coefficients.mean(axis=0) @ design,
        innovations=innovations / sigma,
        priors=words,
        stated=stated,
        last_residuals=data[0, -1] - coefficients @ design[:, -1],
    )
