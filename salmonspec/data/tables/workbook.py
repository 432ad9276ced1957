"""Read the cells of one sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal

import polars as pl

from salmonspec.core import limits
from salmonspec.core.listing import listing
from salmonspec.data.tables.header import SEARCHED_ROWS
from salmonspec.data.tables.table import (
    ROW,
    check_size,
    file_error,
    fold,
    number_column,
    quoted,
    text_column,
)
from salmonspec.errors import suggest

if TYPE_CHECKING:
    from fastexcel import ExcelReader

_WORKSHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_ERROR_CELL = re.compile(rb'(<c [^<>]*?) t="e"')
_UNCALCULATED = re.compile(
    rb'<c (r="\w+")(?: s="\d+")?(?: t="n")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')
_DIMENSION = re.compile(rb'<dimension ref="(?:\w+:)?([A-Z]{1,3})(\d{1,9})"')


def read_sheet(
    content: bytes, name: str, *, sheet: str | None, expected: Collection[str]
) -> tuple[str, pl.DataFrame]:
    """The name and cells of `sheet`, or of the only sheet with the expected headers."""
    with _opened(content, name) as book:
        chosen = _only_sheet(book, name, expected) if sheet is None else _named(book, name, sheet)
        return chosen, _cells(book, chosen, name)


def likely_sheets(content: bytes, name: str, expected: Collection[str]) -> list[str]:
    """The sheets that hold the most of the expected headers."""
    with _opened(content, name) as book:
        return _candidate_sheets(book, expected)


@contextmanager
def _opened(content: bytes, name: str) -> Iterator["ExcelReader"]:
    import fastexcel

    try:
        _check_archive(content, name)
        yield fastexcel.read_excel(_with_faults_as_text(content))
    except (fastexcel.FastExcelError, zipfile.BadZipFile, NotImplementedError):
        raise file_error(
            name,
            "is not a workbook that can be read; it may be damaged or have a password",
            "Open it and save it again as xlsx or CSV.",
        ) from None


def _check_archive(content: bytes, name: str) -> None:
    """Refuse a small file that would unpack to more than memory holds."""
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.MAX_UNPACKED_BYTES:
            raise file_error(
                name,
                f"unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES:,} bytes",
                "Save just the sheet that you need.",
            )
        for part in archive.namelist():
            if _WORKSHEET.fullmatch(part):
                with archive.open(part) as stream:
                    start = stream.read(4096)
                # A sheet is loaded as a full rectangle, so one stray cell in a far
                # corner costs gigabytes. Formatting alone also widens the declared size.
                rows, columns = _extent(_DIMENSION.findall(start))
                if not 1 < rows * columns <= limits.MAX_CELLS:
                    check_size(name, *_extent(_FILLED_CELL.findall(archive.read(part))))


def _with_faults_as_text(content: bytes) -> bytes:
    """The workbook with its error cells and uncalculated formulas turned into text.

    They would otherwise load as blanks, and a broken #REF! would pass for "not counted".
    """
    if not content.startswith(b"PK"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        changed = {}
        for part in filter(_WORKSHEET.fullmatch, archive.namelist()):
            xml = archive.read(part)
            shown = _UNCALCULATED.sub(rb'<c \1 t="str"><v>#UNCALCULATED FORMULA</v></c>', xml)
            if (shown := _ERROR_CELL.sub(rb'\1 t="str"', shown)) != xml:
                changed[part] = shown
        if not changed:
            return content
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as rewritten:
            for part in archive.namelist():
                rewritten.writestr(part, changed.get(part) or archive.read(part))
    return copy.getvalue()


def _extent(references: list[tuple[bytes, bytes]]) -> tuple[int, int]:
    """The last row and column among cell references such as (b"AB", b"12")."""
    rows = max((int(row) for _, row in references), default=0)
    last = max((letters for letters, _ in references), key=lambda s: (len(s), s), default=b"")
    return rows, sum((c - ord("A") + 1) * 26**i for i, c in enumerate(reversed(last)))


def _named(book: "ExcelReader", name: str, sheet: str) -> str:
    for own in book.sheet_names:
        if fold(own) == fold(sheet):
            return own
    raise file_error(
        name,
        f"has no sheet {quoted(sheet)}",
        f"{suggest(sheet, book.sheet_names)} Its sheets are "
        f"{listing(map(quoted, book.sheet_names), 20)}.".strip(),
    )


def _candidate_sheets(book: "ExcelReader", expected: Collection[str]) -> list[str]:
    """The sheets that hold a table and have the most of the expected headers."""
    wanted = {fold(header) for header in expected}
    scores = {}
    for sheet in book.sheet_names:
        top = _load(book, sheet, "string", SEARCHED_ROWS)
        rows = [{fold(cell) for cell in row if cell} for row in top.iter_rows()]
        if any(rows):
            is_table = sum(len(row) > 1 for row in rows) > 1
            scores[sheet] = (max(len(wanted & row) for row in rows), is_table)
    best = max(scores.values(), default=None)
    return [sheet for sheet, score in scores.items() if score == best]


def _only_sheet(book: "ExcelReader", name: str, expected: Collection[str]) -> str:
    sheets = book.sheet_names
    if len(sheets) > 1:
        sheets = _candidate_sheets(book, expected)
    if not sheets:
        raise file_error(name, "is empty", "Check that this is the right file.")
    if len(sheets) > 1:
        raise file_error(
            name,
            f"has several sheets that could hold the data: {listing(map(quoted, sheets), 20)}",
            "Name one with `sheet` in the spec, or save it as a file of its own.",
        )
    return sheets[0]


def _load(
    book: "ExcelReader",
    sheet: str,
    dtype: Literal["string", "float", "boolean"],
    rows: int | None = None,
) -> pl.DataFrame:
    return book.load_sheet(
        sheet, header_row=None, skip_rows=0, n_rows=rows, dtypes=dtype
    ).to_polars()


def _cells(book: "ExcelReader", sheet: str, name: str) -> pl.DataFrame:
    texts = _load(book, sheet, "string")
    if texts.is_empty():
        raise file_error(name, f"sheet {quoted(sheet)} is empty", "Name another `sheet`.")
    check_size(name, texts.height - 1, texts.width)
    # As text, numbers lose digits; as floats, the text "1.234" passes for a number.
    # Only cells stored as numbers or booleans can be loaded as booleans.
    floats, stored = _load(book, sheet, "float"), _load(book, sheet, "boolean")
    columns = [pl.int_range(1, texts.height + 1, eager=True).alias(ROW)]
    for index, (text, number, flag) in enumerate(zip(texts, floats, stored, strict=True)):
        is_number = flag.is_not_null() & ~text.is_in(["true", "false"])
        columns += [
            text.alias(text_column(index)),
            number.set(~is_number.fill_null(False), None).alias(number_column(index)),
        ]
    return pl.DataFrame(columns)
