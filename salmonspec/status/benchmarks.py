"""A CU's benchmarks, whatever their method."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from salmonspec import _moved
from salmonspec.core.arrays import Bools, Floats, Ints
from salmonspec.core.outputs import Check, verdict
from salmonspec.core.reasons import any_of
from salmonspec.errors import NoResult
from salmonspec.recruitment.estimates import Estimates
from salmonspec.recruitment.result import MOST_UNDEFINED, why_undefined
from salmonspec.spec.assessment.benchmarks import HabitatBenchmarks, StockRecruitBenchmarks
from salmonspec.status.colours import Colour, below, classify, falls_short, hurdle

LOWEST_ADVISED_ALPHA = 1.5
"""Near it Sgen overtakes 0.8 Smsy (Holt and Ogden 2013, as cited by Holt et al. 2018)."""


@attrs.frozen(kw_only=True, eq=False)
class Benchmarks:
    """In the data's units, and NaN where they do not exist. Each is one value, or [trial]."""

    lower: Any = math.nan
    upper: Any = math.nan
    advised: Any = False
    """False where the method's own literature warns against it, or the data cannot support it."""
    fallback: Any = False
    red_below: Any = 0.0
    """The abundance below which the CU is red whatever its benchmarks: infinite if it cannot
    replace itself, and a remnant of its past if its percentiles have crashed with it."""
    median_hurdle: Any = 0.0
    """Of a posterior with many draws that lack Sgen: its median with those draws as out of reach.
    `lower` is the median of the others alone, so the CU is red up to this higher abundance."""

    @property
    def exist(self) -> Any:
        return self.lower > -math.inf

    @property
    def always_red(self) -> Any:
        """Whether there are no benchmarks because the CU cannot replace itself."""
        return self.red_below == math.inf

    @property
    def red_limit(self) -> Any:
        """The abundance below which the CU is red even if it reaches `lower`."""
        return np.maximum(self.red_below, self.median_hurdle)

    def colours(self, abundance: ArrayLike) -> Ints:
        """The `Colour` of each abundance. No fish is red, even without benchmarks."""
        red = falls_short(abundance, self.red_limit)
        return np.where(red, Colour.RED, classify(abundance, self.lower, self.upper))

    def only(self, trials: Ints | slice) -> "Benchmarks":
        """Those of some of the trials."""
        values = ((name, getattr(self, name)) for name in VALUES)
        return Benchmarks(**{name: x[trials] if np.ndim(x) else x for name, x in values})

    def as_numbers(self) -> dict[str, Any]:
        """The values of a single trial, by name, as a `CuBenchmarks` takes them."""
        return {name: np.asarray(getattr(self, name)).item() for name in VALUES}


VALUES = tuple(attrs.fields_dict(Benchmarks))


@attrs.frozen(kw_only=True, eq=False)
class CuBenchmarks(Benchmarks):
    """The benchmarks of real data, with their draws. If there are none, `note` says why."""

    cu: str
    method: str
    advised: bool = True
    lower_draws: Floats | None = None
    """Draws of the lower benchmark, each paired with that of `upper_draws`."""
    upper_draws: Floats | None = None
    level: float = 0.95
    """The coverage of the intervals to report."""
    basis: str | None = None
    """What the benchmarks are, in words."""
    note: str | None = None
    parameters: Mapping[str, float] = attrs.field(factory=dict)
    """Of percentiles: `lower_percentile` and `upper_percentile`. Of a curve: `log_alpha`, `beta`,
    `sgen` and `smsy` at least, and `srep` if it comes from habitat."""
    parameter_draws: Mapping[str, Floats] = attrs.field(factory=dict)
    checks: Sequence[Check] = ()

    @property
    def hurdles(self) -> Floats | None:
        """What an abundance must reach not to be red, in each draw."""
        if self.lower_draws is None:
            return None
        return np.maximum(hurdle(self.lower_draws), 0.0 if self.always_red else self.red_below)

    @property
    def undefined_share(self) -> float:
        """The share of draws in which the lower benchmark does not exist."""
        return math.nan if self.lower_draws is None else float(np.isnan(self.lower_draws).mean())


def alpha_of(curve: Mapping[str, Any]) -> Floats:
    """A curve's recruits per spawner at low abundance; NaN where there is no curve."""
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(curve.get("log_alpha", np.nan)))


def cannot_replace(estimates: Estimates) -> Bools:
    """A fit's own verdict. A curve that comes with none fails if it has alpha <= 1 and no Sgen."""
    if "replacement" in estimates.doubts:
        return estimates.doubts["replacement"]
    return np.asarray((alpha_of(estimates) <= 1) & np.isnan(estimates.get("sgen", np.nan)))


def _unproductive(curve: Mapping[str, Any]) -> Bools:
    return below(alpha_of(curve), LOWEST_ADVISED_ALPHA)


def curve_values(
    section: StockRecruitBenchmarks | HabitatBenchmarks,
    curve: Mapping[str, Any],
    doubted: ArrayLike = False,
) -> Benchmarks:
    """Sgen and a share of Smsy. They are not advised if `doubted`, or at a low alpha."""
    lower = curve.get("sgen", np.nan)
    none = np.isnan(lower)
    upper = np.where(none, np.nan, section.upper_share * curve.get("smsy", np.nan))
    return Benchmarks(lower=lower, upper=upper, advised=~(none | doubted | _unproductive(curve)))


def fitted_values(section: StockRecruitBenchmarks, estimates: Estimates) -> Benchmarks:
    """The `curve_values` of a fit. A CU that has no Sgen, and cannot replace itself, is red."""
    found = curve_values(section, estimates, any_of(estimates.doubts))
    return attrs.evolve(
        found,
        red_below=np.where(~np.asarray(found.exist) & cannot_replace(estimates), np.inf, 0.0),
        median_hurdle=np.where(found.exist, estimates.sgen_hurdle, 0.0),
    )


def from_curve(
    cu: str,
    section: StockRecruitBenchmarks | HabitatBenchmarks,
    source: str,
    *,
    point: Mapping[str, float],
    draws: Mapping[str, Floats],
    doubts: Sequence[str] = (),
) -> CuBenchmarks:
    """Sgen and a share of Smsy, from a curve's parameters and any draws of them.

    `doubts` are reasons not to advise them, besides a low alpha.
    """
    values, alpha = curve_values(section, point, bool(doubts)), alpha_of(point)
    if not values.exist:
        why = f"alpha is {alpha:.3g}" if alpha <= 1 else "the curve has no such point"
        raise NoResult(f"Sgen does not exist, since {'; '.join(doubts) or why}")
    if _unproductive(point):
        low = f"alpha is {alpha:.3g}, and Sgen is not advised below {LOWEST_ADVISED_ALPHA}"
        doubts = [low, *doubts]
    note = "; ".join(doubts) or None
    if not doubts and values.lower > values.upper:
        note = "Sgen is above the upper benchmark, so the CU cannot be amber"
    found = CuBenchmarks(
        cu=cu,
        method=section.method,
        **values.as_numbers(),
        lower_draws=draws["sgen"] if draws else None,
        upper_draws=section.upper_share * draws["smsy"] if draws else None,
        level=section.level,
        basis=f"Sgen and {section.upper_share:g} Smsy from {source}",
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
    check = verdict("benchmarks", "draws_defined", share <= MOST_UNDEFINED, share, advice, cu=cu)
    return attrs.evolve(found, checks=[check])


_moved.serve(__name__)
