"""A comparison on the command line: its options and its outcome."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import polars as pl

from salmonspec import _moved
from salmonspec.compare.summary import comparisons, remedies, summarise
from salmonspec.errors import Problem, SpecError

if TYPE_CHECKING:
    from rich.console import Console

_MOST_ROWS = 40


def parse_pairs(
    options: Iterable[str] | None, flag: str = "--column", form: str = "OURS=THEIRS"
) -> dict[str, str]:
    """The table that repeated `OURS=THEIRS` options give.

    >>> from salmonspec.compare import parse_pairs
    >>> parse_pairs(["cu=Stock", "lower=LBM"])
    {'cu': 'Stock', 'lower': 'LBM'}
    """
    pairs = parse_lists(options, flag, form)
    for name, values in pairs.items():
        if len(values) > 1:
            raise SpecError(Problem(flag, f'"{name}" is given twice', "Give it once"))
    return {name: value for name, [value] in pairs.items()}


def parse_lists(
    options: Iterable[str] | None, flag: str, form: str = "COLUMN=VALUE"
) -> dict[str, list[str]]:
    """The values that repeated `COLUMN=VALUE` options give to each column."""
    lists: dict[str, list[str]] = {}
    for option in options or ():
        name, equals, value = option.partition("=")
        if not (name and equals and value):
            raise SpecError(Problem(flag, f'"{option}" is not a pair', f"Write {form}"))
        lists.setdefault(name, []).append(value)
    return lists


def parse_labels(options: Iterable[str] | None) -> dict[str, dict[str, str]]:
    """The tables that repeated `COLUMN:OURS=THEIRS` options give.

    >>> from salmonspec.compare import parse_labels
    >>> parse_labels(["status:red=R", "status:amber=A"])
    {'status': {'red': 'R', 'amber': 'A'}}
    """
    return _parse_by_column(options, "--label", "COLUMN:OURS=THEIRS")


def parse_tolerances(options: Iterable[str] | None) -> dict[str, dict[str, float]]:
    """The tables that repeated `COLUMN:atol=NUMBER` and `COLUMN:rtol=NUMBER` options give."""
    flag, form = "--tolerance", "COLUMN:atol=NUMBER or COLUMN:rtol=NUMBER"

    def number(text: str) -> float:
        try:
            return float(text)
        except ValueError:
            raise SpecError(Problem(flag, f'"{text}" is not a number', f"Write {form}")) from None

    return {
        column: {name: number(text) for name, text in limits.items()}
        for column, limits in _parse_by_column(options, flag, form).items()
    }


def _parse_by_column(
    options: Iterable[str] | None, flag: str, form: str
) -> dict[str, dict[str, str]]:
    by_column: dict[str, list[str]] = {}
    for option in options or ():
        column, colon, pair = option.partition(":")
        if not (column and colon):
            raise SpecError(Problem(flag, f'"{option}" names no column', f"Write {form}"))
        by_column.setdefault(column, []).append(pair)
    return {column: parse_pairs(pairs, flag, form) for column, pairs in by_column.items()}


def print_rows(rows: pl.DataFrame, columns: Sequence[str], console: "Console") -> None:
    """Print some columns of a table, with users' text as it is and never as markup."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    shown = [name for name in columns if rows[name].null_count() < rows.height]
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in shown:
        # A number that is folded over two lines can be misread.
        grid.add_column(name, overflow="fold", no_wrap=rows[name].dtype.is_numeric())
    for row in rows.head(_MOST_ROWS).select(shown).iter_rows(named=True):
        grid.add_row(*(Text(_shown(name, cell)) for name, cell in row.items()))
    console.print(grid)
    if rows.height > _MOST_ROWS:
        console.print(f"... and {rows.height - _MOST_ROWS:,} more.")


def _shown(column: str, cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.2g}" if column == "tolerance" else f"{cell:.7g}"
    return "" if cell is None else str(cell)


def _shortened(name: str) -> pl.Expr:
    """A column of cells as text, with nine decimals at most."""
    return pl.col(name).str.replace(r"^(-?\d+\.0*\d{9})\d+(e.*)?$", "${1}${2}")


def print_comparison(comparison: pl.DataFrame, console: "Console", *, advise: bool = True) -> None:
    """Print the values that differ, the unmatched rows, a count, and if asked any remedies.

    >>> import polars as pl, rich.console, salmonspec
    >>> from salmonspec.compare import compare, print_comparison
    >>> counts = pl.DataFrame({"year": [2022, 2023], "spawners": [400, 650]})
    >>> found = compare(salmonspec.run({"data": {}}, counts), "series", counts)
    >>> print_comparison(found, rich.console.Console())
    series against the frame: 2 of 2 values agree. Compared: spawners.
    """
    for name, against, rows in comparisons(comparison):
        differs = ~pl.col("passed") & pl.coalesce("ours", "theirs").is_not_null()
        unmatched = pl.col("row").is_not_null() & pl.col("column").is_null()
        shown = rows.filter(differs | unmatched).sort(unmatched, maintain_order=True)
        if shown.height:
            columns = ("row", "column", "ours", "theirs", "tolerance", "verdict")
            print_rows(shown.with_columns(map(_shortened, ("ours", "theirs"))), columns, console)
        for line in (
            f"{name} against {against}: {summarise(rows)}",
            *(remedies(rows) if advise else ()),
        ):
            console.print(line, markup=False, highlight=False, soft_wrap=True)


_moved.serve(__name__)
