"""Recording the spec keys: a search for short tables that set each key and load."""

import functools
import itertools
import json
import typing
from collections.abc import Iterator
from typing import Any

import attrs

from salmonspec.errors import SpecError
from salmonspec.spec import Spec
from salmonspec.spec.fields import TAGS, Section, choices, is_mapping, is_section, members
from salmonspec.spec.fields import settings_of as settings
from salmonspec.spec.structure import structure

# Values for the keys whose type and bounds do not tell what makes sense.
_SAMPLES = {
    "age_bias": [[0.9, 1.0, 1.1]],
    "age_shares": [{"3": 0.4, "4": 0.6}, [0.4, 0.6], {"3": "a", "4": "b"}, ["a3", "a4"]],
    "ages": [[3, 4]],
    "alpha": [4.0],
    "columns": [{"log_alpha": "a"}],
    "correlation": [{"a": [1.0, 0.5], "b": [0.5, 1.0]}],
    "cu": [{"a": {"stock": {"generation": 5}}}],
    "dominant_year": [2010],
    "encoding": ["utf-8"],
    "estimate": ["Sgen"],
    "f": ["Fmsy"],
    "fit": [{"model": "ricker_ar1"}],
    "goal": ["Sgen"],
    "grid": [{"seed": [1, 2]}],
    "lags": [{"3": 1, "4": 2}],
    "level": ["Sgen"],
    "lower": ["Sgen"],
    "methods": [{"a": {"fit.model": "ricker_ar1"}}],
    "models": [{"a": {}, "b": {"overrides": {"fit.model": "ricker_ar1"}}}],
    "one_at_a_time": [{"population.sigma": [0.4, 0.8]}],
    "overrides": [{"fit.model": "ricker_ar1"}],
    "productivity": [4.0],
    "ranges": [{"population.sigma": [0.4, 0.8], "population.rho": [0.0, 0.5]}],
    "rate": ["Umsy"],
    "recruits": [{"3": "a", "4": "b"}, ["a3", "a4"]],
    "reviewed": [{"2020": status} for status in ("red", "amber", "green", "data_deficient")],
    "segments": [[{"up_to": 1000.0, "rate": 0.1}, {"rate": 0.5}]],
    "sha256": ["0" * 64],
    "start": ["Sgen"],
    "target": ["Sgen"],
    "true_lower": ["40% of Smsy"],
    "true_upper": ["Smsy"],
    "truth": ["Smsy"],
    "two_way": [{"population.alpha": [2, 4], "population.seq": [1000, 2000]}],
    "upper": ["Smsy"],
    "url": ["https://example.org/a.csv"],
    "variations": [{"a": {"population.sigma": 0.4}}],
    "year": [2020],
    "years": [[1990, 2020]],
}
# A choice that a section's type shares with another, and that only the other takes.
_REFUSED = {("Data", "values", "covariate")}
_MOST_COMPANIONS = 2


def _loads(value: Any, hint: Any) -> bool:
    try:
        structure(value, hint)
    except SpecError:
        return False
    return True


def _forms(hint: Any) -> Iterator[Any]:
    """Each choice, kind of value and variant that `hint` admits, as a type."""
    for option in members(hint):
        inner = typing.get_args(option)
        if choices(option):
            yield from (typing.Literal[choice] for choice in choices(option))
        elif is_mapping(option):
            yield from (dict[str, form] for form in _forms(inner[1]))
        elif inner and inner[-1] is ...:
            yield from (tuple[form, ...] for form in _forms(inner[0]))
        else:
            yield option


def _values(form: Any) -> list:
    inner = typing.get_args(form)
    if choices(form):
        return list(choices(form))
    if is_section(form):
        return [_least(form), *_tagged(form)]
    if is_mapping(form):
        return [{"a": value} for value in _values(inner[1])]
    if inner:
        values = _values(inner[0])
        pairs = [list(pair) for pair in itertools.pairwise(values)]
        singles = [[value] for value in values]
        return pairs + singles if inner[0] in (int, float) else singles + pairs
    numbers = {float: [0.25, 0.5, 2.0, 30.0, 60.0, 5000.0], int: [4, 10, 30, 200, 2000, 1]}
    return (numbers | {bool: [True, False], str: ["a", "b"]}).get(form, ["a"])


