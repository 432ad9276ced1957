"""Keys written under their old names: finding them, renaming them, and naming them in errors.

Which key a name means can depend on the method: `benchmarks.lower` is the old name of a percentile,
but the present one of a fixed benchmark. So a table is read against all that lies below it.
"""

import functools
import re
import typing
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import attrs

from salmonspec.errors import Problem, SalmonspecError, SpecError
from salmonspec.spec.keys.carry import Path, value_at
from salmonspec.spec.keys.fields import (
    TAGS,
    Section,
    hints_of,
    is_mapping,
    members,
    old_names,
    sections_within,
)
from salmonspec.spec.keys.merge import dotted, key_path, variants_of
from salmonspec.spec.keys.structure import choose_variant

Renames = Mapping[Path, str]
"""The path of each key that is written under its old name, with its name."""


def find(table: Any, hint: Any, below: Sequence[Any] = (), path: Path = ()) -> dict[Path, str]:
    """The old names in `table`, a value of the type `hint` that is laid over each of `below`."""
    if not isinstance(table, Mapping) or not _mentions(table, _old_names_within(hint)):
        return {}
    cls = _variant(variants_of(hint), [*below, table])
    item = next((typing.get_args(m)[1] for m in members(hint) if is_mapping(m)), None)
    names, hints = (old_names(cls), hints_of(cls)) if cls else ({}, dict.fromkeys(table, item))
    found = {}
    for key, value in table.items():
        name = names.get(key, key)
        if name not in table:  # With both names it stays as written, to be refused.
            found[*path, key] = name
        if isinstance(value, Mapping) and hints.get(name):
            inner = [value_at(layer, (name,)) for layer in below]
            found |= find(value, hints[name], inner, (*path, key))
    return found


@functools.cache
def _old_names_within(hint: Any) -> frozenset[str]:
    return frozenset(name for cls in sections_within(hint) for name in old_names(cls))


def _mentions(table: Mapping[str, Any], names: frozenset[str]) -> bool:
    inner = (value for value in table.values() if isinstance(value, Mapping))
    return bool(names) and (not names.isdisjoint(table) or any(_mentions(t, names) for t in inner))


def _variant(variants: list[type[Section]], layers: Sequence[Any]) -> type[Section] | None:
    """The variant that the layers' `method` and `model` come to, if they come to one."""
    cls, tags = next(iter(variants), None), dict[str, Any]()
    for layer in layers if variants else ():
        own = {tag: value for tag in TAGS if (value := value_at(layer, (tag,))) is not None}
        for tried in (tags | own, own):
            tags = {tag: value for tag, value in tried.items() if value is not False}
            try:
                cls = choose_variant(tags, variants)
                break
            except SpecError:
                cls = None
    return cls


def renamed(table: Any, renames: Renames, path: Path = ()) -> Any:
    """Nested tables, which are at `path`, with their keys' present names."""
    if not renames or not isinstance(table, Mapping):
        return table
    return {
        renames.get((*path, key), key): renamed(value, renames, (*path, key))
        for key, value in table.items()
    }


def renamed_dotted(overrides: Mapping[str, Any], renames: Renames) -> dict[str, Any]:
    """A table of dotted keys with their present names."""
    found = {}
    for key, value in overrides.items():
        path = tuple(key_path(key))
        now = present(path, renames)
        found[key if now == path else dotted(now)] = renamed(value, renames, path)
    return found


def present(path: Path, renames: Renames) -> Path:
    """A path that was written with `renames`, by its present names."""
    return tuple(renames.get(path[: place + 1], key) for place, key in enumerate(path))


def spellings(renames: Renames) -> dict[str, str]:
    """Each renamed key's dotted name, with the one that was written."""
    return {dotted(present(path, renames)): dotted(path) for path in renames}


@contextmanager
def as_written(written: Mapping[str, str]) -> Iterator[None]:
    """Let errors raised inside name each key as `written`, the result of `spellings`, has it."""

    def respelled(problem: Problem) -> Problem:
        for key in sorted(written, key=len, reverse=True):
            if re.match(rf"{re.escape(key)}(?![\w-])", problem.where):
                return attrs.evolve(problem, where=written[key] + problem.where.removeprefix(key))
        return problem

    try:
        yield
    except SalmonspecError as error:
        error.args = tuple(map(respelled, error.problems))
        raise
