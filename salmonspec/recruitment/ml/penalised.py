"""The likelihood of a curve that does not change, with penalties."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.core.reasons import require
from salmonspec.errors import NoResult
from salmonspec.recruitment.bayes.prior import SEQ, STATIONARY_SD
from salmonspec.recruitment.broods import Broods
from salmonspec.recruitment.ml.likelihood import Likelihood
from salmonspec.recruitment.ml.optimum import BETA_BOUNDS, SPARE_BROODS
from salmonspec.recruitment.ml.penalties import narrowed, stacked_penalty
from salmonspec.recruitment.ml.stated import penalties_for
from salmonspec.spec.assessment.penalties import Penalties

_LOG_BETAS = 81


class Penalised(Likelihood):
    """Building one raises `NoResult` where the broods cannot support the model."""

    def __init__(
        self,
        model: str,
        broods: Broods,
        references: Mapping[str, float],
        covariate_scales: Mapping[str, float],
        penalties: Penalties,
    ) -> None:
        super().__init__(model, broods, references, covariate_scales)
        if len(broods) < len(self.names) + SPARE_BROODS:
            require(self._optimum(model, ()).failures)
        # A preset's capacity is that of a Ricker curve.
        own = set(self.names) - ({"beta"} if self.curve != "ricker" else set())
        self._priors = {k: v for k, v in penalties_for(penalties, broods).items() if k in own}
        ends = dict.fromkeys(self.names, (-math.inf, math.inf))
        ends |= dict.fromkeys(self.logged, (0.0, math.inf)) | {"rho": (-1.0, 1.0)}
        units = dict(self._units)
        if "beta" in self._priors:
            self.logged = ("sigma", "beta")
            ends["beta"], units["beta"] = BETA_BOUNDS, 1 / broods.spawners.max()
        for name, prior in self._priors.items():
            unit = units.get(name, 1.0)
            low, high = narrowed(ends[name], prior, unit, name)
            ends[name] = low * unit, high * unit
        with np.errstate(divide="ignore"):
            lower, upper = self._working({k: np.array(v) for k, v in ends.items()}).T
        self.bounds = lower, upper

    def objective(self, theta: Any) -> Any:
        values, total = self.natural(theta), self(theta)
        for name, prior in self._priors.items():
            x = values[name]
            if prior.on == SEQ:
                x = x / values["log_alpha"]
            elif prior.on == STATIONARY_SD:
                x = x / np.sqrt(1 - values.get("rho", 0.0) ** 2)
            total = total + stacked_penalty(x, prior)
        return total

    @np.errstate(all="ignore")
    def start(self, shared: Collection[str] = ()) -> Floats:
        """The best on a grid of any beta that is logged, since the objective can have two minima.

        A penalty can stop alpha or rho from running off, and a straight line is then the start.
        """
        found = self._optimum(self.model, shared)
        if found.failed and (self.curve != "beverton_holt" or "log_alpha" in self._priors):
            found = self._optimum("larkin" if self.model == "larkin" else "ricker", shared)
        require(found.failures)
        thetas = np.tile(self._working(found.parameters), (_LOG_BETAS + 1, 1))
        lower, upper = self.bounds
        if "beta" in self.logged:
            thetas[1:, 1] = np.linspace(max(lower[1], -8), min(upper[1], 8), _LOG_BETAS)
            thetas[1:, 0] += self.residuals(thetas[1:]).mean(axis=-1)
            if "beta" in self._priors and self._priors["beta"].on == SEQ:
                thetas[:, 0] = thetas[:, 0].clip(0.1)
            thetas[1:, -1] = np.log(np.mean(self.innovations(thetas[1:]) ** 2, axis=-1)) / 2
        # A penalty may be all but infinite on a bound.
        margin = np.minimum((upper - lower) / 10, 0.01)
        thetas = thetas.clip(lower + margin, upper - margin)
        values = np.nan_to_num(self.objective(thetas), nan=np.inf, posinf=np.inf)
        if values.min() == np.inf:
            raise NoResult("`fit.penalties` rule out every curve near the broods")
        return np.asarray(thetas[values.argmin()])
