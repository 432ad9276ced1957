"""What a CU's posterior says: productivity, benchmarks, the Kobe plot and probability profiles."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from salmonspec import _moved
from salmonspec.errors import NoResult
from salmonspec.report import style
from salmonspec.report.content import lookup, words
from salmonspec.report.figures._panel import fit_interval, panel, panel_legend, rows_to_plot
from salmonspec.results import Results
from salmonspec.spec.assessment.benchmarks import StockRecruitBenchmarks

_BINS = 50


def _spawners_x(axes: Axes, units: str) -> None:
    style.abundance_axis(axes.xaxis, "", units)
    axes.set_xlabel(style.wrap(f"Spawners ({units})", 50, lines=1))


@style.styled
def plot_posterior_benchmarks(results: Results, cu: str) -> Figure:
    """The posterior distributions of Sgen and the upper benchmark, beside recent spawners."""
    draws = rows_to_plot(results, "draws", cu, "this CU has no Bayesian fit")
    viable = draws.drop_nulls(["sgen", "smsy"])
    if 2 * len(viable) < len(draws):
        why = "alpha is at most 1" + ", or beta at most 0," * (draws["beta"] <= 0).any()
        raise NoResult(f"{why} in most draws, which then have no Sgen or Smsy")
    section = results.spec.for_cu(cu).benchmarks
    if not isinstance(section, StockRecruitBenchmarks):
        section = StockRecruitBenchmarks()
    shown = {
        "Sgen": (viable["sgen"].to_numpy(), style.LOWER, "--"),
        f"{section.upper_share:g} Smsy": (
            section.upper_share * viable["smsy"].to_numpy(),
            style.UPPER,
            ":",
        ),
    }
    status = lookup.cu_rows(results, "status", cu)
    judged, what = "generational_mean", "Generation to"
    if lookup.facts(results, cu).dominant_year is not None and "abundance" in status:
        judged, what = "abundance", "Dominant line as of"
    latest = status.drop_nulls(judged).tail(1).to_dicts() if len(status) else []
    title = f"{lookup.cu_label(results, cu)}: posterior benchmarks"
    figure, axes = panel(title, x_label=True, legend_entries=2 + len(latest))
    widest = max(float(np.quantile(values, 0.98)) for values, *_ in shown.values())
    edges = np.linspace(0, 1.1 * widest, _BINS + 1)
    handles: list[Artist] = []
    for name, (values, colour, dashes) in shown.items():
        shares = np.histogram(values, edges)[0] / len(draws)
        axes.stairs(shares, edges, fill=True, color=colour, alpha=0.15, lw=0)
        handles.append(axes.stairs(shares, edges, color=colour, ls=dashes, lw=1.4, label=name))
    right = edges[-1]
    for row in latest:
        mean = row[judged]
        right = max(right, 1.05 * mean) if mean < 2 * right else right
        label = f"{what} {row['year']}{' (off scale)' if mean > right else ''}"
        handles.append(axes.axvline(mean, color=style.INK, lw=1.4, label=label))
    axes.set_xlim(0, right)
    axes.locator_params("y", nbins=5, steps=[1, 2, 5, 10])
    style.percent_axis(axes.yaxis, "Share of draws")
    _spawners_x(axes, lookup.units(results, cu))
    panel_legend(figure, handles)
    return figure


@style.styled
def plot_kobe(results: Results, cu: str) -> Figure:
    """Each year's exploitation rate over Umsy, against its spawners over Smsy."""
    rows = rows_to_plot(results, "kobe", cu, "a Kobe plot needs exploitation rates, Smsy and Umsy")
    figure, axes = panel(
        f"{lookup.cu_label(results, cu)}: Kobe plot", x_label=True, legend_entries=4
    )
    x, y = rows["spawners_ratio"].to_numpy(), rows["exploitation_ratio"].to_numpy()
    first, last = rows.row(0, named=True), rows.row(-1, named=True)
    top = 1.08 * float(np.fmax.reduce(y, initial=1.3))
    # An upper limit that is empty has no bound, so its line runs off the top.
    highest = (
        2 * top if last["exploitation_ratio_upper"] is None else last["exploitation_ratio_upper"]
    )
    axes.fill_between([0, 1], 1, 2 * top, color=style.PALE, alpha=0.7, lw=0)
    axes.axhline(1, color=style.INK, linewidth=0.8)
    axes.axvline(1, color=style.INK, linewidth=0.8)
    axes.plot(x, y, color=style.GREY, linewidth=0.5, alpha=0.6)
    shade = np.linspace(0.2, 0.9, len(x))
    axes.scatter(x, y, s=14, c=shade, cmap="Blues", vmin=0, vmax=1, ec=style.BLUE, lw=0.3, zorder=2)
    accent = style.SERIES[1]
    handles = [
        *axes.plot([], [], "o", color=style.BLUE, label="Years, darker if later"),
        *axes.plot(x[0], y[0], "s", ms=6, color=style.INK, mfc="white", label=str(first["year"])),
        *axes.plot(x[-1], y[-1], "D", ms=6, color=accent, label=str(last["year"])),
        *axes.plot(
            [last["spawners_ratio_lower"], last["spawners_ratio_upper"], np.nan, x[-1], x[-1]],
            [y[-1], y[-1], np.nan, last["exploitation_ratio_lower"], highest],
            color=accent,
            label=f"{fit_interval(results, cu)}, {last['year']}",
        ),
    ]
    axes.set(xlim=(0, 1.08 * max(x.max(), 1.3)), xlabel="Spawners / Smsy")
    axes.set(ylim=(0, top), ylabel="Exploitation rate / Umsy")
    axes.locator_params(nbins=5, steps=[1, 2, 5, 10])
    panel_legend(figure, handles)
    return figure


def _profile(results: Results, cu: str, column: str, title: str, goal: str) -> Figure:
    rows = rows_to_plot(results, "profiles", cu, "this CU has no Bayesian fit")
    curves = rows.partition_by("fraction")
    title = f"{lookup.cu_label(results, cu)}: {title}"
    figure, axes = panel(title, x_label=True, legend_entries=len(curves))
    handles: list[Artist] = []
    for curve, colour, dashes in zip(curves, style.SERIES, style.DASHES, strict=False):
        label = f"{words.level(curve['fraction'][0])} of {goal}"
        handles += axes.plot(curve["spawners"], curve[column], color=colour, ls=dashes, label=label)
    spawners, chances = rows["spawners"].to_numpy(), rows[column].to_numpy()
    reach = spawners[chances >= 0.03 * chances.max()].max()
    axes.set(xlim=(0, min(1.1 * reach, spawners.max())), ylim=(0, 1.02))
    style.percent_axis(axes.yaxis, "Chance of at least that")
    _spawners_x(axes, lookup.units(results, cu))
    panel_legend(figure, handles)
    return figure


@style.styled
def plot_yield_profile(results: Results, cu: str) -> Figure:
    """The chance that an escapement sustains nearly the greatest yield."""
    return _profile(results, cu, "p_yield", "yield profile", "the greatest yield")


@style.styled
def plot_recruitment_profile(results: Results, cu: str) -> Figure:
    """The chance that an escapement gives nearly the most recruits."""
    return _profile(results, cu, "p_recruitment", "recruitment profile", "the most recruits")


_moved.serve(__name__)
