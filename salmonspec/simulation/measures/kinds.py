"""Measures of performance. Each reduces a finished block to a tally, over the measured years."""

from typing import Literal

import attrs
import numpy as np

from salmonspec.core.arrays import Floats, Ints
from salmonspec.core.quantity import Level, Quantity
from salmonspec.simulation.block import Block
from salmonspec.simulation.levels import estimated_value, true_value
from salmonspec.simulation.management.observation import seen_before
from salmonspec.simulation.measures.tallies import Quantiles, Ratio
from salmonspec.status.colours import Colour, below, classify
from salmonspec.status.generations import generational_mean, trailing_sum

_ROUNDING = 1e-12


def _years(block: Block, variable: str) -> Floats:
    history: Floats = getattr(block, variable)
    return history[block.measured]


@attrs.frozen(kw_only=True, eq=False)
class Extirpation:
    """The share of trials with spawners below `threshold` for `steps` in a row (Holt 2009)."""

    threshold: float
    steps: tuple[int, ...]
    """For each CU."""

    def summarise(self, block: Block) -> Ratio:
        spawners = _years(block, "spawners")
        low = below(spawners, self.threshold)
        lost = [(trailing_sum(low[:, i], n) == n).any(axis=0) for i, n in enumerate(self.steps)]
        return Ratio.of_values(lost, ~np.isnan(spawners[0]))


@attrs.frozen(kw_only=True, eq=False)
class Recovery:
    """The share of trials with spawners above `target` in any of the first `steps` (Holt 2009)."""

    target: Level
    steps: tuple[int, ...]
    """For each CU."""

    def summarise(self, block: Block) -> Ratio:
        spawners, target = _years(block, "spawners"), true_value(block, self.target)
        peak = np.array([spawners[:n, i].max(axis=0) for i, n in enumerate(self.steps)])
        return Ratio.of_values(below(target, peak), ~np.isnan(peak + target))


@attrs.frozen(kw_only=True)
class TimeBeyond:
    """The share of years in which `variable` is strictly below, or `above`, a true `level`."""

    variable: str = "spawners"
    level: Level
    above: bool = False
    undefined_as_zero: bool = False

    def summarise(self, block: Block) -> Ratio:
        values, level = _years(block, self.variable), true_value(block, self.level)
        if self.undefined_as_zero:
            level = np.nan_to_num(level)
        beyond = below(level, values) if self.above else below(values, level)
        return Ratio.of_values(beyond, ~(np.isnan(values) | np.isnan(level)))


def over_years(values: Floats, statistic: str) -> Floats:
    """A statistic along the first axis. It is NaN where it would divide by 0."""
    if statistic in ("mean", "median"):
        return np.asarray(values.mean(axis=0) if statistic == "mean" else _median(values))
    if statistic == "contrast":
        return _over(values.max(axis=0), values.min(axis=0))
    mean, sd = values.mean(axis=0), values.std(axis=0, ddof=1)
    sd[sd <= _ROUNDING * mean] = 0.0
    if statistic in ("sd", "variance"):
        return np.asarray(sd if statistic == "sd" else sd**2)
    if statistic == "cv":
        return _over(sd, mean)
    return _over({"stability": mean, "median_stability": _median(values)}[statistic], sd)


def _median(values: Floats) -> Floats:
    ordered = np.sort(values, axis=0)  # Several times faster than np.median over a short axis.
    return np.asarray((ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2)


def _over(top: Floats, bottom: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return top / np.where(bottom > 0, bottom, np.nan)


@attrs.frozen(kw_only=True)
class TrialSummary:
    """A statistic of each trial's years; then its mean over trials, or its `quantiles`."""

    variable: str
    statistic: str = "mean"
    quantiles: tuple[float, ...] | None = None

    def summarise(self, block: Block) -> Ratio | Quantiles:
        values = over_years(_years(block, self.variable), self.statistic)
        if self.quantiles is None:
            return Ratio.of_values(values)
        return Quantiles.of(values, self.quantiles)


@attrs.frozen(kw_only=True)
class EstimationError:
    """The mean percent error 100 (estimate - truth) / |truth|, the mean raw error, or the RMSE.

    Without `quantities` (the estimate and the truth), it is the error of the forecast.
    """

    quantities: tuple[Quantity, Quantity] | None = None
    statistic: Literal["mpe", "mre", "rmse"] = "mpe"

    def summarise(self, block: Block) -> Ratio:
        truth: Floats | float
        if self.quantities is None:
            truth = _years(block, "returns")
            error = block.estimates["forecast"][block.measured] - truth
        else:
            truth = true_value(block, self.quantities[1])
            error = block.estimates[self.quantities[0].key][block.measured] - truth
        if self.statistic == "mpe":
            return Ratio.of_values(_over(100 * error, np.abs(truth)))
        if self.statistic == "mre":
            return Ratio.of_values(error)
        return attrs.evolve(Ratio.of_values(error**2), root=True)


@attrs.frozen(kw_only=True)
class Misclassification:
    """The share of years whose assessed colour is not the true one, among those that have both."""

    estimated: tuple[Level, Level]
    true: tuple[Level, Level]
    steps: tuple[int, ...]
    """In a generation, for each CU."""
    direction: Literal["any", "optimistic", "pessimistic"] = "any"

    def summarise(self, block: Block) -> Ratio:
        seen = seen_before(block, "spawners", block.years)[-block.years :]
        lower, upper = (estimated_value(block, level, block.measured) for level in self.estimated)
        assessed = self._colours(block, seen, lower, upper)
        # Both statuses rest on the same years, so starting years count only if they were seen.
        actual = block.spawners.copy()
        unseen = np.isnan(seen[: block.first_return])
        actual[: block.first_return][unseen] = np.nan
        true = self._colours(block, actual, *(true_value(block, level) for level in self.true))
        wrong = {"any": np.not_equal, "optimistic": np.greater, "pessimistic": np.less}
        known = (assessed != Colour.DATA_DEFICIENT) & (true != Colour.DATA_DEFICIENT)
        return Ratio.of_values(wrong[self.direction](assessed, true), known)

    def _colours(
        self, block: Block, spawners: Floats, lower: Floats | float, upper: Floats | float
    ) -> Ints:
        means = [generational_mean(spawners[:, i], n) for i, n in enumerate(self.steps)]
        return classify(np.stack(means, axis=1)[block.measured], lower, upper)


@attrs.frozen
class MissingEstimates:
    """The share of years in which managers lack any of the estimates `names`."""

    names: tuple[str, ...]

    def summarise(self, block: Block) -> Ratio:
        missing = [np.isnan(block.estimates[name][block.measured]) for name in self.names]
        return Ratio.of_values(np.any(missing, axis=0))
