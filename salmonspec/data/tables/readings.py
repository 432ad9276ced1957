"""What a column of text says under each decimal mark, and which mark its file uses.

"1,234" and "1.234" are each a thousand times more under one convention than under the
other. The mark is therefore settled once per file, from the cells that can be read in
only one way, and a file that gives no such evidence is refused.
"""

from collections.abc import Collection, Mapping

import attrs
import polars as pl

from salmonspec.data.tables import marks
from salmonspec.data.tables.cells import MISSING_WORDS
from salmonspec.data.tables.table import FOOTNOTE_MARKS, Table, quoted
from salmonspec.errors import DataError

OTHER_MARK = {".": ",", ",": "."}

_SPACE = "[ \u00a0\u2009\u202f'\u2019]"
_SPACED = rf"^[-+]?[0-9]{{1,3}}({_SPACE}[0-9]{{3}})+([.,][0-9]+)?$"
_FORM = r"^[-+]?([0-9]*|[1-9][0-9]{{0,2}}([{0}][0-9]{{3}})+)([{1}][0-9]*)?([eE][-+]?[0-9]+)?$"
_SET_DECIMAL = 'decimal = "." or decimal = ","'


@attrs.frozen
class Readings:
    """A column's cells under each decimal mark; null where one makes no sense of them."""

    text: pl.Series
    """The cells that are neither missing nor stored as numbers."""
    under: Mapping[str, pl.Series]

    def only(self, mark: str) -> pl.Series:
        """Which cells are numbers only under this decimal mark."""
        return self.under[mark].is_not_null() & self.under[OTHER_MARK[mark]].is_null()

    @property
    def ambiguous(self) -> pl.Series:
        """Which cells are another number under each mark."""
        return (self.under["."] != self.under[","]).fill_null(False)

    @property
    def unreadable(self) -> pl.Series:
        """Which cells are a number under neither mark."""
        return self.text.is_not_null() & self.under["."].is_null() & self.under[","].is_null()

    @property
    def whole(self) -> pl.Series:
        """Which cells are the same number under both marks."""
        return (self.under["."] == self.under[","]).fill_null(False)


def written(table: Table, index: int) -> pl.Series:
    """The cells of a column that are neither stored as numbers nor words for "missing"."""
    text = table.text(index).alias("text")
    skipped = text.str.to_lowercase().is_in(list(MISSING_WORDS)).fill_null(False)
    if (stored := table.stored_numbers(index)) is not None:
        skipped |= stored.is_not_null()
    return text.set(skipped, None)


def readings_of(text: pl.Series) -> Readings:
    """The numbers that `text` could be."""
    unmarked = pl.col("text").str.strip_chars_end(f" {FOOTNOTE_MARKS}")
    bare = unmarked.str.strip_suffix("%").str.strip_chars_end().str.replace("\u2212", "-")
    frame = (
        text.to_frame("text")
        .lazy()
        .with_columns(bare=bare, scale=pl.when(unmarked.str.ends_with("%")).then(100).otherwise(1))
        .with_columns(
            bare=pl.when(pl.col("bare").str.contains(_SPACED))
            .then(pl.col("bare").str.replace_all(_SPACE, ""))
            .otherwise("bare")
        )
        .select(_under(mark).alias(mark) for mark in OTHER_MARK)
        .collect()
    )
    return Readings(text, {mark: frame[mark] for mark in OTHER_MARK})


def _under(mark: str) -> pl.Expr:
    bare, other = pl.col("bare"), OTHER_MARK[mark]
    plain = bare.str.replace_all(other, "", literal=True).str.replace(",", ".", literal=True)
    number = plain.cast(pl.Float64, strict=False) / pl.col("scale")
    return pl.when(bare.str.contains(_FORM.format(other, mark))).then(number)


def without_marks(column: Readings, *, may_be_negative: bool) -> Readings:
    """The readings once brackets and footnote marks are taken off the cells that need it."""
    positions = column.unreadable.arg_true()
    if positions.is_empty():
        return column
    cells = column.text.gather(positions).to_list()
    # Accountants write a negative number in round brackets.
    bare = {c: c if may_be_negative and c[0] == "(" else marks.without_marks(c) for c in set(cells)}
    found = readings_of(pl.Series([bare[cell] for cell in cells]))
    under = {m: column.under[m].clone().scatter(positions, found.under[m]) for m in OTHER_MARK}
    return Readings(column.text, under)


def decimal_mark(
    table: Table, readings: Mapping[int, Readings], counts: Collection[int]
) -> tuple[str, Table]:
    """The file's decimal mark, and the table with what was assumed. `counts` are of fish."""
    usual = "," if table.delimiter == ";" else "."
    votes = {mark: sum(int(r.only(mark).sum()) for r in readings.values()) for mark in OTHER_MARK}
    doubts = sum(int(column.ambiguous.sum()) for column in readings.values())
    mark = max((usual, OTHER_MARK[usual]), key=votes.__getitem__)
    if not votes[mark]:
        if not doubts:
            return usual, table
        if table.delimiter in (",", None):
            return ".", _with_point_assumed(table, readings, counts)
        return _mark_without_evidence(table, readings, counts, usual)
    # One slip of the keyboard, "1,23", must not turn every "1,234" into a fraction.
    is_lone_comma = table.delimiter == "," and votes[mark] == 1
    if mark != usual and not votes[usual] and (doubts > votes[mark] or is_lone_comma):
        for index, column in readings.items():
            table.refuse(
                index,
                column.only(mark),
                f"has the decimal mark {quoted(mark)}, unlike the rest of the file",
                "Correct it if it is a slip."
                + table.setting(f'decimal = "{mark}"', "Otherwise set"),
            )
    return mark, table


