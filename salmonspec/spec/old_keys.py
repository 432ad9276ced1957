"""A whole spec's old keys, also in the tables of overrides that its sections hold."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs

from salmonspec.spec.keys.carry import Path, value_at
from salmonspec.spec.keys.fields import Section, hints_of
from salmonspec.spec.keys.merge import dotted, nest
from salmonspec.spec.keys.renamed import find, present, renamed, renamed_dotted
from salmonspec.spec.root import Spec

SECOND_FIT = ("simulation", "population_fit")

_HELD: tuple[Path, ...] = (
    ("retrospective", "variations", "*"),
    ("lrp", "projection", "models", "*", "overrides"),
    ("simulation", "assessment", "overrides"),
)
"""Where a spec holds dotted overrides of itself. Those of `[grid]` and `[sensitivity]` stay as
they are written, since they name the columns and rows of the results."""

Change = Callable[[Mapping[str, Any], Path], Mapping[str, Any]]


def map_held(spec: Any, change: Change) -> Any:
    """A spec, or its tables, with `change(overrides, path)` in place of each table of overrides."""
    for pattern in _HELD:
        spec = _mapped(spec, pattern, change)
    return spec


def _mapped(value: Any, pattern: Path, change: Change, path: Path = ()) -> Any:
    if not pattern:
        return change(value, path) if isinstance(value, Mapping) else value
    keys = value if pattern[0] == "*" and isinstance(value, Mapping) else pattern[:1]
    changed = {
        key: _mapped(inner, pattern[1:], change, (*path, key))
        for key in keys
        if (inner := value_at(value, (key,)))
    }
    if all(inner is value_at(value, (key,)) for key, inner in changed.items()):
        return value
    return attrs.evolve(value, **changed) if isinstance(value, Section) else {**value, **changed}


def renames_in(table: Mapping[str, Any], *below: Any) -> dict[Path, str]:
    """The old names in a spec's tables, or in nested overrides of each of `below` in turn."""
    found = find(table, Spec, below)
    cus = table.get("cu")
    for cu, own in cus.items() if isinstance(cus, Mapping) else ():
        earlier = [value_at(layer, ("cu", cu)) for layer in below]
        found |= find(own, Spec, [*below, table, *earlier], ("cu", cu))
    return found


def present_path(path: Path, spec: Spec) -> Path:
    """The path of a key that overrides `spec`, by its present names."""
    return present(path, renames_in(nest({dotted(path): True}), spec))


def current(spec: Spec) -> Spec:
    """`spec` with present names in its overrides, which a constructor takes as they come."""
    cus = {"cu": spec.cu}
    found: Spec = held_current(attrs.evolve(spec, **renamed(cus, renames_in(cus, spec))))
    return found


def held_current(spec: Any, *below: Any) -> Any:
    """A spec, or overrides of `below`, with present names in the overrides that it holds."""
    layers = (*below, spec)

    def dotted_keys(overrides: Mapping[str, Any], path: Path) -> Mapping[str, Any]:
        earlier = [nest(value_at(layer, path) or {}) for layer in below]
        renames = renames_in(nest(overrides), *layers, *earlier)
        return renamed_dotted(overrides, renames) if renames else overrides

    def fit_keys(fit: Mapping[str, Any], path: Path) -> Any:
        fits = [value_at(layer, at) for at in (("fit",), path) for layer in layers]
        return renamed(fit, find(fit, hints_of(Spec)["fit"], fits))

    return _mapped(map_held(spec, dotted_keys), SECOND_FIT, fit_keys)
