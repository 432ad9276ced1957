"""The page that lists a batch's results."""

from urllib.parse import quote

import polars as pl

from salmonspec.report.content import words
from salmonspec.report.content.answer import COUNTS
from salmonspec.report.content.blocks import Line, Link, Table
from salmonspec.report.formats import html


def render_index(summary: pl.DataFrame) -> str:
    """index.html, from the summary of `run_batch`. Its links lead to the reports beside it."""
    ran = summary.filter(pl.col("outcome") != "failed")
    failed = summary.filter(pl.col("outcome") == "failed")
    facts = [f"{words.count(summary['spec'].n_unique(), 'spec')}"]
    if len(failed):
        facts.append(f"{len(failed):,} failed")
    if disagreed := ran.filter(pl.col("outcome") == "disagreed")["spec"].n_unique():
        facts.append(f"{disagreed:,} disagreed with an expected table")
    lead = ", of which ".join([facts[0], words.listed(facts[1:])] if facts[1:] else facts) + "."
    if assessed := ran["status"].count():
        below = int((ran["status"] == "below").sum())
        lead += f" Below their limit reference point: {below:,} of {words.count(assessed, 'SMU')}."
    return html.render("index.html", lead=lead, table=_table(ran), failed=failed.to_dicts())


def _table(ran: pl.DataFrame) -> Table:
    names = dict(ran.select("folder", "name").iter_rows())
    disagrees = pl.when(pl.col("outcome") == "disagreed").then(
        pl.lit("disagrees with an expected table")
    )
    rows = ran.with_columns(
        smu=pl.when(pl.col("smu") != pl.col("name")).then("smu"),
        note=pl.concat_str(disagrees, "note", separator="; ", ignore_nulls=True).replace("", None),
    )

    def report(folder: str) -> Line:
        link = Link(f"{quote(folder)}/report.html", names[folder])
        return link if names[folder] == folder else (link, f" ({folder})")

    columns = {"folder": "Report", "smu": "SMU", "status": "Status", "year": "Year", **COUNTS}
    columns |= {"failed_checks": "Failed checks", "note": "Note"}
    formats = {"folder": report, "note": words.sentence}
    return Table.of(rows, columns, formats=formats, most=len(rows))
