"""The outcome of a comparison or a cross-check in words, for the terminal, checks and report."""

from collections import Counter
from collections.abc import Iterator

import polars as pl

from salmonspec.compare.cells import (
    IN_THE_FILE,
    NOT_OURS,
    NOT_THEIRS,
    NOTHING_COMPARED,
    with_all_columns,
)
from salmonspec.core.listing import listing

_MOST_NAMES = 20

_IS_VALUE = pl.col("verdict").is_in(["agree", "disagree"])
_IS_SWALLOWED = (pl.col("verdict") == "not_compared") & pl.col("tolerance").is_not_null()
_IS_THEIR_COLUMN = ~_IS_VALUE & ~_IS_SWALLOWED & pl.col("column").is_not_null()
_FAILED = pl.col("passed").eq_missing(False)


def comparisons(comparison: pl.DataFrame) -> Iterator[tuple[str, str, pl.DataFrame]]:
    """Each of our tables, the file that it was held against, and the rows of that comparison."""
    rows = with_all_columns(comparison)
    for (name, against, _), own in rows.group_by(
        "table", "against", "selection", maintain_order=True
    ):
        yield str(name), str(against), own


def summarise(comparison: pl.DataFrame) -> str:
    """How many values agree, which they are, and what was not compared."""
    rows = with_all_columns(comparison)
    values, swallowed = rows.filter(_IS_VALUE), rows.filter(_IS_SWALLOWED)
    agreeing = values.filter(verdict="agree")
    parts = [f"{len(agreeing):,} of {len(values) + len(swallowed):,} values agree."]
    if empty := agreeing["ours"].null_count():
        parts.append(f"Empty on both sides: {empty:,}.")
    if len(swallowed):
        parts.append(
            f"Different, but inside a tolerance too wide to test them: {len(swallowed):,}, "
            f"of {_quantities(swallowed)}."
        )
    if NOTHING_COMPARED in rows["note"]:
        parts.append(NOTHING_COMPARED)
    elif len(values):
        parts.append(f"Compared: {_quantities(values)}.")
    parts += [f"Rows chosen: {one}." for one in rows["selection"].drop_nulls().unique()]
    for side, note in (("ours", NOT_THEIRS), ("theirs", NOT_OURS)):
        if alone := len(rows.filter(note=note)):
            parts.append(f"Rows only in {side}: {alone:,}.")
    if len(ignored := rows.filter(_IS_THEIR_COLUMN)):
        parts.append(f"Their columns not compared: {_quantities(ignored)}.")
    parts += [note for note in rows["note"].drop_nulls() if note.startswith(IN_THE_FILE)]
    return " ".join(parts)


def remedies(comparison: pl.DataFrame) -> Iterator[str]:
    """What to do about each cause of failure, other than values that disagree."""
    failed = with_all_columns(comparison).filter(_FAILED)
    if len(swallowed := failed.filter(_IS_SWALLOWED)):
        yield (
            f"Give {_quantities(swallowed)} a tolerance well below the values' own size, in "
            "`tolerances` (--tolerance). `atol` applies to every column, and `rtol` is a share, "
            "not a percentage."
        )
    if len(unmapped := failed.filter(_IS_THEIR_COLUMN)):
        yield (
            f"Their results under {_quantities(unmapped)} stand for none of our columns. Map each "
            "header in `columns` (--column), or list it in `ignore` (--ignore)."
        )
    sides = {"only_ours": "`partial` (--partial)", "only_theirs": "`extra_rows` (--extra-rows)"}
    if allowing := [key for verdict, key in sides.items() if verdict in failed["verdict"]]:
        yield (
            "If the unmatched rows are named otherwise in the file, map their names in `labels` "
            "(--label). If one side does not have them, leave them out with `drop` (--drop), or "
            f"allow them with {' and '.join(allowing)}."
        )
    elif NOTHING_COMPARED in failed["note"]:
        yield (
            "No row that both tables have holds a value. Match their rows to ours with `labels` "
            "(--label), or choose others with `keep` (--keep)."
        )


def _quantities(rows: pl.DataFrame) -> str:
    names = rows["quantity"].fill_null(rows["column"])
    return listing(names.unique(maintain_order=True), _MOST_NAMES)


def values_checked(crosscheck: pl.DataFrame) -> int:
    """How many values a cross-check held against R's."""
    return len(crosscheck.filter(_IS_VALUE))


def summarise_crosscheck(crosscheck: pl.DataFrame) -> str:
    """The outcome of a cross-check in a sentence or two."""
    count = Counter(crosscheck["verdict"].to_list())
    if not (compared := values_checked(crosscheck)):
        return "Nothing could be checked against R."
    text = f"{count['agree']:,} of {compared:,} values agree with R."
    return f"{text} Items not checked: {count['not_checked']:,}." if count["not_checked"] else text
