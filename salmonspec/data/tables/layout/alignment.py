"""Rows with too many or too few fields, or a number too far along, which may have shifted."""

import re
from itertools import pairwise

import attrs
import polars as pl

from salmonspec.data.tables.layout.blocks import shape_of
from salmonspec.data.tables.layout.shapes import FIGURES, Look, Shape, filled, look, top_rows
from salmonspec.data.tables.layout.summaries import rows_named
from salmonspec.data.tables.numbers import loose_numbers
from salmonspec.data.tables.table import (
    FIELDS,
    REMARKS,
    ROW,
    Row,
    Table,
    fold,
    quoted,
    text_columns,
)

_MOST_INSPECTED = 1000
_SPLIT_NUMBER = r"[1-9]\d{0,2},\d{3}(\.\d+)?"
_MOST_SPILLS = 3
_MOST_FOOTNOTES = 20
_ROWS_TO_A_SPILL = 5
"""A column with a number in more than one row of so many is meant to hold them."""
_LEEWAY = 3
"""By this factor a number may lie outside the others of its column, and still be of them."""


def aligned(table: Table, header_fields: int) -> Table:
    """Refuse rows whose values have shifted, and warn of those whose values may have."""
    fields = table.cells[FIELDS]
    if (fields == header_fields).all():
        return table
    if (fields > header_fields).any():
        return _within_header(table, header_fields)
    shape = shape_of(table)
    if table.delimiter == " ":
        return _between_spaces(table, shape, header_fields)
    return _between_delimiters(table, shape)


def doubting_spills(table: Table) -> Table:
    """Warn of rows whose last number seems to be pushed into a column of remarks, or of nothing."""
    shape = shape_of(table)
    positions: list[int] = []
    for index in sorted(i + 1 for i in shape.numbers if i + 1 < len(table.headers)):
        # A method of counting that has just begun has few numbers too, but under its own header.
        if index in shape.numbers and _is_for_numbers(table.headers[index]):
            continue
        spills = table.text(index).str.contains(r"^[\d.,]+$").fill_null(False)
        if 0 < spills.sum() <= min(_MOST_SPILLS, len(spills) / _ROWS_TO_A_SPILL):
            # The number of a footnote, which says why a count is blank, is unlike the counts.
            own, last = loose_numbers(table, index), loose_numbers(table, index - 1).filter(~spills)
            is_count = ((own > _MOST_FOOTNOTES) | _is_like(own, last)).fill_null(True)
            for before in (i for i in shape.numbers if i < index):
                positions.extend(_pushed_from(table, before, spills, is_count).arg_true())
    fix = "Delete any cell too many, and write numbers without thousands marks."
    return _doubting(table, positions, "a number where other rows have none", fix)


def _is_for_numbers(header: str) -> bool:
    return bool(header) and fold(header) not in REMARKS


def _pushed_from(table: Table, index: int, spills: pl.Series, is_count: pl.Series) -> pl.Series:
    """Which `spills` have the only blanks of a column, or the first half of a number like 1,200."""
    text, following = table.text(index), table.text(index + 1)
    if not text.filter(~spills).has_nulls() and text.has_nulls():
        return text.is_null() & is_count
    is_pair = spills & (text + "," + following).str.contains(f"^{_SPLIT_NUMBER}$")
    if table.delimiter != "," or not is_pair.any():
        return spills.clear()
    own = loose_numbers(table, index)
    others, whole = own.filter(~spills), (text + following).cast(pl.Float64, strict=False)
    return is_pair & _is_like(whole, others) & ~_is_like(own, others)


def _within_header(table: Table, header_fields: int) -> Table:
    """Refuse rows with more fields than the header."""
    fields = table.cells[FIELDS]
    spare = pl.col(text_columns(table.cells)[header_fields:])
    overflows = table.cells.select(pl.any_horizontal(spare.is_not_null())).to_series()
    if fields.n_unique() == 1:
        if not overflows.any():  # every row ends with a delimiter
            return table
        counter = pl.int_range(1, len(fields) + 1, eager=True).cast(pl.String)
        if fields[0] == header_fields + 1 and table.text(0).eq_missing(counter).all():
            # R's write.table gives its row numbers no header.
            return attrs.evolve(table, headers=("", *table.headers[:-1]))
    position = (fields > header_fields).arg_true()[0]
    from_r = " If R's write.table wrote this file, write it again with row.names = FALSE."
    raise table.error(
        f"has {fields[position]} fields, but the header has {header_fields}",
        f"Put quotation marks around any number or name that contains "
        f"{_delimiter(table)}, or give every column a header."
        + (from_r if (fields == header_fields + 1).all() else ""),
        f"row {table.cells[ROW][position]}",
    )


