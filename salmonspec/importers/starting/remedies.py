"""Amend a draft by what a trial showed, where one reading is plainly the likelier.

A refusal names the cell at fault and the key that would settle it, and each remedy answers one key.
"""

import datetime
import re

import polars as pl

from salmonspec.core.listing import listing
from salmonspec.data.roles import PLACES, counts_in
from salmonspec.data.tables.cells import folded, is_blank, parse_years
from salmonspec.data.tables.table import ROW, quoted
from salmonspec.errors import Problem
from salmonspec.importers.guessing import draft as guessing
from salmonspec.importers.guessing.codes import guess_codes
from salmonspec.importers.guessing.column import Column
from salmonspec.importers.starting.draft import RUN, Draft

_ASIDE = ("spawners_cv", "catch_cv", "trend_spawners")
"""Roles on which a starter's assessment never rests."""
_OF_RUN = (*RUN, "age_shares", "age_counts")
"""Roles on which it rests only if they make the recruits."""


def mend(draft: Draft, problem: Problem) -> bool:
    """Change the draft so that it may get past `problem`, and say whether anything changed."""
    remedies = _decimal, _codes, _rows_below, _same_rows, _unneeded_column, _idle_key
    return any(remedy(draft, problem) for remedy in remedies)


def review(draft: Draft, series: pl.DataFrame) -> bool:
    """Change the draft by the series that it gave, and say whether it must be read again."""
    return _species_apart(draft, series) or _years_to_come(draft, series)


def _species_apart(draft: Draft, series: pl.DataFrame) -> bool:
    """An SMU holds one species."""
    columns = draft.guess.columns
    if "species" not in columns or "smu" in columns or series["species"].has_nulls():
        return False
    if len(species := series["species"].unique().sort()) < 2:
        return False
    columns["smu"] = columns["species"]
    draft.guess.doubts["smu"] = (
        f"each of {listing(map(quoted, species), 8)} is an SMU; `keep` can choose one instead"
    )
    return True


def _years_to_come(draft: Draft, series: pl.DataFrame) -> bool:
    """A sheet's formulas give 0 in the rows that await data, which would pass for a collapse."""
    counted = series.drop_nulls("spawners")
    coming = counted.filter(pl.col("year") > datetime.date.today().year)
    if coming.is_empty() or "years" in draft.guess.settings:
        return False
    years = listing(coming["year"].unique().sort())
    with_fish = counted.filter(pl.col("spawners") > 0)["year"].sort()
    if (coming["spawners"] > 0).any() or with_fish.is_empty():
        draft.guess.doubts["years"] = (
            f"{years} have spawners but are yet to come; set [first, last]"
        )
        return False
    doubt = f"every count after {with_fish[-1]} is 0, even in {years}, so they are taken for blanks"
    draft.settle("years", [series["year"].min(), with_fish[-1]], doubt)
    return True


def _role_at(draft: Draft, problem: Problem) -> str | None:
    """The role of the column that `problem` is in. Other columns are a wide table's cells."""
    for role in draft.guess.columns:
        if any(problem.where.endswith(f"column {quoted(h)}") for h in draft.headers(role)):
            return role
    return "age_shares" if "normalise" in problem.fix else None


def _column_at(draft: Draft, problem: Problem) -> Column | None:
    columns = (Column(draft.table, index) for index in range(len(draft.table.headers)))
    return next((c for c in columns if problem.where.endswith(f"column {quoted(c.header)}")), None)


def _cell_at(draft: Draft, problem: Problem) -> str:
    row, column = re.match(r"row (\d+)", problem.where), _column_at(draft, problem)
    position = draft.table.cells[ROW].index_of(int(row[1])) if row else None
    return "" if column is None or position is None else column.text[position] or ""


def _codes(draft: Draft, problem: Problem) -> bool:
    """Words may stand among counts in rows or columns that the first guess did not judge."""
    settings, column = draft.guess.settings, _column_at(draft, problem)
    if column is None or "under `missing`" not in problem.fix:
        return False
    before = dict(settings)
    guess_codes(guessing.Draft(draft.table, draft.guess), [column])
    return settings != before


