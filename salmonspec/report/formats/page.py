"""report.html: one file that needs no network and runs no script."""

import itertools
from typing import Any

from salmonspec.errors import NoResult
from salmonspec.report.content import words
from salmonspec.report.content.answer import verdicts
from salmonspec.report.content.blocks import Plot
from salmonspec.report.content.record import record_blocks
from salmonspec.report.formats import html
from salmonspec.report.formats.svg import inline_svg
from salmonspec.report.outline import Outline, apology, outline
from salmonspec.report.style import WIDTH
from salmonspec.results import Results


def render_report(results: Results) -> str:
    """The whole report of `results`, as the text of an HTML file.

    >>> import polars as pl, salmonspec
    >>> from salmonspec.report import render_report
    >>> counts = pl.DataFrame({"year": [2021, 2022, 2023], "spawners": [900, 400, 650]})
    >>> "Home Creek" in render_report(salmonspec.run({"name": "Home Creek", "data": {}}, counts))
    True
    """
    try:
        contents, answers = outline(results), verdicts(results)
    except Exception as error:
        contents, answers = Outline([("", apology("The report", error))], [], [], []), []
    pages = [page for chapter in contents.chapters for page in chapter.chapters]
    anchors = {(page.scenario, page.cu): f"cu-{n}" for n, page in enumerate(pages, start=1)}
    numbers = itertools.count(1)

    def draw(plot: Plot) -> dict[str, Any]:
        try:
            figure = plot.draw()
            svg = inline_svg(figure, f"f{next(numbers)}", plot.caption)
        except NoResult as absent:
            return {"svg": None, "reason": words.sentence(absent.reason)}
        except Exception as error:
            return {"svg": None, "reason": apology(f'The figure "{plot.name}"', error)}
        inches = figure.get_figwidth()
        return {"svg": svg, "wide": inches > 1.2 * WIDTH, "inches": round(inches, 1)}

    cited = {citation for _, method in contents.methods for citation in method.citations}
    return html.render(
        "report.html",
        spec=results.spec,
        provenance=results.provenance,
        verdicts=answers,
        contents=contents,
        references=sorted(cited, key=lambda citation: citation.full),
        record=list(record_blocks(results)),
        anchors=anchors,
        draw=draw,
    )
