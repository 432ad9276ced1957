"""Overrides laid over a section: the one rule behind `[cu]`, `[grid]` and `with_overrides`."""

import functools
import operator
import typing
from collections.abc import Container, Iterable, Mapping
from typing import Any

import attrs
import tomli

from salmonspec.errors import Problem, SpecError
from salmonspec.spec.keys import carry, size
from salmonspec.spec.keys.fields import (
    TAGS,
    Section,
    accepted,
    hints_of,
    is_mapping,
    is_section,
    members,
    old_names,
    toml_key,
)
from salmonspec.spec.keys.files import File, names_another
from salmonspec.spec.keys.structure import choose_variant, structure


def overlay(base: Any, override: Any, hint: Any) -> Any:
    """The value to structure as `hint` when `override` is laid over `base`.

    Tables merge key by key, and anything else replaces. `false` unsets a key: it then has no value
    if it is optional, and otherwise its default.
    """
    if override is False and _optional(hint) and bool not in members(hint):
        return None
    if not isinstance(override, Mapping):
        return override
    if isinstance(base, Section):
        return _overlay_section(base, override, variants_of(hint) or [type(base)])
    if isinstance(base, Mapping):
        item = next((typing.get_args(m)[1] for m in members(hint) if is_mapping(m)), Any)
        if item is Any and any(
            base.get(t) not in (None, override.get(t, base.get(t))) for t in TAGS
        ):
            return override  # Of plain tables, nothing tells which keys the new method takes.
        removed = {k for k, v in override.items() if v is False and k in base and variants_of(item)}
        merged = {**base, **{k: overlay(base.get(k), v, item) for k, v in override.items()}}
        return {key: value for key, value in merged.items() if key not in removed}
    return override


def _overlay_section(
    base: Section, override: Mapping[str, Any], variants: list[type[Section]]
) -> dict[str, Any]:
    cls, kept = inherited(base, override, variants)
    if isinstance(base, File) and names_another(base, override.get("path")):
        kept["url"] = None
    table = _merged(cls, kept, override, variants)
    if not _changes_tag(base, override):
        return table
    # One class may serve several models, and refuse a key for some: `lags` without Larkin.
    tags = {tag: kept[tag] for tag in TAGS if tag in kept}
    refused, afresh = carry.replaced(base, cls, override), carry.given_anew(base, cls, override)
    inheritable = [path for path, _ in carry.stated(base)]
    while more := (_refused(table, cls, inheritable) | afresh) - refused:
        refused |= more
        table = _merged(cls, carry.carried(base, cls, refused) | tags, override, variants)
    return table


def _merged(
    cls: type[Section],
    kept: Mapping[str, Any],
    override: Mapping[str, Any],
    variants: list[type[Section]],
) -> dict[str, Any]:
    table, hints = dict(kept), hints_of(cls)
    for written, value in override.items():
        key = old_names(cls).get(written, written)
        key = written if key in override else key  # With both names it stays, to be refused.
        hint = hints.get(key, Any)
        known = (
            [hint] if key in hints else [accepted(v)[key] for v in variants if key in accepted(v)]
        )
        unsets = value is False and known and not any(bool in members(own) for own in known)
        if unsets and not _optional(hint):
            table.pop(key, None)
        else:
            default = attrs.fields_dict(cls)[key].default if key in hints else None
            below = kept.get(key, default if isinstance(default, Section) else None)
            if key == "priors" and key in hints:  # `false` may name a prior of another model.
                hint = functools.reduce(
                    operator.or_, (hints_of(v).get(key, hint) for v in variants)
                )
            table[key] = overlay(below, value, hint)
    return table


def _refused(
    table: Mapping[str, Any], cls: type[Section], paths: list[carry.Path]
) -> set[carry.Path]:
    try:
        structure(table, cls)
    except SpecError as error:
        places = [f"{problem.where}." for problem in error.problems]
        return {p for p in paths if any(at.startswith(f"{dotted(p)}.") for at in places)}
    return set()


