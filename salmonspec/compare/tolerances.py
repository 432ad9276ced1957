"""How far two numbers may differ, and when that is too far to test anything."""

import math
import re
from decimal import Decimal

import attrs

from salmonspec.spec.assessment.expected import Tolerance

_WIDEST_SHARED = 0.1
"""Of a value's size, for an `atol` that also serves other quantities, in other units."""
_WIDEST_OWN = 0.5
"""Of a quantity's size, for its own `atol` and for any `rtol`."""
_CLOSE = 1e-3
"""Numbers that differ by a smaller share than this do not owe their agreement to a tolerance."""
_ZERO, _BESIDE_ZERO = 1e-12, 1e-4
"""Zero has no size to measure an `atol` by, so beside it a small one always stands."""
_IN_UNITS = re.compile(
    r"(beta|slope|sgen|smsy|seq|smax|lrp|lower|upper|red_below|spawners|recruits|returns|catch"
    r"|abundance|generational_mean|aggregate)(_(se|lower|upper|low|high))?"
)
"""Abundances and their inverses. Each CU has its own scale, so a small value is not one near 0."""


@attrs.frozen(kw_only=True)
class Allowance:
    """The tolerance of one quantity, such as `sgen` or `p_red`."""

    tolerance: Tolerance
    quantity: str
    own: bool
    """It was given for this quantity alone."""
    largest: float
    """The size of the quantity's largest value, on either side."""

    def limit(self, theirs: float) -> float:
        return self.tolerance.atol + self.tolerance.rtol * abs(theirs)

    def swallows(self, ours: float, theirs: float) -> bool:
        """Whether two numbers within the limit are so only because it is of their own size.

        The part that is too wide is cut to what the rounding of their figure would explain.
        """
        rtol, atol = self.tolerance.rtol, self.tolerance.atol
        if self._atol_too_wide(ours, theirs):
            # An `atol` of the quantity's own may be for figures cut to tens or hundreds.
            unit = _last_place(theirs)
            atol = min(atol, unit if self.own else min(unit, 1) / 2, _WIDEST_SHARED * self.largest)
        rtol = max(rtol, _CLOSE) if rtol <= _WIDEST_OWN else _CLOSE
        return abs(ours - theirs) > atol + rtol * abs(theirs)

    def _atol_too_wide(self, ours: float, theirs: float) -> bool:
        atol, (least, most) = self.tolerance.atol, sorted((abs(ours), abs(theirs)))
        if _IN_UNITS.fullmatch(self.quantity) and (least >= _ZERO or atol > _CLOSE * self.largest):
            return atol >= _WIDEST_OWN * most if self.own else atol > _WIDEST_SHARED * most
        if self.own:
            return atol >= _WIDEST_OWN * max(self.largest, 1)
        if least < _ZERO and atol <= _BESIDE_ZERO:
            return False
        # A probability or a log that lies near 0 is measured on the scale of its fellows.
        return atol > _WIDEST_SHARED * max(most, min(self.largest, 1))


def _last_place(value: float) -> float:
    """One unit in the last figure of `value` that is not 0."""
    if not value:
        return math.inf
    return 10.0 ** int(Decimal(repr(value)).normalize().as_tuple().exponent)
