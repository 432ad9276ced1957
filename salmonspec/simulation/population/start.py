"""The spawners with which a simulation starts."""

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.simulation.block import Block


def equilibrium(block: Block, typical: Floats) -> Floats:
    """Each trial's unfished equilibrium, or the CU's `typical` one where alpha <= 1 gives none."""
    seq = block.truth.reference["seq"]
    return np.where(np.isnan(seq), typical[:, None], seq)


@attrs.frozen(kw_only=True, eq=False)
class Level:
    """A start at fixed spawners, or at a share of the unfished equilibrium. Fields are [cu]."""

    fixed: Floats
    """NaN for a CU that starts from equilibrium."""
    least_share: Floats
    greatest_share: Floats
    typical_seq: Floats

    def spawners(self, block: Block) -> Floats:
        share, width = self.least_share[:, None], (self.greatest_share - self.least_share)[:, None]
        if width.any():
            share = share + width * block.rng("start").random((block.first_return, *block.shape))
        fixed = self.fixed[:, None]
        return np.where(np.isnan(fixed), share * equilibrium(block, self.typical_seq), fixed)


@attrs.frozen(kw_only=True, eq=False)
class History:
    """A start from data: the last years' spawners, and their recruits where known (else NaN)."""

    observed_spawners: Floats
    """[year, cu]"""
    recruits: Floats
    """[year, cu]"""
    recruits_at_age: Floats
    """[year, age, cu]"""

    def spawners(self, block: Block) -> Floats:
        spawners = np.repeat(self.observed_spawners[:, :, None], block.trials, axis=2)
        if (last := block.truth.parameters.get("last_spawners")) is not None:
            spawners[-1] = np.where(np.isnan(last), spawners[-1], last)
        return spawners
