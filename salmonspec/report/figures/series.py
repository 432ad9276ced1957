"""A CU's spawners over time."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from salmonspec.errors import NoResult
from salmonspec.report import style
from salmonspec.report.content import lookup, words
from salmonspec.report.figures._panel import abundance_y, panel, panel_legend
from salmonspec.results import Results

_POINTS = {
    "Spawners": {"marker": "o", "ms": 3, "color": style.GREY},
    "Infilled": {"marker": "o", "ms": 4.5, "color": style.INK, "mfc": "white", "mew": 0.9},
    "Infilled from other CUs": {"marker": "x", "ms": 5, "color": style.INK, "mew": 1.2},
}
_BENCHMARKS = {"lower": (style.LOWER, "--"), "upper": (style.UPPER, ":")}
_LOG_FROM = 30
"""The ratio of the largest count to the lower benchmark from which the scale is logarithmic."""


@style.styled
def plot_series(results: Results, cu: str, *, log: bool | None = None) -> Figure:
    """Spawners with their generational mean, the benchmarks, and infilled years marked.

    By default the scale is logarithmic if a plain one would hide the lower benchmark or the latest
    generation, and no count is zero.
    """
    rows = _own_rows(results, cu)
    if rows.is_empty() or not rows["spawners"].count():
        raise NoResult("there is no estimate of spawners for this CU")
    counted = rows.drop_nulls("spawners")
    status = lookup.cu_rows(results, "status", cu)
    found = lookup.cu_rows(results, "benchmarks", cu).to_dicts()
    benchmarks = {k: row for row in found for k in _BENCHMARKS if row[k] is not None}
    kinds = {name: some for name, some in _kinds(counted) if len(some)}
    has_mean = bool(len(status) and status["generational_mean"].count())
    dominant = lookup.facts(results, cu).dominant_year
    figure, axes = panel(
        f"{lookup.cu_label(results, cu)}: spawners",
        x_label=False,
        legend_entries=len(kinds) + has_mean + len(benchmarks) + (dominant is not None),
    )
    axes.plot(rows["year"].to_numpy(), rows["spawners"].to_numpy(), color="#b9c1ca", lw=0.7)
    handles: list[Artist] = [
        _points(axes, some, "spawners", name, **_POINTS[name]) for name, some in kinds.items()
    ]
    levels = [row[name] for name, row in benchmarks.items()]
    if dominant is not None:
        judged = status.filter(pl.col("abundance").ne_missing(pl.col("abundance").shift()))
        look = {"marker": "D", "ms": 5.5, "color": style.BLUE, "mfc": "none"}
        handles.append(_points(axes, judged, "abundance", "Dominant cycle line", **look))
    if has_mean:
        years, means = status["year"].to_numpy(), status["generational_mean"].to_numpy()
        handles += axes.plot(years, means, color=style.BLUE, lw=2, label="Generational mean")
    for name, row in benchmarks.items():
        colour, dashes = _BENCHMARKS[name]
        label = f"{name.capitalize()} benchmark {words.number(row[name])}"
        label = label if len(label) <= 25 else label.replace(" benchmark", "")
        handles.append(axes.axhline(row[name], color=colour, ls=dashes, lw=1.4, label=label))
        if None not in (ends := (row[f"{name}_low"], row[f"{name}_high"])):
            x = [0.965 if name == "lower" else 0.99] * 2
            axes.plot(x, ends, "_-", color=colour, ms=5, transform=axes.get_yaxis_transform())

    values = np.append(counted["spawners"].to_numpy(), levels)
    if log is None:
        least = min([*levels[:1], *(means[~np.isnan(means)][-1:] if has_mean else [])], default=0)
        log = bool(values.min() > 0 and 0 < least < values.max() / _LOG_FROM)
    _scale(axes, values, log=log)
    last = max(counted["year"][-1], status["year"][-1] if len(status) else 0)
    first, has_bars = counted["year"][0], any(row["level"] for row in found)
    axes.set_xlim(first - 1, last + 1 + 0.05 * (last - first) * has_bars)
    style.year_axis(axes.xaxis)
    units = lookup.units(results, cu)
    abundance_y(axes, "Spawners", f"{units}, log scale" if log else units)
    panel_legend(figure, handles)
    return figure


def _own_rows(results: Results, cu: str) -> pl.DataFrame:
    """A CU's rows of the series, without the off years of a pink line."""
    rows = lookup.assessed_rows(results, cu)
    return rows.filter(lookup.facts(results, cu).spawns(rows["year"])) if len(rows) else rows


def _kinds(counted: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    infilled = pl.col("infilled").fill_null(False)
    borrowed = pl.col("infill").eq_missing("across_cus") if "infill" in counted else pl.lit(False)
    yield "Spawners", counted.filter(~infilled)
    yield "Infilled", counted.filter(infilled & ~borrowed)
    yield "Infilled from other CUs", counted.filter(infilled & borrowed)


def _points(axes: Axes, rows: pl.DataFrame, column: str, label: str, **look: object) -> Line2D:
    x, y = rows["year"].to_numpy(), rows[column].to_numpy()
    (line,) = axes.plot(x, y, linestyle="none", label=label, zorder=2.1, **look)  # type: ignore[arg-type]
    return line


def _scale(axes: Axes, values: np.ndarray, *, log: bool) -> None:
    """The limits follow the data and the benchmarks, whose intervals can be far wider."""
    top = values.max() or 1
    if log and values.max() > 0:
        axes.set(yscale="log", ylim=(values[values > 0].min() / 1.5, 1.5 * top))
    else:
        axes.set_ylim(-0.02 * top, 1.06 * top)


@style.styled
def plot_sites(results: Results, cu: str) -> Figure:
    """The share of a CU's sites, and of their weight, that was counted in each year."""
    rows = _own_rows(results, cu)
    if "sites" not in rows or not rows["sites"].count():
        raise NoResult("this CU's spawners were not summed from sites")
    weighed = "coverage" in rows and bool(rows["coverage"].count())
    title = f"{lookup.cu_label(results, cu)}: sites counted"
    figure, axes = panel(title, x_label=False, legend_entries=1 + weighed)
    years, share = rows["year"].to_numpy(), (rows["sites_counted"] / rows["sites"]).to_numpy()
    label = f"Of {words.count(int(np.nanmax(rows['sites'].to_numpy())), 'site')}"
    step = lookup.facts(results, cu).step
    edges = np.append(years, years[-1] + step) - step / 2
    handles: list[Artist] = [
        axes.stairs(np.nan_to_num(share), edges, fill=True, color=style.PALE, label=label)
    ]
    if weighed:
        coverage = rows["coverage"].to_numpy()
        handles += axes.plot(years, coverage, "o-", ms=2.5, lw=1, label="Of their weight")
    axes.set_ylim(0, 1.04)
    style.percent_axis(axes.yaxis, "Share counted")
    style.year_axis(axes.xaxis)
    panel_legend(figure, handles)
    return figure
