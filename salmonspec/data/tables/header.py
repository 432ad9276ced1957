"""Find the table among a sheet's cells: below any titles, above any footnotes."""

import re
from collections.abc import Collection, Sequence
from statistics import median_low

import attrs
import polars as pl

from salmonspec.core.listing import listing
from salmonspec.data.tables.cells import MISSING_WORDS, parse_year
from salmonspec.data.tables.table import (
    BLANKS,
    FIELDS,
    ROW,
    Table,
    fold,
    quoted,
    text_column,
    tidy_text,
)

SEARCHED_ROWS = 100
"""How far down the file the header row may be."""

_STATISTICS = frozenset(
    {"total", "totals", "sum", "mean", "average", "avg", "median", "geomean", "moyenne", "sd"}
    | {"min", "minimum", "max", "maximum"}
)
_PERIODS = frozenset({"grand", "all", "recent", "last", "long", "term", "yr", "year", "years"})

_NUMERIC = re.compile(r"[-+]?[\d.,\s]*\d[\d.,\s]*(e[-+]?\d+)?%?", re.IGNORECASE)
_NOTE_LABEL = re.compile(r"(notes?|sources?|footnotes?|comments?|citation|remarques?)\s*:", re.I)
_NOTE_MARK = re.compile(r"[*#\u2020\u2021\u00b9\u00b2\u00b3\u00a9]|\(?\w\)\s|\[\w\]")
_WORDS_IN_A_SENTENCE = 8

Row = Sequence[str | None]


def is_summary(label: str) -> bool:
    """Whether a label, such as "Total" or "10-yr average", is that of a summary of the rest."""
    words = set(re.findall(r"[^\W\d_]+", fold(label)))
    return bool(words & _STATISTICS) and words <= _STATISTICS | _PERIODS


def text_columns(cells: pl.DataFrame) -> list[str]:
    """Names of the text columns of a cell frame, from left to right."""
    return [text_column(i) for i in range(sum(c.startswith("text_") for c in cells.columns))]


def without_blanks(cells: pl.DataFrame) -> pl.DataFrame:
    """Cells trimmed of spaces, with blank ones null and blank rows gone."""
    texts = pl.col(text_columns(cells))
    trimmed = cells.with_columns(texts.str.strip_chars(BLANKS).replace("", None))
    return trimmed.filter(pl.any_horizontal(texts.is_not_null()))


def split_header(sheet: Table, expected: Collection[str], header_row: int | None) -> Table:
    """The table in `sheet`, whose cells still include titles, headers and notes."""
    cells = sheet.cells
    position = _header_position(sheet, expected, header_row)
    header = cells.select(text_columns(cells)).row(position)
    table = attrs.evolve(
        sheet,
        headers=tuple(tidy_text(cell or "") for cell in header),
        cells=cells.slice(position + 1),
    )
    table = _without_footer(_without_repeated_header(table, header))
    if FIELDS in cells.columns:
        table = _aligned(table, cells[FIELDS][position])
    return table


def _header_position(sheet: Table, expected: Collection[str], header_row: int | None) -> int:
    if sheet.cells.is_empty():
        raise sheet.error("is empty", "Check that this is the right file.")
    if header_row is not None:
        position = sheet.cells[ROW].index_of(header_row)
        if position is None:
            raise sheet.error(
                "is blank or past the end of the file",
                "Correct `header_row`, or remove it.",
                f"row {header_row}",
            )
        return position
    rows = sheet.cells.select(text_columns(sheet.cells)).head(SEARCHED_ROWS).rows()
    filled = [[cell for cell in row if cell is not None] for row in rows]
    wanted = {fold(header) for header in expected}
    matches = [len(wanted.intersection(map(fold, row))) if wanted else 0 for row in filled]
    if max(matches) > 0:
        # A title such as "Year: 2020" may hold a header's word, but is narrower.
        return max(range(len(rows)), key=lambda i: (matches[i], len(filled[i])))
    # R leaves the header of its row names blank, here beside a single column of numbers.
    is_pair = len(rows) > 1 and len(rows[0]) == 2 and rows[0][0] is None
    return 0 if is_pair and _NUMERIC.fullmatch(rows[1][1] or "") else _first_full_row(filled)


