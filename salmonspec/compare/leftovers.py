"""Which of their columns hold results, and so may not go uncompared."""

import re
from collections.abc import Collection

import polars as pl

from salmonspec.compare.values import read_cell
from salmonspec.data.tables.table import fold

# The headers that R, readr, pandas and our readers give to a column of row numbers. A small x is
# not one: it is what `aggregate` calls its result.
_ROW_NUMBERS = re.compile(r"column_1|row_names|X(\.1)?|\.\.\.1|Unnamed: 0")
_BARE_LIMIT = re.compile(r"ci[\d._ ]*(l|lo|low|lower|lwr|u|up|upper|upr|hi|high)")
_STATUSES = {"red", "amber", "green", "above", "below"}
_STATUS = re.compile(r"[rag]|(red|amber|green|above|below)+(\W.*)?|true|false")
# As a report prints a figure: 1,770, 45%, <0.01, 9.0k, 900 fish, 1770 (1500-2100) or 1770 +/- 300.
_FIGURE = re.compile(
    r"[<>~(\[]?\s*[-+]?\d+([.,\s]\d+)*(e[-+]?\d+)?\s*([%*k]?|fish|([()\[\]\u00b1]|\+/?-).*)"
)


def holds_results(column: pl.Series, ours: pl.DataFrame, compared: Collection[str]) -> bool:
    """Whether most of a column of theirs is figures, or words such as red that `ours` also has.

    `ours` has our columns of results, of which some were `compared`.
    """
    cells = [cell for value in column if (cell := read_cell(value, pl.Float64())) is not None]
    whole = {cell for cell in cells if isinstance(cell, float) and cell.is_integer()}
    if len(whole) == len(column) and _ROW_NUMBERS.fullmatch(column.name):
        return False
    # Limits that do not say what they are of, beside estimates that were compared.
    unplaced = "lower" not in ours.columns and bool(set(compared) - {"n"})
    if unplaced and _BARE_LIMIT.fullmatch(fold(column.name)):
        return False
    unmatched = ours.drop(*compared, strict=False).select(pl.col(pl.String))
    words = {fold(word) for own in unmatched for word in own.drop_nulls().unique()}
    texts = {fold(str(cell)) for cell in cells}
    words |= set(filter(_STATUS.fullmatch, texts)) if words & _STATUSES else set()
    results = [
        cell
        for cell in cells
        if isinstance(cell, float) or _FIGURE.fullmatch(text := fold(str(cell))) or text in words
    ]
    return bool(results) and 2 * len(results) >= len(cells)
