"""Checks on the keys that name a benchmark or a parameter."""

from collections.abc import Iterator

from salmonspec.core.quantity import EXAMPLES, Kind, parse_quantity
from salmonspec.errors import Problem
from salmonspec.spec.keys.fields import show


def quantity_problems(
    key: str, value: float | str | None, kind: Kind | None, *, true: bool = False
) -> Iterator[Problem]:
    """The fault in a key that should name a quantity of `kind`, or with `true` its true value."""
    if not isinstance(value, str):
        return
    try:
        quantity = parse_quantity(value)
    except ValueError as error:
        yield Problem(key, f"{show(value)} names no known quantity", str(error))
        return
    if true and quantity.source != "curve":
        cause = f"{show(value)} comes from observations, so it has no true value"
        fix = 'Give a number, or a quantity of the stock-recruit curve, such as "Sgen"'
        yield Problem(key, cause, fix)
    elif kind is not None and quantity.kind != kind:
        cause = f"{show(value)} is of the kind {quantity.kind}, not {kind}"
        names = '"Sgen" or "80% of Smsy"' if true and kind == "abundance" else EXAMPLES[kind]
        yield Problem(key, cause, f"Give a number, or a name such as {names}")
