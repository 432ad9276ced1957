"""The likelihood of one CU's stock-recruit model.

Parameters are worked on a scale where each is about 1 and unbounded: spawners are divided by their
mean and covariates by their SD, sigma and any beta that must be positive are logged, and rho is
passed through artanh. Fits then do not depend on the data's units. Every method takes a stack of
parameter vectors, real or complex, along the last axis.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.core.reasons import require
from salmonspec.recruitment import curves
from salmonspec.recruitment.broods import Broods
from salmonspec.recruitment.curves import Curve
from salmonspec.recruitment.ml.moments import whitened
from salmonspec.recruitment.ml.newton import Bounds
from salmonspec.recruitment.ml.optimum import SPARE_BROODS, Optimum, optimum, predictors

CURVES: dict[str, Curve] = {
    "ricker": "ricker",
    "ricker_ar1": "ricker",
    "beverton_holt": "beverton_holt",
    "larkin": "larkin",
}


class Likelihood:
    """ln(R / S) = ln alpha + sum of gamma (x - reference) - density dependence + residual."""

    bounds: Bounds = (-np.inf, np.inf)

    def __init__(
        self,
        model: str,
        broods: Broods,
        references: Mapping[str, float],
        covariate_scales: Mapping[str, float],
    ) -> None:
        self.model, self.curve, self.broods = model, CURVES[model], broods
        self._references, self._y = references, broods.log_survival
        linear = {"log_alpha": (np.ones(len(broods)), 1.0)}
        linear |= predictors(model, broods, references, covariate_scales)
        self._design = np.array([column for column, _ in linear.values()])
        self._spawners = -self._design[1]
        self._units = {name: units for name, (_, units) in linear.items()}
        self.logged: tuple[str, ...] = (
            ("sigma", "beta") if self.curve == "beverton_holt" else ("sigma",)
        )
        self.names = (*linear, *(["rho"] if model == "ricker_ar1" else []), "sigma")

    def natural(self, theta: Any) -> dict[str, Any]:
        """The parameters by name, in the data's units."""
        values = dict(zip(self.names, np.moveaxis(theta, -1, 0), strict=True))
        for name in self.logged:
            values[name] = np.exp(values[name])
        if "rho" in values:
            values["rho"] = np.tanh(values["rho"])
        return {name: value * self._units.get(name, 1.0) for name, value in values.items()}

    def residuals(self, theta: Any) -> Any:
        """ln(recruits / the curve's median recruits), for each brood."""
        log_alpha = theta[..., :1] + theta[..., 2 : len(self._design)] @ self._design[2:]
        if self.curve != "beverton_holt":  # The log of Ricker and Larkin curves is linear.
            beta = np.exp(theta[..., 1:2]) if "beta" in self.logged else theta[..., 1:2]
            return self._y - log_alpha - beta * self._design[1]
        recruits = curves.beverton_holt(self._spawners, log_alpha, np.exp(theta[..., 1:2]))
        return self._y - np.log(recruits / self._spawners)

    def innovations(self, theta: Any) -> Any:
        """The residuals with any autocorrelation removed, each with the SD sigma."""
        return self._whiten(self.residuals(theta), theta)[0]

    def _whiten(self, values: Any, theta: Any) -> tuple[Any, Any]:
        """Decorrelate `values`, and give the log determinant that this costs."""
        if self.model != "ricker_ar1":
            return values, 0.0
        innovations, variance = whitened(values, np.tanh(theta[..., -2:-1]), self.broods.gaps)
        return innovations, 0.5 * np.log(variance).sum(axis=-1)

    def __call__(self, theta: Any) -> Any:
        """The negative log likelihood of ln(R / S)."""
        innovations, determinant = self._whiten(self.residuals(theta), theta)
        log_sigma = theta[..., -1]
        squares = (innovations**2).sum(axis=-1) * np.exp(-2 * log_sigma)
        return len(self._y) * (log_sigma + 0.5 * np.log(2 * np.pi)) + determinant + squares / 2

    def objective(self, theta: Any) -> Any:
        """What the fit minimises."""
        return self(theta)

    def start(self, shared: Collection[str] = ()) -> Floats:
        """The optimum of this CU alone, or `NoResult` where its data cannot support the model.

        The coefficients named in `shared` need not be identifiable from it, and then start at 0.
        """
        found = self._optimum(self.model, shared)
        require(found.failures)
        return self._working(found.parameters)

    def _optimum(self, model: str, shared: Collection[str]) -> Optimum:
        found = optimum(model, self.broods, self._references)
        if shared and found.failed and len(self._y) >= len(self.names) + SPARE_BROODS:
            found = optimum(model, self.broods, self._references, without=shared)
        return found

    def _working(self, parameters: Mapping[str, Any]) -> Floats:
        """The inverse of `natural`. A parameter that is left out is 0."""
        theta = {k: parameters.get(k, 0.0) / self._units.get(k, 1.0) for k in self.names}
        theta |= {name: np.log(theta[name]) for name in self.logged}
        if "rho" in theta:
            theta["rho"] = np.arctanh(theta["rho"])
        return np.array(list(theta.values()))
