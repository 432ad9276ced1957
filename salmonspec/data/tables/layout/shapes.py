"""What cells, rows and columns look like, by which headers are told from data."""

import functools
import re
from collections.abc import Sequence
from enum import Enum, auto
from itertools import pairwise
from typing import Self

import attrs

from salmonspec.data.tables.cells import MISSING_WORDS
from salmonspec.data.tables.dates import year_span
from salmonspec.data.tables.marks import without_marks
from salmonspec.data.tables.table import NUMERIC, SEARCHED_ROWS, Row, Table, fold, text_columns

_CALENDAR = re.compile(r"18[1-9]\d|(19|2[01])\d\d")
_PLAIN_NUMBER = re.compile(r"\d{0,3}\.\d+|\d{1,3}|[3-9]\d{3}|\d{5,7}")
_NUMBER_AS_LABEL = re.compile(r"\d{1,3}|-?\d[.,]\d")
_YEAR_WORD = re.compile(
    r"(?<![a-z])((brood|return|run)?(year|yr)s?|ann[eé]es?|(?<!-)season|saison)(?![a-z])|^(by|brood)$"
)
_LONGEST_NUMBER = 60
_CELLS_JUDGED = 20


class Look(Enum):
    """What a cell seems to hold."""

    MISSING = auto()
    YEAR = auto()
    NUMBER = auto()
    WORDS = auto()


FIGURES = (Look.YEAR, Look.NUMBER)


@functools.lru_cache(maxsize=16_384)
def look(cell: str | None) -> Look:
    """What a cell seems to hold. A count such as 2000 looks like a year."""
    if cell is None:
        return Look.MISSING
    if len(cell) > _LONGEST_NUMBER:
        return Look.WORDS
    if _PLAIN_NUMBER.fullmatch(cell):
        return Look.NUMBER
    if year_in(cell):
        return Look.YEAR
    if NUMERIC.fullmatch(cell) and cell[-1].isdigit():
        return Look.NUMBER
    if fold(cell) in MISSING_WORDS:
        return Look.MISSING
    return Look.NUMBER if NUMERIC.fullmatch(without_marks(cell).lstrip("<>~")) else Look.WORDS


@functools.lru_cache(maxsize=4096)
def year_in(cell: str | None) -> int | None:
    """The calendar year of a year or date, or the first of a season."""
    span = year_span(cell) if cell and _CALENDAR.search(cell.replace(",", "")) else None
    return span[0] if span and span[0] > 1800 else None


def says_year(cell: str | None) -> bool:
    """Whether a header is that of a column of years."""
    return cell is not None and _YEAR_WORD.search(fold(cell)) is not None


def filled(row: Row) -> list[str]:
    """The cells of a row that are not blank."""
    return [cell for cell in row if cell is not None]


def could_be_labels(row: Row) -> bool:
    """Whether a row could be headers: words, beside either years or ages and areas."""
    if Look.NUMBER not in map(look, row):
        return True
    numbers = (cell for cell in filled(row) if look(cell) is Look.NUMBER)
    return all(map(_NUMBER_AS_LABEL.fullmatch, numbers)) and Look.YEAR not in map(look, row)


def has_figures(row: Row) -> bool:
    """Whether a row holds a number or a year."""
    return any(look(cell) in FIGURES for cell in row)


def top_rows(table: Table, start: int = 0, count: int = SEARCHED_ROWS) -> list[Row]:
    """The text of some rows, from a position down."""
    cells = table.cells.slice(start, count)
    return [*zip(*(cells.get_column(name).to_list() for name in text_columns(cells)), strict=True)]


@attrs.frozen
class Shape:
    """What the columns of some rows of data hold."""

    used: frozenset[int]
    """The columns with anything in them."""
    years: tuple[int, ...]
    """The columns of years, from the left."""
    numbers: frozenset[int]
    """The other columns of numbers."""
    labels: frozenset[int]
    """The columns of years and of words."""

    @classmethod
    def of(cls, rows: Sequence[Row]) -> Self:
        """The shape of those `rows` that hold figures."""
        used, years, numbers = set(), [], set()
        for index, column in enumerate(zip(*filter(has_figures, rows), strict=True)):
            if not (cells := filled(column)[:_CELLS_JUDGED]):
                continue
            used.add(index)
            figures = [cell for cell in cells if look(cell) in FIGURES]
            if _are_years(figures, len(cells)):
                years.append(index)
            # A code for "not counted" may outnumber the counts, but it is one word.
            elif len(figures) >= len({cell for cell in cells if look(cell) is Look.WORDS}):
                numbers.add(index)
        return cls(frozenset(used), tuple(years), frozenset(numbers), frozenset(used - numbers))

    @property
    def key(self) -> int:
        """The column that tells the rows apart: that of the years, or else the first."""
        return self.years[0] if self.years else min(self.used, default=0)


def _are_years(figures: Sequence[str], cells: int) -> bool:
    years = [year_in(cell) or 0 for cell in figures if look(cell) is Look.YEAR]
    if 3 * len(years) < cells or len(years) < 0.8 * len(figures):
        return False
    # Counts may lie near 2000 too, but they do not rise in small steps.
    steps = [after - before for before, after in pairwise(sorted(set(years)))]
    return 2 * sum(step <= 5 for step in steps) >= len(steps)
