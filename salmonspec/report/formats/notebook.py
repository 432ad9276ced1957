"""How `Results` displays in a notebook."""

from salmonspec.report.content import words
from salmonspec.report.content.answer import verdicts
from salmonspec.report.content.blocks import Details, Table
from salmonspec.report.content.digest import digest
from salmonspec.report.formats import html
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
