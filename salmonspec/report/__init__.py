"""What a reader sees: the HTML report, its figures, and the terminal and notebook summaries.

Everything here is made from a `Results` alone. Importing this package does not import matplotlib.
"""

from typing import TYPE_CHECKING

from salmonspec import _moved

if TYPE_CHECKING:
    from salmonspec.report.content.scenarios import select_scenario
    from salmonspec.report.formats.files import save_figure, save_figures
    from salmonspec.report.formats.page import render_report

__all__ = ["render_report", "save_figure", "save_figures", "select_scenario"]

_HOMES = {
    "render_report": "report.formats.page",
    "save_figure": "report.formats.files",
    "save_figures": "report.formats.files",
    "select_scenario": "report.content.scenarios",
}

_moved.serve(__name__, _HOMES)