def _with_point_assumed(
    table: Table, readings: Mapping[int, Readings], counts: Collection[int]
) -> Table:
    """Commas between fields imply a decimal point. Text in a workbook or frame implies nothing."""
    if table.delimiter == ",":
        return table
    for index, column in readings.items():
        stored = table.stored_numbers(index)
        has_fractions = stored is not None and (stored % 1 != 0).any()
        for position in column.ambiguous.arg_true().head(1):
            has_point = column.under["."][position] < column.under[","][position]
            if _is_out_of_scale(table, index, column.under["."], column.ambiguous, has_point):
                if has_point:
                    raise _unsettled(table, index, column)
                if has_fractions:
                    return table.warning(_assumed(table, index, column, "."))
            elif has_point and index in counts and not has_fractions:
                return table.warning(_assumed(table, index, column, "."))
            elif not has_point and index not in counts:
                return table.noting(_assumed(table, index, column, "."))
    return table


def _is_out_of_scale(
    table: Table, index: int, values: pl.Series, doubtful: pl.Series, too_small: bool
) -> bool:
    """Whether doubtful values would lie nearer to the rest if moved by a factor of 1,000."""
    if (stored := table.stored_numbers(index)) is not None:
        values = values.fill_null(stored)
    own, rest = (values.filter(rows & (values > 0)).log10() for rows in (doubtful, ~doubtful))
    if own.is_empty() or rest.is_empty():
        return False
    gap = pl.select(pl.lit(rest).median() - pl.lit(own).median()).item()
    return bool((gap if too_small else -gap) > 1.5)


def doubting_thousands(
    table: Table, index: int, column: Readings, values: pl.Series, mark: str
) -> Table:
    """Warn of counts such as 1.370 among 950 and 800, whose `mark` may stand for thousands."""
    fraction = (values % 1 != 0).fill_null(False)
    doubtful = column.ambiguous & (values < 1000).fill_null(False)
    if (fraction & ~doubtful).any():
        if not _could_be_thousands(values, fraction):
            return table
        doubtful |= fraction
    if not doubtful.any() or not _is_out_of_scale(table, index, values, doubtful, too_small=True):
        return table
    position = doubtful.arg_true()[0]
    return table.warning(
        f"{quoted(table.text(index)[position])} ({table.place(index, position)}) was read as "
        f"{values[position]:g} fish, among whole counts that are far larger. If it means "
        f"{values[position] * 1000:g}, write the counts without thousands marks."
        + table.setting(f'decimal = "{mark}"', "Otherwise set")
    )


def _could_be_thousands(values: pl.Series, fraction: pl.Series) -> bool:
    """Whether these are what a spreadsheet keeps of 950, 1.370 and 12.322: 950, 1.37, 12.322."""
    thousandths = (values.filter(fraction) * 1000).round(6)
    has_three_digits = (thousandths % 1 == 0).all() and (thousandths % 10 != 0).any()
    return has_three_digits and (thousandths >= 1000).all() and (values < 1000).all()


def _mark_without_evidence(
    table: Table, readings: Mapping[int, Readings], counts: Collection[int], usual: str
) -> tuple[str, Table]:
    """The decimal mark of a file whose only punctuated numbers are like 1,234 or 1.234."""
    unused = (index for index in range(len(table.headers)) if index not in readings)
    columns = (readings_of(written(table, index)) for index in unused)
    numeric = [column for column in columns if not column.unreadable.any()]
    # A point in an unused column of a European file may belong to a code such as 1.2.
    for mark in (",", usual):
        if any(column.only(mark).any() for column in numeric):
            return mark, table
    doubtful = {i: column for i, column in readings.items() if column.ambiguous.any()}
    implied = {_mark_of(column, i in counts, usual) for i, column in doubtful.items()}
    index, column = next(iter(doubtful.items()))
    if len(implied) == 1 and (found := implied.pop()) is not None:
        return found, table.noting(_assumed(table, index, column, found))
    raise _unsettled(table, index, column)


def _mark_of(column: Readings, is_count: bool, usual: str) -> str | None:
    """The decimal mark that a column of ambiguous cells implies, if any."""
    cells = column.text.filter(column.ambiguous)
    used = [mark for mark in OTHER_MARK if cells.str.contains(mark, literal=True).any()]
    if len(used) > 1:
        return None
    if not is_count:
        return usual if used == [usual] else None
    # Beside whole numbers of fish, the mark separates thousands if that is its usual job.
    # So it does if a cell ends in 0: a format that writes 1.200 would write 950.000.
    if column.whole.any() and (used != [usual] or cells.str.ends_with("0").any()):
        return OTHER_MARK[used[0]]
    return None


def _assumed(table: Table, index: int, column: Readings, mark: str) -> str:
    position = column.ambiguous.arg_true()[0]
    return (
        f"{quoted(column.text[position])} ({table.place(index, position)}) was read as "
        f"{column.under[mark][position]:g}, not {column.under[OTHER_MARK[mark]][position]:g}. "
        f'To settle it, set `decimal` to "{mark}" if that is right, or to "{OTHER_MARK[mark]}".'
    )


def _unsettled(table: Table, index: int, column: Readings) -> DataError:
    position = column.ambiguous.arg_true()[0]
    return table.error(
        f"{quoted(column.text[position])} could be {column.under['.'][position]:g} or "
        f"{column.under[','][position]:g}, and no other number in the file settles it",
        table.setting(_SET_DECIMAL)
        or "Save the file without thousands separators, and with commas between fields.",
        table.place(index, position),
    )
