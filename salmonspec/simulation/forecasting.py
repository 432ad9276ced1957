"""Assessments and forecasts made afresh before each simulated season (Dorner et al. 2009).

They are the functions of `salmonspec.forecast`, which also serve real data, applied to what the
managers of each trial have on file.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np

from salmonspec.arrays import Floats
from salmonspec.forecast.estimators import FEWEST_BROODS, Estimator, Hierarchical
from salmonspec.forecast.history import History
from salmonspec.forecast.returns import curve_forecast, lag_forecast, sibling_forecast
from salmonspec.simulation.block import Block
from salmonspec.simulation.climate import ClimateIndex


@attrs.frozen
class ExactAges:
    """An observation part that only records each year's true returns by age."""

    def start(self, block: Block) -> Callable[[int], None]:
        record = np.full((block.years, len(block.ages), *block.shape), np.nan)
        block.observed["returns_at_age"] = record

        def observe(year: int) -> None:
            record[year] = block.returns_at_age(year)

        return observe


@attrs.frozen(kw_only=True, eq=False)
class Archive:
    """What managers have on file: the last `window` steps since the first simulated return.

    A series is the observed one if the scenario has it, and otherwise the true one.
    """

    window: int | None = None
    covariate: ClimateIndex | None = None

    def before(self, block: Block, year: int) -> History:
        years = slice(max(block.first_return, year - (self.window or year)), year)
        seen = block.observed
        if self.covariate is not None and "covariate" not in seen:
            seen["covariate"] = self.covariate.values(block)
        recruits = seen.get("recruits", block.recruits)[years].copy()
        recruits[-max(block.ages) :] = np.nan  # Some of these broods' fish are still at sea.
        return History(
            spawners=seen.get("spawners", block.spawners)[years],
            recruits=recruits,
            returns=seen.get("returns", block.returns)[years],
            ages=block.ages,
            returns_at_age=seen["returns_at_age"][years] if "returns_at_age" in seen else None,
            covariates=None if self.covariate is None else seen["covariate"][None, years],
        )


@attrs.frozen(kw_only=True, eq=False)
class Refit:
    """An assessment that fits `model` to the archive every year."""

    model: Estimator | Hierarchical
    archive: Archive = Archive(window=30)

    def start(self, block: Block) -> Callable[[int], None]:
        model = self.model
        estimate = model.start(block.rng("refits")) if isinstance(model, Hierarchical) else model
        unknown = np.full(block.shape, np.nan)
        block.estimates |= dict.fromkeys(("log_alpha", "beta", "sigma"), unknown)

        def assess(year: int) -> None:
            history = self.archive.before(block, year)
            if len(history) - max(block.ages) >= FEWEST_BROODS:
                block.estimates |= estimate(history)

        return assess


def _forecasting(
    block: Block, archive: Archive, model: Callable[[History], Floats]
) -> Callable[[int], Floats]:
    def forecast(year: int) -> Floats:
        expected = block.estimates["forecast"] = model(archive.before(block, year))
        return expected

    return forecast


@attrs.frozen(kw_only=True, eq=False)
class FromCurve:
    """The return that the assessed Ricker curve predicts. `archive` is that of the assessment."""

    archive: Archive = Archive(window=30)

    def start(self, block: Block) -> Callable[[int], Floats]:
        return _forecasting(block, self.archive, lambda seen: curve_forecast(seen, block.estimates))


@attrs.frozen(kw_only=True)
class FromLag:
    """The return of `lag` steps earlier."""

    lag: int = 4

    def start(self, block: Block) -> Callable[[int], Floats]:
        archive = Archive(window=self.lag)
        return _forecasting(block, archive, lambda seen: lag_forecast(seen, lag=self.lag))


@attrs.frozen(kw_only=True)
class FromSiblings:
    """Each age from its younger siblings, where that regression's variance is below `cutoff`."""

    lag: int = 4
    window: int = 30
    cutoff: float = math.inf

    def start(self, block: Block) -> Callable[[int], Floats]:
        def model(seen: History) -> Floats:
            return sibling_forecast(seen, lag=self.lag, cutoff=self.cutoff)

        return _forecasting(block, Archive(window=self.window), model)
