"""From a spec's priors to the `Prior`s that samplers take."""

import math
from collections.abc import Mapping

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.errors import NoResult
from salmonspec.recruitment.bayes.distributions import LogNormal, flat_capacity, log_sd
from salmonspec.recruitment.bayes.prior import Prior
from salmonspec.spec.assessment.distribution import Distribution
from salmonspec.spec.assessment.prior_keys import Parameter, PriorTable, parameter_of

_OWN = ("sd", "sigma", "beta", "concentration")
"""The quantities that are the model's own parameter."""


def prior_of(
    priors: PriorTable,
    key: str,
    *,
    name: str | None = None,
    spawners: Floats | None = None,
    median: float | None = None,
    lower: float | None = None,
) -> Prior:
    """The prior under `key`, or else under its older twin. `name` picks one from a table of them.

    A prior on capacity needs the fitted `spawners`, and its `median` is by default their mean.
    `lower` is a limit for a prior that gives none.
    """
    twins = [old for old, new in priors.TWINS.items() if new == key]
    for own in (key, *twins):
        given = getattr(priors, own, None) if name is None else getattr(priors, own)[name]
        if isinstance(given, Distribution):
            break
    else:
        own, given = key, parameter_of(type(priors), key).usual
    where = f"fit.{'priors' if priors.SAMPLED else 'penalties'}.{own}{f'.{name}' if name else ''}"
    try:
        return _prior(given, parameter_of(type(priors), own), spawners, median, lower)
    except ValueError as error:
        raise NoResult(f"{where}{error}") from None


def _prior(
    given: Distribution,
    of: Parameter,
    spawners: Floats | None,
    median: float | None,
    lower: float | None,
) -> Prior:
    on: str = given.applies_to or (*of.applies_to, "itself")[0]
    unit = 1.0
    if on in ("smax", "seq", "beta"):
        assert spawners is not None
        spawners = spawners[np.isfinite(spawners)]
        statistics = {"largest_spawners": spawners.max(), "mean_spawners": spawners.mean()}
        reference = given.relative_to or 1.0
        unit = float(statistics[reference] if isinstance(reference, str) else reference)
        unit = 1 / unit if on == "beta" else unit
        given = _with_defaults(given, spawners, median)
    lower = lower if given.lower is None else given.lower * unit
    upper = math.inf if given.upper is None else given.upper * unit
    below_0 = on == "beta" and lower is not None and lower < 0
    try:
        family, first, second = _in_units(given, unit)
        return Prior.of(
            family,
            first,
            second,
            lower=-math.inf if lower is None else lower,
            upper=upper,
            on="itself" if on in _OWN else on,
            support=(-math.inf, math.inf) if below_0 else of.support,
            span=unit if family == "beta" else 1.0,
        )
    except (ValueError, OverflowError):
        raise ValueError(" has next to no probability between its limits") from None


def _with_defaults(given: Distribution, spawners: Floats, median: float | None) -> Distribution:
    """The weak priors on capacity of Holt et al. (2018), for what the spec leaves out."""
    if given.distribution == "lognormal" and given.mean is None:
        weak = LogNormal.around(spawners)
        median = given.median or median or weak.median
        return attrs.evolve(given, median=median, cv=given.cv or weak.cv)
    if given.distribution == "uniform" and given.upper is None:
        if (given.lower or 0) >= (upper := flat_capacity(spawners).upper):
            raise ValueError(f".lower is not below the default upper limit, {upper:,.6g}")
        return attrs.evolve(given, upper=upper)
    return given


def _in_units(given: Distribution, unit: float) -> tuple[str, float, float]:
    """The family and parameters of `unit` times the quantity that was stated."""
    match given.given():
        case {"median": median, "cv": cv}:
            return "lognormal", math.log(median * unit), log_sd(cv)
        case {"distribution": "lognormal", "mean": mean, "sd": sd}:
            return "lognormal", math.log(mean * unit / math.hypot(1, sd / mean)), log_sd(sd / mean)
        case {"mean": mean, "sd": sd}:
            return "normal", mean * unit, sd * unit
        case {"shape": shape, "rate": rate}:
            return "gamma", shape, rate / unit
        case {"shape": shape, "scale": scale}:
            return "inverse_gamma", shape, scale * unit
        case {"a": a, "b": b}:
            return "beta", a, b
    assert given.distribution in ("flat", "uniform"), "the key has neither a value nor a default"
    return "flat", 0.0, 0.0


def in_words(stated: Mapping[str, Prior]) -> dict[str, str]:
    """`Posterior.priors` for these priors: each under the name of what it is on."""
    return {prior.label(name): str(prior) for name, prior in stated.items()}
