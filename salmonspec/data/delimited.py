"""Read the cells of a CSV or TSV file, whatever its encoding and delimiter."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice, zip_longest

import attrs
import polars as pl

from salmonspec.data.table import FIELDS, ROW, check_size, file_error, fold, text_column

# In order of preference: a comma may also be a decimal mark, so it is the weakest sign.
_DELIMITERS = ("\t", ";", "|", ",")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 1_000_000
_BATCH_ROWS = 20_000
_LARGE_CHARACTERS = 100_000
_LINE_END = r"\r\n?|\n"


@attrs.frozen
class Delimited:
    """The cells of a text file, with what was found out about its form."""

    cells: pl.DataFrame
    delimiter: str
    notes: tuple[str, ...]


def read_delimited(
    content: bytes,
    name: str,
    *,
    expected: Collection[str],
    encoding: str | None,
    delimiter: str | None,
) -> Delimited:
    """Split `content` into cells. `expected` headers help to tell the delimiter."""
    text, notes = decode(content, name, encoding)
    check_size(name, text.count("\n") - 1, 1)
    # Excel reads and writes a first line that declares the delimiter.
    if declared := re.match(r'"?sep=([,;\t|])"?[,;\t ]*(?=\n)', text, re.IGNORECASE):
        text = text[declared.end() :]
        delimiter = delimiter or declared[1]
    delimiter = delimiter or _detect_delimiter(text[:_SAMPLE_CHARACTERS], expected)
    cells = _regular_cells(text, delimiter, name) if len(text) > _LARGE_CHARACTERS else None
    return Delimited(_cells(text, delimiter, name) if cells is None else cells, delimiter, notes)


def decode(content: bytes, name: str, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """The text of a file, and a note if its encoding had to be assumed."""
    chosen = encoding or _marked_encoding(content)
    notes: tuple[str, ...] = ()
    try:
        text = content.decode(chosen or "utf-8")
    except UnicodeError:
        if chosen is not None:
            fix = 'Save it as "CSV UTF-8", or give its `encoding` in the spec.'
            raise file_error(name, f"is not text in {chosen}", fix) from None
        text, notes = _as_windows_1252(content, name)
    text = text.rstrip("\x00").lstrip("\ufeff")
    if "\x00" in text:
        raise file_error(
            name,
            "holds a NUL character, so it is damaged or is not a table",
            "Save it as CSV, TSV, xlsx or Parquet.",
            _line_of(text, text.index("\x00")),
        )
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text, notes


def _as_windows_1252(content: bytes, name: str) -> tuple[str, tuple[str, ...]]:
    """Text that is not UTF-8, or only partly, as when two files were pasted together."""
    text = content.decode("utf-8", "surrogateescape")
    invalid = len(re.findall("[\udc80-\udcff]", text))
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    is_mixed = valid >= invalid
    if not is_mixed:
        text = content.decode("ascii", "surrogateescape")
    # Western languages never have four accented letters in a row; other scripts do.
    foreign = re.search(
        "[\udc81\udc8d\udc8f\udc90\udc9d]|[\udc80-\udc95\udc98-\udc9f\udca1-\udcff]{4}", text
    )
    if foreign and "\x00" not in text:
        raise file_error(
            name,
            "is not text in UTF-8, UTF-16 or Windows-1252",
            'Save it as "CSV UTF-8", or give its `encoding` in the spec, such as "cp1251".',
            _line_of(text, foreign.start()),
        )
    letters = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    what = "Some bytes are not UTF-8 and were" if is_mixed else "The file is not UTF-8 and was"
    note = f"{what} read as Windows-1252. If accented names look wrong, set `encoding`."
    return text.translate(letters), (note,)


def _line_of(text: str, position: int) -> str:
    return f"row {len(re.findall(_LINE_END, text[:position])) + 1}"


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without its mark: every second byte of Latin text is zero.
    start = content[:2000]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            return encoding
    return None


def _detect_delimiter(sample: str, expected: Collection[str]) -> str:
    """The delimiter that reveals the expected headers, or else gives the evenest rows."""
    wanted = {fold(header) for header in expected}
    found, even = {}, {}
    for delimiter in (*_DELIMITERS, " "):
        rows = [row for row in _sample(sample, delimiter) if len(row) > 1]
        found[delimiter] = max(
            (len(wanted.intersection(map(fold, row))) for row in rows if wanted), default=0
        )
        even[delimiter] = max(Counter(map(len, rows)).values(), default=0)
    most = max(found[delimiter] for delimiter in _DELIMITERS)
    candidates = [delimiter for delimiter in _DELIMITERS if found[delimiter] == most]
    best = max(even[delimiter] for delimiter in candidates)
    if found[" "] > 1 and most == 0:
        return " "
    if best == 0:
        return " " if even[" "] > 1 and found[" "] else ","
    return next(delimiter for delimiter in candidates if even[delimiter] >= 0.7 * best)


def _sample(text: str, delimiter: str) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline=None)
    try:
        yield from islice(
            csv.reader(lines, delimiter=delimiter, skipinitialspace=True), _SAMPLE_ROWS
        )
    except csv.Error:
        return


def _records(text: str, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not an empty line, with the number of the line it starts on."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    start, width = 1, 2
    try:
        for fields in reader:
            if reader.line_num > start:
                for field in fields:
                    _check_quote(field, delimiter, max(width, len(fields)), name, start)
            if fields:
                width = len(fields)
                yield start, fields
            start = reader.line_num + 1
    except csv.Error:
        raise _open_quote(name, start) from None


def _check_quote(field: str, delimiter: str, width: int, name: str, row: int) -> None:
    """Refuse a quoted field that holds whole rows, which would vanish without a word."""
    lines = field.split("\n")
    if len(lines) > 1 and any(line.count(delimiter) >= max(width - 1, 1) for line in lines):
        raise _open_quote(name, row)


def _open_quote(name: str, row: int) -> Exception:
    return file_error(
        name,
        "a quotation mark is not closed, or a cell is far too long",
        "Close or remove the quotation mark.",
        f"row {row}",
    )


def _regular_cells(text: str, delimiter: str, name: str) -> pl.DataFrame | None:
    """The cells of a strictly regular file, as databases write them; None for any other.

    polars reads these several times faster than `csv`, but cannot number the rows of the rest.
    """
    if delimiter == " ":
        return None
    text = text.rstrip("\n")
    lines, mark = pl.Series([text]).str.split("\n").explode(), f"\\x{ord(delimiter):02x}"
    field = f'(?:"(?:[^"]|"")*"|[^"{mark}]*)'
    widths = lines.str.replace_all('"[^"]*"', "").str.count_matches(delimiter, literal=True) + 1
    is_regular = widths.n_unique() == 1 and widths[0] > 1
    if not is_regular or not lines.str.contains(f"^{field}(?:{mark}{field})*$").all():
        return None
    check_size(name, len(lines) - 1, widths[0])
    schema = {text_column(index): pl.String for index in range(widths[0])}
    cells = pl.read_csv(f"{text}\n".encode(), has_header=False, separator=delimiter, schema=schema)
    numbers = pl.int_range(1, len(lines) + 1, eager=True).alias(ROW)
    return pl.DataFrame([numbers, widths.cast(pl.Int64).alias(FIELDS), *cells])


def _cells(text: str, delimiter: str, name: str) -> pl.DataFrame:
    records = _records(text, delimiter, name)
    batches, rows = [], 0
    # In batches, so that a large file never exists whole as Python strings.
    while batch := list(islice(records, _BATCH_ROWS)):
        numbers, fields = zip(*batch, strict=True)
        widths = [len(row) for row in fields]
        rows += len(batch)
        check_size(name, rows - 1, max(widths))
        columns = [
            pl.Series(text_column(index), cells, pl.String)
            for index, cells in enumerate(zip_longest(*fields))
        ]
        batches.append(
            pl.DataFrame(
                [pl.Series(ROW, numbers, pl.Int64), pl.Series(FIELDS, widths, pl.Int64), *columns]
            )
        )
    if not batches:
        raise file_error(name, "is empty", "Check that this is the right file.")
    return pl.concat(batches, how="diagonal", rechunk=True)
