"""The maximum of each stock-recruit likelihood, for real broods or those of many trials."""

from collections.abc import Collection, Mapping
from typing import Any

import attrs
import numpy as np

from salmonspec.core.arrays import Bools, Floats, dot
from salmonspec.core.reasons import any_of
from salmonspec.recruitment.broods import Broods, with_gaps
from salmonspec.recruitment.ml.autocorrelated import autocorrelated_optimum
from salmonspec.recruitment.ml.design import DEPENDENT, EXACT, Design
from salmonspec.recruitment.ml.newton import FLAT, LEAST_CURVATURE
from salmonspec.stock.history import known_mean

SPARE_BROODS = 2
"""More than the parameters, for AICc needs n > k + 1."""
BETA_BOUNDS = (1e-3, 1e4)
"""Of beta times the largest spawners, where it must be above 0."""

_LOG_BETAS = np.arange(-9.0, 10.0)
"""Of the Beverton-Holt beta times the mean spawners. An optimum at either end is no optimum."""
_END = 8.875
_MOST_STEPS = 60


@attrs.frozen(eq=False)
class Optimum:
    """Estimates in the data's units. They mean nothing where there is a failure."""

    parameters: Mapping[str, Floats]
    beta_se: Floats
    """Of beta plus any lagged betas, from the observed information."""
    failures: Mapping[str, Bools]
    """Where each reason for having no fit holds, gravest first."""

    @property
    def failed(self) -> Bools:
        return any_of(self.failures)


def predictors(
    model: str, broods: Broods, references: Mapping[str, Any], scales: Mapping[str, Any]
) -> dict[str, tuple[Floats, Any]]:
    """What each coefficient multiplies, scaled to about 1, and the factor that restores its units.

    Spawners are divided by their mean, and each covariate by its entry in `scales`.
    """
    scale = known_mean(broods.spawners, axis=0)
    lagged = broods.lagged if model == "larkin" else ()
    found = {"beta": (broods.spawners / -scale, 1 / scale)}
    found |= {f"beta_lag{k}": (s / -scale, 1 / scale) for k, s in enumerate(lagged, 1)}
    for name, values in broods.covariates.items():
        found[f"gamma_{name}"] = ((values - references[name]) / scales[name], 1 / scales[name])
    return found


@np.errstate(all="ignore")  # in the series that fail
def optimum(
    model: str, broods: Broods, references: Mapping[str, Any], without: Collection[str] = ()
) -> Optimum:
    """The fit of "ricker", "larkin", "ricker_ar1" or "beverton_holt", less the terms `without`.

    `log_alpha` is stated at the covariates' `references`, and sigma has the divisor n.
    """
    scales = {
        name: np.sqrt(known_mean((values - known_mean(values, axis=0)) ** 2, axis=0))
        for name, values in broods.covariates.items()
    }
    terms = predictors(model, broods, references, scales)
    terms = {name: term for name, term in terms.items() if name not in without}
    columns = {name: column for name, (column, _) in terms.items()}
    design = Design(broods.used, columns.values())
    found = _SOLVERS[model](broods, design, columns)
    needed = len(found.parameters) + SPARE_BROODS
    too_few = (
        f"the {model} model needs {needed} broods with spawners and recruits above zero, and "
        f"there are {len(broods)}"
    )
    failures = {too_few: broods.count < needed, DEPENDENT: design.dependent}
    failures[EXACT] = found.parameters["sigma"] < 1e-7
    for reason, where in found.failures.items():
        failures[reason] = failures.get(reason, False) | where
    units = {name: factor for name, (_, factor) in terms.items()}
    parameters = {name: value * units.get(name, 1.0) for name, value in found.parameters.items()}
    return Optimum(parameters, found.beta_se * units["beta"], failures)


def _flat(total_variance: Floats) -> Bools:
    return ~(total_variance * LEAST_CURVATURE < 1)


def _linear(broods: Broods, design: Design, columns: Mapping[str, Floats]) -> Optimum:
    """The logs of the Ricker and Larkin curves are linear, so least squares is the optimum."""
    coefficients, residuals = design.fit(broods.log_survival)
    variance, names = dot(residuals, residuals) / broods.count, ("log_alpha", *columns)
    betas = np.array([float(name.startswith("beta")) for name in names])
    return Optimum(
        dict(zip(names, coefficients, strict=True), sigma=np.sqrt(variance)),
        np.sqrt(variance * design.variance(betas)),
        {FLAT: _flat(variance * design.total_variance)},
    )


def _autocorrelated(broods: Broods, design: Design, columns: Mapping[str, Floats]) -> Optimum:
    crowding, *covariates = (with_gaps(broods, column, axis=0) for column in columns.values())
    y = with_gaps(broods, broods.log_survival, axis=0)
    found, failures = autocorrelated_optimum(
        -crowding, y, np.array(covariates) if covariates else None
    )
    slopes = dict(zip(columns, (found["beta"], *found.get("gamma", ())), strict=True))
    failures[FLAT] |= _flat(found["sigma"] ** 2 * design.total_variance)
    return Optimum(
        {"log_alpha": found["log_alpha"], **slopes, "rho": found["rho"], "sigma": found["sigma"]},
        found["beta_se"],
        failures,
    )


def _beverton_holt(broods: Broods, _: Design, columns: Mapping[str, Floats]) -> Optimum:
    """Given beta, ln(R / S) + ln(1 + beta S) is linear, so only x = ln beta is searched.

    A grid brackets it. Newton's method follows, and halves the bracket where it would leave it.
    """
    crowding, *covariates = columns.values()
    design = Design(broods.used, covariates)
    spawners, y = design.known(-crowding), design.known(broods.log_survival)

    def fit(x: Any) -> tuple[Floats, Floats]:
        return design.fit(y + np.log1p(np.exp(x) * spawners))

    x = _LOG_BETAS[np.argmin([dot(left, left) for _, left in map(fit, _LOG_BETAS)], axis=0)]
    low, high = x - 1, x + 1
    for _step in range(_MOST_STEPS):
        coefficients, residuals = fit(x)
        pull = 1 - 1 / (1 + np.exp(x) * spawners)  # The derivative of ln(1 + beta S) by x.
        shifts, unexplained = design.fit(pull)
        slope = dot(residuals, unexplained)
        curvature = dot(unexplained, unexplained) + dot(residuals, pull * (1 - pull))
        low, high = np.where(slope > 0, low, x), np.where(slope > 0, x, high)
        newton = x - slope / curvature
        new = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        moving = (np.abs(new - x) > 1e-9) & (low < _END) & (high > -_END) & np.isfinite(newton)
        if not moving.any():
            break
        x = np.where(moving, new, x)
    variance = dot(residuals, residuals) / broods.count
    of_x = np.where(curvature > 0, variance / curvature, np.nan)
    values = coefficients[0], np.exp(x), *coefficients[1:], np.sqrt(variance)
    return Optimum(
        dict(zip(("log_alpha", *columns, "sigma"), values, strict=True)),
        np.exp(x) * np.sqrt(of_x),
        {
            "the data show no density dependence, so beta tends to 0": x <= -_END,
            "recruits do not rise with spawners, so alpha has no finite estimate": x >= _END,
            FLAT: _flat(variance * design.total_variance + of_x * (1 + dot(shifts, shifts))),
        },
    )


_SOLVERS = {
    "ricker": _linear,
    "larkin": _linear,
    "ricker_ar1": _autocorrelated,
    "beverton_holt": _beverton_holt,
}
