"""How `Results` displays in a notebook."""

from salmonspec.report import html
from salmonspec.report.answer import verdicts
from salmonspec.results import Results


def render_summary(results: Results) -> str:
    """The answer and the latest status as a fragment of HTML, with no figures."""
    return html.render(
        "notebook.html", name=results.spec.name, verdicts=verdicts(results), blocks=[]
    )
