"""A small figure with fixed margins.

Each CU has several of these, and matplotlib's own layout would more than double their cost.
"""

from collections.abc import Sequence

import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from salmonspec.errors import NoResult
from salmonspec.report import style
from salmonspec.report.content import lookup, words
from salmonspec.results import Results

_PLOT_HEIGHT = 2.25
_LINE = 0.165
_STRIP_ROOM = 1.35


def titled(title: str, height: float, width: float = style.WIDTH) -> Figure:
    """A figure with `height` inches free under its title."""
    text = style.fit_title(title, width)
    figure = style.blank_figure(width, height + 0.16 + _LINE * (text.count("\n") + 1))
    figure.suptitle(text, x=0.06 / width, y=1 - 0.06 / figure.get_figheight(), ha="left")
    return figure


def _axes(figure: Figure, bottom: float, height: float) -> Axes:
    width, whole = figure.get_size_inches()
    axes = figure.add_axes((0.72 / width, bottom / whole, 1 - 0.94 / width, height / whole))
    axes.yaxis.set_label_coords(-0.55 / (width - 0.94), 0.5)
    axes.xaxis.set_label_coords(0.5, -0.28 / height)
    return axes


def panel(
    title: str, *, x_label: bool, legend_entries: int = 0, with_strip: bool = False
) -> tuple[Figure, Axes]:
    """Axes with room for ticks of six letters, a legend in two columns, and perhaps a `strip`."""
    below = 0.3 + 0.22 * x_label + _LINE * -(-legend_entries // 2) + 0.1 * bool(legend_entries)
    below += _STRIP_ROOM * with_strip
    figure = titled(title, _PLOT_HEIGHT + below)
    return figure, _axes(figure, below, _PLOT_HEIGHT)


def strip(figure: Figure) -> Axes:
    """Low axes at the foot of a `panel`."""
    return _axes(figure, 0.48, _STRIP_ROOM - 0.55)


def panel_legend(figure: Figure, handles: Sequence[Artist], *, with_strip: bool = False) -> None:
    """The legend of a `panel`. Its labels hold up to 25 letters."""
    foot = 0.5, _STRIP_ROOM * with_strip / figure.get_figheight()
    figure.legend(
        handles=handles, loc="lower center", bbox_to_anchor=foot, ncols=2, borderaxespad=0.1
    )


def abundance_y(axes: Axes, name: str, units: str) -> None:
    """Label the y axis of a `panel`, which has room for one line."""
    style.abundance_axis(axes.yaxis, "", units)
    axes.set_ylabel(style.wrap(f"{name} ({units})", 34, lines=1))


def rows_to_plot(results: Results, table: str, cu: str, otherwise: str) -> pl.DataFrame:
    """A CU's rows of a table. If it has none, `otherwise` says why there is no figure."""
    rows = lookup.cu_rows(results, table, cu)
    if rows.is_empty():
        raise NoResult(otherwise)
    return rows


def fit_interval(results: Results, cu: str) -> str:
    """The legend's name for an interval of a CU's fit."""
    section = results.spec.for_cu(cu).fit
    return f"{words.level(section.level)} interval" if section else "Interval"
