"""A one-panel figure with fixed margins.

Each CU has several of these, and matplotlib's own layout would more than double their cost.
"""

from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from salmonspec.report import style

_PLOT_HEIGHT = 2.25
_LINE = 0.165


def titled(title: str, height: float, width: float = style.WIDTH) -> Figure:
    """A figure with `height` inches free under its title."""
    text = style.fit_title(title, width)
    figure = style.blank_figure(width, height + 0.16 + _LINE * (text.count("\n") + 1))
    figure.suptitle(text, x=0.06 / width, y=1 - 0.06 / figure.get_figheight(), ha="left")
    return figure


def panel(title: str, *, x_label: bool, legend_entries: int = 0) -> tuple[Figure, Axes]:
    """Axes with room for ticks of six letters, and for a legend in two columns."""
    below = 0.3 + 0.22 * x_label + _LINE * -(-legend_entries // 2) + 0.1 * bool(legend_entries)
    figure = titled(title, _PLOT_HEIGHT + below)
    width, height = figure.get_size_inches()
    axes = figure.add_axes((0.72 / width, below / height, 1 - 0.94 / width, _PLOT_HEIGHT / height))
    axes.yaxis.set_label_coords(-0.55 / (width - 0.94), 0.5)
    axes.xaxis.set_label_coords(0.5, -0.28 / _PLOT_HEIGHT)
    return figure, axes


def panel_legend(figure: Figure, handles: Sequence[Artist]) -> None:
    """The legend of a `panel`. Its labels hold up to 28 letters."""
    figure.legend(handles=handles, loc="lower center", ncols=2, borderaxespad=0.1)


def abundance_y(axes: Axes, name: str, units: str) -> None:
    """Label the y axis of a `panel`, which has room for one line."""
    style.abundance_axis(axes.yaxis, "", units)
    axes.set_ylabel(style.wrap(f"{name} ({units})", 34, lines=1))
