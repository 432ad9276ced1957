"""The pink line of a series, as far as its counts show one."""

import re

import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats, Ints
from salmonspec.spec.assessment.stock import Line

STRAY_SHARE = 0.01
"""The other years hold only strays if their median is below this share of a poor year's count."""
FEWEST_COUNTS = 4
"""With fewer, counts two years apart may be an annual CU that was seldom surveyed."""
_BEYOND_CHANCE = 8
"""Under 1% of annual CUs surveyed in this many random years have them all on one line."""

_PINK = re.compile(r"\bpinks?\b|gorbuscha|^pk[eo]?$")


def is_pink(species: str | None) -> bool:
    """Whether a species, as a file names it, is pink salmon."""
    return species is not None and bool(_PINK.search(_words(species)))


def named_line(species: str | None) -> Line:
    """The line in a species' name, such as "Pink-Even" or "PKO"; "all" if it has none."""
    if species is None or not is_pink(species):
        return "all"
    words = set(_words(species).split())
    odd, even = bool(words & {"odd", "pko"}), bool(words & {"even", "pke"})
    return "all" if odd == even else "odd" if odd else "even"


def observed_line(years: ArrayLike, spawners: ArrayLike) -> Line:
    """The line that holds all the fish, or all but strays; "all" if neither does."""
    years, spawners = np.asarray(years, dtype=np.int64), np.asarray(spawners, dtype=float)
    odd, even = (spawners[(years % 2 == parity) & (spawners > 0)] for parity in (1, 0))
    if not len(odd) and not len(even):  # Only zeros, and those tell in which years it was sought.
        parities = set(years[spawners == 0] % 2)
        return "odd" if parities == {1} else "even" if parities == {0} else "all"
    return "odd" if _only_strays(even, odd) else "even" if _only_strays(odd, even) else "all"


def alternates(years: Ints, spawners: Floats, line: Line) -> bool:
    """Whether the counts of `line` are mostly two years apart, or too many for chance."""
    own = np.unique(years[(spawners > 0) & (years % 2 == (line == "odd"))])
    if line == "all" or len(own) < FEWEST_COUNTS:
        return False
    # Counts every fourth year may be the one line of a four-year cycle.
    many = len(own) >= _BEYOND_CHANCE and np.bincount(own % 4 // 2, minlength=2).min() >= 2
    return bool(many or np.mean(np.diff(own) == 2) >= 0.5)


def _only_strays(others: Floats, own: Floats) -> bool:
    if not len(others) or len(own) < FEWEST_COUNTS:
        return not len(others)
    # The lower quartile, so that a weak line of a cyclic CU is not taken for strays.
    return bool(np.median(others) < STRAY_SHARE * np.quantile(own, 0.25))


def _words(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.casefold()).strip()
