"""Outcome error: how the realised exploitation rate misses its target."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats
from salmonspec.simulation.block import Block
from salmonspec.simulation.management.rules import escapement_rate
from salmonspec.simulation.population.parameters import truncated_normal

_NEAR_0, _NEAR_1 = 1e-100, 1 - 1e-15
"""Means at which a law still has parameters, while its draws are 0 or 1."""


def beta_shapes(mean: ArrayLike, sd: ArrayLike) -> tuple[Floats, Floats]:
    """The shapes of the beta law with this mean and SD: mean k and (1 - mean) k.

    k = mean (1 - mean) / sd^2 - 1. The law exists only where k > 0.
    """
    mean = np.asarray(mean, dtype=float)
    concentration = mean * (1 - mean) / np.square(sd) - 1
    return mean * concentration, (1 - mean) * concentration


@attrs.frozen(kw_only=True)
class BetaError:
    """A beta law whose mean is the target (Holt 2009, section 2.1.3).

    Its SD is `sd`, times the target if `relative`, but at most `sd_limit` sqrt(m (1 - m)).

    >>> from salmonspec import simulation as sim
    >>> fish = sim.Population.ricker(log_alpha=1.5, seq=10_000)
    >>> managers = sim.Management(rule=sim.ConstantRate(0.4), outcome=sim.BetaError(sd=0.1))
    >>> block = sim.Scenario(population=fish, management=managers, years=8).sample(5000)
    >>> rates = block.exploitation[block.measured]
    >>> round(rates.mean().item(), 2), round(rates.std().item(), 2)
    (0.4, 0.1)
    """

    sd: float = attrs.field(validator=attrs.validators.gt(0))
    relative: bool = False
    sd_limit: float = 0.9

    def start(self, block: Block) -> Callable[[int, Floats], Floats]:
        rng = block.rng("outcome")

        def outcome(year: int, target: Floats) -> Floats:
            mean = np.minimum(np.maximum(target, _NEAR_0), _NEAR_1)
            sd = self.sd * mean if self.relative else self.sd
            shapes = beta_shapes(mean, np.minimum(sd, self.sd_limit * np.sqrt(mean * (1 - mean))))
            rate = rng.beta(*shapes, block.shape)
            return rate * (target > 0) if self.relative else rate

        return outcome


@attrs.frozen(kw_only=True)
class TruncatedNormalError:
    """A normal law about the target, cut off at 0 and 1 (Holt et al. 2018, eq. F19).

    The cut moves the mean towards 0.5. A closed fishery stays closed.

    >>> from salmonspec import simulation as sim
    >>> fish = sim.Population.ricker(log_alpha=1.5, seq=10_000)
    >>> outcome = sim.TruncatedNormalError(sd=0.3)
    >>> managers = sim.Management(rule=sim.ConstantRate(0.2), outcome=outcome)
    >>> block = sim.Scenario(population=fish, management=managers, years=8).sample(5000)
    >>> round(block.exploitation[block.measured].mean().item(), 1)
    0.3
    """

    sd: float = attrs.field(validator=attrs.validators.gt(0))
    relative: bool = False

    def start(self, block: Block) -> Callable[[int, Floats], Floats]:
        rng = block.rng("outcome")

        def outcome(year: int, target: Floats) -> Floats:
            opened = target > _NEAR_0
            sd = self.sd * np.where(opened, target, 1.0) if self.relative else self.sd
            rate = truncated_normal(rng.random(block.shape), target, sd, 0.0, 1.0)
            return np.where(opened, rate, target)

        return outcome


@attrs.frozen(kw_only=True)
class CatchError:
    """Catch = target x return x Normal(1, `cv`), from 0 to the return less `min_spawners`.

    (Glaser et al. 2025.)

    >>> from salmonspec import simulation as sim
    >>> fish = sim.Population.ricker(log_alpha=1.5, seq=10_000)
    >>> managers = sim.Management(rule=sim.ConstantRate(0.4), outcome=sim.CatchError(cv=0.1))
    >>> block = sim.Scenario(population=fish, management=managers, years=8).sample(5000)
    >>> rates = block.exploitation[block.measured]
    >>> round(rates.mean().item(), 2), round(rates.std().item(), 2)
    (0.4, 0.04)
    """

    cv: float
    min_spawners: float | Floats = 0.0

    def start(self, block: Block) -> Callable[[int, Floats], Floats]:
        rng, spares = block.rng("outcome"), np.any(self.min_spawners)

        def outcome(year: int, target: Floats) -> Floats:
            rate = np.clip(target * rng.normal(1.0, self.cv, block.shape), 0.0, 1.0)
            if not spares:
                return rate
            return np.minimum(rate, escapement_rate(block.returns[year], self.min_spawners))

        return outcome
