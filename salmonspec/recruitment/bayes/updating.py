"""Each prior beside its posterior: the tables that compare them, and the check on its limits."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from salmonspec.core.arrays import Floats
from salmonspec.core.intervals import interval
from salmonspec.core.outputs import Check, verdict, without_nan
from salmonspec.recruitment.bayes.distributions import plain
from salmonspec.recruitment.bayes.posterior import Posterior
from salmonspec.recruitment.bayes.prior import SEQ, STATIONARY_SD, Prior
from salmonspec.spec.assessment.distribution import Distribution
from salmonspec.spec.assessment.prior_keys import REACH, PriorTable
from salmonspec.spec.keys.fields import settings_of, toml_key

GREATEST_HEIGHT = 2 / 3
"""A normal posterior is this high at a limit that cuts off 13% of it, and so moves its median by
a sixth of an SD. The height is that of a window beside the limit, not of the limit itself."""
_WINDOW = 0.2
"""The share of the draws in the window that measures the posterior's peak."""
_BINS = 40
_KEY_WORDS = {"beta": "capacity", "gamma": "covariates"}


def _stated_draws(posterior: Posterior) -> Iterator[tuple[str, Prior, Floats]]:
    """Each prior, with the posterior's draws of the quantity on which it is stated."""
    draws = posterior.draws
    for name, prior in posterior.stated.items():
        if name in posterior.underlying:
            x = posterior.underlying[name].ravel()
        elif prior.on == SEQ:
            x = draws[name] / draws["log_alpha"]
        elif prior.on == STATIONARY_SD:
            x = draws[name] / np.sqrt(1 - draws["rho"] ** 2)
        else:
            x = draws[name]
        with np.errstate(divide="ignore", over="ignore"):
            q = prior.factor * x**prior.power
        if len(q := q[np.isfinite(q)]):
            yield name, prior, q


def _cuts(prior: Prior) -> dict[str, float]:
    """The limits that the prior imposes, and not the parameter's nature, as with an SD's 0."""
    ends = {"lower": (prior.lower, prior.least), "upper": (prior.upper, prior.most)}
    return {side: limit for side, (limit, natural) in ends.items() if limit != natural}


def comparison_tables(cu: str, posterior: Posterior, level: float) -> dict[str, pl.DataFrame]:
    """The quantiles and the densities of each prior and its posterior."""
    rows, densities = [], []
    for name, prior, draws in _stated_draws(posterior):
        names = {"cu": cu, "parameter": prior.label(name)}
        rows.append(names | _quantiles(prior, draws, level))
        densities.append(pl.DataFrame(names | _densities(prior, draws)))
    if not rows:
        return {}
    quantiles = pl.DataFrame(rows, schema_overrides={"note": pl.String})
    return {
        "prior_posterior": without_nan(quantiles),
        "prior_densities": without_nan(pl.concat(densities)),
    }


def _quantiles(prior: Prior, draws: Floats, level: float) -> dict[str, Any]:
    before = prior.stated_quantile(np.array([0.5, (1 - level) / 2, (1 + level) / 2]))
    note = None
    if not np.isfinite(before).all():
        vague = "the prior is so vague that a quantile is too large to compute"
        note = vague if prior.is_proper else "a flat prior without limits has no quantiles"
    values = [*np.where(np.isfinite(before), before, np.nan), *interval(draws, level)]
    names = [f"{a}_{b}" for a in ("prior", "posterior") for b in ("median", "lower", "upper")]
    limits = {f"{side}_limit": _cuts(prior).get(side, np.nan) for side in ("lower", "upper")}
    return {**dict(zip(names, map(float, values), strict=True)), **limits, "note": note}


