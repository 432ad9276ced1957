"""The likelihood of one CU's stock-recruit model.

Parameters are worked on a scale where each is about 1 and unbounded: spawners are divided by their
mean and covariates by their SD, sigma and the Beverton-Holt beta are logged, and rho is passed
through artanh. Fits then do not depend on the data's units. Every method takes a stack of
parameter vectors, real or complex, along the last axis.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.errors import NoResult
from salmonspec.recruitment import curves
from salmonspec.recruitment.broods import Broods
from salmonspec.recruitment.curves import Curve

CURVES: dict[str, Curve] = {
    "ricker": "ricker",
    "ricker_ar1": "ricker",
    "beverton_holt": "beverton_holt",
    "larkin": "larkin",
}

# Trial values for the one parameter that is not linear. An optimum at either end is no optimum.
_TRIAL_RHO = np.linspace(-4, 4, 41)
_TRIAL_LOG_BETA = np.linspace(-9, 9, 73)


class Likelihood:
    """ln(R / S) = ln alpha + sum of gamma (x - reference) - density dependence + residual."""

    def __init__(
        self,
        model: str,
        broods: Broods,
        references: Mapping[str, float],
        covariate_scales: Mapping[str, float],
    ) -> None:
        self.model, self.curve, self.broods = model, CURVES[model], broods
        scale = float(broods.spawners.mean()) if len(broods) else 1.0
        lagged = broods.lagged if model == "larkin" else ()
        self._spawners = broods.spawners / scale
        self._y = broods.log_survival
        # The predictors that act linearly, each with the factor that restores its units.
        linear = {"log_alpha": (np.ones(len(broods)), 1.0), "beta": (-self._spawners, 1 / scale)}
        linear |= {f"beta_lag{k}": (-s / scale, 1 / scale) for k, s in enumerate(lagged, 1)}
        for name, values in broods.covariates.items():
            spread = covariate_scales[name]
            linear[f"gamma_{name}"] = ((values - references[name]) / spread, 1 / spread)
        self._design = np.array([column for column, _ in linear.values()])
        self._units = {name: units for name, (_, units) in linear.items()}
        self.names = (*linear, *(["rho"] if model == "ricker_ar1" else []), "sigma")

    def natural(self, theta: Any) -> dict[str, Any]:
        """The parameters by name, in the data's units."""
        values = dict(zip(self.names, np.moveaxis(theta, -1, 0), strict=True))
        for name in ("sigma", "beta") if self.curve == "beverton_holt" else ("sigma",):
            values[name] = np.exp(values[name])
        if "rho" in values:
            values["rho"] = np.tanh(values["rho"])
        return {name: value * self._units.get(name, 1.0) for name, value in values.items()}

    def residuals(self, theta: Any) -> Any:
        """ln(recruits / the curve's median recruits), for each brood."""
        log_alpha = theta[..., :1] + theta[..., 2 : len(self._design)] @ self._design[2:]
        if self.curve != "beverton_holt":  # The log of Ricker and Larkin curves is linear.
            return self._y - log_alpha - theta[..., 1:2] * self._design[1]
        recruits = curves.beverton_holt(self._spawners, log_alpha, np.exp(theta[..., 1:2]))
        return self._y - np.log(recruits / self._spawners)

    def innovations(self, theta: Any) -> Any:
        """The residuals with any autocorrelation removed, each with the SD sigma."""
        return self._whiten(self.residuals(theta), theta)[0]

    def _whiten(self, values: Any, theta: Any) -> tuple[Any, Any]:
        """Decorrelate `values`, and give the log determinant that this costs.

        A residual d spawnings after the last has the mean rho^d times it, and the variance
        sigma^2 (1 - rho^2d) / (1 - rho^2). The first has the stationary variance.
        """
        if self.model != "ricker_ar1":
            return values, 0.0
        rho = np.tanh(theta[..., -2:-1])
        carried = np.concatenate([0 * rho, rho**self.broods.gaps], axis=-1)
        variance = (1 - carried**2) / (1 - rho**2)
        whitened = (values - carried * np.roll(values, 1, axis=-1)) / np.sqrt(variance)
        return whitened, 0.5 * np.log(variance).sum(axis=-1)

    def __call__(self, theta: Any) -> Any:
        """The negative log likelihood of ln(R / S)."""
        whitened, determinant = self._whiten(self.residuals(theta), theta)
        log_sigma = theta[..., -1]
        squares = (whitened**2).sum(axis=-1) * np.exp(-2 * log_sigma)
        return len(self._y) * (log_sigma + 0.5 * np.log(2 * np.pi)) + determinant + squares / 2

    def start(self, shared: Collection[str] = ()) -> Floats:
        """A point near the optimum, from least squares over trial values of rho or beta.

        Raises `NoResult` where the data cannot support the model. The coefficients named in
        `shared` need not be identifiable from this CU alone.
        """
        needed = len(self.names) + 2  # AICc needs n > k + 1.
        if len(self._y) < needed:
            raise NoResult(
                f"the {self.model} model needs {needed} broods with spawners and recruits "
                f"above zero, and there are {len(self._y)}"
            )
        own = self._design[[name not in shared for name in self._units]]
        if np.linalg.matrix_rank(own, tol=1e-9) < len(own):
            raise NoResult("the spawners or a covariate do not vary, or vary only together")
        if self.model == "ricker_ar1":
            # If every gap is even, rho and -rho fit alike; only the positive one is plausible.
            unsigned = not (self.broods.gaps % 2).any()
            start = self._best(-2, _TRIAL_RHO, "rho tends to -1", "rho tends to 1")
            start[-2] = abs(start[-2]) if unsigned else start[-2]
            return start
        if self.model == "beverton_holt":
            return self._best(
                1,
                _TRIAL_LOG_BETA,
                "the data show no density dependence, so beta tends to 0",
                "recruits do not rise with spawners, so alpha has no finite estimate",
            )
        return self._profile(np.zeros(len(self.names)))

    def _best(self, index: int, trials: Floats, too_low: str, too_high: str) -> Floats:
        fixed = np.zeros((len(trials), len(self.names)))
        fixed[:, index] = trials
        points = np.array([self._profile(theta) for theta in fixed])
        best = int(np.argmin(self(points)))
        if best in (0, len(trials) - 1):
            raise NoResult(too_high if best else too_low)
        return np.array(points[best])

    def _profile(self, theta: Floats) -> Floats:
        """`theta`, whose linear parameters are 0, with those and sigma at their best values."""
        free = [i for i in range(len(self._design)) if i != 1 or self.curve != "beverton_holt"]
        design = self._whiten(self._design[free], theta)[0].T
        theta = theta.copy()
        theta[free] = np.linalg.lstsq(design, self.innovations(theta), rcond=None)[0]
        sigma = np.sqrt(np.mean(self.innovations(theta) ** 2))
        if sigma < 1e-7:
            raise NoResult("the broods lie exactly on the curve, so the likelihood has no maximum")
        theta[-1] = np.log(sigma)
        return theta
