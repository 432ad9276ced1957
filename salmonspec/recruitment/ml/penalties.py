"""Penalties on a likelihood: the priors of `[fit.penalties]`, as densities and as bounds."""

import math
from typing import Any

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.errors import NoResult
from salmonspec.recruitment.bayes.prior import (
    FLAT,
    LOGNORMAL,
    SEQ,
    Prior,
    limits,
    log_penalty,
    unpack,
)
from salmonspec.recruitment.bayes.stated import prior_of
from salmonspec.recruitment.broods import Broods
from salmonspec.recruitment.compiled import compiled
from salmonspec.spec.assessment.distribution import Distribution
from salmonspec.spec.assessment.penalties import Penalties

_KEYS = ("log_alpha", "capacity", "sigma", "rho", "sigma_alpha", "sigma_smax", "stay")


def penalties_for(
    penalties: Penalties, broods: Broods, *, regimes: bool = False
) -> dict[str, Prior]:
    """Each penalty under the name of its parameter. Those that follow the data follow `broods`.

    Limits only bound the search, so they do not change a density, and a flat one adds nothing.
    """
    own = penalties.in_force(regimes=regimes)
    keys = [key for key in _KEYS if getattr(own, key) is not None]
    uncut = attrs.evolve(
        own,
        **{key: _uncut(getattr(own, key)) for key in keys},  # type: ignore[arg-type]
        covariates={name: _uncut(given) for name, given in own.covariates.items()},
    )

    def prior(key: str, name: str | None = None) -> Prior:
        cut, whole = (prior_of(t, key, name=name, spawners=broods.spawners) for t in (own, uncut))
        return cut._replace(log_constant=0.0 if cut.family == FLAT else whole.log_constant)

    found = {"beta" if key == "capacity" else key: prior(key) for key in keys}
    return found | {f"gamma_{name}": prior("covariates", name) for name in own.covariates}


def _uncut(given: Distribution) -> Distribution:
    return given if given.distribution == "uniform" else attrs.evolve(given, lower=None, upper=None)


@compiled
def penalty(x: float, packed: Floats) -> tuple[float, float]:
    """What a prior adds to the objective at x, and its derivative.

    A lognormal is the normal density of the log, so it pulls towards its median, and alike whether
    it is stated of Smax or of beta.
    """
    prior = unpack(packed)
    value, slope = log_penalty(x, prior)
    if value == -np.inf:
        return np.inf, 0.0
    if prior.family == LOGNORMAL:
        value += math.log(prior.factor) + prior.power * math.log(x)
        slope += prior.power / x
    return -value, -slope


def stacked_penalty(x: Any, prior: Prior) -> Any:
    """`penalty` of an array, which may carry a complex step. A value beyond a limit is at it."""
    packed, real = np.array(prior), np.real(x)
    inside = real if prior.on == SEQ else np.clip(real, *_within(prior, 0.0))
    found = np.array([penalty(one, packed) for one in np.ravel(inside)])
    value, slope = found.T.reshape(2, *np.shape(x))
    return value + 1j * np.imag(x) * slope if np.iscomplexobj(x) else value


def _within(prior: Prior, least: float) -> tuple[float, float]:
    """Just inside a prior's limits, where rounding cannot cross them; `least` from a limit of 0."""
    low, high = limits(prior)
    return (
        low + (1e-9 * abs(low) or least) if low > -math.inf else low,
        high - (1e-9 * abs(high) or least) if high < math.inf else high,
    )


def narrowed(
    bounds: tuple[float, float], prior: Prior | None, unit: float, name: str
) -> tuple[float, float]:
    """The `bounds` of the parameter `name`, which is in units of `unit`, within any prior's."""
    if prior is None:
        return bounds
    low, high = _within(prior, 1e-6 * unit)
    low, high = max(low / unit, bounds[0]), min(high / unit, bounds[1])
    if low >= high:
        raise NoResult(
            f"the limits in `fit.penalties` allow {name} no value that these broods could "
            "support, so they may be in other units"
        )
    return low, high