def _densities(prior: Prior, draws: Floats) -> dict[str, Floats]:
    """Over the body of the posterior, and a little more to show where the prior goes on."""
    least, first, third, most = np.quantile(draws, [0.002, 0.25, 0.75, 0.998])
    spread = third - first or abs(first) or 1.0
    low, high = max(least, first - 5 * spread) - spread, min(most, third + 5 * spread) + spread
    edges = np.linspace(max(low, prior.lower), min(high, prior.upper), _BINS + 1)
    width = (edges[-1] - edges[0]) / _BINS
    return {
        "lower": edges[:-1],
        "upper": edges[1:],
        "prior": np.diff(prior.stated_cdf(edges)) / width,
        "posterior": np.histogram(draws, edges)[0] / len(draws) / width,
    }


def height_at_limits(prior: Prior, draws: Floats) -> dict[str, float]:
    """The posterior density beside each limit, as a share of its peak.

    It is taken on the scale on which the quantity has no bounds, such as the log of an SD. There a
    limit close to a natural one cuts off little, and a long, low tail shows the weight it has.
    """

    def unbounded(q: Any) -> Any:
        with np.errstate(divide="ignore"):
            above = np.log(q - prior.least) if np.isfinite(prior.least) else q
            return above - (np.log(prior.most - q) if np.isfinite(prior.most) else 0)

    if not (cuts := _cuts(prior)):
        return {}
    z = np.sort(unbounded(np.clip(draws, prior.lower, prior.upper)))
    count = max(int(_WINDOW * len(z)), 1)
    with np.errstate(invalid="ignore"):
        width = np.fmin.reduce(z[count - 1 :] - z[: len(z) - count + 1])
    near = {side: np.sum(abs(z - unbounded(limit)) <= width) for side, limit in cuts.items()}
    return {side: min(float(found / count), 1.0) for side, found in near.items()}


def limit_check(cu: str, posterior: Posterior, priors: PriorTable | None) -> Check:
    """Whether the posterior falls away before it reaches each limit of the table `priors`."""
    highest, faults, keys = 0.0, [], []
    for name, prior, draws in _stated_draws(posterior):
        for side, height in height_at_limits(prior, draws).items():
            highest = max(highest, height)
            if height > GREATEST_HEIGHT:
                limit = plain(_cuts(prior)[side])
                faults.append(f"{prior.label(name)} is cut off by its {side} limit, {limit}")
                keys.append(_remedy(name, side, priors))
    advice = (
        f"The posterior of {', and that of '.join(faults)}, so the prior and not the data sets the "
        f"estimate. Unless the limit is known to hold, {' and '.join(dict.fromkeys(keys))}. If the "
        "estimate follows the limit, the data cannot place it: state what is known of it as a "
        "prior that tapers, such as a lognormal or a normal."
    )
    return verdict("fit", "prior_limit", not faults, highest, advice, cu=cu)


def _remedy(name: str, side: str, priors: PriorTable | None) -> str:
    """How to move a limit of the prior on the parameter `name`."""
    if priors is None or (found := next(_keys(name, priors), None)) is None:
        return "widen it in `fit.priors`"
    key, given = found
    if given and getattr(given, side) is None and given.distribution in REACH:
        return f"give `fit.priors.{key}` a distribution that reaches further"
    return f"{'raise' if side == 'upper' else 'lower'} `fit.priors.{key}.{side}`"


def _keys(name: str, priors: PriorTable) -> Iterator[tuple[str, Distribution | None]]:
    """The keys whose words are all in a parameter's name, with their priors; the best first."""
    words = {"at", *(_KEY_WORDS.get(word, word) for word in name.split("_"))}
    declared = [field.name for field in settings_of(type(priors)) if "parameter" in field.metadata]
    keys = sorted((key for key in declared if set(key.split("_")) <= words), key=len, reverse=True)
    tables = [key for key in keys if isinstance(getattr(priors, key), Mapping)]
    for key in tables:
        for entry in sorted(table := getattr(priors, key), key=len, reverse=True):
            if name.endswith(f"_{entry}"):
                yield f"{key}.{toml_key(entry)}", table[entry]
    for key in (key for key in keys if key not in tables):
        twins = [old for old, new in priors.TWINS.items() if new == key and old in declared]
        acting = twins[0] if twins and getattr(priors, key) is None else key
        yield acting, getattr(priors, acting)
