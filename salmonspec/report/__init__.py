"""What a reader sees: the HTML report, its figures, and the terminal and notebook summaries.

Everything here is made from a `Results` alone. Importing this package does not import matplotlib.
"""

from typing import TYPE_CHECKING

from salmonspec import _moved

if TYPE_CHECKING:
    from salmonspec.report import figures
    from salmonspec.report.content.scenarios import select_scenario
    from salmonspec.report.formats.files import save_figure, save_figures
    from salmonspec.report.formats.page import render_report

__all__ = ["figures", "render_report", "save_figure", "save_figures", "select_scenario"]

_moved.serve(__name__)
