"""Every key that has an old name, found from the sections' own declarations."""

import typing
from collections.abc import Iterator
from typing import Any

from salmonspec.spec import Spec, dominant_year
from salmonspec.spec.keys.carry import Path
from salmonspec.spec.keys.fields import hints_of, is_mapping, members, old_names
from salmonspec.spec.keys.merge import dotted, variants_of
from salmonspec.spec.keys.structure import variant_name


def renamed_keys() -> list[tuple[str, str, str]]:
    """Each old key, its present name, and the methods to which that applies if not to all."""
    found = dict.fromkeys(_renamed_keys(Spec, (), ()))
    return sorted([*found, (dominant_year.OLD, dominant_year.NEW, "")])


def _renamed_keys(hint: Any, path: Path, seen: tuple[Any, ...]) -> Iterator[tuple[str, str, str]]:
    for option in filter(is_mapping, members(hint)):
        yield from _renamed_keys(typing.get_args(option)[1], (*path, "NAME"), seen)
    variants = [cls for cls in variants_of(hint) if cls not in seen]
    for cls in variants:
        for old, new in old_names(cls).items():
            method = variant_name(cls).partition(", ")[0] if len(variants) > 1 else ""
            yield dotted((*path, old)), dotted((*path, new)), method
        for key, inner in hints_of(cls).items():
            yield from _renamed_keys(inner, (*path, key), (*seen, *variants))
