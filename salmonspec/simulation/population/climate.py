"""Climate-driven productivity, and an index of it (Dorner et al. 2009, equations 2 to 5)."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.spatial.geometry import distance_correlation
from salmonspec.recruitment.spatial.places import cu_distances
from salmonspec.simulation.block import Block
from salmonspec.simulation.population.variation import correlation_root
from salmonspec.spec.loop.climate import ClimateCovariate, ClimateProductivity
from salmonspec.stock.context import Context


@attrs.frozen(kw_only=True, eq=False)
class Climate:
    """A level for each regime plus AR(1) drift, each correlated among CUs.

    Without `regime_years` the first level lasts for good. Regimes are counted from the first
    simulated return, and the means of their levels alternate between + and - `first_offset`.
    """

    sd: float
    regime_years: int | None = None
    first_offset: float = 0.0
    drift_sd: float = 0.0
    drift_rho: float = 0.0
    correlation: Floats | None = None

    def path(self, block: Block) -> Floats:
        elapsed = np.maximum(np.arange(block.years) - block.first_return, 0) * block.step
        regime = elapsed // self.regime_years if self.regime_years else np.zeros_like(elapsed)
        levels = self.sd * _normals(block, "climate levels", regime[-1] + 1, self.correlation)
        levels[0::2] += self.first_offset
        levels[1::2] -= self.first_offset
        if not self.drift_sd:
            return np.asarray(levels[regime])
        drift = self.drift_sd * _normals(block, "climate drift", block.years, self.correlation)
        drift[1:] *= math.sqrt(1 - self.drift_rho**2)
        for year in range(1, block.years):
            drift[year] += self.drift_rho * drift[year - 1]
        return np.asarray(levels[regime] + drift)


@attrs.frozen(kw_only=True, eq=False)
class ClimateIndex:
    """A covariate that has the correlation r = `strength` with each CU's true `log_alpha`.

    X = r a + e up to a constant, where e has the SD of that CU's a over the trial times
    sqrt(1 - r^2). These are equations 4 and 5 with the free scale lambda set to r, which keeps them
    finite at r = 0.
    """

    strength: float
    correlation: Floats | None = None
    """Of the errors e among CUs."""

    def values(self, block: Block) -> Floats:
        """[brood year, cu, trial]."""
        # Measured from the first year, a constant productivity gives an index of exactly 0.
        log_alpha = block.log_alpha - block.log_alpha[0]
        errors = _normals(block, "climate index", block.years, self.correlation)
        errors *= log_alpha.std(axis=0) * math.sqrt(1 - self.strength**2)
        return np.asarray(self.strength * log_alpha + errors)


def _normals(block: Block, source: str, rows: int, correlation: Floats | None) -> Floats:
    """Standard normals, [row, cu, trial], with `correlation` among the CUs."""
    independent = block.rng(source).standard_normal((rows, *block.shape))
    if correlation is None:
        return independent
    return correlation_root(correlation) @ independent


def _coherence(ctx: Context, cus: Sequence[str], decay: float | None, where: str) -> Floats | None:
    """The correlation among `cus` that the key `where` asks for, or None if it asks for none."""
    return None if decay is None else distance_correlation(cu_distances(ctx, cus, where), decay)


def build_climate(section: ClimateProductivity, ctx: Context, cus: Sequence[str]) -> Climate:
    """The pattern that `section` describes."""
    climate = Climate(
        sd=section.sd,
        correlation=_coherence(ctx, cus, section.decay, "population.productivity.decay"),
    )
    if section.steps:
        size = 0.5 if section.step_size is None else section.step_size
        offset = -size / 2 if section.first_regime == "low" else size / 2
        climate = attrs.evolve(
            climate, regime_years=section.regime_years or 30, first_offset=offset
        )
    if section.drifts:
        climate = attrs.evolve(
            climate,
            drift_sd=section.sd if section.drift_sd is None else section.drift_sd,
            drift_rho=0.8 if section.drift_rho is None else section.drift_rho,
        )
    return climate


def build_index(section: ClimateCovariate, ctx: Context, cus: Sequence[str]) -> ClimateIndex:
    """The covariate that `section` describes."""
    where = "population.productivity.covariate.decay"
    return ClimateIndex(
        strength=section.correlation, correlation=_coherence(ctx, cus, section.decay, where)
    )
