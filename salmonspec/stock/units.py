"""What a CU's numbers count, and whether those of several CUs can be added up."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from salmonspec.core.arrays import Floats

if TYPE_CHECKING:
    from salmonspec.spec.root import Spec
    from salmonspec.stock.identity import CuIdentity

_NOT_FISH = re.compile(
    r"\b(index|indexes|indices|relative|cpue|density|redds?|nests?|eggs?|females?|peak"
    r"|biomass|tonnes?|tons?|kg|kilograms?|days?)\b"
    r"|(\bper\b|/)(?! ?(year|yr|annum|season|brood|cu)\b)"
)
_SCALES = {
    1e6: re.compile(r"\bmillions?\b|\b(1e|10\^)6\b|(\b|x)1,?000,?000s?\b"),
    1e5: re.compile(r"\bhundreds? (of )?thousands?\b|\b100,?000s?\b"),
    1e4: re.compile(r"\btens? (of )?thousands?\b|\b10,?000s?\b"),
    1e3: re.compile(r"\bthousands?\b|\b(1e|10\^)3\b|(\b|x)1,?000s?\b|\b000s\b"),
    1e2: re.compile(r"\bhundreds?\b|\b100s\b"),
}


def is_index(units: str, fish_per_unit: float, factor_of: str | None = None) -> bool:
    """Whether `units` name something other than fish, with no factor that turns it into fish.

    `factor_of` are the units for which `fish_per_unit` was given, if a CU only inherits it.
    """
    converted = fish_per_unit != (_scale(units) or 1) and not _scale(factor_of or "")
    return _other(units) and not converted


def doubt(units: str, fish_per_unit: float, factor_of: str | None = None) -> str | None:
    """Why a count in `units`, times `fish_per_unit`, may not be a number of fish."""
    if is_index(units, fish_per_unit, factor_of):
        return f'`stock.units` is "{units}", which is not a number of fish'
    if _other(units):
        return None
    inherited = factor_of is not None and (_other(factor_of) or _scale(factor_of))
    scale = _scale(units) or (1 if inherited else fish_per_unit)
    if scale != fish_per_unit:
        return (
            f'`stock.units` is "{units}", but `stock.fish_per_unit` is {fish_per_unit:.10g}, not '
            f"{scale:.0f}"
        )
    return None


@attrs.frozen(kw_only=True, eq=False)
class CommonUnits:
    """The units in which several CUs are added up."""

    factors: Floats
    """What each CU's numbers are multiplied by."""
    units: str
    fish_per_unit: float
    doubt: str | None
    """Advice for a failed check, if the CUs may count different things even so."""


def common_units(spec: "Spec", cus: Sequence["CuIdentity"]) -> CommonUnits:
    """The CUs' own units if they share a `fish_per_unit`, and otherwise those of `[stock]`."""
    sizes = np.array([cu.fish_per_unit for cu in cus])
    unit = cus[0] if len(set(sizes)) == 1 else spec.stock
    return CommonUnits(
        factors=sizes / unit.fish_per_unit,
        units=unit.units,
        fish_per_unit=unit.fish_per_unit,
        doubt=_mismatch(cus),
    )


def alike(first: "CuIdentity", second: "CuIdentity") -> bool:
    """Whether two CUs count the same thing, once each is multiplied by its `fish_per_unit`."""
    return _kind(first) == _kind(second)


def _kind(cu: "CuIdentity") -> tuple[bool, str | None]:
    return cu.index, cu.units.casefold() if cu.units_doubt else None


def _mismatch(cus: Sequence["CuIdentity"]) -> str | None:
    other = next((cu for cu in cus if not alike(cus[0], cu)), None)
    if other is None:
        return None
    first, second = (
        f'"{cu.cu}" is '
        + ("an index" if cu.index and not cu.units_doubt else f'counted in "{cu.units}"')
        for cu in (cus[0], other)
    )
    return (
        f"The CUs are added up, but their units differ: {first}, and {second}. Give each its "
        "`stock.fish_per_unit`, or keep an index out of the sum with `smu.NAME.cus`."
    )


def _other(units: str) -> bool:
    return bool(_NOT_FISH.search(units.casefold()))


def _scale(units: str) -> float | None:
    return next((size for size, words in _SCALES.items() if words.search(units.casefold())), None)
