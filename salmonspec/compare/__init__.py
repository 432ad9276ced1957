"""Our result tables held against those of another analysis. None of this needs R."""

from typing import TYPE_CHECKING

from salmonspec import _moved

if TYPE_CHECKING:
    from salmonspec.compare.analysis import check_expected, compare
    from salmonspec.compare.cells import disagrees
    from salmonspec.compare.terminal import parse_labels, parse_pairs, print_comparison

__all__ = [
    "check_expected",
    "compare",
    "disagrees",
    "parse_labels",
    "parse_pairs",
    "print_comparison",
]

_moved.serve(__name__)
