"""What the figures of a simulation's measures have in common."""

from typing import Any

from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, MaxNLocator

from salmonspec.report import style
from salmonspec.report.content import performance, words
from salmonspec.results import Results


def measure_axis(
    axis: Axis, results: Results, measure: str, name: str | None = None, *, cu: str | None = None
) -> None:
    """Label an axis of a measure's values, by default with what the measure is."""
    name = performance.describe(results, measure) if name is None else name
    if performance.is_abundance(results, measure):
        style.abundance_axis(axis, name or "Abundance", performance.units(results, cu))
    elif performance.is_share(results, measure):
        number_axis(axis, name)
        axis.set_major_formatter(lambda share, _: f"{words.number(round(100 * share, 10), 4)}%")
    else:
        number_axis(axis, name)


def number_axis(axis: Axis, name: str) -> None:
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: words.number(round(value, 12), 4)))
    axis.set_label_text(style.wrap(name, 36))


def line_style(index: int) -> dict[str, Any]:
    """A colour and a dash, so that lines differ in print too."""
    colours, dashes = style.SERIES, style.DASHES
    turn = index // len(colours)
    return {"color": colours[index % len(colours)], "ls": dashes[(index + turn) % len(dashes)]}


def point_style(colour: int, marker: int) -> dict[str, Any]:
    return {
        "color": style.SERIES[colour % len(style.SERIES)],
        "marker": style.MARKERS[marker % len(style.MARKERS)],
        "ls": "",
    }
