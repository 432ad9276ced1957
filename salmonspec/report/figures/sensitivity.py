"""Figures of a sensitivity analysis. `at` narrows a grid to some factors' levels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from salmonspec.errors import NoResult
from salmonspec.report import style
from salmonspec.report.content import performance
from salmonspec.report.figures._measures import measure_axis, number_axis, point_style
from salmonspec.results import Results

MOST_BARS = 30


def _short(text: str) -> str:
    """A dotted key without its section."""
    return style.wrap(text.removeprefix("population.").removeprefix("simulation."), 34, lines=1)


@style.styled
def plot_sensitivity(
    results: Results,
    measure: str | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    cu: str | None = None,
) -> Figure:
    """How far each single variation moves a measure from its base case, the largest first."""
    rows = performance.at_levels(performance.rows_of(results, "sensitivity", cu=cu), at)
    measure, rows = performance.one_measure(rows, measure)
    performance.require_only(results, rows, "variation")
    rows = rows.drop_nulls("difference").sort(pl.col("difference").abs(), descending=True)
    if (rows := rows.head(MOST_BARS)).is_empty():
        raise NoResult("the measure has no value to compare")
    title = performance.titled(performance.describe(results, measure), at)
    figure, (ax,) = style.new_figure(title, height=1.5 + 0.19 * max(len(rows), 4))
    ax.barh(range(len(rows)), rows["difference"], color=style.BLUE, height=0.65)
    ax.axvline(0, color=style.INK, lw=0.7)
    ax.set_yticks(range(len(rows)), [_short(name) for name in rows["variation"]])
    ax.set_ylim(len(rows) - 0.4, -0.6)
    base = performance.value_text(results, measure, rows["base"][0])
    points = "Points" if performance.is_share(results, measure) else "Change"
    measure_axis(ax.xaxis, results, measure, f"{points} from {base}")
    ax.xaxis.set_major_locator(MaxNLocator(4))
    return figure


@style.styled
def plot_contours(
    results: Results,
    measure: str | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    cu: str | None = None,
) -> Figure:
    """Contours of a measure, such as a benchmark's error, over the two-way grid."""
    section = results.spec.sensitivity
    if section is None or section.two_way is None:
        raise NoResult("the spec has no two-way grid")
    up, across = section.two_way
    rows = performance.rows_of(results, "performance", design="two_way", cu=cu)
    measure, rows = performance.one_measure(performance.at_levels(rows, at), measure)
    performance.require_only(results, rows, up, across, "variation")
    rows = rows.sort(up, across)
    x, y = (rows[key].unique().sort().to_numpy() for key in (across, up))
    values = np.ma.masked_invalid(rows["value"].to_numpy().reshape(len(y), len(x)))
    if not values.count() or values.min() == values.max():
        raise NoResult("the measure does not vary over the grid")
    levels = np.asarray(MaxNLocator(9).tick_values(values.min(), values.max()))
    figure, (ax,) = style.new_figure(
        performance.titled(performance.describe(results, measure), at), height=3.9
    )
    colours, norm = "Blues", None
    if levels[0] < 0:
        # Zero is the middle of the colours, however lopsided the range.
        step, side = levels[1] - levels[0], int(max(np.sum(levels < 0), np.sum(levels > 0)))
        reach = max(side, round(np.abs(levels).max() / step))
        colours, norm = "PuOr", BoundaryNorm(step * np.arange(-reach, reach + 1), 256)
    filled = ax.contourf(x, y, values, levels, cmap=colours, norm=norm)
    ax.contour(x, y, values, levels, colors=style.GREY, linewidths=0.3, linestyles="-")
    if values.min() < 0 < values.max():
        ax.contour(x, y, values, [0], colors=style.INK, linewidths=1.6)
        style.legend(figure, [Line2D([], [], color=style.INK, lw=1.6, label="Zero")])
    scale = figure.colorbar(filled, ax=ax).ax.yaxis
    measure_axis(scale, results, measure, "")
    scale.set_ticks(levels)
    number_axis(ax.xaxis, _short(across))
    number_axis(ax.yaxis, _short(up))
    return figure


@style.styled
def plot_morris(
    results: Results,
    measure: str | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    cu: str | None = None,
) -> Figure:
    """Each key's overall influence on a measure, and how much that depends on the other keys."""
    rows = performance.at_levels(performance.rows_of(results, "morris", cu=cu), at)
    measure, rows = performance.one_measure(rows, measure)
    performance.require_only(results, rows)
    if rows["mu_star"].is_null().all():
        raise NoResult(rows["note"][0])
    rows = rows.sort("mu_star", descending=True).head(MOST_BARS)
    title = performance.titled(performance.describe(results, measure), at)
    figure, (ax,) = style.new_figure(title, height=1.8 + 0.19 * max(len(rows), 4))
    places = range(len(rows))
    ax.barh(places, rows["mu_star"], color=style.BLUE, height=0.65, label="Mean absolute effect")
    ax.plot(rows["sigma"], places, label="SD of the effects", **point_style(1, 3))
    ax.set_yticks(places, [_short(key) for key in rows["key"]])
    ax.set_ylim(len(rows) - 0.4, -0.6)
    measure_axis(ax.xaxis, results, measure, "Effect over the range")
    ax.xaxis.set_major_locator(MaxNLocator(4))
    style.legend(figure)
    return figure
