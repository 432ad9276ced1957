"""An override that was written against one section, said again for the section that replaces it.

A CU's `lower_percentile = 50` has a meaning only because the base section's method gives it one.
When a scenario makes the base "fixed", or gives the CU another method, that key must go.
"""

from collections.abc import Iterator, Mapping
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
    if any(isinstance(base, Section) and type(base) not in variants for base in (old, new)):
        return deep_merge(own, later)  # The priors of a base whose model is not the override's.
    try:
        was = structure(overlay(old, own, hint), hint) if variants else None
        if not isinstance(was, Section):
            return deep_merge(own, later)
        cls, tags = _variant(own, later, new, variants)
    except SpecError:
        return deep_merge(own, later)  # Checking the whole spec reports the fault in its place.
    if type(old) is not type(new) or type(was) is not cls:
        own = _without_defaults(own, was, old)
    stale = was.kept_under({}).keys() - was.kept_under(later).keys()
    kept = tags | {k: v for k, v in _kept(own, was, cls, tags, new).items() if k not in stale}
    found = kept | {
        key: restated(
            kept.get(key, {}),
            later.get(key, {}),
            getattr(old, key, None),
            getattr(new, key, None),
            hints_of(cls).get(key, Any),
        )
        for key in dict.fromkeys((*kept, *later))
    }
    if all(later.get(tag, getattr(was, tag, None)) == getattr(was, tag, None) for tag in TAGS):
        return found
    # With its new model, a key of `own` may clash with one of `later`, which then wins.
    if not (clashing := _faulted(new, found, hint)):
        return found
    fewer = {k: v for k, v in found.items() if k not in clashing}
    fewer |= {k: v for k, v in later.items() if k in clashing}
    return next((table for table in (fewer, later) if not _faulted(new, table, hint)), found)


def _faulted(base: Any, override: Mapping[str, Any], hint: Any) -> set[str]:
    try:
        structure(overlay(base, override, hint), hint)
    except SpecError as error:
        return {problem.where.partition(".")[0] for problem in error.problems}
    return set()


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
    found = {
        key: value
        for key, value in own.items()
        if key in (*TAGS, *shared) or key not in fields or getattr(was, key) != fields[key].default
    }
    if isinstance(priors := found.get("priors"), Mapping) and "priors" not in shared:
        given = {path[1] for path, _ in carry.stated(was) if path[0] == "priors"}
        found["priors"] = {name: prior for name, prior in priors.items() if name in given}
    return found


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
    lost = {path for path, _ in carry.stated(was) if carry.value_at(table, path) is None}
    shared = carry.shared_keys(type(was), cls)
    kept = {key: value for key, value in kept.items() if key in shared and (key,) not in lost}
    if isinstance(covariates := kept.get("covariates"), Mapping):
        kept["covariates"] = {k: v for k, v in covariates.items() if ("covariates", k) not in lost}
    if isinstance(priors := kept.get("priors"), Mapping):
        after = table.get("priors", attrs.fields_dict(cls)["priors"].default)
        kept["priors"] = dict(_priors(priors, carry.value_at(was, ("priors",)), after))
    return kept


def _priors(own: Mapping[str, Any], was: Any, after: Any) -> Iterator[tuple[str, Any]]:
    """The priors of `own`, which gave `was`, in the terms of the model whose priors are `after`."""
    stated = {path[0] for path, _ in carry.stated(was)} if was is not None else ()
    for name, given in own.items():
        if after is None or name not in hints_of(type(after)):
            continue
        before, now = getattr(was, name, None), getattr(after, name)
        if given is False or before == now:
            yield name, given
        elif name in stated and now is not None:
            yield name, unstructure(now)
        elif type(before) is type(now):  # The old model's default, stated against the base's prior.
            yield name, unstructure(before)
