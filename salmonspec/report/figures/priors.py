"""Each prior of a Bayesian fit, drawn over its posterior."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from salmonspec.errors import NoResult
from salmonspec.report import style
from salmonspec.report.content import lookup
from salmonspec.report.figures._panel import panel_legend, titled
from salmonspec.results import Results

_ROW, _PLOT, _LEGEND, _GAP = 1.25, 0.72, 0.45, 0.3
"""Inches."""


def _draw(axes: Axes, bins: pl.DataFrame, row: dict[str, Any]) -> list[Artist]:
    edges = np.append(bins["lower"], bins["upper"][-1])
    after, before = bins["posterior"].to_numpy(), bins["prior"].to_numpy()
    margin = 0.03 * (edges[-1] - edges[0])
    drawn: list[Artist] = [
        axes.stairs(after, edges, fill=True, color=style.BLUE, alpha=0.35, lw=0, label="Posterior")
    ]
    line: dict[str, Any] = {"color": style.SERIES[1]}
    if np.isnan(before).all():
        level = [0.1 * after.max()] * 2
        drawn += axes.plot(edges[[0, -1]], level, ls=":", label="Flat prior (any height)", **line)
    else:
        drawn += axes.plot((edges[1:] + edges[:-1]) / 2, before, label="Prior", **line)
    for limit in (row["lower_limit"], row["upper_limit"]):
        if limit is not None and edges[0] - margin <= limit <= edges[-1] + margin:
            drawn.append(axes.axvline(limit, color=style.INK, lw=0.9, ls="--", label="Limit"))
    # A prior that soars at 0 must not flatten the posterior.
    top = min(np.fmax.reduce(before, initial=after.max()), 1.5 * after.max())
    axes.set(xlim=(edges[0] - margin, edges[-1] + margin), ylim=(-0.03 * top, 1.05 * top))
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    style.abundance_axis(axes.xaxis, "", "", ticks=4)
    return drawn


@style.styled
def plot_prior_posterior(results: Results, cu: str) -> Figure:
    """The density of each prior of a CU's Bayesian fit, over that of its posterior."""
    rows = lookup.cu_rows(results, "prior_posterior", cu)
    if rows.is_empty():
        raise NoResult("this CU has no Bayesian fit")
    densities = lookup.cu_rows(results, "prior_densities", cu)
    lines = -(-len(rows) // 2)
    title = f"{lookup.cu_label(results, cu)}: priors and posteriors"
    figure = titled(title, lines * _ROW + _LEGEND)
    width, height = figure.get_size_inches()
    each = (width - 3 * _GAP) / 2
    handles: dict[object, Artist] = {}
    for place, row in enumerate(rows.to_dicts()):
        left = _GAP + place % 2 * (each + _GAP)
        bottom = _LEGEND + (lines - place // 2) * _ROW - _PLOT - 0.05
        axes = figure.add_axes((left / width, bottom / height, each / width, _PLOT / height))
        name = row["parameter"]
        handles |= {a.get_label(): a for a in _draw(axes, densities.filter(parameter=name), row)}
        units = f" ({lookup.units(results, cu)})" * ("smax" in name or name == "seq")
        label = name.replace("1 / sqrt", "1/√").replace("^2", "²") + units * ("sigma" not in name)
        axes.set_xlabel(style.wrap(label, 36, lines=1), size=8)
        axes.xaxis.set_label_coords(0.5, -0.25 / _PLOT)
    panel_legend(figure, list(handles.values()))
    return figure
