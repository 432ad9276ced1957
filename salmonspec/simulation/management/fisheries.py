"""Fisheries that share a CU's target catch, one after another along its way home."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats
from salmonspec.simulation.block import Block


def _proportions(values: ArrayLike) -> Floats:
    array = np.array(values, dtype=float)
    if not ((array >= 0) & (array <= 1)).all():
        raise ValueError(f"shares and vulnerabilities are from 0 to 1, not {array.tolist()}")
    return array


@attrs.frozen(eq=False)
class SequentialFisheries:
    """Fishery f takes `shares`[f] x `vulnerability`[f, cu] of a CU's target catch.

    Its rate is that catch over the fish that the earlier fisheries left. What a fishery cannot
    catch of a less vulnerable CU does not pass to the others, so that CU's rate is below target.

    >>> from salmonspec import simulation as sim
    >>> fish = sim.Population.ricker(log_alpha=1.5, seq=[10_000, 10_000])
    >>> sea_then_river = sim.SequentialFisheries([0.25, 0.75], [[1, 0], [1, 1]])
    >>> managers = sim.Management(rule=sim.ConstantRate(0.4), fisheries=sea_then_river)
    >>> block = sim.Scenario(population=fish, management=managers, years=1).sample()
    >>> block.catch_by_fishery()[-1, :, :, 0].round().tolist()  # [fishery, cu]
    [[1000.0, 0.0], [3000.0, 3000.0]]
    """

    shares: Floats = attrs.field(converter=_proportions)
    """One for each fishery, in the order in which the fish meet them. They add up to 1."""
    vulnerability: Floats = attrs.field(default=1.0, converter=_proportions)
    """From 0 to 1: a row for each fishery, with a value for each CU. By default all are 1."""

    def __attrs_post_init__(self) -> None:
        if self.shares.ndim != 1 or not np.isclose(self.shares.sum(), 1):
            raise ValueError(f"give shares that add up to 1, not {self.shares.tolist()}")

    def start(self, block: Block) -> Callable[[int, Floats], Floats]:
        shape = len(self.shares), len(block.cus)
        if self.vulnerability.shape not in ((), shape):
            raise ValueError(
                f"vulnerability needs the shape (fisheries, CUs), {shape}, "
                f"not {self.vulnerability.shape}"
            )
        taken = (self.shares[:, None] / self.shares.sum() * self.vulnerability)[..., None]
        earlier = taken.cumsum(axis=0) - taken

        def rates(year: int, target: Floats) -> Floats:
            left = np.maximum(1 - earlier * target, np.finfo(float).tiny)
            return np.asarray(np.minimum(taken * target / left, 1.0))

        return rates
