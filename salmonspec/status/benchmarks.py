"""A CU's benchmarks, whatever their method."""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats, Ints
from salmonspec.core.outputs import Check, verdict
from salmonspec.errors import NoResult
from salmonspec.recruitment.result import why_undefined
from salmonspec.spec.assessment.benchmarks import HabitatBenchmarks, StockRecruitBenchmarks
from salmonspec.status.colours import Colour, classify, falls_short, hurdle

LOWEST_ADVISED_ALPHA = 1.5
"""Near it Sgen overtakes 0.8 Smsy (Holt and Ogden 2013, as cited by Holt et al. 2018)."""

_MOST_UNDEFINED = 0.05


@attrs.frozen(kw_only=True, eq=False)
class CuBenchmarks:
    """In the data's units. A benchmark that does not exist is NaN, and `note` says why."""

    cu: str
    method: str
    lower: float = math.nan
    upper: float = math.nan
    lower_draws: Floats | None = None
    """Draws of the lower benchmark, each paired with that of `upper_draws`."""
    upper_draws: Floats | None = None
    level: float = 0.95
    """The coverage of the intervals to report."""
    basis: str | None = None
    """What the benchmarks are, in words."""
    advised: bool = True
    """False where the method's own literature warns against it, or the data cannot support it."""
    fallback: bool = False
    note: str | None = None
    parameters: Mapping[str, float] = attrs.field(factory=dict)
    """Of percentiles: `lower_percentile` and `upper_percentile`. Of a curve: `log_alpha`, `beta`,
    `sgen` and `smsy` at least, and `srep` if it comes from habitat."""
    parameter_draws: Mapping[str, Floats] = attrs.field(factory=dict)
    checks: Sequence[Check] = ()
    red_below: float = 0.0
    """The abundance below which the CU is red whatever its benchmarks: infinite if it cannot
    replace itself, and a remnant of its past if its percentiles have crashed with it."""
    median_hurdle: float = 0.0
    """Of a posterior with many draws that lack Sgen: its median with those draws as out of reach.
    `lower` is the median of the others alone, so the CU is red up to this higher abundance."""

    @property
    def exist(self) -> bool:
        return not math.isnan(self.lower)

    @property
    def always_red(self) -> bool:
        """Whether there are no benchmarks because the CU cannot replace itself."""
        return math.isinf(self.red_below)

    @property
    def hurdles(self) -> Floats | None:
        """What an abundance must reach not to be red, in each draw."""
        if self.lower_draws is None:
            return None
        return np.maximum(hurdle(self.lower_draws), 0 if self.always_red else self.red_below)

    @property
    def red_limit(self) -> float:
        """The abundance below which the CU is red even if it reaches `lower`."""
        return max(self.red_below, self.median_hurdle)

    def colours(self, abundance: ArrayLike) -> Ints:
        """The `Colour` of each abundance. No fish is red, even without benchmarks."""
        red = falls_short(abundance, self.red_limit)
        return np.where(red, Colour.RED, classify(abundance, self.lower, self.upper))

    @property
    def undefined_share(self) -> float:
        """The share of draws in which the lower benchmark does not exist."""
        return math.nan if self.lower_draws is None else float(np.isnan(self.lower_draws).mean())


class NoBenchmarks(NoResult):
    """There are no benchmarks, yet the CU is red below some abundance."""

    def __init__(self, reason: str, red_below: float = math.inf) -> None:
        super().__init__(reason)
        self.red_below = red_below


def from_curve(
    cu: str,
    section: StockRecruitBenchmarks | HabitatBenchmarks,
    source: str,
    *,
    point: Mapping[str, float],
    draws: Mapping[str, Floats],
    doubts: Sequence[str] = (),
    posterior: bool = False,
) -> CuBenchmarks:
    """Sgen and a share of Smsy, from a curve's parameters and any draws of them.

    `doubts` are reasons not to advise them, besides a low alpha. The `point` of a `posterior`
    holds the medians of the draws in which each quantity exists.
    """
    alpha, lower, upper = math.exp(point["log_alpha"]), point["sgen"], point["smsy"]
    if math.isnan(lower):
        why = f"alpha is {alpha:.3g}" if alpha <= 1 else "the curve has no such point"
        raise NoResult(f"Sgen does not exist, since {'; '.join(doubts) or why}")
    if alpha < LOWEST_ADVISED_ALPHA:
        low = f"alpha is {alpha:.3g}, and Sgen is not advised below {LOWEST_ADVISED_ALPHA}"
        doubts = [low, *doubts]
    note = "; ".join(doubts) or None
    if not doubts and lower > section.upper_share * upper:
        note = "Sgen is above the upper benchmark, so the CU cannot be amber"
    found = CuBenchmarks(
        cu=cu,
        method=section.method,
        lower=lower,
        upper=section.upper_share * upper,
        lower_draws=draws["sgen"] if draws else None,
        upper_draws=section.upper_share * draws["smsy"] if draws else None,
        level=section.level,
        basis=f"Sgen and {section.upper_share:g} Smsy from {source}",
        advised=not doubts,
        note=note,
        parameters=point,
        parameter_draws=draws,
    )
    if not draws:
        return found
    share = found.undefined_share
    advice = (
        f"Sgen does not exist in {share:.0%} of the draws, which have {why_undefined(draws)}. They "
        "count as red, but are not in the intervals. Compare with another `benchmarks.method`."
    )
    check = verdict("benchmarks", "draws_defined", share <= _MOST_UNDEFINED, share, advice, cu=cu)
    if posterior and not check.passed:
        median = float(np.quantile(hurdle(draws["sgen"]), 0.5, method="lower"))
        found = attrs.evolve(found, median_hurdle=median)
    return attrs.evolve(found, checks=[check])
