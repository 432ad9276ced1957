"""The assessment inside the loop: estimates of a curve, and the benchmarks that follow."""

import functools
import pickle
from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.core.percentiles import percentile
from salmonspec.core.quantity import Quantity
from salmonspec.recruitment.reference_points import SmsyMethod, ricker_reference_points
from salmonspec.simulation.block import Block
from salmonspec.simulation.engine import Scenario, simulate
from salmonspec.simulation.levels import curve_value, needs_reference_points, new_record
from salmonspec.simulation.management.estimators import Estimates, Estimator
from salmonspec.simulation.management.observation import DominantLine, parents, seen_before


@attrs.frozen(kw_only=True, eq=False)
class Assess:
    """Keeps the estimator's parameters, and each of `quantities`, in `block.estimates`.

    Each is [year, cu, trial], under its name or its `Quantity.key`, and NaN where there is no
    estimate. A year's entry rests on what was seen before that year's fishery.
    """

    estimator: Estimator | None = None
    quantities: tuple[Quantity, ...] = ()
    smsy_method: SmsyMethod = "exact"
    history: Scenario | None = None
    """Assess once, at the end of this separate past of the same populations (Holt 2009)."""
    dominant: Mapping[int, DominantLine] = attrs.field(factory=dict)
    """For the cyclic CUs, by place: the line from which their percentiles come."""

    def start(self, block: Block) -> Callable[[int], None]:
        empirical = [quantity for quantity in self.quantities if quantity.empirical]
        if self.history is not None:
            import cloudpickle

            recipe = self.history, self.estimator, block.noise.under("history"), block.truth
            past, estimates = _assessed_past(cloudpickle.dumps(recipe))
            end = past.years - max(past.ages)
            found = self._from_curve(estimates) | _from_counts(past, end, empirical, {})
            _keep_for_all_years(block, found)
            return lambda year: None
        fit = {} if self.estimator is None else self.estimator.start(block)
        if isinstance(fit, Mapping):
            _keep_for_all_years(block, self._from_curve(fit))

        def assess(year: int) -> None:
            found = {} if isinstance(fit, Mapping) else self._from_curve(fit(year))
            if empirical:
                found |= _from_counts(block, year, empirical, self.dominant)
            for name, value in found.items():
                kept = block.estimates[name] if name in block.estimates else new_record(block, name)
                kept[year] = value

        return assess

    def _from_curve(self, estimates: Estimates) -> dict[str, Floats]:
        wanted = [quantity for quantity in self.quantities if not quantity.empirical]
        curve = dict(estimates)
        if "smsy" not in curve and any(map(needs_reference_points, wanted)):
            log_alpha, beta = curve["log_alpha"], curve["beta"]
            points = ricker_reference_points(log_alpha, beta, smsy_method=self.smsy_method)
            curve |= points.as_dict()
        return {**estimates, **{quantity.key: curve_value(quantity, curve) for quantity in wanted}}


@functools.lru_cache(maxsize=2)
def _assessed_past(recipe: bytes) -> tuple[Block, Estimates]:
    """Simulate and fit a history. Scenarios that differ only in their rule then do it once.

    The parts hold arrays and so have no hash. They come pickled, which gives them one.
    """
    history, estimator, noise, truth = pickle.loads(recipe)
    past = simulate(history, noise, truth=truth)
    for values in past.observed.values():
        values[: past.first_return] = np.nan  # The starting broods are not part of the history.
    fit = {} if estimator is None else estimator.start(past)
    return past, fit if isinstance(fit, Mapping) else fit(past.years)


def _keep_for_all_years(block: Block, values: Estimates) -> None:
    shape = (block.years, *block.shape)
    block.estimates.update({name: np.broadcast_to(v, shape) for name, v in values.items()})


def _from_counts(
    block: Block, year: int, quantities: Sequence[Quantity], dominant: Mapping[int, DominantLine]
) -> dict[str, Floats]:
    """Percentiles of observed spawners, and Fmed: the median of observed ln(R / S)."""
    found: dict[str, Floats] = {}
    if ranked := [quantity for quantity in quantities if quantity.name == "percentile"]:
        percents = [100 * quantity.share for quantity in ranked]
        counts = seen_before(block, "spawners", year)
        if dominant:
            counts, years = counts.copy(), np.arange(year - len(counts), year)
            for cu, line in dominant.items():
                counts[:, cu] = line.only(counts[:, cu], years)
        values = percentile(counts, percents)
        found |= {quantity.key: value for quantity, value in zip(ranked, values, strict=True)}
    if rates := [quantity for quantity in quantities if quantity.name == "fmed"]:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.log(
                seen_before(block, "recruits", year) / seen_before(block, parents(block), year)
            )
        median = percentile(np.where(np.isfinite(ratio), ratio, np.nan), 50)
        found |= {quantity.key: quantity.share * median for quantity in rates}
    return found


@attrs.frozen
class StartAtEstimate:
    """Each trial starts at its own estimate of a benchmark. One that has none is NaN throughout."""

    quantity: Quantity

    def spawners(self, block: Block) -> Floats:
        return block.estimates[self.quantity.key][: block.first_return]
