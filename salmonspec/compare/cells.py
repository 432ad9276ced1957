"""Two tables compared cell by cell."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import polars as pl

from salmonspec.compare.alignment import Alignment, align
from salmonspec.compare.selection import Condition, choose_theirs, column_cells, conditions
from salmonspec.compare.tolerances import Allowance
from salmonspec.compare.values import Cell, Row, Words, as_key, cell_text, read_cell, vocabulary
from salmonspec.core.outputs import table
from salmonspec.errors import DataError, Problem, SpecError
from salmonspec.spec.assessment.expected import Expected, Tolerance

COMPARISON = {
    "table": pl.String,
    "against": pl.String,
    "row": pl.String,
    "column": pl.String,
    "ours": pl.String,
    "theirs": pl.String,
    "difference": pl.Float64,
    "tolerance": pl.Float64,
    "verdict": pl.String,
    "note": pl.String,
    "passed": pl.Boolean,
    "selection": pl.String,
    "quantity": pl.String,
}

FAILURES = ("disagree", "only_ours", "only_theirs")

NOT_OURS = "We have no such row."
NOT_THEIRS = "The file has no such row."
NOTHING_COMPARED = "No value was compared."
IN_THE_FILE = "In their file: "

_Keyed: TypeAlias = dict[tuple[Cell, ...], Row]


def disagrees(comparison: pl.DataFrame) -> bool:
    """Whether a comparison fails: a value differs, or something was left out that may not be.

    >>> import polars as pl, salmonspec
    >>> from salmonspec.compare import compare, disagrees
    >>> counts = pl.DataFrame({"year": [2022, 2023], "spawners": [400, 650]})
    >>> results = salmonspec.run({"data": {}}, counts)
    >>> theirs = pl.DataFrame({"year": [2022, 2023], "spawners": [400, 653]})
    >>> [disagrees(compare(results, "series", theirs, atol=atol)) for atol in (1, 5)]
    [True, False]
    """
    return not with_all_columns(comparison)["passed"].all()


def with_all_columns(comparison: pl.DataFrame) -> pl.DataFrame:
    """A table of verdicts with the columns that a cross-check, or an older comparison, lacks."""
    verdict = pl.col("verdict")
    derived = {
        "passed": pl.when(verdict != "not_compared").then(~verdict.is_in(FAILURES)),
        "selection": pl.lit(None, pl.String),
        "quantity": pl.lit(None, pl.String),
    }
    return comparison.with_columns(**{k: v for k, v in derived.items() if k not in comparison})


def compare_tables(
    ours: pl.DataFrame,
    theirs: pl.DataFrame,
    settings: Expected,
    *,
    against: str,
    factors: Sequence[str] = (),
    skipped: Sequence[str] = (),
) -> pl.DataFrame:
    """A row for each value compared, each unmatched row, and each of their columns left out.

    Numbers agree if |ours - theirs| <= atol + rtol |theirs|. Words may differ in letter case. An
    empty cell agrees only with another. `skipped` tells of rows that their file's reader left out.
    """
    if theirs.is_empty():
        raise DataError(Problem("", "the table has no rows", "Give one with values", against))
    theirs, theirs_chosen_by, settings = choose_theirs(ours, theirs, settings)
    chosen_by = conditions(ours, settings, factors)
    tables = align(ours, theirs, settings, factors)
    all_theirs = _rows(tables.theirs, tables, vocabulary(ours, settings.labels))
    _require_values(chosen_by, ours, all_theirs)
    # Choosing their rows by a value that is compared would hide the rows in which it differs.
    by_identity = [one for one in chosen_by if one.column in tables.identifiers]
    their_rows: _Keyed = {}
    for row in all_theirs:
        if not all(one.holds(row[one.column]) for one in by_identity):
            continue
        if (key := _key(row, tables)) in their_rows:
            cause = f"more than one row has {_label(tables.keys, key) or 'to stand for our one'}"
            fix = "Keep one for each of ours, choosing by a column of the file with `keep` (--keep)"
            raise DataError(Problem("", cause, fix, against))
        their_rows[key] = row
    our_rows = {_key(row, tables): row for row in _rows(tables.ours, tables, {})}

    found = list(_outcomes(our_rows, their_rows, tables, settings))
    if not any(row.get("ours") or row.get("theirs") for row in found):
        found.append(_left_out(NOTHING_COMPARED, allowed=False))
    found += [_left_out(f"{IN_THE_FILE}{note}", allowed=True) for note in skipped]
    selection = "; ".join(map(str, [*chosen_by, *theirs_chosen_by])) or None
    source = {"table": settings.table, "against": against, "selection": selection}
    return table((source | outcome for outcome in found), COMPARISON)


def _require_values(chosen_by: Sequence[Condition], ours: pl.DataFrame, theirs: list[Row]) -> None:
    """Refuse a value of `keep` or `drop` that neither table has."""
    problems = [
        problem
        for one in chosen_by
        if one.key != "scenario"
        for problem in one.absent(
            [*column_cells(ours[one.column]), *(r[one.column] for r in theirs if one.column in r)]
        )
    ]
    if problems:
        raise SpecError(*problems)


def _outcomes(
    ours: _Keyed, theirs: _Keyed, tables: Alignment, settings: Expected
) -> Iterator[dict[str, Any]]:
    allowances = _allowances(ours, theirs, tables, settings)
    for key in {**ours, **theirs}:
        place = {"row": _label(tables.keys, key) or None}
        if key not in ours:
            yield place | _left_out(NOT_OURS, allowed=settings.extra_rows, failure="only_theirs")
        elif key not in theirs:
            yield place | _left_out(NOT_THEIRS, allowed=settings.partial, failure="only_ours")
        else:
            for name in tables.values:
                quantity = tables.quantity(ours[key], name)
                outcome = _judge(ours[key][name], theirs[key][name], allowances[name, quantity])
                yield place | {"column": name, "quantity": quantity} | outcome
    for header in tables.ignored:
        if header in tables.set_aside:
            note = "It was left out as asked."
        elif header in tables.unmapped:
            note = "It holds results, and none of our columns stands for it."
        else:
            note = "None of our columns stands for this one."
        yield {"column": header} | _left_out(note, allowed=header not in tables.unmapped)


def _left_out(note: str, *, allowed: bool, failure: str = "not_compared") -> dict[str, Any]:
    if allowed:
        return {"verdict": "not_compared", "note": note}
    return {"verdict": failure, "note": note, "passed": False}


def _allowances(
    ours: _Keyed, theirs: _Keyed, tables: Alignment, settings: Expected
) -> Mapping[tuple[str, str], Allowance]:
    """For each column, and each quantity that it holds."""
    largest: dict[tuple[str, str], float] = {}
    for key in ours.keys() & theirs.keys():
        for name in tables.values:
            pair = ours[key][name], theirs[key][name]
            sizes = [abs(cell) for cell in pair if isinstance(cell, float) and math.isfinite(cell)]
            place = name, tables.quantity(ours[key], name)
            largest[place] = max([largest.get(place, 0.0), *sizes])
    usual, given = Tolerance(rtol=settings.rtol, atol=settings.atol), settings.tolerances
    return {
        (name, quantity): Allowance(
            tolerance=given.get(quantity, given.get(name, usual)),
            quantity=quantity,
            own=quantity in given,
            largest=size,
        )
        for (name, quantity), size in largest.items()
    }


def _judge(ours: Cell, theirs: Cell, allowance: Allowance) -> dict[str, Any]:
    outcome: dict[str, Any] = {"ours": cell_text(ours), "theirs": cell_text(theirs)}
    agrees = ours == theirs
    if isinstance(ours, float) and isinstance(theirs, float) and math.isfinite(theirs):
        limit = allowance.limit(theirs)
        agrees = abs(ours - theirs) <= limit
        outcome |= {"difference": ours - theirs, "tolerance": limit}
        if agrees and allowance.swallows(ours, theirs):
            note = "The values differ, and the tolerance is too wide to test values of their size."
            return outcome | _left_out(note, allowed=False)
    elif (ours is None) != (theirs is None):
        outcome["note"] = f"{'Our' if ours is None else 'Their'} value is empty."
    elif isinstance(ours, float) and isinstance(theirs, str):
        outcome["note"] = "Their value is not a number."
    return outcome | {"verdict": "agree" if agrees else "disagree", "passed": agrees}


def _rows(frame: pl.DataFrame, tables: Alignment, words: Words) -> list[Row]:
    dtypes = tables.ours.schema
    return [
        {name: read_cell(value, dtypes[name], words.get(name)) for name, value in cells.items()}
        for cells in frame.iter_rows(named=True)
    ]


def _key(row: Row, tables: Alignment) -> tuple[Cell, ...]:
    return tuple(as_key(row[name]) for name in tables.keys)


def _label(names: Sequence[str], key: Sequence[Cell]) -> str:
    pairs = zip(names, key, strict=True)
    return ", ".join(f"{name} = {cell_text(cell) or 'NA'}" for name, cell in pairs)
