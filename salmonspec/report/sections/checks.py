"""The checks, with their advice, and the cautions that the failed ones raise."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from salmonspec.report.content import lookup, words
from salmonspec.report.content.blocks import Block, Details, Line, Part, Table, Text
from salmonspec.report.content.scenarios import scenario_label
from salmonspec.results import Results

# Nearest to the answer first. An analysis that is not named here is a simulation or a comparison,
# and is then the point of the run.
_NEARNESS = ("smu", "status", "logistic", "lrp", "projection", "benchmarks", "fit", "data")
_MOST_CAUTIONS = 8
_MOST_APART = 20
_MOST_ROWS = 300


def _nearest_first(rows: pl.DataFrame) -> pl.DataFrame:
    places = {name: place for place, name in enumerate(_NEARNESS)}
    return rows.sort(pl.col("analysis").replace_strict(places, default=-1), maintain_order=True)


def _subjects(results: Results, rows: list[dict[str, Any]], most: int) -> str:
    """The CUs or SMUs that some checks are of, and their scenario or the number of them."""
    names = [lookup.cu_label(results, r["cu"]) if r["cu"] else r.get("smu") for r in rows]
    whom = words.listed(dict.fromkeys(x for x in names if x and x != results.spec.name), most)
    labels = {scenario_label({name: row.get(name) for name in results.factors}) for row in rows}
    where = f"{len(labels):,} scenarios" if len(labels) > 1 else labels.pop()
    return "; ".join(filter(None, (whom, where)))


def _analysis(row: dict[str, Any]) -> str:
    is_lrp = row["analysis"] in ("logistic", "projection")
    return words.heading(row["analysis"]) + " LRP" * is_lrp


def _name(row: dict[str, Any]) -> str:
    return f"{_analysis(row)}: {row['check'].replace('_', ' ')}"


def _table(results: Results, rows: pl.DataFrame, advice: str) -> Table:
    """Rows that differ only in their CU or scenario are shown as one, if there are many."""
    merge = len(rows) > _MOST_APART
    groups: dict[object, list[dict[str, Any]]] = {}
    for place, row in enumerate(rows.to_dicts()):
        groups.setdefault((_name(row), row["advice"]) if merge else place, []).append(row)
    shown = list(groups.values())[:_MOST_ROWS]
    cells = {
        "Check": [_name(group[0]) for group in shown],
        "For": [_subjects(results, group, 12) for group in shown],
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
    checks, passed = _nearest_first(results.checks), pl.col("passed")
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


def cautions(results: Results) -> Iterator[Line]:
    """A line for each kind of check that failed."""
    failed = _nearest_first(results.checks).filter(~pl.col("passed"))
    kinds = failed.partition_by("analysis", "check")
    for kind in kinds[:_MOST_CAUTIONS]:
        rows = kind.to_dicts()
        # Advice may quote one CU's figures, so it is never put in another's mouth.
        alike = [row for row in rows if row["advice"] == rows[0]["advice"]]
        whom = _subjects(results, alike, 3)
        about = _analysis(rows[0]) + (f" ({whom})" if whom else "")
        text = f"{about}: {rows[0]['advice'] or rows[0]['check'].replace('_', ' ') + ' failed.'}"
        if others := [row for row in rows if row["advice"] != rows[0]["advice"]]:
            whom = _subjects(results, others, 3) or words.count(len(others), "other case")
            text += f" This check also failed for {whom}."
        yield text
    if more := kinds[_MOST_CAUTIONS:]:
        yield f"{words.count(len(more), 'other kind')} of check failed too: see Checks, below."


PART = Part(title="Checks", order=900, tables=("checks",), section=_section, cautions=cautions)
