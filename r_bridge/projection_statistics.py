"""The summaries of a projection's trials, and how much they vary from one small run to another."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from salmonspec.core.arrays import Bools, Floats, Ints
from salmonspec.projection.bins import MOST_BINS, binned_curve, count_bins
from salmonspec.projection.plan import ModelPlan
from salmonspec.projection.tables import QUANTILES

REPEATS = 100


class Key(NamedTuple):
    """Where a statistic stands in our result tables."""

    table: str
    column: str
    cu: str | None = None
    other_cu: str | None = None
    probability: float | None = None


@attrs.frozen(eq=False)
class Trials:
    """Spawners, and whether they exceed the lower benchmark, as [year, cu, trial]."""

    spawners: Floats
    above: Bools
    factors: Floats | None = None
    """[cu]: what puts each CU's spawners into the units of the aggregate, if they differ."""

    @property
    def aggregate(self) -> Floats:
        factors = 1.0 if self.factors is None else self.factors[:, None]
        return np.asarray((self.spawners * factors).sum(axis=1))

    def take(self, trials: slice | Ints) -> "Trials":
        return Trials(self.spawners[..., trials], self.above[..., trials], self.factors)

    def bins(self, width: float) -> Floats:
        """[2, bin]: the trial-years in each bin of the aggregate, and the successes among them."""
        success = self.above.all(axis=1)
        counts = np.concatenate(count_bins(self.aggregate, success, bin_width=width))
        return np.pad(counts, [(0, 0), (0, MOST_BINS - counts.shape[1])])[:, :-1]


def lrps(
    bins: Floats, width: float, probabilities: Sequence[float], min_points: int = 1
) -> dict[Key, float]:
    """The monotone LRPs. A run of few trials needs every bin, however sparse."""
    curve = binned_curve(*bins, bin_width=width, min_points=min_points)
    return {Key("lrp", "lrp_monotone", probability=p): curve.monotone(p) for p in probabilities}


def statistics(
    trials: Trials, cus: Sequence[str], width: float, probabilities: Sequence[float]
) -> dict[Key, float]:
    """What our tables report of these trials. NaN where a statistic does not exist."""
    found: dict[Key, float] = {}
    logs = np.log(np.where(trials.spawners > 0, trials.spawners, np.nan))
    for index, cu in enumerate(cus):
        known = logs[:, index][np.isfinite(logs[:, index])]
        known = known if len(known) else np.array([np.nan])
        quantiles = np.quantile(known, list(QUANTILES.values()))
        values = {
            "p_above": trials.above[:, index].mean(),
            "p_zero": np.isnan(logs[:, index]).mean(),
            "log_mean": known.mean(),
            "log_sd": known.std(),
            **dict(zip(QUANTILES, quantiles, strict=True)),
        }
        found |= {Key("projection", name, cu): float(value) for name, value in values.items()}
    for i, j in itertools.combinations(range(len(cus)), 2):
        key = Key("projection_correlation", "correlation", cus[i], cus[j])
        found[key] = _correlation(logs[:, i].ravel(), logs[:, j].ravel())
    found[Key("projection_smu", "p_all_above")] = float(trials.above.all(axis=1).mean())
    found[Key("projection_smu", "aggregate_mean")] = float(trials.aggregate.mean())
    return found | lrps(trials.bins(width), width, probabilities)


def _correlation(first: Floats, second: Floats) -> float:
    both = np.isfinite(first + second)
    if both.sum() < 2 or not (np.ptp(first[both]) and np.ptp(second[both])):
        return np.nan
    return float(np.corrcoef(first[both], second[both])[0, 1])


def our_runs(model: ModelPlan, trials: int, seed: int) -> Iterator[Trials]:
    """`REPEATS` independent runs of our engine, each of as many trials as samSim ran."""
    at_once = max(model.block_size // trials, 1)
    for first in range(0, REPEATS, at_once):
        runs = min(at_once, REPEATS - first)
        together = Trials(*model.sample(runs * trials, seed + 1 + first), model.measure.factors)
        for run in range(runs):
            yield together.take(slice(run * trials, (run + 1) * trials))


def resamples(trials: Trials, rng: np.random.Generator) -> Iterator[Trials]:
    """`REPEATS` resamples of whole trials, since the years of one are not independent."""
    count = trials.spawners.shape[-1]
    return (trials.take(rng.choice(np.arange(count), count)) for _ in range(REPEATS))
