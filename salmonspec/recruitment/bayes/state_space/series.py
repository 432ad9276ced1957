"""Several series of spawners: whether their scales can be known, and what they say together."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.errors import NoResult
from salmonspec.recruitment.bayes.observations import Observations
from salmonspec.recruitment.bayes.prior import POSITIVE, AnyPrior, Prior, as_prior

_WIDEST_ANCHOR = 30.0
"""The most that the central 95% of a scale's prior may span, as a factor, if nothing else sets the
scale. That allows a lognormal with a CV of 1."""


class Combined(NamedTuple):
    """A first estimate of the true spawners, from all the series."""

    scales: dict[str, float]
    """Each series' fixed scale, or a guess at it."""
    weights: Floats
    """Each series' part in a year's estimate, as (series, year); 0 in a year with no count."""
    spawners: Floats
    log_sd: Floats
    """Given the scales. Both are NaN in a year with no count."""


def log_errors(counts: Floats, cv: Floats) -> tuple[Floats, Floats]:
    """The logs of counts, and their variances: infinite where there is none, and 0 if exact."""
    with np.errstate(divide="ignore"):
        variances = np.where(counts > 0, np.log1p(cv * cv), np.where(counts == 0, 0.0, np.inf))
        return np.where(np.isnan(counts), 0.0, np.log(counts)), variances


def scales_of(
    seen: Observations, given: Mapping[str, AnyPrior | float]
) -> dict[str, Prior | float]:
    """Each series' scale, or its prior. A series with no counts has no scale to estimate."""
    if unknown := set(given) - {each.name for each in seen.series}:
        raise ValueError(f"there is no series of spawners named {min(unknown)}")
    scales: dict[str, Prior | float] = {}
    for each in seen.series:
        own = 1.0 if np.isnan(each.counts).all() else given.get(each.name, 1.0)
        scales[each.name] = as_prior(own, support=POSITIVE) if isinstance(own, tuple) else own
    return scales


def combined(seen: Observations, given: Mapping[str, AnyPrior | float]) -> Combined:
    """The mean of each year's log counts on the true scale, weighted by their precisions."""
    scales = _guessed_scales(seen, scales_of(seen, given))
    logs, variances = np.stack([log_errors(each.counts, each.cv) for each in seen.series], axis=1)
    exact = variances == 0
    if len(clashes := seen.years[exact.sum(axis=0) > 1]):
        raise NoResult(
            f"two series of spawners have a CV of 0 in {clashes[0]}, and only one can be exact"
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        precision = (1 / variances).sum(axis=0)
        weights = np.where(exact, 1.0, 1 / variances / precision)
        spawners = np.exp((weights * (logs - np.log([*scales.values()])[:, None])).sum(axis=0))
        log_sd = np.where(precision > 0, precision**-0.5, np.nan)
    return Combined(scales, np.nan_to_num(weights), spawners, log_sd)


def _guessed_scales(seen: Observations, scales: Mapping[str, Prior | float]) -> dict[str, float]:
    """A scale is known if it is fixed, if its prior is narrow, or if its series shares a year with
    one whose scale is known. Otherwise only the shape of the curve would set it."""
    guesses = {name: own for name, own in scales.items() if not isinstance(own, Prior)}
    counts = {each.name: each.counts for each in seen.series}
    while waiting := {name: own for name, own in scales.items() if name not in guesses}:
        known = np.array([counts[name] / scale for name, scale in guesses.items()])
        found = {}
        for name in waiting:
            ratios = counts[name] / known.reshape(-1, len(seen.years))
            if not np.isnan(ratios).all():
                found[name] = float(np.nanmedian(ratios))
        for name, prior in () if found else waiting.items():
            assert isinstance(prior, Prior)
            low, middle, high = prior.quantile(np.array([0.025, 0.5, 0.975]))
            if high <= _WIDEST_ANCHOR * low:
                found[name] = float(middle)
        if not found:
            name = next(iter(waiting))
            raise NoResult(
                f'the scale of the series "{name}" cannot be estimated, since it shares no year '
                f"with a series whose scale is known. Make fit.series.{name}.scale a number, or "
                f"fit.priors.scale.{name} a lognormal with a CV of 1 or less"
            )
        guesses |= found
    return {name: guesses[name] for name in scales}
