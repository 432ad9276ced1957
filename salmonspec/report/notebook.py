"""How `Results` displays in a notebook."""

from salmonspec.report import html, words
from salmonspec.report.answer import verdicts
from salmonspec.report.blocks import Details, Table
from salmonspec.report.digest import digest
from salmonspec.results import Results


def render_summary(results: Results) -> str:
    """The answer, the main tables and a list of them all, as a fragment of HTML."""
    contents = Table(
        ["Table", "Rows", "Columns"],
        [(k, f"{len(frame):,}", ", ".join(frame.columns)) for k, frame in results.tables.items()],
        numeric=[1],
    )
    summary = f'{words.count(len(results.tables), "table")}, each as results["name"]'
    blocks = [*digest(results), Details(summary, [contents])]
    name = results.spec.name
    return html.render("notebook.html", name=name, verdicts=verdicts(results), blocks=blocks)
