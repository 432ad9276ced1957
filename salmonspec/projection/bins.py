"""From binned trial-years to projection LRPs (Holt et al. 2023, section 4.3.2).

Bin k holds the trial-years whose aggregate spawners lie in (k width, (k + 1) width]. A success is
a trial-year in which every CU is above its lower benchmark.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats

MOST_BINS = 20_000
"""The last of them holds all greater aggregates, and is no part of the curve."""
RESAMPLES = 200
_LEAST_CROSSING = 0.9
"""An SD of only the resamples that have an LRP would be too small if many had none."""


def count_bins(
    aggregate: ArrayLike, success: ArrayLike, *, bin_width: float, groups: int = 1
) -> tuple[Floats, Floats]:
    """The trial-years and the successes in each [group, bin], from values that are [year, trial].

    Trials are dealt to the groups in turn. An aggregate of 0 goes in the first bin.
    """
    bins = np.ceil(np.divide(aggregate, bin_width)).clip(1, MOST_BINS).astype(np.int64)
    size = int(bins.max())
    cells = bins + (np.arange(bins.shape[-1]) % groups * size - 1)
    cells = 2 * cells + np.asarray(success, dtype=bool)
    counts = np.bincount(cells.ravel(), minlength=2 * groups * size).astype(float)
    failures, successes = (counts[kind::2].reshape(groups, size) for kind in (0, 1))
    return failures + successes, successes.copy()


@attrs.frozen(kw_only=True, eq=False)
class BinnedCurve:
    """The bins that have enough trial-years, in rising order."""

    midpoints: Floats
    """For bins that were joined, the mean of theirs, weighted by trial-years."""
    points: Floats
    """Trial-years."""
    shares: Floats
    """Of successes."""
    joined: int
    """How many of the first bins were made by joining sparse ones."""
    fitted: Floats
    """The non-decreasing curve nearest to `shares`, by least squares weighted by trial-years."""

    def crosses(self, probability: float) -> bool:
        """Whether the fit rises through `probability`: if not, the bins do not locate the LRP."""
        return len(self.fitted) > 0 and bool(self.fitted[0] < probability <= self.fitted[-1])

    def monotone(self, probability: float) -> float:
        """The midpoint of the first bin in which the fit reaches `probability`, or NaN."""
        if not self.crosses(probability):
            return math.nan
        return float(self.midpoints[np.argmax(self.fitted >= probability)])

    def nearest(self, probability: float) -> float:
        """The midpoint of the bin whose share is nearest `probability`, or NaN.

        As published, this rule does not see the joined bins, so it has no LRP that lies in them.
        """
        if not self.crosses(probability) or self.fitted[max(self.joined - 1, 0)] >= probability:
            return math.nan
        distances = np.abs(self.shares - probability)[self.joined :]
        return float(self.midpoints[self.joined + np.argmin(distances)])

    def why_none(self, probability: float) -> str | None:
        """Why there is no LRP for `probability`, or None if there is one."""
        if self.crosses(probability):
            return None
        if not len(self.fitted):
            return "No bin has enough trial-years. Run more trials, or use wider bins."
        if self.fitted[-1] < probability:
            return f"The curve never reaches {probability:g}: it stops at {self.fitted[-1]:.3f}."
        lowest = float(f"{self.midpoints[0]:.3g}")
        return (
            f"The curve is already at {self.fitted[0]:.3f} in the lowest bin with enough "
            f"trial-years, at {lowest:,.10g}, so the LRP lies somewhere below. "
            "More trials may reach it."
        )


def binned_curve(
    points: ArrayLike, successes: ArrayLike, *, bin_width: float, min_points: float = 100
) -> BinnedCurve:
    """The curve through each bin's trial-years and successes.

    Bins with fewer than `min_points` are dropped, but for those of the lower tail, which are joined
    until they have enough: a healthy stock is seldom at its LRP, which may well lie there.
    """
    from scipy.optimize import isotonic_regression

    points, successes = (np.asarray(n, dtype=float)[: MOST_BINS - 1] for n in (points, successes))
    midpoints = (np.arange(len(points)) + 0.5) * bin_width
    used = np.flatnonzero((points >= min_points) & (points > 0))
    tail = _joined(points[: used[0]], max(min_points, 1)) if len(used) else []
    joined = [(points[s].sum(), successes[s].sum(), points[s] @ midpoints[s]) for s in tail]
    count, above, moment = np.reshape(joined, (-1, 3)).T
    weights = np.concatenate([count, points[used]])
    shares = np.concatenate([above, successes[used]]) / weights
    return BinnedCurve(
        midpoints=np.concatenate([moment / count, midpoints[used]]),
        points=weights,
        shares=shares,
        joined=len(tail),
        fitted=np.asarray(isotonic_regression(shares, weights=weights).x) if len(used) else shares,
    )


def _joined(points: Floats, least: float) -> list[slice]:
    """Runs of bins with `least` points each, taken from the top. The lowest takes the rest."""
    below = np.concatenate([[0.0], points.cumsum()])
    runs: list[slice] = []
    end = len(points)
    while below[end] >= least:
        start = int(np.searchsorted(below, below[end] - least, side="right")) - 1
        start = start if below[start] >= least else 0
        runs.insert(0, slice(start, end))
        end = start
    return runs


@attrs.frozen(kw_only=True)
class ProjectionLrp:
    """The LRP by each rule, with its Monte Carlo SD. NaN is explained in `note`."""

    probability: float
    monotone: float
    monotone_se: float
    nearest: float
    nearest_se: float
    note: str | None


def projection_lrps(
    points: Floats,
    successes: Floats,
    probabilities: Sequence[float],
    *,
    bin_width: float,
    min_points: float = 100,
    rng: np.random.Generator,
) -> list[ProjectionLrp]:
    """The LRPs from counts that are [group, bin], where the groups are independent sets of trials.

    The errors come from resampling whole groups, because the years of a trial are not independent.
    A crossing that most resamples lack is put down to chance, and gives no LRP.
    """

    def curve(weights: Floats) -> BinnedCurve:
        n, above = weights @ points, weights @ successes
        return binned_curve(n, above, bin_width=bin_width, min_points=min_points)

    groups = len(points)
    whole = curve(np.ones(groups))
    picks = rng.multinomial(groups, np.full(groups, 1 / groups), RESAMPLES).astype(float)
    resamples = [curve(weights) for weights in picks]
    found = []
    for p in probabilities:
        crossing = [resample for resample in resamples if resample.crosses(p)]
        note, errors = whole.why_none(p), [math.nan, math.nan]
        if not len(whole.fitted) and not successes.any():
            note = f"The curve never reaches {p:g}: some CU is below in every trial-year."
        values = [whole.monotone(p), whole.nearest(p)]
        lacking = (
            f"there is no LRP in {1 - len(crossing) / RESAMPLES:.0%} of resamples of the trials"
        )
        if note is None and len(crossing) <= RESAMPLES / 2:
            values = [math.nan, math.nan]
            note = f"The curve crosses {p:g} only in its sparse tail: {lacking}."
        elif note is None and len(crossing) < _LEAST_CROSSING * RESAMPLES:
            note = f"This LRP is uncertain, and has no error: {lacking}. Run more trials."
        elif note is None:
            errors[0] = float(np.std([c.monotone(p) for c in crossing], ddof=1))
            nearest = [x for c in crossing if not math.isnan(x := c.nearest(p))]
            if not math.isnan(values[1]) and len(nearest) >= _LEAST_CROSSING * RESAMPLES:
                errors[1] = float(np.std(nearest, ddof=1))
            else:
                note = "Few trial-years are this low, so the LRP is coarse. Run more trials."
        found.append(
            ProjectionLrp(
                probability=p,
                monotone=values[0],
                monotone_se=errors[0],
                nearest=values[1],
                nearest_se=errors[1],
                note=note,
            )
        )
    return found


def round_width(rough: float) -> float:
    """The greatest of 1, 2 and 5 times a power of ten that is at most `rough`."""
    exponent = math.floor(math.log10(rough))
    widths = [float(f"{digit}e{exponent}") for digit in (1, 2, 5)]
    return max((width for width in widths if width <= rough), default=widths[0])
