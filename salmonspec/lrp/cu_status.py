"""The LRP on CU status: no CU may be red (Holt et al. 2023, steps 4 and 5)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmonspec.status.colours import Colour


def smu_status(colours: ArrayLike, represented: ArrayLike = False) -> NDArray[np.str_]:
    """The SMU's status by Table 5, from the `Colour` of each extant CU on the last axis.

    `represented` says which CUs the others can stand for, should they be data deficient.
    """
    colours = np.asarray(colours)
    unknown = colours == Colour.DATA_DEFICIENT
    unrepresented = unknown & ~np.asarray(represented, dtype=bool)
    return np.select(
        [
            (colours == Colour.RED).any(axis=-1),
            unknown.all(axis=-1) | unrepresented.any(axis=-1),
            unknown.any(axis=-1),
        ],
        ["below", "data_deficient", "above_provisional"],
        "above",
    )
