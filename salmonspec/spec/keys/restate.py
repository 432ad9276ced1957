"""An override that was written against one section, said again for the section that replaces it.

A CU's `lower = 50` means a percentile only because the base section does. When a scenario makes
the base "fixed", or gives the CU another method, that key must go rather than become 50 fish.
"""

from collections.abc import Mapping
from typing import Any

import attrs

from salmonspec.errors import SpecError
from salmonspec.spec.keys import carry
from salmonspec.spec.keys.fields import TAGS, Section, hints_of
from salmonspec.spec.keys.merge import deep_merge, inherited, overlay, variants_of
from salmonspec.spec.keys.structure import choose_variant, structure, unstructure


def restated(own: Any, later: Any, old: Any, new: Any, hint: Any) -> Any:
    """`own`, an override of `old`, as an override of `new`, with `later` laid over it.

    `later` is an empty table where nothing more is overridden.
    """
    if not isinstance(later, Mapping):
        return later
    if not isinstance(own, Mapping):
        return later or own
    variants = variants_of(hint)
    try:
        was = structure(overlay(old, own, hint), hint) if variants else None
        if not isinstance(was, Section):
            return deep_merge(own, later)
        cls, tags = _variant(own, later, new, variants)
    except SpecError:
        return deep_merge(own, later)  # Checking the whole spec reports the fault in its place.
    if type(old) is not type(new):
        own = _without_defaults(own, was, old)
    kept = tags | _kept(own, was, cls, tags, new)
    return kept | {
        key: restated(
            kept.get(key, {}),
            later.get(key, {}),
            getattr(old, key, None),
            getattr(new, key, None),
            hints_of(cls).get(key, Any),
        )
        for key in dict.fromkeys((*kept, *later))
    }


def _variant(
    own: Mapping[str, Any], later: Mapping[str, Any], base: Any, variants: list[type[Section]]
) -> tuple[type[Section], dict[str, Any]]:
    """The variant that the overrides select, and the tags that select it."""
    newer = {tag: later[tag] for tag in TAGS if tag in later}
    tags = {tag: own[tag] for tag in TAGS if tag in own} | newer
    try:
        choose_variant(tags, variants)
    except SpecError:
        tags = newer
    found = isinstance(base, Section)
    cls = inherited(base, tags, variants)[0] if found else choose_variant(tags, variants)
    return cls, {tag: value for tag, value in tags.items() if tag in newer or tag in hints_of(cls)}


def _without_defaults(own: Mapping[str, Any], was: Section, base: Any) -> dict[str, Any]:
    """`own` less the defaults that were written out only because `base` had no such keys."""
    shared = carry.shared_keys(type(base), type(was)) if isinstance(base, Section) else ()
    fields = attrs.fields_dict(type(was))
    return {
        key: value
        for key, value in own.items()
        if key in (*TAGS, *shared) or key not in fields or getattr(was, key) != fields[key].default
    }


def _kept(
    own: Mapping[str, Any], was: Section, cls: type[Section], tags: Mapping[str, Any], base: Any
) -> dict[str, Any]:
    """The keys of `own` that still hold when its section, `was`, becomes a `cls`."""
    kept = {key: value for key, value in own.items() if key not in TAGS}
    selected = {tag: getattr(base, tag) for tag in TAGS if hasattr(base, tag)} | dict(tags)
    selected = {tag: value for tag, value in selected.items() if tag in hints_of(cls)}
    if cls is type(was) and all(getattr(was, tag) == value for tag, value in selected.items()):
        return kept
    table = overlay(was, selected, cls)
    shared = carry.shared_keys(type(was), cls)
    stated = {path[0] for path, _ in carry.stated(was)}
    kept = {k: v for k, v in kept.items() if k in shared and (k in table or k not in stated)}
    if isinstance(kept.get("priors"), Mapping):
        priors = unstructure(table.get("priors", {}))
        kept["priors"] = {name: priors[name] for name in kept["priors"] if name in priors}
    return kept
