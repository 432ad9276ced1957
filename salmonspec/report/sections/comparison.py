"""The comparison with a spec's expected tables."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from salmonspec.compare.cells import FAILURES, disagrees
from salmonspec.compare.summary import comparisons, remedies, summarise
from salmonspec.report.content import words
from salmonspec.report.content.blocks import Block, Details, Heading, Line, Part, Table, Text
from salmonspec.results import Results

_COLUMNS = {
    "row": "Row",
    "column": "Column",
    "ours": "Ours",
    "theirs": "Theirs",
    "tolerance": "Tolerance",
    "verdict": "Verdict",
    "note": "Note",
}


def _rounded(cell: str | None) -> str:
    try:
        return words.number(float(cell), 8) if cell and "." in cell else cell or words.MISSING
    except ValueError:
        return str(cell)


def _table(rows: pl.DataFrame) -> Table:
    tolerance = partial(words.number, digits=2)
    return Table.of(
        rows,
        _COLUMNS,
        formats={
            "ours": _rounded,
            "theirs": _rounded,
            "tolerance": tolerance,
            "verdict": words.heading,
        },
        most=100,
    )


def _section(results: Results) -> Iterator[Block]:
    failed = pl.col("passed").eq_missing(False)
    for name, against, rows in comparisons(results["comparison"]):
        yield Heading(f"{name}.csv against {against}")
        yield Text(" ".join([summarise(rows), *remedies(rows)]).replace("`", ""))
        if (failures := rows.filter(failed)).height:
            yield _table(failures)
        if (others := rows.filter(~failed)).height:
            yield Details("What agrees, and what was not compared", [_table(others)])


def _findings(results: Results) -> Iterator[Line]:
    for name, against, rows in comparisons(results["comparison"]):
        if rows["verdict"].is_in(FAILURES).any():
            outcome = f"The results differ from those in {against}."
        elif disagrees(rows):
            outcome = f"The comparison with {against} is incomplete, and does not pass."
        else:
            outcome = f"The results agree with those in {against}."
        yield f"{outcome} In {name}.csv, {summarise(rows)}"


PART = Part(
    title="Comparison with other results",
    order=810,
    tables=("comparison",),
    section=_section,
    findings=_findings,
)