def _optional(hint: Any) -> bool:
    return type(None) in typing.get_args(hint)


@functools.cache
def variants_of(hint: Any) -> list[type[Section]]:
    """The sections that a key of this type can hold."""
    return [option for option in members(hint) if is_section(option)]


def _changes_tag(base: Section, override: Mapping[str, Any]) -> bool:
    return any(tag in override and override[tag] != getattr(base, tag, None) for tag in TAGS)


def inherited(
    base: Section, override: Mapping[str, Any], variants: list[type[Section]]
) -> tuple[type[Section], dict[str, Any]]:
    """The variant that `override` selects, and the keys of `base` that carry over to it."""
    values = {key: getattr(base, key) for key in hints_of(type(base))}
    if not _changes_tag(base, override):
        return type(base), base.kept_under(override)
    new_tags = {tag: override[tag] for tag in TAGS if tag in override}
    for tags in ({tag: values[tag] for tag in TAGS if tag in values} | new_tags, new_tags):
        given = {tag: value for tag, value in tags.items() if value is not False}
        try:
            cls = choose_variant(given, variants)
        except SpecError:
            continue
        own = {tag: value for tag, value in given.items() if tag in hints_of(cls)}
        return cls, carry.carried(base, cls, carry.replaced(base, cls, override)) | own
    return type(base), {}  # Structuring the override reports the tag that no variant admits.


def key_path(key: str) -> list[str]:
    """The parts of a dotted key, which may quote them as TOML does: `cu."Upper Knight".fit`."""
    size.require_modest({key: 0})
    try:
        table: Any = tomli.loads(f"{key} = 'end'")
    except tomli.TOMLDecodeError:
        table = None
    parts = []
    while isinstance(table, dict) and len(table) == 1:
        ((part, table),) = table.items()
        parts.append(part)
    if table != "end":  # A "#" or a line break in the key may have cut it short.
        fix = """Write it as in TOML, such as 'fit.model' or 'cu."Upper Knight".fit.model'"""
        raise SpecError(Problem(key, "this is not a dotted key", fix))
    return parts


def nest(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted keys as nested tables; a later key wins."""
    nested: dict[str, Any] = {}
    for key, value in overrides.items():
        for part in reversed(key_path(key)):
            value = {part: value}
        nested = deep_merge(nested, value)
    return nested


def outside(overrides: Mapping[str, Any], allowed: Container[str]) -> list[str]:
    """The sections in which dotted `overrides` set anything but the `allowed` keys and tables."""

    def within(value: Any, path: str) -> bool:
        inner = value.items() if isinstance(value, Mapping) else ()
        return path in allowed or (bool(inner) and all(within(v, f"{path}.{k}") for k, v in inner))

    return sorted(key for key, value in nest(overrides).items() if not within(value, key))


def deep_merge(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(first)
    for key, value in second.items():
        both = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merges = both and not _other_distribution(merged[key], value)
        merged[key] = deep_merge(merged[key], value) if merges else value
    return merged


def _other_distribution(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Whether two tables are priors that have no parameter in common."""
    one, other = first.get("distribution"), second.get("distribution")
    return isinstance(one, str) and isinstance(other, str) and one != other


def switched_off(merged: Mapping[str, Any], paths: Iterable[carry.Path]) -> dict[str, Any]:
    """`merged` with `false` at each of `paths`, whatever is set within them."""
    for path in sorted(paths, key=len, reverse=True):
        merged = deep_merge(merged, nest({dotted(path): False}))
    return dict(merged)


def leaves(table: Mapping[str, Any], path: carry.Path = ()) -> dict[carry.Path, Any]:
    """Nested tables as the path to each value."""
    found: dict[carry.Path, Any] = {}
    for key, value in table.items():
        inner = isinstance(value, Mapping)
        found |= leaves(value, (*path, key)) if inner else {(*path, key): value}
    return found


def dotted(path: carry.Path) -> str:
    return ".".join(toml_key(str(key)) for key in path)
