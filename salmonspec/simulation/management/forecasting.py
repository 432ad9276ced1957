"""Forecasts made afresh before each simulated season (Dorner et al. 2009).

They are the functions of `salmonspec.forecast`, which also serve real data, applied to what the
managers of each trial have on file. The scenario must observe broods, as `Counts` does.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np

from salmonspec import _moved
from salmonspec.core.arrays import Floats
from salmonspec.forecast.returns import curve_forecast, lag_forecast, sibling_forecast
from salmonspec.simulation.block import Block
from salmonspec.simulation.management.records import on_file
from salmonspec.stock.history import History


@attrs.frozen(kw_only=True)
class FromCurve:
    """The return that the assessed Ricker curve predicts from the last `window` steps on file."""

    window: int | None = 30
    covariate: bool = False
    """Add `gamma` times the anomaly of the file's covariate. Otherwise it is at its reference."""

    def start(self, block: Block) -> Callable[[int], Floats]:
        return lambda year: from_curve(
            block, year, on_file(block, year, self.window), covariate=self.covariate
        )


def from_curve(block: Block, year: int, history: History, *, covariate: bool) -> Floats:
    """The forecast of `year`, from that year's estimates and `history`."""
    known = block.estimates
    curve = {name: known[name][year] for name in ("log_alpha", "beta", "sigma")}
    if "rho" in known:
        curve["rho"] = np.nan_to_num(known["rho"][year])
    if covariate and "gamma" in known:
        curve["gamma"] = known["gamma"][None, year]
    return curve_forecast(history, curve)


@attrs.frozen(kw_only=True)
class FromLag:
    """The return of `lag` steps earlier."""

    lag: int = 4

    def start(self, block: Block) -> Callable[[int], Floats]:
        return lambda year: lag_forecast(on_file(block, year, self.lag), lag=self.lag)


@attrs.frozen(kw_only=True)
class FromSiblings:
    """Each age from its younger siblings, where that regression's variance is below `cutoff`."""

    lag: int = 4
    window: int = 30
    cutoff: float = math.inf
    zero_as: float | None = None
    """Siblings that numbered 0 are read as this many. Without it their elders repeat the lag."""

    def start(self, block: Block) -> Callable[[int], Floats]:
        return lambda year: sibling_forecast(
            on_file(block, year, self.window),
            lag=self.lag,
            cutoff=self.cutoff,
            zero_as=self.zero_as,
        )


_moved.serve(__name__)
