"""The rapid-status tree in a reader's words.

A CU's path is read back from the node in its status table, so it cannot differ from the result.
"""

import attrs

from salmonspec.report.content.words import number
from salmonspec.status import rapid


@attrs.frozen
class Branch:
    """A line of the tree: the first that applies among those of one parent is taken."""

    depth: int
    text: str
    node: int | None = None
    """The published number, if the branch ends here."""
    metric: str | None = None
    """The metric that is tested."""


_SMALL, _LARGE = f"{rapid.ABSOLUTE_LOWER:,}", f"{rapid.ABSOLUTE_UPPER:,}"
_LONG_LOW = f"Long trend below {rapid.LONG_TREND_LOWER}%"

BRANCHES = (
    Branch(0, f"Below {_SMALL} fish", 3, "absolute"),
    Branch(0, f"Below {_LARGE} fish", None, "absolute"),
    Branch(1, "With benchmarks"),
    Branch(2, "Below the lower", 23, "relative"),
    Branch(2, "Otherwise", 22, "relative"),
    Branch(1, "On trends"),
    Branch(2, _LONG_LOW, 21, "long_trend"),
    Branch(2, "Otherwise", 20, "long_trend"),
    Branch(0, f"{_LARGE} or more, or unknown", None, "absolute"),
    Branch(1, "With benchmarks"),
    Branch(2, "Below the lower", 19, "relative"),
    Branch(2, f"At least {rapid.UPPER_BUFFER} \N{MULTIPLICATION SIGN} the upper", 36, "relative"),
    Branch(2, "Otherwise", 37, "relative"),
    Branch(1, "On trends"),
    Branch(2, _LONG_LOW, 17, "long_trend"),
    Branch(2, f"Short trend below {number(rapid.SHORT_TREND_LOWER)}%", 33, "short_trend"),
    Branch(2, f"Long trend {rapid.LONG_TREND_UPPER}% or more", 64, "long_trend"),
    Branch(2, "Otherwise", 65, "long_trend"),
    Branch(0, "No branch can be completed", rapid.NO_NODE),
)


def parent(place: int) -> int | None:
    """The place in `BRANCHES` of the branch that the one at `place` grows from."""
    above = (i for i in reversed(range(place)) if BRANCHES[i].depth < BRANCHES[place].depth)
    return next(above, None)


def path(node: int | None) -> list[int]:
    """The places in `BRANCHES` that lead to a node, from the top."""
    places = [[branch.node for branch in BRANCHES].index(node or rapid.NO_NODE)]
    while (above := parent(places[0])) is not None:
        places.insert(0, above)
    return places
