"""Two tables compared cell by cell."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import polars as pl

from salmonspec.compare.alignment import Alignment, align
from salmonspec.core.outputs import table
from salmonspec.data.tables.table import fold, tidy_text
from salmonspec.errors import DataError, Problem
from salmonspec.spec.assessment.expected import Expected, Tolerance

COMPARISON = {
    "table": pl.String,
    "against": pl.String,
    "row": pl.String,
    "column": pl.String,
    "ours": pl.String,
    "theirs": pl.String,
    "difference": pl.Float64,
    "tolerance": pl.Float64,
    "verdict": pl.String,
    "note": pl.String,
}

FAILURES = ("disagree", "only_ours", "only_theirs")

Cell: TypeAlias = float | bool | str | None
Row: TypeAlias = dict[str, Cell]
Words: TypeAlias = Mapping[str, Mapping[str, str]]

_MISSING = ("", "NA", "NaN", "nan")
_LOGICALS = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}


def disagrees(comparison: pl.DataFrame) -> bool:
    """Whether any value differs, or any row is unmatched."""
    return bool(comparison["verdict"].is_in(FAILURES).any())


def compare_tables(
    ours: pl.DataFrame,
    theirs: pl.DataFrame,
    settings: Expected,
    *,
    against: str,
    factors: Sequence[str] = (),
) -> pl.DataFrame:
    """A row for each value compared, each unmatched row, and each of their columns left out.

    Numbers agree if |ours - theirs| <= atol + rtol |theirs|. Words may differ in letter case. An
    empty cell agrees only with another.
    """
    if theirs.is_empty():
        raise DataError(Problem("", "the table has no rows", "Give one with values", against))
    tables = align(ours, theirs, settings, factors)
    our_rows = dict(_keyed(tables.ours, tables, {}))
    their_rows: dict[tuple[Cell, ...], Row] = {}
    for key, row in _keyed(tables.theirs, tables, _vocabulary(tables.ours, settings.labels)):
        if key in their_rows:
            cause = f"more than one row has {_label(tables.keys, key) or 'to stand for our one'}"
            raise DataError(Problem("", cause, "Keep one row for each of ours", against))
        their_rows[key] = row
    source = {"table": settings.table, "against": against}
    found = _outcomes(our_rows, their_rows, tables, settings)
    return table((source | outcome for outcome in found), COMPARISON)


def _outcomes(
    ours: Mapping[tuple[Cell, ...], Row],
    theirs: Mapping[tuple[Cell, ...], Row],
    tables: Alignment,
    settings: Expected,
) -> Iterator[dict[str, Any]]:
    usual = Tolerance(rtol=settings.rtol, atol=settings.atol)
    for key in {**ours, **theirs}:
        place = {"row": _label(tables.keys, key) or None}
        if key not in ours:
            yield place | {"verdict": "only_theirs", "note": "We have no such row."}
        elif key not in theirs:
            verdict = "not_compared" if settings.partial else "only_ours"
            yield place | {"verdict": verdict, "note": "The file has no such row."}
        else:
            for name in tables.values:
                tolerance = settings.tolerances.get(name, usual)
                outcome = _judge(ours[key][name], theirs[key][name], tolerance)
                yield place | {"column": name} | outcome
    for header in tables.ignored:
        note = "None of our columns stands for this one."
        yield {"column": header, "verdict": "not_compared", "note": note}


def _judge(ours: Cell, theirs: Cell, tolerance: Tolerance) -> dict[str, Any]:
    outcome: dict[str, Any] = {"ours": _text(ours), "theirs": _text(theirs)}
    agrees = ours == theirs
    if isinstance(ours, float) and isinstance(theirs, float) and math.isfinite(theirs):
        limit = tolerance.atol + tolerance.rtol * abs(theirs)
        agrees = abs(ours - theirs) <= limit
        outcome |= {"difference": ours - theirs, "tolerance": limit}
    elif (ours is None) != (theirs is None):
        outcome["note"] = f"{'Our' if ours is None else 'Their'} value is empty."
    elif isinstance(ours, float) and isinstance(theirs, str):
        outcome["note"] = "Their value is not a number."
    return outcome | {"verdict": "agree" if agrees else "disagree"}


def _vocabulary(ours: pl.DataFrame, labels: Words) -> Words:
    """For each column of text, our word for each of theirs, which is looked up in lower case."""
    found = {}
    for column in ours.select(pl.col(pl.String)).iter_columns():
        words = column.drop_nulls().unique().to_list()
        uses = Counter(map(fold, words))
        pairs = {word: word for word in words if uses[fold(word)] == 1}
        pairs |= labels.get(column.name, {})
        found[column.name] = {fold(theirs): word for word, theirs in pairs.items()}
    return found


def _keyed(
    frame: pl.DataFrame, tables: Alignment, words: Words
) -> Iterator[tuple[tuple[Cell, ...], Row]]:
    """Each row under its key, with its cells read as the kind of value that our column holds."""
    dtypes = tables.ours.schema
    for cells in frame.iter_rows(named=True):
        row = {name: _cell(v, dtypes[name], words.get(name, {})) for name, v in cells.items()}
        # R writes 15 digits, and seq() makes a probability of 0.30000000000000004.
        key = (row[name] for name in tables.keys)
        yield tuple(float(f"{k:.12g}") if isinstance(k, float) else k for k in key), row


def _cell(value: Any, dtype: pl.DataType, words: Mapping[str, str]) -> Cell:
    if value is None or (word := _word(value)) in _MISSING:
        return None
    if dtype == pl.Boolean:
        return _LOGICALS.get(word.casefold(), word)
    if dtype.is_numeric():
        try:
            return float(word)
        except ValueError:
            return word
    return _word(words.get(fold(word), word))


def _word(value: Any) -> str:
    """A cell as text. R holds the code 12 as 12.0, and macOS may write an accent as two marks."""
    return tidy_text(str(value))


def _text(cell: Cell) -> str | None:
    if isinstance(cell, bool):
        return str(cell).upper()
    return None if cell is None else _word(cell)


def _label(names: Sequence[str], key: Sequence[Cell]) -> str:
    pairs = zip(names, key, strict=True)
    return ", ".join(f"{name} = {_text(cell) or 'NA'}" for name, cell in pairs)
