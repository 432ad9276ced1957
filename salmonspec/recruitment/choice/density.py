"""The log density of a later brood's ln(R / S), given a constant curve or a posterior.

Parameters are numbers or draws. `later` holds the one brood, which follows all those fitted.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.broods import Broods
from salmonspec.recruitment.curves import Curve
from salmonspec.recruitment.ml.moments import whitened
from salmonspec.recruitment.residuals import last_residual
from salmonspec.recruitment.result import CuFit

_NODES = 31
"""Of the Gauss-Hermite rule for the step of ln Smax, in which ln(R / S) is not linear."""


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


def posterior_log_density(fit: CuFit, fitted: Broods, later: Broods, *, plug_in: bool) -> float:
    """The mean density over the draws, or with `plug_in` that at the posterior medians."""
    parameters: Mapping[str, Any] = fit.point if plug_in else fit.draws
    references = {name: own.reference for name, own in fit.covariates.items()}
    if (change := fit.change) is None:
        each = constant_log_density(fit.curve, parameters, references, fitted, later)
    else:
        last: Mapping[str, Any] = change.last_point if plug_in else change.last
        ahead = 0 if plug_in else (int(later.years[0]) - change.last_year) // fit.step
        futures = _regimes if "regime_2" in last else _steps
        terms = [
            log_chance
            + _normal(
                last_residual(fit.curve, {**parameters, **state}, references, later), variance
            )
            for log_chance, state, variance in futures(parameters, last, ahead)
        ]
        each = np.logaddexp.reduce(terms, axis=0)
    return float(np.logaddexp.reduce(np.ravel(each)) - math.log(np.size(each)))


_Future = tuple[Any, Mapping[str, Any], Any]
"""The log of a chance, the state that has it, and the variance of ln(R / S) about its curve."""


def _steps(parameters: Mapping[str, Any], last: Mapping[str, Any], ahead: int) -> Iterator[_Future]:
    variance = parameters["sigma"] ** 2
    if "log_alpha" in last:
        variance = variance + ahead * parameters["sigma_alpha"] ** 2
    if "beta" not in last:
        yield 0.0, last, variance
        return
    nodes, weights = hermegauss(_NODES)
    for node, weight in zip(nodes, weights / weights.sum(), strict=True):
        beta = last["beta"] * np.exp(node * math.sqrt(ahead) * parameters["sigma_smax"])
        yield math.log(weight), {**last, "beta": beta}, variance


def _regimes(
    parameters: Mapping[str, Any], last: Mapping[str, Any], ahead: int
) -> Iterator[_Future]:
    second = np.round(last["regime_2"])
    for _ in range(ahead):
        second = second * parameters["stay_2"] + (1 - second) * (1 - parameters["stay_1"])
    for regime, chance in enumerate((1 - second, second), 1):
        state = {name: parameters[f"{name}_{regime}"] for name in last if name != "regime_2"}
        with np.errstate(divide="ignore"):
            log_chance = np.log(chance)
        yield log_chance, state, parameters["sigma"] ** 2


def _normal(error: Any, variance: Any) -> Floats:
    return np.asarray(-0.5 * (np.log(2 * math.pi * variance) + error**2 / variance))
