"""Trends and cycles in productivity (Holt 2009, Table 5)."""

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.simulation.block import Block


def _elapsed(block: Block) -> Floats:
    """Calendar years since the first year that counts, and 0 before it; [year, 1, 1]."""
    steps = np.maximum(np.arange(block.years, dtype=float) - block.first_measured, 0)
    return np.reshape(steps * block.step, (-1, 1, 1))


@attrs.frozen(kw_only=True)
class Trend:
    """Productivity, ln alpha, changes by `slope` a year from the first year that counts.

    >>> from salmonspec import simulation as sim
    >>> fish = sim.Population.ricker(log_alpha=1.5, seq=10_000, productivity=sim.Trend(slope=-0.1))
    >>> closed = sim.Management(rule=sim.ConstantRate(0.0))
    >>> block = sim.Scenario(population=fish, management=closed, years=3).sample()
    >>> block.log_alpha[block.measured, 0, 0]
    array([1.5, 1.4, 1.3])
    """

    slope: float

    def path(self, block: Block) -> Floats:
        return self.slope * _elapsed(block)


@attrs.frozen(kw_only=True)
class Cycle:
    """Productivity, ln alpha, moves by `amplitude` sin(2 pi years / `period`).

    >>> from salmonspec import simulation as sim
    >>> cycle = sim.Cycle(period=4, amplitude=0.5)
    >>> fish = sim.Population.ricker(log_alpha=1.5, seq=10_000, productivity=cycle)
    >>> closed = sim.Management(rule=sim.ConstantRate(0.0))
    >>> block = sim.Scenario(population=fish, management=closed, years=4).sample()
    >>> block.log_alpha[block.measured, 0, 0]
    array([1.5, 2. , 1.5, 1. ])
    """

    period: float
    amplitude: float

    def path(self, block: Block) -> Floats:
        return self.amplitude * np.sin(2 * np.pi * _elapsed(block) / self.period)
