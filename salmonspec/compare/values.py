"""A cell of either table, read as the kind of value that our column holds."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, TypeAlias

import polars as pl

from salmonspec.data.tables.table import fold, tidy_text

Cell: TypeAlias = float | bool | str | None
Row: TypeAlias = dict[str, Cell]
Words: TypeAlias = Mapping[str, Mapping[str, str]]

_MISSING = ("", "NA", "NaN", "nan")
_LOGICALS = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}


def vocabulary(ours: pl.DataFrame, labels: Words) -> Words:
    """For each column of text, our word for each of theirs, which is looked up in lower case."""
    found = {}
    for column in ours.select(pl.col(pl.String)).iter_columns():
        words = column.drop_nulls().unique().to_list()
        uses = Counter(map(fold, words))
        pairs = {word: word for word in words if uses[fold(word)] == 1}
        pairs |= labels.get(column.name, {})
        found[column.name] = {fold(theirs): word for word, theirs in pairs.items()}
    return found


def read_cell(value: Any, dtype: pl.DataType, words: Mapping[str, str] | None = None) -> Cell:
    """`value` as a cell of a column of `dtype`, or as text if it is no such cell."""
    if value is None or (word := _word(value)) in _MISSING:
        return None
    if dtype == pl.Boolean:
        return _LOGICALS.get(word.casefold(), word)
    if dtype.is_numeric():
        try:
            return float(word)
        except ValueError:
            return word
    return _word(words.get(fold(word), word)) if words else word


def as_key(cell: Cell) -> Cell:
    """R writes 15 digits, and seq() makes a probability of 0.30000000000000004."""
    return float(f"{cell:.12g}") if isinstance(cell, float) else cell


def cell_text(cell: Cell) -> str | None:
    """A cell as comparison.csv shows it."""
    if isinstance(cell, bool):
        return str(cell).upper()
    return None if cell is None else _word(cell)


def _word(value: Any) -> str:
    """A cell as text. R holds the code 12 as 12.0, and macOS may write an accent as two marks."""
    return tidy_text(str(value))
