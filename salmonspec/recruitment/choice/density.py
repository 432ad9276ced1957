"""The log density of a later brood's ln(R / S), under any fit to exact counts.

Parameters are numbers or draws. `later` holds the one brood, which follows all those fitted.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.broods import Broods
from salmonspec.recruitment.curves import Curve
from salmonspec.recruitment.ml.moments import whitened
from salmonspec.recruitment.residuals import last_residual
from salmonspec.recruitment.result import CuFit

if TYPE_CHECKING:
    from salmonspec.recruitment.ml.changing.fitted import VaryingFit

_KNOWN = np.zeros((2, 2))
_FINE, _COARSE = np.linspace(-8, 8, 3201), np.linspace(-6, 6, 41)
"""Grids of ln beta, in SDs: for one estimate, and for many draws, whose errors average out."""


def constant_log_density(
    curve: Curve,
    parameters: Mapping[str, Any],
    references: Mapping[str, float],
    fitted: Broods,
    later: Broods,
) -> Floats:
    """With `rho`, it is conditional on the residual of the last brood that was `fitted`."""
    error, scale = last_residual(curve, parameters, references, later), 1.0
    if "rho" in parameters:
        both = np.stack([last_residual(curve, parameters, references, fitted), error], axis=-1)
        gap = (later.years - fitted.years[-1]) // fitted.step
        innovations, scales = whitened(both, np.asarray(parameters["rho"])[..., None], gap)
        scale = scales[..., 1]
        error = innovations[..., 1] * np.sqrt(scale)
    return _normal(error, scale * parameters["sigma"] ** 2)


def searched_log_density(fit: "VaryingFit", later: Broods, *, plug_in: bool) -> float:
    """Under a maximum-likelihood walk or regimes. With `plug_in` the last state stays as it is."""
    broods, last = fit.layout.broods, fit.best.last_state()
    ahead = 0 if plug_in else int(later.years[0] - broods.years[-1]) // broods.step
    covariance = _KNOWN if plug_in or fit.layout.regimes else fit.last_covariance()
    return float(
        changing_log_density(fit.point, fit.layout.references, later, last, ahead, covariance)
    )


def posterior_log_density(fit: CuFit, fitted: Broods, later: Broods, *, plug_in: bool) -> float:
    """The mean density over the draws, or with `plug_in` that at the posterior medians."""
    parameters: Mapping[str, Any] = fit.point if plug_in else fit.draws
    references = {name: own.reference for name, own in fit.covariates.items()}
    if (change := fit.change) is None:
        each = constant_log_density(fit.curve, parameters, references, fitted, later)
    else:
        last: Mapping[str, Any] = change.last_point if plug_in else change.last
        ahead = 0 if plug_in else (int(later.years[0]) - change.last_year) // fit.step
        each = changing_log_density(parameters, references, later, last, ahead)
    return float(np.logaddexp.reduce(np.ravel(each)) - math.log(np.size(each)))


def changing_log_density(
    parameters: Mapping[str, Any],
    references: Mapping[str, float],
    later: Broods,
    last: Mapping[str, Any],
    ahead: int,
    covariance: Floats = _KNOWN,
) -> Floats:
    """`ahead` spawnings after the `last` state of a walk or of regimes.

    `covariance` is that of a walk's last ln alpha and ln beta. With none ahead, the likelier regime
    is taken as certain.
    """
    if "regime_2" in last:
        futures = _regimes(parameters, last, ahead)
    else:
        futures = _steps(parameters, last, ahead, covariance)
    errors = last_residual("ricker", {**parameters, **futures.states}, references, later)
    return np.asarray(np.logaddexp.reduce(futures.log_chances + _normal(errors, futures.variance)))


class _Futures(NamedTuple):
    """The states that the later brood may be in, along the first axis."""

    log_chances: Floats
    states: Mapping[str, Floats]
    variance: Any
    """Of ln(R / S) about the curve of each."""


def _steps(
    parameters: Mapping[str, Any], last: Mapping[str, Any], ahead: int, covariance: Floats
) -> _Futures:
    """Given ln beta the brood is normal, so ln beta alone is summed out, on a grid."""
    (of_alpha, shared), (_, of_beta) = covariance
    of_alpha = of_alpha + ahead * parameters.get("sigma_alpha", 0.0) ** 2
    sd = np.sqrt(of_beta + ahead * parameters.get("sigma_smax", 0.0) ** 2)
    z = np.zeros(1) if "beta" not in last else _COARSE if np.ndim(sd) else _FINE
    z = z.reshape(-1, *[1] * np.ndim(parameters["sigma"]))
    slope, start = shared / sd if shared else 0.0, {**parameters, **last}
    return _Futures(
        log_chances=-(z**2) / 2 - np.logaddexp.reduce(-(z**2) / 2),
        states={
            "log_alpha": start["log_alpha"] + slope * z,
            "beta": start["beta"] * np.exp(sd * z),
        },
        variance=parameters["sigma"] ** 2 + of_alpha - slope**2,
    )


def _regimes(parameters: Mapping[str, Any], last: Mapping[str, Any], ahead: int) -> _Futures:
    second = last["regime_2"] if ahead else np.round(last["regime_2"])
    for _ in range(ahead):
        second = second * parameters["stay_2"] + (1 - second) * (1 - parameters["stay_1"])
    states = {
        name: np.array([parameters[f"{name}_1"], parameters[f"{name}_2"]])
        for name in last.keys() - {"regime_2"}
    }
    with np.errstate(divide="ignore"):
        log_chances = np.log(np.clip([1 - second, second], 0, 1))
    return _Futures(log_chances, states, parameters["sigma"] ** 2)


def _normal(error: Any, variance: Any) -> Floats:
    return np.asarray(-0.5 * (np.log(2 * math.pi * variance) + error**2 / variance))
