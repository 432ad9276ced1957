"""The LRP on CU status: no CU may be red (Holt et al. 2023, steps 4 and 5)."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from salmonspec.core.arrays import Bools, Ints
from salmonspec.status.colours import Colour
from salmonspec.stock import smus
from salmonspec.stock.context import Context

LABELS = np.array(["below", "above_provisional", "above", "data_deficient"])
"""An SMU's status as tables spell it, indexed by the `Colour` that arrays hold for it."""


def smu_status(colours: ArrayLike, represented: ArrayLike = False) -> NDArray[np.str_]:
    """The SMU's status by Table 5, from the `Colour` of each extant CU on the last axis.

    A status may also be spelt as in status.csv, and a missing one is data deficient.
    `represented` says which CUs the others can stand for, should they be data deficient.

    >>> from salmonspec.lrp import smu_status
    >>> from salmonspec.status import Colour
    >>> years = [[Colour.GREEN, Colour.RED], [Colour.AMBER, Colour.DATA_DEFICIENT]]
    >>> smu_status(years).tolist()
    ['below', 'data_deficient']
    >>> smu_status(years, represented=[False, True]).tolist()
    ['below', 'above_provisional']
    """
    codes = np.vectorize(_code, otypes=[np.int64])(np.asarray(colours, dtype=object))
    return np.asarray(LABELS[smu_colour(codes, np.asarray(represented, dtype=bool))])


def _code(status: Any) -> Colour:
    if status is None or (isinstance(status, float) and math.isnan(status)):
        return Colour.DATA_DEFICIENT
    return Colour(next((own for own in Colour if own.label == status), status))


def smu_colour(colours: Ints, represented: Bools | np.bool = np.False_) -> Ints:
    """`smu_status` as the index of its entry in `LABELS`."""
    unknown = colours == Colour.DATA_DEFICIENT
    return np.select(
        [
            (colours == Colour.RED).any(axis=-1),
            unknown.all(axis=-1) | (unknown & ~represented).any(axis=-1),
            unknown.any(axis=-1),
        ],
        [Colour.RED, Colour.DATA_DEFICIENT, Colour.AMBER],
        Colour.GREEN,
    )


@attrs.frozen(eq=False)
class Members:
    """An SMU's extant CUs and their status, as [year, cu] or [year, trial, cu]."""

    cus: tuple[str, ...]
    colours: Ints
    represented: Bools

    @classmethod
    def of(
        cls,
        ctx: Context,
        smu: str,
        cus: tuple[str, ...],
        by_cu: Mapping[str, Ints],
        shape: tuple[int, ...],
    ) -> "Members":
        """`cus`, and the SMU's CUs without data. One that `by_cu` lacks is data deficient."""
        cus = smus.extant(ctx, smu, cus)
        colours = np.full((*shape, len(cus)), Colour.DATA_DEFICIENT)
        for place, cu in enumerate(cus):
            colours[..., place] = by_cu.get(cu, Colour.DATA_DEFICIENT)
        return cls(cus, colours, smus.represented(ctx, smu, cus, colours != Colour.DATA_DEFICIENT))

    @property
    def status(self) -> Ints:
        """The SMU's: RED below its LRP, AMBER provisionally above it, and GREEN above it."""
        return smu_colour(self.colours, self.represented)
