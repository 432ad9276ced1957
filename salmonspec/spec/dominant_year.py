"""`status.dominant_year`, the one old key whose new name is in another section.

Under its old name the year belongs to `[status]`, and lapses wherever an override switches that
off or to "distribution". As `stock.dominant_year` it does not. So where a spec with the old name
does that, the lapse is written out: as `false` for a CU, and in `stated` for its scenarios.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from salmonspec.errors import SpecError
from salmonspec.spec.keys.carry import value_at
from salmonspec.spec.keys.fields import named_twice
from salmonspec.spec.keys.merge import deep_merge, dotted

if TYPE_CHECKING:
    from salmonspec.spec.assessment.stock import Stock
    from salmonspec.spec.root import Spec

KEY = "dominant_year"
OLD, NEW = f"status.{KEY}", f"stock.{KEY}"


def shared(stock: "Stock", status: Any) -> dict[str, Any]:
    """Both sections with the one year: that which `status` was newly given, or else `stock`'s."""
    if not hasattr(status, KEY):
        return {}
    if status.dominant_year != status.shown_year:
        stock = attrs.evolve(stock, dominant_year=status.dominant_year)
    if (year := stock.dominant_year) != status.shown_year:
        status = attrs.evolve(status, dominant_year=year, shown_year=year)
    return {"stock": stock, "status": status}


def stock_without(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A CU's overrides of `[stock]` alone, less the year."""
    stock = overrides.get("stock", {})
    rest = {k: v for k, v in stock.items() if k != KEY} if isinstance(stock, Mapping) else stock
    return {} if rest == {} else {"stock": rest}


def is_tied(table: Mapping[str, Any], stated: Sequence[str] | None) -> bool:
    """Whether the year lapses with the status, by nested tables and a spec's `stated`.

    Raises `SpecError` if the spec or one CU has it under both names.
    """
    cus = table.get("cu")
    scopes = [(), *(("cu", cu) for cu in (cus if isinstance(cus, Mapping) else ()))]
    old, new = (
        [at for at in scopes if value_at(table, (*at, name, KEY)) is not None]
        for name in ("status", "stock")
    )
    if both := [at for at in old if at in new]:
        raise SpecError(*(named_twice(dotted((*at, "status", KEY)), NEW) for at in both))
    return (bool(old) or OLD in (stated or ())) and not new


def moved(table: Any, *, only_false: bool = False, keep_status: bool = True) -> Any:
    """Nested overrides with the year in `stock`.

    A `status` that held nothing else still switches status on, which `keep_status` preserves.
    """
    if not isinstance(table, Mapping):
        return table
    if isinstance(cus := table.get("cu"), Mapping):
        own = {
            cu: moved(v, only_false=only_false, keep_status=keep_status) for cu, v in cus.items()
        }
        table = {**table, "cu": own}
    status = table.get("status")
    year = status.get(KEY) if isinstance(status, Mapping) else None
    if year is None or (only_false and year is not False):
        return table
    table = {**table, "status": {key: value for key, value in status.items() if key != KEY}}
    if not (table["status"] or keep_status):
        del table["status"]
    return deep_merge(table, {"stock": {KEY: year}})


def _may_lapse(spec: "Spec") -> bool:
    """Whether a scenario or variation may leave a CU without a status that holds the year."""
    varied = [spec.grid, value_at(spec, ("retrospective", "variations"))]
    words = list(_atoms([*varied, spec.cu])) if any(varied) else []
    off = any(word is False for word in words) and any(str(w).endswith("status") for w in words)
    return off or "distribution" in words


def _atoms(value: Any) -> Iterator[Any]:
    if isinstance(value, Mapping | list | tuple):
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _atoms(item)
    else:
        yield value


def settled(spec: "Spec", tied: bool) -> "Spec":
    """The same spec with each CU's year in `stock`, and any lapse written out."""
    if tied and _may_lapse(spec) and OLD not in (spec.stated or ()):
        spec = attrs.evolve(spec, stated=(*(spec.stated or ()), OLD))
    keep_status = spec.status is None or OLD in (spec.stated or ())
    spec = attrs.evolve(spec, **moved({"cu": spec.cu}, keep_status=keep_status))
    if tied and _lapses(spec):
        spec = attrs.evolve(spec, stock=attrs.evolve(spec.stock, dominant_year=None))
    unset = {cu: {"stock": {KEY: False}} for cu in spec.cu if tied and _lapses(spec.for_cu(cu))}
    return attrs.evolve(spec, cu=deep_merge(spec.cu, unset))


def _lapses(view: "Spec") -> bool:
    return view.stock.dominant_year is not None and not hasattr(view.status, KEY)