def _first_full_row(rows: Sequence[Sequence[str]]) -> int:
    """The first row about as full as those below it, or the row of words that follows."""
    for position, row in enumerate(rows[:-1]):
        below = rows[position + 1 :]
        # R leaves the header of its row names blank, hence one cell fewer.
        if len(row) < min(2, max(map(len, below))) or len(row) + 1 < median_low(map(len, below)):
            continue
        if len(below[0]) > len(row) and not any(map(_NUMERIC.fullmatch, below[0])):
            continue
        return position
    return 0


def _without_repeated_header(table: Table, header: Row) -> Table:
    """Drop headers repeated by pasting files together, and a row of units under them."""
    columns = text_columns(table.cells)
    pairs = zip(columns, header, strict=True)
    table = table.filter(~pl.all_horizontal(pl.col(c).eq_missing(cell) for c, cell in pairs))
    if table.cells.is_empty():
        return table
    first = [cell for cell in table.cells.select(columns).row(0) if cell is not None]
    if all(re.fullmatch(r"[(\[]\D.*[)\]]|:?-{3,}:?", cell) for cell in first):
        return skipping(table, [0], "units")
    return table


def skipping(table: Table, positions: Sequence[int], what: str) -> Table:
    """The table without some rows, and with a note that says so."""
    if not positions:
        return table
    rows = table.cells[ROW].gather(sorted(positions))
    cells = table.cells.select(text_columns(table.cells)).row(min(positions))
    start = next(cell for cell in cells if cell is not None)
    note = f"Row {listing(rows)} was skipped as {what}, starting with {quoted(start)}."
    return table.filter(~pl.col(ROW).is_in(rows.to_list())).noting(note)


def _without_footer(table: Table) -> Table:
    """Drop the notes and totals below the last row of data."""
    texts = table.cells.select(text_columns(table.cells))
    numbers = table.cells[ROW]
    footer: list[int] = []
    undecided: list[int] = []
    for position in range(texts.height - 1, max(texts.height - SEARCHED_ROWS, 0), -1):
        row = texts.row(position)
        filled = [cell for cell in row if cell is not None]
        if _is_note(filled) or _is_total(texts, row) or _is_prose(table, position):
            footer += [position, *undecided]
            undecided = []
        elif len(filled) == 1 and texts.width > 1 and not _NUMERIC.fullmatch(filled[0]):
            # A lone name may be a CU without counts. It is a note only if it follows
            # a note or a blank row.
            undecided.append(position)
            if numbers[position] > numbers[position - 1] + 1:
                footer += undecided
                undecided = []
        else:
            break
    return skipping(table, footer, "notes or totals")


def _is_note(cells: Sequence[str]) -> bool:
    if _NOTE_LABEL.match(cells[0]):
        return True
    if any(map(_NUMERIC.fullmatch, cells)):
        return False
    is_sentence = len(cells) == 1 and len(cells[0].split()) >= _WORDS_IN_A_SENTENCE
    return is_sentence or _NOTE_MARK.match(cells[0]) is not None


def _is_prose(table: Table, position: int) -> bool:
    """Whether a row is words that commas have cut up, or that stand where numbers belong."""
    texts = table.cells.select(text_columns(table.cells))
    row = [cell or "" for cell in texts.row(position)]
    if FIELDS in table.cells.columns and len(row[0].split()) > 2:
        fields = table.cells[FIELDS]
        if fields[position] < fields[0] and (texts.to_series() == row[0]).sum() == 1:
            return True
    if any(_NUMERIC.fullmatch(cell) or parse_year(cell) for cell in row):
        return False
    # Words in place of a count are a slip to report; in place of a year, they are a note.
    return any(
        cell[:1].isalpha() and fold(cell) not in MISSING_WORDS and _holds_years(column)
        for cell, column in zip(row, texts.head(min(position, 3)), strict=True)
    )


def _holds_years(column: pl.Series) -> bool:
    return all((parse_year(cell or "") or 0) > 1800 for cell in column)


def _is_total(texts: pl.DataFrame, row: Row) -> bool:
    index, label = next((i, cell) for i, cell in enumerate(row) if cell is not None)
    # A label that recurs is a category of the data, not a summary of them.
    return is_summary(label) and (texts.to_series(index) == label).sum() == 1


def _aligned(table: Table, header_fields: int) -> Table:
    """Refuse rows with more fields than the header, as their values may have shifted."""
    fields = table.cells[FIELDS]
    if fields.is_empty() or (fields <= header_fields).all():
        return table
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
        f"{quoted(table.delimiter)}, or give every column a header."
        + (from_r if (fields == header_fields + 1).all() else ""),
        f"row {table.cells[ROW][position]}",
    )
