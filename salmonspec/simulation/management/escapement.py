"""An escapement target, and the fishery's failure to meet it (Dorner et al. 2009, eqs 8 and 9)."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.reference_points import mean_log_alpha
from salmonspec.simulation.block import Block
from salmonspec.simulation.levels import new_record
from salmonspec.simulation.management.rules import escapement_rate

_K1, _K2, _K3, _K4 = 0.5, 0.65, 8.7, 1.27


def optimal_escapement(log_alpha: ArrayLike, beta: ArrayLike, sigma: ArrayLike) -> Floats:
    """(a / beta) (K1 - K2 a^K4 / (K3 + a^K4)), with a = ln alpha + sigma^2 / 2 (equation 8).

    It is close to the Smsy of mean recruitment, and NaN where a or beta is not above 0.
    """
    a = mean_log_alpha(log_alpha, sigma)
    a = np.where((a > 0) & np.greater(beta, 0), a, np.nan)
    power = a**_K4
    target = np.divide(a, beta) * (_K1 - _K2 * power / (_K3 + power))
    return np.where(target > 0, target, np.nan)


@attrs.frozen(kw_only=True)
class OptimalEscapement:
    """A rule that catches what is expected above the assessed optimum times 1 + `margin`.

    The target is kept as the estimate "goal". Without an optimum or a forecast there is no rate.
    """

    margin: float = 0.0

    def start(self, block: Block) -> Callable[[int, Floats], Floats]:
        goals = new_record(block, "goal")

        def rule(year: int, expected: Floats) -> Floats:
            curve = (block.estimates[name][year] for name in ("log_alpha", "beta", "sigma"))
            goals[year] = (1 + self.margin) * optimal_escapement(*curve)
            return escapement_rate(expected, goals[year])

        return rule


@attrs.frozen(kw_only=True)
class EscapementError:
    """ln(S / target) = bias + return_effect ln(beta R) + forecast_effect ln(R / forecast) + error.

    This is equation 9. The paper's beta is 1, so its ln R is ln(beta R) in any other units. The
    target is the rule's "goal". S never exceeds the return R, and the rate stays within the rule's
    limits; it is `min_rate` where there is no target or no forecast.
    """

    bias: float = 0.0
    return_effect: float = 0.0
    forecast_effect: float = 0.0
    sd: float = 0.0
    min_rate: float = 0.0
    max_rate: float = 1.0

    def start(self, block: Block) -> Callable[[int, Floats], Floats]:
        rng, beta = block.rng("escapement outcome"), block.truth.parameters["beta"]

        def outcome(year: int, target_rate: Floats) -> Floats:
            returns = block.returns[year]
            miss = rng.normal(self.bias, self.sd, block.shape)
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                if self.return_effect:
                    miss += self.return_effect * np.log(beta * returns)
                if self.forecast_effect and "forecast" in block.estimates:
                    miss += self.forecast_effect * np.log(
                        returns / block.estimates["forecast"][year]
                    )
                spawners = block.estimates["goal"][year] * np.exp(miss)
                rate = escapement_rate(returns, spawners)
            return np.fmax(np.minimum(rate, self.max_rate), self.min_rate)

        return outcome
