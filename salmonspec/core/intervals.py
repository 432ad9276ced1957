"""Central intervals, of draws and of a normal estimate."""

from statistics import NormalDist

from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats
from salmonspec.core.percentiles import percentile


def interval(draws: ArrayLike, level: float) -> Floats:
    """The median, lower and upper limit of the draws that are not NaN, along the first axis."""
    return percentile(draws, [50, 50 * (1 - level), 50 * (1 + level)])


def z_value(level: float) -> float:
    """The half-width in standard errors of a normal interval with this coverage."""
    return NormalDist().inv_cdf((1 + level) / 2)
