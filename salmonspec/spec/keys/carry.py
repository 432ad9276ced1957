"""The keys that a section keeps when an override changes its `method` or `model`.

A key is kept if the new variant takes it in the same sense. One that was at its default is not:
it takes the new variant's default, as it would if that variant were written out.
"""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from salmonspec.errors import SpecError
from salmonspec.spec.keys.fields import TAGS, Section, hints_of, is_section, members, settings_of

Path = tuple[str, ...]

HOMONYMS = frozenset({"lower", "upper", "rate", "sd", "statistic"})
"""Names whose meaning differs among variants: a percentile of 25 is not 25 fish."""


def shared_keys(old: type[Section], new: type[Section]) -> list[str]:
    """The keys, other than `method` and `model`, that two variants take in the same sense."""
    parent = next(cls for cls in old.__mro__ if issubclass(new, cls))
    assert issubclass(parent, Section)
    return [
        key
        for key in hints_of(old)
        if key in hints_of(new)
        and key not in TAGS
        and (key not in HOMONYMS or key in hints_of(parent))
    ]


def stated(section: Section) -> Iterator[tuple[Path, Any]]:
    """Each key that is not at its default. Each prior is one value, which is kept or lost whole."""
    for field in settings_of(type(section)):
        value = getattr(section, field.name)
        if field.name in TAGS or value == field.default:
            continue
        if field.name == "priors":
            yield from (((field.name, *path), inner) for path, inner in stated(value))
        else:
            yield (field.name,), value


def carried(
    section: Section, cls: type[Section], without: frozenset[Path] = frozenset()
) -> dict[str, Any]:
    """The keys of `section` for the variant `cls`, but for those in `without`."""
    shared, kept = shared_keys(type(section), cls), dict[str, Any]()
    for (key, *inner), value in stated(section):
        if key not in shared or (key, *inner) in without:
            continue
        if not inner:
            kept[key] = value
            continue
        table: Any = kept.get(key, attrs.fields_dict(cls)[key].default)
        if (value := converted(value, hints_of(type(table)).get(inner[0]))) is not None:
            with contextlib.suppress(SpecError):  # This model refuses such a prior.
                kept[key] = attrs.evolve(table, **{inner[0]: value})
    return kept


def converted(value: Any, hint: Any) -> Any:
    """`value` for a key of the type `hint`; None if there is no such key, or it cannot say so."""
    if hint is None or not isinstance(value, Section):
        return None if hint is None else value
    classes = [option for option in members(hint) if is_section(option)]
    if isinstance(value, tuple(classes)):
        return value
    return next(filter(None, map(value.restated_as, classes)), None)


def lost(before: Section, after: Section) -> list[Path]:
    """The keys that `before` states, and that `after` does not hold."""

    def held(path: Path, value: Any) -> bool:
        table: Any = after if len(path) == 1 else getattr(after, path[0], None)
        if table is None or path[0] not in shared_keys(type(before), type(after)):
            return False
        wanted = converted(value, hints_of(type(table)).get(path[-1]))
        return wanted is not None and getattr(table, path[-1]) == wanted

    return [path for path, value in stated(before) if not held(path, value)]


def names(override: Any, path: Path) -> bool:
    """Whether a table of overrides sets `path`, a part of it, or a table that holds it."""
    for key in path:
        if not isinstance(override, Mapping):
            return True
        if key not in override:
            return False
        override = override[key]
    return True
