"""What a prior on capacity says of the number of fish."""

import math
from typing import TYPE_CHECKING

import attrs
import numpy as np

from salmonspec.core.arrays import Floats

if TYPE_CHECKING:
    from salmonspec.spec.assessment.distribution import Distribution

_NARROW = 25
"""The central 95% of a lognormal with a CV of 1 spans a factor of about this."""


@attrs.frozen(kw_only=True)
class StatedCapacity:
    """A prior on capacity for which the spec gives abundances, in the units of the data."""

    least: float
    """The lower end of the capacities that it favours; of a lognormal, the median."""
    most: float
    """The upper end, or the median."""
    informative: bool
    """Whether it is narrow enough to stand in for data: a CV of 1, or its like, at most."""

    def suits(self, spawners: Floats) -> bool:
        """Whether it is near enough to `spawners` to be in the same units."""
        return bool(self.most >= np.median(spawners) / 20 and self.least <= 100 * spawners.max())


def _reciprocals(low: float, high: float) -> tuple[float, float]:
    return 1 / high if high > 0 else math.inf, 1 / low if low > 0 else math.inf


def _favoured(prior: "Distribution") -> tuple[float, float, bool]:
    """The range that the distribution favours before any limits, and whether it is narrow."""

    def about(mean: float, sd: float) -> tuple[float, float]:
        return max(mean - 2 * sd, 0.0), max(mean, 0.0) + 2 * sd

    match prior.given():
        case {"median": median}:
            return median, median, prior.cv is not None and prior.cv <= 1
        case {"distribution": "lognormal", "mean": mean, "sd": sd}:
            median = mean / math.hypot(1, sd / mean)
            return median, median, sd <= mean
        case {"mean": mean, "sd": sd}:
            return *about(mean, sd), mean + 2 * sd <= _NARROW * (mean - 2 * sd)
        # From a shape of 2, the central 95% of a gamma is narrow.
        case {"shape": shape, "rate": rate}:
            return *about(shape / rate, math.sqrt(shape) / rate), shape >= 2
        case {"shape": shape, "scale": scale}:
            return *_reciprocals(*about(shape / scale, math.sqrt(shape) / scale)), shape >= 2
        case {"a": a, "b": b}:
            return *about(a / (a + b), math.sqrt(a * b / (a + b + 1)) / (a + b)), a >= 2
    return 0.0, math.inf, False


def stated_capacity(prior: "Distribution") -> StatedCapacity | None:
    """None if the prior's place follows the data, or if it has none."""
    if isinstance(prior.relative_to, str):
        return None
    lower, upper = max(prior.lower or 0.0, 0.0), prior.upper or math.inf
    *ends, narrow = _favoured(prior)
    least, most = (min(max(end, lower), upper) for end in ends)
    if (least, most) == (0, math.inf):
        return None
    if prior.applies_to == "beta":
        least, most = _reciprocals(least, most)
    unit = prior.relative_to or 1.0
    informative = narrow or upper <= _NARROW * lower
    return StatedCapacity(least=least * unit, most=most * unit, informative=informative)
