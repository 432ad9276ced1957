"""A comparison on the command line: its options and its outcome."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import polars as pl

from salmonspec.compare.cells import FAILURES
from salmonspec.errors import Problem, SpecError

if TYPE_CHECKING:
    from rich.console import Console

_MOST_ROWS = 40


def parse_pairs(options: Iterable[str] | None, flag: str = "--column") -> dict[str, str]:
    """The table that repeated `OURS=THEIRS` options give."""
    pairs: dict[str, str] = {}
    for option in options or ():
        ours, equals, theirs = option.partition("=")
        if not (ours and equals and theirs):
            raise SpecError(Problem(flag, f'"{option}" is not a pair', "Write OURS=THEIRS"))
        if ours in pairs:
            raise SpecError(Problem(flag, f'"{ours}" is given twice', "Give it once"))
        pairs[ours] = theirs
    return pairs


def parse_labels(options: Iterable[str] | None) -> dict[str, dict[str, str]]:
    """The tables that repeated `COLUMN:OURS=THEIRS` options give."""
    by_column: dict[str, list[str]] = {}
    for option in options or ():
        column, colon, pair = option.partition(":")
        if not (column and colon):
            cause = f'"{option}" names no column'
            raise SpecError(Problem("--label", cause, "Write COLUMN:OURS=THEIRS"))
        by_column.setdefault(column, []).append(pair)
    return {column: parse_pairs(pairs, "--label") for column, pairs in by_column.items()}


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


def summarise(comparison: pl.DataFrame) -> str:
    """The outcome in a sentence or two."""
    count = Counter(comparison["verdict"].to_list())
    compared = count["agree"] + count["disagree"]
    skipped = comparison.filter(pl.col("verdict") == "not_compared")
    parts = [f"{count['agree']:,} of {compared:,} values agree."]
    if absent := count["only_ours"] + skipped["row"].count():
        parts.append(f"Rows only in ours: {absent:,}.")
    if count["only_theirs"]:
        parts.append(f"Rows only in theirs: {count['only_theirs']:,}.")
    if ignored := skipped["column"].drop_nulls().to_list():
        parts.append(f"Their columns not compared: {', '.join(ignored)}.")
    return " ".join(parts)


def summarise_crosscheck(crosscheck: pl.DataFrame) -> str:
    """The outcome of a cross-check in a sentence or two."""
    count = Counter(crosscheck["verdict"].to_list())
    if not (compared := count["agree"] + count["disagree"]):
        return "Nothing could be checked against R."
    text = f"{count['agree']:,} of {compared:,} values agree with R."
    return f"{text} Items not checked: {count['not_checked']:,}." if count["not_checked"] else text


def _shortened(name: str) -> pl.Expr:
    """A column of cells as text, with nine decimals at most."""
    return pl.col(name).str.replace(r"^(-?\d+\.0*\d{9})\d+(e.*)?$", "${1}${2}")


def print_comparison(comparison: pl.DataFrame, console: "Console") -> None:
    """Print the values that differ, the unmatched rows, and a count."""
    for (name, against), rows in comparison.group_by("table", "against", maintain_order=True):
        unmatched = pl.col("verdict").is_in(FAILURES) | pl.col("column").is_null()
        shown = rows.filter(unmatched).sort(pl.col("verdict") != "disagree", maintain_order=True)
        if shown.height:
            columns = ("row", "column", "ours", "theirs", "tolerance", "verdict")
            print_rows(shown.with_columns(map(_shortened, ("ours", "theirs"))), columns, console)
        line = f"{name} against {against}: {summarise(rows)}"
        console.print(line, markup=False, highlight=False, soft_wrap=True)
