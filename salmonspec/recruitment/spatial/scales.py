"""The priors of the multi-stock models in the units of the data, as their sampler takes them."""

import itertools

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.prior import POSITIVE, Prior
from salmonspec.recruitment.bayes.starts import rough_precision, scattered, start_precision
from salmonspec.recruitment.spatial import gibbs
from salmonspec.recruitment.spatial.groups import DEPENDENCE, MEAN, SPREAD, OtherPriors
from salmonspec.recruitment.spatial.priors import Priors

_KINDS = (("mu", MEAN), ("sd", SPREAD))


def prior_scales(priors: Priors, sums: Floats) -> gibbs.PriorScales:
    """The priors in the data's units, from the sums of z z' as [chain, cu, z, z]."""
    broods = np.maximum(sums[..., 0, 0], 1)
    mean_spawners = -sums[..., 0, -2] / broods
    squares = np.diagonal(sums, axis1=-2, axis2=-1)[..., 1:-2]
    within = (squares - sums[..., 0, 1:-2] ** 2 / broods[..., None]).sum(axis=1)
    # A covariate that never varies has no scale, and any will do: its prior is its posterior.
    varies = within > 1e-12 * squares.sum(axis=1)
    covariate_sd = np.sqrt(np.where(varies, within / broods.sum(axis=1)[:, None], 1.0))

    def by_effect(log_alpha: float, gamma: float) -> Floats:
        return np.column_stack([np.full(len(sums), float(log_alpha)), gamma / covariate_sd])

    return gibbs.PriorScales(
        centre=np.array([priors.log_alpha_mean] + [0.0] * covariate_sd.shape[1], dtype=float),
        mean_sd=by_effect(priors.log_alpha_sd, priors.gamma_sd),
        spread_sd=by_effect(priors.log_alpha_spread, priors.gamma_spread),
        beta_sd=priors.beta_sd / np.where(mean_spawners > 0, mean_spawners, 1.0),
        sigma_guess=float(priors.sigma_guess),
    )


def common_priors(priors: Priors) -> dict[str, Prior]:
    """Those on sigma, rho and the dependence, which need no units."""
    usual = {
        "sigma": Prior.of("inverse_gamma", 0.5, priors.sigma_guess**2 / 2, on="variance"),
        "rho": Prior.of("flat", support=(-1.0, 1.0)),
        "dependence": Prior.of("flat", support=(0.0, 1.0)),
    }
    return {name: priors.stated.get(name, prior) for name, prior in usual.items()}


def other_priors(
    priors: Priors, scales: gibbs.PriorScales
) -> tuple[gibbs.PriorScales, OtherPriors | None]:
    """`scales` less the priors that others replace, and those others, if there are any."""
    if not priors.stated:
        return scales, None

    def split(kind: str, sds: Floats, flat: Prior) -> tuple[Floats, list[Prior]]:
        names = [f"{kind}_{k}" for k in range(sds.shape[1])]
        kept = np.where([name in priors.stated for name in names], np.inf, sds)
        return kept, [priors.stated.get(name, flat) for name in names]

    real, positive = Prior.of("flat"), Prior.of("flat", support=POSITIVE)
    mean_sd, means = split("mu", scales.mean_sd, real)
    spread_sd, spreads = split("sd", scales.spread_sd, positive)
    beta_sd, betas = split("beta", scales.beta_sd, positive)
    others = OtherPriors(
        beta=np.array(betas),
        guides=np.array([rough_precision(prior) for prior in betas]),
        groups=np.array(list(zip(means, spreads, strict=True))),
        **common_priors(priors),
    )
    return scales._replace(mean_sd=mean_sd, spread_sd=spread_sd, beta_sd=beta_sd), others


def start_inside(
    priors: Priors,
    scales: gibbs.PriorScales,
    stocks: Floats,
    groups: Floats,
    rng: np.random.Generator,
    *,
    spatial: bool,
) -> None:
    """Move each chain's start to where the stated priors have weight."""
    common, positive = common_priors(priors), Prior.of("flat", support=POSITIVE)
    rho, dependence = (np.mean([common[k].lower, common[k].upper]) for k in ("rho", "dependence"))
    groups[..., DEPENDENCE], stocks[..., -2] = dependence * spatial, rho
    for c, (stock, group) in enumerate(zip(stocks, groups, strict=True)):
        for k, (kind, which) in itertools.product(range(len(group)), _KINDS):
            if prior := priors.stated.get(f"{kind}_{k}"):
                group[k, which] = scattered(scales.spread_sd[c, k], prior, rng)
        for i, own in enumerate(stock):
            typical = scales.beta_sd[c, i] / priors.beta_sd
            own[-3] = scattered(typical, priors.stated.get(f"beta_{i}", positive), rng)
            own[-1] = start_precision(common["sigma"], rng, rho=float(rho)) ** -0.5