def _tagged(cls: type[Section]) -> Iterator[dict]:
    for field in settings(cls):
        if field.name in TAGS:
            yield from (_least(cls) | {field.name: choice} for choice in choices(field.type))


def _candidates(field: attrs.Attribute, form: Any) -> list:
    """Values of one form that are within the key's bounds, the default last."""
    samples = [] if is_section(form) else _SAMPLES.get(field.name, [])
    values = [value for value in (*samples, *_values(form)) if _loads(value, form)]
    return sorted(values, key=lambda value: value == field.default)


@functools.cache
def _companions(cls: type[Section]) -> list[tuple[str, Any]]:
    return [
        (field.name, value)
        for field in settings(cls)
        for form in _forms(field.type)
        for value in _candidates(field, form)[: 6 if form in (int, float) else 2]
    ]


def _complete(cls: type[Section], starts: list[dict], key: str = "") -> dict | None:
    """The first of `starts` that loads with the fewest other keys added."""
    others = [item for item in _companions(cls) if item[0] != key]
    for count in range(_MOST_COMPANIONS + 1):
        for start, added in itertools.product(starts, itertools.combinations(others, count)):
            if _loads(table := start | dict(added), cls):
                return table
    return None


@functools.cache
def _least(cls: type[Section]) -> dict:
    """The shortest table of this variant, with its tags written out."""
    options = {
        field.name: [value for form in _forms(field.type) for value in _candidates(field, form)]
        for field in settings(cls)
        if field.default is attrs.NOTHING
    }
    tags = {f.name: f.default for f in settings(cls) if f.name in TAGS and f.name not in options}
    rows = itertools.product(*options.values())
    starts = [tags | dict(zip(options, row, strict=True)) for row in rows]
    table = next((start for start in starts if _loads(start, cls)), None)
    if table is None and (table := _complete(cls, starts)) is None:
        raise LookupError(f"no table of {cls.__name__} loads; add to _SAMPLES")
    return table


def _required(cls: type[Section]) -> dict:
    needed = {f.name for f in settings(cls) if f.default is attrs.NOTHING or f.name in TAGS}
    return {key: value for key, value in _least(cls).items() if key in needed}


def _written(value: Any) -> Any:
    """A default as it would be written: of a section, its tags and what it does not default to."""
    if isinstance(value, Section):
        own = ((field, getattr(value, field.name)) for field in settings(type(value)))
        return {f.name: _written(v) for f, v in own if f.name in TAGS or v != f.default}
    if isinstance(value, dict):
        return {key: _written(item) for key, item in value.items()}
    return value


def _section_lines(cls: type[Section]) -> Iterator[str]:
    least = _least(cls)
    yield f"section {cls.__module__}.{cls.__name__} {json.dumps(least)}"
    for field in settings(cls):
        key, tables = field.name, []
        if field.default is not attrs.NOTHING and least.get(key, field.default) == field.default:
            yield f"  default {key} {json.dumps(_written(field.default))}"
        for form in _forms(field.type):
            values = _candidates(field, form)
            changed = [value for value in values if value != field.default]
            tries = (
                _complete(cls, [start | {key: value} for value in some], key)
                for some in (changed, values)
                for start in (least, _required(cls))
            )
            if table := next(filter(None, tries), None):
                tables.append(table)
            elif (cls.__name__, key, *choices(form)) not in _REFUSED:
                yield f"! no table of {cls.__name__} loads with {key} as {form}"
        bounds = [field.metadata[name] for name in ("ge", "le") if name in field.metadata]
        edges = [table | {key: bound} for table in tables[:1] for bound in bounds]
        tables += [table for table in edges if _loads(table, cls)]
        yield from dict.fromkeys(f"  takes {key} {json.dumps(table)}" for table in tables)


def _sections(hint: Any, found: dict) -> dict:
    if not is_section(hint):
        for inner in typing.get_args(hint):
            _sections(inner, found)
    elif hint not in found:
        found[hint] = None
        for field in settings(hint):
            _sections(field.type, found)
    return found


def record_keys() -> str:
    lines = [line for cls in _sections(Spec, {}) for line in _section_lines(cls)]
    if missed := [line for line in lines if line.startswith("!")]:
        raise LookupError("\n".join([*missed, "Add to _SAMPLES."]))
    return "".join(f"{line}\n" for line in lines)
