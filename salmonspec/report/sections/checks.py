"""The checks, with their advice, and the cautions that the failed ones raise."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from salmonspec.report.content import words
from salmonspec.report.content.blocks import Block, Details, Part, Table, Text
from salmonspec.report.content.cautions import analysis_name, cautions, nearest_first, subjects
from salmonspec.results import Results

_MOST_APART = 20
_MOST_ROWS = 300


def _name(row: dict[str, Any]) -> str:
    return f"{analysis_name(row)}: {row['check'].replace('_', ' ')}"


def _table(results: Results, rows: pl.DataFrame, advice: str) -> Table:
    """Rows that differ only in their CU or scenario are shown as one, if there are many."""
    merge = len(rows) > _MOST_APART
    groups: dict[object, list[dict[str, Any]]] = {}
    for place, row in enumerate(rows.to_dicts()):
        groups.setdefault((_name(row), row["advice"]) if merge else place, []).append(row)
    shown = list(groups.values())[:_MOST_ROWS]
    cells = {
        "Check": [_name(group[0]) for group in shown],
        "For": [subjects(results, group, 12) for group in shown],
        "Value": [_values(group) for group in shown],
        advice: [group[0]["advice"] or "" for group in shown],
    }
    cells = {name: column for name, column in cells.items() if any(column)}
    left = len(rows) - sum(map(len, shown))
    return Table(
        list(cells),
        list(zip(*cells.values(), strict=True)),
        f"Another {left:,} are in checks.csv." if left else "",
        [place for place, name in enumerate(cells) if name == "Value"],
    )


def _values(rows: list[dict[str, Any]]) -> str:
    values = sorted(row["value"] for row in rows if row["value"] is not None)
    return " to ".join(dict.fromkeys(words.number(x) for x in values[:1] + values[-1:]))


def _section(results: Results) -> Iterator[Block]:
    checks, passed = nearest_first(results.checks), pl.col("passed")
    if checks.is_empty():
        return
    failed, good, notes = (checks.filter(x) for x in (~passed, passed, passed.is_null()))
    if made := len(failed) + len(good):
        yield Text(
            f"{len(failed):,} of {words.count(made, 'check')} failed. A failed check does not "
            "make a result wrong; it marks what a reviewer should look at."
            if len(failed)
            else f"None of the {made:,} checks failed."
        )
    if len(failed):
        yield _table(results, failed, "Advice")
    if len(notes):
        summary = f"{words.count(len(notes), 'remark')}: for information, or not testable"
        yield Details(summary, [_table(results, notes, "Remark")])
    if len(good):
        summary = f"{words.count(len(good), 'check')} that passed"
        yield Details(summary, [_table(results, good, "Remark")])


PART = Part(title="Checks", order=900, tables=("checks",), section=_section, cautions=cautions)