def _rows_below(draft: Draft, problem: Problem) -> bool:
    """Words in place of years are not data, if they stand apart below the last year."""
    table, settings = draft.table, draft.guess.settings
    if "drop = { year" not in problem.fix or "year" in settings.get("drop", {}):
        return False
    if (column := _column_at(draft, problem)) is None:
        return False
    rows, is_year = table.cells[ROW], parse_years(column.text, "first").is_not_null()
    is_word = ~is_year & ~is_blank(column.text)
    words = column.text.filter(is_word).unique(maintain_order=True)
    is_apart = is_word.any() and rows.filter(is_word)[0] > rows.filter(is_year)[-1] + 1
    if not is_apart or words.str.contains(r"^\d|\d{3}").any():
        return False
    doubt = f"the rows {listing(map(quoted, words))}, below the years, are not read"
    earlier = draft.guess.doubts.get("drop")
    dropped = {**settings.get("drop", {}), "year": words.to_list()}
    draft.settle("drop", dropped, f"{earlier}; {doubt}" if earlier else doubt)
    return True


def _decimal(draft: Draft, problem: Problem) -> bool:
    """Fish are counted whole, so the mark in a count such as 1.234 parts the thousands."""
    is_either = all(f'decimal = "{mark}"' in problem.fix for mark in ".,")
    cell = _cell_at(draft, problem)
    marks = set(cell) & set(".,")
    if not is_either or len(marks) != 1 or "decimal" in draft.guess.settings:
        return False
    mark = marks.pop()
    other = "," if mark == "." else "."
    whole, fraction = cell.replace(mark, ""), cell.replace(mark, ".")
    if counts_in([_role_at(draft, problem) or "spawners"]):
        draft.settle(
            "decimal", other, f'{quoted(cell)} is read as {whole}; "{mark}" makes it {fraction}'
        )
    else:
        draft.settle(
            "decimal", mark, f'{quoted(cell)} is read as {fraction}; "{other}" makes it {whole}'
        )
    return True


def _same_rows(draft: Draft, problem: Problem) -> bool:
    """Rows that repeat each other, or add only blanks, can be taken once without a choice."""
    table, settings = draft.table, draft.guess.settings
    if "duplicates = " not in problem.fix or {"duplicates", "layout", "fill_down"} & set(settings):
        return False
    texts = {header: table.text(table.require(header)) for header in draft.headers()}
    cells = pl.DataFrame({h: folded(text).set(is_blank(text), None) for h, text in texts.items()})
    keys = list(dict.fromkeys(draft.headers(*PLACES, "year", "age", "fishery")))
    cells = cells.with_columns(
        parse_years(cells[year], "first").alias(year) for year in draft.headers("year")
    )
    distinct = cells.group_by(keys).agg(pl.all().drop_nulls().n_unique()).drop(keys)
    if any((column > 1).any() for column in distinct):
        return False
    doubt = f"repeated rows, such as {problem.where}, agree or are blank, and are taken once"
    draft.settle("duplicates", "max", doubt + '; "sum" if they are different fish')
    return True


def _unneeded_column(draft: Draft, problem: Problem) -> bool:
    """A fault in a column that the assessment does not use need not stop it."""
    guess, role = draft.guess, _role_at(draft, problem)
    unneeded = _ASIDE if draft.builds_broods else (*_ASIDE, *_OF_RUN)
    if role not in unneeded or role not in guess.columns or guess.source == "the Salmon Scanner":
        return False
    headers = draft.headers(role)
    del guess.columns[role]
    if percent := [
        name for name in guess.settings.pop("percent", ()) if name not in (role, *headers)
    ]:
        guess.settings["percent"] = percent
    else:
        guess.doubts.pop("percent", None)
    guess.doubts[role] = f"not read, since in {problem.where}, {problem.cause}. {problem.fix}"
    return True


def _idle_key(draft: Draft, problem: Problem) -> bool:
    """A key for blanks may have nothing to act on, once a column is left unread."""
    for key in ("blank_ages", "blank_parts"):
        if f"`{key}` to act on" in problem.cause and draft.guess.settings.pop(key, None):
            draft.guess.doubts.pop(key, None)
            return True
    return False
