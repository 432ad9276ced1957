"""Which of their columns is which of ours, and which columns identify a row."""

from collections.abc import Iterator, Mapping, Sequence

import attrs
import polars as pl

from salmonspec.data.tables.table import fold, listing, quoted
from salmonspec.errors import Problem, SpecError, suggest
from salmonspec.spec.assessment.expected import Expected
from salmonspec.spec.keys.fields import toml_key

_IDENTIFIERS = frozenset(
    [
        "analysis",
        "check",
        "cu",
        "last_year",
        "measure",
        "method",
        "model",
        "parameter",
        "probability",
        "quantity",
        "smu",
        "subpopulation",
        "year",
    ]
)
# Free text that no other analysis would word as we do.
_REMARKS = ("note", "advice")
# Long tables: the column of names, and the column of values that takes the bare name.
_LONG = {"parameter": "estimate", "measure": "value"}
_STATISTICS = ("se", "mc_se", "lower", "upper")


@attrs.frozen(kw_only=True)
class Alignment:
    """Two tables with the same column names."""

    ours: pl.DataFrame
    theirs: pl.DataFrame
    keys: tuple[str, ...]
    values: tuple[str, ...]
    ignored: tuple[str, ...]
    """Their headers that stand for none of our columns."""


def align(
    ours: pl.DataFrame, theirs: pl.DataFrame, settings: Expected, factors: Sequence[str] = ()
) -> Alignment:
    """Bring the two tables to the same shape and names. `factors` are the grid's columns."""
    mapped = {name: _find(header, theirs) or header for name, header in settings.columns.items()}
    free = theirs.drop(mapped.values(), strict=False)
    ours = _widen_like(ours, {*map(fold, free.columns), *mapped}, factors)
    same = {name: _find(name, free) for name in ours.columns if name not in _REMARKS}
    headers = {name: header for name, header in same.items() if header} | mapped
    if problems := list(_name_problems(ours, theirs, headers, settings)):
        raise SpecError(*problems)
    shared = [name for name in ours.columns if name in headers]
    keys = _default_keys(ours, shared, factors) if settings.keys is None else settings.keys
    values = tuple(name for name in shared if name not in keys)
    if problems := list(_role_problems(ours, theirs, keys, values, settings)):
        raise SpecError(*problems)
    return Alignment(
        ours=ours.select(shared),
        theirs=pl.DataFrame([theirs[headers[name]].alias(name) for name in shared]),
        keys=tuple(keys),
        values=values,
        ignored=tuple(name for name in theirs.columns if name not in headers.values()),
    )


def _find(name: str, frame: pl.DataFrame) -> str | None:
    """The column called `name`, or else the only one that differs from it just in letter case."""
    alike = [header for header in frame.columns if fold(header) == fold(name)]
    return name if name in alike else alike[0] if len(alike) == 1 else None


def _widen_like(ours: pl.DataFrame, named: set[str], factors: Sequence[str]) -> pl.DataFrame:
    """A long table as `sgen`, `sgen_se`, ..., if the other table has a column for each name."""
    for names, value in _LONG.items():
        if not {names, value} <= set(ours.columns) or named & {names, value}:
            continue
        index = [c for c in ours.columns if c != names and (c in _IDENTIFIERS or c in factors)]
        if ours.select(*index, names).is_duplicated().any():
            continue
        suffixes = {value: ""} | {c: f"_{c}" for c in _STATISTICS if c in ours.columns}
        spread = [
            pl.col(column).filter(pl.col(names) == name).first().alias(f"{name}{suffix}")
            for name in ours[names].drop_nulls().unique(maintain_order=True)
            for column, suffix in suffixes.items()
        ]
        if not index:
            return ours.select(spread)
        return ours.group_by(index, maintain_order=True).agg(spread)
    return ours


def _name_problems(
    ours: pl.DataFrame, theirs: pl.DataFrame, headers: Mapping[str, str], settings: Expected
) -> Iterator[Problem]:
    absent = f'the table "{settings.table}" has no column'
    for name, header in settings.columns.items():
        where = f"columns.{toml_key(name)}"
        if name not in ours.columns:
            yield Problem(where, f'{absent} "{name}"', suggest(name, ours.columns))
        if headers[name] not in theirs.columns:
            fix = suggest(header, theirs.columns)
            yield Problem(where, f'the file has no column "{header}"', fix)
    uses = {"keys": settings.keys, "labels": settings.labels, "tolerances": settings.tolerances}
    for key, names in uses.items():
        for name in names or ():
            if name not in ours.columns:
                yield Problem(key, f'{absent} "{name}"', suggest(name, ours.columns))
            elif name not in headers:
                yield Problem(key, f'no column of the file stands for "{name}"', "Map one to it")


def _default_keys(ours: pl.DataFrame, shared: list[str], factors: Sequence[str]) -> list[str]:
    """The usual identifiers, and then the next columns of words or counts until rows differ."""
    keys = [name for name in shared if name in _IDENTIFIERS or name in factors]
    for name in ours.columns:
        if not _repeats(ours, keys):
            break
        if name in keys:
            continue
        # Identifiers lead a tidy table, and a result must never be mistaken for one.
        if ours[name].dtype.is_float() or (name in _IDENTIFIERS and _repeats(ours, keys, name)):
            break
        if name in shared:
            keys.append(name)
    return keys


def _repeats(frame: pl.DataFrame, keys: Sequence[str], varying: str | None = None) -> bool:
    """Whether some rows have the same keys (and, if it is given, differ in `varying`)."""
    if varying is not None:
        frame = frame.select(*keys, varying).unique()
    return bool(frame.select(keys).is_duplicated().any()) if keys else frame.height > 1


def _role_problems(
    ours: pl.DataFrame,
    theirs: pl.DataFrame,
    keys: Sequence[str],
    values: Sequence[str],
    settings: Expected,
) -> Iterator[Problem]:
    if not values:
        cause = f"the tables share no column of values: the file has {_listed(theirs.columns)}"
        yield Problem("columns", cause, f"Map its headers to {_listed(ours.columns)}")
    elif _repeats(ours, keys):
        others = [name for name in ours.columns if name not in keys and _repeats(ours, keys, name)]
        cause = f'rows of "{settings.table}" cannot be told apart by {_listed(keys) or "no key"}'
        fix = f'Map a column of the file to "{others[0]}", and make it a key' if others else ""
        yield Problem("keys", cause, fix or "Compare another table")
    for name in settings.tolerances:
        if name not in values or not ours[name].dtype.is_numeric():
            cause = "this is not a column of numbers that are compared"
            yield Problem(f"tolerances.{toml_key(name)}", cause, "Remove it")
    for name, words in settings.labels.items():
        if len(set(map(fold, words.values()))) < len(words):
            cause = "one of their words stands for more than one of ours"
            yield Problem(f"labels.{toml_key(name)}", cause, "Map each word once")
        if ours[name].dtype.is_numeric() or ours[name].dtype == pl.Boolean:
            yield Problem(f"labels.{toml_key(name)}", "this column holds no words", "Remove it")


def _listed(names: Sequence[str]) -> str:
    return listing(map(quoted, names), 20)
