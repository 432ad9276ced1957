"""The failed checks in words, to stand beside the answer."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from salmonspec.report.content import lookup, words
from salmonspec.report.content.blocks import Line
from salmonspec.report.content.scenarios import scenario_label
from salmonspec.results import Results

# Nearest to the answer first. An analysis that is not named here is a simulation or a comparison,
# and is then the point of the run.
_NEARNESS = ("smu", "status", "logistic", "lrp", "projection", "benchmarks", "fit", "data")


def nearest_first(rows: pl.DataFrame) -> pl.DataFrame:
    places = {name: place for place, name in enumerate(_NEARNESS)}
    return rows.sort(pl.col("analysis").replace_strict(places, default=-1), maintain_order=True)


def subjects(results: Results, rows: list[dict[str, Any]], most: int) -> str:
    """The CUs or SMUs that some checks are of, and their scenario or the number of them."""
    names = [lookup.cu_label(results, r["cu"]) if r["cu"] else r.get("smu") for r in rows]
    whom = words.listed(dict.fromkeys(x for x in names if x and x != results.spec.name), most)
    labels = {scenario_label({name: row.get(name) for name in results.factors}) for row in rows}
    where = f"{len(labels):,} scenarios" if len(labels) > 1 else labels.pop()
    return "; ".join(filter(None, (whom, where)))


def analysis_name(row: dict[str, Any]) -> str:
    is_lrp = row["analysis"] in ("logistic", "projection")
    return words.heading(row["analysis"]) + " LRP" * is_lrp


def cautions(results: Results) -> Iterator[Line]:
    """A line for each kind of check that failed."""
    failed = nearest_first(results.checks).filter(~pl.col("passed"))
    for kind in failed.partition_by("analysis", "check"):
        rows = kind.to_dicts()
        # Advice may quote one CU's figures, so it is never put in another's mouth.
        alike = [row for row in rows if row["advice"] == rows[0]["advice"]]
        whom = subjects(results, alike, 3)
        about = analysis_name(rows[0]) + (f" ({whom})" if whom else "")
        text = f"{about}: {rows[0]['advice'] or rows[0]['check'].replace('_', ' ') + ' failed.'}"
        if others := [row for row in rows if row["advice"] != rows[0]["advice"]]:
            whom = subjects(results, others, 3) or words.count(len(others), "other case")
            text += f" This check also failed for {whom}."
        yield text
