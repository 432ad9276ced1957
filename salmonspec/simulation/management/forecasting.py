"""Assessments and forecasts made afresh before each simulated season (Dorner et al. 2009).

They are the functions of `salmonspec.forecast`, which also serve real data, applied to what the
managers of each trial have on file. The scenario must observe broods, as `Counts` does.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.forecast.returns import curve_forecast, lag_forecast, sibling_forecast
from salmonspec.recruitment.presets import FEWEST_BROODS, Estimator, Hierarchical
from salmonspec.simulation.block import Block
from salmonspec.simulation.management.estimators import Estimates
from salmonspec.simulation.management.observation import parents
from salmonspec.simulation.population.climate import ClimateIndex
from salmonspec.stock.history import History


@attrs.frozen(kw_only=True, eq=False)
class Archive:
    """What managers have on file: the last `window` steps of observations, real ones included."""

    window: int | None = None
    covariate: ClimateIndex | None = None

    def before(self, block: Block, year: int) -> History:
        seen = block.observed
        if self.covariate is not None and "covariate" not in seen:
            seen["covariate"] = self.covariate.values(block)
        rows = year + len(seen.get("earlier_spawners", ()))
        first = year - min(rows, self.window or rows)

        def kept(name: str) -> Floats:
            if first >= 0:
                return seen[name][first:year]
            unknown = np.full((-first, *seen[name].shape[1:]), np.nan)
            return np.concatenate([seen.get(f"earlier_{name}", unknown)[first:], seen[name][:year]])

        return History(
            spawners=kept(parents(block)),
            recruits=kept("recruits"),
            returns=kept("returns"),
            ages=block.ages,
            returns_at_age=kept("returns_at_age"),
            covariates=None if self.covariate is None else kept("covariate")[None],
        )


@attrs.frozen(kw_only=True, eq=False)
class Refit:
    """An estimator, for `Assess`, that fits `model` to the archive every year."""

    model: Estimator | Hierarchical
    archive: Archive = attrs.field(factory=lambda: Archive(window=30))

    def start(self, block: Block) -> Callable[[int], Estimates]:
        model = self.model
        estimate = model.start(block.rng("refits")) if isinstance(model, Hierarchical) else model

        def fit(year: int) -> Estimates:
            history = self.archive.before(block, year)
            enough = history.broods >= FEWEST_BROODS
            if not enough.any():
                return dict.fromkeys(("log_alpha", "beta", "sigma"), np.full(block.shape, np.nan))
            return {
                name: np.where(enough, value[0] if name == "gamma" else value, np.nan)
                for name, value in estimate(history).items()
            }

        return fit


@attrs.frozen(kw_only=True, eq=False)
class FromCurve:
    """The return that the assessed Ricker curve predicts. `archive` is that of the assessment."""

    archive: Archive = attrs.field(factory=lambda: Archive(window=30))

    def start(self, block: Block) -> Callable[[int], Floats]:
        def forecast(year: int) -> Floats:
            known = block.estimates
            curve = {name: known[name][year] for name in ("log_alpha", "beta", "sigma")}
            if "rho" in known:
                curve["rho"] = known["rho"][year]
            if self.archive.covariate is not None and "gamma" in known:
                curve["gamma"] = known["gamma"][None, year]
            return curve_forecast(self.archive.before(block, year), curve)

        return forecast


@attrs.frozen(kw_only=True)
class FromLag:
    """The return of `lag` steps earlier."""

    lag: int = 4

    def start(self, block: Block) -> Callable[[int], Floats]:
        archive = Archive(window=self.lag)
        return lambda year: lag_forecast(archive.before(block, year), lag=self.lag)


@attrs.frozen(kw_only=True)
class FromSiblings:
    """Each age from its younger siblings, where that regression's variance is below `cutoff`."""

    lag: int = 4
    window: int = 30
    cutoff: float = math.inf
    zero_as: float | None = None
    """Siblings that numbered 0 are read as this many. Without it their elders repeat the lag."""

    def start(self, block: Block) -> Callable[[int], Floats]:
        archive = Archive(window=self.window)
        return lambda year: sibling_forecast(
            archive.before(block, year), lag=self.lag, cutoff=self.cutoff, zero_as=self.zero_as
        )
