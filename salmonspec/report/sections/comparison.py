"""The comparison with a spec's expected tables."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from salmonspec.compare.cells import FAILURES
from salmonspec.compare.terminal import summarise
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
    failed = pl.col("verdict").is_in(FAILURES)
    parts = results["comparison"].group_by("table", "against", maintain_order=True)
    for (name, against), rows in parts:
        yield Heading(f"{name}.csv against {against}")
        yield Text(summarise(rows))
        if (failures := rows.filter(failed)).height:
            yield _table(failures)
        if (others := rows.filter(~failed)).height:
            yield Details("What agrees, and what was not compared", [_table(others)])


def _findings(results: Results) -> Iterator[Line]:
    rows = results["comparison"]
    failures = rows.filter(pl.col("verdict").is_in(FAILURES))
    files = words.listed((failures if failures.height else rows)["against"].unique().sort())
    yield f"The results {'differ from' if failures.height else 'agree with'} those in {files}."


PART = Part(
    title="Comparison with other results",
    order=810,
    tables=("comparison",),
    section=_section,
    findings=_findings,
)
