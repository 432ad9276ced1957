"""What a reader sees: the HTML report, its figures, and the terminal and notebook summaries.

Everything here is made from a `Results` alone. Importing this package does not import matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from salmonspec.report.files import save_figure, save_figures
    from salmonspec.report.page import render_report
    from salmonspec.report.scenarios import select_scenario

__all__ = ["render_report", "save_figure", "save_figures", "select_scenario"]

_HOMES = {
    "render_report": "page",
    "save_figure": "files",
    "save_figures": "files",
    "select_scenario": "scenarios",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'salmonspec.report' has no attribute {name!r}")
        return getattr(import_module(f"salmonspec.report.{_HOMES[name]}"), name)
