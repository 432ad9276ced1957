"""The sets of CUs with which to test an LRP's reliance on each."""

import itertools
import math
from collections.abc import Iterator

from salmonspec.errors import Problem, SpecError

_MOST_SETS = 10_000


def subsets(cus: tuple[str, ...], most: int) -> Iterator[tuple[tuple[str, ...], tuple[str, ...]]]:
    """Each (left out, kept) split with up to `most` CUs left out, starting with none."""
    if (count := math.comb(len(cus), most)) > _MOST_SETS:
        cause = f"it asks for {count:,} refits of one SMU, and the limit is {_MOST_SETS:,}"
        raise SpecError(Problem("retrospective.leave_out", cause, "Leave out one CU at a time"))
    for size in range(most + 1):
        for gone in itertools.combinations(cus, size):
            yield gone, tuple(cu for cu in cus if cu not in gone)
