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
    """ln alpha changes by `slope` a year."""

    slope: float

    def path(self, block: Block) -> Floats:
        return self.slope * _elapsed(block)


@attrs.frozen(kw_only=True)
class Cycle:
    """ln alpha moves by amplitude sin(2 pi years / period)."""

    period: float
    amplitude: float

    def path(self, block: Block) -> Floats:
        return self.amplitude * np.sin(2 * np.pi * _elapsed(block) / self.period)
