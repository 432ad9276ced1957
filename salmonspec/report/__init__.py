"""What a reader sees: the HTML report, its figures, and the terminal and notebook summaries.

Everything here is made from a `Results` alone. Importing this package does not import matplotlib.
"""

from typing import TYPE_CHECKING

from salmonspec import _moved

if TYPE_CHECKING:
    from salmonspec.report.files import save_figure, save_figures
    from salmonspec.report.page import render_report
    from salmonspec.report.scenarios import select_scenario

__all__ = ["render_report", "save_figure", "save_figures", "select_scenario"]

_HOMES = {
    "render_report": "report.page",
    "save_figure": "report.files",
    "save_figures": "report.files",
    "select_scenario": "report.scenarios",
}

_moved.serve(__name__, _HOMES)
