"""The decision tree of rapid status (Pestal et al. 2023)."""

from typing import Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Ints
from salmonspec.core.reasons import first_case
from salmonspec.status.colours import Colour, below, reaches

ABSOLUTE_LOWER = 1_500
ABSOLUTE_UPPER = 10_000
UPPER_BUFFER = 1.1
LONG_TREND_LOWER = 79
LONG_TREND_UPPER = 233
SHORT_TREND_LOWER = -70

NO_NODE = 0
"""In place of a node, where the CU is data deficient."""


@attrs.frozen
class Node:
    """A leaf of the tree."""

    colour: Colour
    confidence: Literal["high", "medium", "low"]


NODES = {
    3: Node(Colour.RED, "high"),
    23: Node(Colour.RED, "high"),
    22: Node(Colour.AMBER, "high"),
    21: Node(Colour.RED, "medium"),
    20: Node(Colour.AMBER, "medium"),
    19: Node(Colour.RED, "high"),
    36: Node(Colour.GREEN, "high"),
    37: Node(Colour.AMBER, "high"),
    17: Node(Colour.RED, "medium"),
    33: Node(Colour.RED, "medium"),
    64: Node(Colour.GREEN, "low"),
    65: Node(Colour.AMBER, "low"),
}
"""The leaves, under their published numbers."""

_COLOURS = np.array([NODES[n].colour if n in NODES else Colour.DATA_DEFICIENT for n in range(66)])


def rapid_status(
    *,
    absolute: ArrayLike = np.nan,
    relative: ArrayLike = np.nan,
    lower: ArrayLike = np.nan,
    upper: ArrayLike = np.nan,
    long_trend: ArrayLike = np.nan,
    short_trend: ArrayLike = np.nan,
) -> tuple[Ints, Ints]:
    """The `Colour` and node that the metrics lead to. A metric that is NaN is unknown.

    `absolute` is in fish. `relative` is an abundance in the units of the benchmarks `lower` and
    `upper`. Both trends are percentages.

    >>> from salmonspec.status import Colour, rapid_status
    >>> colours, nodes = rapid_status(absolute=[1_200, 8_000, 40_000], long_trend=[90, 90, 250])
    >>> [Colour(code).label for code in colours], nodes.tolist()
    (['red', 'amber', 'green'], [3, 20, 64])
    """
    small = below(absolute, ABSOLUTE_UPPER)
    under, over = below(relative, lower), reaches(relative, lower)
    long = np.asarray(long_trend, dtype=float)
    in_order = {
        3: below(absolute, ABSOLUTE_LOWER),
        23: small & under,
        22: small & over,
        21: small & (long < LONG_TREND_LOWER),
        20: small & ~np.isnan(long),
        19: under,
        36: over & reaches(relative, np.multiply(UPPER_BUFFER, upper)),
        37: over,
        NO_NODE: np.isnan(long),
        17: long < LONG_TREND_LOWER,
        33: np.less(short_trend, SHORT_TREND_LOWER),
        64: long >= LONG_TREND_UPPER,
    }
    nodes = first_case([(holds, node) for node, holds in in_order.items()], 65)
    return _COLOURS[nodes], nodes
