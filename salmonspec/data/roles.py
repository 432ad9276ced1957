"""The roles that columns play, and which header plays each."""

import re
from collections.abc import Iterable, Mapping, Sequence

import attrs
import polars as pl

from salmonspec import _moved
from salmonspec.data.tables.cells import read_names
from salmonspec.data.tables.numbers import Kind
from salmonspec.data.tables.table import Table, fold
from salmonspec.spec.assessment.data import Columns
from salmonspec.spec.keys.ages import age_keys, total_age
from salmonspec.stock.columns import (
    AGE_SAMPLE_SIZE,
    AGE_SHARE,
    COVARIATE,
    RECRUITS_AT_AGE,
    SPAWNER_SERIES,
    SPAWNERS,
)

PLACES = ("cu", "subpopulation", "site")
"""The roles that say where a count was made, from the widest to the narrowest."""
NAMES = ("cu_name", "species", "smu")
LABELS = (*NAMES, "generation")
"""The roles that describe a whole CU."""
PARTS = ("fishery", "age")
"""The roles that tell apart the rows of one place and year."""
HARVEST = ("catch", "exploitation_rate")
"""The roles that add up over fisheries."""

RETURNS_AT_AGE = "returns_age_"
OF_ITS_AGE = f"{AGE_SHARE}0"
"""The tidy column of shares in a table with a row for each age."""

_KINDS = {
    **dict.fromkeys((*SPAWNERS, "recruits", "returns", "catch"), Kind.COUNT),
    **dict.fromkeys((RECRUITS_AT_AGE, RETURNS_AT_AGE), Kind.COUNT),
    **dict.fromkeys(("exploitation_rate", "phos", "wild_share", "pni"), Kind.PROPORTION),
    **dict.fromkeys(("spawners_cv", "catch_cv", AGE_SHARE, AGE_SAMPLE_SIZE), Kind.NON_NEGATIVE),
    COVARIATE: Kind.REAL,
}
_BY_AGE = {
    "recruits": RECRUITS_AT_AGE,
    "recruits_by_age": RECRUITS_AT_AGE,
    "returns_by_age": RETURNS_AT_AGE,
    "age_shares": AGE_SHARE,
    "age_counts": AGE_SHARE,  # They are divided by their sum once the table has one row a year.
}
_NAMED_ONLY = (
    *("age", "fishery", "generation", "wild_share", "recruits_by_age", "returns_by_age"),
    *("age_counts", "spawner_series"),
)
"""Roles that a header alone never gives, for files have such columns that mean other things."""
_SINGLE = tuple(
    r for r in attrs.fields_dict(Columns) if r not in ("age_shares", "covariates", *_NAMED_ONLY)
)

Roles = dict[str, list[int]]
"""For each column of the tidy frame, the columns of the table that make it."""


def kind_of(column: str) -> Kind | None:
    """What a column of the tidy frame measures; None unless it holds measurements."""
    if column.startswith(SPAWNER_SERIES):
        return Kind.NON_NEGATIVE if column.endswith("_cv") else Kind.COUNT
    prefixes = (p for p in (COVARIATE, *_BY_AGE.values()) if column.startswith(p))
    return _KINDS.get(next(prefixes, column))


def counts_in(columns: Iterable[str]) -> list[str]:
    """The columns that count fish, and so add up over sites."""
    return [column for column in columns if kind_of(column) is Kind.COUNT]


def among(roles: Sequence[str], columns: Iterable[str]) -> list[str]:
    """Those of `roles` that are in `columns`, in the order of `roles`."""
    present = set(columns)
    return [role for role in roles if role in present]


def expected_headers(columns: Columns | None) -> list[str]:
    """The headers by which to recognise the table within its file."""
    if columns is None:
        return list(_SINGLE)
    return [header for _, _, header in _named(columns)]


def find_roles(table: Table, columns: Columns | None) -> Roles:
    """The roles that `columns` assigns, or without it those that the headers name."""
    if columns is None:
        return _roles_from_headers(table)
    roles: Roles = {}
    for role, column, header in _named(columns):
        roles.setdefault(column, []).append(table.require(header, f"{table.key}.columns.{role}"))
    return roles


def names_in(table: Table, indices: list[int], spellings: Iterable[str]) -> pl.Series:
    """The names that one or several columns give together."""
    if len(indices) == 1:
        return read_names(table.text(indices[0]), spellings)
    parts = [read_names(table.text(index)) for index in indices]
    joined = pl.select(pl.concat_str(parts, separator=" / ", ignore_nulls=True)).to_series()
    return read_names(joined, spellings)


def _named(columns: Columns) -> list[tuple[str, str, str]]:
    """The role, tidy column and header of each header that `columns` names."""
    found = []
    for role in attrs.fields_dict(Columns):
        value = getattr(columns, role)
        if isinstance(value, str):
            found.append((role, tidy_name(role), value))
        elif role == "spawner_series" and value is not None:
            for name, own in value.items():
                count, cv = (own, None) if isinstance(own, str) else (own.count, own.cv)
                found.append((role, SPAWNER_SERIES + name, count))
                found += [(role, f"{SPAWNER_SERIES}{name}_cv", cv)] if cv else []
        elif isinstance(value, Mapping):
            for key, header in value.items():
                name = f"{_BY_AGE[role]}{total_age(key)}" if role in _BY_AGE else COVARIATE + key
                found.append((role, name, header))
        elif value is not None and role in _BY_AGE:
            keys = age_keys(value) or {}
            found += [(role, f"{_BY_AGE[role]}{total_age(keys[h])}", h) for h in value]
        elif value is not None:
            found += [(role, COVARIATE + h if role == "covariates" else role, h) for h in value]
    return found


def tidy_name(role: str) -> str:
    """The column of the tidy frame that a role with a single header makes."""
    return OF_ITS_AGE if role in ("age_shares", "age_counts") else role


def unread_roles(table: Table) -> list[str]:
    """The headers that are names of roles, but that play them only if `columns` says so."""
    return [h for h in table.headers if fold(h).replace(" ", "_") in _NAMED_ONLY]


def _roles_from_headers(table: Table) -> Roles:
    roles: Roles = {}
    for header in table.short_headers:
        name = fold(header).replace(" ", "_")
        at_age = re.fullmatch(rf"({RECRUITS_AT_AGE}|{AGE_SHARE})([1-9])", name)
        if name in _SINGLE or at_age or name.startswith((COVARIATE, SPAWNER_SERIES)):
            roles[name] = [table.require(header)]
    return roles


_moved.serve(__name__)
