"""The page that lists a batch's results."""

from urllib.parse import quote

import polars as pl

from salmonspec.report import html, words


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
    rows = [row | {"link": f"{quote(row['folder'])}/report.html"} for row in ran.to_dicts()]
    return html.render("index.html", lead=lead, rows=rows, failed=failed.to_dicts())
