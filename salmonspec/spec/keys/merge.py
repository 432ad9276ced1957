"""Overrides laid over a section: the one rule behind `[cu]`, `[grid]` and `with_overrides`."""

import typing
from collections.abc import Mapping
from typing import Any

import tomli

from salmonspec.errors import Problem, SpecError
from salmonspec.spec.keys.fields import TAGS, Section, hints_of, is_mapping, is_section, members
from salmonspec.spec.keys.structure import choose_variant


def overlay(base: Any, override: Any, hint: Any) -> Any:
    """The value to structure as `hint` when `override` is laid over `base`.

    Tables merge key by key, and anything else replaces. `false` unsets an optional key.
    """
    if override is False and type(None) in typing.get_args(hint) and bool not in members(hint):
        return None
    if not isinstance(override, Mapping):
        return override
    if isinstance(base, Section):
        variants = [option for option in members(hint) if is_section(option)]
        cls, kept = inherited(base, override, variants or [type(base)])
        hints = hints_of(cls)
        return kept | {k: overlay(kept.get(k), v, hints.get(k, Any)) for k, v in override.items()}
    if isinstance(base, Mapping):
        item = next((typing.get_args(m)[1] for m in members(hint) if is_mapping(m)), Any)
        if item is Any and _changes_tag(base, override):
            return override
        return {**base, **{k: overlay(base.get(k), v, item) for k, v in override.items()}}
    return override


def _changes_tag(base: Mapping[str, Any], override: Mapping[str, Any]) -> bool:
    return any(tag in base and override.get(tag, base[tag]) != base[tag] for tag in TAGS)


def inherited(
    base: Section, override: Mapping[str, Any], variants: list[type[Section]]
) -> tuple[type[Section], dict[str, Any]]:
    """The variant that `override` selects, and the keys of `base` that carry over to it.

    Between variants, only keys of a common parent class carry over: `fit.years` survives a change
    of model, but the `lower = 25` of a percentile must never become a fixed benchmark of 25 fish.
    """
    values = {key: getattr(base, key) for key in hints_of(type(base))}
    new_tags = {tag: override[tag] for tag in TAGS if tag in override}
    if all(values.get(tag) == value for tag, value in new_tags.items()):
        return type(base), values
    for tags in ({tag: values[tag] for tag in TAGS if tag in values} | new_tags, new_tags):
        try:
            cls = choose_variant(tags, variants)
        except SpecError:
            continue
        parent = next(c for c in type(base).__mro__ if issubclass(cls, c))
        assert issubclass(parent, Section)
        kept = {key: values[key] for key in hints_of(parent) if key not in TAGS}
        return cls, kept | {tag: value for tag, value in tags.items() if tag in hints_of(cls)}
    return type(base), {}  # Structuring the override reports the tag that no variant admits.


def key_path(key: str) -> list[str]:
    """The parts of a dotted key, which may quote them as TOML does: `cu."Upper Knight".fit`."""
    try:
        table = tomli.loads(f"{key} = 0")
    except tomli.TOMLDecodeError:
        fix = """Write it as in TOML, such as 'fit.model' or 'cu."Upper Knight".fit.model'"""
        raise SpecError(Problem(key, "this is not a dotted key", fix)) from None
    parts = []
    while isinstance(table, dict):
        part, table = next(iter(table.items()))
        parts.append(part)
    return parts


def nest(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted keys as nested tables; a later key wins."""
    nested: dict[str, Any] = {}
    for key, value in overrides.items():
        for part in reversed(key_path(key)):
            value = {part: value}
        nested = deep_merge(nested, value)
    return nested


def deep_merge(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(first)
    for key, value in second.items():
        both = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = deep_merge(merged[key], value) if both else value
    return merged
