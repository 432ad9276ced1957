"""The plain Ricker fit from running sums, for the many refits inside a simulation."""

from typing import Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats, dot


@attrs.frozen(eq=False)
class RickerSums:
    """Sums over broods of 1, S, y, S^2, S y and y^2, where y = ln(R / S).

    Add the sums of a new brood, and subtract those of one that leaves a moving window.
    """

    n: Floats
    s: Floats
    y: Floats
    ss: Floats
    sy: Floats
    yy: Floats

    @classmethod
    def of(cls, spawners: ArrayLike, recruits: ArrayLike, *, axis: int | None = None) -> Self:
        """The terms of each brood, summed over `axis` if given. Zeros and NaN count for nothing."""
        spawners, recruits = np.asarray(spawners, float), np.asarray(recruits, float)
        used = (spawners > 0) & (recruits > 0)
        s = np.where(used, spawners, 0.0)
        y = np.log(np.divide(recruits, spawners, out=np.ones(used.shape), where=used))
        terms = (used.astype(float), s, y, s * s, s * y, y * y)
        return cls(*(term if axis is None else term.sum(axis) for term in terms))

    def _terms(self) -> tuple[Floats, ...]:
        return self.n, self.s, self.y, self.ss, self.sy, self.yy

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(np.add, self._terms(), other._terms()))

    def __sub__(self, other: Self) -> Self:
        return type(self)(*map(np.subtract, self._terms(), other._terms()))


def ricker_least_squares(sums: RickerSums) -> tuple[Floats, Floats, Floats]:
    """Maximum-likelihood (log_alpha, beta, sigma) of ln(R / S) = ln alpha - beta S + error.

    sigma has the divisor n. All are NaN with fewer than three broods or no spread in spawners.
    """
    n = np.where(sums.n >= 3, sums.n, np.nan)
    spread = sums.ss - sums.s**2 / n
    spread = np.where(spread > 1e-12 * sums.ss, spread, np.nan)
    beta = (sums.s * sums.y / n - sums.sy) / spread
    squares = sums.yy - sums.y**2 / n - beta**2 * spread
    return (sums.y + beta * sums.s) / n, beta, np.sqrt(np.maximum(squares, 0) / n)


def paired_sums(x: Floats, y: Floats) -> RickerSums:
    """The sums of a regression of y on x along the first axis, where both are known."""
    known = ~np.isnan(x + y)
    # The rows after the last that is known, such as broods still at sea, need no summing.
    end = len(known)
    while end and not known[end - 1].any():
        end -= 1
    x, y, known = x[:end], y[:end], known[:end]
    if x.shape != y.shape or not known.all():
        x, y = np.where(known, x, 0.0), np.where(known, y, 0.0)
    products = dot(x, x), dot(x, y), dot(y, y)
    return RickerSums(known.sum(axis=0, dtype=float), x.sum(axis=0), y.sum(axis=0), *products)
