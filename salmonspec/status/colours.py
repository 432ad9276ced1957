"""Red, amber and green: an abundance against its benchmarks."""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Bools, Floats, Ints
from salmonspec.core.reasons import first_case


class Colour(IntEnum):
    """A status as arrays hold it. The three colours are ordered from worst to best.

    >>> from salmonspec.status import Colour
    >>> Colour(0).label, Colour.RED < Colour.AMBER < Colour.GREEN
    ('red', True)
    """

    DATA_DEFICIENT = -1
    RED = 0
    AMBER = 1
    GREEN = 2

    @property
    def label(self) -> str:
        """The status as tables and specs spell it."""
        return self.name.lower()


# The geometric mean of 500 and 2,000 must tie with a benchmark of 1,000, in any units.
_TIE = 1 - 1e-12
_LEAST = 1e-300


def below(abundance: ArrayLike, limit: ArrayLike) -> Bools:
    """Whether `abundance` is below `limit` by more than rounding. False if either is NaN."""
    return np.asarray(np.less(abundance, np.multiply(limit, _TIE)))


def reaches(abundance: ArrayLike, limit: ArrayLike) -> Bools:
    """Whether `abundance` is at or above `limit`. False if either is NaN."""
    return np.asarray(np.greater_equal(abundance, np.multiply(limit, _TIE)))


def hurdle(benchmark: ArrayLike) -> Floats:
    """What an abundance must reach, in each draw or trial, not to count as below its benchmark.

    This is the one rule for a benchmark that does not exist (NaN), as when the stock cannot
    replace itself: nothing reaches it. Nor does no fish reach a benchmark of no fish.
    """
    benchmark = np.asarray(benchmark, dtype=float)
    return np.where(np.isnan(benchmark), np.inf, np.maximum(benchmark, _LEAST))


def falls_short(abundance: ArrayLike, benchmark: ArrayLike) -> Bools:
    """Whether `abundance` is below the `hurdle` of `benchmark`. False if the abundance is NaN."""
    return below(abundance, hurdle(benchmark))


def classify(abundance: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Ints:
    """The `Colour` of each abundance: red below `lower`, else green from `upper`, else amber.

    It is data deficient where the abundance or the lower benchmark is NaN.

    >>> from salmonspec.status import Colour, classify
    >>> [Colour(code).label for code in classify([900, 1000, 5000, float("nan")], 1000, 5000)]
    ['red', 'amber', 'green', 'data_deficient']
    """
    in_order = [
        (below(abundance, lower), Colour.RED),
        (~reaches(abundance, lower), Colour.DATA_DEFICIENT),
        (reaches(abundance, upper), Colour.GREEN),
    ]
    return first_case(in_order, Colour.AMBER)


def colour_probabilities(abundance: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Floats:
    """The shares of paired benchmark draws that make each abundance [red, amber, green].

    As in `classify`, a lower benchmark of NaN is unknown, and its draw is left out. Pass
    `hurdle(lower)` where NaN means that the benchmark does not exist, so that the draw is red.
    """
    abundance = np.asarray(abundance, dtype=float)
    lower, upper = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
    exists = ~np.isnan(lower)
    if not (count := int(exists.sum())):
        return np.full((3, *abundance.shape), np.nan)

    def reached(limits: Floats) -> Ints:
        return np.searchsorted(np.sort(limits[exists]) * _TIE, abundance, side="right")

    not_red, green = reached(lower), reached(np.maximum(lower, upper))
    shares = np.array([count - not_red, not_red - green, green]) / count
    return np.where(np.isnan(abundance), np.nan, shares)
