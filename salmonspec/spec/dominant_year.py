"""`status.dominant_year`, the one old key whose new name is in another section.

Under its old name the year belongs to `[status]`, and lapses wherever an override switches that off
or to "distribution". As `stock.dominant_year` it does not. A spec with the old name, in which that
can happen, lists the old name in `stated`, and so keeps the old rule.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs

from salmonspec.errors import SpecError
from salmonspec.spec.keys.carry import value_at
from salmonspec.spec.keys.fields import named_twice
from salmonspec.spec.keys.merge import deep_merge, dotted

if TYPE_CHECKING:
    from salmonspec.spec.root import Spec

KEY = "dominant_year"
OLD, NEW = f"status.{KEY}", f"stock.{KEY}"
_OVERRIDES = (
    ("cu",),
    ("grid",),
    ("retrospective", "variations"),
    ("simulation", "assessment", "overrides"),
)


def lapses(spec: Any) -> bool:
    """Whether a spec keeps the old rule."""
    return OLD in (value_at(spec, ("stated",)) or ())


def shared(spec: "Spec") -> tuple[Any, Any]:
    """`stock` and `status` with one year: any new one of `status`, or else that of `stock`."""
    stock = spec.stock
    status: Any = spec.status
    if not hasattr(status, KEY):
        return attrs.evolve(stock, dominant_year=None) if lapses(spec) else stock, status
    if status.dominant_year != status.shown_year:
        stock = attrs.evolve(stock, dominant_year=status.dominant_year)
    if (year := stock.dominant_year) != status.shown_year:
        status = attrs.evolve(status, dominant_year=year, shown_year=year)
    return stock, status


def stock_without(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A CU's overrides of `[stock]` alone, less the year."""
    stock = overrides.get("stock", {})
    rest = {k: v for k, v in stock.items() if k != KEY} if isinstance(stock, Mapping) else stock
    return {} if rest == {} else {"stock": rest}


def moved(table: Any, *, only_false: bool = False, keep_status: bool = True) -> Any:
    """Nested overrides with the year in `stock`.

    A `status` that held nothing else still switches status on, which `keep_status` preserves.
    """
    if not isinstance(table, Mapping):
        return table
    if isinstance(cus := table.get("cu"), Mapping):
        cus = {k: moved(v, only_false=only_false, keep_status=keep_status) for k, v in cus.items()}
        table = {**table, "cu": cus}
    status = table.get("status")
    if not isinstance(status, Mapping) or KEY not in status:
        return table
    if only_false and status[KEY] is not False:
        return table
    table = {**table, "status": {key: value for key, value in status.items() if key != KEY}}
    if not (table["status"] or keep_status):
        del table["status"]
    return deep_merge(table, {"stock": {KEY: status[KEY]}})


def is_old(table: Mapping[str, Any]) -> bool:
    """Whether nested tables give the year by its old name alone. Both in one place is an error."""
    cus = table.get("cu")
    places = [(), *(("cu", cu) for cu in (cus if isinstance(cus, Mapping) else ()))]
    old, new = (
        [at for at in places if value_at(table, (*at, section, KEY)) is not None]
        for section in ("status", "stock")
    )
    if both := [at for at in old if at in new]:
        raise SpecError(*(named_twice(dotted((*at, "status", KEY)), NEW) for at in both))
    return bool(old) and not new


def settled(spec: "Spec", old: bool) -> "Spec":
    """`spec` with each CU's year in `stock`, and with the old rule if that is needed."""
    if old and not lapses(spec) and _may_lapse(tuple(value_at(spec, at) for at in _OVERRIDES)):
        spec = attrs.evolve(spec, stated=(*(spec.stated or ()), OLD))
    cus = moved({"cu": spec.cu}, keep_status=spec.status is None or lapses(spec))
    return attrs.evolve(spec, **cus)


def _may_lapse(value: Any, key: str = "") -> bool:
    """Whether overrides, or factors of a grid, may switch status off or to "distribution"."""
    if isinstance(value, Mapping):
        items = (
            [(value["key"], value["values"])] if set(value) == {"key", "values"} else value.items()
        )
        return any(_may_lapse(item, str(name)) for name, item in items)
    if isinstance(value, tuple):
        return any(_may_lapse(item, key) for item in value)
    return bool(value == "distribution") or (value is False and key.endswith("status"))