def _between_spaces(table: Table, shape: Shape, header_fields: int) -> Table:
    """Spaces keep no place for a blank, so any row of another length is in doubt."""
    lengths = table.cells.select(pl.sum_horizontal(pl.col(text_columns(table.cells)).is_not_null()))
    fields = lengths.to_series()
    usual = fields.mode().sort()[0]
    for position, row in _rows(table, fields > usual):
        if _has_stray_word(row, shape):
            raise table.error(
                f"has {fields[position]} fields, but most rows have {usual}",
                "Delete any footnote mark that stands by itself, and put quotation marks around "
                "any name or number that contains a space.",
                f"row {table.cells[ROW][position]}",
            )
    named = sum(map(bool, table.headers))
    if (fields < named).all():
        return table.warning(
            f"The headers are {named} words, but no row has so many fields, so values may be under "
            "the wrong headers. Put quotation marks around any header that contains a space."
        )
    # A row may stop short of its remarks.
    needed = max(shape.numbers, default=0) + 1
    short = [p for p, row in _rows(table, fields < needed) if _has_values(row, shape)]
    return _doubting(table, short, "fewer fields than there are headers", "Write NA in each gap.")


def _between_delimiters(table: Table, shape: Shape) -> Table:
    """Some programs and people leave off the blanks that end a row, so few lengths are odd."""
    fields = table.cells[FIELDS]
    usual = fields.mode().sort()[-1]
    longer = [
        position
        for position, row in _rows(table, fields > usual)
        if _has_stray_word(row, shape) or (table.delimiter == "," and _has_split_number(row, shape))
    ]
    table = _doubting(
        table,
        longer,
        "more fields than most rows",
        f"Put quotation marks around any number or name that contains {_delimiter(table)}. "
        "If the row is right, give every row as many fields.",
    )
    last = max((index for index in shape.numbers if index < usual), default=0)
    if not (short := fields <= last).any():
        return table
    if shifted := _shifted_left(table, shape, last):
        return _doubting(table, shifted, "fewer fields than most rows", "Write NA in each gap.")
    rows = rows_named(table.cells[ROW].filter(short))
    return table.noting(f"{rows} stopped short, and the last columns were read as blank.")


def _shifted_left(table: Table, shape: Shape, last: int) -> list[int]:
    """The short rows that end in a number which suits the `last` column, and not its own."""
    fields, ends = table.cells[FIELDS], loose_numbers(table, last)
    positions: list[int] = []
    for index in shape.numbers.intersection(fields.filter(fields <= last).unique() - 1):
        own = loose_numbers(table, index)
        is_stray = _is_like(own, ends) & ~_is_like(own, own.filter(fields > last))
        positions.extend((is_stray & (own > 0) & (fields == index + 1)).arg_true())
    return positions


def _is_like(values: pl.Series, others: pl.Series) -> pl.Series:
    low, high = pl.lit(others).min() / _LEEWAY, pl.lit(others).max() * _LEEWAY
    return pl.select(pl.lit(values).is_between(low, high)).to_series()


def _rows(table: Table, chosen: pl.Series) -> list[tuple[int, Row]]:
    positions = chosen.arg_true().head(_MOST_INSPECTED)
    rows = top_rows(attrs.evolve(table, cells=table.cells[positions]), 0, _MOST_INSPECTED)
    return list(zip(positions, rows, strict=True))


def _has_stray_word(row: Row, shape: Shape) -> bool:
    """Whether a word among the numbers seems to have pushed the last of them along."""
    has_word = any(look(row[index]) is Look.WORDS for index in (*shape.numbers, *shape.years))
    return has_word and look(filled(row)[-1]) in FIGURES


def _has_split_number(row: Row, shape: Shape) -> bool:
    """Whether a row may hold a number such as 1,200 without quotation marks."""
    cells = [cell or "" for cell in row]
    return look(filled(row)[-1]) in FIGURES and any(
        index in shape.numbers and re.fullmatch(_SPLIT_NUMBER, ",".join(pair))
        for index, pair in enumerate(pairwise(cells))
    )


def _has_values(row: Row, shape: Shape) -> bool:
    return any(look(row[index]) in FIGURES for index in shape.numbers)


def _doubting(table: Table, positions: list[int], fault: str, fix: str) -> Table:
    if not positions:
        return table
    rows = rows_named(table.cells[ROW].gather(positions))
    return table.warning(f"{rows} had {fault}, so values may be under the wrong headers. {fix}")


def _delimiter(table: Table) -> str:
    return "a tab" if table.delimiter == "\t" else quoted(table.delimiter)
