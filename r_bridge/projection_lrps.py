"""The verdict on a projection LRP, which a run of few trials may find or miss by chance."""

import math

import attrs

from r_bridge.findings import Finding
from salmonspec.core.arrays import Floats
from salmonspec.projection.bins import binned_curve

_RELIABLY = 0.9
_LOOSEST = 0.5
"""An LRP whose tolerance is a greater share of it than this has not been put to any real test."""
_CLEAR = 2
"""Standard errors of a bin's share, by which a curve must pass a probability on both sides."""


@attrs.frozen(kw_only=True)
class Evidence:
    """Whether an LRP is there to be found, from many runs of our engine of samSim's size."""

    found: float
    """The share of those runs that have it, in bins however sparse."""
    expected: bool | None
    """Whether the reported run should have it, to judge by those runs together. None: either."""
    rest_agrees: bool
    """No other summary of the projection disagrees with samSim."""


def expected_lrp(
    pooled: Floats, width: float, probability: float, min_points: int, size: float
) -> bool | None:
    """Whether a run should have an LRP, from the bins of `size` times as many trials."""
    margin = _CLEAR * math.sqrt(probability * (1 - probability) / min_points)
    curve = binned_curve(*pooled, bin_width=width, min_points=min_points * max(size, 1))
    crossings = [curve.crosses(probability + shift) for shift in (-margin, 0, margin)]
    return True if all(crossings) else False if size >= 1 and not any(crossings) else None


def judge_lrp(finding: Finding, evidence: Evidence) -> Finding:
    """`finding` as it stands, or as not checked where chance alone could have given it.

    An LRP that only one side has disagrees, unless runs of these sizes find or miss it by luck.
    """
    found, ours, theirs = evidence.found, finding.ours, finding.theirs
    why = "So few trials cannot locate this LRP. Raise --samsim-trials."
    if one_sided := (ours is None) != (theirs is None):
        we_have = ours is not None
        # Either our engine never does what samSim did, or it should not give what we reported.
        firm = found == float(we_have) or evidence.expected is (not we_have)
        why = (
            f"Only {'our projection' if we_have else 'samSim'} has this LRP, but runs of these "
            "sizes find or miss it by chance. Raise --samsim-trials and lrp.projection.trials."
        )
    elif ours is None:
        firm, why = found <= 1 - _RELIABLY, "Neither side has this LRP, perhaps for want of trials."
    else:
        vague = finding.verdict == "agree" and (finding.tolerance or 0) > _LOOSEST * ours
        firm = found >= _RELIABLY and not vague
    if firm or (finding.verdict == "disagree" and not evidence.rest_agrees):
        return finding
    return attrs.evolve(finding, verdict="not_checked", note=why, unfinished=one_sided)
