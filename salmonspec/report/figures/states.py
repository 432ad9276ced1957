"""What a state-space fit estimates: true abundances, broods and ages."""

from collections.abc import Sequence

import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from salmonspec.report import style
from salmonspec.report.content import lookup
from salmonspec.report.figures._panel import (
    abundance_y,
    fit_interval,
    panel,
    panel_legend,
    rows_to_plot,
)
from salmonspec.results import Results

_NO_FIT = "this CU has no state-space fit"
_NO_AGES = f"{_NO_FIT} of several ages"


def _estimate(axes: Axes, rows: pl.DataFrame, name: str, interval: str) -> list[Artist]:
    """A median as a line, in the band of its interval."""
    limits = rows[f"{name}_lower"], rows[f"{name}_upper"]
    return [
        *axes.plot(rows["year"], rows[name], color=style.BLUE, label="Estimate"),
        axes.fill_between(
            rows["year"], *limits, color=style.BLUE, alpha=0.18, lw=0, label=interval
        ),
    ]


def _beside_counts(
    results: Results, cu: str, name: str, counts: Sequence[tuple[str, pl.Series, pl.Series]]
) -> Figure:
    rows = rows_to_plot(results, "states", cu, _NO_FIT)
    title = f"{lookup.cu_label(results, cu)}: estimated and counted {name}"
    figure, axes = panel(title, x_label=True, legend_entries=2 + len(counts))
    handles = _estimate(axes, rows, name, fit_interval(results, cu))
    colours = (style.INK, *(own for own in style.SERIES[1:] if own != style.INK))
    for place, (label, years, fish) in enumerate(counts):
        marker, colour = style.MARKERS[place % len(style.MARKERS)], colours[place % len(colours)]
        handles += axes.plot(
            years, fish, marker, ms=3, color=colour, label=style.wrap(label, 25, 1)
        )
    axes.set_ylim(bottom=0)
    abundance_y(axes, name.capitalize(), lookup.units(results, cu))
    style.year_axis(axes.xaxis, "Year")
    panel_legend(figure, handles)
    return figure


def _counts(results: Results, cu: str, name: str) -> list[tuple[str, pl.Series, pl.Series]]:
    fitted = pl.col("year").is_in(rows_to_plot(results, "states", cu, _NO_FIT)["year"].to_list())
    rows = lookup.cu_rows(results, "series", cu).filter(fitted)
    if name == "catch" and name not in rows:
        implied = (rows["returns"] - rows["spawners"]).clip(0)
        return [("Return less spawners", rows["year"], implied)]
    return [("Count", rows["year"], rows[name])]


@style.styled
def plot_true_spawners(results: Results, cu: str) -> Figure:
    """The spawners that a state-space model estimates, beside each series' scaled counts."""
    if (rows := lookup.cu_rows(results, "spawner_series", cu)).is_empty():
        return _beside_counts(results, cu, "spawners", _counts(results, cu, "spawners"))
    counts = [
        (name if scale == 1 else f"{name} / {scale:.2g}", own["year"], own["scaled_count"])
        for own in rows.partition_by("series")
        for name, scale in [own.select("series", "scale").row(0)]
    ]
    return _beside_counts(results, cu, "spawners", counts)


@style.styled
def plot_true_catch(results: Results, cu: str) -> Figure:
    """The catch that a state-space model estimates, beside the recorded one."""
    return _beside_counts(results, cu, "catch", _counts(results, cu, "catch"))


@style.styled
def plot_brood_table(results: Results, cu: str) -> Figure:
    """The recruits of each brood with their interval. Broods that were partly seen are open."""
    rows = rows_to_plot(results, "brood_table", cu, _NO_FIT)
    title = f"{lookup.cu_label(results, cu)}: recruits by brood year"
    figure, axes = panel(title, x_label=True, legend_entries=3)
    limits = rows["recruits_lower"], rows["recruits_upper"]
    label = fit_interval(results, cu)
    handles: list[Artist] = [axes.vlines(rows["year"], *limits, color="#9db8d3", label=label)]
    for label, complete, face in (("All ages seen", True, None), ("Partly seen", False, "white")):
        if len(own := rows.filter(complete=complete)):
            handles += axes.plot(
                own["year"], own["recruits"], "o", ms=4, color=style.BLUE, mfc=face, label=label
            )
    # The interval of a brood that was hardly seen would flatten all the others.
    top = min(rows["recruits_upper"].to_numpy().max(), 2 * rows["recruits"].to_numpy().max())
    axes.set_ylim(0, 1.05 * top)
    abundance_y(axes, "Recruits", lookup.units(results, cu))
    style.year_axis(axes.xaxis, "Brood year")
    panel_legend(figure, handles)
    return figure


def _by_age(results: Results, cu: str, table: str, name: str, title: str, year: str) -> Figure:
    ages = rows_to_plot(results, table, cu, _NO_AGES).partition_by("age")
    title = f"{lookup.cu_label(results, cu)}: {title}"
    figure, panels = style.new_figure(title, len(ages), height=1.1 + 0.85 * len(ages), sharex=True)
    for axes, rows in zip(panels, ages, strict=True):
        _estimate(axes, rows, name, fit_interval(results, cu))
        if "observed_share" in rows:
            axes.plot(
                rows["year"], rows["observed_share"], "o", ms=3, color=style.INK, label="Sample"
            )
        axes.set_ylim(bottom=0)
        style.percent_axis(axes.yaxis, f"Age {rows['age'][0]}")
    style.year_axis(panels[-1].xaxis, year)
    style.legend(figure)
    return figure


@style.styled
def plot_maturity(results: Results, cu: str) -> Figure:
    """The share of each brood that returned at each age."""
    return _by_age(results, cu, "brood_ages", "maturity", "maturity of each brood", "Brood year")


@style.styled
def plot_return_ages(results: Results, cu: str) -> Figure:
    """The estimated share of each age in each year's return, beside that in the sample."""
    return _by_age(results, cu, "return_ages", "share", "ages in the return", "Year of return")
