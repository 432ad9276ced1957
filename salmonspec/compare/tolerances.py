"""How far two numbers may differ, and when that is too far to test anything."""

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


@attrs.frozen(kw_only=True)
class Allowance:
    """The tolerance of one quantity, such as `sgen` or `p_red`."""

    tolerance: Tolerance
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
            atol = min(atol, _rounding(theirs), _WIDEST_SHARED * self.largest)
        rtol = max(rtol, _CLOSE) if rtol <= _WIDEST_OWN else _CLOSE
        return abs(ours - theirs) > atol + rtol * abs(theirs)

    def _atol_too_wide(self, ours: float, theirs: float) -> bool:
        atol, (least, most) = self.tolerance.atol, sorted((abs(ours), abs(theirs)))
        if self.own:
            return atol >= _WIDEST_OWN * max(self.largest, 1)
        if least < _ZERO and atol <= _BESIDE_ZERO:
            return False
        # A probability or a log that lies near 0 is measured on the scale of its fellows.
        return atol > _WIDEST_SHARED * max(most, min(self.largest, 1))


def _rounding(value: float) -> float:
    """Half a unit in the last decimal that `value` shows."""
    exponent = int(Decimal(repr(value)).normalize().as_tuple().exponent)
    return 0.5 * 10.0 ** min(exponent, 0)
