"""A distribution target: enough of a CU's sub-populations at or above a threshold."""

import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats, Ints
from salmonspec.core.reasons import first_case
from salmonspec.status.colours import Colour, below, reaches


def distribution_status(
    spawners: ArrayLike, threshold: ArrayLike, share: float
) -> tuple[Ints, Floats]:
    """The `Colour`, and the share of sub-populations known to reach their threshold.

    Sub-populations are the last axis of `spawners`. A CU that meets the target is amber, since
    the target has no upper level, and one that misses it is red. It is data deficient where the
    outcome depends on sub-populations that were not counted.
    """
    least = reaches(spawners, threshold).mean(axis=-1)
    most = 1 - below(spawners, threshold).mean(axis=-1)
    in_order = [(reaches(least, share), Colour.AMBER), (below(most, share), Colour.RED)]
    colours = first_case(in_order, Colour.DATA_DEFICIENT)
    uncounted = np.isnan(np.asarray(spawners, dtype=float)).all(axis=-1)
    return colours, np.where(uncounted, np.nan, least)
